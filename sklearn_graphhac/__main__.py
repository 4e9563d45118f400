"""Compare with scikit-learn: ``python -m sklearn_graphhac``."""

import time
from typing import Any

import numpy as np
from sklearn import cluster
from sklearn.datasets import load_digits, make_blobs
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

from . import AgglomerativeClustering, GraphAgglomerativeClustering
from ._core import TILE_FORMS

N_SAMPLES, N_FEATURES = 10_000, 50


def _timed_fit(model: Any, X: np.ndarray) -> tuple[np.ndarray, float]:
    start = time.perf_counter()
    return model.fit_predict(X), time.perf_counter() - start


def _compare_speed() -> None:
    X, _ = make_blobs(N_SAMPLES, N_FEATURES, centers=100, random_state=0)
    print(f"Ward's linkage of {N_SAMPLES:,} samples with {N_FEATURES} features")
    ours, our_seconds = _timed_fit(AgglomerativeClustering(30), X)
    print(f"  {'sklearn_graphhac':44}{our_seconds:6.2f} s", flush=True)
    theirs, their_seconds = _timed_fit(cluster.AgglomerativeClustering(30), X)
    print(f"  {'scikit-learn':44}{their_seconds:6.2f} s")
    print(f"  identical labels: {np.array_equal(ours, theirs)}")


def _compare_quality() -> None:
    X, y = load_digits(return_X_y=True)
    models = {
        "GraphAgglomerativeClustering": GraphAgglomerativeClustering(10),
        '  with similarity="shared", refine=True': GraphAgglomerativeClustering(
            10, similarity="shared", refine=True
        ),
        "scikit-learn's Ward": cluster.AgglomerativeClustering(10),
        "scikit-learn's KMeans": cluster.KMeans(10, n_init=3, random_state=0),
    }
    print(f"{f'{len(X):,} handwritten digits in 10 clusters':46}{'ARI':>6}{'NMI':>6}")
    for name, model in models.items():
        labels = model.fit_predict(X)
        ari = adjusted_rand_score(y, labels)
        print(f"  {name:44}{ari:6.2f}{normalized_mutual_info_score(y, labels):6.2f}")


def main() -> None:
    """Print the time of the same answer, and the quality of another."""
    print(
        f"Form of the 8-bit products on this processor: {TILE_FORMS.choose(None).name}"
    )
    print()
    _compare_speed()
    print()
    _compare_quality()


if __name__ == "__main__":
    main()
