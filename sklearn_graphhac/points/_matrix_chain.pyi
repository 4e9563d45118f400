from enum import IntEnum

import numpy as np

from .._core import Task
from ._cluster_distance import Linkage

class Convention(IntEnum):
    HASHED_TIES = ...
    ORDERED_TIES = ...
    SCIPY = ...

def link_matrix(
    task: Task,
    triangle: np.ndarray,
    names: np.ndarray,
    sizes: np.ndarray,
    linkage: Linkage,
    threshold: float,
    convention: Convention,
) -> tuple[np.ndarray, bool]: ...
