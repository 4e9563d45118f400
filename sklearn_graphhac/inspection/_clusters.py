"""The clusters of one layer: their central samples, exemplars and nearest clusters.

Features say how near two samples are, and a fit that has none goes by its graph. With
features, only ``nearest`` reads the graph, and it does without one.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from .._core import (
    SMALLEST_POSITIVE,
    Workers,
    cached_property,
    inverse_of,
    renumber,
    weight_unit,
)
from ..constraints import Constraints, nearest_allowed
from ..graph import CsrArrays, Samples, SimilarityGraph, median_positive
from ..labeling import MOST_NEIGHBORS, heaviest_of_each
from ..neighbors import Lists, search_among, squares_from_means

N_EXEMPLARS = 5
# This stands for a weight of 0. All others are at least 1.
NO_WEIGHT = 1e-100


class Ranking(NamedTuple):
    """How central the samples are. Equal ones of a cluster count as their first."""

    distinct: np.ndarray  # those, cluster by cluster, and the most central first
    places: np.ndarray  # of every sample but noise, among them


@dataclass(frozen=True)
class Clusters:
    """Labels of all samples, from 0 without gaps or -1, and what the fit knows.

    A sample of weight 0 counts as equal to the one beside which the fit has placed it.
    """

    labels: np.ndarray
    samples: Samples
    graph: SimilarityGraph | None
    workers: Workers

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of samples in each cluster."""
        return np.bincount(self.labels[self.labels >= 0])

    @cached_property
    def centers(self) -> np.ndarray:
        """The most central sample of each cluster."""
        distinct = self._ranking.distinct
        return distinct[np.diff(self.labels[distinct], prepend=-1) > 0]

    def representatives(self, preferences: np.ndarray | None) -> np.ndarray:
        """Return the most central among each cluster's samples of the greatest rank."""
        if preferences is None:
            return self.centers
        rows = np.flatnonzero(self.labels >= 0)
        scores = preferences[rows] * len(rows) - self._ranking.places[rows]
        chosen = rows[heaviest_of_each(self.labels[rows], scores)]
        return chosen[np.argsort(self.labels[chosen])]

    def exemplars(self, representatives: np.ndarray) -> np.ndarray:
        """Return a row of samples for each cluster, which -1 fills.

        The representative comes first. Each later one is the farthest from those before
        it, in the central half of the cluster.
        """
        labels, distinct = self.labels, self._ranking.distinct
        counts = np.bincount(labels[distinct])
        ranks = np.arange(len(distinct)) - np.repeat(counts.cumsum() - counts, counts)
        n_central = np.maximum(counts / 2, N_EXEMPLARS)
        candidates = distinct[ranks < np.repeat(n_central, counts)]
        gaps = np.full(len(candidates), np.inf)
        chosen = np.full((N_EXEMPLARS, len(counts)), -1, np.int64)
        chosen[0] = representatives
        for last, new in pairwise(chosen):
            gaps = np.minimum(gaps, self.measure(candidates, last[labels[candidates]]))
            candidates, gaps = candidates[gaps > 0], gaps[gaps > 0]
            farthest = candidates[heaviest_of_each(labels[candidates], gaps)]
            new[labels[farthest]] = farthest
        return chosen.T

    def measure(self, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        """Return the distances between samples. Without features, they are 0 or 1."""
        firsts, seconds = self._vertex_of[firsts], self._vertex_of[seconds]
        differ = firsts != seconds
        distances = differ.astype(float)
        if self.samples.points is not None and differ.any():
            pairs = firsts[differ], seconds[differ]
            distances[differ] = self.samples.points.measure(*pairs, self.workers)
        return distances

    def distances(self, representatives: np.ndarray) -> np.ndarray:
        """Return how far each sample is from its representative."""
        rows = np.arange(len(representatives))
        if self.samples.points is not None:
            distances = self.measure(rows, representatives)
        else:
            distances = self._path_lengths(representatives)
        distances[self.samples.placement.nearest < 0] = np.inf
        return np.where(representatives == rows, 0, distances)

    @cached_property
    def nearest(self) -> np.ndarray:
        """The nearest cluster that each may merge with, or -1 if that is unknown.

        The edges to it have the greatest mean weight, in which absent ones count as 0.
        """
        if self.graph is None or len(self.sizes) == 0:
            return np.full(len(self.sizes), -1, np.int64)
        rows = np.flatnonzero(self.labels >= 0)
        labels, weights = self.labels[rows], self._weights[rows]
        shares = weights / np.bincount(labels, weights)[labels]
        mixing = sparse.csr_array(
            (shares, (labels, self._vertex_of[rows])),
            (len(self.sizes), self.graph.n_vertices),
        )
        means = CsrArrays.of(mixing @ self.graph.matrix @ mixing.T)
        lists = means._replace(values=-means.values).to_lists()
        nearest = self._first_allowed(
            np.arange(len(self.sizes)), lists.nearest(MOST_NEIGHBORS, self.workers)
        )
        unconnected = np.flatnonzero(nearest < 0)
        nearest[unconnected] = self.search_nearest(unconnected)
        return nearest

    def search_nearest(self, clusters: np.ndarray) -> np.ndarray:
        """Find it for some clusters without the graph, among the central samples."""
        if self.samples.points is None or len(clusters) == 0:
            return np.full(len(clusters), -1, np.int64)
        centers = self._vertex_of[self.centers]
        vertices, owners = np.unique(centers, return_index=True)
        search = search_among(self.samples.points, vertices, self.workers)
        found = search(centers[clusters], min(MOST_NEIGHBORS, len(vertices)))
        return self._first_allowed(clusters, found.renamed(owners.astype(np.int32)))

    def _first_allowed(self, clusters: np.ndarray, lists: Lists) -> np.ndarray:
        """Skip each cluster itself, and those from which a cannot-link keeps it."""
        constraints = self.samples.constraints
        if constraints is None:
            constraints = Constraints.none(len(self.samples.vertex_of))
        groups = constraints.count_members(self.labels[self.samples.placement.kept])
        groups.resize(len(self.sizes), groups.shape[1])
        bans = Constraints.of_groups(groups).new_bans()
        arrays = clusters.astype(np.int32), lists.indices, lists.distances
        found, _ = self.workers.run(nearest_allowed, bans, *arrays, 1)
        return found[:, 0].astype(np.int64)

    @cached_property
    def _ranking(self) -> Ranking:
        """Each sort has one key of integers, which is several times as fast as two."""
        rows = np.flatnonzero(self.labels >= 0)
        keys = self.labels[rows] * len(self.labels) + self._vertex_of[rows]
        order = np.argsort(2 * keys + (self._weights[rows] == NO_WEIGHT), kind="stable")
        rows, is_first = rows[order], np.diff(keys[order], prepend=-1) > 0
        distinct, originals = rows[is_first], is_first.cumsum() - 1
        labels = self.labels[distinct]
        offsets = self._offsets(distinct, np.bincount(originals, self._weights[rows]))
        # Few digits are kept, so that rounding settles no tie: it differs between dense
        # and sparse rows.
        units = np.full(len(self.sizes), SMALLEST_POSITIVE)
        np.maximum.at(units, labels, np.abs(offsets))
        digits = np.rint(offsets / units[labels] * 2**30).astype(np.int64)
        order = np.argsort(labels * 2**32 + digits, kind="stable")
        places = np.zeros(len(self.labels), np.int64)
        places[rows] = inverse_of(order)[originals]
        return Ranking(distinct[order], places)

    def _offsets(self, distinct: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return how far from central these are. They come cluster by cluster."""
        labels, vertices = self.labels[distinct], self._vertex_of[distinct]
        points = self.samples.points
        if points is None:
            values, masses = self._edges.values, self.samples.weights
            inside = self._inside(values / (values.max(initial=0) or 1))
            return -(inside @ (masses / masses.max()))[vertices]
        # Of two samples, the heavier is always the nearer to their mean.
        offsets = -weights
        chosen = np.flatnonzero(np.bincount(labels)[labels] > 2)
        if len(chosen):
            members = vertices[chosen], renumber(labels[chosen]), weights[chosen]
            offsets[chosen] = squares_from_means(points, *members, self.workers)
        return offsets

    def _path_lengths(self, representatives: np.ndarray) -> np.ndarray:
        """Take the shortest paths inside the clusters. A typical weight is 1 long."""
        assert self.graph is not None
        lengths = self.graph.provenance.distances
        if lengths is None:
            weights = self._edges.values
            with np.errstate(over="ignore"):
                lengths = median_positive(weights.copy()) / weights
        sources = np.unique(self._vertex_of[representatives])
        paths = dijkstra(self._inside(lengths), indices=sources, min_only=True)
        return paths[self._vertex_of]

    def _inside(self, values: np.ndarray) -> sparse.csr_array:
        """Return the graph's edges within the clusters, with these values."""
        edges = self._edges._replace(values=values)
        labels = self.labels[self.samples.placement.kept[self.samples.firsts]]
        is_inside = labels[edges.sources] == labels[edges.neighbors]
        return edges.select(is_inside).to_matrix()

    @property
    def _edges(self) -> CsrArrays:
        assert self.graph is not None
        return CsrArrays.of(self.graph.matrix)

    @cached_property
    def _vertex_of(self) -> np.ndarray:
        """That of every sample. One that the fit could not place gets the first."""
        vertices = self.samples.placement.spread(self.samples.vertex_of)
        return np.maximum(vertices, 0).astype(np.int32)

    @cached_property
    def _weights(self) -> np.ndarray:
        """They are all positive, since a cluster may hold only samples of weight 0."""
        weights = np.full(len(self.labels), NO_WEIGHT)
        given = self.samples.sample_weight
        scaled = 1 if given is None else given / weight_unit(given)
        weights[self.samples.placement.kept] = scaled
        return weights
