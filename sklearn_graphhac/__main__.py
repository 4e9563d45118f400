"""Compare with scikit-learn on its bundled digits: ``python -m sklearn_graphhac``."""

import time

from sklearn.cluster import AgglomerativeClustering
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

from . import GraphAgglomerativeClustering


def main() -> None:
    """Print ARI, NMI and time for each model."""
    X, y = load_digits(return_X_y=True)
    models = {
        "GraphAgglomerativeClustering": GraphAgglomerativeClustering(10),
        "AgglomerativeClustering, average": AgglomerativeClustering(
            10, linkage="average"
        ),
        "AgglomerativeClustering, Ward": AgglomerativeClustering(10, linkage="ward"),
    }
    print(f"{f'{len(X)} digits, 10 clusters':34}{'ARI':>7}{'NMI':>7}{'seconds':>9}")
    for name, model in models.items():
        start = time.perf_counter()
        labels = model.fit_predict(X)
        seconds = time.perf_counter() - start
        ari, nmi = (
            adjusted_rand_score(y, labels),
            normalized_mutual_info_score(y, labels),
        )
        print(f"{name:34}{ari:7.3f}{nmi:7.3f}{seconds:9.3f}")


if __name__ == "__main__":
    main()
