"""Arrays at odd addresses. Under .ci/sanitize, a kernel that reads one fails."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import sklearn_graphhac as graphhac
from sklearn_graphhac._validation import check_input
from sklearn_graphhac.distributed._exchange import _call_aligned

X = np.random.default_rng(0).random((40, 30))
DISTANCES = squareform(pdist(X))
WEIGHTS = np.exp(-DISTANCES)


def misaligned(array):
    moved = np.ndarray(array.shape, array.dtype, bytearray(array.nbytes + 1), offset=1)
    moved[...] = array
    assert not moved.flags.aligned
    return moved


def as_csr(dense, place):
    matrix = sparse.csr_array(dense)
    for name in ("data", "indices", "indptr"):
        setattr(matrix, name, place(getattr(matrix, name)))
    return matrix


def labels(data, model=graphhac.GraphAgglomerativeClustering, **options):
    return model(3, **options).fit(data).labels_


def drop_in(data, **options):
    return labels(data, graphhac.AgglomerativeClustering, linkage="single", **options)


CALLS = {
    "rows": lambda place: labels(place(X)),
    "sparse rows": lambda place: labels(as_csr(X, place)),
    "distances": lambda place: labels(place(DISTANCES), metric="precomputed"),
    "drop-in": lambda place: drop_in(place(X)),
    "sparse drop-in": lambda place: drop_in(as_csr(X, place)),
    "precomputed": lambda place: drop_in(place(DISTANCES), metric="precomputed"),
    "linkage": lambda place: graphhac.linkage(place(X), "ward"),
    "condensed": lambda place: graphhac.linkage(place(pdist(X))),
    "graph": lambda place: graphhac.graph_hac(as_csr(WEIGHTS, place)).children,
    "sparse distances": lambda place: labels(
        as_csr(DISTANCES, place), metric="precomputed"
    ),
    "connectivity": lambda place: drop_in(X, connectivity=as_csr(DISTANCES, place)),
    "predict": lambda place: (
        graphhac.GraphAgglomerativeClustering(3).fit(X).predict(place(X + 1))
    ),
    "entries": lambda place: (
        graphhac.graph_hac(as_csr(WEIGHTS, place).tocoo(copy=False)).children
    ),
    "dense graph": lambda place: graphhac.graph_hac(place(WEIGHTS)).children,
    "tree": lambda place: graphhac.Dendrogram.from_linkage(
        place(graphhac.linkage(X))
    ).cut(3),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_address_changes_no_result(name):
    assert_array_equal(CALLS[name](misaligned), CALLS[name](np.copy))


def test_checked_input_is_aligned_and_copied_only_for_that():
    assert check_input(misaligned(X)).flags.aligned
    assert check_input(X) is X


def test_a_task_on_dask_gets_aligned_arrays():
    def are_aligned(pieces, centers):
        return pieces[0]["vector"].flags.aligned and centers.flags.aligned

    assert _call_aligned(
        are_aligned, [{"vector": misaligned(X)}], centers=misaligned(X)
    )
