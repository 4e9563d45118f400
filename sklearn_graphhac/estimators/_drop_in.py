"""scikit-learn's parameters, checks and attributes, for its two estimators.

Its checks are reached through its public names alone.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from numbers import Integral, Real
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy import sparse
from sklearn import cluster, config_context
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import check_is_fitted

from .._core import FORMAT, Workers, cached, pack, renumber, shallow_copy, unpack
from .._validation import (
    as_rows,
    check_input,
    check_number,
    is_auto,
    is_graph_object,
    omitted_triangle,
    unwrap,
    unwrap_features,
    warn,
)
from ..graph import read_connectivity
from ..labeling import number_by_heap
from ..neighbors import METRICS, SEARCHES, MetricRows, record_of, warn_of_empty_rows
from ..points import (
    NOT_REDUCIBLE,
    Linkage,
    TreeRows,
    connect_components,
    rows_for_connectivity,
    tree_at_threshold,
    tree_of_connected,
    tree_of_features,
    tree_of_square,
)
from ..tree import Dendrogram, Forest, choose_criterion
from ._state import Attributes, assign, check_columns, read_state

LINKAGES = tuple(rule.name.lower() for rule in Linkage if rule not in NOT_REDUCIBLE)
METRIC_NAMES = (
    *(name for name, record in METRICS.items() if record.scikit_learn_accepts),
    "precomputed",
)


class Requirement(NamedTuple):
    """What a parameter must be, as a test and in words."""

    is_met: Callable[[Any], bool]
    wording: str


def _one_of(options: tuple[str, ...]) -> Requirement:
    return Requirement(
        lambda value: isinstance(value, str) and value in options,
        f"one of {', '.join(map(repr, options))}",
    )


def _is_boolean(value: Any) -> bool:
    return isinstance(value, bool | np.bool_)


def _is_memory(value: Any) -> bool:
    is_path = isinstance(value, str) or hasattr(value, "__fspath__")
    return value is None or is_path or callable(getattr(value, "cache", None))


def _is_connectivity(value: Any) -> bool:
    if value is None or callable(value) or sparse.issparse(value):
        return True
    is_array = any(hasattr(value, name) for name in ("__len__", "shape", "__array__"))
    return is_graph_object(value) or (is_array and not np.isscalar(value))


REQUIREMENTS = {
    "n_clusters": Requirement(
        lambda value: (
            value is None or (isinstance(value, Integral) and int(value) >= 1)
        ),
        "an integer of at least 1, or None",
    ),
    "metric": Requirement(
        lambda value: callable(value) or _one_of(METRIC_NAMES).is_met(value),
        f"a function, or {_one_of(METRIC_NAMES).wording}",
    ),
    "memory": Requirement(_is_memory, "a path, an object that can cache, or None"),
    "connectivity": Requirement(
        _is_connectivity, "a matrix, a graph, a function, or None"
    ),
    "compute_full_tree": Requirement(
        lambda value: _is_boolean(value) or is_auto(value), "'auto', True or False"
    ),
    "linkage": _one_of(LINKAGES),
    "distance_threshold": Requirement(
        lambda value: (
            value is None or (isinstance(value, Real) and 0 <= float(value) < np.inf)
        ),
        "a finite number of at least 0, or None",
    ),
    "compute_distances": Requirement(_is_boolean, "True or False"),
    "pooling_func": Requirement(callable, "a function"),
    "neighbor_search": _one_of(SEARCHES),
    "n_jobs": Requirement(
        lambda value: isinstance(value, Integral | None), "an integer, or None"
    ),
    "verbose": Requirement(
        lambda value: (
            _is_boolean(value) or (isinstance(value, Integral) and int(value) >= 0)
        ),
        "True, False or an integer of at least 0",
    ),
}
# scikit-learn lacks these parameters, or some of their values.
EXTENDED = ("linkage", "neighbor_search", "n_jobs", "verbose")


def check_parameters(namesake: type, parameters: dict[str, Any]) -> None:
    """Raise what scikit-learn's class of the same name would, or its kind of error."""
    for name, value in parameters.items():
        requirement = REQUIREMENTS.get(name)
        if requirement is None or requirement.is_met(value):
            continue
        if name not in EXTENDED:
            namesake(linkage="average", **{name: value}).fit(np.eye(2))
        raise _invalid_parameter_error()(
            f"The {name!r} parameter of {namesake.__name__} must be "
            f"{requirement.wording}. Got {value!r} instead."
        )


@cache
def _invalid_parameter_error() -> type[ValueError]:
    """Programs catch the class of scikit-learn's error, which has no public name."""
    try:
        cluster.AgglomerativeClustering(n_clusters=0).fit(np.eye(2))
    except ValueError as error:
        return type(error)
    return ValueError


class DropIn(ClusterMixin, BaseEstimator):
    """Clusters the rows of a matrix as scikit-learn does."""

    _namesake: ClassVar[type]  # in scikit-learn

    labels_: np.ndarray
    n_leaves_: int
    dendrogram_: Dendrogram

    def cut(
        self,
        n_clusters: int | Sequence[int] | None = None,
        *,
        similarity_threshold: float | Sequence[float] | None = None,
        distance_threshold: float | Sequence[float] | None = None,
        min_cluster_size: int = 1,
        max_cluster_size: int | None = None,
    ) -> np.ndarray:
        """Cut the fitted tree another way. The estimator does not change.

        Parameters
        ----------
        n_clusters, similarity_threshold, distance_threshold : default=None
            Exactly one of them, as in :meth:`Dendrogram.cut`. A distance gives the
            clusters that a fit with it would.
        min_cluster_size : int, default=1
            Samples in smaller clusters get the label -1.
        max_cluster_size : int, default=None
            Larger clusters are split further down the tree.

        Returns
        -------
        labels : ndarray of shape (n_leaves,) or (n_leaves, n_values)
            A sequence of values gives one column for each.
        """
        check_is_fitted(self)
        criterion, values = choose_criterion(
            n_clusters, similarity_threshold, distance_threshold
        )
        # A pickle of an earlier format has the heights only if they were asked for.
        heights = vars(self).get("_heights", vars(self).get("distances_"))
        if criterion == "distance_threshold" and heights is not None:
            count_at = partial(_count_clusters, heights, self.n_leaves_)
            is_single = np.ndim(values) == 0
            values = count_at(values) if is_single else list(map(count_at, values))
            criterion = "n_clusters"
        return self.dendrogram_.cut(
            **{criterion: values},
            min_cluster_size=min_cluster_size,
            max_cluster_size=max_cluster_size,
        )

    def _check_parameters(self) -> None:
        check_parameters(self._namesake, self.get_params(deep=False))

    def _check_rows(self, X: Any, **options: Any) -> Any:
        takes_sparse = self._takes_sparse()
        data = unwrap_features(X) if takes_sparse else unwrap(X)
        # The structure of a sparse matrix is checked before SciPy follows an index.
        if data is not X or sparse.issparse(X):
            data = as_rows(check_input(data))
        formats = "csr" if takes_sparse else False
        return check_array(data, formats, input_name="X", estimator=self, **options)

    def _check_new_rows(self, X: Any) -> Any:
        check_is_fitted(self)
        rows = self._check_rows(X)
        check_columns(self, X, rows)
        return rows

    def _assign(self, attributes: Attributes) -> Self:
        assign(self, attributes, stale={"distances_"})
        return self

    def _takes_sparse(self) -> bool:
        return not (isinstance(self.metric, str) and self.metric == "precomputed")

    def _cluster_rows(self, X: Any) -> Attributes:
        """Return the attributes of the tree of checked rows."""
        self._check_combination()
        workers = Workers.from_n_jobs(self.n_jobs, self.verbose)
        n_leaves = X.shape[0]
        self._check_shape(X)
        if self.distance_threshold is not None:
            warn_of_empty_rows(X, self.metric)
        pairs = self._read_connectivity(X)
        is_full = self._needs_full_tree(n_leaves)
        n_merges = n_leaves - (1 if is_full else self.n_clusters)
        key = X, pairs, self.linkage, self.metric, n_merges, self.neighbor_search

        def grow(needs_own_digits: bool) -> tuple[TreeRows, int]:
            # As in scikit-learn, a metric may call its functions with any options.
            with config_context(skip_parameter_validation=True):
                return cached(
                    self.memory,
                    ("tree", *key, needs_own_digits),
                    lambda: self._grow(X, pairs, n_merges, needs_own_digits, workers),
                )

        rows, n_components = grow(needs_own_digits=False)
        n_clusters: Any = self.n_clusters
        if self.distance_threshold is not None:
            threshold = float(self.distance_threshold)
            rows = tree_at_threshold(
                rows,
                threshold,
                Linkage[self.linkage.upper()],
                self.metric,
                with_own_digits=lambda: grow(needs_own_digits=True)[0],
            )
            n_clusters = _count_clusters(rows.heights, n_leaves, threshold)
        if is_full:
            labels = number_by_heap(rows.children, n_clusters)
        else:
            roots = Forest.unscored(n_leaves, rows.children[:n_merges]).tops
            labels = renumber(roots)
        attributes = {
            "labels_": labels,
            "n_clusters_": n_clusters,
            "n_leaves_": n_leaves,
            "n_connected_components_": n_components,
            "children_": rows.children,
            "dendrogram_": rows.to_dendrogram(n_leaves),
            # As scikit-learn has them: they may fall, or be negative or infinite.
            "_heights": rows.heights.copy(),
        }
        if self.distance_threshold is not None or self.compute_distances:
            attributes["distances_"] = rows.heights
        return attributes

    def _check_combination(self) -> None:
        if (self.n_clusters is None) == (self.distance_threshold is None):
            raise ValueError(
                "Exactly one of n_clusters and distance_threshold has to be set, and "
                "the other needs to be None."
            )
        if self.distance_threshold is not None and not self.compute_full_tree:
            raise ValueError(
                "compute_full_tree must be True if distance_threshold is set."
            )
        if self.linkage == "ward" and self.metric not in ("euclidean", "l2"):
            raise ValueError(
                f"{self.metric} was provided as metric. Ward can only work with "
                "euclidean distances (i.e. 'euclidean' and 'l2')."
            )

    def _check_shape(self, X: Any) -> None:
        if self.metric == "precomputed" and X.shape[0] != X.shape[1]:
            raise ValueError(
                f"Distance matrix should be square, got matrix of shape {X.shape}"
            )
        if self.metric == "cosine" and _has_zero_row(X):
            raise ValueError(
                "Cosine affinity cannot be used when X contains zero vectors"
            )
        omitted = None
        if self.metric == "precomputed":
            omitted = omitted_triangle(X.astype(float, copy=False))
        if omitted == "upper" or (omitted and self.connectivity is not None):
            warn(
                f"The {omitted} triangle of the distances is all zeros, and is read as "
                "such, as scikit-learn does. Pass X + X.T."
            )
        if (self.n_clusters or 0) > X.shape[0]:
            raise ValueError(
                f"Cannot extract more clusters than samples: {self.n_clusters} "
                f"clusters were given for a tree with {X.shape[0]} leaves."
            )

    def _read_connectivity(self, X: Any) -> Any:
        if self.connectivity is None:
            return None
        given = self.connectivity
        if callable(given):
            given = given(X)
        given = unwrap(given)
        given = check_input(given) if sparse.issparse(given) else check_array(given)
        if given.shape != (X.shape[0], X.shape[0]):
            raise ValueError(
                f"Wrong shape for connectivity matrix: {given.shape} "
                f"when X is {X.shape}"
            )
        return read_connectivity(given + given.T, X.shape[0], Workers())

    def _needs_full_tree(self, n_leaves: int) -> bool:
        if self.connectivity is None or self.n_clusters is None:
            return True
        if self.compute_full_tree == "auto":
            return self.n_clusters < max(100, 0.02 * n_leaves)
        return bool(self.compute_full_tree)

    def _grow(
        self,
        X: Any,
        pairs: Any,
        n_merges: int,
        needs_own_digits: bool,
        workers: Workers,
    ) -> tuple[TreeRows, int]:
        """Return the tree, and the number of components of the connectivity."""
        rule = Linkage[self.linkage.upper()]
        metric = self.metric
        if pairs is not None:
            X = rows_for_connectivity(X, metric)
            pairs, count = connect_components(X, pairs, metric, workers)
            return tree_of_connected(X, pairs, rule, metric, n_merges, workers), count
        if metric == "precomputed":
            return tree_of_square(X, rule, workers), 1
        if callable(metric):
            distances = np.asarray(metric(X))
            if distances.shape != (X.shape[0], X.shape[0]):
                raise ValueError(
                    "Without a connectivity, a callable metric must return the square "
                    f"matrix of X's distances, got the shape {distances.shape}."
                )
            return tree_of_square(distances, rule, workers), 1
        rows = tree_of_features(
            as_rows(check_input(X)),
            rule,
            metric,
            workers,
            as_scikit_learn=True,
            neighbor_search=self.neighbor_search,
            needs_own_digits=needs_own_digits,
        )
        return rows, 1

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = (
            self._takes_sparse() and record_of(self.metric).takes_sparse
        )
        tags.input_tags.pairwise = self.metric == "precomputed"
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "dendrogram_")

    __copy__ = shallow_copy

    def __getstate__(self) -> Attributes:
        state = vars(self) | {"format": FORMAT}
        for name in state.keys() & {"dendrogram_", "_points"}:
            state[name] = pack(state[name])
        return state

    def __setstate__(self, state: Attributes) -> None:
        attributes = read_state(self, state)
        for name, kind in ("dendrogram_", Dendrogram), ("_points", MetricRows):
            if name in attributes:
                attributes[name] = unpack(attributes[name], kind)
        self.__dict__.update(attributes)


def _has_zero_row(X: Any) -> bool:
    if sparse.issparse(X):
        return bool(np.any(np.diff(X.indptr) == 0))
    return not X.any(axis=1).all()


def _count_clusters(heights: np.ndarray, n_leaves: int, threshold: Any) -> int:
    """scikit-learn turns a threshold into a count, which holds where heights fall."""
    threshold = check_number("distance_threshold", threshold, finite=False)
    return n_leaves - int(np.count_nonzero(heights < threshold))
