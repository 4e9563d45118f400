"""Every linkage on points: prepare the samples, take a route, finish its merges.

What a result means is decided here, so that no route can differ from another.
"""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from .._core import Workers, weight_unit
from .._validation import as_rows, check_input
from ..graph import CsrArrays
from ..neighbors import WITH_MISSING, Metric, MetricRows, chords
from ..tree import Forest, after_forced, name_merges
from ._engines import link_along_edges, link_connected_clusters
from ._kernels import OVERFLOW, Linkage
from ._library import LARGEST_ROOT, LibraryDistances, LibraryVertices, prepare_rows
from ._problem import LinkageProblem, Merges, is_small
from ._rounding import SMALLEST_ROOT, Rounding, are_means
from ._routes import LINKAGE_ROUTES
from ._slow_constraints import warn_of_slow_constraints
from ._tree_rows import TreeRows
from ._vertices import NOT_REDUCIBLE, OF_CENTERS, ORDINAL, Vertices


def link(
    vertices: Vertices,
    linkage: Linkage,
    workers: Workers,
    *,
    threshold: float = np.inf,
    connectivity: CsrArrays | None = None,
) -> Forest:
    """Merge up to a threshold, or as far as a connectivity allows.

    The threshold and the forest's scores, which are negated heights, are in the
    user's units.
    """
    metric = vertices.metric
    n_points = len(vertices.weights)
    if linkage == Linkage.WARD and metric.name == WITH_MISSING:
        raise ValueError("linkage='ward' needs means, but X contains NaN. Impute them.")
    problem = _problem_of(vertices, linkage, workers, threshold)
    if connectivity is not None:
        merges = link_connected_clusters(problem, connectivity)
        return _to_forest(merges, vertices, linkage)
    if not is_small(n_points):
        warn_of_slow_constraints(problem)
    route = LINKAGE_ROUTES.choose(problem).name
    merges = _merges_by(route, problem)
    forest = _to_forest(merges, vertices, linkage)
    if route == "matrix" or not is_small(n_points):
        return forest
    heights = -forest.scores[forest.n_forced :]
    if merges.has_ties or Rounding.of(metric.record).could_reorder(heights):
        return _to_forest(_merges_by("matrix", problem), vertices, linkage)
    return forest


def link_as_library(
    library: LibraryDistances, linkage: Linkage, neighbor_search: str, workers: Workers
) -> TreeRows:
    """Return the library's tree; under single linkage, in the order of Prim's steps."""
    n_rows = library.n_rows
    workers = workers.for_work(library.n_rows**2)
    prepare = cache(lambda: prepare_rows(library, linkage, neighbor_search, workers))

    def make_vertices() -> Vertices | None:
        prepared = prepare()
        if prepared is None:
            return None
        return _for_routes(prepared.vertices, linkage, n_rows)

    merges = LINKAGE_ROUTES.run(
        LinkageProblem(linkage, workers, make_vertices, library)
    )
    if isinstance(merges, TreeRows):
        return merges
    prepared = prepare()
    assert prepared is not None
    rows = _to_library_rows(merges, prepared, linkage)
    # Copies tie, and so do distances that underflow in the library but not here.
    is_tied = merges.has_ties or rows.heights.min() < SMALLEST_ROOT
    if is_small(n_rows) and (is_tied or prepared.rounding.could_reorder(rows.heights)):
        return link_in_library_matrix(library, linkage, workers)
    return rows


def link_in_library_matrix(
    library: LibraryDistances, linkage: Linkage, workers: Workers
) -> TreeRows:
    """Return the library's tree to the bit."""
    problem = LinkageProblem(linkage, workers, lambda: None, library)
    rows = LINKAGE_ROUTES.run(problem, "library_matrix")
    assert isinstance(rows, TreeRows)
    return rows


def tree_of_connected(
    X: Any,
    connectivity: CsrArrays,
    linkage: Linkage,
    metric: Any,
    n_merges: int,
    workers: Workers,
) -> TreeRows:
    """Return scikit-learn's first merges of a graph; under single linkage, all."""
    if linkage != Linkage.WARD or not sparse.issparse(X):
        return link_along_edges(X, connectivity, linkage, metric, n_merges, workers)
    # Those steps need dense means. Under Ward's linkage, only their ties are their own.
    points = MetricRows.fit(as_rows(check_input(X)), "euclidean")
    vertices = Vertices(points, np.ones(points.n_points))
    forest = link(vertices, linkage, workers, connectivity=connectivity)
    rows = TreeRows(forest.children[:n_merges], -forest.scores[:n_merges])
    return rows.lower_first()


def needs_no_graph(points: MetricRows, n_samples: int, linkage: Linkage) -> bool:
    """Whether the route for these rows is faster than the building of their graph."""
    if callable(points.metric.name):  # the matrix calls it once for each pair
        return is_small(n_samples)
    is_in_kd_tree = points.suits_kd_tree or _goes_by_chords(points.metric, linkage)
    return is_in_kd_tree and not is_small(n_samples)


def links_by_radius(vertices: Vertices, linkage: Linkage, threshold: float) -> bool:
    """Whether ``link`` would search within the threshold, and so needs no graph."""
    problem = _problem_of(vertices, linkage, Workers(), threshold)
    return LINKAGE_ROUTES.choose(problem).name == "radius"


def _problem_of(
    vertices: Vertices, linkage: Linkage, workers: Workers, threshold: float
) -> LinkageProblem:
    n_points = len(vertices.weights)
    threshold /= _unit_of_heights(vertices, linkage)
    return LinkageProblem(
        linkage,
        workers.for_work(n_points**2),
        lambda: _for_routes(vertices, linkage, n_points),
        threshold=_to_prepared_units(threshold, vertices.metric, linkage),
    )


def _merges_by(route: str, problem: LinkageProblem) -> Merges:
    merges = LINKAGE_ROUTES.run(problem, route)
    assert isinstance(merges, Merges)
    return merges


def _goes_by_chords(metric: Metric, linkage: Linkage) -> bool:
    return metric.record.is_on_sphere and linkage in ORDINAL


def _for_routes(vertices: Vertices, linkage: Linkage, n_points: int) -> Vertices:
    """Return the samples as every route takes them. No weight is then under 1."""
    if (unit := weight_unit(vertices.weights)) != 1:
        vertices = replace(vertices, weights=vertices.weights / unit)
    if is_small(n_points) and vertices.neighbor_search != "exact":
        vertices = replace(vertices, lists=None, neighbor_search="exact")
    if vertices.points is not None and _goes_by_chords(vertices.metric, linkage):
        places = chords(vertices.points)
        return Vertices(places, vertices.weights, constraints=vertices.constraints)
    return vertices


def _unit_of_heights(vertices: Vertices, linkage: Linkage) -> float:
    """Ward's heights grow with the root of the weights, which routes get scaled."""
    return weight_unit(vertices.weights) ** 0.5 if linkage == Linkage.WARD else 1.0


def _to_prepared_units(threshold: float, metric: Metric, linkage: Linkage) -> float:
    if _goes_by_chords(metric, linkage):
        return 2 * np.sin(threshold / 2) if threshold < np.pi else np.inf
    return float(metric.to_prepared_units(threshold))


def _to_user_units(
    distances: np.ndarray, is_squared: bool, metric: Metric, linkage: Linkage
) -> np.ndarray:
    if is_squared:
        distances = np.sqrt(distances)
    if _goes_by_chords(metric, linkage):
        return 2 * np.arcsin(np.minimum(distances / 2, 1))
    return metric.to_user_units(distances)


def _to_forest(merges: Merges, vertices: Vertices, linkage: Linkage) -> Forest:
    """Put the merges in greedy order, with their heights in the user's units."""
    n_points = len(vertices.weights)
    metric = vertices.metric
    pairs = after_forced(vertices.forced, merges.pairs)
    name_merges(pairs, n_points)
    forest = Forest.from_merges(pairs, n_points)
    heights = _to_user_units(-forest.scores, merges.is_squared, metric, linkage)
    heights *= _unit_of_heights(vertices, linkage)
    sizes = forest.sums(vertices.weights / weight_unit(vertices.weights))
    is_mean = are_means(linkage, sizes[n_points:])
    return replace(forest, scores=-metric.snap(heights, is_mean))


def _to_library_rows(
    merges: Merges, prepared: LibraryVertices, linkage: Linkage
) -> TreeRows:
    """Put the copies below the merges, and refuse what the library would."""
    vertices, vertex_of, rounding = prepared
    metric = vertices.metric
    n_points = len(vertices.weights)
    if len(merges.pairs) < n_points - 1:  # the rest is infinitely far apart
        raise ValueError(OVERFLOW)
    if linkage == Linkage.SINGLE:
        rows = TreeRows.of_edges(_directed_as_prim(merges.pairs, n_points), n_points)
        heights = _to_user_units(rows.heights, merges.is_squared, metric, linkage)
        children = rows.children
        heights = metric.snap(heights, is_mean=False)
        heights = np.maximum.accumulate(heights)
    elif linkage in NOT_REDUCIBLE:
        children, squares, _ = TreeRows.of_merges(merges.pairs, n_points)
        heights = _to_user_units(squares, merges.is_squared, metric, linkage)
    else:
        forest = _to_forest(merges, vertices, linkage)
        children = forest.children
        heights = np.maximum.accumulate(-forest.scores)
    if linkage in OF_CENTERS and heights.max(initial=0) > LARGEST_ROOT:
        raise ValueError(OVERFLOW)
    if len(vertex_of) == n_points:
        return TreeRows(children, heights, rounding)
    tree = Forest.unscored(n_points, children).to_dendrogram(vertex_of, heights)
    of_copies = np.zeros(len(vertex_of) - n_points)
    return TreeRows(tree.children.copy(), np.append(of_copies, heights), rounding)


def _directed_as_prim(edges: np.ndarray, n_points: int) -> np.ndarray:
    """Prim's algorithm starts at sample 0, so it reaches an edge's upper end first."""
    ends = edges["first"].copy(), edges["second"].copy()
    tree = sparse.csr_array((np.ones(len(edges)), ends), shape=(n_points, n_points))
    is_reversed = breadth_first_order(tree, 0, directed=False)[1][ends[0]] == ends[1]
    edges["first"], edges["second"] = np.where(is_reversed, ends[::-1], ends)
    return edges
