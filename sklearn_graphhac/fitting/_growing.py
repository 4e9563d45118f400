"""From samples to their hierarchy: on the graph, on points, or from spectral clusters.

``memory`` caches the graph and the tree apart, so that a grid search over the linkage
finds the neighbours once.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._core import (
    Workers,
    cached,
    logger,
    round_to_precision,
)
from .._validation import is_auto, warn
from ..components import complete_tree
from ..graph import (
    CsrArrays,
    GraphOptions,
    Samples,
    SimilarityGraph,
    build_graph,
    own_edges,
)
from ..hac import HacOptions, check_obeys_constraints, graph_hac, grow_on_graph
from ..labeling import (
    THRESHOLD_NEIGHBORS,
    FittedTree,
    Rule,
    choose_threshold,
    label_on_graph,
)
from ..neighbors import Lists, record_of, search_neighbors
from ..points import (
    DistanceMatrix,
    EarlierMerges,
    Linkage,
    Vertices,
    link,
    links_by_radius,
    needs_no_graph,
    settle_threshold,
)
from ..spectral import SpectralOptions, SpectralResult, grow_spectral
from ..tree import Dendrogram
from ._hierarchy import Hierarchy, with_similarities
from ._plan import Plan

# Each part costs an eigenvector. More clusters are found further down the tree.
MOST_AUTOMATIC_PARTS = 64


def with_threshold(
    samples: Samples, plan: Plan, workers: Workers, own: Lists | None = None
) -> tuple[Plan, Lists | None]:
    """Put a number in place of a threshold of "auto".

    An update knows each vertex's ``own`` neighbours. Otherwise this searches, and
    returns the lists too if the tree can use them.
    """
    if not is_auto(plan.distance_threshold):
        return plan, own
    count = max(plan.options.n_neighbors or 0, THRESHOLD_NEIGHBORS)
    options = replace(plan.options, n_neighbors=count)
    are_own = options == plan.options and not plan.has_connectivity
    lists = own if are_own else None
    if lists is None:
        # A connectivity may hold only likely duplicates, and the rule needs strangers.
        free = replace(samples, connectivity=None)
        lists = cached(
            plan.memory,
            ("lists", samples.matrix, options, _known(free)),
            lambda: own_edges(free, options, workers.for_work(samples.n_values)),
        )
    length = options.count_neighbors(samples.n_vertices)
    distances = lists.nearest(length, workers).distances
    if plan.takes_graph and np.isinf(distances).any(axis=1).mean() > 0.5:
        warn(
            f"distance_threshold='auto' compares each row with its {count} nearest, "
            "but most rows of X store fewer distances, so the threshold may be far "
            "off. Store that many, or pass the features."
        )
    are_roots = record_of(options.metric).takes_root
    threshold = choose_threshold(distances, are_roots=are_roots)
    if plan.linkage == "ward":  # its heights grow with the root of the weights
        threshold *= math.sqrt(np.median(samples.weights))
    plan = replace(plan, distance_threshold=threshold)
    # In few dimensions, the tree grows faster without the graph of these lists.
    full = replace(plan, compute_full_tree=True)
    if own is None and are_own and _without_graph(samples, full, workers) is None:
        own = lists
    return plan, own


def grow(
    samples: Samples, plan: Plan, workers: Workers, own: Lists | None = None
) -> Hierarchy:
    """Grow the agglomerative tree. Each vertex's ``own`` neighbours may be known."""
    options = plan.options
    if samples.constraints is not None:
        check_obeys_constraints(plan.algorithm)
    plan.check_merges(samples)
    graph = None
    if own is not None:
        graph = build_graph(samples, options, workers.for_work(own.indices.size), own)
    elif (deferred := _without_graph(samples, plan, workers)) is not None:
        samples = deferred
    else:
        graph = _cached_graph(samples, options, plan.memory, workers)
    if graph is not None:
        samples = replace(samples, points=graph.provenance.points)

    if graph is not None and not plan.is_on_points:
        tree = _grow_on_graph(graph, samples, plan, workers)
    else:
        tree, search = _grow_on_points(graph, samples, plan, workers)
        if samples.points is not None and search is not None:  # it serves predict too
            samples = replace(samples, points=samples.points.after_search(search))
    tree = _with_settled_threshold(tree, plan)
    takes_weights = plan.is_on_points and plan.keeps_similarities and options.has_decay
    if graph is None:
        return Hierarchy(
            samples, tree, options, is_deferred=True, lacks_similarities=takes_weights
        )
    if takes_weights:
        tree = with_similarities(tree, graph)
    return Hierarchy(samples, tree, options, graph)


def grow_from_lists(
    samples: Samples,
    plan: Plan,
    workers: Workers,
    lists: Lists,
    earlier: EarlierMerges | None,
) -> Hierarchy:
    """Link the points of an update up to its threshold, given their sorted lists."""
    assert samples.points is not None
    points = samples.points.after_search(lists)
    metric = points.metric
    vertices = Vertices(
        points.prepared(), samples.weights, constraints=samples.vertex_constraints
    )
    # The lengths between rows that had to be scaled may have lost digits to underflow.
    if metric.scale == 1 and lists.length:
        vertices = replace(
            vertices,
            lists=lists.in_units(metric.to_prepared_units),
            neighbor_search=lists.method,
            earlier=earlier,
        )
    _warn_if_approximate(plan.options, vertices.neighbor_search)
    tree = _link(vertices, replace(samples, points=None), plan, workers)
    return Hierarchy(
        replace(samples, points=points),
        _with_settled_threshold(tree, plan),
        plan.options,
        is_deferred=True,
        lists=lists,
    )


def grow_spectrally(
    samples: Samples,
    options: GraphOptions,
    method: SpectralOptions,
    counts: tuple[int, ...] | None,
    rule: Rule,
    memory: Any,
    workers: Workers,
) -> tuple[Hierarchy, SpectralResult]:
    """Try these counts of parts, or else that of the rule on normalized linkage."""
    graph = _cached_graph(samples, options, memory, workers)
    samples = replace(samples, points=graph.provenance.points)
    if counts is None:
        tree = graph_hac(graph, linkage="normalized", n_jobs=workers.n_threads)
        fitted = FittedTree(tree, graph, samples, workers)
        labels = label_on_graph(fitted, rule._replace(min_size=1, refines=True))
        counts = (min(int(labels.max()) + 1, MOST_AUTOMATIC_PARTS),)
        method = replace(method, may_be_rough=method.eigen_solver == "auto")
    result = cached(
        memory,
        ("spectral tree", graph, counts, method),
        lambda: grow_spectral(graph, counts, method, workers),
    )
    return Hierarchy(samples, result.tree, options, graph), result


def _without_graph(samples: Samples, plan: Plan, workers: Workers) -> Samples | None:
    """Return the samples as their route takes them, if it is faster without a graph."""
    points = samples.points
    # A user's similarity may raise, and it should do so in the fit.
    if plan.needs_graph or points is None or callable(plan.options.similarity):
        return None
    plan.options.count_neighbors(points.n_points)  # refuses too large a graph
    linkage = Linkage[plan.linkage.upper()]
    n_samples = len(samples.vertex_of)
    if not plan.keeps_similarities and needs_no_graph(points, n_samples, linkage):
        return replace(samples, points=points.prepared())
    if plan.stop is None:
        return None
    vertices = _vertices_without_graph(samples, plan.options, workers, [])
    return samples if links_by_radius(vertices, linkage, plan.stop) else None


def _known(samples: Samples) -> tuple[Any, ...]:
    """Return all that tells the samples of one matrix apart, for a key of the cache."""
    return samples.sample_weight, samples.constraints, samples.connectivity


def _cached_graph(
    samples: Samples, options: GraphOptions, memory: Any, workers: Workers
) -> SimilarityGraph:
    key = "graph", samples.matrix, options, _known(samples)
    return cached(memory, key, lambda: build_graph(samples, options, workers))


def _grow_on_graph(
    graph: SimilarityGraph, samples: Samples, plan: Plan, workers: Workers
) -> Dendrogram:
    stop = plan.stop
    decay = graph.provenance.decay
    if stop is not None and plan.criterion == "distance_threshold":
        assert decay is not None
        distance = round_to_precision(stop, plan.options.precision)
        # A little less than its weight, so that rounding loses no merge under it.
        stop = float(decay(np.array([distance]))[0]) * (1 - 1e-12)
    # The other algorithms draw nothing, so their tree is cached for all seeds.
    seed = plan.options.seed if plan.algorithm == "parhac" else 0
    method = HacOptions(plan.linkage, float(plan.epsilon), plan.algorithm, stop, seed)
    return cached(
        plan.memory,
        ("tree on the graph", graph, method, _known(samples)),
        lambda: grow_on_graph(graph, samples, method, workers),
    )


def _grow_on_points(
    graph: SimilarityGraph | None, samples: Samples, plan: Plan, workers: Workers
) -> tuple[Dendrogram, Lists | None]:
    """Return the tree, and what a search within its threshold left, if one ran."""
    options = plan.options
    searches: list[Lists] = []
    if graph is None:
        vertices = _vertices_without_graph(samples, options, workers, searches)
    else:
        vertices = _vertices_of_graph(graph, samples, workers)
    _warn_if_approximate(options, vertices.neighbor_search)

    def grow_tree() -> tuple[Dendrogram, Lists | None]:
        tree = _link(vertices, replace(samples, points=vertices.points), plan, workers)
        return tree, searches[-1] if searches else None

    method = options, plan.linkage, plan.stop
    key = "tree on points", samples.matrix, method, _known(samples)
    return cached(plan.memory, key, grow_tree)


def _link(
    vertices: Vertices, samples: Samples, plan: Plan, workers: Workers
) -> Dendrogram:
    """If the samples have points, near components join first."""
    precision = plan.options.precision
    stop = None if plan.stop is None else round_to_precision(plan.stop, precision)
    forest = link(
        vertices,
        Linkage[plan.linkage.upper()],
        workers,
        threshold=np.inf if stop is None else stop,
        connectivity=samples.connectivity,
    )
    return complete_tree(
        forest,
        -forest.scores,
        samples,
        workers,
        has_distances=True,
        stop_distance=stop,
        precision=precision,
    )


def _with_settled_threshold(tree: Dendrogram, plan: Plan) -> Dendrogram:
    """Settle it after the cache, whose tree serves every threshold."""
    if plan.criterion != "distance_threshold":
        return tree
    options = plan.options
    threshold = round_to_precision(plan.rule.value, options.precision)
    return settle_threshold(tree, threshold, plan.linkage, record_of(options.metric))


def _vertices_of_graph(
    graph: SimilarityGraph, samples: Samples, workers: Workers
) -> Vertices:
    """Return points and their neighbours, or else the rows of the distances."""
    points = samples.points
    source = (
        points.prepared()
        if points
        else DistanceMatrix.of(samples.matrix, samples.firsts)
    )
    vertices = Vertices(source, samples.weights, constraints=samples.vertex_constraints)
    known = graph.provenance
    # The lengths between rows that had to be scaled may have lost digits to underflow.
    has_lengths = known.decay and points and points.metric.scale == 1
    if not (has_lengths and known.n_neighbors):
        return vertices
    # A row holds the vertex's own neighbours, and some farther ones. A shorter one
    # holds all that the vertex may merge with.
    edges = CsrArrays.of(graph.matrix)._replace(values=known.distances)
    radii = edges.to_lists().nearest(known.n_neighbors, workers).radii
    lists = edges.to_lists(radii).in_units(vertices.metric.to_prepared_units)
    return replace(vertices, lists=lists, neighbor_search=str(graph.neighbor_search))


def _vertices_without_graph(
    samples: Samples, options: GraphOptions, workers: Workers, searches: list[Lists]
) -> Vertices:
    """Return the points, with a search within a radius if their metric has one.

    If a route runs that search, it appends the result to ``searches``, without entries.
    """
    points = samples.points
    assert points is not None
    metric = points.metric
    vertices = Vertices(points, samples.weights, constraints=samples.vertex_constraints)

    def search_within(radius: float) -> Lists:
        count = options.count_neighbors(points.n_points)
        lists = search_neighbors(points, count, options.search, workers, radius)
        _warn_if_approximate(options, lists.method)
        logger.info("Found %.4f of the pairs within the threshold", lists.recall)
        searches.append(lists.take(np.arange(0)))
        return lists.in_units(metric.to_prepared_units)

    has_search = metric.norm is not None or metric.record.set_metric is not None
    # The distances between rows that had to be scaled may lose digits to underflow.
    if has_search and metric.scale == 1 and points.n_points > 1:
        return replace(
            vertices, search_within=search_within, search_options=options.search
        )
    return vertices


def _warn_if_approximate(options: GraphOptions, method: str) -> None:
    """Say so if a search that the user left to "auto" was not exact."""
    if options.neighbor_search == "auto" and method != "exact":
        warn(
            "On so many rows, neighbor_search='auto' searched approximately, so "
            "the tree on points may differ a little from scikit-learn's. Use "
            "neighbor_search='exact' for the same tree, or 'approximate' to keep "
            "this one without a warning."
        )
