"""A tree that stays in its Parquet files."""

from operator import itemgetter

import dask.dataframe as dd
import numpy as np
import pandas as pd

from .._core import SMALLEST_POSITIVE, round_to_precision
from .._validation import (
    check_integer,
    check_n_clusters,
    check_n_samples,
    check_number,
    warn,
)
from ..tree import Dendrogram, Forest, similarity_heights, to_merges
from ._columns import Columns, concat, match
from ._conversion import NOISE, as_dask_frame
from ._cuts import MergeTable
from ._exchange import Exchange, Table
from ._ids import INTEGERS, IdTable
from ._locations import Folder
from ._workdir import Workdir, file_name

NO_NODES = pd.DataFrame(
    np.empty(
        0,
        [
            ("round", "i4"),
            ("step", "i4"),
            ("kept", "i8"),
            ("absorbed", "i8"),
            ("similarity", "f8"),
            ("size", "i8"),
        ],
    )
)


class DistributedDendrogram:
    """The result of :func:`terahac`. It needs its ``workdir`` and its client.

    A cluster is named after its highest vertex id. Text is in the order of its bytes,
    and UUIDs come back as text.

    Attributes
    ----------
    nodes : dask.dataframe.DataFrame
        One row for each merge: the cluster ``absorbed`` joins the cluster ``kept``,
        at some ``similarity``, which makes a cluster of ``size`` vertices. The merges
        of a cluster happen in the order of ``round`` and ``step``.
    rounds : pandas.DataFrame
        The ``n_vertices`` and ``n_edges`` that each round left, its ``n_parts`` and
        its ``bytes_shuffled``. Round 0 is the input.
    threshold : float or None
        Where merging stopped.

    Examples
    --------
    >>> import tempfile, dask.dataframe as dd
    >>> from distributed import Client
    >>> from sklearn_graphhac.distributed import terahac
    >>> columns = {"source": [10, 20], "target": [20, 70], "weight": [0.9, 0.2]}
    >>> client = Client(processes=False, host="tcp://127.0.0.1", dashboard_address=None)
    >>> with client, tempfile.TemporaryDirectory() as folder:
    ...     tree, ids = terahac(dd.from_dict(columns, 1), workdir=folder).collect()
    >>> tree.similarities, ids
    (array([0.9, 0.1]), array([10, 20, 70]))
    """

    def __init__(
        self,
        workdir: Workdir,
        threshold: float | None,
        exchange: Exchange,
        precision: int = 64,
    ) -> None:
        self.threshold = threshold
        self._workdir = workdir
        self._exchange = exchange
        self._precision = precision

    @property
    def rounds(self) -> pd.DataFrame:
        """What each round left, and what it cost."""
        columns = ["n_vertices", "n_edges", "n_parts", "bytes_shuffled"]
        return pd.DataFrame(self._workdir.rounds)[columns].rename_axis("round")

    @property
    def nodes(self) -> dd.DataFrame:
        """The merges."""
        if (ids := self._ids()) is None:
            return dd.from_map(_read_frame, *self._node_files(), meta=NO_NODES)
        exchange = self._exchange
        nodes = exchange.map(_read_nodes, *self._node_files())
        return as_dask_frame(
            exchange, ids.restore(exchange, nodes, ["kept", "absorbed"])
        )

    def cut(
        self,
        similarity_threshold: float | None = None,
        *,
        n_clusters: int | None = None,
        min_cluster_size: int = 1,
    ) -> dd.DataFrame:
        """Label every vertex, on the workers, by one of the first two arguments.

        Parameters
        ----------
        similarity_threshold : float, default=None
            Clusters are the highest subtrees whose own merge is at least this similar.
        n_clusters : int, default=None
            Exactly this many clusters, as the collected tree gives them, but for the
            order of tied merges. Where the graph has more components, the smallest
            are joined, with a warning.
        min_cluster_size : int, default=1
            The vertices of smaller clusters get a missing value for their cluster,
            since -1 may be an id. As in ``GraphAgglomerativeClustering``, they do not
            count towards ``n_clusters``.

        Returns
        -------
        labels : dask.dataframe.DataFrame
            The columns ``vertex`` and ``cluster``, sorted by vertex.

        Examples
        --------
        >>> import tempfile, dask.dataframe as dd
        >>> from distributed import Client
        >>> from sklearn_graphhac.distributed import terahac
        >>> columns = {"source": [10, 20], "target": [20, 70], "weight": [0.2, 0.9]}
        >>> client = Client(
        ...     processes=False, host="tcp://127.0.0.1", dashboard_address=None
        ... )
        >>> with client, tempfile.TemporaryDirectory() as folder:
        ...     tree = terahac(dd.from_dict(columns, 1), workdir=folder)
        ...     tree.cut(n_clusters=2).compute().values.tolist()
        [[10, 10], [20, 70], [70, 70]]
        """
        if (similarity_threshold is None) == (n_clusters is None):
            raise ValueError(
                "Exactly one of similarity_threshold and n_clusters must be set."
            )
        min_size = check_integer("min_cluster_size", min_cluster_size)
        exchange = self._exchange
        vertices = self._vertices()
        merges = MergeTable(
            exchange, exchange.map(_read_nodes, *self._node_files()), vertices
        )
        if n_clusters is None:
            labels = merges.labels_above(self._checked_level(similarity_threshold))
            labels = merges.without_small(labels, min_size)
        else:
            count = check_n_clusters("n_clusters", n_clusters, merges.n_vertices)
            labels = self._cut_into(merges, count, min_size)
        known = exchange.fetch(labels, vertices, itemgetter("vertex"))
        rows = exchange.map(_with_labels, vertices, known, has_noise=min_size > 1)
        if (ids := self._ids()) is not None:
            rows = ids.restore(exchange, rows, ["vertex", "cluster"])
        return as_dask_frame(exchange, rows)

    def _checked_level(self, similarity_threshold: float | None) -> float:
        level = check_number("similarity_threshold", similarity_threshold, finite=False)
        level = round_to_precision(level, self._precision)
        if self.threshold is not None and level < self.threshold:
            warn(
                f"The tree lacks the merges under its threshold of {self.threshold:g}. "
                "Run terahac again with a lower one."
            )
        return max(level, self.threshold or 0)

    def _cut_into(self, merges: MergeTable, count: int, min_size: int) -> Table:
        components = merges.labels_above(self.threshold or 0)
        labels = merges.without_small(components, min_size)
        n_components = merges.count_clusters(labels)
        if count > n_components:
            labels, gain = merges.split(components, count - n_components, min_size)
            if n_components + gain < count:
                warn(
                    f"No cut has more than {n_components + gain} clusters of "
                    f"{min_size} vertices. Lower n_clusters or min_cluster_size."
                )
            return merges.without_small(labels, min_size)
        if count < n_components:
            remedy = "a lower threshold" if self.threshold else "more edges"
            large = f" of {min_size} vertices or more" if min_size > 1 else ""
            warn(
                f"The tree has {n_components} components{large}, so a cut at {count} "
                f"joins clusters that no merge connects. Ask for more, or use {remedy}."
            )
            return merges.join(labels, count)
        return labels

    def collect(self) -> tuple[Dendrogram, np.ndarray]:
        """Bring the whole tree to the client.

        Returns
        -------
        tree : Dendrogram
            Components are joined last, smallest first.
        ids : ndarray of shape (n_vertices,)
            The vertex id of each leaf, in ascending order. Text comes as Python's
            strings.
        """
        exchange = self._exchange
        vertices = self._vertices()
        check_n_samples(exchange.count(vertices))
        ids = concat(exchange.client.gather(vertices))["vertex"]
        nodes = concat(exchange.gather(_read_nodes, *self._node_files()))
        ends = np.searchsorted(ids, [nodes["kept"], nodes["absorbed"]])
        merges = to_merges(ends.T, np.maximum(nodes["similarity"], SMALLEST_POSITIVE))
        forest = Forest.from_merges(merges, len(ids)).reaching(self.threshold or 0)
        tree = forest.to_dendrogram(
            np.arange(len(ids)),
            similarity_heights(forest.scores),
            similarities=forest.scores,
            stop_similarity=self.threshold,
            precision=self._precision,
        )
        other_ids = self._ids()
        return tree, ids if other_ids is None else other_ids.collect(exchange)

    def _ids(self) -> IdTable | None:
        """Read the user's ids, if the vertices are only their ranks."""
        first = self._workdir.rounds[0]
        if first.id_kind == INTEGERS:
            return None
        numbers, folder = range(first.n_id_files), self._workdir.folder(0)
        return IdTable(
            first.id_kind, self._exchange.map(_read_ids, numbers, folder=folder)
        )

    def _node_files(self) -> tuple[list[Folder | None], list[int]]:
        """List the folders and parts, round by round; None stands for no merges."""
        store = self._workdir
        parts = [(each.number, i) for each in store.rounds for i in range(each.n_parts)]
        if not parts:
            return [None], [0]
        return [store.folder(number) for number, _ in parts], [i for _, i in parts]

    def _vertices(self) -> Table:
        """Read all vertices, in ascending order."""
        buckets = range(self._workdir.rounds[0].n_buckets)
        return self._exchange.map(
            _read_vertices, buckets, folder=self._workdir.folder(0)
        )


def _read_nodes(folder: Folder | None, part: int) -> Columns:
    if folder is None:
        return {name: column.to_numpy() for name, column in NO_NODES.items()}
    return folder.read_table(file_name("merges", part))


def _read_frame(folder: Folder | None, part: int) -> pd.DataFrame:
    return pd.DataFrame(_read_nodes(folder, part))


def _read_vertices(bucket: int, folder: Folder) -> Columns:
    return folder.read_table(file_name("vertices", bucket), ["vertex"])


def _read_ids(number: int, folder: Folder) -> Columns:
    return folder.read_table(file_name("ids", number))


def _with_labels(vertices: Columns, labels: list[Columns], has_noise: bool) -> Columns:
    is_labelled, found = match(labels, vertices["vertex"])
    clusters = vertices["vertex"].copy()
    clusters[is_labelled] = found["cluster"]
    rows = vertices | {"cluster": clusters}
    return rows | {NOISE: ~is_labelled} if has_noise else rows
