"""The score of a partition: its silhouette times its modularity.

The silhouette alone favours many small clusters on text, and modularity alone merges
small classes. Their product has no parameter.

Both are means over the vertices, so a fixed sample of vertices estimates them. Only
those need neighbours, and the work for each partition is otherwise linear.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._core import SMALLEST_POSITIVE, Workers, cached_property, mixing_of, serial_blas
from ..graph import Samples
from ..neighbors import (
    Lists,
    MetricRows,
    principal_components,
    robust_center,
    sample,
    search_among,
    search_distances,
    squares,
)
from ._ranks import MOST_NEIGHBORS, rank_weights

# So many vertices are scored. The standard error of a score is then about 0.002.
SCORED_VERTICES = 5000
# The rows are reduced to so many principal components. Twice as many gave the same
# quality, and took longer.
N_COMPONENTS = 50


def features_of(points: MetricRows | None, workers: Workers) -> np.ndarray | None:
    """Return the principal components. A user's function may take rows for anything."""
    if points is None or callable(points.metric.name):
        return None
    return principal_components(points, N_COMPONENTS, workers)


def scored_vertices(n_vertices: int) -> np.ndarray:
    """Return the vertices over which the means are taken."""
    return np.sort(sample(np.arange(n_vertices), SCORED_VERTICES))


def _directions(components: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return a unit row for each, as seen from above the middle of the data.

    In many dimensions, the distance from the middle says little about a row's class.
    In few it says much, so the rows get one more column, as large as a typical one.
    """
    offsets = components - robust_center(sample(components, SCORED_VERTICES))
    offsets /= np.abs(offsets).max() or 1
    lengths = np.sqrt(squares(offsets))
    height = np.median(lengths) / np.sqrt(offsets.shape[1]) or 1
    # In this mean, a far row pulls no harder than a near one.
    pulls = weights / weights.max() * (height / np.hypot(lengths, height))
    offsets -= np.einsum("i,ij->j", pulls / pulls.sum(), offsets)
    rows = np.column_stack([offsets, np.full(len(offsets), height)])
    rows /= np.sqrt(squares(rows)).clip(min=SMALLEST_POSITIVE)[:, None]
    return rows


@dataclass(frozen=True)
class PartitionScore:
    """All that the score needs of the data.

    Labels are those of the vertices, numbered without gaps. -1 is noise.
    """

    weights: np.ndarray  # of all vertices
    lists: Lists  # of the scored ones, sorted
    directions: np.ndarray | None  # of all, if they have features

    @classmethod
    def of_lists(
        cls, weights: np.ndarray, lists: Lists, features: np.ndarray | None
    ) -> "PartitionScore":
        """Take the lists of the scored vertices, and the features of all."""
        directions = None if features is None else _directions(features, weights)
        return cls(weights, lists, directions)

    @classmethod
    def of_samples(cls, samples: Samples, workers: Workers) -> "PartitionScore":
        """Search for the neighbours, among features or in a matrix of distances."""
        scored = scored_vertices(samples.n_vertices)
        count = min(MOST_NEIGHBORS + 1, samples.n_vertices)
        points, firsts = samples.points, samples.firsts
        if points is None:
            found = search_distances(
                samples.matrix, firsts[scored], firsts, count, workers
            )
        else:
            found = search_among(points, np.arange(len(firsts)), workers)(scored, count)
        lists = found.without_self(scored).nearest(count - 1, workers)
        return cls.of_lists(samples.weights, lists, features_of(points, workers))

    def of(self, labels: np.ndarray) -> float:
        """Return the score."""
        silhouettes, modularities = self._factors(labels)
        return float(silhouettes.sum() * max(modularities.sum(), 0))

    def terms_near(self, labels: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Return a term for each cluster, whose sum changes as the score does there."""
        silhouette, modularity = (abs(each.sum()) for each in self._factors(labels))

        def terms(others: np.ndarray) -> np.ndarray:
            silhouettes, modularities = self._factors(others)
            return silhouettes * modularity + modularities * silhouette

        return terms

    def _factors(self, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each cluster's term of the silhouette, and of the modularity."""
        own = labels[self._scored]

        def by_cluster(values: np.ndarray) -> np.ndarray:
            return np.bincount(own + 1, values, labels.max() + 2)[1:]

        is_inside = labels[self.lists.indices] == own[:, None]
        kept = by_cluster((self._edge_shares * is_inside).sum(axis=1))
        volumes = np.bincount(labels + 1, self._volumes)[1:]
        return by_cluster(self._shares * self._silhouettes(labels)), kept - volumes**2

    def _silhouettes(self, labels: np.ndarray) -> np.ndarray:
        """Return that of each scored vertex. Without features, modularity is all."""
        if self.directions is None:
            return np.ones(len(self._scored))
        inside, outside = self._distances_to_clusters(labels)
        widths = np.maximum(inside, outside)
        is_defined = (widths > 0) & (widths < np.inf)
        silhouettes = np.zeros(len(widths))
        silhouettes[is_defined] = outside[is_defined] - inside[is_defined]
        silhouettes[is_defined] /= widths[is_defined]
        return silhouettes

    @cached_property
    def _scored(self) -> np.ndarray:
        return scored_vertices(len(self.weights))

    @cached_property
    def _shares(self) -> np.ndarray:
        weights = self.weights[self._scored] / self.weights[self._scored].max()
        return weights / weights.sum()

    @cached_property
    def _edge_shares(self) -> np.ndarray:
        """The share of all edge weight that each entry of the lists has."""
        weights = np.outer(self._shares, rank_weights(self.lists.length))
        weights *= self.lists.indices >= 0
        return weights / (weights.sum() or 1)

    @cached_property
    def _volumes(self) -> np.ndarray:
        """Each vertex's share of the ends of those edges."""
        n_vertices = len(self.weights)
        targets = self.lists.indices.ravel().clip(min=0)
        incoming = np.bincount(targets, self._edge_shares.ravel(), n_vertices)
        outgoing = np.bincount(self._scored, self._edge_shares.sum(axis=1), n_vertices)
        return (incoming + outgoing) / 2

    def _distances_to_clusters(
        self, labels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the root mean square distance to the own and the nearest other one.

        For unit rows, its square is 2 - 2 (the product with the cluster's mean). It is
        infinite where there are no rows to measure.
        """
        assert self.directions is not None
        n_noise = int(labels.min() < 0)
        clusters = labels + n_noise
        weights = self.weights / self.weights.max()
        totals, mixing = mixing_of(clusters, weights)
        means = mixing @ self.directions
        rows, own = self.directions[self._scored], clusters[self._scored]
        to_own = 2 - 2 * np.einsum("ij,ij->i", rows, means[own])
        # A row's distance to itself does not count.
        others = 1 - weights[self._scored] / totals[own]
        to_own = np.divide(
            to_own, others, out=np.full(len(own), np.inf), where=others > 0
        )

        nearest = np.full(len(own), -np.inf)
        with serial_blas:
            # The products of so many means take no more room than the rows do.
            for chunk in Workers().chunks(len(means), N_COMPONENTS):
                products = means[chunk] @ rows.T
                members = np.flatnonzero((own >= chunk.start) & (own < chunk.stop))
                products[own[members] - chunk.start, members] = -np.inf
                if n_noise and chunk.start == 0:
                    products[0] = -np.inf
                np.maximum(nearest, products.max(axis=0), out=nearest)
        return np.sqrt(to_own.clip(min=0)), np.sqrt((2 - 2 * nearest).clip(min=0))
