"""Give clusters ids that last, and say what has changed."""

from typing import NamedTuple

import numpy as np
from sklearn.utils import Bunch

from ..labeling import FittedTree, Overlaps, Rule
from ..tree import least_weight, number_by_appearance


class ClusterIds(NamedTuple):
    """The id of each vertex, which is -1 for noise and for a new vertex."""

    of_vertices: np.ndarray
    n_used: int  # ever, and so the next id

    def following(
        self, clusters: np.ndarray, n_old_samples: np.ndarray
    ) -> "ClusterIds":
        """Give each cluster the id of the old one that it continues, or a new one."""
        known, old = _without_gaps(self.of_vertices)
        overlaps = Overlaps.of(old, clusters, n_old_samples)
        ids = _look_up(
            _look_up(known, overlaps.old_of_new(overlaps.is_match)), clusters
        )
        return self._with_new_ids(ids, founders=np.where(ids < 0, clusters, -1))

    def extended(
        self, clusters: np.ndarray, fitted: FittedTree, rule: Rule
    ) -> "ClusterIds":
        """Return ids in which each vertex that has one keeps it.

        The others join an id in their cluster, and if it offers none they found one.
        Without a threshold, an id is only offered in the cluster that has
        most of it. So a topic gets its own even if its first rows were given another.
        """
        known, old = _without_gaps(self.of_vertices)
        offered = np.where(clusters >= 0, old, -1)
        if rule.criterion == "n_clusters":
            overlaps = Overlaps.of(old, clusters, fitted.weights)
            homes = _look_up(overlaps.new_of_old(overlaps.is_largest_of_old), old)
            offered[homes != clusters] = -1
        joined = _look_up(known, _spread_within(offered, clusters, fitted))
        ids = np.where(old < 0, joined, self.of_vertices)

        founders = np.where(ids < 0, clusters, -1)
        sizes = np.bincount(founders + 1, fitted.weights)[1:]
        is_large = np.append(sizes >= least_weight(rule.min_size), False)
        founders[~is_large[founders]] = -1
        if rule.criterion != "n_clusters" or rule.value == "auto":
            return self._with_new_ids(ids, founders)
        largest = np.argsort(-sizes, kind="stable")[: max(rule.value - len(known), 0)]
        has_room = np.isin(founders, largest)
        ids, n_used = self._with_new_ids(ids, np.where(has_room, founders, -1))
        is_left = (founders >= 0) & ~has_room
        if is_left.any():
            known, labels = _without_gaps(ids)
            nearest = fitted.fill_components(
                fitted.network.spread(labels, fitted.workers)
            )
            ids = np.where(is_left, known[nearest], ids)
        return ClusterIds(ids, n_used)

    def _with_new_ids(self, ids: np.ndarray, founders: np.ndarray) -> "ClusterIds":
        """Give an id to each group of founders. Other vertices have -1 there."""
        numbers = number_by_appearance(founders)
        ids = np.where(numbers < 0, ids, self.n_used + numbers)
        return ClusterIds(ids, self.n_used + int(numbers.max()) + 1)


def describe_changes(
    before: np.ndarray, is_kept: np.ndarray, after: np.ndarray, sample_ids: np.ndarray
) -> Bunch:
    """Compare the cluster ids of all samples before and after a call.

    The kept ones of those before are the first ones after.
    """
    n_kept = np.count_nonzero(is_kept)
    old_ids, old = _without_gaps(before)
    new_ids, new = _without_gaps(after)
    overlaps = Overlaps.of(old[is_kept], new[:n_kept], np.ones(n_kept))
    partners = overlaps.new_of_old(overlaps.is_largest_of_old)
    successors = np.full(len(old_ids), -1)
    successors[: len(partners)] = _look_up(new_ids, partners)
    has_ended = ~np.isin(old_ids, new_ids)
    ended = zip(
        old_ids[has_ended].tolist(), successors[has_ended].tolist(), strict=True
    )
    return Bunch(
        born=np.setdiff1d(new_ids, old_ids),
        ended=dict(ended),
        moved=sample_ids[:n_kept][before[is_kept] != after[:n_kept]],
    )


def _without_gaps(ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the ids in use, and the place of each among them; -1 stays.

    Ids grow for ever, so no array may have a place for each that was ever used.
    """
    known, places = np.unique(np.append(ids, -1), return_inverse=True)
    return known[1:], places[:-1] - 1


def _look_up(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return ``values[places]``, and -1 where the place is -1."""
    return np.append(values, -1)[places]


def _spread_within(
    labels: np.ndarray, clusters: np.ndarray, fitted: FittedTree
) -> np.ndarray:
    """Give each vertex at -1 a label from its cluster, if that has any."""
    spread = fitted.network.within(clusters).spread(labels, fitted.workers)
    # Under a threshold, a cluster need not be connected in the graph.
    overlaps = Overlaps.of(labels, clusters, fitted.weights)
    most_common = _look_up(overlaps.old_of_new(overlaps.is_largest_of_new), clusters)
    return np.where(spread < 0, most_common, spread)
