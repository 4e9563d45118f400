"""Generators of graphs, as symmetric sparse arrays without a diagonal."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ._core import Reduction, Workers
from ._validation import check_integer, check_n_samples, check_number, draw_seed
from .graph import CsrArrays, EdgeList, canonical_weights

__all__ = [
    "degree_weights",
    "make_hierarchical_sbm",
    "make_rmat",
    "make_sbm",
    "make_triangle_instance",
]

# The chance of an edge between the paper's five blocks, in multiples of the least.
PAPER_HIERARCHY = np.array(
    [
        [0, 3, 2, 1, 1],
        [3, 0, 2, 1, 1],
        [2, 2, 0, 1, 1],
        [1, 1, 1, 0, 2],
        [1, 1, 1, 2, 0],
    ]
)


def make_sbm(
    sizes: Sequence[int],
    p: float,
    q: float | ArrayLike,
    *,
    shuffle: bool = True,
    random_state: Any = None,
) -> tuple[sparse.csr_array, np.ndarray]:
    """Draw a stochastic block model, in time linear in its edges.

    Parameters
    ----------
    sizes : sequence of int
        The number of vertices in each block.
    p : float
        The chance of an edge within a block.
    q : float or array-like of shape (n_blocks, n_blocks)
        The chance of an edge between two blocks. A matrix must be symmetric; its
        diagonal is ignored.
    shuffle : bool, default=True
        Whether to number the vertices at random. Ties between equal weights go by
        vertex number, so an order by block would give the answer away.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the draw.

    Returns
    -------
    graph : csr_array of shape (n_vertices, n_vertices)
        Unit weights.
    blocks : ndarray of shape (n_vertices,)
        The block of each vertex.

    Examples
    --------
    >>> from sklearn_graphhac.datasets import make_sbm
    >>> graph, blocks = make_sbm([3, 2], p=1, q=0, shuffle=False)
    >>> graph.nnz // 2, blocks
    (4, array([0, 0, 0, 1, 1]))
    """
    if np.ndim(sizes) != 1 or len(sizes) == 0:
        raise ValueError(f"sizes must list the size of each block, got {sizes!r}.")
    checked_sizes = [check_integer("each of sizes", size) for size in sizes]
    check_n_samples(sum(checked_sizes))  # as Python's integers, which cannot overflow
    counts = np.array(checked_sizes)
    between = np.asarray(q, float)
    if between.shape not in ((), (len(counts),) * 2) or np.any(between > between.T):
        raise ValueError("q must be a number, or a symmetric matrix over the blocks.")
    if not (check_number("p", p) <= 1 and np.all((between >= 0) & (between <= 1))):
        raise ValueError("p and q are chances, and must lie from 0 to 1.")

    generator = np.random.default_rng(draw_seed(random_state))
    starts = np.cumsum(counts) - counts
    ends = []
    for block, (start, count) in enumerate(zip(starts, counts, strict=True)):
        rows, columns = _draw_cells(generator, count, count, p)
        ends.append(np.stack([rows, columns])[:, rows < columns] + start)
        # One chance serves all earlier blocks at once; a matrix needs each in turn.
        earlier: Any = [(0, start, between)]
        if between.ndim:
            earlier = zip(starts[:block], counts, between[block], strict=False)
        for other_start, other_count, chance in earlier:
            rows, columns = _draw_cells(generator, count, other_count, chance)
            ends.append(np.stack([rows + start, columns + other_start]))
    blocks = np.repeat(np.arange(len(counts)), counts)
    order = generator.permutation(len(blocks)) if shuffle else np.arange(len(blocks))
    sources, targets = np.argsort(order).astype(np.int32)[np.concatenate(ends, axis=1)]
    graph = _undirected(len(blocks), sources, targets, np.ones(len(sources)))
    return graph, blocks[order]


def make_hierarchical_sbm(
    block_size: int = 600,
    p: float = 0.1,
    q: float = 0.0005,
    *,
    shuffle: bool = True,
    random_state: Any = None,
) -> tuple[sparse.csr_array, np.ndarray]:
    """Draw five blocks with the hierarchy (((0, 1), 2), (3, 4)).

    This is the model of "Nearly-Optimal Hierarchical Clustering for Well-Clustered
    Graphs". For another hierarchy, give :func:`make_sbm` a matrix.

    Parameters
    ----------
    block_size : int, default=600
        The number of vertices in each block.
    p : float, default=0.1
        The chance of an edge within a block.
    q : float, default=0.0005
        The chance of an edge across the root. It is 3 q between blocks 0 and 1,
        and 2 q between the other blocks of one side.
    shuffle : bool, default=True
        Whether to number the vertices at random.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the draw.

    Returns
    -------
    graph : csr_array of shape (5 * block_size, 5 * block_size)
        Unit weights.
    blocks : ndarray of shape (5 * block_size,)
        The block of each vertex.

    Examples
    --------
    >>> from sklearn_graphhac.datasets import make_hierarchical_sbm
    >>> make_hierarchical_sbm(100, random_state=0)[0].shape
    (500, 500)
    """
    sizes = [check_integer("block_size", block_size)] * 5
    between = check_number("q", q) * PAPER_HIERARCHY
    return make_sbm(sizes, p, between, shuffle=shuffle, random_state=random_state)


def make_rmat(
    scale: int,
    edge_factor: int = 16,
    *,
    probabilities: Sequence[float] = (0.6, 0.15, 0.15, 0.1),
    random_state: Any = None,
) -> sparse.csr_array:
    """Draw a recursive-matrix graph, whose degrees are heavily skewed.

    Parameters
    ----------
    scale : int
        The graph has ``2 ** scale`` vertices.
    edge_factor : int, default=16
        Edges drawn for each vertex. Loops and repeats are then dropped.
    probabilities : sequence of four floats, default=(0.6, 0.15, 0.15, 0.1)
        The chance of each quadrant, at each level of the recursion.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the draw.

    Returns
    -------
    graph : csr_array of shape (2 ** scale, 2 ** scale)
        Unit weights; see :func:`degree_weights`.

    Examples
    --------
    >>> from sklearn_graphhac.datasets import make_rmat
    >>> make_rmat(8, random_state=0).shape
    (256, 256)
    """
    n_vertices = 2 ** min(check_integer("scale", scale, least=0), 63)
    check_n_samples(n_vertices)
    n_draws = n_vertices * check_integer("edge_factor", edge_factor)
    chances = np.asarray(probabilities, float)
    if chances.shape != (4,) or chances.min() < 0 or not np.isclose(chances.sum(), 1):
        raise ValueError("probabilities must be four chances that add up to 1.")
    generator = np.random.default_rng(draw_seed(random_state))
    limits = chances.cumsum()
    sources, targets = np.zeros((2, n_draws), np.int32)
    for _ in range(scale):
        draws = generator.random(n_draws)
        is_lower = draws >= limits[1]
        sources = 2 * sources + is_lower
        is_right = draws >= np.where(is_lower, limits[2], limits[0])
        targets = 2 * targets + is_right
    return _undirected(n_vertices, sources, targets, np.ones(n_draws))


def make_triangle_instance(graph: Any) -> sparse.csr_array:
    """Build the hardest input for exact average linkage, from a graph of t vertices.

    Each vertex gets t leaves. The graph has a triangle if and only if exact average
    linkage merges two of its vertices within the first ``t * t`` merges. This is
    section 3.1 of "It's Hard to HAC with Average Linkage!".

    Parameters
    ----------
    graph : array-like or sparse matrix of shape (t, t)
        Its positive entries are the edges.

    Returns
    -------
    instance : csr_array of shape (t + t * t, t + t * t)
        The graph's vertices come first. Leaf i of vertex j is ``t + i * t + j``.

    Examples
    --------
    >>> from sklearn_graphhac.datasets import make_triangle_instance
    >>> make_triangle_instance([[0, 1], [1, 0]]).shape
    (6, 6)
    """
    core = CsrArrays.of(canonical_weights(graph, Workers()))
    t = len(core.offsets) - 1
    check_n_samples(t + t * t)
    signs = np.ones((t, t))
    signs[core.sources, core.neighbors] = -1
    # The second term is less than half the gap between the weights of two leaves.
    weights = 1 / np.arange(1, t + 1)[:, None] + signs / (4 * t * (t + 1))
    return _undirected(
        t + t * t,
        np.concatenate([core.sources, np.tile(np.arange(t), t)]),
        np.concatenate([core.neighbors, np.arange(t, t + t * t)]),
        np.concatenate([np.ones(len(core.neighbors)), weights.ravel()]),
    )


def degree_weights(graph: Any) -> sparse.csr_array:
    """Weigh each edge by ``1 / log(degree(u) + degree(v))``.

    The papers on graph HAC do this to unweighted graphs, so that hubs merge late.

    Parameters
    ----------
    graph : array-like or sparse matrix of shape (n_vertices, n_vertices)
        Its positive entries are the edges.

    Returns
    -------
    weighted : csr_array of shape (n_vertices, n_vertices)
        The same edges.

    Examples
    --------
    >>> from sklearn_graphhac.datasets import degree_weights
    >>> degree_weights([[0, 1], [1, 0]]).data.round(3)
    array([1.443, 1.443])
    """
    weighted = canonical_weights(graph, Workers()).copy()
    degrees = np.diff(weighted.indptr)
    weighted.data = 1 / np.log(np.repeat(degrees, degrees) + degrees[weighted.indices])
    return weighted


def _draw_cells(
    generator: np.random.Generator, n_rows: int, n_columns: int, chance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Choose each cell of a rectangle with some chance, without visiting them all."""
    n_cells = int(n_rows) * int(n_columns)
    count = generator.binomial(n_cells, chance)
    cells = generator.choice(n_cells, count, replace=False, shuffle=False)
    return np.divmod(cells, max(n_columns, 1))


def _undirected(
    n_vertices: int, sources: np.ndarray, targets: np.ndarray, weights: np.ndarray
) -> sparse.csr_array:
    edges = EdgeList(int(n_vertices), sources, targets, weights)
    return edges.compress(
        Reduction.MAX, Workers.from_n_jobs(-1), mirror=True
    ).to_matrix()
