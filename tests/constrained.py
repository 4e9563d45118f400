"""Random constraints, and a naive greedy replay that obeys them.

Nothing here shares code with the package. Clusters are rows of dense matrices.
"""

from dataclasses import dataclass

import numpy as np
from oracles import dense

KINDS = (
    "two groups",
    "five groups",
    "small groups",
    "pairs",
    "links",
    "all",
    "weights",
)
# scikit-learn marks these for KMeans too. Our own tests compare the partitions.
CHECKS_OF_LABEL_NUMBERS = {
    f"check_sample_weight_equivalence_on_{kind}_data": (
        "labels are numbered by first appearance, and the check shuffles the rows"
    )
    for kind in ("dense", "sparse")
}


@dataclass
class Knowledge:
    """The arguments of a fit, and their meaning as matrices of pairs."""

    n: int
    sample_weight: np.ndarray | None = None
    cannot_link_groups: np.ndarray | None = None
    cannot_link: np.ndarray | None = None
    must_link: np.ndarray | None = None

    @classmethod
    def draw(cls, kind, n, rng):
        known = cls(n)
        if kind in ("two groups", "five groups"):
            known.cannot_link_groups = rng.integers(2 if kind[0] == "t" else 5, size=n)
        if kind == "small groups":
            known.cannot_link_groups = rng.permutation(n) // 2
        if kind == "all":
            groups = rng.integers(rng.choice([3, 9]), size=n)
            known.cannot_link_groups = np.where(rng.random(n) < 0.5, groups, -1)
        if kind in ("pairs", "all"):
            pairs = rng.integers(n, size=(rng.choice([3, 3 * n]), 2))
            known.cannot_link = pairs[pairs[:, 0] != pairs[:, 1]]
        if kind in ("weights", "all"):
            known.sample_weight = rng.choice([0.01, 0.3, 1, 2, 40], n)
        if kind in ("links", "all"):
            banned, links = known.banned, []
            for pair in rng.integers(n, size=(n // 5 + 1, 2)):
                known.must_link = np.array([*links, pair])
                if not (known.together & banned).any():
                    links.append(pair)
            known.must_link = np.array(links, int).reshape(-1, 2)
        return known

    @property
    def arguments(self):
        return {name: value for name, value in vars(self).items() if name != "n"}

    @property
    def weights(self):
        return np.ones(self.n) if self.sample_weight is None else self.sample_weight

    @property
    def banned(self):
        banned = np.zeros((self.n, self.n), bool)
        if (groups := self.cannot_link_groups) is not None:
            banned |= (groups[:, None] == groups) & (groups != -1)
        if self.cannot_link is not None:
            banned[tuple(self.cannot_link.T)] = True
        np.fill_diagonal(banned, False)
        return banned | banned.T

    @property
    def together(self):
        labels = np.arange(self.n)
        for first, second in [] if self.must_link is None else self.must_link:
            labels[labels == labels[first]] = labels[second]
        return labels[:, None] == labels

    def assert_obeyed_by(self, labels):
        for column in np.reshape(labels, (self.n, -1)).T:
            is_same = column[:, None] == column
            assert not (is_same & self.banned & (column >= 0)).any(), "a ban is broken"
            assert is_same[self.together].all(), "a must-link is broken"


def united(labels, pairs):
    """Return the labels with the clusters of each pair made one."""
    labels = np.array(labels)
    for first, second in pairs:
        labels[labels == labels[first]] = labels[second]
    return labels


def assert_only_bans_part(before, after, banned):
    """Rows that shared a cluster do so still, or some ban is between their clusters."""
    members = (after[:, None] == np.unique(after)).astype(float)
    were_together = members.T @ (before[:, None] == before) @ members > 0
    are_banned = members.T @ banned @ members > 0
    np.fill_diagonal(were_together, False)
    assert not (were_together & ~are_banned).any(), "rows were parted without a ban"


class ConstrainedReplay:
    """The costs of all pairs of clusters. The least is best, and inf means never."""

    def __init__(
        self, costs, linkage, known, is_graph=False, touching=None, equal=None
    ):
        self.costs = np.array(costs, float)
        self.linkage = linkage
        self.is_graph = is_graph
        self.sizes = np.array(known.weights, float)
        self.banned = known.banned
        self.touching = (
            np.ones_like(self.banned) if touching is None else touching.copy()
        )
        # Whether two clusters hold equal rows.
        self.equal = np.zeros_like(self.banned) if equal is None else equal.copy()
        self.is_alive = np.ones(known.n, bool)
        self.slots = list(range(known.n))

    def allowed(self):
        is_pair = np.outer(self.is_alive, self.is_alive)
        np.fill_diagonal(is_pair, False)
        return is_pair & self.touching & ~self.banned

    def merge(self, first, second):
        """Return the cost of the merge, and whether it was banned."""
        a, b = self.slots[first], self.slots[second]
        cost, is_banned = self.costs[a, b], self.banned[a, b]
        self.costs[a] = self.costs[:, a] = self.costs_of_union(a, b)
        for pairs in (self.banned, self.touching, self.equal):
            pairs[a] = pairs[:, a] = pairs[a] | pairs[b]
        self.sizes[a] += self.sizes[b]
        self.is_alive[b] = False
        self.slots.append(a)
        return cost, is_banned

    def costs_of_union(self, a, b):
        x, y = self.costs[a].copy(), self.costs[b].copy()
        first, second, others = self.sizes[a], self.sizes[b], self.sizes
        is_missing = np.isinf(x) & np.isinf(y)
        if self.is_graph and self.linkage == "average":  # a missing edge counts as 0
            x[np.isinf(x)] = y[np.isinf(y)] = 0
        elif self.is_graph:  # it does not count at all
            x, y = np.where(np.isinf(x), y, x), np.where(np.isinf(y), x, y)
        if self.linkage == "ward":
            total = (first + others) * x + (second + others) * y
            return (total - others * self.costs[a, b]) / (first + second + others)
        row = {
            "single": np.minimum(x, y),
            "complete": np.maximum(x, y),
            "weighted": (x + y) / 2,
            "average": (first * x + second * y) / (first + second),
        }[self.linkage]
        return np.where(is_missing, np.inf, row)

    def check(self, tree, known, claimed, limit=np.inf, epsilon=0.0):
        """Require links, copies, greedy merges up to a cost, and then the joins."""
        n = known.n
        n_forced = n - len(np.unique(known.together, axis=0))
        assert (tree.n_leaves, tree.n_forced) == (n, n_forced)
        rounding = 1e-12 * np.abs(self.costs[np.isfinite(self.costs)]).max(initial=0)
        highest = 0
        has_known_costs = True
        for row, (first, second) in enumerate(tree.children):
            best = self.costs.min(where=self.allowed(), initial=np.inf)
            copies = self.equal & self.allowed()
            is_copy = copies[self.slots[first], self.slots[second]]
            if row == n - tree.n_components and has_known_costs:
                assert best >= limit or np.isclose(best, limit), "a merge is missing"
            if row == n - 1 - tree.n_banned:
                alive = np.flatnonzero(self.is_alive)
                is_apart = self.banned[np.ix_(alive, alive)] | np.eye(
                    len(alive), dtype=bool
                )
                assert is_apart.all(), "a join is missing"
            is_linked = known.together[self.slots[first], self.slots[second]]
            cost, is_banned = self.merge(first, second)
            assert is_banned == (row >= n - 1 - tree.n_banned), f"row {row}"
            if row < n_forced or copies.any():
                assert is_linked if row < n_forced else is_copy, f"row {row}"
                assert tree.heights[row] == 0
                # Under weighted linkage, a linked row and its copies count as one part.
                has_known_costs &= not (
                    self.linkage == "weighted" and is_copy and cost != 0
                )
            elif row < n - tree.n_components and has_known_costs:
                tolerance = 1e-9 * abs(cost) + rounding
                assert cost <= best / (1 + epsilon) + tolerance, f"row {row}"
                # Heights never fall, so a tree levels those that would.
                highest = cost if self.is_graph else max(cost, highest)
                assert abs(claimed[row] - highest) <= tolerance, f"row {row}"


def assert_greedy_on_graph(
    graph, tree, linkage, known, threshold=None, epsilon=0.0, equal=None
):
    weights = dense(graph)
    sizes = known.weights
    if linkage == "normalized":
        weights = weights * np.outer(sizes, sizes)
        sizes = np.maximum(weights.sum(axis=1), 1e-100)
        weights = weights * weights.sum() / np.outer(sizes, sizes)
        linkage = "average"
    costs = np.where(weights > 0, -weights, np.inf)
    replay = ConstrainedReplay(costs, linkage, known, is_graph=True, equal=equal)
    replay.sizes = np.array(sizes, float)
    limit = np.inf if threshold is None else -threshold * (1 + epsilon)
    replay.check(tree, known, -tree.similarities, limit, epsilon)


def assert_greedy_on_points(
    distances, tree, linkage, known, threshold=np.inf, touching=None, equal=None
):
    costs, claimed, sizes = distances, tree.heights, known.weights
    if linkage == "ward":
        costs = distances**2 * 2 * np.outer(sizes, sizes) / np.add.outer(sizes, sizes)
        claimed, threshold = claimed**2, threshold**2
    equal = distances == 0 if equal is None else equal
    replay = ConstrainedReplay(costs, linkage, known, touching=touching, equal=equal)
    replay.check(tree, known, claimed, threshold)
