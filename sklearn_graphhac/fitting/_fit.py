"""A finished fit, and all that follows from it: predictions, layers and memberships."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.metrics import silhouette_score
from sklearn.utils import Bunch

from .._core import Stored, Workers, renumber, round_to_precision, stored_values
from .._validation import (
    PRECOMPUTED,
    check_input,
    check_new_distances,
    check_not_negative,
    precision_of,
    take_block,
    unwrap,
)
from ..graph import GraphOptions, as_graph, outlier_scores
from ..incremental import HeldSamples
from ..labeling import MOST_NEIGHBORS, FittedTree, Rule, label_layers
from ..neighbors import (
    Lists,
    MatrixView,
    SearchState,
    check_features,
    distance_matrix,
    hash_rows,
)
from ._hierarchy import Hierarchy
from ._labelling import Labelling
from ._voting import Voters, Votes


class Input(NamedTuple):
    """Rows, and the options under which they were read."""

    rows: Any
    options: GraphOptions
    # Of precomputed rows. Those of the training may lack an entry for themselves, so
    # ``predict`` knows them by these.
    hashes: np.ndarray | None = None

    @classmethod
    def of(cls, X: Any, options: GraphOptions) -> "Input":
        """Take training input out of its container."""
        data = options.unwrap(X)
        return cls(data, options.for_input(data))

    def checked(self, workers: Workers) -> "Input":
        """Check its values, which takes longer than any check of parameters."""
        data, options, _ = self
        rows = options.check_input(data, workers)
        hashes = _hash_matrix(data, workers) if options.metric in PRECOMPUTED else None
        return Input(rows, options, hashes)


@dataclass(frozen=True)
class Fit(Stored):
    """The whole state of an estimator on a graph."""

    grown: Hierarchy | None  # None once an update has left no sample of positive weight
    labelling: Labelling
    row_hashes: np.ndarray | None = None
    # What only the incremental estimator needs.
    held: HeldSamples | None = None
    search: SearchState | None = None
    allowed: Lists | None = None  # each vertex's neighbours under bans, if it read them

    @classmethod
    def finish(
        cls, hierarchy: Hierarchy, labelling: Labelling, given: Input, workers: Workers
    ) -> "Fit":
        """Place the samples of weight 0, and let go of the caller's arrays.

        The first needs the labels, which vote on a tie. Borrowed rows are copied only
        now, so that the stages have read just one copy of them.
        """
        fit = cls(hierarchy, labelling, given.hashes)
        fit = fit.with_placement(
            lambda others: fit.nearest_kept(given.rows, others, workers).voters
        )
        samples = fit.hierarchy.samples
        points = samples.points and samples.points.owned(workers)
        samples = replace(samples, points=points, matrix=None, connectivity=None)
        return replace(fit, grown=replace(hierarchy, samples=samples))

    def with_placement(self, find: Callable[[np.ndarray], np.ndarray]) -> "Fit":
        """Put the samples of weight 0 beside the kept ones that ``find`` gives them."""
        samples = self.hierarchy.samples
        samples = replace(samples, placement=samples.placement.completed(find))
        return replace(self, grown=replace(self.hierarchy, samples=samples))

    @property
    def hierarchy(self) -> Hierarchy:
        """The tree and its samples, for a reader that needs some."""
        if self.grown is None:
            raise ValueError(
                "All samples were removed, or have weight 0. Add some with partial_fit."
            )
        return self.grown

    @property
    def labels(self) -> np.ndarray:
        """A new array with the label of every sample."""
        if self.grown is None:
            assert self.held is not None
            return np.full(len(self.held.ids), -1, np.int64)
        return self.grown.samples.placement.labels_of_all(self.labelling.labels)

    @property
    def distance_threshold(self) -> float | None:
        """That of the labels, if they follow one."""
        rule = self.labelling.rule
        return float(rule.value) if rule.criterion == "distance_threshold" else None

    def read_new(self, X: Any, workers: Workers) -> Input:
        """Check rows that are to be labelled."""
        options = self.hierarchy.options
        if (points := self.hierarchy.samples.points) is not None:
            return Input(check_features(X, points.metric.name), options)
        data = unwrap(X)
        if options.metric == "precomputed":
            rows = check_new_distances(data)
        else:
            rows = check_input(data)
            check_not_negative(stored_values(rows), "weights", precision_of(data))
        return Input(rows, options, _hash_matrix(data, workers))

    def nearest_kept(
        self, X: Any, chosen: np.ndarray | None, workers: Workers, memory: Any = None
    ) -> Votes:
        """Return the voter of each checked row, or of the chosen ones."""
        hierarchy = self.hierarchy
        samples = hierarchy.samples
        labels = self.labelling.labels
        n_voters = int(hierarchy.options.n_neighbors or MOST_NEIGHBORS)

        def decay(distances: np.ndarray) -> np.ndarray:
            """Finding the decay may take a search, so that waits for a tie."""
            return hierarchy.decay(distances)

        if samples.points is not None:
            voters = Voters(labels[samples.firsts], samples.weights, decay, n_voters)
            rows = X if chosen is None else X[chosen]
            found, distances = voters.by_features(rows, samples.points, workers, memory)
            return Votes(np.where(found < 0, -1, samples.firsts[found]), distances)
        weights = samples.sample_weight
        if weights is None:
            weights = np.ones(len(labels))
        voters = Voters(labels, weights, decay, n_voters)
        chosen = np.arange(X.shape[0]) if chosen is None else chosen
        X = take_block(X, chosen, samples.placement.kept)
        if hierarchy.options.metric == "precomputed":
            return voters.by_distances(X, workers)
        return voters.by_similarities(X)

    def predict(self, new: Input, workers: Workers, memory: Any = None) -> np.ndarray:
        """Return the label of each new row's voter."""
        voters = self._votes(new, workers, memory).voters
        return np.where(voters < 0, -1, self.labelling.labels[voters])

    def match(self, new: Input, max_distance: float | None, workers: Workers) -> Bunch:
        """Return each new row's voter among all samples, and its label if near."""
        hierarchy = self.hierarchy
        if hierarchy.options.metric == "precomputed_similarity":
            raise ValueError(
                "match needs distances, and this model was fitted on similarities. Use "
                "predict, and compare each row's greatest similarity with a threshold."
            )
        if max_distance is None:
            max_distance = self.distance_threshold
        if max_distance is None:
            max_distance = hierarchy.rare_distance
        max_distance = round_to_precision(max_distance, hierarchy.options.precision)
        voters, distances = self._votes(new, workers)
        labels = np.where(distances < max_distance, self.labelling.labels[voters], -1)
        nearest = np.where(voters < 0, -1, hierarchy.samples.placement.kept[voters])
        return Bunch(labels=labels, distances=distances, nearest=nearest)

    def _votes(self, new: Input, workers: Workers, memory: Any = None) -> Votes:
        """Find the voters of new rows. A training row keeps its own."""
        placement = self.hierarchy.samples.placement
        # A grid search on all rows asks for them again and again. Other calls would
        # only fill the cache.
        if new.rows.shape[0] != len(placement.nearest):
            memory = None
        votes = self.nearest_kept(new.rows, None, workers, memory)
        if self.row_hashes is None or new.hashes is None:
            return votes
        if np.array_equal(new.hashes, self.row_hashes):
            rows = samples = np.arange(len(new.hashes))
        else:
            known, firsts = np.unique(self.row_hashes, return_index=True)
            places = np.searchsorted(known, new.hashes).clip(max=len(known) - 1)
            rows = np.flatnonzero((known[places] == new.hashes) & (new.hashes != 0))
            samples = firsts[places[rows]]
        votes.voters[rows] = placement.nearest[samples]
        votes.distances[rows[np.isin(samples, placement.kept)]] = 0
        return votes

    def silhouette(
        self, new: Input, weights: np.ndarray | None, workers: Workers
    ) -> float:
        """Return that of the predictions for a few rows, or -1 if they have none."""
        labels = renumber(self.predict(new, workers))
        n_counted = len(labels) if weights is None else np.maximum(weights, 1).sum()
        if not 1 < labels.max() + 1 < n_counted:
            return -1.0
        points = self.hierarchy.samples.points
        assert points is not None
        distances = distance_matrix(points, new.rows)
        largest_finite = distances.max(where=distances < np.inf, initial=0)
        np.minimum(distances, largest_finite, out=distances)
        if weights is None:
            return float(silhouette_score(distances, labels, metric="precomputed"))
        return _weighted_silhouette(distances, labels, weights)

    def layers(self, rule: Rule, workers: Workers) -> np.ndarray:
        """Return nested labels of every sample, from fine to coarse."""
        layers = label_layers(self.fitted_tree(workers), rule)
        return self.hierarchy.samples.placement.labels_of_all(layers)

    def fitted_tree(self, workers: Workers) -> FittedTree:
        """Return the tree with its graph, which is checked: users may change it."""
        hierarchy = self.hierarchy
        graph = as_graph(hierarchy.graph(workers), workers)
        return FittedTree(hierarchy.joined_tree, graph, hierarchy.samples, workers)

    def outlier_scores(self, workers: Workers) -> np.ndarray:
        """Return every sample's. One that could not be placed gets the greatest."""
        if self.grown is None:
            return np.ones(len(self.labels))
        samples = self.grown.samples
        graph = as_graph(self.grown.graph(workers), workers)
        count = self.grown.options.n_neighbors or MOST_NEIGHBORS
        scores = outlier_scores(graph, samples.weights, count, workers)
        spread = samples.placement.spread(scores[samples.vertex_of])
        return np.where(spread < 0, scores.max(), spread)

    def probabilities(self, workers: Workers) -> np.ndarray:
        """Return the share of weight inside: 1 without edges, and 0 for noise."""
        if self.grown is None:
            return np.zeros(len(self.labels))
        inside, totals = self._edge_weights(workers)
        shares = np.divide(inside, totals, out=np.ones(len(inside)), where=totals > 0)
        shares = self.grown.samples.placement.spread(np.minimum(shares, 1))
        return np.where(self.labels < 0, 0, shares)

    def medoids(self, workers: Workers) -> np.ndarray:
        """Return each cluster's first sample with the most weight inside it."""
        labels = self.labelling.labels
        if self.grown is None:
            return np.empty(0, np.intp)
        order = np.lexsort((-self._edge_weights(workers)[0], labels))
        medoids = order[np.diff(labels[order], prepend=-1) > 0]
        return self.grown.samples.placement.kept[medoids]

    def _edge_weights(self, workers: Workers) -> tuple[np.ndarray, np.ndarray]:
        """Return each kept sample's within its cluster, and in all, in one unit."""
        samples = self.hierarchy.samples
        vertex_of = samples.vertex_of.copy()  # SciPy cannot index by an unpickled array
        matrix = self.hierarchy.graph(workers).matrix
        matrix = matrix / (matrix.data.max(initial=0) or 1)
        columns = renumber(self.labelling.labels)  # ids may have wide gaps
        counts = np.ones(len(columns))
        if samples.sample_weight is not None:
            counts = samples.sample_weight / samples.sample_weight.max()
        members = sparse.csr_array((counts, (vertex_of, columns)))
        inside = (matrix @ members)[vertex_of, columns]
        return np.ravel(inside), (matrix @ np.bincount(vertex_of, counts))[vertex_of]


def _hash_matrix(X: Any, workers: Workers) -> np.ndarray:
    """Hash each row of a precomputed matrix, whose structure was checked."""
    if sparse.issparse(X):
        rows = sparse.csr_array(X, dtype=float)
    else:
        rows = check_input(X, "infinity")
    return workers.for_work(rows.size).run(hash_rows, MatrixView(rows))


def _weighted_silhouette(
    distances: np.ndarray, labels: np.ndarray, weights: np.ndarray
) -> float:
    """A row counts as so many copies. It leaves one of them out of its own cluster."""
    shares = weights / weights.sum()
    rows = np.arange(len(labels))
    sizes = np.bincount(labels, shares)
    sums = distances @ sparse.csr_array((shares, (rows, labels)))
    others = sizes[labels] - np.minimum(weights, 1) / weights.sum()
    has_others = others > 0
    inside = sums[rows, labels] / np.where(has_others, others, 1)
    sums[rows, labels] = np.inf
    outside = (sums / sizes).min(axis=1)
    widths = np.maximum(inside, outside)
    scores = (outside - inside) / np.where(widths > 0, widths, 1)
    return float(shares @ (scores * has_others))
