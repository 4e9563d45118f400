"""Give the clusters of a new fit the ids of the last one."""

from typing import Any

import numpy as np

from .._core import renumber
from .._validation import as_column, check_integer, encode_values
from ..incremental import ClusterIds


def carry_ids(previous: Any, labels: Any, *, next_id: int | None = None) -> np.ndarray:
    """Rename new labels, so that clusters keep their ids from one fit to the next.

    A cluster keeps the id of the old one with which it shares the most rows. If two
    would get the same id, the one with more of those rows does. The others get new
    ids, in order of first appearance. This is the rule of
    :class:`~sklearn_graphhac.IncrementalGraphClustering`, for labels from anywhere.

    Parameters
    ----------
    previous : array-like of shape (n_samples,)
        The id that each row of ``labels`` had. It is -1, None or NaN for a new row, and
        for noise. Rows that are gone are left out.
    labels : array-like of shape (n_samples,)
        The new clusters, as whole numbers; -1 is noise.
    next_id : int, default=None
        The first new id; by default, one more than the greatest in ``previous``. That
        may be the id of a cluster that has ended. To use none twice, pass one more than
        the greatest that you were ever given.

    Returns
    -------
    ids : ndarray of shape (n_samples,)
        The same clusters under their lasting ids; -1 is noise.

    Examples
    --------
    >>> from sklearn_graphhac.inspection import carry_ids
    >>> carry_ids([7, 7, 7, 3, 3, -1], [0, 0, 1, 2, 2, 2])
    array([7, 7, 8, 3, 3, 3])
    """
    old, new = _read_ids("previous", previous), _read_ids("labels", labels)
    if len(old) != len(new):
        raise ValueError(
            f"previous needs one id for each of the {len(new)} labels, got {len(old)}. "
            "Leave out the rows that are gone, and give -1 to the new ones."
        )
    least = int(old.max(initial=-1)) + 1
    next_id = check_integer(
        "next_id", least if next_id is None else next_id, least=least
    )
    if next_id + len(new) > np.iinfo(np.int64).max:
        raise ValueError(f"New ids from {next_id} on would not fit into 64 bits.")
    clusters = np.where(new < 0, -1, renumber(new))
    return ClusterIds(old, next_id).following(clusters).of_samples


def _read_ids(name: str, values: Any) -> np.ndarray:
    """A table makes floats of ids beside missing ones, which become -1."""
    ids, places = encode_values(name, as_column(name, values))
    if ids.dtype.kind != "i" and ids.dtype != float:
        ids = as_column(name, ids.tolist())
    if ids.dtype == object and all(isinstance(each, int | float) for each in ids):
        ids = ids.astype(float)
    is_whole = ids.dtype.kind == "i"
    if ids.dtype.kind == "f":
        is_whole = bool(np.all((ids == np.round(ids)) & (ids <= 2**53)))
    if not is_whole or ids.min(initial=0) < -1:
        raise ValueError(f"{name} must hold whole numbers from -1 to 2**63 - 1.")
    return np.append(ids, -1).astype(np.int64)[places]
