"""Every algorithm behind one signature, and the choice among them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._core import SMALLEST_POSITIVE, Reduction, Task, cached_property, logger
from .._validation import check_number, check_option
from ..constraints import ClusterBans, Constraints, bans_if_any, forced_merges
from ..graph import CsrArrays
from ._kernels import (
    GraphView,
    Rounds,
    chain_merges,
    heap_merges,
    parhac_merges,
    path_merges,
)

# How each linkage folds two edges. The kernels divide a sum by the sizes, which under
# normalized linkage are volumes.
GRAPH_LINKAGES = {
    "average": Reduction.SUM,
    "normalized": Reduction.SUM,
    "single": Reduction.MAX,
    "complete": Reduction.MIN,
    "weighted": Reduction.MEAN,
}
# These serve every linkage, and obey constraints.
ALL_LINKAGE_ALGORITHMS = ("auto", "chain", "heap")

# These change the time, and which of the permitted merges are made if epsilon > 0.
# A part has so many entries, two for each edge, that it stays in a core's cache.
PART_CAP = 1 << 13
# Rounds end once so few edges are left, or one removes under this share of the
# vertices.
FINISH_EDGES = 1 << 16
STALLED_SHARE = 0.1

# These choose among the exact algorithms.
# The tree of more vertices than this leaves the cache, and is faster in rounds.
CHAIN_VERTICES = 1 << 17
# Rounds are not used if this share of so many sampled rows has two equal weights.
# Their sums round differently from the chain's, which could break a tie the other way.
ROWS_CHECKED_FOR_TIES = 2048
TIED_SHARE = 0.01
# The algorithm for paths is used while the weights differ by less than this factor.
PATH_RANGE = 1e6

# The levels of SCC. They shape its tree.
SCC_ROUNDS = 100
# A cap that no group reaches.
NO_CAP = 2**62


@dataclass(frozen=True)
class GraphProblem:
    """A graph in the kernels' units, and what is asked of it."""

    arrays: CsrArrays
    # The weight of all samples in each vertex; under normalized linkage, its volume.
    vertex_weights: np.ndarray
    reduction: Reduction
    epsilon: float = 0.0
    threshold: float = -np.inf
    seed: int = 0
    constraints: Constraints | None = None

    @property
    def view(self) -> GraphView:
        """The graph as kernels read it."""
        return GraphView(self.arrays, self.vertex_weights)

    @property
    def exact_threshold(self) -> float:
        """The threshold, for steps that may drop clusters before the run ends.

        With slack, a cluster under the threshold can change which of the permitted
        merges are made above it. So it is only dropped when epsilon is 0.
        """
        return self.threshold if self.epsilon == 0 else -np.inf

    @cached_property
    def forced(self) -> np.ndarray:
        """The pairs that the chain and the heap merge first, and do not return."""
        return forced_merges(self.constraints)


def chain(task: Task, problem: GraphProblem) -> np.ndarray:
    """Follow nearest neighbours. The tree is exact, whatever epsilon allows."""
    n_vertices = len(problem.vertex_weights)
    is_complete = len(problem.arrays.values) == n_vertices * (n_vertices - 1)
    # Where edges are missing, weighted linkage depends on the order of independent
    # merges, and only a global heap knows that order.
    needs_heap = problem.reduction == Reduction.MEAN and not is_complete
    if needs_heap:
        return heap(task, replace(problem, epsilon=0))
    return chain_merges(
        task,
        problem.view,
        problem.reduction,
        problem.threshold,
        bans_if_any(problem.constraints),
        problem.forced,
    )


def heap(task: Task, problem: GraphProblem) -> np.ndarray:
    """Merge the best pair of the whole graph, or one within epsilon of it."""
    merges, n_read = heap_merges(
        task,
        problem.view,
        problem.reduction,
        problem.epsilon,
        problem.threshold,
        bans_if_any(problem.constraints),
        problem.forced,
    )
    logger.debug("heap read %d edges", n_read)
    return merges


def terahac(task: Task, problem: GraphProblem) -> np.ndarray:
    """Make good merges within the parts of a partition, round after round."""

    def merge(rounds: Rounds) -> None:
        rounds.partition_by_affinity(
            mark_from=-np.inf,
            keep_from=problem.exact_threshold,
            group_cap=PART_CAP,
            part_cap=PART_CAP,
        )
        rounds.make_good_merges(problem.epsilon)

    return _merge_while_rounds_pay(task, problem, "terahac", merge)


def matching(task: Task, problem: GraphProblem) -> np.ndarray:
    """Merge disjoint good pairs: more rounds than terahac's, but far cheaper ones."""
    bans = bans_if_any(problem.constraints)

    def merge(rounds: Rounds) -> None:
        rounds.merge_good_pairs(problem.epsilon, PART_CAP, bans)

    return _merge_while_rounds_pay(task, problem, "matching", merge, bans)


def _merge_while_rounds_pay(
    task: Task,
    problem: GraphProblem,
    name: str,
    merge: Callable[[Rounds], None],
    bans: ClusterBans | None = None,
) -> np.ndarray:
    rounds = Rounds(task, problem.view)
    n_rounds = 0
    while rounds.n_edges > FINISH_EDGES and rounds.greatest >= problem.threshold:
        n_vertices = rounds.n_vertices
        merge(rounds)
        rounds.contract()
        n_rounds += 1
        if rounds.n_vertices > (1 - STALLED_SHARE) * n_vertices:
            break
    if rounds.n_edges and rounds.greatest >= problem.threshold:
        rounds.finish(problem.epsilon, problem.exact_threshold, bans)
        n_rounds += 1
    logger.debug("%s took %d rounds", name, n_rounds)
    return rounds.merges


def parhac(task: Task, problem: GraphProblem) -> np.ndarray:
    """Contract one layer of weights after another."""
    merges, n_read, n_rounds = parhac_merges(
        task,
        problem.view,
        problem.epsilon,
        problem.threshold,
        problem.seed,
    )
    logger.debug("parhac read %d edges in %d rounds", n_read, n_rounds)
    return merges


def path(task: Task, problem: GraphProblem) -> np.ndarray:
    """Merge the subchains of a union of paths."""
    refusal = "algorithm='path' needs a union of paths, but {}. Use algorithm='auto'."
    if np.diff(problem.arrays.offsets).max() > 2:
        raise ValueError(refusal.format("a vertex has more than two edges"))
    result = path_merges(task, problem.view, problem.threshold)
    if result is None:
        raise ValueError(refusal.format("the graph has a cycle"))
    logger.debug("path took %d rounds", result[1])
    return result[0]


def affinity(task: Task, problem: GraphProblem) -> np.ndarray:
    """Merge every cluster along its best edge, round after round.

    From "Affinity Clustering: Hierarchical Clustering at Scale".
    """
    return _merge_along_best_edges(task, problem, "affinity", np.empty(0))


def scc(task: Task, problem: GraphProblem) -> np.ndarray:
    """Merge along best edges, but only above a level that falls geometrically.

    From "Scalable Hierarchical Agglomerative Clustering".
    """
    arrays = problem.arrays
    sizes = problem.vertex_weights
    similarities = arrays.values / (sizes[arrays.sources] * sizes[arrays.neighbors])
    levels = np.empty(0)
    if len(similarities):
        # The weakest edge sinks to about this as its clusters grow.
        lowest = max(similarities.min() / sizes.sum(), SMALLEST_POSITIVE)
        top, bottom = np.log([max(similarities.max(), lowest), lowest])
        levels = np.exp(np.linspace(top, bottom, SCC_ROUNDS + 1)[1:])
    return _merge_along_best_edges(task, problem, "scc", levels)


def _merge_along_best_edges(
    task: Task, problem: GraphProblem, name: str, levels: np.ndarray
) -> np.ndarray:
    rounds = Rounds(task, problem.view)
    n_rounds = 0
    remaining = iter(levels)
    while rounds.n_edges and rounds.greatest >= problem.threshold:
        level = next(remaining, -np.inf)
        if level <= rounds.greatest:
            rounds.partition_by_affinity(
                mark_from=level, keep_from=-np.inf, group_cap=NO_CAP, part_cap=PART_CAP
            )
            rounds.merge_groups()
            rounds.contract()
            n_rounds += 1
    logger.debug("%s took %d rounds", name, n_rounds)
    return rounds.merges


def merge_within_groups(
    task: Task, arrays: CsrArrays, sizes: np.ndarray, groups: np.ndarray
) -> np.ndarray:
    """Run exact average linkage within each group of vertices, in parallel."""
    rounds = Rounds(task, GraphView(arrays, sizes))
    rounds.partition_by_labels(groups, PART_CAP)
    rounds.merge_groups()
    return rounds.merges


def auto(task: Task, problem: GraphProblem) -> np.ndarray:
    """Choose an algorithm by the graph alone, and never by the number of threads."""
    if problem.reduction != Reduction.SUM or len(problem.forced):
        return chain(task, problem)
    if problem.epsilon > 0:
        return matching(task, problem)
    if problem.constraints is None and _may_suit_path(problem.arrays):
        result = path_merges(task, problem.view, problem.threshold)
        if result is not None:
            return result[0]
    is_large = (
        len(problem.vertex_weights) > CHAIN_VERTICES and problem.threshold == -np.inf
    )
    if is_large and not _has_many_ties(problem.arrays):
        return matching(task, problem)
    return chain(task, problem)


def _may_suit_path(arrays: CsrArrays) -> bool:
    """Each phase is a pass over the whole path, and weights far apart need many."""
    if not 0 < np.diff(arrays.offsets).max() <= 2:
        return False
    return bool(arrays.values.max() / PATH_RANGE < arrays.values.min())


def _has_many_ties(arrays: CsrArrays) -> bool:
    """Rounds add weights in another order, so sums that tie may round apart."""
    step = max(1, (len(arrays.offsets) - 1) // ROWS_CHECKED_FOR_TIES)
    sample = arrays.to_matrix()[::step].tocoo()
    order = np.lexsort((sample.data, sample.row))
    rows = sample.row[order]
    weights = sample.data[order]
    is_repeat = (rows[1:] == rows[:-1]) & (weights[1:] == weights[:-1])
    return len(np.unique(rows[1:][is_repeat])) > TIED_SHARE * sample.shape[0]


ALGORITHMS: dict[str, Callable[[Task, GraphProblem], np.ndarray]] = {
    function.__name__: function
    for function in (auto, chain, heap, terahac, matching, parhac, path, affinity, scc)
}


def check_method(linkage: str, epsilon: float, algorithm: str) -> None:
    """Require a linkage on graphs, and an algorithm that supports it."""
    if isinstance(linkage, str) and linkage == "ward":
        raise ValueError(
            "linkage='ward' is measured on points, not on a graph. Use "
            "GraphAgglomerativeClustering with linkage_on='points' or 'auto'."
        )
    check_option("linkage", linkage, GRAPH_LINKAGES)
    check_option("algorithm", algorithm, ALGORITHMS)
    check_number("epsilon", epsilon)
    if (
        GRAPH_LINKAGES[linkage] != Reduction.SUM
        and algorithm not in ALL_LINKAGE_ALGORITHMS
    ):
        raise ValueError(
            f"algorithm={algorithm!r} supports only average and normalized linkage, "
            f"not linkage={linkage!r}. Choose from {ALL_LINKAGE_ALGORITHMS}."
        )


def check_obeys_constraints(algorithm: str) -> None:
    """Require an algorithm that asks, before each merge, whether it is allowed."""
    if algorithm not in ALL_LINKAGE_ALGORITHMS:
        raise ValueError(
            f"algorithm={algorithm!r} cannot obey cannot_link_groups, cannot_link or "
            f"must_link. Choose from {ALL_LINKAGE_ALGORITHMS}."
        )
