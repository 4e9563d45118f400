"""Speed, memory and quality, each beside a peer in the same run."""

import os

# These would hold the peers to older instructions. OpenBLAS reads them as it loads, so
# they must go before NumPy is imported.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)
