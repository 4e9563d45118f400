"""The graph that passes from the first stage to the second."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._core import (
    FORMAT,
    SMALLEST_POSITIVE,
    Stored,
    Workers,
    check_format,
    pack,
    shallow_copy,
    summable_unit,
    unpack,
)
from .._validation import check_n_samples, precision_of, unwrap
from ..neighbors import MetricRows
from ._adjacency import CsrArrays, canonical_weights
from ._weights import Decay


class Provenance(NamedTuple):
    """What a graph was made from. An entry point hands each stage what it needs."""

    points: MetricRows | None = None  # one row for each vertex
    distances: Any = None  # along each stored edge
    decay: Decay | None = None  # if the weights follow from the distances alone
    copy_similarity: float = 0.0  # the weight at distance 0, if it is known
    precision: int = 64  # the bits of precomputed floats
    n_neighbors: int | None = None  # that were asked for, if a search found the edges


class SimilarityGraph(Stored):
    """A weighted, undirected graph whose vertices stand for samples.

    :func:`similarity_graph` builds one from features or distances.

    Parameters
    ----------
    matrix : array-like or sparse matrix of shape (n_vertices, n_vertices)
        Weights. The larger direction counts, and the diagonal does not.
    sizes : array-like of shape (n_vertices,), default=None
        The number of samples in each vertex. An edge stands for one of its weight
        between every two samples of its ends. By default it follows from
        ``vertex_of``, or is 1.
    vertex_of : array-like of shape (n_samples,), default=None
        The vertex of each sample. By default, samples are numbered vertex by vertex.

    Attributes
    ----------
    matrix : csr_array of shape (n_vertices, n_vertices)
        Symmetric, float64 and positive, without a diagonal.
    sizes : ndarray of shape (n_vertices,)
        The number of samples in each vertex.
    vertex_of : ndarray of shape (n_samples,)
        The vertex of each sample. Equal rows share one.
    neighbor_search : {"exact", "approximate", "nndescent"} or None
        The search that found the edges. None if they or their distances were given.
    recall : float or None
        The share of the true neighbours that it found: 1.0 if it was exact, and else
        an estimate, from rows that did not steer its effort.

    Examples
    --------
    >>> from sklearn_graphhac import SimilarityGraph
    >>> graph = SimilarityGraph([[0, 0.5], [0, 0]], sizes=[2, 1])
    >>> graph.matrix.toarray()
    array([[0. , 0.5], [0.5, 0. ]])
    >>> graph.vertex_of
    array([0, 0, 1])
    """

    neighbor_search: str | None = None
    recall: float | None = None
    provenance = Provenance()

    def __init__(
        self,
        matrix: Any,
        sizes: ArrayLike | None = None,
        vertex_of: ArrayLike | None = None,
    ) -> None:
        matrix = unwrap(matrix)
        self.matrix = canonical_weights(matrix, Workers()).copy()
        self.provenance = Provenance(precision=precision_of(matrix))
        self.sizes, self.vertex_of = _checked_samples(self.n_vertices, sizes, vertex_of)

    @property
    def n_vertices(self) -> int:
        """The number of vertices."""
        return self.matrix.shape[0]

    @property
    def n_samples(self) -> int:
        """The number of samples."""
        return len(self.vertex_of)

    def __getstate__(self) -> dict[str, Any]:
        """Store the attributes, and the provenance with the keys of its points.

        The ``distances`` are the lengths of the edges. Each is there only if the
        weights follow from it, or if it comes from a search of ``n_neighbors``.
        """
        points, distances, decay, copy_similarity, precision, count = self.provenance
        state: dict[str, Any] = {
            "format": FORMAT,
            "matrix": pack(self.matrix),
            "vertex_of": self.vertex_of,
            "copy_similarity": copy_similarity,
            "precision": precision,
            "search": (self.neighbor_search, self.recall),
        }
        if decay is not None:
            state |= {"distances": distances, "decay": (decay.name, decay.bandwidth)}
        if count is not None:
            state |= {"distances": distances, "n_neighbors": count}
        if points is not None:
            state |= pack(points)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "pickled SimilarityGraph")
        self.matrix = unpack(state["matrix"])
        self.sizes, self.vertex_of = _checked_samples(
            self.n_vertices, None, state["vertex_of"]
        )
        self.neighbor_search, self.recall = state.get("search", (None, None))
        self.provenance = Provenance(
            unpack(state, MetricRows) if "rows" in state else None,
            state.get("distances"),
            Decay(*state["decay"]) if "decay" in state else None,
            state["copy_similarity"],
            state.get("precision", 64),
            state.get("n_neighbors"),
        )

    def __copy__(self) -> "SimilarityGraph":
        return shallow_copy(self)

    def __repr__(self) -> str:
        return (
            f"SimilarityGraph(n_samples={self.n_samples}, "
            f"n_vertices={self.n_vertices}, n_edges={self.matrix.nnz // 2})"
        )


def as_graph(graph: Any, workers: Workers) -> SimilarityGraph:
    """Return a graph that kernels can trust. It may share memory with the input."""
    if not isinstance(graph, SimilarityGraph):
        graph = unwrap(graph)
        provenance = Provenance(precision=precision_of(graph))
        return wrap_canonical(canonical_weights(graph, workers), None, provenance)
    # Its attributes are open to change, so they are checked at every use.
    checked = shallow_copy(graph)
    checked.matrix = canonical_weights(graph.matrix, workers)
    checked.sizes, checked.vertex_of = _checked_samples(
        checked.n_vertices, graph.sizes, graph.vertex_of
    )
    points = graph.provenance.points
    if points is not None and points.n_points != checked.n_vertices:
        checked.provenance = checked.provenance._replace(points=None)
    if np.shape(graph.provenance.distances) != (checked.matrix.nnz,):
        checked.provenance = checked.provenance._replace(decay=None, n_neighbors=None)
    return checked


def wrap_canonical(
    matrix: sparse.csr_array,
    vertex_of: np.ndarray | None = None,
    provenance: Provenance | None = None,
) -> SimilarityGraph:
    """Make a graph of a canonical matrix, without a check or a copy."""
    graph = SimilarityGraph.__new__(SimilarityGraph)
    graph.matrix = matrix
    graph.provenance = provenance or Provenance()
    graph.sizes, graph.vertex_of = _checked_samples(matrix.shape[0], None, vertex_of)
    return graph


def with_points(graph: SimilarityGraph, points: MetricRows | None) -> SimilarityGraph:
    """Return the same graph with other rows for its vertices, or none."""
    twin = shallow_copy(graph)
    twin.provenance = graph.provenance._replace(points=points)
    return twin


def similarity_of_copies(graph: SimilarityGraph) -> float:
    """Return the similarity at which equal rows merge: no edge's is greater."""
    return graph.matrix.data.max(
        initial=graph.provenance.copy_similarity or SMALLEST_POSITIVE
    )


def total_weights(graph: SimilarityGraph, sizes: np.ndarray) -> tuple[CsrArrays, float]:
    """Return the summed weight between the samples of each edge, and its unit.

    Each vertex counts as ``sizes`` samples, which is at least 1. The unit is 1, unless
    sums would then overflow or averages underflow.
    """
    arrays = CsrArrays.of(graph.matrix)
    largest = arrays.values.max(initial=0)
    unit = summable_unit(largest, int(sizes.sum()) ** 2)
    if 0 < largest < 1e-200:
        unit = 2.0**-600
    if unit != 1:
        arrays = arrays._replace(
            values=np.maximum(arrays.values / unit, SMALLEST_POSITIVE)
        )
    if sizes.max() > 1:
        arrays = arrays._replace(values=_times_pairs(arrays, sizes))
    return arrays, unit


def _times_pairs(edges: CsrArrays, sizes: np.ndarray) -> np.ndarray:
    """Multiply each weight by its pairs of samples. Most have just one."""
    has_copies = sizes > 1
    changed = np.flatnonzero(
        np.repeat(has_copies, np.diff(edges.offsets)) | has_copies[edges.neighbors]
    )
    sources = np.searchsorted(edges.offsets, changed, side="right") - 1
    totals = edges.values.copy()
    totals[changed] *= sizes[sources] * sizes[edges.neighbors[changed]]
    return totals


def _checked_samples(
    n_vertices: int, sizes: Any, vertex_of: Any
) -> tuple[np.ndarray, np.ndarray]:
    if sizes is None and vertex_of is None:
        return np.ones(n_vertices, np.int64), np.arange(n_vertices, dtype=np.int64)
    if sizes is not None:
        sizes = _checked_integers("sizes", sizes, 1, 2**31)
        if len(sizes) != n_vertices:
            raise ValueError(f"Got {len(sizes)} sizes for {n_vertices} vertices.")
        check_n_samples(int(sizes.sum()))
    if vertex_of is None:
        return sizes, np.repeat(np.arange(n_vertices, dtype=np.int64), sizes)
    vertex_of = _checked_integers("vertex_of", vertex_of, 0, n_vertices)
    counts = np.bincount(vertex_of, minlength=n_vertices)
    if counts.min() == 0 or not (sizes is None or np.array_equal(sizes, counts)):
        raise ValueError("vertex_of must name each vertex as often as its size says.")
    return counts, vertex_of


def _checked_integers(name: str, values: Any, least: int, stop: int) -> np.ndarray:
    array = np.asarray(values)
    is_numeric = array.ndim == 1 and array.dtype.kind in "iuf"
    if not (
        is_numeric
        and np.all((array >= least) & (array < stop))
        and (array.dtype.kind != "f" or np.all(array == np.round(array)))
    ):
        raise ValueError(f"{name} must be a row of integers in [{least}, {stop}).")
    return array.astype(np.int64)
