"""The pairs of samples that a tree joins, in the order in which thresholds join them.

Each pair belongs to one merge: the lowest that holds both its samples. In the order of
the leaves, the two sides of a merge are runs that meet at its *boundary*. So the merge
of a pair is the latest one whose boundary lies between the two.
"""

from dataclasses import dataclass

import numpy as np

from .._core import SMALLEST_POSITIVE, cached_property, inverse_of
from ..tree import Dendrogram, Forest


@dataclass(frozen=True)
class JoinedPairs:
    """A pair counts by the product of its weights, whose mean is made 1."""

    tree: Dendrogram
    criterion: str = "distance_threshold"  # the name of the threshold

    @property
    def rows(self) -> slice:
        """The merges on which a threshold decides."""
        return slice(self.tree.n_forced, self.tree.n_leaves - self.tree.n_components)

    @property
    def stop(self) -> float | None:
        """The threshold at which merging ended, if that left some merges out."""
        if self.tree.n_components == 1:
            return None
        if self.criterion == "distance_threshold":
            return self.tree.stop_distance
        return self.tree.stop_similarity

    @cached_property
    def counts(self) -> np.ndarray:
        """The pairs of each row of the tree."""
        return self._forest.sums(self._weights)[self.tree.children].prod(axis=1)

    def threshold_before(self, row: int) -> float:
        """Return one that makes just the merges before a row."""
        if self.criterion == "distance_threshold":
            values, loosening = self.tree.heights - self.tree.height_offset, 2.0
        else:
            values, loosening = np.minimum.accumulate(self.tree.similarities), 0.5
        if row == self.rows.start:
            return float(values[row]) / loosening
        if row < self.rows.stop:
            return float(values[row - 1] / 2 + values[row] / 2)
        return self.stop or float(values[row - 1]) * loosening or SMALLEST_POSITIVE

    def rows_of(self, pairs: np.ndarray) -> np.ndarray:
        """Return the row of the tree that joins each pair of different samples."""
        starts, stops = np.sort(self._places[pairs], axis=1).T
        rows = np.empty(len(pairs), np.int64)
        # This holds the latest row among the ``width`` boundaries after each place.
        latest = inverse_of(self._boundaries - 1)
        width = 1
        while (is_wide := stops - starts >= width).any():
            rows[is_wide] = np.maximum(
                latest[starts[is_wide]], latest[stops[is_wide] - width]
            )
            latest = np.maximum(latest[:-width], latest[width:])
            width *= 2
        return rows

    def heights_of(self, labels: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return each cluster's last height, the next one, and the sum of its heights.

        Its merges are the rows that join its samples, even if it is no subtree.
        """
        tree = self.tree
        order = self._order[labels[self._order] >= 0]
        order = order[np.argsort(labels[order], kind="stable")]
        pairs = np.column_stack([order[:-1], order[1:]])[np.diff(labels[order]) == 0]
        clusters, rows = labels[pairs[:, 0]], self.rows_of(pairs)
        tops = np.empty(labels.max() + 1, np.int64)
        tops[labels[order]] = order
        np.maximum.at(tops, clusters, tree.n_leaves + rows)
        heights = np.append(np.zeros(tree.n_leaves), tree.heights)
        next_heights = np.full(len(heights), np.inf)
        merges = slice(self.rows.stop)
        next_heights[tree.children[merges]] = tree.heights[merges, None]
        sums = np.bincount(clusters, tree.heights[rows], len(tops))
        return heights[tops], next_heights[tops], sums

    def draw(self, rows: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Return one of the pairs of each row, with its lower sample first."""
        order = self._order
        sizes = np.append(np.ones(len(order), np.int64), self.tree.sizes)
        sides = sizes[self.tree.children[rows]]
        starts = self._boundaries[rows, None] - sides * [1, 0]
        places = draw_from_runs(self._weights[order], starts, starts + sides, generator)
        return np.sort(order[places], axis=1)

    @cached_property
    def _forest(self) -> Forest:
        return Forest.unscored(self.tree.n_leaves, self.tree.children)

    @cached_property
    def _weights(self) -> np.ndarray:
        weights = self.tree.sample_weight
        if weights is None:
            return np.ones(self.tree.n_leaves)
        return weights / weights.mean(where=weights > 0)

    @cached_property
    def _order(self) -> np.ndarray:
        return self.tree.leaf_order()

    @cached_property
    def _places(self) -> np.ndarray:
        """The place of each sample among the leaves."""
        return inverse_of(self._order)

    @cached_property
    def _boundaries(self) -> np.ndarray:
        """The place at which the second side of each row starts."""
        return self._forest.maxima(self._places)[self.tree.children[:, 0]] + 1


def draw_from_runs(
    weights: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    generator: np.random.Generator,
) -> np.ndarray:
    """Return a place from each start up to its stop, in proportion to the weights."""
    sums = np.append(0, weights.cumsum())
    drawn = generator.uniform(sums[starts], sums[stops])
    # A run may be so light that rounding has lost its weight.
    return (np.searchsorted(sums, drawn, side="right") - 1).clip(starts, stops - 1)
