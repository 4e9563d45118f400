from collections.abc import Callable
from typing import Any

import numpy as np

from ..neighbors import Formula, Norm, SetMetric
from ._cluster_distance import ClusterDistance, Linkage

class NormDistance(ClusterDistance):
    def __init__(
        self,
        rows: Any,
        norm: Norm,
        takes_root: bool,
        may_round: bool,
        sizes: np.ndarray,
        linkage: Linkage,
    ) -> None: ...

class SetDistance(NormDistance):
    def __init__(
        self, rows: Any, metric: SetMetric, sizes: np.ndarray, linkage: Linkage
    ) -> None: ...

class FormulaDistance(ClusterDistance):
    def __init__(
        self, rows: Any, formula: Formula, sizes: np.ndarray, linkage: Linkage
    ) -> None: ...

class MatrixDistance(ClusterDistance):
    def __init__(
        self,
        matrix: np.ndarray,
        samples: np.ndarray,
        scale: float,
        sizes: np.ndarray,
        linkage: Linkage,
    ) -> None: ...

class CallbackDistance(ClusterDistance):
    def __init__(
        self,
        distances_between: Callable[[np.ndarray, np.ndarray], np.ndarray],
        sizes: np.ndarray,
        linkage: Linkage,
    ) -> None: ...
