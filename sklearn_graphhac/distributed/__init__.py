"""TeraHAC on Dask, for graphs that are larger than one machine."""

try:
    import dask.dataframe  # noqa: F401
    import distributed  # noqa: F401
    import pyarrow  # noqa: F401
except ImportError as error:
    raise ImportError(
        "sklearn_graphhac.distributed needs Dask. Install the extra: "
        'pip install "sklearn-graphhac[distributed]"'
    ) from error

from ._dendrogram import DistributedDendrogram
from ._terahac import terahac

__all__ = ["DistributedDendrogram", "terahac"]
