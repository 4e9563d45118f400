"""Rows in a file are searched where they are, and the fit still owns a copy."""

import pickle
import tempfile
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_graphhac import GraphAgglomerativeClustering, similarity_graph
from sklearn_graphhac._core import arrays
from sklearn_graphhac.neighbors import SEARCH_ROUTES
from sklearn_graphhac.neighbors._cells import _inverted_file

pytestmark = pytest.mark.filterwarnings("ignore:The tree has .* components")


def embeddings(n, width):
    generator = np.random.default_rng(0)
    latent = generator.normal(size=(n, 8)) @ generator.normal(size=(8, width))
    return np.tanh(latent / 3).astype(np.float32)


X = embeddings(2000, 30)
X[::50] = X[1::50]  # so that the vertices are not the rows


def in_file(X, folder, mode="r"):
    np.save(folder / "X.npy", X)
    return np.load(folder / "X.npy", mmap_mode=mode)


@pytest.mark.parametrize("route", ["cells", "tiles"])
@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "correlation"])
def test_a_file_gives_the_graph_of_its_rows(
    small_cells, tmp_path, metric, dtype, route
):
    rows = X.astype(dtype)
    with SEARCH_ROUTES.force(route) as taken:
        mapped, expected = (
            similarity_graph(
                each, metric=metric, neighbor_search="approximate", min_recall=0.999
            )
            for each in (in_file(rows, tmp_path), rows)
        )
    assert taken == [route, route]
    assert_array_equal(mapped.vertex_of, expected.vertex_of)
    assert_array_equal(mapped.matrix.indices, expected.matrix.indices)
    assert_allclose(mapped.matrix.data, expected.matrix.data, rtol=1e-11)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_rows_whose_squares_leave_float64(small_cells, tmp_path, scale):
    rows = X.astype(float)
    model = GraphAgglomerativeClustering(
        500, metric="cosine", neighbor_search="approximate", min_recall=0.999
    )
    expected = model.fit_predict(in_file(rows, tmp_path))
    assert_array_equal(model.predict(rows * scale), expected)
    rows[::2] *= 2.0 ** round(np.log2(scale))
    graph = model.fit(in_file(rows, tmp_path)).graph_
    assert np.all(graph.matrix.max(axis=1).toarray() > 0.25)
    assert_array_equal(model.predict(rows), model.labels_)


@pytest.mark.parametrize("has_temporary_folder", [True, False])
@pytest.mark.parametrize(
    "options",
    [
        {"n_clusters": 40, "refine": True},
        {"n_clusters": None, "distance_threshold": 0.02, "compute_full_tree": False},
    ],
)
def test_the_file_may_change_after_the_fit(
    small_cells, own_ties, monkeypatch, tmp_path, options, has_temporary_folder
):
    if not has_temporary_folder:
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    mapped = in_file(X, tmp_path, mode="r+")
    model = GraphAgglomerativeClustering(
        metric="cosine", neighbor_search="approximate", memory=tmp_path, **options
    ).fit(mapped)
    graph = similarity_graph(mapped, metric="cosine", neighbor_search="approximate")
    mapped[:] = 0
    for each in (model, pickle.loads(pickle.dumps(model))):
        assert_array_equal(each.predict(X), model.labels_)
        assert (each.graph_.matrix != graph.matrix).nnz == 0
    rows = graph.provenance.points.rows
    assert_array_equal(rows[graph.vertex_of], X)
    assert arrays.is_mapped(rows) == has_temporary_folder


@pytest.mark.parametrize(("dtype", "share"), [(np.float32, 0.5), (np.float16, 1.5)])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_the_peak_beside_the_file(monkeypatch, tmp_path, dtype, share, metric):
    """The share is of X in float32, into which float16 is widened."""
    # These bound buffers of a fixed size, which beside so few rows would hide a copy.
    monkeypatch.setattr("sklearn_graphhac._core.workers.BLOCK_VALUES", 10_000)
    monkeypatch.setattr(_inverted_file, "SAMPLED_PER_CELL", 3)
    mapped = in_file(embeddings(16_000, 300).astype(dtype), tmp_path)
    tracemalloc.start()
    graph = similarity_graph(mapped, metric=metric, neighbor_search="approximate")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert graph.neighbor_search == "approximate"
    assert peak < share * 4 * mapped.size + 64 * graph.matrix.nnz / 2
