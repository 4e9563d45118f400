"""The Python side of the shared types."""

import numpy as np

MERGE = np.dtype([("first", np.int32), ("second", np.int32), ("similarity", float)])
ENTRY = np.dtype([("key", float), ("tie", np.int64), ("item", np.int32)])
