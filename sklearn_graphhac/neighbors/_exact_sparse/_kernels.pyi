from typing import Any

import numpy as np

from ..._core import Task
from .._exact_dense import TileSearch
from .._metric import MatrixView, SetMetric

class SparseSearch(TileSearch): ...

def search_postings(
    task: Task,
    queries: MatrixView,
    terms: MatrixView,
    query_squares: np.ndarray,
    asked: np.ndarray,
    rows: MatrixView,
    postings: MatrixView,
    squares: np.ndarray,
    shortest: np.ndarray,
    count: int,
    skip_self: bool,
    n_rounded_ties: int,
    masks: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]: ...
def search_sets(
    task: Task,
    metric: SetMetric,
    queries: MatrixView,
    query_sizes: np.ndarray,
    postings: MatrixView,
    query_bits: np.ndarray,
    bits: np.ndarray,
    sizes: np.ndarray,
    width: float,
    count: int,
    skip_self: bool,
) -> tuple[np.ndarray, np.ndarray]: ...
def describe_rows(
    task: Task, rows: MatrixView, ranks: np.ndarray, least_cosine: float, n_buckets: int
) -> tuple[np.ndarray, np.ndarray]: ...

class PrefixSearch:
    def __init__(self, index: Any, heaps: np.ndarray) -> None: ...
    def search_prefixes(self, task: Task) -> tuple[int, int]: ...
