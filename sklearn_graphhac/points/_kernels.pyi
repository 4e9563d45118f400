from collections.abc import Callable
from enum import IntEnum
from typing import Any

import numpy as np

from .._core import Task
from ..constraints import ClusterBans
from ..neighbors import Formula, KdIndex, MatrixView, Norm, SetMetric

OVERFLOW: str

class Linkage(IntEnum):
    AVERAGE = ...
    SINGLE = ...
    COMPLETE = ...
    WEIGHTED = ...
    WARD = ...
    CENTROID = ...
    MEDIAN = ...

class ClusterDistance:
    linkage: Linkage
    sizes: np.ndarray
    def unite_all(self, pairs: np.ndarray) -> None: ...
    def measure_rows(
        self, task: Task, firsts: np.ndarray, offsets: np.ndarray, seconds: np.ndarray
    ) -> np.ndarray: ...
    def count_rows(self, names: np.ndarray) -> np.ndarray: ...
    def measure_all(
        self, task: Task, names: np.ndarray, bands: np.ndarray
    ) -> np.ndarray: ...

class CentroidDistance(ClusterDistance):
    def __init__(
        self, rows: Any, may_round: bool, sizes: np.ndarray, linkage: Linkage
    ) -> None: ...
    def sparse_means(self, names: np.ndarray) -> tuple[tuple, np.ndarray]: ...

class NarrowDistance(ClusterDistance):
    def __init__(
        self,
        rows: np.ndarray,
        norm: Norm,
        takes_root: bool,
        sizes: np.ndarray,
        linkage: Linkage,
    ) -> None: ...

class NormDistance(ClusterDistance):
    def __init__(
        self,
        rows: Any,
        norm: Norm,
        takes_root: bool,
        may_round: bool,
        sizes: np.ndarray,
        linkage: Linkage,
    ) -> None: ...

class SetDistance(NormDistance):
    def __init__(
        self, rows: Any, metric: SetMetric, sizes: np.ndarray, linkage: Linkage
    ) -> None: ...

class FormulaDistance(ClusterDistance):
    def __init__(
        self, rows: Any, formula: Formula, sizes: np.ndarray, linkage: Linkage
    ) -> None: ...

class MatrixDistance(ClusterDistance):
    def __init__(
        self,
        matrix: np.ndarray,
        samples: np.ndarray,
        scale: float,
        sizes: np.ndarray,
        linkage: Linkage,
    ) -> None: ...

class CallbackDistance(ClusterDistance):
    def __init__(
        self,
        distances_between: Callable[[np.ndarray, np.ndarray], np.ndarray],
        sizes: np.ndarray,
        linkage: Linkage,
    ) -> None: ...

class EncodedCentroids(CentroidDistance):
    def __init__(
        self,
        rows: np.ndarray,
        may_round: bool,
        sizes: np.ndarray,
        linkage: Linkage,
        origin: np.ndarray,
        factor: float,
    ) -> None: ...
    def encode_all(self, task: Task) -> None: ...

class CenterIndex: ...

class CenterColumns(CenterIndex):
    def __init__(
        self, distance: ClusterDistance, origin: np.ndarray, unit: float
    ) -> None: ...

class CenterCodes(CenterIndex):
    def __init__(self, centroids: EncodedCentroids) -> None: ...

class ClusterMerging:
    n_rounds: int
    has_ties: bool
    def constrain(
        self, task: Task, bans: ClusterBans | None, forced: np.ndarray
    ) -> None: ...
    def merge_down_to(
        self, task: Task, n_left: int, pause_under: int = 0
    ) -> tuple[np.ndarray, np.ndarray]: ...

class Boruvka:
    n_components: int
    components: np.ndarray
    tree: np.ndarray
    def __init__(
        self, components: np.ndarray, keys: np.ndarray, threshold: float
    ) -> None: ...
    def obey(self, bans: ClusterBans | None) -> None: ...
    def set_lists(
        self,
        points: np.ndarray,
        offsets: np.ndarray,
        neighbors: np.ndarray,
        distances: np.ndarray,
        radii: np.ndarray,
    ) -> None: ...
    def find_exits(self, task: Task) -> tuple[int, int]: ...
    def find_uncertain(self) -> tuple[np.ndarray, np.ndarray]: ...
    def add_certified_edges(self, task: Task) -> None: ...

def search_kd_tree(
    task: Task,
    index: KdIndex,
    queries: np.ndarray,
    components: np.ndarray,
    cutoffs: np.ndarray,
    takes_root: bool,
    cluster_bans: ClusterBans | None,
    keys: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]: ...
def search_all_pairs(
    task: Task,
    distance: ClusterDistance,
    queries: np.ndarray,
    components: np.ndarray,
    count: int,
    bans: ClusterBans | None,
    keys: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]: ...

class KdTreeMerging(ClusterMerging):
    def __init__(
        self,
        rows: MatrixView,
        sizes: np.ndarray,
        norm: Norm,
        linkage: Linkage,
        pairwise: NarrowDistance | None,
        threshold: float,
    ) -> None: ...

class ListMerging(ClusterMerging):
    n_searches: int
    def __init__(
        self, distance: ClusterDistance, list_length: int, threshold: float
    ) -> None: ...
    def load(
        self,
        task: Task,
        names: np.ndarray,
        offsets: np.ndarray,
        neighbors: np.ndarray,
        distances: np.ndarray,
        radii: np.ndarray,
    ) -> None: ...

class ScanMerging(ClusterMerging):
    n_searches: int
    n_measured: int
    def __init__(self, centers: CenterIndex, bytes_per_thread: int) -> None: ...

def merge_closest_pairs(task: Task, merging: ClusterMerging) -> np.ndarray: ...
def link_closest_in_matrix(
    task: Task, triangle: np.ndarray, sizes: np.ndarray, linkage: Linkage
) -> np.ndarray: ...

class Convention(IntEnum):
    HASHED_TIES = ...
    ORDERED_TIES = ...
    SCIPY = ...

def link_matrix(
    task: Task,
    triangle: np.ndarray,
    names: np.ndarray,
    sizes: np.ndarray,
    linkage: Linkage,
    threshold: float,
    convention: Convention,
    bans: ClusterBans | None = None,
) -> tuple[np.ndarray, bool]: ...
def weigh_for_ward(triangle: np.ndarray, sizes: np.ndarray, unit: float) -> None: ...
def prim_order(task: Task, triangle: np.ndarray, n_points: int) -> np.ndarray: ...
def link_pairs(
    task: Task,
    cluster_distance: ClusterDistance,
    firsts: np.ndarray,
    seconds: np.ndarray,
    distances: np.ndarray,
    threshold: float,
    bans: ClusterBans | None,
) -> np.ndarray: ...
def merge_connected(
    task: Task,
    offsets: np.ndarray,
    neighbors: np.ndarray,
    distances: np.ndarray,
    rows: np.ndarray,
    linkage: Linkage,
    n_merges: int,
    keeps_every_edge: bool,
) -> tuple[np.ndarray, np.ndarray]: ...
