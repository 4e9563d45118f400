"""Saved trees and pickled estimators: today's, damaged ones, and earlier formats."""

import io
import pickle
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
from graphs import FAMILIES
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import make_blobs

from sklearn_graphhac import (
    Dendrogram,
    GraphAgglomerativeClustering,
    IncrementalGraphClustering,
    InputWarning,
    SpectralDasguptaTree,
    graph_hac,
)

STORED = Path(__file__).parents[1] / "stored" / "format1"
TREE = graph_hac(FAMILIES["components"], threshold=0.2)
X = make_blobs(200, 8, random_state=0)[0]


def assert_same(first, second):
    assert_equal(vars(first), vars(second))


@pytest.mark.parametrize(
    "tree", [TREE, Dendrogram.from_linkage(TREE.to_linkage()), graph_hac([[0]])]
)
def test_round_trips(tree, tmp_path):
    tree.save(tmp_path / "no suffix")
    assert_same(Dendrogram.load(tmp_path / "no suffix"), tree)
    assert_same(pickle.loads(pickle.dumps(tree)), tree)
    assert len(list(tmp_path.iterdir())) == 1


@settings(max_examples=200)
@given(st.floats(0, 0.9999), st.integers(0, 255))
def test_a_damaged_file_is_refused_or_unharmed(tmp_path, where, flips):
    path = tmp_path / "tree.npz"
    TREE.save(path)
    content = bytearray(path.read_bytes())
    place = int(where * len(content))
    content[place] ^= flips
    path.write_bytes(content if flips else content[:place])
    try:
        loaded = Dendrogram.load(path)
    except ValueError as error:
        assert "damaged" in str(error) or "format" in str(error)
    else:
        assert_same(loaded, TREE)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 99}, "Upgrade"),
        ({"children": TREE.children[::-1]}, "not a tree"),
        ({"heights": TREE.heights[::-1]}, "never decrease"),
        ({"n_components": 0}, "n_components"),
        ({"heights": np.array([print], object)}, "not a saved Dendrogram"),
    ],
)
def test_files_are_validated(tmp_path, change, cause):
    np.savez(tmp_path / "tree.npz", **TREE.__getstate__() | change)
    with pytest.raises(ValueError, match=cause):
        Dendrogram.load(tmp_path / "tree.npz")


def test_a_killed_save_leaves_the_earlier_file(tmp_path):
    TREE.save(tmp_path / "tree.npz")
    program = (
        "import os, numpy, sklearn_graphhac as hac;"
        "numpy.savez = lambda f, **_: (f.write(b'half'), f.flush(), os._exit(9));"
        f"hac.graph_hac([[0]]).save({str(tmp_path / 'tree.npz')!r})"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 9
    assert_same(Dendrogram.load(tmp_path / "tree.npz"), TREE)


@pytest.mark.parametrize(
    "Model",
    [GraphAgglomerativeClustering, IncrementalGraphClustering, SpectralDasguptaTree],
)
@pytest.mark.parametrize(
    "data", [X, X[:, :2], sparse.csr_array(X)], ids=["tiles", "tree", "sparse"]
)
def test_pickles_hold_only_arrays_and_parameters(Model, data):
    class Strict(pickle.Unpickler):
        def find_class(self, module, name):
            assert module.startswith("numpy") or name == Model.__name__
            return super().find_class(module, name)

    model = Model(3).fit(data)
    model.predict(data)  # builds a search index
    restored = Strict(io.BytesIO(pickle.dumps(model))).load()
    assert_array_equal(restored.predict(data), model.labels_)


def test_memory_mapped_in_a_new_process(tmp_path):
    inputs = [X, X[:, :2], sparse.csr_array(X)]
    joblib.dump(
        [(GraphAgglomerativeClustering(9).fit(x), x) for x in inputs], tmp_path / "m"
    )
    program = (
        "import joblib, sklearn_graphhac as hac\n"
        f"for model, X in joblib.load({str(tmp_path / 'm')!r}, mmap_mode='r'):\n"
        "    assert (model.predict(X) == model.labels_).all()\n"
        "    assert (hac.graph_hac(model.graph_).children == model.children_).all()"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_newer_pickle_is_refused():
    model = GraphAgglomerativeClustering()
    with pytest.raises(ValueError, match="Upgrade"):
        model.__setstate__(model.__getstate__() | {"format": 99})


def test_the_tree_of_format_1_opens():
    tree = Dendrogram.load(STORED / "tree.npz")
    assert_array_equal(tree.children, [[1, 2], [0, 4], [3, 5]])
    assert_array_equal(tree.similarities, [0.95, 0.45, 0])
    assert (tree.n_components, tree.stop_similarity, tree.has_distances) == (
        2,
        0.1,
        False,
    )


@pytest.mark.parametrize(
    "name", ["dense", "sparse", "whitened", "precomputed", "spectral"]
)
def test_the_estimators_of_format_1_open(name):
    stored = pickle.loads((STORED / f"{name}.pickle").read_bytes())
    model = stored["model"]
    assert_array_equal(model.predict(stored["X"]), stored["predicted"])
    assert_array_equal(model.cut(5), stored["five"])
    assert_array_equal(
        graph_hac(model.graph_, linkage="single").heights.round(9), stored["single"]
    )
    assert (model.graph_.neighbor_search, model.graph_.recall) == (None, None)
    assert clone(model).get_params()["min_recall"] == 0.95
    assert model.fit(stored["X"]).n_clusters_ == 3


def test_the_functions_results_of_format_1_open():
    graph, tree = pickle.loads((STORED / "graph_and_tree.pickle").read_bytes())
    assert_array_equal(graph_hac(graph).children, tree.children)


@pytest.mark.parametrize("number", [2, 3, 4])
def test_the_trees_of_later_formats_open(number):
    tree = Dendrogram.load(STORED.with_name(f"format{number}") / "tree.npz")
    assert_array_equal(tree.children, [[1, 2], [0, 3]])
    assert_array_equal(tree.similarities, [0.75, 0.25])
    assert tree.precision == 32


@pytest.mark.parametrize(
    "name", ["approximate", "codes", "precomputed", "refined", "drop_in"]
)
def test_the_estimators_of_format_2_open(name):
    stored = pickle.loads((STORED.with_name("format2") / f"{name}.pickle").read_bytes())
    model = stored["model"]
    assert_array_equal(model.predict(stored["X"]), stored["predicted"])
    assert_array_equal(model.cut(5), stored["five"])
    if name != "drop_in":
        assert (model.graph_.neighbor_search, model.graph_.recall) == stored["search"]
        assert_array_equal(model.medoid_indices_, stored["medoids"])


@pytest.mark.parametrize(
    "path",
    ["format1/dense", "format1/spectral", "format2/refined", "format2/precomputed"],
)
def test_earlier_estimators_gain_a_resolution_and_layers(path):
    model = pickle.loads((STORED.parent / f"{path}.pickle").read_bytes())["model"]
    assert model.get_params()["resolution"] == "auto"
    layers = model.layers()
    assert len(layers) == len(model.labels_)
    assert layers.max() > 0


def test_a_graph_of_format_3_keeps_the_ranks_of_its_neighbours():
    stored = pickle.loads((STORED.with_name("format3") / "shared.pickle").read_bytes())
    model = stored["model"]
    assert_array_equal(model.layers(), clone(model).fit(stored["X"]).layers())
    assert model.graph_.provenance.n_neighbors == 7


@pytest.mark.parametrize("name", ["deferred", "drop_in"])
def test_the_estimators_of_format_3_open(name):
    stored = pickle.loads((STORED.with_name("format3") / f"{name}.pickle").read_bytes())
    model = stored["model"]
    assert_array_equal(model.predict(stored["X"]), stored["predicted"])
    assert_array_equal(model.cut(5), stored["five"])
    if name == "deferred":
        assert_allclose(model.graph_.matrix.toarray(), stored["matrix"], rtol=1e-12)
    else:
        assert_array_equal(model.cut(distance_threshold=0), stored["at_zero"])


@pytest.mark.parametrize("name", ["constrained", "constrained_deferred"])
def test_format_3_keeps_weights_and_constraints(name):
    stored = pickle.loads((STORED.with_name("format3") / f"{name}.pickle").read_bytes())
    model = stored["model"]
    assert_array_equal(model.predict(stored["X"]), stored["predicted"])
    assert_array_equal(model.cut(12, min_cluster_size=4), stored["twelve"])
    with pytest.warns(InputWarning, match="least count"):
        model.cut(1)
    assert model.graph_.n_samples == np.count_nonzero(stored["weights"])
    layers = model.layers()
    assert_array_equal(layers[1], layers[20])
    assert np.all(layers[2] != layers[3])


@pytest.mark.parametrize(
    "name",
    ["approximate", "constrained", "deferred", "drop_in", "precomputed", "spectral"],
)
def test_the_estimators_of_format_4_open(name):
    stored = pickle.loads((STORED.with_name("format4") / f"{name}.pickle").read_bytes())
    model = stored["model"]
    assert_array_equal(model.labels_, stored["labels"])
    assert_array_equal(model.predict(stored["X"]), stored["predicted"])
    assert_array_equal(model.cut(5), stored["five"])
    if name != "drop_in":
        assert_array_equal(model.medoid_indices_, stored["medoids"])
        assert_allclose(model.probabilities_, stored["probabilities"])
    if "matrix" in stored:
        assert_allclose(model.graph_.matrix.toarray(), stored["matrix"], rtol=1e-6)


@pytest.mark.parametrize(
    ("number", "ids", "born"), [(3, [1, 2, 3], [4]), (4, [1, 2], [3, 4])]
)
def test_a_stored_incremental_estimator_goes_on(number, ids, born):
    path = STORED.with_name(f"format{number}") / "incremental.pickle"
    stored = pickle.loads(path.read_bytes())
    rows = stored["X"]
    for model in stored["models"]:
        before = model.all_labels_
        assert set(before) == set(ids)
        assert_array_equal(before[model.medoid_indices_], ids)
        assert len(model.layers()) == len(model.probabilities_) == len(before)
        model.partial_fit(rows[90:])
        assert_array_equal(model.all_labels_[: len(before)], before)
        assert list(model.changes_.born) == born
        assert_array_equal(model.sample_ids_[-40:], np.arange(90, 130))
        expected = clone(model).fit(rows[model.sample_ids_]).graph_.matrix
        assert_allclose(model.graph_.matrix.toarray(), expected.toarray(), 1e-9)
        model.set_params(n_clusters="auto").correct(must_merge=[(129, 40)])
        assert len(set(model.all_labels_[np.isin(model.sample_ids_, [40, 129])])) == 1


def test_the_corrections_of_format_4_hold():
    path = STORED.with_name("format4") / "corrected.pickle"
    batch, stream = pickle.loads(path.read_bytes())
    assert_array_equal(batch.cut(distance_threshold=3), [0, 0, 1, 2, 2, 0])
    assert_array_equal(stream.all_labels_, [0, 0, 1, 3, 1, 0])
    stream.partial_fit([[30.5], [0.4]], cannot_link_groups=[None, "a"])
    assert_array_equal(stream.all_labels_, [0, 0, 1, 3, 1, 0, 0, 4])
