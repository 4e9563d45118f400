"""What a route of linkage on points is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core import Workers, cached_property
from ..neighbors import MetricRows
from ._kernels import Linkage
from ._library import LibraryDistances
from ._vertices import Vertices

# Up to this many points the tree is exact, and its ties fall as in SciPy's chain, which
# needs a matrix. Any route may run, and the matrix takes over only if it met a tie.
SMALL_POINTS = 6000


def is_small(n_points: int) -> bool:
    """Whether ties among so many points must fall as they do in a matrix."""
    return n_points <= SMALL_POINTS


@dataclass(frozen=True)
class LinkageProblem:
    """Merge the nearest clusters, up to a threshold."""

    linkage: Linkage
    workers: Workers
    # A drop-in prepares its samples only if a route asks. It has none if only the
    # library's own method can serve its input.
    make_vertices: Callable[[], Vertices | None]
    # Set for the drop-ins, whose ties and rounding are SciPy's and scikit-learn's.
    library: LibraryDistances | None = None
    threshold: float = np.inf  # between prepared rows

    @cached_property
    def vertices(self) -> Vertices | None:
        """The distinct samples."""
        return self.make_vertices()

    @property
    def prepared(self) -> Vertices:
        """The same, for a route that applies only if there are some."""
        assert self.vertices is not None
        return self.vertices

    @property
    def points(self) -> MetricRows:
        """Their features, for a route that applies only if there are some."""
        assert self.prepared.points is not None
        return self.prepared.points

    @property
    def n_points(self) -> int:
        """The number of clusters before the first merge."""
        if self.library is not None:
            return self.library.n_rows
        return len(self.prepared.weights)

    def limit(self, *, is_squared: bool) -> float:
        """Return a distance a little beyond the threshold. The cut decides later."""
        limit = float(self.threshold) * (1 + 1e-9)
        return min(limit * limit if is_squared else limit, float(np.finfo(float).max))


class Merges(NamedTuple):
    """Merges, each given by one sample of either cluster.

    Those of a reducible linkage may come in any valid order.
    """

    # Of the dtype MERGE, with negated distances between prepared rows for similarities.
    pairs: np.ndarray
    is_squared: bool = False
    has_ties: bool = False  # whether some cluster had two nearest ones when it merged

    def renamed(self, names: np.ndarray) -> "Merges":
        """Return the merges of samples that a kernel had in this order."""
        pairs = self.pairs.copy()
        pairs["first"], pairs["second"] = names[pairs["first"]], names[pairs["second"]]
        return self._replace(pairs=pairs)
