import numpy as np

from .._core import Task
from ..constraints import ClusterBans, Memberships

def sum_cuts(
    task: Task,
    offsets: np.ndarray,
    neighbors: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
) -> np.ndarray: ...
def contract_edges(
    task: Task,
    offsets: np.ndarray,
    neighbors: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...
def assign_to_centers(
    task: Task,
    offsets: np.ndarray,
    neighbors: np.ndarray,
    rows: np.ndarray,
    centers: np.ndarray,
    start: np.ndarray,
) -> np.ndarray: ...
def move_vertices(
    task: Task,
    offsets: np.ndarray,
    neighbors: np.ndarray,
    weights: np.ndarray,
    volumes: np.ndarray,
    start: np.ndarray,
    resolution: float,
    keeps_clusters: bool,
    margins: np.ndarray,
    cluster_bans: ClusterBans | None,
    small_groups: Memberships | None,
) -> np.ndarray: ...
def number_by_heap(children: np.ndarray, n_clusters: int) -> np.ndarray: ...
def best_pruning(children: np.ndarray, gains: np.ndarray) -> np.ndarray: ...
