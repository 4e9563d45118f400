"""Sets of records, and the score of their clusters."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer

from sklearn_graphhac import (
    Dendrogram,
)

from . import data

THRESHOLDS = np.arange(1, 100) / 100
Trigrams = partial(
    TfidfVectorizer, analyzer="char_wb", ngram_range=(3, 3), sublinear_tf=True
)


def records(name: str) -> tuple[Any, np.ndarray, np.ndarray]:
    """Return the TF-IDF of character trigrams, each record's entity, and its source."""
    arrays = data.real(f"records/{name}")
    return Trigrams().fit_transform(arrays["texts"]), arrays["y"], arrays["source"]


def count_pairs(labels: np.ndarray) -> int:
    """Return the number of pairs of records that share a label."""
    sizes = np.unique(labels, return_counts=True)[1]
    return int(sizes @ (sizes - 1)) // 2


def pairwise_f1(entities: np.ndarray, labels: np.ndarray) -> float:
    """Score the pairs of records that share a label."""
    n_right = count_pairs(labels * len(entities) + entities)
    return 2 * n_right / (count_pairs(labels) + count_pairs(entities))


def best_f1(entities: np.ndarray, tree: Dendrogram) -> tuple[float, float]:
    """Return the best pairwise F1 among the thresholds, and that threshold."""
    cuts = tree.cut(distance_threshold=THRESHOLDS).T
    scores = [pairwise_f1(entities, labels) for labels in cuts]
    return max(scores), THRESHOLDS[np.argmax(scores)]
