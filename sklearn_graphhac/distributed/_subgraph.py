"""One part of a round's graph, on the worker that merges it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..graph import CsrArrays
from ..tree import Forest
from ._columns import Columns, take


class Contracted(NamedTuple):
    """The clusters of a part, and their edges, whose sources are places among them."""

    clusters: Columns
    inside: Columns  # and so are their targets
    leaving: Columns  # their targets still have the ids from before the round


class Subgraph(NamedTuple):
    """Vertices by ascending id, the edges among them, and those that leave."""

    ids: np.ndarray
    sizes: np.ndarray
    min_merge: np.ndarray
    inside: CsrArrays
    leaving: Columns

    @classmethod
    def of(cls, vertices: Columns, edges: Columns) -> "Subgraph":
        """Number the vertices, and split their edges, which come in the same order."""
        order = np.argsort(vertices["vertex"])
        places = np.empty(len(order), np.int32)
        places[order] = np.arange(len(order))
        sources = np.repeat(places, vertices["degree"])
        ids = vertices["vertex"][order]
        targets = pd.Index(ids).get_indexer(edges["target"])
        inside = np.flatnonzero(targets >= 0)
        offsets = np.searchsorted(inside, np.append(0, np.cumsum(vertices["degree"])))
        rows = CsrArrays(
            offsets, targets[inside].astype(np.int32), edges["weight"][inside]
        )
        return cls(
            ids=ids,
            sizes=vertices["size"][order],
            min_merge=vertices["weakest"][order],
            inside=CsrArrays.of(rows.to_matrix()[order]),
            leaving=take(edges | {"source": sources}, targets < 0),
        )

    def outside(self) -> np.ndarray:
        """Return each vertex's greatest weight / size among neighbours outside."""
        greatest = np.zeros(len(self.ids))
        ratios = self.leaving["weight"] / self.leaving["target_size"]
        np.maximum.at(greatest, self.leaving["source"], ratios)
        return greatest

    def contract(
        self, forest: Forest, merges: np.ndarray
    ) -> tuple[Columns, Contracted]:
        """Return each vertex's cluster with its size, and the contracted part."""
        names, cluster_of = np.unique(
            forest.maxima(self.ids)[forest.tops], return_inverse=True
        )
        cluster_of = cluster_of.astype(np.int32)
        sizes = np.bincount(cluster_of, self.sizes)
        min_merge = np.full(len(names), np.inf)
        np.minimum.at(min_merge, cluster_of, self.min_merge)
        np.minimum.at(min_merge, cluster_of[merges["first"]], merges["similarity"])
        inside = {
            "source": np.repeat(cluster_of, np.diff(self.inside.offsets)),
            "target": cluster_of.take(self.inside.neighbors),
            "weight": self.inside.values,
        }
        renamed = {
            "vertex": self.ids,
            "cluster": names[cluster_of],
            "size": sizes[cluster_of],
        }
        return renamed, Contracted(
            clusters={"vertex": names, "size": sizes, "weakest": min_merge},
            inside=take(inside, inside["source"] != inside["target"]),
            leaving={
                "source": cluster_of[self.leaving["source"]],
                "target": self.leaving["target"],
                "weight": self.leaving["weight"],
            },
        )
