from typing import Any

import numpy as np

from .._core import Task
from ._metric import MatrixView, Norm, SetMetric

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
def measure_block(
    task: Task, queries: MatrixView, rows: MatrixView, norm: Norm
) -> np.ndarray: ...
def offer_block(
    task: Task,
    nearest: np.ndarray,
    distances: np.ndarray,
    first_query: int,
    first_row: int,
    skip_self: bool,
) -> None: ...

class BoundedLists:
    def __init__(
        self, tiling: Any, rows: Any, count: int, scale: float, squares: Any
    ) -> None: ...
    def measure_nearest(self, task: Task) -> tuple[np.ndarray, np.ndarray]: ...

class TileSearch:
    query_lists: BoundedLists
    def skip_masked(self, masks: np.ndarray | None) -> None: ...
    def visit(self, task: Task, pairs: np.ndarray, gaps: np.ndarray) -> float: ...

class KdIndex:
    order: np.ndarray
    def __init__(self, task: Task, rows: MatrixView, norm: Norm) -> None: ...
    def search(
        self, task: Task, queries: MatrixView | None, count: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...

def encode_in_cells(
    task: Task,
    rows: MatrixView,
    order: np.ndarray,
    cell_of: np.ndarray,
    origins: np.ndarray,
    factor: float,
) -> tuple[np.ndarray, np.ndarray]: ...

class CodeSearch(TileSearch):
    def __init__(
        self,
        queries: Any,
        rows: Any,
        query_lists: BoundedLists,
        row_lists: BoundedLists | None,
        doubtful_share: float,
    ) -> None: ...

def rounding_margin(n_terms: int) -> float: ...

class TransformedView:
    def __init__(
        self, rows: np.ndarray, places: np.ndarray, transforms: np.ndarray
    ) -> None: ...
    def measure(
        self,
        task: Task,
        queries: TransformedView,
        candidates: np.ndarray,
        order: np.ndarray,
        start: int,
        stop: int,
        nearest: np.ndarray,
        squares: np.ndarray,
    ) -> None: ...
    def sum_cells(
        self, task: Task, ranges: np.ndarray, members: np.ndarray, origin: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]: ...

RESOLVED: int

def code_width(n_features: int) -> int: ...

class CodeView:
    def __init__(
        self, points: TransformedView, codes: np.ndarray, scales: np.ndarray
    ) -> None: ...
    def encode(self, task: Task, origin: np.ndarray) -> None: ...
    def squares_to(self, task: Task, others: CodeView, form: int) -> np.ndarray: ...

class NearestLists:
    indices: np.ndarray
    def __init__(
        self, queries: CodeView, rows: CodeView, length: int, is_exact: bool = False
    ) -> None: ...
    def limit(self, squares: np.ndarray) -> None: ...

def probe_cells(
    task: Task,
    lists: NearestLists,
    member_ranges: np.ndarray,
    members: np.ndarray,
    query_ranges: np.ndarray,
    queries: np.ndarray,
    both_ways: bool,
) -> int: ...

class LocalJoins:
    def __init__(self, lists: NearestLists) -> None: ...
    def join_locally(self, task: Task, order: np.ndarray) -> int: ...

class SparseSearch(TileSearch):
    def __init__(
        self,
        queries: Any,
        rows: Any,
        query_lists: BoundedLists,
        row_lists: BoundedLists | None,
        margin: float,
    ) -> None: ...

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
    radii: np.ndarray | None,
    is_reached: np.ndarray | None,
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

UNIT_LENGTH: int

class ShortRows:
    def __init__(self, rows: Any) -> None: ...

class DirectedRows:
    def __init__(
        self, originals: Any, directions: Any, lengths: np.ndarray, numbers: np.ndarray
    ) -> None: ...

class CandidateSearch:
    def __init__(
        self,
        index: Any,
        queries: DirectedRows,
        count: int,
        radius: float,
        budget: int,
        n_candidates: int,
    ) -> None: ...
    def search_candidates(
        self, task: Task, asked: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...
