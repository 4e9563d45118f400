import numpy as np

from .._core import Reduction, Task

def is_canonical(
    task: Task, offsets: np.ndarray, neighbors: np.ndarray, weights: np.ndarray
) -> bool: ...
def compress_edges(
    task: Task,
    n_vertices: int,
    sources: np.ndarray,
    targets: np.ndarray,
    values: np.ndarray,
    reduction: Reduction,
    mirror: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...
def find_components(
    task: Task, offsets: np.ndarray, neighbors: np.ndarray, clusters: np.ndarray
) -> np.ndarray: ...
def overlap_factors(
    task: Task,
    own_offsets: np.ndarray,
    own_neighbors: np.ndarray,
    offsets: np.ndarray,
    neighbors: np.ndarray,
) -> np.ndarray: ...
