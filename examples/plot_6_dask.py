"""
TeraHAC on Dask
===============

Two local worker processes stand in for a cluster, and a small ``max_part_edges``
for a graph that is too large for one of them.
"""

import tempfile

import dask.dataframe as dd
import matplotlib.pyplot as plt
from distributed import Client, LocalCluster
from scipy import sparse
from sklearn.datasets import make_blobs

from sklearn_graphhac import similarity_graph
from sklearn_graphhac.distributed import terahac

if __name__ == "__main__":
    X, _ = make_blobs(4000, centers=8, cluster_std=0.5, random_state=3)
    graph = sparse.triu(similarity_graph(X, n_neighbors=8).matrix)
    columns = {"source": graph.row, "target": graph.col, "weight": graph.data}
    edges = dd.from_dict(columns, npartitions=4)

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster), tempfile.TemporaryDirectory() as workdir:
        tree = terahac(edges, workdir=workdir, max_part_edges=8000, verbose=True)
        labels = tree.cut(similarity_threshold=1e-4).compute()

    _, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    tree.rounds[["n_vertices", "n_edges"]].plot.bar(ax=left, rot=0, title="Left after")
    colors = labels["cluster"].factorize()[0] % 20
    right.scatter(*X[labels["vertex"]].T, c=colors, s=3, cmap="tab20")
    right.set_title("The cut")
    plt.show()
