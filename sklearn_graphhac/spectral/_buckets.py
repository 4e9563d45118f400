"""Split each part into buckets of like degree.

Bucket j of a part holds the vertices v with beta^j d(u) <= d(v) < beta^(j+1) d(u),
for a reference vertex u. All of it is in logarithms, since beta may be astronomic.
"""

import numpy as np

# Keeps a degree that lies exactly on a boundary in the upper bucket.
ROUNDING = 1e-12
# The caterpillar's automatic beta lets this share of a part's degrees lie outside.
OUTLYING = 0.02


def wrsc_log_beta(weights: np.ndarray, n_samples: int, n_parts: int) -> float:
    """Return log(2^(k (gamma + 1))), where the weights span a factor of n^gamma."""
    gamma = 1.0
    if len(weights):
        span = np.log(weights.max()) - np.log(weights.min())
        gamma = max(gamma, span / np.log(n_samples))
    return n_parts * (gamma + 1) * np.log(2)


def caterpillar_log_beta(log_degrees: np.ndarray, parts: np.ndarray) -> float:
    """Estimate the largest ratio of degrees within a cluster, generously."""
    ranked = log_degrees[np.lexsort((log_degrees, parts))]
    counts = np.bincount(parts)
    starts = np.cumsum(counts) - counts
    skipped = (counts * OUTLYING / 2).astype(int)
    spans = ranked[starts + counts - 1 - skipped] - ranked[starts + skipped]
    # Doubling takes in the tails that are not outliers.
    return float(2 * spans.max() + np.log(2))


def bucket_from_least(
    log_degrees: np.ndarray, parts: np.ndarray, log_beta: float
) -> np.ndarray:
    """Take each part's vertex of least degree as its reference."""
    references = np.full(parts.max() + 1, np.inf)
    np.minimum.at(references, parts, log_degrees)
    return _number(log_degrees, parts, references, log_beta)


def bucket_around_heaviest(
    log_degrees: np.ndarray, sizes: np.ndarray, parts: np.ndarray, log_beta: float
) -> np.ndarray:
    """Take the reference whose own bucket has the greatest volume."""
    order = np.lexsort((log_degrees, parts))
    ranked = log_degrees[order]
    ranked_parts = parts[order]
    largest = ranked[np.cumsum(np.bincount(parts)) - 1]
    volumes = sizes[order] * np.exp(ranked - largest[ranked_parts])
    below = np.concatenate([[0], np.cumsum(volumes)])
    # Complex numbers sort by their real part first, so one search serves all parts.
    keys = ranked_parts + 1j * ranked
    stops = np.searchsorted(keys, keys + 1j * log_beta * (1 - ROUNDING))
    own_volumes = below[stops] - below[np.searchsorted(keys, keys)]
    best_first = np.lexsort((-own_volumes, ranked_parts))
    is_best = np.diff(ranked_parts[best_first], prepend=-1) != 0
    return _number(log_degrees, parts, ranked[best_first[is_best]], log_beta)


def _number(
    log_degrees: np.ndarray, parts: np.ndarray, references: np.ndarray, log_beta: float
) -> np.ndarray:
    levels = np.floor((log_degrees - references[parts]) / log_beta + ROUNDING)
    levels = np.unique(levels, return_inverse=True)[1]
    return np.unique(parts * (levels.max() + 1) + levels, return_inverse=True)[1]
