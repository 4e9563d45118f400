"""The threshold for duplicates, from each row's distances to its nearest neighbours.

A threshold parts a row's list into duplicates and strangers. The row's *gap* is the
distance of its first stranger less the mean distance of its duplicates, as a share of
the list's length. The best threshold has the greatest sum of gap less margin, over the
rows that have both. So it rises while the rows that it pairs stand clearly apart from
all others, and on rows without duplicates it hardly rises at all.

Each distinct row counts once. Copies and weights say nothing of how far apart the
unequal records of one entity lie.
"""

import numpy as np

# The margin was chosen for lists of this length, and shorter ones have gaps by chance.
THRESHOLD_NEIGHBORS = 15
# From 0.20 to 0.22 the results are alike. A lower margin pairs more strangers where
# duplicates are rare, and a higher one loses entities of dozens of records.
GAP_MARGIN = 0.22
# The thresholds that are tried lie 1% apart, from 2e-9 of the median length up to
# nearly that length. Beyond it, most lists have no stranger.
TRIED_SHARES = np.exp((np.arange(-2000, 0) + 0.5) / 100)


def choose_threshold(distances: np.ndarray) -> float:
    """Take sorted lists, which are infinite in their empty places."""
    lengths = distances.max(axis=1, initial=0, where=distances < np.inf)
    is_telling = lengths > 0
    if not is_telling.any():  # there is no unit, and only copies are to merge
        return float(np.finfo(float).tiny)
    lengths = lengths[is_telling, None]
    distances = np.minimum(distances[is_telling], lengths)
    usual_length = np.median(lengths)

    # A row's gain changes where the threshold passes one of its distances.
    changes = np.diff(_gains(distances, lengths, usual_length), prepend=0, append=0)
    places = np.searchsorted(TRIED_SHARES * usual_length, distances, side="right")
    totals = np.bincount(places.ravel(), changes.ravel(), len(TRIED_SHARES)).cumsum()
    is_within = places <= totals[: len(TRIED_SHARES)].argmax()
    # The middle of the empty range leaves room for new records on both sides.
    last_within = distances.max(initial=0, where=is_within)
    first_beyond = distances.min(initial=usual_length, where=~is_within)
    return float(last_within / 2 + first_beyond / 2)


def _gains(
    distances: np.ndarray, lengths: np.ndarray, usual_length: float
) -> np.ndarray:
    """Return each row's gap less the margin, with 1, 2 and more duplicates."""
    n_duplicates = np.arange(1, distances.shape[1])
    if len(n_duplicates) == 0:
        return distances[:, :0]
    shares = distances / lengths
    gaps = shares[:, 1:] - shares[:, :-1].cumsum(axis=1) / n_duplicates
    # Even rows that are evenly spread have a gap, which grows with the number of
    # duplicates. On a line it ends at a half, and in many dimensions near 0.
    even_gaps = np.median(gaps[:, -1]) * n_duplicates / distances.shape[1]
    # A short list may lie within one large entity, so its gaps count for less.
    return gaps * np.minimum(lengths / usual_length, 1) - even_gaps - GAP_MARGIN
