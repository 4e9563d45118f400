"""From a graph to a tree: the whole ``graph_hac`` call, on a plain CSR array."""

import logging
from logging.handlers import BufferingHandler

import numpy as np
from scipy import sparse
from sknetwork.hierarchy import Paris

from sklearn_graphhac import graph_hac
from sklearn_graphhac.datasets import make_sbm, make_triangle_instance
from sklearn_graphhac.metrics import approximation_ratio

from . import data
from .instructions import count_instructions
from .measure import Table, best_of, in_fresh_process, peak_bytes, reset_peak, timed

LINKAGES = ["average", "single", "complete", "weighted"]
SETTINGS = [
    ("chain", 0, 1),
    ("heap", 0, 1),
    ("heap", 0.1, 1),
    ("matching", 0, 2),
    ("matching", 0.1, 1),
    ("matching", 0.1, 2),
    ("terahac", 0, 2),
    ("terahac", 0.1, 1),
    ("terahac", 0.1, 2),
    ("parhac", 0.1, 2),
    ("affinity", 0, 2),
    ("scc", 0, 2),
]


def headline() -> Table:
    """Time the automatic choice against Paris."""
    for name in data.GRAPHS:
        graph = data.graph(name)
        paris = graph.nnz < 10**7 and timed(Paris().fit, sparse.csr_matrix(graph))[0]
        for epsilon, n_jobs in [(0, 1), (0, 2), (0.1, 2)]:
            seconds, _ = best_of(graph_hac, graph, epsilon=epsilon, n_jobs=n_jobs)
            yield {
                "graph": name,
                "edges": f"{graph.nnz / 2e6:.2f} M",
                "epsilon": str(epsilon),
                "threads": n_jobs,
                "seconds": seconds,
                "times faster than Paris": paris / seconds if paris else "",
            }


def algorithms() -> Table:
    """Record the time, the rounds and the measured ratio of every algorithm."""
    log, logger = BufferingHandler(10**6), logging.getLogger("sklearn_graphhac")
    logger.addHandler(log)
    logger.setLevel(logging.DEBUG)
    on_path = [("chain", 0, 1), ("path", 0, 1), ("path", 0, 2), ("matching", 0.1, 2)]
    for name in ["path of a million", *data.GRAPHS]:
        is_path = name not in data.GRAPHS
        graph = data.shaped("path", 10**6) if is_path else data.graph(name)
        ratios = {}
        for algorithm, epsilon, n_jobs in on_path if is_path else SETTINGS:
            log.flush()
            seconds, tree = best_of(
                graph_hac, graph, algorithm=algorithm, epsilon=epsilon, n_jobs=n_jobs
            )
            if (algorithm, epsilon) not in ratios:
                ratios[algorithm, epsilon] = approximation_ratio(graph, tree)
            rounds = [each.args[-1] for each in log.buffer if "rounds" in each.msg]
            yield {
                "graph": name,
                "algorithm": algorithm,
                "epsilon": str(epsilon),
                "threads": n_jobs,
                "seconds": seconds,
                "rounds": rounds[0] if rounds else "",
                "ratio": f"{ratios[algorithm, epsilon]:.3f}",
            }
    logger.removeHandler(log)


def scaling() -> Table:
    """Divide the time for a million edges by that for a tenth of them."""
    for shape in [
        "star",
        "five hubs",
        "five hubs, rising weights",
        "path",
        "grid",
        "neighbours",
    ]:
        graphs = [data.shaped(shape, m) for m in (10**5, 10**6)]
        row = {"graph": shape}
        for linkage in LINKAGES:
            small, large = (
                best_of(graph_hac, g, linkage=linkage, algorithm="chain")[0]
                for g in graphs
            )
            row[linkage] = f"{large / small:.0f} x ({large:.2f} s)"
        yield row


def hard_cases() -> Table:
    """Do the same for the triangle instance, and for rMAT with slack."""
    halves = [make_sbm([t // 2] * 2, 0, 1)[0] for t in (200, 632)]
    small, large = (make_triangle_instance(graph) for graph in halves)
    n, big_n = small.shape[0], large.shape[0]
    cases = {
        "triangle instance": (
            small,
            large,
            0,
            (big_n / n) ** 1.5 * np.log(big_n) / np.log(n),
        ),
        "rMAT, epsilon 0.1": (data.rmat(16, 13), data.graph("rMAT"), 0.1, 25.0),
    }
    for name, (small, large, epsilon, allowed) in cases.items():
        before, after = (
            best_of(graph_hac, g, epsilon=epsilon)[0] for g in (small, large)
        )
        yield {
            "graph": name,
            "growth of edges": large.nnz / small.nnz,
            "growth of time": after / before,
            "growth of instructions": count_instructions(large, epsilon)
            / count_instructions(small, epsilon),
            "bound": allowed,
        }


def worst_cases() -> Table:
    """Time what makes an exact algorithm repeat work, at 10^5 and 10^6 edges."""
    cases = [("star", "parhac", "average")]
    cases += [
        (shape, "heap", linkage)
        for shape in ("bipartite", "bipartite, reversed")
        for linkage in ("average", "weighted")
    ]
    for shape, algorithm, linkage in cases:
        graphs = [data.shaped(shape, m) for m in (10**5, 10**6)]
        small, large = (
            best_of(graph_hac, g, linkage=linkage, algorithm=algorithm)[0]
            for g in graphs
        )
        yield {
            "graph": shape,
            "algorithm": f"{algorithm}, {linkage}",
            "growth of time": large / small,
            "over the chain's average": large
            / best_of(graph_hac, graphs[1], algorithm="chain")[0],
        }


def extra_memory(graph: sparse.csr_array, options: dict) -> int:
    """Return the peak of one call, beyond what was in use before it."""
    before = reset_peak()
    graph_hac(graph, **options)
    return peak_bytes() - before


def memory() -> Table:
    """Measure the peak in bytes for each edge, with everything per vertex included."""
    settings = {
        "exact": {},
        "epsilon 0.1": {"epsilon": 0.1},
        "single": {"linkage": "single"},
        "weighted": {"linkage": "weighted"},
    }
    for name in ["million points", "rMAT"]:
        graph = data.graph(name)
        yield {"graph": name} | {
            label: in_fresh_process(extra_memory, graph, options) / (graph.nnz / 2)
            for label, options in settings.items()
        }


TABLES = [headline, algorithms, scaling, hard_cases, worst_cases, memory]
