"""Generated short texts, as sparse rows, and the true distances between such rows."""

import numpy as np
from scipy import sparse
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import pairwise_distances


def word_counts(n_texts, seed=0, n_words=3000):
    """Return distinct texts whose words follow Zipf's law, half of them by topic."""
    rng = np.random.default_rng(seed)
    owners = np.repeat(np.arange(2 * n_texts), rng.integers(4, 24, 2 * n_texts))
    chances = 1 / np.arange(2, n_words + 2)
    ranks = rng.choice(n_words, len(owners), p=chances / chances.sum())
    shifts = rng.integers(30, size=2 * n_texts)[owners] * (n_words // 30)
    words = (ranks + shifts * rng.integers(2, size=len(owners))) % n_words
    entries = np.ones(len(owners)), (owners.astype(np.int32), words.astype(np.int32))
    counts = sparse.csr_array(entries, (2 * n_texts, n_words))
    keys = (counts != 0) @ rng.random(n_words)
    return counts[np.sort(np.unique(keys, return_index=True)[1])[:n_texts]]


def tf_idf(n_texts, seed=0):
    counts = word_counts(n_texts, seed)
    return sparse.csr_array(TfidfTransformer().fit_transform(counts))


def sparse_distances(queries, rows, metric):
    if metric not in ("jaccard", "dice"):
        return pairwise_distances(queries, rows, metric=metric)
    queries, rows = (queries != 0).astype(float), (rows != 0).astype(float)
    shared = (queries @ rows.T).toarray()
    both = queries.sum(axis=1)[:, None] + rows.sum(axis=1)
    if metric == "dice":
        return (both - 2 * shared) / np.maximum(both, 1)
    return (both - 2 * shared) / np.maximum(both - shared, 1)
