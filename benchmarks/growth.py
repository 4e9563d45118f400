"""How time grows from n to 4 n rows or edges, where some stage finds them hard."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.datasets import make_blobs

from sklearn_graphhac import (
    GraphAgglomerativeClustering,
    SpectralDasguptaTree,
    graph_hac,
)
from sklearn_graphhac.datasets import make_sbm, make_triangle_instance

from . import data
from .measure import Table, best_of

# The seconds of the hard call, and of the plain one that it is compared with.
Seconds = tuple[float, float]


def _with_and_without(call: Callable[..., Any], **arguments: Any) -> Seconds:
    return best_of(call, **arguments)[0], best_of(call)[0]


def _beside_neighbors(graph: Any, **options: Any) -> Seconds:
    plain = data.blob_graph(graph.nnz // 18)  # it has about as many edges
    return best_of(graph_hac, graph, **options)[0], best_of(graph_hac, plain)[0]


def _shaped(n: int, shape: str, **options: Any) -> Seconds:
    return _beside_neighbors(data.shaped(shape, n), **options)


def _triangle_instance(n: int) -> Seconds:
    """That of a complete bipartite graph, which has no triangle."""
    bipartite = make_sbm([round(n**0.5 / 2)] * 2, 0, 1)[0]
    return _beside_neighbors(make_triangle_instance(bipartite))


def _searches(n: int, kind: str) -> Seconds:
    X = data.noise(n, 64)
    if kind == "far outliers":
        X[::100] *= 1e6
    model = GraphAgglomerativeClustering(10, neighbor_search="exact")
    return best_of(model.fit, X)[0], best_of(model.fit, data.blobs(n, 64)[0])[0]


def _many_groups(n: int) -> Seconds:
    rng = np.random.default_rng(0)
    model = GraphAgglomerativeClustering(None, distance_threshold=1, linkage="single")
    fit = partial(model.fit, rng.random((n, 2)))
    return _with_and_without(fit, cannot_link_groups=rng.integers(100, size=n))


def _many_spectral_clusters(n: int) -> Seconds:
    X = make_blobs(n, 10, centers=10, cluster_std=4, random_state=0)[0]
    many, few = SpectralDasguptaTree(n // 10), SpectralDasguptaTree(10)
    return best_of(many.fit, X)[0], best_of(few.fit, X)[0]


def _spectral_network(n: int) -> Seconds:
    network = make_sbm([250] * (n // 250), 0.04, 2 / n, random_state=0)[0]
    options = {"metric": "precomputed_similarity"}
    spectral = SpectralDasguptaTree("auto", **options)
    plain = GraphAgglomerativeClustering("auto", linkage="normalized", **options)
    return best_of(spectral.fit, network)[0], best_of(plain.fit, network)[0]


def _far_must_links(n: int) -> Seconds:
    rng = np.random.default_rng(0)
    model = GraphAgglomerativeClustering(10, linkage="complete", linkage_on="points")
    links = rng.integers(n, size=(n // 20, 2))
    return _with_and_without(partial(model.fit, rng.random((n, 3))), must_link=links)


def _groups_in_space(n: int, n_groups: int, **options: Any) -> Seconds:
    X, groups = make_blobs(n, 3, centers=n_groups, cluster_std=0.3, random_state=0)
    model = GraphAgglomerativeClustering(**options)
    return _with_and_without(partial(model.fit, X), cannot_link_groups=groups)


# The input, what it is compared with, n, and the measurement.
NEIGHBORS = "a neighbour graph"
CASES = [
    ("a star", NEIGHBORS, 250_000, partial(_shaped, shape="star")),
    (
        'a star, "parhac"',
        NEIGHBORS,
        250_000,
        partial(_shaped, shape="star", algorithm="parhac"),
    ),
    ("five hubs", NEIGHBORS, 250_000, partial(_shaped, shape="five hubs")),
    (
        "a grid, weighted linkage",
        NEIGHBORS,
        250_000,
        partial(_shaped, shape="grid", linkage="weighted"),
    ),
    (
        'tied bipartite edges, "heap"',
        NEIGHBORS,
        250_000,
        partial(_shaped, shape="bipartite", algorithm="heap"),
    ),
    ("the triangle instance", NEIGHBORS, 100_000, _triangle_instance),
    ("noise of 64 columns", "blobs", 15_000, partial(_searches, kind="noise")),
    ("far outliers in it", "blobs", 15_000, partial(_searches, kind="far outliers")),
    ("spectral, n / 10 clusters", "10 clusters", 1500, _many_spectral_clusters),
    ('spectral "auto" on a network', "normalized linkage", 10_000, _spectral_network),
    ("n / 20 far must-links, complete linkage", "no links", 16_000, _far_must_links),
    ("100 random groups, single linkage", "no groups", 15_000, _many_groups),
    (
        "120 groups in space, a threshold",
        "no groups",
        6000,
        partial(_groups_in_space, n_groups=120, n_clusters=None, distance_threshold=1),
    ),
    (
        '200 groups in space, "auto"',
        "no groups",
        16_000,
        partial(_groups_in_space, n_groups=200, n_clusters="auto"),
    ),
]


def hard_inputs() -> Table:
    """Each case at two sizes, beside a plain call on the larger."""
    for name, baseline, n, measure in CASES:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            small = measure(n)[0]
            large, plain = measure(4 * n)
        yield {
            "input": name,
            "n": f"{n:,}",
            "s at 4 n": large,
            "growth": large / small,
            "beside": baseline,
            "ratio": large / plain,
            "warns": "yes"
            if any("time" in str(each.message) for each in caught)
            else "",
        }


TABLES = [hard_inputs]
