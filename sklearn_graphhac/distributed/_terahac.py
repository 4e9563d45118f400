"""The rounds of TeraHAC, as in section 5 of its paper.

The client only steers. It holds a few numbers for each bucket, and never a table.
"""

import os
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from distributed import Client, KilledWorker

from .._core import logger, round_to_precision
from .._validation import check_integer, check_number
from ._dendrogram import DistributedDendrogram
from ._exchange import Exchange, current_client
from ._ingest import EdgeInput, ingest
from ._round import RoundSettings, run_round
from ._workdir import Round, Workdir

# How often a round is tried before its error is raised.
ATTEMPTS = 3


def terahac(
    edges: Any,
    *,
    epsilon: float = 0.1,
    threshold: float | None = None,
    workdir: str | os.PathLike[str],
    max_part_edges: int = 1_500_000,
    client: Client | None = None,
    verbose: bool = False,
    storage_options: dict[str, Any] | None = None,
) -> DistributedDendrogram:
    """Cluster a graph by average linkage on a Dask cluster.

    See :doc:`/distributed` for the method, its costs and its limits.

    Parameters
    ----------
    edges : dask.dataframe.DataFrame, str, path-like or list of them
        A table, or Parquet files: the path or URL of a file, a folder or a glob. The
        columns are ``source``, ``target`` and ``weight``. Ids are any int64, text or
        UUIDs. Repeats add up, the larger direction counts, loops do not.
    epsilon : float, default=0.1
        Every merge is within ``1 + epsilon`` of the best one. 0 is exact, and takes
        many more rounds.
    threshold : float, default=None
        Stop once no two clusters are this similar, and prune the vertices that
        cannot take part in such a merge.
    workdir : str or path-like
        A folder or a URL that the client and all workers see. Finished rounds are
        kept there, and a second call with the same edges and parameters resumes.
    max_part_edges : int, default=1_500_000
        The edges that one task handles. A worker thread needs about 500 bytes for
        each. The tree depends on it, and not on the number of workers.
    client : distributed.Client, default=None
        By default, the current one.
    verbose : bool, default=False
        Whether to print the vertices and edges that each round leaves.
    storage_options : dict, default=None
        For fsspec, where ``edges`` or ``workdir`` is a URL. They are not stored.

    Returns
    -------
    tree : DistributedDendrogram
        It lives in ``workdir``.

    Examples
    --------
    >>> import tempfile, dask.dataframe as dd
    >>> from distributed import Client
    >>> from sklearn_graphhac.distributed import terahac
    >>> columns = {"source": [10, 20], "target": [20, 70], "weight": [0.9, 0.2]}
    >>> client = Client(processes=False, host="tcp://127.0.0.1", dashboard_address=None)
    >>> with client, tempfile.TemporaryDirectory() as folder:
    ...     tree = terahac(dd.from_dict(columns, npartitions=1), workdir=folder)
    ...     tree.cut(0.5).compute().values.tolist()
    [[10, 20], [20, 20], [70, 70]]
    """
    epsilon = check_number("epsilon", epsilon)
    if threshold is not None:
        threshold = check_number("threshold", threshold)
    cap = 2 * check_integer("max_part_edges", max_part_edges)
    client = client or current_client("terahac")
    store = Workdir(workdir, storage_options)
    graph = EdgeInput.survey(edges, storage_options, Exchange(client, cap))
    identity = {
        "edges": graph.fingerprint,
        "epsilon": epsilon,
        "threshold": threshold,
        "max_part_edges": cap // 2,
    }
    store.open(identity, client)
    if threshold is not None:
        threshold = round_to_precision(threshold, graph.precision)
    floor = (threshold or 0) / graph.unit
    settings = RoundSettings(epsilon, floor / (1 + epsilon), graph.unit)

    if not store.rounds:
        _commit_next(
            store, lambda: ingest(Exchange(client, cap), graph, store.folder(0))
        )
        _report(store.rounds[-1], verbose)
    graph.release()
    while store.rounds[-1].n_edges and store.rounds[-1].greatest >= floor:
        _commit_next(store, lambda: run_round(Exchange(client, cap), store, settings))
        _report(store.rounds[-1], verbose)
    return DistributedDendrogram(
        store, threshold, Exchange(client, cap), graph.precision
    )


def _report(last: Round, verbose: bool) -> None:
    left = f"{last.n_vertices:,} vertices and {last.n_edges:,} edges left"
    report = f"Round {last.number}: {left}"
    logger.info(report)
    if verbose:
        print(report, flush=True)


def _commit_next(store: Workdir, write_round: Callable[[], Round]) -> None:
    """Commit one more round, or else leave nothing of it."""
    try:
        finished = _with_retries(store, write_round)
        if store.rounds and finished.n_vertices == store.rounds[-1].n_vertices:
            raise RuntimeError(
                f"Round {finished.number} made no merge. Please report this."
            )
    except BaseException:
        with suppress(Exception):  # the store itself may be what failed
            store.discard()
        raise
    store.commit(finished)


def _with_retries(store: Workdir, write_round: Callable[[], Round]) -> Round:
    """Dask redoes the work of a lost worker. Where it gives up, redo the round."""
    for _ in range(ATTEMPTS - 1):
        store.begin()
        try:
            return write_round()
        except (KilledWorker, CancelledError, RuntimeError) as error:
            logger.warning("Starting the round again after %r", error)
    store.begin()
    return write_round()
