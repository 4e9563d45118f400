"""
Searching over epsilon and thresholds
=====================================

The search runs on all rows, with a single split. The right ``similarity_threshold``
shrinks as the rows grow, so one that wins on folds does not suit the final fit.

It scores by ``partition_scorer``, which needs no classes. With ``memory``, all
candidates share their neighbours, and those of one epsilon share a tree.
"""

import tempfile

import matplotlib.pyplot as plt
import numpy as np
from sklearn.cluster import AgglomerativeClustering
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from sklearn_graphhac import GraphAgglomerativeClustering, SpectralDasguptaTree
from sklearn_graphhac.metrics import partition_scorer

X, y = load_digits(return_X_y=True)
all_rows = [(np.arange(len(X)), np.arange(len(X)))]


def search(clusterer: object, grid: dict) -> GridSearchCV:
    """Try the grid of the last step, without the classes."""
    pipeline = Pipeline([("pca", PCA(30, svd_solver="full")), ("last", clusterer)])
    grid = {f"last__{name}": values for name, values in grid.items()}
    return GridSearchCV(pipeline, grid, scoring=partition_scorer, cv=all_rows).fit(X)


epsilons, thresholds = [0, 0.1, 1], [0.01, 0.003, 0.001, 0.0003, 0.0001]
counts = {"n_clusters": [7, 10, 13, 18]}
with tempfile.TemporaryDirectory() as cache:
    by_threshold = search(
        GraphAgglomerativeClustering(None, memory=cache),
        {"epsilon": epsilons, "similarity_threshold": thresholds},
    )
    spectral = search(SpectralDasguptaTree(memory=cache), counts)
    wards = search(AgglomerativeClustering(memory=cache), counts)

scores = by_threshold.cv_results_["mean_test_score"].reshape(len(epsilons), -1)
_, ax = plt.subplots(figsize=(7, 3.4), layout="constrained")
ax.imshow(scores, cmap="Blues", vmin=0, vmax=1.4 * scores.max())
for (row, column), score in np.ndenumerate(scores):
    ax.text(column, row, f"{score:.3f}", ha="center", va="center")
ax.set_xticks(range(len(thresholds)), thresholds)
ax.set_yticks(range(len(epsilons)), epsilons)
ax.set(xlabel="similarity_threshold", ylabel="epsilon", title="Score on the digits")
plt.show()

# %%
# The winners beside the classes
# ------------------------------
#
# No search has seen them. To search by them, pass ``scoring="adjusted_rand_score"``
# and ``y``. The last line is scikit-learn's Ward linkage.

print(f"{'':30}{'clusters':>9}{'ARI':>6}{'NMI':>6}")
for found in (by_threshold, spectral, wards):
    winner = found.best_estimator_["last"]
    ari = adjusted_rand_score(y, winner.labels_)
    nmi = normalized_mutual_info_score(y, winner.labels_)
    print(f"{type(winner).__name__:30}{winner.n_clusters_:9}{ari:6.2f}{nmi:6.2f}")
