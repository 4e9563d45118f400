"""A tree of samples, and their graph, which is searched only if someone needs it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import Stored, Workers, cached_property, lock_of, pack
from ..graph import (
    Decay,
    GraphOptions,
    Samples,
    SimilarityGraph,
    build_graph,
    median_positive,
    with_points,
)
from ..neighbors import search_exactly
from ..tree import Dendrogram, changed

# The neighbours of this many points stand in for all, to estimate the bandwidth.
SAMPLED_POINTS = 1000


@dataclass
class Hierarchy(Stored):
    """The samples, the tree of the kept ones, and what their graph follows from."""

    samples: Samples
    tree: Dendrogram
    options: GraphOptions
    known_graph: SimilarityGraph | None = None  # once the fit or a reader has built it
    # Whether the tree was grown without the graph. Building that later changes no vote.
    is_deferred: bool = False
    # Whether the tree is still to take its similarities from that graph.
    lacks_similarities: bool = False

    def __post_init__(self) -> None:
        # The graph shares the samples' rows, so they are held and stored just once.
        if self.known_graph is not None:
            self.known_graph = with_points(self.known_graph, self.samples.points)

    def __getstate__(self) -> dict[str, Any]:
        graph = self.known_graph and with_points(self.known_graph, None)
        return super().__getstate__() | {"known_graph": pack(graph)}

    def graph(self, workers: Workers) -> SimilarityGraph:
        """Return the graph. The first call searches it, if the fit needed none."""
        with lock_of(self):
            if self.known_graph is None:
                self.known_graph = build_graph(self.samples, self.options, workers)
            return self.known_graph

    @cached_property
    def full_tree(self) -> Dendrogram:
        """The tree with the samples of weight 0 too."""
        return self.samples.placement.tree_of_all(self.tree)

    def dendrogram(self, workers: Workers) -> Dendrogram:
        """Return the full tree, with its similarities even if they need the graph."""
        if self.lacks_similarities:
            return with_similarities(self.full_tree, self.graph(workers))
        return self.full_tree

    @cached_property
    def decay(self) -> Decay:
        """What weighs distances as the graph does, or about as it would."""
        options = self.options
        if self.is_deferred and options.has_decay:
            is_estimated = options.bandwidth == "auto"
            bandwidth = self._usual_length() if is_estimated else options.bandwidth
            return Decay(options.similarity, float(bandwidth))
        lengths = self.known_graph and self.known_graph.provenance.lengths
        return lengths.decay if lengths else Decay("inverse", 1.0)

    def _usual_length(self) -> float:
        """Return the median distance to a neighbour, among evenly spaced points."""
        points = self.samples.points
        assert points is not None
        step = math.ceil(points.n_points / SAMPLED_POINTS)
        sampled = points.take(np.arange(0, points.n_points, step))
        # Each point finds itself too, but a distance of 0 does not count.
        count = self.options.count_neighbors(points.n_points) + 1
        distances = search_exactly(points, sampled, count, Workers()).distances
        return median_positive(distances[np.isfinite(distances)])


def with_similarities(tree: Dendrogram, graph: SimilarityGraph) -> Dendrogram:
    """Give a tree of single linkage the graph's weights, if they follow lengths."""
    if graph.provenance.lengths is None:
        return tree
    decay = graph.provenance.lengths.decay
    similarities = decay(tree.heights)
    similarities[tree.n_leaves - tree.n_components :] = 0
    stop_similarity = None
    if tree.stop_distance is not None:
        stop_similarity = float(decay(np.array([tree.stop_distance]))[0])
    return changed(tree, similarities=similarities, stop_similarity=stop_similarity)
