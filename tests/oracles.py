"""Naive twins of the kernels. They share no code with the package."""

from functools import cache
from itertools import combinations

import numpy as np
from scipy import sparse


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else np.array(matrix, float)


class Replay:
    """Merge clusters on a dense matrix, in which NaN marks a missing edge."""

    def __init__(self, weights, linkage="average", sizes=None):
        self.similarity = np.where(dense(weights) > 0, dense(weights), np.nan)
        self.linkage = linkage
        self.slots = list(range(len(self.similarity)))
        self.sizes = (
            np.ones(len(self.slots)) if sizes is None else np.array(sizes, float)
        )

    def best(self):
        return np.nanmax(self.similarity, initial=0)

    def between(self, first, second):
        return np.nan_to_num(self.similarity[self.slots[first], self.slots[second]])

    def merge(self, first, second):
        a, b = self.slots[first], self.slots[second]
        x, y = self.similarity[a], self.similarity[b]
        if self.linkage == "average":
            row = np.nan_to_num(x) * self.sizes[a] + np.nan_to_num(y) * self.sizes[b]
            row /= self.sizes[a] + self.sizes[b]
            row[np.isnan(x) & np.isnan(y)] = np.nan
        elif self.linkage == "weighted":
            row = (np.fmax(x, y) + np.fmin(x, y)) / 2
        else:
            row = {"single": np.fmax, "complete": np.fmin}[self.linkage](x, y)
        row[[a, b]] = np.nan
        self.similarity[a] = self.similarity[:, a] = row
        self.similarity[b] = self.similarity[:, b] = np.nan
        self.sizes[a] += self.sizes[b]
        self.slots.append(a)


def replayed_ratio(weights, tree, linkage="average"):
    """Check every row's similarity, and return the worst ratio to the best edge."""
    replay, worst = Replay(weights, linkage), 1.0
    for row, (first, second) in enumerate(tree.children):
        made, best = replay.between(first, second), replay.best()
        assert abs(tree.similarities[row] - made) <= 1e-9 * made, f"row {row}"
        if best > 0:
            worst = max(worst, best / made if made else np.inf)
        replay.merge(first, second)
    return worst


def assert_within(weights, tree, epsilon=0.0, linkage="average"):
    assert replayed_ratio(weights, tree, linkage) <= (1 + epsilon) * (1 + 1e-9)


def members(children, n_leaves):
    leaves = [[leaf] for leaf in range(n_leaves)]
    for first, second in np.asarray(children)[:, :2].astype(int):
        leaves.append(leaves[first] + leaves[second])
    return leaves


def clusters(tree):
    return {frozenset(leaves) for leaves in members(tree.children, tree.n_leaves)}


def same_partition(first, second):
    pairs = set(zip(first, second, strict=True))
    return len(pairs) == len(set(first)) == len(set(second))


def dasgupta_cost(weights, children):
    weights = dense(weights)
    leaves = members(children, len(weights))
    return sum(
        weights[np.ix_(leaves[a], leaves[b])].sum() * (len(leaves[a]) + len(leaves[b]))
        for a, b in np.asarray(children)[:, :2].astype(int)
    )


def optimal_dasgupta_cost(weights):
    weights = dense(weights)

    @cache
    def cheapest(vertices):
        costs = [0.0] if len(vertices) == 1 else []
        for count in range(1, len(vertices)):
            for left in combinations(vertices[1:], count):
                right = tuple(vertex for vertex in vertices if vertex not in left)
                cut = weights[np.ix_(left, right)].sum()
                costs.append(cut * len(vertices) + cheapest(left) + cheapest(right))
        return min(costs)

    return cheapest(tuple(range(len(weights))))


def purity(y, children):
    leaves = [set(node) for node in members(children, len(y))]
    shares = []
    for i, j in combinations(range(len(y)), 2):
        if y[i] == y[j]:
            ancestor = next(node for node in leaves if i in node and j in node)
            shares.append(np.mean([y[leaf] == y[i] for leaf in ancestor]))
    return np.mean(shares) if shares else 1.0


def nearest_distances(distances, count):
    return np.sort(distances + np.diag(np.full(len(distances), np.inf)))[:, :count]


def assert_greedy(distances, children, heights, linkage, tolerance=1e-9, absolute=0.0):
    """Each merge is a nearest pair at its turn, and has that pair's distance."""
    power = 2 if linkage in ("ward", "centroid", "median") else 1
    matrix = np.array(distances, float) ** power
    np.fill_diagonal(matrix, np.inf)
    slots, sizes = list(range(len(matrix))), np.ones(len(matrix))
    rounding = absolute + 1e-14 * np.max(matrix, where=np.isfinite(matrix), initial=0)
    for (first, second), height in zip(children, heights, strict=True):
        a, b = slots[int(first)], slots[int(second)]
        x, y, made, size = matrix[a], matrix[b], matrix[a, b], sizes[a] + sizes[b]
        claimed = height**power
        assert made <= matrix.min() + tolerance * abs(matrix.min()) + rounding
        assert abs(claimed - made) <= tolerance * abs(made) + rounding
        row = {
            "single": np.minimum(x, y),
            "complete": np.maximum(x, y),
            "weighted": (x + y) / 2,
            "average": (sizes[a] * x + sizes[b] * y) / size,
            "ward": ((sizes[a] + sizes) * x + (sizes[b] + sizes) * y - sizes * made)
            / (size + sizes),
            "centroid": (sizes[a] * x + sizes[b] * y) / size
            - sizes[a] * sizes[b] * made / size**2,
            "median": (x + y) / 2 - made / 4,
        }[linkage]
        row[[a, b]] = np.inf
        matrix[a] = matrix[:, a] = row
        matrix[b] = matrix[:, b] = np.inf
        sizes[a] = size
        slots.append(a)


def path_length(distances, order):
    return distances[order[:-1], order[1:]].sum()


def all_leaf_orders(children):
    """Return every order that flips can give."""
    orders = [[[leaf]] for leaf in range(len(children) + 1)]
    for first, second in np.asarray(children, int):
        joined = [left + right for left in orders[first] for right in orders[second]]
        orders.append(joined + [order[::-1] for order in joined])
    return orders[-1]


def shortest_path_length(distances, children):
    """The least over all flips, from a whole matrix of lengths for each node."""
    leaves = [[leaf] for leaf in range(len(distances))]
    lengths = [np.zeros((1, 1))] * len(distances)
    for first, second in np.asarray(children, int):
        across = distances[np.ix_(leaves[first], leaves[second])]
        entered = (lengths[first][:, :, None] + across).min(axis=1)
        through = (entered[:, :, None] + lengths[second]).min(axis=1)
        within = [np.full_like(lengths[child], np.inf) for child in (first, second)]
        lengths.append(np.block([[within[0], through], [through.T, within[1]]]))
        leaves.append(leaves[first] + leaves[second])
    return lengths[-1].min()


def kept_lists(model, count):
    """Return the first neighbours that an incremental estimator keeps."""
    lists = model._fit.search.lists
    return lists.indices[:, :count], lists.distances[:, :count]
