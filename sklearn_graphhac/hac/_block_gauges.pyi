from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.support import Linkage
from ..graph._rows import Norm
from ._gauges import Gauge

class NormGauge(Gauge):
    def __init__(
        self,
        rows: Any,
        norm: Norm,
        takes_root: bool,
        may_round: bool,
        sizes: np.ndarray,
        linkage: Linkage,
    ) -> None: ...

class MatrixGauge(Gauge):
    def __init__(
        self,
        matrix: np.ndarray,
        samples: np.ndarray,
        sizes: np.ndarray,
        linkage: Linkage,
    ) -> None: ...

class CallbackGauge(Gauge):
    def __init__(
        self,
        distances_between: Callable[[np.ndarray, np.ndarray], np.ndarray],
        sizes: np.ndarray,
        linkage: Linkage,
    ) -> None: ...
