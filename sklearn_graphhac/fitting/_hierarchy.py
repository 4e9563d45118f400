"""A tree and its samples, with a graph that is searched only if someone needs it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import (
    SMALLEST_POSITIVE,
    Stored,
    Workers,
    cached_property,
    lock_of,
    pack,
)
from .._validation import rounding_of
from ..components import with_near_joins
from ..constraints import with_merges
from ..graph import (
    CsrArrays,
    Decay,
    GraphOptions,
    Samples,
    SimilarityGraph,
    build_graph,
    median_positive,
    neighbors_in_lists,
    with_points,
)
from ..neighbors import Lists, search_exactly
from ..tree import Dendrogram, changed

# The neighbours of this many points stand in for those of all.
SAMPLED_POINTS = 1000
# Without a threshold, so many of the rows that are like the training's match nothing.
RARE_SHARE = 0.02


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
    # An update at a threshold leaves two things to their readers. The graph follows
    # from these sorted lists, and the components are yet to be joined near first.
    lists: Lists | None = None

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
                known = self.samples, self.options
                own = self.lists and neighbors_in_lists(*known, self.lists, workers)
                self.known_graph = build_graph(*known, workers, own)
            return self.known_graph

    @property
    def has_graph_at_hand(self) -> bool:
        """Whether the graph takes no search."""
        return self.known_graph is not None or self.lists is not None

    @cached_property
    def joined_tree(self) -> Dendrogram:
        """The tree with the joins that a new fit has."""
        if self.lists is None:
            return self.tree
        return with_near_joins(self.tree, self.samples, Workers())

    @cached_property
    def full_tree(self) -> Dendrogram:
        """The tree with the pairs of must_merge, and the samples of weight 0 too."""
        tree = with_merges(self.joined_tree, self.samples.merged)
        return self.samples.placement.tree_of_all(tree)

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
        decay = self.known_graph and self.known_graph.provenance.decay
        return decay or Decay("inverse", 1.0)

    @cached_property
    def rare_distance(self) -> float:
        """A distance that few rows have to their nearest unequal row."""
        if self.samples.points is not None:
            distances = self._sampled_distances(1)
        else:
            distances = self._listed_distances()
        nearest = distances.min(axis=1, initial=np.inf, where=distances > 0)
        nearest = nearest[nearest < np.inf]
        if len(nearest) == 0:  # there is no unit, so only copies are near
            return SMALLEST_POSITIVE
        # Distances that tie with the quantile are not rare, however they are rounded.
        slack = 1 + 4 * rounding_of(min(self.options.precision, 32))
        return float(np.quantile(nearest, 1 - RARE_SHARE, method="higher")) * slack

    def _sampled_distances(self, count: int) -> np.ndarray:
        """Return those of evenly spaced points to themselves and their neighbours."""
        points = self.samples.points
        assert points is not None
        step = math.ceil(points.n_points / SAMPLED_POINTS)
        sampled = points.take(np.arange(0, points.n_points, step))
        count = min(count + 1, points.n_points)
        return search_exactly(points, sampled, count, Workers()).distances

    def _listed_distances(self) -> np.ndarray:
        """Return the shortest edge of each vertex, where distances were precomputed."""
        graph = self.graph(Workers())
        if graph.provenance.distances is None:
            raise ValueError(
                "Under this similarity the fit has kept none of the given distances. "
                "Pass max_distance."
            )
        edges = CsrArrays.of(graph.matrix)._replace(values=graph.provenance.distances)
        return edges.to_lists(np.inf).nearest(1, Workers()).distances

    def _usual_length(self) -> float:
        """Return the median positive distance to a neighbour."""
        count = self.options.count_neighbors(self.samples.n_vertices)
        distances = self._sampled_distances(count)
        return median_positive(distances[np.isfinite(distances)])


def with_similarities(tree: Dendrogram, graph: SimilarityGraph) -> Dendrogram:
    """Give a tree of single linkage the graph's weights, if they follow lengths."""
    if (decay := graph.provenance.decay) is None:
        return tree
    similarities = decay(tree.heights)
    similarities[tree.n_leaves - tree.n_components :] = 0
    stop_similarity = None
    if tree.stop_distance is not None:
        stop_similarity = float(decay(np.array([tree.stop_distance]))[0])
    return changed(tree, similarities=similarities, stop_similarity=stop_similarity)
