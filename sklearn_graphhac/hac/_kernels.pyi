import numpy as np

from .._core import Reduction, Task
from ..constraints import ClusterBans
from ..graph import CsrArrays

class GraphView:
    def __init__(self, edges: CsrArrays, sizes: np.ndarray) -> None: ...

def chain_merges(
    task: Task,
    view: GraphView,
    reduction: Reduction,
    threshold: float,
    bans: ClusterBans | None,
    forced: np.ndarray,
) -> np.ndarray: ...
def heap_merges(
    task: Task,
    view: GraphView,
    reduction: Reduction,
    epsilon: float,
    threshold: float,
    bans: ClusterBans | None,
    forced: np.ndarray,
) -> tuple[np.ndarray, int]: ...
def parhac_merges(
    task: Task,
    view: GraphView,
    epsilon: float,
    threshold: float,
    seed: int,
) -> tuple[np.ndarray, int, int]: ...
def path_merges(
    task: Task,
    view: GraphView,
    threshold: float,
) -> tuple[np.ndarray, int] | None: ...

class Rounds:
    merges: np.ndarray
    n_vertices: int
    n_edges: int
    greatest: float
    def __init__(
        self,
        task: Task,
        view: GraphView,
    ) -> None: ...
    def partition_by_affinity(
        self, mark_from: float, keep_from: float, group_cap: int, part_cap: int
    ) -> None: ...
    def partition_by_labels(self, labels: np.ndarray, part_cap: int) -> None: ...
    def make_good_merges(self, epsilon: float) -> None: ...
    def merge_good_pairs(
        self, epsilon: float, part_cap: int, bans: ClusterBans | None
    ) -> None: ...
    def merge_groups(self) -> None: ...
    def contract(self) -> None: ...
    def finish(
        self, epsilon: float, threshold: float, bans: ClusterBans | None
    ) -> None: ...

def subgraph_merges(
    task: Task,
    view: GraphView,
    outside: np.ndarray,
    min_merge: np.ndarray,
    epsilon: float,
    threshold: float,
) -> np.ndarray: ...
def worst_ratio(
    task: Task,
    view: GraphView,
    children: np.ndarray,
    similarities: np.ndarray,
) -> float: ...
