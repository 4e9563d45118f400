"""What a linkage on points measures: features, a matrix of distances, or a function."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._core import Workers, cached_property, stored_values
from ..constraints import (
    ClusterBans,
    Constraints,
    forced_merges,
)
from ..neighbors import (
    Lists,
    Metric,
    MetricRows,
    Norm,
    SearchOptions,
    checked_distances,
    search_neighbors,
)
from ..tree import Forest
from ._kernels import (
    OVERFLOW,
    CallbackDistance,
    CentroidDistance,
    ClusterDistance,
    FormulaDistance,
    Linkage,
    MatrixDistance,
    NormDistance,
    SetDistance,
)

# These linkages only compare distances, and never add them.
ORDINAL = (Linkage.SINGLE, Linkage.COMPLETE)
# Under these a union may be nearer to a third cluster than both its parts, so heights
# can fall. Only ``linkage`` offers them.
NOT_REDUCIBLE = (Linkage.CENTROID, Linkage.MEDIAN)
# These need Euclidean points, and their routes give squared distances.
OF_CENTERS = (Linkage.WARD, *NOT_REDUCIBLE)
# No sum of distances under this size can overflow.
LARGEST_DISTANCE = 1e290


class DistanceMatrix(NamedTuple):
    """A dense matrix of distances, and the row of each vertex."""

    values: np.ndarray
    rows: np.ndarray
    scale: float  # a power of 2 under which sums of the distances cannot overflow

    @classmethod
    def of(cls, values: np.ndarray, rows: np.ndarray) -> "DistanceMatrix":
        """Find the scale."""
        largest = float(values.max())
        if largest == np.inf:  # which stands for "never merge"
            largest = float(values.max(initial=0, where=values < np.inf))
        return cls(values, rows, 1.0 if largest < LARGEST_DISTANCE else 2.0**-64)


class PairFunction(NamedTuple):
    """Takes two arrays of vertices, and returns all distances between them."""

    between: Callable[[np.ndarray, np.ndarray], np.ndarray]


class EarlierMerges(NamedTuple):
    """Those up to the same threshold, before an update changed some vertices."""

    pairs: np.ndarray  # a vertex of either cluster, or -1 for one that is gone
    heights: np.ndarray  # in the user's units
    is_changed: np.ndarray  # whether each vertex is new, or has another weight or ban


@dataclass(frozen=True)
class Vertices:
    """The distinct samples, their total weights, and their neighbours if known."""

    source: MetricRows | DistanceMatrix | PairFunction
    weights: np.ndarray
    lists: Lists | None = None  # in prepared units
    neighbor_search: str = "exact"  # that found the lists, or that is to find them
    # Returns the lists within a distance in the user's units. With this, the points may
    # be as a search takes them, and not yet prepared.
    search_within: Callable[[float], Lists] | None = None
    search_options: SearchOptions = field(default_factory=SearchOptions)  # of that one
    constraints: Constraints | None = None
    numbers: np.ndarray | None = None  # among all vertices, if these are only some
    earlier: EarlierMerges | None = None  # under average linkage, and with lists

    @cached_property
    def forced(self) -> np.ndarray:
        """The pairs that must-links merge first. No route returns them."""
        return forced_merges(self.constraints)

    @property
    def has_bans(self) -> bool:
        """Whether some clusters may not merge."""
        return self.constraints is not None and self.constraints.has_bans

    @cached_property
    def tie_keys(self) -> np.ndarray:
        """A key for each vertex. Those of its ends give an edge its place among ties.

        Under bans, that order decides which clusters form, so all routes share it. It
        is random but fixed: in the order of their numbers, all points would want the
        same few partners, and would have to search again and again.
        """
        if not self.has_bans:
            return np.zeros(len(self.weights), np.int64)
        numbers = np.arange(len(self.weights)) if self.numbers is None else self.numbers
        # NumPy promises that this generator never changes.
        generator = np.random.RandomState(0)
        return generator.randint(2**62, size=numbers[-1] + 1, dtype=np.int64)[numbers]

    def bans_after_links(self, workers: Workers) -> ClusterBans | None:
        """Return the bans for one run of a kernel, with the forced merges made."""
        if self.constraints is None or not self.has_bans:
            return None
        return self.constraints.bans_after_links(workers)

    def names_after_links(self) -> np.ndarray:
        """Return the highest vertex of each one's cluster, after the forced merges."""
        forest = Forest.from_names(self.forced, len(self.weights))
        return forest.maxima(np.arange(forest.n_leaves))[forest.tops].astype(np.int32)

    @property
    def points(self) -> MetricRows | None:
        """The features, if there are any."""
        return self.source if isinstance(self.source, MetricRows) else None

    @property
    def metric(self) -> Metric:
        """What converts distances to the user's units."""
        if isinstance(self.source, MetricRows):
            return self.source.metric
        if isinstance(self.source, DistanceMatrix):
            return Metric("precomputed", self.source.scale)
        return Metric("precomputed")

    def neighbor_lists(self, count: int, workers: Workers) -> Lists | None:
        """Return the known lists, or else search features for ``count`` neighbours."""
        if self.lists is not None or self.points is None or len(self.weights) == 1:
            return self.lists
        count = min(count, len(self.weights) - 1)
        # In the user's units, the distances of scaled rows could underflow.
        points = replace(self.points, metric=replace(self.metric, scale=1.0))
        found = search_neighbors(
            points, count, SearchOptions(self.neighbor_search), workers
        )
        return found.in_units(points.metric.to_prepared_units)

    def follows_from_means(self, linkage: Linkage) -> bool:
        """Whether the clusters' means and spreads tell their distance."""
        is_square = self.metric.norm == Norm.SQUARED and not self.metric.takes_root
        is_mean = linkage in (Linkage.AVERAGE, Linkage.WEIGHTED)
        return linkage in OF_CENTERS or (is_mean and is_square)

    def cluster_distance(self, linkage: Linkage, *, may_round: bool) -> ClusterDistance:
        """Return a measure of clusters, with each sample in its own.

        With ``may_round``, distances may come from products, which keep 11 digits.
        """
        source = self.source
        sizes = self.weights
        if isinstance(source, DistanceMatrix):
            return MatrixDistance(*source, sizes, linkage)
        if isinstance(source, PairFunction):
            return _by_callback(source.between, sizes, linkage)
        rows = source.prepared().rows
        record = source.metric.record
        if self.follows_from_means(linkage):
            return CentroidDistance(rows, may_round, sizes, linkage)
        if record.norm is not None:
            return NormDistance(
                rows, record.norm, record.takes_root, may_round, sizes, linkage
            )
        if record.formula is not None:
            return FormulaDistance(rows, record.formula, sizes, linkage)
        if record.set_metric is not None:
            members = (rows != 0).astype(float if sparse.issparse(rows) else np.float32)
            return SetDistance(members, record.set_metric, sizes, linkage)

        def between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            block = source.metric.pairwise(rows[first], rows[second])
            block[first[:, None] == second] = 0
            return checked_distances(block)

        return _by_callback(between, sizes, linkage)


def _by_callback(
    between: Callable[[np.ndarray, np.ndarray], np.ndarray],
    sizes: np.ndarray,
    linkage: Linkage,
) -> ClusterDistance:
    if linkage in ORDINAL:
        return CallbackDistance(between, sizes, linkage)
    return CallbackDistance(lambda *pairs: _summable(between(*pairs)), sizes, linkage)


def _summable(distances: np.ndarray) -> np.ndarray:
    """Refuse finite distances whose sums could overflow."""
    if np.any((distances >= LARGEST_DISTANCE) & (distances < np.inf)):
        raise ValueError(OVERFLOW)
    return distances


def has_exact_products(rows: Any) -> bool:
    """Whether the rows are integers so small that their products have no rounding."""
    values = stored_values(rows)
    largest = float(max(values.max(initial=0), -values.min(initial=0)))
    # Differences of two values are squared and summed, and two such sums are added.
    if not largest < (2.0**53 / (16 * rows.shape[1])) ** 0.5:
        return False
    return np.array_equal(values, np.rint(values))
