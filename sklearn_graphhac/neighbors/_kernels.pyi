import numpy as np

from .._core import Task
from ._metric import MatrixView, Norm

def merge_lists(
    task: Task,
    names: np.ndarray,
    distances: np.ndarray,
    places: np.ndarray,
    offsets: np.ndarray,
    new_names: np.ndarray,
    new_distances: np.ndarray,
) -> None: ...
def no_neighbors(n_queries: int, count: int) -> np.ndarray: ...
def split_heaps(nearest: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...
def search_directly(
    task: Task,
    queries: MatrixView,
    rows: MatrixView,
    count: int,
    norm: Norm,
    skip_self: bool,
) -> tuple[np.ndarray, np.ndarray]: ...
def select_nearest(
    distances: np.ndarray, count: int, first_query: int, skip_self: bool
) -> np.ndarray: ...
