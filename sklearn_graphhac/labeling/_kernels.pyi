import numpy as np

from .._core import Task

def move_vertices(
    task: Task,
    offsets: np.ndarray,
    neighbors: np.ndarray,
    weights: np.ndarray,
    volumes: np.ndarray,
    start: np.ndarray,
    resolution: float,
    keeps_clusters: bool,
) -> np.ndarray: ...
def number_by_heap(children: np.ndarray, n_clusters: int) -> np.ndarray: ...
def best_pruning(children: np.ndarray, gains: np.ndarray) -> np.ndarray: ...
def heaviest_below(children: np.ndarray, values: np.ndarray) -> np.ndarray: ...
