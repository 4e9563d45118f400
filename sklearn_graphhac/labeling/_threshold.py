"""The threshold for duplicates, from each row's distances to its nearest neighbours.

A threshold parts a row's list into duplicates and strangers. The row's *gap* is the
distance of its first stranger less the mean distance of its duplicates, as a share of
the list's radius. The best threshold has the greatest sum of gap less margin, over the
rows that have duplicates. So it rises while the rows that it pairs stand clearly apart
from all others, and on rows without duplicates it hardly rises at all. A row counts by
the share of strangers in its list, since only those show what is far.

Each distinct row counts once. Copies and weights say nothing of how far apart the
unequal records of one entity lie.
"""

import numpy as np

from .._core import SMALLEST_POSITIVE
from ..neighbors import row_chunks

# The margin was chosen for lists of this length, and shorter ones have gaps by chance.
THRESHOLD_NEIGHBORS = 15
# From 0.22 to 0.26 the results are alike. A lower margin pairs more strangers where
# duplicates are rare, and a higher one loses entities of dozens of records.
GAP_MARGIN = 0.24


def choose_threshold(distances: np.ndarray, *, are_roots: bool = False) -> float:
    """Take sorted lists, which are infinite in their empty places.

    Roots of sums are squared, so that the Euclidean distance between unit rows gives
    the gaps of their cosine distance, for which the margin was chosen.
    """
    radii = distances.max(axis=1, initial=0, where=distances < np.inf)
    if not radii.any():  # there is no unit, and only copies are to merge
        return SMALLEST_POSITIVE
    distances, radii = distances[radii > 0], radii[radii > 0]
    np.minimum(distances, radii[:, None], out=distances)
    usual_radius = np.quantile(radii, 0.5)  # np.median would overflow at 1e308
    # In the plane, even a near-copy's first stranger is at a quarter of the radius. A
    # lower power spreads the distances as those of three dimensions are.
    power = min(_dimension(distances) / 3, 2 if are_roots else 1)
    with np.errstate(over="ignore"):
        shares = np.minimum(distances / usual_radius, 1e100) ** power
    best = usual_radius * _best_share(shares) ** (1 / power)
    # The middle of the empty range leaves room for new records on both sides.
    last_within = distances.max(initial=0, where=distances <= best)
    first_beyond = distances.min(initial=usual_radius, where=distances > best)
    return float(last_within / 2 + first_beyond / 2) or SMALLEST_POSITIVE


def _dimension(distances: np.ndarray) -> float:
    """Estimate it from the far half of the lists, where duplicates are few."""
    length = distances.shape[1]
    middle = (length + 1) // 2
    ratio = np.median(distances[:, middle - 1] / distances[:, -1])
    if ratio == 1:
        return np.inf
    return np.log(middle / length) / np.log(max(ratio, middle / length))


def _best_share(shares: np.ndarray) -> float:
    """Try shares of the usual radius. Beyond that, most lists hold no stranger."""
    # They lie 1% apart from 2e-9 on, and none is a ratio that tied distances have.
    exponents = (np.arange(-2000, 0) + 0.5) / 100
    length = shares.shape[1]
    n_duplicates = np.arange(1, length)
    # Even rows that are evenly spread have a gap, which grows with the number of
    # duplicates. In three dimensions it ends at a quarter, and in many near 0.
    radii = np.maximum(shares[:, -1], SMALLEST_POSITIVE)
    even_gap = np.median(1 - shares.mean(axis=1) / radii)
    margins = GAP_MARGIN + even_gap * n_duplicates / (length - 1 or 1)
    changes = np.zeros(len(exponents) + 1)
    for chunk in row_chunks(shares):
        rows = shares[chunk]
        gaps = rows[:, 1:] - rows[:, :-1].cumsum(axis=1) / n_duplicates
        # A short radius may lie within one large entity, so its gaps count for less.
        gains = gaps / np.maximum(rows[:, -1:], 1) - margins
        gains *= 1 - n_duplicates / length
        # A row's gain changes at the first share that passes one of its distances.
        with np.errstate(divide="ignore"):
            steps = np.ceil(100 * (np.log(rows) - exponents[0]))
        steps = steps.clip(0, len(exponents)).astype(np.intp)
        at_steps = np.diff(gains, prepend=0, append=0)
        changes += np.bincount(steps.ravel(), at_steps.ravel(), len(changes))
    return float(np.exp(exponents[changes[:-1].cumsum().argmax()]))
