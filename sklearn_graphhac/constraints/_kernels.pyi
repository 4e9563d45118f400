import numpy as np
from scipy import sparse

from .._core import Task

MASKED_GROUPS: int
PATTERNED_GROUPS: int

class ClusterBans:
    def __init__(self, offsets: np.ndarray, groups: np.ndarray) -> None: ...
    def unite_allowed(self, task: Task, pairs: np.ndarray) -> np.ndarray: ...
    def unite_along(
        self, task: Task, children: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]: ...
    def pack(
        self, task: Task, order: np.ndarray, classes: np.ndarray
    ) -> np.ndarray: ...
    def copy_masks(self) -> np.ndarray: ...
    def find_clusters(self) -> np.ndarray: ...

class Memberships:
    def __init__(self, matrix: sparse.csr_array) -> None: ...

class Recoloring(Memberships):
    def __init__(self, matrix: sparse.csr_array, labels: np.ndarray) -> None: ...
    def recolor(self, task: Task, order: np.ndarray) -> np.ndarray | None: ...

def nearest_allowed(
    task: Task,
    bans: ClusterBans,
    queries: np.ndarray,
    found: np.ndarray,
    lengths: np.ndarray,
    count: int,
) -> tuple[np.ndarray, np.ndarray]: ...
