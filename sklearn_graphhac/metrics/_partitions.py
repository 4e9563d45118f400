"""How well flat clusters fit the data, where no classes are known."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._core import Workers, cached
from .._validation import as_column, encode_values
from ..graph import GraphOptions, Samples, build_graph, read_samples
from ..labeling import MOST_NEIGHBORS, Network, PartitionScore, intersect


def partition_score(X: Any, labels: ArrayLike, *, metric: Any = "euclidean") -> float:
    """Return how well labels fit X: their silhouette times their modularity.

    It needs no classes, and favours neither few clusters nor many. It depends on X and
    the labels alone, so it can compare any parameters and any clusterers on the same
    X. It prefers compact clusters, so it does not suit shapes such as rings.

    Beyond 5,000 distinct rows, both factors are estimated from a fixed sample of that
    many, so the time is linear in the rows. See :ref:`the method <the_score>`.

    Parameters
    ----------
    X : array-like or sparse matrix
        Features of shape (n_samples, n_features), or a square precomputed matrix. That
        has no silhouette, and gets the modularity alone; so does a function as metric.
    labels : array-like of shape (n_samples,)
        Values of any type. -1, None and NaN are noise, which adds nothing to the score.
    metric : str or callable, default="euclidean"
        As for :func:`~sklearn_graphhac.similarity_graph`.

    Returns
    -------
    score : float
        Greater is better, up to 1. One cluster, single rows and random labels get about
        0; good labels of real data get 0.05 to 0.3.

    See Also
    --------
    partition_scorer : The same, for a grid search.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from sklearn_graphhac.metrics import partition_score
    >>> X, y = load_digits(return_X_y=True)
    >>> round(partition_score(X, y), 2), round(partition_score(X, y // 5), 2)
    (0.13, 0.01)
    """
    return _score(X, labels, metric, None, Workers.from_n_jobs(-1))


def partition_scorer(estimator: Any, X: Any, y: Any = None) -> float:
    """Return :func:`partition_score` of a fitted clusterer. Pass it as ``scoring``.

    It takes the estimator's ``metric``, and keeps the neighbours of X in its
    ``memory``, so that all candidates share them.

    Parameters
    ----------
    estimator : estimator or Pipeline
        A clusterer; one without ``predict`` is cloned and fitted to X. In a pipeline,
        the rows that reach the last step are scored. So the scores do not compare
        between different transformations of X.
    X : array-like or sparse matrix
        Input for the estimator.
    y : None
        Ignored.

    Returns
    -------
    score : float
        Greater is better.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.datasets import make_blobs
    >>> from sklearn.model_selection import GridSearchCV
    >>> from sklearn_graphhac import GraphAgglomerativeClustering
    >>> from sklearn_graphhac.metrics import partition_scorer
    >>> X, _ = make_blobs(300, 10, centers=4, random_state=0)
    >>> GridSearchCV(
    ...     GraphAgglomerativeClustering(),
    ...     {"n_clusters": [4, 8, 16]},
    ...     scoring=partition_scorer,
    ...     cv=[(np.arange(300), np.arange(300))],
    ... ).fit(X).best_params_
    {'n_clusters': 4}
    """
    while isinstance(estimator, Pipeline):
        if len(estimator) > 1:
            X = estimator[:-1].transform(X)
        estimator = estimator[-1]
    if hasattr(estimator, "predict"):
        labels = estimator.predict(X)
    else:  # its labels may be those of other rows
        labels = clone(estimator).fit_predict(X)
    return _score(
        X,
        labels,
        getattr(estimator, "metric", "euclidean"),
        getattr(estimator, "memory", None),
        Workers.from_n_jobs(getattr(estimator, "n_jobs", -1)),
    )


def _score(X: Any, labels: Any, metric: Any, memory: Any, workers: Workers) -> float:
    options = GraphOptions(metric, MOST_NEIGHBORS, "inverse", "auto", "exact", seed=0)
    data = options.unwrap(X)
    options = options.for_input(data)
    rows = options.check_input(data, workers)
    clusters = _read_labels(labels, rows.shape[0])
    samples = read_samples(rows, options, workers)
    is_graph = options.metric == "precomputed_similarity" or sparse.issparse(rows)
    if samples.points is None and is_graph:
        network = Network.of(build_graph(samples, options, workers).matrix)
        alone = clusters.max() + 1 + np.arange(len(clusters))
        is_noise = clusters < 0
        return float(network.modularity(np.where(is_noise, alone, clusters)))

    samples = _parted_by(samples, clusters)
    score = cached(
        memory,
        ("partition score", rows, options, samples.vertex_of),
        lambda: PartitionScore.of_samples(samples, workers),
    )
    return score.of(clusters[samples.firsts])


def _read_labels(labels: Any, n_samples: int) -> np.ndarray:
    """Number the clusters without gaps, and give -1 to noise."""
    values, codes = encode_values("labels", as_column("labels", labels))
    if len(codes) != n_samples:
        raise ValueError(
            f"labels must hold one value for each of the {n_samples} rows of X, "
            f"got {len(codes)}."
        )
    is_cluster = np.asarray(values.astype(object) != -1, bool)
    numbers = np.where(is_cluster, np.cumsum(is_cluster) - 1, -1)
    return np.append(numbers, -1)[codes]


def _parted_by(samples: Samples, clusters: np.ndarray) -> Samples:
    """Give equal rows a vertex for each cluster that they are in."""
    parted = replace(samples, vertex_of=intersect(samples.vertex_of, clusters + 1))
    if samples.points is None or parted.n_vertices == samples.n_vertices:
        return parted
    points = samples.points.select(samples.vertex_of[parted.firsts])
    return replace(parted, points=points)
