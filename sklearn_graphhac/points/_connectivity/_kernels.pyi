import numpy as np

from ..._core import Task
from ...constraints import ClusterBans
from .._distances import ClusterDistance, Linkage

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
