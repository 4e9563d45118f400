"""How time grows from n to 4 n rows, on inputs that are hard for some stage."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.datasets import make_blobs

from sklearn_graphhac import (
    GraphAgglomerativeClustering,
    IncrementalGraphClustering,
    SpectralDasguptaTree,
    linkage,
)
from sklearn_graphhac.datasets import make_sbm

from .measure import Table, best_of, timed

# The seconds of the hard call, and of the plain one that it is compared with.
Seconds = tuple[float, float]


def _with_and_without(call: Callable[..., Any], **arguments: Any) -> Seconds:
    return best_of(call, **arguments)[0], best_of(call)[0]


def _far_batch(n: int) -> Seconds:
    X = make_blobs(n + n // 6, 48, centers=500, random_state=0)[0]
    X[n:] += 1e4
    X = X.astype(np.float32)
    model = IncrementalGraphClustering(10, neighbor_search="approximate")
    return timed(clone(model).fit(X[:n]).partial_fit, X[n:])[0], timed(model.fit, X)[0]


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


def _weightless_rows(n: int) -> Seconds:
    X = np.random.default_rng(0).random((n, 3))
    weights = np.arange(n) % 2
    return _with_and_without(partial(linkage, X, "ward"), sample_weight=weights)


def _all_labelled_pairs(n: int, *, has_must_links: bool) -> Seconds:
    X, y = make_blobs(n, 20, centers=10, cluster_std=8, random_state=0)
    pairs = np.column_stack(np.triu_indices(n // 10, 1))
    is_same = y[pairs[:, 0]] == y[pairs[:, 1]]
    known = {"cannot_link": pairs[~is_same]}
    if has_must_links:
        known["must_link"] = pairs[is_same]
    refined, plain = (
        GraphAgglomerativeClustering(10, refine=is_on) for is_on in (True, False)
    )
    return best_of(refined.fit, X, **known)[0], best_of(plain.fit, X, **known)[0]


# The input, what it is compared with, n, and the measurement.
CASES = [
    ("an update by n / 6 far rows, approximate", "a new fit", 16_000, _far_batch),
    ("spectral, n / 10 clusters", "10 clusters", 1500, _many_spectral_clusters),
    ('spectral "auto" on a network', "normalized linkage", 10_000, _spectral_network),
    ("n / 20 far must-links, complete linkage", "no links", 16_000, _far_must_links),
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
    ("linkage, half the weights 0", "no weights", 15_000, _weightless_rows),
    (
        "refine, all pairs of n / 10 rows",
        "no refinement",
        5000,
        partial(_all_labelled_pairs, has_must_links=True),
    ),
    (
        "the same, cannot-links alone",
        "no refinement",
        5000,
        partial(_all_labelled_pairs, has_must_links=False),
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
