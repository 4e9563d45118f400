"""Ctrl-C, and memory that runs out."""

import _thread
import ast
import signal
import subprocess
import sys
import threading
from pathlib import Path

import graphs
import numpy as np
import pytest
from scipy import sparse

from sklearn_graphhac import (
    AgglomerativeClustering,
    GraphAgglomerativeClustering,
    IncrementalGraphClustering,
    graph_hac,
    linkage,
    metrics,
    similarity_graph,
    spectral_tree,
)
from sklearn_graphhac._core import Task, workers
from sklearn_graphhac.graph import CsrArrays
from sklearn_graphhac.hac import GraphView, subgraph_merges
from sklearn_graphhac.inspection import summarize
from sklearn_graphhac.neighbors import SEARCH_ROUTES
from sklearn_graphhac.points import LINKAGE_ROUTES
from sklearn_graphhac.spectral._kernels import exact_splits

GRAPH = graphs.path(np.random.default_rng(0).uniform(0.1, 1, 40_000))
X = np.random.default_rng(0).random((2100, 12))
MANY = np.random.default_rng(0).normal(size=(6100, 2))
MANY[::2] += 50
TREE = graph_hac(GRAPH)
STARTED = IncrementalGraphClustering().fit(X[:200])
CHAIN = sparse.eye(len(X), k=1)
# These kernels start inside an algorithm, which hands them its task.
KERNEL_OF_ALGORITHM = {
    "chain": "chain_merges",
    "heap": "heap_merges",
    "matching": "Rounds",
    "terahac": "Rounds",
    "parhac": "parhac_merges",
    "path": "path_merges",
    "affinity": "Rounds",
    "scc": "Rounds",
}


def on_points(data=X, **options):
    return GraphAgglomerativeClustering(linkage_on="points", **options).fit(data)


def by_route(name, data=X, **options):
    with LINKAGE_ROUTES.force(name):
        on_points(data, **options)


def constrained(linkage, linkage_on="points", **constraints):
    model = GraphAgglomerativeClustering(linkage=linkage, linkage_on=linkage_on)
    model.fit(MANY, **constraints)


def by_cells():
    rows = np.random.default_rng(0).normal(size=(5000, 24))
    with SEARCH_ROUTES.force("cells"):
        similarity_graph(rows, neighbor_search="approximate", min_recall=0.99)


def by_rare_columns():
    with SEARCH_ROUTES.force("rare_columns"):
        similarity_graph(sparse.eye(999), metric="dice", neighbor_search="approximate")


def by_center_codes():
    with LINKAGE_ROUTES.force("center_codes"):
        linkage(X, "centroid")


def by_prefixes():
    options = {"distance_threshold": 0.1, "compute_full_tree": False}
    with SEARCH_ROUTES.force("prefix_filter"):
        by_route("radius", sparse.eye(100), n_clusters=None, metric="cosine", **options)


def merge_one_part():
    n_vertices = GRAPH.shape[0]
    workers.Workers().run(
        subgraph_merges,
        GraphView(CsrArrays.of(sparse.csr_array(GRAPH)), np.ones(n_vertices)),
        outside=np.zeros(n_vertices),
        min_merge=np.full(n_vertices, np.inf),
        epsilon=0.1,
        threshold=0.0,
    )


# Each entry: the kernel to be stopped, and a call that reaches it.
KERNELS = [
    *(
        (name, lambda name=name: graph_hac(GRAPH, algorithm=name))
        for name in KERNEL_OF_ALGORITHM
    ),
    ("subgraph_merges", merge_one_part),
    ("is_canonical", lambda: graph_hac(GRAPH)),
    ("find_first_copies", lambda: similarity_graph(X)),
    ("visit", lambda: similarity_graph(X)),
    ("visit", lambda: STARTED.partial_fit(X[200:210])),
    ("measure_nearest", lambda: similarity_graph(X)),
    ("measure_block", lambda: similarity_graph(X, metric="manhattan")),
    ("offer_block", lambda: similarity_graph(X, metric="canberra")),
    ("search_sets", lambda: similarity_graph(X < 0.5, metric="jaccard")),
    ("encode_in_cells", lambda: similarity_graph(X)),
    ("search_postings", lambda: similarity_graph(sparse.eye(100))),
    ("compress_edges", lambda: similarity_graph(sparse.eye(100))),
    ("KdIndex", lambda: similarity_graph(X[:, :2])),
    ("search", lambda: similarity_graph(X[:, :2])),
    ("encode", by_cells),
    ("sum_cells", by_cells),
    ("squares_to", by_cells),
    ("probe_cells", by_cells),
    ("describe_rows", by_prefixes),
    ("search_prefixes", by_prefixes),
    ("search_candidates", by_rare_columns),
    ("join_locally", by_cells),
    ("measure", by_cells),
    ("merge_lists", lambda: GraphAgglomerativeClustering("auto").fit(X)),
    ("assign_to_centers", lambda: GraphAgglomerativeClustering(refine=True).fit(X)),
    ("overlap_factors", lambda: similarity_graph(X, similarity="shared")),
    ("measure_pairs", lambda: on_points(connectivity=CHAIN)),
    (
        "measure_from_means",
        lambda: summarize(GraphAgglomerativeClustering(1).fit(sparse.eye(100))),
    ),
    ("link_pairs", lambda: on_points(connectivity=CHAIN)),
    ("measure_rows", lambda: on_points(connectivity=CHAIN)),
    ("find_components", lambda: on_points()),
    ("measure_all", lambda: by_route("matrix", linkage="ward")),
    ("measure_all", lambda: by_route("matrix", linkage="complete")),
    ("link_matrix", lambda: by_route("matrix")),
    ("load", lambda: by_route("lists")),
    ("merge_down_to", lambda: by_route("lists")),
    ("merge_down_to", lambda: on_points(MANY, linkage="ward")),
    ("find_exits", lambda: on_points(MANY, linkage="single")),
    ("add_certified_edges", lambda: on_points(MANY, linkage="single")),
    ("search_kd_tree", lambda: on_points(MANY, linkage="single")),
    ("search_all_pairs", lambda: by_route("spanning_lists", MANY, linkage="single")),
    ("constrain", lambda: constrained("ward", must_link=[(0, 1)])),
    ("nearest_allowed", lambda: constrained("average", "graph", cannot_link=[(0, 1)])),
    ("unite_allowed", lambda: graph_hac(GRAPH, cannot_link=[(0, 1)])),
    ("unite_along", lambda: graph_hac(GRAPH, must_merge=[(0, 1)])),
    ("pack", lambda: graph_hac(GRAPH, cannot_link=[(0, 1)])),
    (
        "recolor",
        lambda: constrained("average", "graph", cannot_link=[(0, 1), (1, 2), (0, 2)]),
    ),
    ("merge_closest_pairs", lambda: linkage(MANY, "centroid")),
    ("encode_all", by_center_codes),
    ("link_closest_in_matrix", lambda: linkage(np.ones(6), "median")),
    ("flip_subtrees", lambda: linkage(X, optimal_ordering=True)),
    ("prim_order", lambda: linkage(np.ones(300 * 299 // 2))),
    ("merge_connected", lambda: AgglomerativeClustering(connectivity=CHAIN).fit(X)),
    ("hash_rows", lambda: on_points(1 - np.eye(50), metric="precomputed")),
    ("move_vertices", lambda: on_points(refine=True)),
    ("sum_cuts", lambda: GraphAgglomerativeClustering("auto").fit(X)),
    (
        "contract_edges",
        lambda: GraphAgglomerativeClustering("auto", refine=True).fit(X),
    ),
    ("exact_splits", lambda: spectral_tree(similarity_graph(X), 8)),
    ("move_leaves", lambda: spectral_tree(similarity_graph(X), 2, local_passes=1)),
    ("weigh_merges", lambda: metrics.dasgupta_cost(GRAPH, TREE)),
    ("worst_ratio", lambda: metrics.approximation_ratio(GRAPH, TREE)),
    ("gains_of_merges", lambda: metrics.cut_scores(np.zeros(40_001), TREE)),
]


def kernels_in(node, owner=None):
    """Yield what takes a task in a stub. A constructor has the name of its class."""
    for child in node.body:
        if isinstance(child, ast.ClassDef):
            yield from kernels_in(child, child.name)
        elif isinstance(child, ast.FunctionDef) and "task: Task" in ast.unparse(child):
            yield owner if child.name == "__init__" else child.name


def test_the_list_has_every_kernel():
    stubs = (Path(__file__).parents[2] / "sklearn_graphhac").rglob("*.pyi")
    trees = [ast.parse(path.read_text("utf-8")) for path in stubs]
    declared = {name for tree in trees for name in kernels_in(tree)}
    assert {KERNEL_OF_ALGORITHM.get(name, name) for name, _ in KERNELS} == declared


@pytest.mark.parametrize(("name", "call"), KERNELS, ids=[name for name, _ in KERNELS])
def test_every_kernel_heeds_its_flag(monkeypatch, name, call):
    run = workers.Workers.run

    def run_cancelled(self, kernel, *arguments, **options):
        if kernel.__name__ == name:
            task = Task(2)
            task.cancel()
            options = {key: options[key] for key in options.keys() - {"stage", "total"}}
            return kernel(task, *arguments, **options)
        return run(self, kernel, *arguments, **options)

    monkeypatch.setattr(workers.Workers, "run", run_cancelled)
    with pytest.raises(KeyboardInterrupt):
        call()


@pytest.fixture
def ctrl_c():
    """A shell's background job starts with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_stops_a_kernel_that_would_run_for_days(ctrl_c):
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        workers.Workers(2).run(
            exact_splits,
            *CsrArrays.of(sparse.csr_array(1 - np.eye(50))),
            np.ones(50),
            np.arange(50),
            np.array([0, 50]),
        )
    for thread in threading.enumerate():
        if thread.name == "graphhac-kernel":
            thread.join(60)
            assert not thread.is_alive()


def test_an_interrupted_estimator_fits_again(ctrl_c):
    model = GraphAgglomerativeClustering(similarity=lambda _: _thread.interrupt_main())
    with pytest.raises(KeyboardInterrupt):
        model.fit(X)
    assert not hasattr(model, "graph_")
    assert model.set_params(similarity="inverse").fit(X).n_clusters_ == 2


UNDER_A_LIMIT = """
import resource, numpy as np, sklearn_graphhac as hac

def in_use():
    return int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()

graph = hac.datasets.make_sbm([40_000], 1.5e-3, 0, random_state=0)[0]
failures = 0
for algorithm in ("chain", "heap", "matching", "terahac", "parhac", "affinity"):
    for megabytes in (0, 10, 34, 40, 50, 60, 75):
        resource.setrlimit(resource.RLIMIT_AS, (in_use() + (megabytes << 20), -1))
        try:
            hac.graph_hac(graph, algorithm=algorithm, epsilon=0.1, n_jobs=2)
        except MemoryError as error:
            failures += "bad_alloc" in str(error)
        resource.setrlimit(resource.RLIMIT_AS, (-1, -1))
assert failures >= 5, failures
assert hac.graph_hac(graph).n_leaves == 40_000
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and RLIMIT_AS")
def test_a_failed_allocation_is_a_memory_error(monkeypatch):
    # Without these, threads draw on address space that glibc reserved earlier.
    monkeypatch.setenv("MALLOC_ARENA_MAX", "1")
    monkeypatch.setenv("MALLOC_MMAP_THRESHOLD_", "65536")
    subprocess.run([sys.executable, "-c", UNDER_A_LIMIT], check=True)
