import numpy as np

from .._core import Task

def move_leaves(
    task: Task,
    children: np.ndarray,
    sizes: np.ndarray,
    weights: np.ndarray,
    n_fixed: int,
    offsets: np.ndarray,
    neighbors: np.ndarray,
    values: np.ndarray,
    n_passes: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...
def sparse_product(
    offsets: np.ndarray,
    neighbors: np.ndarray,
    values: np.ndarray,
    vectors: np.ndarray,
    n_threads: int,
) -> np.ndarray: ...
def exact_splits(
    task: Task,
    offsets: np.ndarray,
    neighbors: np.ndarray,
    values: np.ndarray,
    sizes: np.ndarray,
    members: np.ndarray,
    starts: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]: ...
def sweep_cut(
    offsets: np.ndarray,
    neighbors: np.ndarray,
    weights: np.ndarray,
    sizes: np.ndarray,
    order: np.ndarray,
) -> tuple[np.ndarray, float]: ...
