"""Series of partitions from coarse to fine, and the peaks of their scores.

The subtrees of greatest modularity at rising resolutions suit classes that follow the
graph. The cuts of Ward's tree on the smoothed features suit topics. All candidates
share the lists, the tree, the principal components and that start from the features.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._core import SMALLEST_POSITIVE, cached_property, serial_blas
from ..tree import Forest, number_by_appearance
from ._fitted import FittedTree
from ._modularity import STEP, ModularitySearch
from ._overlaps import heaviest_of_each
from ._smoothed import FeatureStart


class Candidate(NamedTuple):
    """Labels for the vertices, and their score."""

    score: float
    labels: np.ndarray


@dataclass(frozen=True)
class Candidates:
    """The candidates on one tree. They are subtrees, unless it ``refines`` them."""

    fitted: FittedTree
    search: ModularitySearch
    refines: bool

    def best(self) -> np.ndarray:
        """Return the labels of the highest peak, or the groups if they score better."""
        groups = self.fitted.obey(self.fitted.groups)
        if not self.refines:
            groups = self.fitted.subtrees_within(groups)
        candidates = [self._scored(groups), *self.peaks(n_of_each=1)]
        return max(candidates, key=lambda each: each.score).labels

    def peaks(self, n_of_each: int) -> list[Candidate]:
        """Return the highest peaks of each series, the best first."""
        fitted = self.fitted
        peaks = _highest_peaks(self._subtrees, n_of_each)
        if self.refines and fitted.features is not None:
            # Improving a cut takes ten times as long as scoring it.
            for cut in _highest_peaks(self._cuts, n_of_each):
                labels = self._start.improve(cut.labels)
                if labels.min() >= 0 and fitted.is_obeyed_by(labels):
                    peaks.append(self._scored(labels))
        return sorted(peaks, key=lambda each: -each.score)

    @cached_property
    def _subtrees(self) -> list[Candidate]:
        fitted = self.fitted
        assert fitted.neighbors is not None
        # Below half a list, even the pieces of a cloud score well.
        most = 2 * len(fitted.weights) / fitted.neighbors.lists.length
        series = self.search.series(most)
        by_count = {labels.max() + 1: labels for labels in series.values()}
        by_count.pop(1, None)

        def score(subtrees: np.ndarray) -> Candidate:
            # A tree's borders are ragged, which would hide how good its clusters are.
            moved = fitted.network.move(subtrees, fitted.workers, keeps_clusters=False)
            candidate = self._scored(moved)
            return candidate if self.refines else candidate._replace(labels=subtrees)

        return self._map(score, by_count.values())

    @cached_property
    def _start(self) -> FeatureStart:
        return FeatureStart.of(self.fitted)

    @cached_property
    def _cuts(self) -> list[Candidate]:
        counts = _counts_at_gaps(self._start.merged, len(self.fitted.weights) ** 0.5)
        return self._map(lambda count: self._scored(self._start.cut(count)), counts)

    def _map(
        self, score: Callable[[Any], Candidate], steps: Iterable[Any]
    ) -> list[Candidate]:
        with serial_blas:
            return self.fitted.workers.map(score, steps)

    def _scored(self, labels: np.ndarray) -> Candidate:
        labels = number_by_appearance(labels)
        return Candidate(self.fitted.score.of(labels), labels)


def find_peaks(values: Sequence[float] | np.ndarray) -> np.ndarray:
    """Return the places of the local maxima, the highest first."""
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    middle = padded[1:-1]
    places = np.flatnonzero((middle > padded[:-2]) & (middle >= padded[2:]))
    return places[np.argsort(-middle[places], kind="stable")]


def _highest_peaks(series: list[Candidate], count: int) -> list[Candidate]:
    places = find_peaks([each.score for each in series])
    return [series[place] for place in places[:count]]


def _counts_at_gaps(tree: Forest, most: float) -> np.ndarray:
    """Return a count for each step: the one at which Ward's heights rise the most."""
    heights = np.log(np.maximum(-tree.scores[::-1], SMALLEST_POSITIVE))
    counts = tree.n_components + np.arange(1, len(heights))
    steps = (np.log(counts) / np.log(STEP)).astype(np.int64)
    is_chosen = heaviest_of_each(steps, -np.diff(heights)) & (counts <= most)
    return counts[is_chosen]
