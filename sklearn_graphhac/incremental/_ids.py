"""Give clusters ids that last, and say what has changed."""

from typing import NamedTuple

import numpy as np
from sklearn.utils import Bunch

from ..constraints import greatest_labels
from ..labeling import FittedTree, Overlaps, Rule, intersect, without_small
from ..tree import number_by_appearance


class ClusterIds(NamedTuple):
    """The id of each sample, which is -1 for noise and for a new sample."""

    of_samples: np.ndarray
    n_used: int  # ever, and so the next id

    def following(
        self, clusters: np.ndarray, weights: np.ndarray | None = None
    ) -> "ClusterIds":
        """Give each cluster the id of the old one that it continues, or a new one."""
        clusters = number_by_appearance(clusters)  # so that their numbers break no tie
        ids = self._continued(clusters, weights)
        return self._with_new_ids(ids, founders=np.where(ids < 0, clusters, -1))

    def corrected(
        self, clusters: np.ndarray, freed: np.ndarray, fitted: FittedTree
    ) -> "ClusterIds":
        """Change the fewest ids that must change for all answers to hold.

        The samples of one id that share a cluster are a *part*, and stay together. The
        parts that a ban keeps from the larger ones of their id get -1. So does a lesser
        part with a sample that is ``freed`` of the ban that had put it there.
        """
        samples = fitted.samples
        constraints = samples.merged or samples.constraints
        if constraints is None:
            return self
        old = _without_gaps(self.of_samples)[1]
        classes = np.where(old < 0, len(old) + np.arange(len(old)), old)
        parts = intersect(classes, clusters + 1)
        sizes = np.bincount(parts, samples.sample_weight)[parts]
        is_lesser = 2 * sizes < np.bincount(classes, samples.sample_weight)[classes]
        is_leaving = np.isin(parts, parts[freed]) & is_lesser
        classes = np.where(is_leaving, 2 * len(old) + parts, classes)
        *_, wholes = constraints.merge_clusters(
            [parts, classes], fitted.workers, -sizes
        )
        return self._replace(of_samples=self._continued(wholes, samples.sample_weight))

    def extended(
        self, clusters: np.ndarray, fitted: FittedTree, rule: Rule
    ) -> "ClusterIds":
        """Return ids in which each sample that has one keeps it.

        The others join an id in their cluster, and if it offers none they found one.
        Without a threshold, an id is only offered in the cluster that has
        most of it. So a topic gets its own even if its first rows were given another.
        """
        samples = fitted.samples
        known, old = _without_gaps(self.of_samples)
        of_copies = greatest_labels(old, samples.vertex_of)[samples.vertex_of]
        old = _admitted(old, of_copies, fitted)
        offered = np.where(clusters >= 0, old, -1)
        if rule.criterion == "n_clusters":
            overlaps = Overlaps.of(old, clusters, samples.sample_weight)
            homes = _look_up(overlaps.new_of_old(overlaps.is_largest_of_old), old)
            offered[homes != clusters] = -1
        spread = _spread_within(offered, clusters, fitted)
        ids = _look_up(known, _admitted(old, spread, fitted))

        founders = without_small(
            np.where(ids < 0, clusters, -1), samples, rule.min_size
        )
        if rule.criterion != "n_clusters" or rule.value == "auto":
            return self._with_new_ids(ids, founders)
        sizes = np.bincount(founders + 1, samples.sample_weight)[1:]
        largest = np.argsort(-sizes, kind="stable")[: max(rule.value - len(known), 0)]
        has_room = np.isin(founders, largest)
        ids, n_used = self._with_new_ids(ids, np.where(has_room, founders, -1))
        is_left = (founders >= 0) & ~has_room
        if is_left.any():
            known, labels = _without_gaps(ids)
            of_vertices = greatest_labels(labels, samples.vertex_of)
            nearest = fitted.fill_components(
                fitted.network.spread(of_vertices, fitted.workers)
            )
            wanted = np.where(is_left, nearest[samples.vertex_of], -1)
            ids = _look_up(known, _admitted(labels, wanted, fitted))
        return ClusterIds(ids, n_used)

    def _continued(
        self, clusters: np.ndarray, weights: np.ndarray | None
    ) -> np.ndarray:
        """Return the old id that each sample's cluster continues, or -1."""
        known, old = _without_gaps(self.of_samples)
        overlaps = Overlaps.of(old, clusters, weights)
        matches = _look_up(known, overlaps.old_of_new(overlaps.is_match))
        return _look_up(matches, clusters)

    def _with_new_ids(self, ids: np.ndarray, founders: np.ndarray) -> "ClusterIds":
        """Give an id to each group of founders. Other samples have -1 there."""
        numbers = number_by_appearance(founders)
        ids = np.where(numbers < 0, ids, self.n_used + numbers)
        return ClusterIds(ids, self.n_used + int(numbers.max(initial=-1)) + 1)


def describe_changes(
    before: np.ndarray, is_kept: np.ndarray, after: np.ndarray, sample_ids: np.ndarray
) -> Bunch:
    """Compare the cluster ids of all samples before and after a call.

    The kept ones of those before are the first ones after.
    """
    n_kept = np.count_nonzero(is_kept)
    old_ids, old = _without_gaps(before)
    new_ids, new = _without_gaps(after)
    overlaps = Overlaps.of(old[is_kept], new[:n_kept], None)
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
    """Give each sample at -1 a label from its cluster, if that has any."""
    samples = fitted.samples
    network = fitted.network.within(clusters[samples.firsts])
    spread = network.spread(labels[samples.firsts], fitted.workers)[samples.vertex_of]
    # Under a threshold, a cluster need not be connected in the graph.
    overlaps = Overlaps.of(labels, clusters, samples.sample_weight)
    most_common = _look_up(overlaps.old_of_new(overlaps.is_largest_of_new), clusters)
    return np.where(spread < 0, most_common, spread)


def _admitted(labels: np.ndarray, wanted: np.ndarray, fitted: FittedTree) -> np.ndarray:
    """Give the samples at -1 the labels that they want, where the constraints allow."""
    wanted = np.where(labels < 0, wanted, labels)
    constraints = fitted.samples.merged or fitted.samples.constraints
    if constraints is None:
        return wanted
    sets = constraints.linked_clusters()
    order = np.argsort(greatest_labels(labels, sets) < 0, kind="stable")
    return constraints.of_linked_clusters.without_banned(
        greatest_labels(wanted, sets), fitted.workers, order
    )[sets]
