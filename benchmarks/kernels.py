"""From a graph to a tree: the whole ``graph_hac`` call, on a plain CSR array."""

from scipy import sparse
from sknetwork.hierarchy import Paris

from sklearn_graphhac import graph_hac
from sklearn_graphhac.metrics import approximation_ratio

from . import data
from .measure import Table, best_of, in_fresh_process, peak_bytes, reset_peak, timed

# The algorithm, epsilon, and the threads.
SETTINGS = [
    ("auto", 0, 1),
    ("auto", 0, 2),
    ("heap", 0.1, 1),
    ("matching", 0.1, 2),
    ("terahac", 0.1, 2),
    ("parhac", 0.1, 2),
    ("affinity", 0, 2),
    ("scc", 0, 2),
]
# Paris would take many minutes on more stored entries.
PARIS_ENTRIES = 10**7


def bytes_per_edge(graph: sparse.csr_array, options: dict) -> float:
    """Return the peak of one call, beyond what was in use before it."""
    before = reset_peak()
    graph_hac(graph, **options)
    return (peak_bytes() - before) / (graph.nnz / 2)


def algorithms() -> Table:
    """Give the seconds on each graph, the greatest measured ratio, and the memory."""
    graphs = {name: data.graph(name) for name in data.GRAPHS}
    for algorithm, epsilon, n_jobs in SETTINGS:
        options = {"algorithm": algorithm, "epsilon": epsilon, "n_jobs": n_jobs}
        row = {"algorithm": algorithm, "epsilon": str(epsilon), "threads": n_jobs}
        ratios = []
        for name, graph in graphs.items():
            row[name], tree = best_of(graph_hac, graph, **options)
            ratios.append(approximation_ratio(graph, tree))
        peak = in_fresh_process(bytes_per_edge, graphs["million points"], options)
        yield row | {"ratio": f"{max(ratios):.3f}", "bytes an edge": peak}
    row = dict.fromkeys(row, "") | {"algorithm": "Paris", "threads": 1}
    for name, graph in graphs.items():
        if graph.nnz < PARIS_ENTRIES:
            row[name] = timed(Paris().fit, sparse.csr_matrix(graph))[0]
    yield row


TABLES = [algorithms]
