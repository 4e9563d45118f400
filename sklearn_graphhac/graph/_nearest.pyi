import numpy as np

from .._core.task import Task
from ._rows import Norm, Rows

def no_neighbors(n_queries: int, count: int) -> np.ndarray: ...
def search_directly(
    task: Task, queries: Rows, rows: Rows, count: int, norm: Norm, skip_self: bool
) -> np.ndarray: ...
def select_nearest(
    distances: np.ndarray, count: int, first_self: int
) -> np.ndarray: ...
def search_sparse(
    task: Task,
    queries: Rows,
    terms: Rows,
    query_squares: np.ndarray,
    rows: Rows,
    postings: Rows,
    squares: np.ndarray,
    count: int,
    skip_self: bool,
) -> np.ndarray: ...
