"""The neighbour graph of vectors that no one machine holds."""

from collections.abc import Callable
from typing import Any

import dask.dataframe as dd
import numpy as np
from distributed import Client

from .._core import logger
from .._validation import check_integer, check_option, draw_seed
from ..graph import GraphOptions
from ._conversion import as_dask_frame
from ._exchange import Exchange, current_client
from ._recall import count_probes, draw_samples, find_centers, measure_recall
from ._search import search_cells
from ._space import CELL_METRICS, Space
from ._vectors import BYTES_PER_ID, VectorInput
from ._weights import weigh_lists

# One entry of a row's list is an id and a distance, and a merge copies both.
BYTES_PER_ENTRY = 32
BYTES_PER_PROBE = 4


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
    X : dask.array.Array, dask.dataframe.DataFrame, str, path-like or list of them
        Dense rows, or a table with a column of vectors. A path or a URL stands for
        Parquet files: one file, a folder or a glob.
    n_neighbors : int, default=15
        The nearest distinct rows to which each row gets an edge.
    metric : {"euclidean", "sqeuclidean", "cosine", "correlation"}, default="euclidean"
        The distance between rows.
    similarity : str or callable, default="inverse"
        As for :func:`~sklearn_graphhac.similarity_graph`; ``"shared"`` suits
        embeddings. A function is called on pieces of the distances.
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
        Distinct ids: any int64, text or UUIDs. ``"auto"`` takes a column or an index
        named ``id``, if there is one. Without ids, rows are numbered from 0, with a
        warning if the table has another index.
    max_block_bytes : int, default=100_000_000
        The rows, with their lists, that make up one block. A worker thread needs
        about ten times as much.
    client : distributed.Client, default=None
        By default, the current one.
    storage_options : dict, default=None
        For fsspec, where ``X`` is a URL.
    verbose : bool, default=False
        Whether to print the cells that each row probes, and the recall of about 500
        rows that were not used to choose the probes.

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
    check_option("metric", metric, CELL_METRICS)
    count = check_integer("n_neighbors", n_neighbors)
    seed = draw_seed(random_state)
    options = GraphOptions(
        metric, count, similarity, bandwidth, "approximate", seed, min_recall
    )
    budget = check_integer("max_block_bytes", max_block_bytes)
    client = client or current_client("neighbor_edges")
    columns = vector_column, id_column
    vectors = VectorInput.survey(X, columns, storage_options, client, budget)
    space = Space.fit(metric, vectors.dtype, vectors.largest, min_recall)
    row_bytes = vectors.width * vectors.dtype.itemsize
    row_bytes += min(count, vectors.n_rows) * BYTES_PER_ENTRY
    exchange = Exchange(client, max(1, budget // row_bytes))

    rows, copies = vectors.distinct_rows(exchange, space)
    n_rows = exchange.count(rows)
    count = max(1, min(count, n_rows - 1))
    steering = held_out = None
    if not space.is_exact:
        steering, held_out = draw_samples(
            exchange, rows, n_rows, space, count, seed + 1
        )
    # Later tasks go first, so the one task of k-means runs beside those of the samples.
    centers = find_centers(exchange, rows, n_rows, space, seed)
    n_probes = count_probes(exchange, rows, n_rows, centers, space, steering=steering)

    # From here on, each row also holds the cells that it probes.
    exchange = Exchange(
        client, max(1, budget // (row_bytes + n_probes * BYTES_PER_PROBE))
    )
    rows = exchange.within_cap(rows)
    lists = search_cells(exchange, rows, centers, space, n_probes=n_probes, count=count)
    recall = 1.0 if held_out is None else measure_recall(exchange, lists, held_out)
    report = f"{n_rows:,} distinct rows probe {n_probes} cells: recall {recall:.3f}"
    logger.info(report)
    if verbose:
        print(report, flush=True)
    edges = weigh_lists(exchange, lists, copies, n_rows, options)
    if vectors.ids is not None:
        exchange = Exchange(client, max(1, budget // BYTES_PER_ID))
        edges = vectors.ids.restore(exchange, edges, ["source", "target"])
    return as_dask_frame(exchange, edges)
