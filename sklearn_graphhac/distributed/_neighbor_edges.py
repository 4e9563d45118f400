"""The neighbour graph of vectors that no one machine holds."""

import logging
from collections.abc import Callable
from typing import Any

import dask.dataframe as dd
import numpy as np
from distributed import Client

from .._validation import check_integer, check_option, draw_seed
from ..graph import GraphOptions
from ._exchange import Exchange, current_client
from ._probes import count_probes, find_centers
from ._search import search_cells
from ._vectors import METRICS, Space, VectorInput
from ._weights import NO_EDGES, weigh_lists

# The memory of one entry in the list of a row, while two lists are merged.
BYTES_PER_NEIGHBOR = 48

logger = logging.getLogger("sklearn_graphhac")


def neighbor_edges(
    X: Any,
    *,
    n_neighbors: int = 15,
    metric: str = "euclidean",
    similarity: str | Callable[[np.ndarray], np.ndarray] = "inverse",
    bandwidth: float | str = "auto",
    min_recall: float = 0.95,
    random_state: Any = 0,
    vector_column: str | None = None,
    id_column: str | None = "auto",
    max_block_bytes: int = 100_000_000,
    client: Client | None = None,
    storage_options: dict[str, Any] | None = None,
    verbose: bool = False,
) -> dd.DataFrame:
    """Find the nearest neighbours of vectors on a Dask cluster, as weighted edges.

    See :doc:`/distributed` for the method, its costs and its limits.

    Parameters
    ----------
    X : dask.array.Array, dask.dataframe.DataFrame, str or path-like
        Dense rows; or a table, or the path or URL of Parquet files, with a column
        of vectors.
    n_neighbors : int, default=15
        The nearest distinct rows to which each row gets an edge.
    metric : {"euclidean", "sqeuclidean", "cosine", "correlation"}, default="euclidean"
        The distance between rows.
    similarity : str or callable, default="inverse"
        As for :func:`~sklearn_graphhac.similarity_graph`. A function is called on
        pieces of the distances.
    bandwidth : float or "auto", default="auto"
        Likewise. ``"auto"`` is the median distance to a neighbour.
    min_recall : float, default=0.95
        The share of the true neighbours to find, as a sample of rows estimates it.
        1 compares all pairs.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the samples. The workers and the partitions of X have no effect.
    vector_column : str, default=None
        By default, the table's only column of lists.
    id_column : str or None, default="auto"
        Distinct int64 ids. ``"auto"`` takes a column ``id`` if there is one. Without
        ids, rows are numbered from 0.
    max_block_bytes : int, default=100_000_000
        The rows, with their lists, that make up one block. A worker thread needs
        about ten times as much.
    client : distributed.Client, default=None
        By default, the current one.
    storage_options : dict, default=None
        For fsspec, where ``X`` is a URL.
    verbose : bool, default=False
        Whether to print the cells that each row probes, and the estimated recall.

    Returns
    -------
    edges : dask.dataframe.DataFrame
        The columns ``source``, ``target`` and ``weight``, for :func:`terahac`. They
        are on the workers; write them to Parquet to keep them.

    Examples
    --------
    >>> import tempfile, dask.array as da
    >>> from distributed import Client
    >>> from sklearn_graphhac.distributed import neighbor_edges, terahac
    >>> X = da.from_array([[0, 0], [0, 1], [1, 0], [9, 9], [9, 8], [8, 9]])
    >>> client = Client(processes=False, host="tcp://127.0.0.1", dashboard_address=None)
    >>> with client, tempfile.TemporaryDirectory() as folder:
    ...     tree = terahac(neighbor_edges(X), workdir=folder)
    ...     tree.cut(n_clusters=2).compute()["cluster"].tolist()
    [2, 2, 2, 5, 5, 5]
    """
    check_option("metric", metric, METRICS)
    count = check_integer("n_neighbors", n_neighbors)
    seed = draw_seed(random_state)
    options = GraphOptions(
        metric, count, similarity, bandwidth, "approximate", seed, min_recall
    )
    budget = check_integer("max_block_bytes", max_block_bytes)
    client = client or current_client("neighbor_edges")
    of_ids = Exchange(client, max(1, budget // BYTES_PER_NEIGHBOR))
    vectors = VectorInput.survey(X, (vector_column, id_column), storage_options, of_ids)
    space = Space.fit(metric, vectors.dtype, vectors.largest, min_recall)
    row_bytes = vectors.width * vectors.dtype.itemsize
    row_bytes += min(count, sum(vectors.counts)) * BYTES_PER_NEIGHBOR
    exchange = Exchange(client, max(1, budget // row_bytes))

    rows, copies = vectors.distinct_rows(exchange, space)
    n_rows = exchange.count(rows)
    count = max(1, min(count, n_rows - 1))
    centers = find_centers(exchange, rows, n_rows, space, seed)
    n_probes, recall = count_probes(
        exchange,
        rows,
        n_rows,
        centers,
        space,
        count=count,
        min_recall=min_recall,
        seed=seed,
    )
    report = f"{n_rows:,} distinct rows probe {n_probes} cells: recall {recall:.3f}"
    logger.info(report)
    if verbose:
        print(report, flush=True)
    lists = search_cells(exchange, rows, centers, space, n_probes=n_probes, count=count)
    frames = weigh_lists(exchange, lists, copies, n_rows, options)
    exchange.gather(len, frames)  # so that errors are raised here
    return dd.from_delayed(frames, meta=NO_EDGES)
