"""Small inputs of every awkward kind, and the libraries' answers for them."""

import warnings
import zlib

import numpy as np
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist, pdist, squareform
from sklearn import cluster
from sklearn.metrics import pairwise

from sklearn_graphhac._core import TILE_FORMS
from sklearn_graphhac.neighbors import METRICS

N_ROWS = 36
KINDS = [
    "plain",
    "copies",
    "one zero row",
    "zero rows",
    "constant column",
    "constant row",
    "collinear",
    "offset float32",
    "signed",
    "counts",
    "bits",
    "tenths",
    "nan",
    "infinity",
    "huge",
    "one huge row",
    "tiny",
]
# The k-d tree takes the first. Sparse rows stay sparse only from 24 features on.
WIDTHS = [3, 27]

# The oracles must not learn from the records what an alias stands for.
SCIPY_NAMES = {
    "l2": "euclidean",
    "p": "euclidean",
    "nan_euclidean": "euclidean",
    "l1": "cityblock",
    "manhattan": "cityblock",
    "infinity": "chebyshev",
    "sokalmichener": "rogerstanimoto",
}
BOOLEAN = ["dice", "jaccard", "rogerstanimoto", "russellrao", "sokalsneath", "yule"]
SCALED = ["euclidean", "minkowski", "sqeuclidean"]


def distinct_metrics():
    """Return the first name of each record, so that aliases add no cases."""
    return list({record: name for name, record in reversed(METRICS.items())}.values())


def widths_for(metric):
    return [2] if metric == "haversine" else WIDTHS


def containers_for(metric, kind, width):
    if kind == "nan" and metric == "nan_euclidean":  # only dense rows can lack a value
        return [np.asarray]
    if METRICS[metric].takes_sparse and width == WIDTHS[-1]:
        return [np.asarray, sparse.csr_array]
    return [np.asarray]


def make_rows(kind, width, n_rows=N_ROWS):
    rng = np.random.default_rng(zlib.crc32(f"{kind} {width}".encode()))
    shape = n_rows, width
    X = rng.random(shape)
    if width > 3:
        X[rng.random(shape) < 0.5] = 0
    if kind == "copies":
        if width <= 3:  # wide rows must stay diverse enough to be whitened
            X = X[rng.integers(n_rows * 3 // 4, size=n_rows)]
        X[[5, 17, 30]] = X[2]
    elif kind == "one zero row":
        X[4] = 0
    elif kind == "zero rows":
        X[[4, 9]] = 0
    elif kind == "constant column":
        X[:, 1] = 0.5
    elif kind == "constant row":
        X[7] = 0.5
    elif kind == "collinear":
        X[:, -1] = X[:, 0] + 1e-4 * rng.random(n_rows)
    elif kind == "offset float32":
        X[:, 0] = 1e6 + rng.integers(4, size=n_rows) / 16
        X = X.astype(np.float32)
    elif kind == "signed":
        X *= rng.choice([-1, 1], shape)
    elif kind in ("counts", "bits", "tenths"):
        X = rng.poisson(0.8, shape).astype(float)
        X[~X.any(axis=1), 0] = 1
        X = {"counts": X, "bits": np.sign(X), "tenths": X / 10}[kind]
    elif kind in ("nan", "infinity"):
        X[3, 1] = np.nan if kind == "nan" else np.inf
        X[11] = X[3]
    elif kind == "huge":
        X *= 1e200
    elif kind == "one huge row":
        X[6] *= 1e200
    elif kind == "tiny":
        X *= 1e-200
    return X


def outcome(function, *arguments, **options):
    """Return the result, or the class ValueError if that is what it raises."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            return function(*arguments, **options)
        except ValueError:
            return ValueError


def on_every_route(table, function, *arguments, **options):
    """Yield the outcome of the call on each route that applies to its first problem."""
    problems, candidates = [], table.candidates

    def recording(problem):
        problems.append(problem)
        return candidates(problem)

    table.candidates = recording
    try:
        with table.force(None) as taken:
            result = outcome(function, *arguments, **options)
    finally:
        del table.candidates
    usual = taken[0] if taken else None
    yield usual, result
    for name, route in table.routes.items():
        # A route whose samples cannot even be prepared is tried too, and must raise.
        if name != usual and problems and outcome(route.applies, problems[0]):
            with table.force(name):
                yield name, outcome(function, *arguments, **options)


def scipy_distances(X, metric):
    """Return the square matrix on which SciPy would link."""
    X = np.asarray(X, float)
    if metric == "haversine":
        return pairwise.haversine_distances(X)
    return squareform(pdist(X, SCIPY_NAMES.get(metric, metric)))


def scipy_linkage(X, linkage, metric):
    condensed = squareform(scipy_distances(X, metric), checks=False)
    return hierarchy.linkage(condensed, linkage)


def scikit_learn_lacks(linkage, metric):
    if linkage == "weighted" or metric == "sokalmichener":
        return True
    if linkage == "single":
        return metric in ("seuclidean", "mahalanobis")
    return metric in ("haversine", "nan_euclidean")


def scikit_learn_rows(X, linkage, metric):
    """Return children and heights. Where it lacks a combination, SciPy stands in."""
    if not np.isfinite(X).all():
        raise ValueError
    if scikit_learn_lacks(linkage, metric):
        return scipy_linkage(X, linkage, metric)[:, :3]
    if linkage == "single" and metric == "matching":
        # Version 1.10 dropped the name. This is what it meant until then.
        X, metric = (X != 0).astype(float), "hamming"
    if metric == "nan_euclidean":  # on Arm, SciPy's single linkage rounds otherwise
        metric = "euclidean"
    # The estimator never ends on children that form no tree, so its functions stand in.
    if linkage == "ward":
        children, *_, heights = cluster.ward_tree(X, return_distance=True)
    else:
        children, *_, heights = cluster.linkage_tree(
            X, linkage=linkage, affinity=metric, return_distance=True
        )
    if not np.isfinite(heights).all():
        raise ValueError("Its children then form no tree.")
    return np.column_stack([children, heights])


def own_distances(X, metric):
    """Return distances by the conventions of the estimators on a graph."""
    X, name = np.asarray(X, float), SCIPY_NAMES.get(metric, metric)
    takes_nan = metric == "nan_euclidean"
    if np.isinf(X).any() or (np.isnan(X).any() and not takes_nan):
        raise ValueError
    unit = np.nanmax(np.abs(X)) if name in SCALED else 1.0
    if name in BOOLEAN:
        distances = np.nan_to_num(cdist(X != 0, X != 0, name))
    elif name in ("cosine", "correlation"):
        distances = _angular_distances(X, name)
    elif name in ("seuclidean", "mahalanobis"):
        distances = _whitened_distances(X, name)
    elif name == "haversine":
        distances = pairwise.haversine_distances(np.angle(np.exp(1j * X)))
    elif takes_nan:
        squares = (X[:, None] / unit - X / unit) ** 2
        distances = np.sqrt(np.nanmean(squares, axis=2) * X.shape[1]) * unit
    else:
        distances = cdist(X / unit, X / unit, name) * unit
        distances *= unit if name == "sqeuclidean" else 1
    # Equal rows are one vertex, under every metric.
    are_equal = (X[:, None] == X) | (np.isnan(X[:, None]) & np.isnan(X))
    distances[are_equal.all(axis=2)] = 0
    if name == "sqeuclidean" and not np.isfinite(distances).all():
        raise ValueError
    return distances


def _angular_distances(X, name):
    rows = X / np.maximum(np.abs(X).max(axis=1, keepdims=True), 1e-300)
    if name == "correlation":
        rows = rows - rows.mean(axis=1, keepdims=True)
    is_zero = np.abs(rows).max(axis=1) < 1e-15
    lengths = np.where(is_zero, np.inf, np.linalg.norm(rows, axis=1))
    units = np.column_stack([rows / lengths[:, None], is_zero])
    return cdist(units, units, "sqeuclidean") / 2


def _whitened_distances(X, name):
    """Columns that are constant, or vary by float32's rounding alone, are left out."""
    X = X / np.maximum(np.abs(X).max(axis=0), 1e-300)
    X = X[:, np.ptp(X, axis=0) > 5e-7 * np.abs(X).max(axis=0)]
    X = (X - X.mean(axis=0)) / X.std(axis=0, ddof=1)
    if name == "mahalanobis":
        left, values, _ = np.linalg.svd(X, full_matrices=False)
        X = left[:, values > 1e-6 * values[0]] * np.sqrt(len(X) - 1)
    return cdist(X, X)


def supported_forms():
    """Return the forms of the tile that this processor runs, the fastest first."""
    return [route.name for route in TILE_FORMS.candidates(None)]
