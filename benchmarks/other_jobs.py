"""Jobs that have a peer of their own."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.ndimage import gaussian_filter
from sklearn import cluster
from sklearn.feature_extraction.image import grid_to_graph
from sknetwork.hierarchy import Paris

from sklearn_graphhac import (
    AgglomerativeClustering,
    Dendrogram,
    SpectralDasguptaTree,
    graph_hac,
    linkage,
    similarity_graph,
)
from sklearn_graphhac.datasets import make_sbm

from . import data
from .measure import Table, best_of

# The job, our call, the name of the peer, and its call.
Case = tuple[str, Callable[[], object], str, Callable[[], object]]


def _spectral(name: str, graph: sparse.csr_array, solver: str) -> Case:
    """The solver is the fastest of scikit-learn's three on that graph."""
    ours = SpectralDasguptaTree(5, metric="precomputed_similarity")
    peer = cluster.SpectralClustering(
        5, affinity="precomputed", eigen_solver=solver, random_state=0
    )
    return (
        f"a spectral tree of {name}",
        partial(ours.fit, graph),
        f"SpectralClustering, {solver}",
        partial(peer.fit, graph),
    )


def _cases() -> Iterator[Case]:
    pixels = gaussian_filter(np.random.default_rng(0).random((512, 512)), 3)
    pixels, grid = pixels.reshape(-1, 1), grid_to_graph(512, 512)
    yield (
        "Ward's tree of 512 x 512 connected pixels",
        partial(AgglomerativeClustering(10, connectivity=grid).fit, pixels),
        "scikit-learn",
        partial(cluster.AgglomerativeClustering(10, connectivity=grid).fit, pixels),
    )
    blocks = make_sbm([20_000] * 5, 0.0045, 0.000125, random_state=0)[0]
    yield _spectral("100,000 vertices in five blocks", blocks, "lobpcg")
    plane = similarity_graph(np.random.default_rng(0).random((100_000, 2))).matrix
    yield _spectral("100,000 points in the plane", plane, "amg")
    rows = data.real("points/satellite")["X"][:2000].astype(float)
    Z = linkage(rows, "ward")
    yield (
        "the exact order of 2,000 leaves of satellite",
        partial(Dendrogram.from_linkage(Z).leaf_order, rows, exact=True),
        "SciPy",
        partial(hierarchy.optimal_leaf_ordering, Z, rows),
    )
    network = data.network("fb_artist")
    yield (
        "normalized linkage of fb_artist",
        partial(graph_hac, network, linkage="normalized"),
        "scikit-network's Paris",
        partial(Paris().fit, sparse.csr_matrix(network)),
    )


def other_jobs() -> Table:
    """Time each job beside its peer."""
    for job, ours, peer, theirs in _cases():
        seconds = best_of(ours)[0]
        with warnings.catch_warnings(action="ignore"):
            their_seconds = best_of(theirs)[0]
        yield {
            "job": job,
            "seconds": seconds,
            "peer": peer,
            "times faster": their_seconds / seconds,
        }


TABLES = [other_jobs]
