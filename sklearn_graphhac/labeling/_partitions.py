"""Scores and moves of flat clusters on a weighted graph."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._core import Workers, renumber
from ..constraints import ClusterBans, Constraints, greatest_labels
from ..graph import CsrArrays
from ._kernels import contract_edges, move_vertices, sum_cuts


def intersect(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the clusters on which both agree."""
    return renumber(first.astype(np.int64) * (second.max() + 1) + second)


class Network(NamedTuple):
    """Edges, and the volume of each vertex: its degree, and what it holds inside."""

    edges: CsrArrays
    volumes: np.ndarray
    constraints: Constraints | None = None  # which the moves obey

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Network":
        """Scale the weights, so that neither sums nor squares overflow."""
        edges = CsrArrays.of(matrix)
        weights = np.maximum(edges.values / (edges.values.max(initial=0) or 1), 1e-100)
        edges = edges._replace(values=weights)
        return cls(edges, edges.to_matrix() @ np.ones(matrix.shape[0]))

    @property
    def unconstrained(self) -> "Network":
        """The same edges alone."""
        return self._replace(constraints=None)

    def move(
        self,
        labels: np.ndarray,
        workers: Workers,
        resolution: float = 1.0,
        *,
        keeps_clusters: bool = True,
        margins: np.ndarray | None = None,
    ) -> np.ndarray:
        """Move vertices while that raises the modularity, and label those at -1.

        A vertex that a ban keeps from its cluster starts at -1. It stays there if all
        the clusters beside it are banned too. A vertex with a label only moves if it
        gains more weight than its margin.
        """
        if margins is None:
            margins = np.zeros(len(labels))
        constraints = self.constraints
        if constraints is not None and constraints.has_links:
            linked = constraints.linked_clusters()
            merged = self.unconstrained.contract(linked)
            moved = merged._replace(constraints=constraints.of_linked_clusters).move(
                greatest_labels(labels, linked),
                workers,
                resolution,
                keeps_clusters=keeps_clusters,
                margins=np.bincount(linked, margins),
            )
            return moved[linked]
        bans = small_groups = None
        if constraints is not None and constraints.has_bans:
            large, small_groups = constraints.split_by_size()
            if large.has_bans:
                labels = large.without_banned(labels, workers)
                bans = _bans_of_vertices_and_clusters(large, labels)
        return workers.serial().run(
            move_vertices,
            *self.edges,
            self.volumes,
            labels,
            resolution=resolution,
            keeps_clusters=keeps_clusters,
            margins=margins,
            cluster_bans=bans,
            small_groups=small_groups,
        )

    def spread(self, labels: np.ndarray, workers: Workers) -> np.ndarray:
        """Give the vertices at -1 the label of most of their edges. No other moves."""
        margins = np.where(labels < 0, 0, np.inf)
        return self.move(labels, workers, resolution=0, margins=margins)

    def repair(self, labels: np.ndarray, workers: Workers) -> np.ndarray | None:
        """Obey the constraints without a new cluster, or return None."""
        assert self.constraints is not None
        obeying = self.constraints.recolor(labels, self.shares_inside(labels), workers)
        # That search sends a vertex to any cluster that may take it, near or not.
        return None if obeying is None else self.move(obeying, workers)

    def shares_inside(self, labels: np.ndarray) -> np.ndarray:
        """Return the share of each vertex's volume that stays in its cluster."""
        sources = self.edges.sources
        is_inside = labels[sources] == labels[self.edges.neighbors]
        inside = np.bincount(sources, self.edges.values * is_inside, len(labels))
        return inside / np.where(self.volumes > 0, self.volumes, 1)

    def connected_parts(self, labels: np.ndarray) -> np.ndarray:
        """Part the clusters that neither edges nor must-links hold together."""
        parts = self.edges.components(labels)
        return (
            parts if self.constraints is None else self.constraints.unite_linked(parts)
        )

    def sharpen(self, labels: np.ndarray, workers: Workers) -> np.ndarray:
        """Move vertices, but only if that makes the clusters more distinct."""
        return min(labels, self.move(labels, workers), key=self.normalized_cut)

    def within(self, labels: np.ndarray) -> "Network":
        """Drop the edges between clusters. The volumes stay."""
        is_inside = labels[self.edges.sources] == labels[self.edges.neighbors]
        return self._replace(edges=self.edges.select(is_inside))

    def contract(self, labels: np.ndarray) -> "Network":
        """Make each cluster a vertex. The clusters must obey the constraints."""
        edges = Workers().run(contract_edges, *self.edges, labels.astype(np.int32))
        constraints = self.constraints
        if constraints is not None:
            constraints = constraints.of_clusters(labels)
        return Network(
            CsrArrays(*edges), np.bincount(labels, self.volumes), constraints
        )

    def cuts_and_volumes(self, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return both for each cluster, as shares of the total volume."""
        cuts = Workers().run(sum_cuts, *self.edges, labels.astype(np.int32))
        total = self.volumes.sum() or 1
        return cuts / total, np.bincount(labels, self.volumes) / total

    def modularity(self, labels: np.ndarray) -> float:
        """Return the share of weight within clusters, less what chance puts there."""
        cuts, volumes = self.cuts_and_volumes(labels)
        return 1 - cuts.sum() - volumes @ volumes

    def normalized_cut(self, labels: np.ndarray) -> float:
        """Add up the share of each cluster's volume that leaves it."""
        cuts, volumes = self.cuts_and_volumes(labels)
        return np.sum(cuts[volumes > 0] / volumes[volumes > 0])

    def limit_resolution(self, resolution: float) -> float:
        """Stop where every vertex is alone, so that no product with it overflows."""
        least = self.volumes.min(where=self.volumes > 0, initial=1)
        return min(resolution, 2 * (self.volumes.sum() or 1) / least)

    def fitting_resolution(self, labels: np.ndarray) -> float:
        """Return the resolution at which modularity is these clusters' likelihood.

        From "Equivalence between modularity optimization and maximum likelihood methods
        for community detection": the logarithmic mean of the two densities.
        """
        cuts, volumes = self.cuts_and_volumes(labels)
        if not 0 < cuts.sum() < 1 - volumes @ volumes:
            return 1.0
        inside = (1 - cuts.sum()) / (volumes @ volumes)
        between = cuts.sum() / (1 - volumes @ volumes)
        return (inside - between) / np.log(inside / between)


def _bans_of_vertices_and_clusters(
    constraints: Constraints, labels: np.ndarray
) -> ClusterBans:
    rows = [constraints.groups, constraints.count_members(labels)]
    return Constraints.of_groups(sparse.csr_array(sparse.vstack(rows))).new_bans()
