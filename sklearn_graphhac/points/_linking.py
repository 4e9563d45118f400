"""Every linkage on points: prepare the samples, take a route, finish its merges.

What a result means is decided here, so that no route can differ from another.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from .._core import Workers, serial_blas
from ..graph import CsrArrays
from ..neighbors import WITH_MISSING, Metric, Points, chords, record_of, suits_kd_tree
from ..tree import MERGE, Forest, name_merges
from ._cluster_distance import Linkage
from ._library_distances import LibraryDistances
from ._library_samples import LARGEST_ROOT, PreparedRows, prepare_rows
from ._problem import LinkageProblem, Merges
from ._rounding import SMALLEST_ROOT, Rounding, are_means
from ._routes import LINKAGE_ROUTES, MATRIX_POINTS
from ._samples import ORDINAL, OVERFLOW, Samples
from ._tree_rows import TreeRows

# Up to this many points the tree is exact, and its ties fall as in SciPy's chain, which
# needs a matrix. Any route may run, and the matrix takes over only if it met a tie.
SMALL_POINTS = 6000


def is_small(n_points: int) -> bool:
    """Whether ties among so many points must fall as they do in a matrix."""
    return n_points <= SMALL_POINTS


def link(
    samples: Samples,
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
    metric, n_points = samples.metric, len(samples.sizes)
    if linkage == Linkage.WARD and metric.name == WITH_MISSING:
        raise ValueError("linkage='ward' needs means, but X contains NaN. Impute them.")
    problem = LinkageProblem(
        linkage,
        workers.for_work(n_points**2),
        _for_routes(samples, linkage, n_points),
        threshold=_to_prepared_units(threshold, metric, linkage),
        connectivity=connectivity,
    )
    route = LINKAGE_ROUTES.choose(problem).name
    merges = _run(problem, route)
    assert isinstance(merges, Merges)
    forest = _to_forest(merges, samples, linkage)
    if route != "matrix" and connectivity is None and is_small(n_points):
        rounding = Rounding.of(metric.record)
        if merges.has_ties or rounding.could_reorder(-forest.scores):
            merges = _run(problem, "matrix")
            assert isinstance(merges, Merges)
            return _to_forest(merges, samples, linkage)
    return forest


def link_as_library(
    library: LibraryDistances,
    linkage: Linkage,
    neighbor_search: str,
    needs_own_digits: bool,
    workers: Workers,
) -> TreeRows:
    """Return the library's tree; under single linkage, in the order of Prim's steps."""
    n_rows, workers = library.n_rows, workers.for_work(library.n_rows**2)
    in_matrix = LinkageProblem(linkage, workers, samples=None, library=library)
    prepared = prepare_rows(library, linkage, neighbor_search, workers)
    if prepared is None:
        return _run_library_matrix(in_matrix)
    has_copies = len(prepared.samples.sizes) < n_rows
    if is_small(n_rows) and (has_copies or needs_own_digits):
        return _run_library_matrix(in_matrix)

    problem = replace(in_matrix, samples=_for_routes(prepared.samples, linkage, n_rows))
    if len(prepared.samples.sizes) == 1:
        return _to_library_rows(Merges(np.empty(0, MERGE)), prepared, linkage)
    merges = _run(problem)
    if isinstance(merges, TreeRows):
        return merges
    rows = _to_library_rows(merges, prepared, linkage)
    # The library's distances underflow to ties where ours, which are scaled, do not.
    is_tied = merges.has_ties or rows.heights.min() < SMALLEST_ROOT
    if is_small(n_rows) and (is_tied or prepared.rounding.could_reorder(rows.heights)):
        return _run_library_matrix(in_matrix)
    return rows


def link_connected_as_library(
    library: LibraryDistances,
    samples: Samples | None,
    linkage: Linkage,
    connectivity: CsrArrays,
    n_merges: int,
    workers: Workers,
) -> TreeRows:
    """Return scikit-learn's first merges under a connectivity."""
    problem = LinkageProblem(
        linkage, workers, samples, library, connectivity=connectivity, n_merges=n_merges
    )
    merges = _run(problem)
    if isinstance(merges, TreeRows):
        return merges
    forest = _to_forest(merges, problem.prepared, linkage)
    rows = TreeRows(forest.children[:n_merges], -forest.scores[:n_merges])
    return rows.lower_first()


def needs_no_graph(X: Any, metric_name: Any, linkage: str) -> bool:
    """Whether the route for these rows is faster than the building of their graph."""
    if callable(metric_name):  # the matrix calls it once for each pair
        return X.shape[0] <= MATRIX_POINTS
    record = record_of(metric_name)
    if is_small(X.shape[0]) or X.dtype.kind != "f":
        return False
    if record.is_on_sphere:
        return Linkage[linkage.upper()] in ORDINAL
    if record.norm is None or (record.takes_nan and np.isnan(X.min())):
        return False
    return suits_kd_tree(Points.fit(X[:1], metric_name, np.arange(1)))


def _run(problem: LinkageProblem, route: str | None = None) -> Merges | TreeRows:
    with serial_blas:
        return LINKAGE_ROUTES.run(problem, route)


def _run_library_matrix(problem: LinkageProblem) -> TreeRows:
    rows = _run(problem, "library_matrix")
    assert isinstance(rows, TreeRows)
    return rows


def _goes_by_chords(metric: Metric, linkage: Linkage) -> bool:
    return metric.record.is_on_sphere and linkage in ORDINAL


def _for_routes(samples: Samples, linkage: Linkage, n_points: int) -> Samples:
    """Return the samples as every route takes them."""
    if is_small(n_points) and samples.neighbor_search != "exact":
        samples = replace(samples, lists=None, neighbor_search="exact")
    if samples.points is not None and _goes_by_chords(samples.metric, linkage):
        return Samples(chords(samples.points.rows), samples.sizes)
    return samples


def _to_prepared_units(threshold: float, metric: Metric, linkage: Linkage) -> float:
    if _goes_by_chords(metric, linkage):
        return 2 * np.sin(threshold / 2) if threshold < np.pi else np.inf
    return threshold / metric.unit if threshold < np.inf else np.inf


def _to_user_units(
    distances: np.ndarray, is_squared: bool, metric: Metric, linkage: Linkage
) -> np.ndarray:
    if is_squared:
        distances = np.sqrt(distances)
    if _goes_by_chords(metric, linkage):
        return 2 * np.arcsin(np.minimum(distances / 2, 1))
    return metric.to_user_units(distances)


def _to_forest(merges: Merges, samples: Samples, linkage: Linkage) -> Forest:
    """Put the merges in greedy order, with their heights in the user's units."""
    n_points, metric = len(samples.sizes), samples.metric
    name_merges(merges.pairs, n_points)
    forest = Forest.from_merges(merges.pairs, n_points)
    heights = _to_user_units(-forest.scores, merges.is_squared, metric, linkage)
    is_mean = are_means(linkage, forest.sums(samples.sizes)[n_points:])
    return Forest(n_points, forest.children, -metric.snap(heights, is_mean))


def _to_library_rows(
    merges: Merges, prepared: PreparedRows, linkage: Linkage
) -> TreeRows:
    """Put the copies below the merges, and refuse what the library would."""
    samples, vertex_of, rounding = prepared
    metric, n_points = samples.metric, len(samples.sizes)
    if len(merges.pairs) < n_points - 1:  # the rest is infinitely far apart
        raise ValueError(OVERFLOW)
    if linkage == Linkage.SINGLE:
        rows = TreeRows.of_edges(_directed_as_prim(merges.pairs, n_points), n_points)
        heights = _to_user_units(rows.heights, merges.is_squared, metric, linkage)
        children, heights = rows.children, metric.snap(heights, is_mean=False)
    else:
        forest = _to_forest(merges, samples, linkage)
        children, heights = forest.children, -forest.scores
    if linkage == Linkage.WARD and heights.max(initial=0) > LARGEST_ROOT:
        raise ValueError(OVERFLOW)
    if len(vertex_of) == n_points:
        return TreeRows(children, np.maximum.accumulate(heights), rounding)
    tree = Forest.unscored(n_points, children).to_dendrogram(vertex_of, heights)
    return TreeRows(tree.children.copy(), tree.heights.copy(), rounding)


def _directed_as_prim(edges: np.ndarray, n_points: int) -> np.ndarray:
    """Prim's algorithm starts at sample 0, so it reaches an edge's upper end first."""
    ends = edges["first"].copy(), edges["second"].copy()
    tree = sparse.csr_array((np.ones(len(edges)), ends), shape=(n_points, n_points))
    is_reversed = breadth_first_order(tree, 0, directed=False)[1][ends[0]] == ends[1]
    edges["first"], edges["second"] = np.where(is_reversed, ends[::-1], ends)
    return edges
