import numpy as np

from .._core import Task
from ._rows import Rows

def search_postings(
    task: Task,
    queries: Rows,
    terms: Rows,
    query_squares: np.ndarray,
    asked: np.ndarray,
    rows: Rows,
    postings: Rows,
    squares: np.ndarray,
    shortest: np.ndarray,
    count: int,
    skip_self: bool,
    n_rounded_ties: int,
) -> tuple[np.ndarray, np.ndarray]: ...
