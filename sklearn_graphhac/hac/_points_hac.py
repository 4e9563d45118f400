"""The tree of a linkage on points."""

import numpy as np

from .._core.parameters import check_number, check_option
from .._core.support import Linkage
from .._core.workers import Workers
from ..graph import SimilarityGraph
from ..graph._adjacency import Arrays
from ..graph._metric import EUCLIDEAN, WHITENED, Metric
from ..tree import Dendrogram
from ._algorithms import ALGORITHMS, GRAPH_LINKAGES
from ._joins import join_near_first
from ._on_points import Space, link


def check_points_method(
    linkage: str, epsilon: float, algorithm: str, metric: object
) -> None:
    """Require options that a linkage on points can honour."""
    check_option("linkage", linkage, (*GRAPH_LINKAGES, "ward"))
    check_option("algorithm", algorithm, ALGORITHMS)
    check_number("epsilon", epsilon)
    if algorithm != "auto":
        raise ValueError(
            f"algorithm={algorithm!r} works on a graph's weights, but "
            f"linkage={linkage!r} is measured on points here. Use algorithm='auto'."
        )
    if linkage == "ward" and metric not in (*EUCLIDEAN, *WHITENED):
        raise ValueError(
            f"linkage='ward' needs features and metric='euclidean', got {metric!r}."
        )


def grow_on_points(
    graph: SimilarityGraph,
    distances: np.ndarray | None,
    linkage: str,
    is_constrained: bool,
    threshold: float | None,
    workers: Workers,
) -> Dendrogram:
    """Build the tree from the graph's points, or else from a matrix of distances."""
    rule, workers = Linkage[linkage.upper()], workers.for_work(graph.n_vertices**2)
    if graph._points is not None:
        metric = graph._points.metric
        space = Space.of_points(graph._points, graph.sizes, rule, workers)
    else:
        assert distances is not None
        metric = Metric("precomputed")
        space = Space.of_distances(distances, graph, rule, workers)

    # A little beyond the threshold: the cut decides, in the user's units.
    limit = np.inf if threshold is None else threshold / metric.unit * (1 + 1e-9)
    forest = link(
        space,
        Arrays.of(graph.matrix),
        workers,
        threshold=limit * limit if rule == Linkage.WARD else limit,
        is_constrained=is_constrained,
    )
    heights = np.sqrt(-forest.scores) if rule == Linkage.WARD else -forest.scores
    return forest.to_dendrogram(
        graph.vertex_of,
        metric.to_user_units(heights),
        joins=join_near_first(forest, graph, workers),
        has_distances=True,
        stop_distance=threshold,
    )
