"""The layers of a summary: a user's nested columns, or those around a fit's labels."""

from collections.abc import Callable
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._core import renumber
from .._validation import as_array, encode_values, of_each_sample
from ..labeling import FittedTree, intersect, split_clusters
from ._clusters import Clusters

MOST_TOP_CLUSTERS = 15


class Layer(NamedTuple):
    """Clusters, and the label under which the user knows each."""

    clusters: Clusters
    ids: np.ndarray

    def ids_of(self, clusters: np.ndarray) -> np.ndarray:
        """Return the user's label of each of these clusters. -1 stays."""
        return np.append(self.ids, -1)[clusters]


# Puts labels together with what the fit knows.
Describe = Callable[[np.ndarray], Clusters]


def read_layers(labels: Any, n_samples: int, describe: Describe) -> list[Layer]:
    """Check one column of labels, or several, and order them from fine to coarse."""
    layers = []
    for column in columns_of(labels):
        column = of_each_sample("labels", column, n_samples)
        ids, codes = encode_values("labels", column)
        if ids.dtype.kind == "i":
            is_noise = ids < 0
        else:
            ids = ids.astype(object)
            is_noise = np.array([isinstance(i, Real) and i < 0 for i in ids], bool)
        places = np.where(is_noise, -1, np.cumsum(~is_noise) - 1)
        layers.append(Layer(describe(np.append(places, -1)[codes]), ids[~is_noise]))
    for ordered in layers, layers[::-1]:
        if ordered and all(_is_within(*pair) for pair in pairwise(ordered)):
            return ordered
    raise ValueError(
        "labels needs one column, or nested ones as from layers() or cut(): samples "
        "that share a cluster in one column must do so in the next."
    )


def columns_of(table: Any) -> list[Any]:
    """Return the columns of a table, or else the one that was given."""
    if len(getattr(table, "shape", ())) == 2:
        if hasattr(table, "iloc"):
            return [column for _, column in table.items()]
        if hasattr(table, "get_columns"):  # polars
            return table.get_columns()
        return list(np.atleast_2d(as_array(table).T))
    if isinstance(table, list) and table and isinstance(table[0], list | np.ndarray):
        return list(np.array(table, object).T)
    return [table]


def _is_within(finer: Layer, coarser: Layer) -> bool:
    labels = finer.clusters.labels
    parts = intersect(labels + 1, coarser.clusters.labels + 1)
    return len(np.unique(parts[labels >= 0])) == len(finer.ids)


def finer_layers(
    main: Layer, fitted: FittedTree, min_size: int, describe: Describe
) -> list[Layer]:
    """Split the clusters, from fine to coarse. Those that stay whole get no child."""
    samples = fitted.samples
    labels = main.clusters.labels
    of_vertices = renumber(labels[samples.placement.kept[samples.firsts]])
    layers = []
    for parts in split_clusters(fitted, of_vertices, min_size):
        parts = samples.placement.spread(parts[samples.vertex_of])
        parts = intersect(labels + 1, parts + 1)
        n_parts = np.bincount(labels[np.unique(parts, return_index=True)[1]] + 1)
        is_split = (labels >= 0) & (n_parts[labels + 1] > 1)
        if not is_split.any():
            break
        labels = np.full(len(labels), -1, np.int64)
        labels[is_split] = renumber(parts[is_split])
        layers.append(Layer(describe(labels), np.arange(labels.max() + 1)))
    return layers[::-1]


def coarser_layers(main: Layer, describe: Describe) -> list[Layer]:
    """Join each cluster with its nearest, again and again, so that none stays alone.

    From "Efficient Parameter-free Clustering Using First Neighbor Relations".
    """
    layers = []
    clusters = main.clusters
    while (count := len(clusters.sizes)) > MOST_TOP_CLUSTERS:
        partners = clusters.nearest.copy()
        # Those that are near to nothing form one cluster, or else join the smallest.
        alone = np.flatnonzero(partners < 0)
        partners[alone] = np.roll(alone, 1)
        if len(alone) == 1:
            smallest = np.argsort(clusters.sizes, kind="stable")
            partners[alone] = smallest[smallest != alone[0]][0]
        links = np.ones(count), (np.arange(count), partners)
        n_groups, groups = connected_components(
            sparse.csr_array(links, (count, count)), directed=False
        )
        clusters = describe(np.append(groups, -1).astype(np.int64)[clusters.labels])
        layers.append(Layer(clusters, np.arange(n_groups)))
    return layers
