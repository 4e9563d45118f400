"""What the tests of Dask share: clusters, edge tables and a bare file system."""

import os
from pathlib import Path

import dask
import dask.dataframe as dd
import fsspec
import graphs
import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from numpy.testing import assert_array_equal
from scipy import sparse

GRAPH = graphs.neighbors(200, 0)
CAP = 350
MARKS = [
    pytest.mark.xdist_group("dask"),
    pytest.mark.filterwarnings("ignore:Port 8787"),
]


# Dask's own monitors would take a tenth of a core for as long as a cluster lives.
WITHOUT_MONITORS = {
    "distributed.admin.system-monitor.interval": "60s",
    "distributed.admin.tick.interval": "2s",
    "distributed.worker.memory.monitor-interval": "2s",
    "distributed.worker.profile.enabled": False,
}


def start_cluster(n_workers):
    with dask.config.set(WITHOUT_MONITORS):
        return LocalCluster(
            n_workers=n_workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
        )


def s3_options(port):
    return {
        "key": "test",
        "secret": "test",
        "endpoint_url": f"http://127.0.0.1:{port}",
        "client_kwargs": {"region_name": "eu-west-1"},
        "config_kwargs": {"retries": {"max_attempts": 0}, "proxies": {}},
    }


def ids_for(n):
    """Ascending, with gaps, negative ones, and more digits than a float holds."""
    return (np.arange(n) - n // 2) * (2**62 // n) + 1


def edges_of(graph, n_partitions=3):
    entries, ids = sparse.coo_array(sparse.triu(graph)), ids_for(graph.shape[0])
    columns = {
        "source": ids[entries.row],
        "target": ids[entries.col],
        "weight": entries.data,
    }
    return dd.from_pandas(pd.DataFrame(columns), npartitions=n_partitions)


def assert_same_tree(first, second):
    assert_array_equal(
        first.collect()[0].to_linkage(), second.collect()[0].to_linkage()
    )


class BareFileSystem(fsspec.AbstractFileSystem):
    """Files that can be written, read and removed, but neither renamed nor copied."""

    protocol, root_marker = "bare", "/"

    def makedirs(self, path, exist_ok=False):
        os.makedirs(path, exist_ok=exist_ok)

    def ls(self, path, detail=False):
        return [f"{path}/{name}" for name in os.listdir(path)]

    def cat_file(self, path):
        return Path(path).read_bytes()

    def pipe_file(self, path, value):
        Path(path).write_bytes(value)

    def rm_file(self, path):
        os.remove(path)
