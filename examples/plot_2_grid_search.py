"""
Searching over epsilon and thresholds
=====================================

With ``memory``, each fold builds one graph, and one tree for each epsilon. A
threshold then costs only a cut. Without ``y`` and ``scoring``, the search would use
the silhouette.
"""

import tempfile

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from sklearn_graphhac import GraphAgglomerativeClustering

X, y = load_digits(return_X_y=True)
epsilons, thresholds = [0, 0.1, 1], [0.03, 0.01, 0.003, 0.001, 0.0003, 0.0001]

with tempfile.TemporaryDirectory() as cache:
    model = GraphAgglomerativeClustering(n_clusters=None, memory=cache)
    search = GridSearchCV(
        Pipeline([("pca", PCA(30, svd_solver="full")), ("hac", model)]),
        {"hac__epsilon": epsilons, "hac__similarity_threshold": thresholds},
        scoring="adjusted_rand_score",
        cv=3,
    ).fit(X, y)
print(search.best_params_)

scores = search.cv_results_["mean_test_score"].reshape(len(epsilons), -1)
_, ax = plt.subplots(figsize=(7, 3.4), layout="constrained")
ax.imshow(scores, cmap="Blues", vmin=0, vmax=1.4)
for (row, column), score in np.ndenumerate(scores):
    ax.text(column, row, f"{score:.2f}", ha="center", va="center")
ax.set_xticks(range(len(thresholds)), thresholds)
ax.set_yticks(range(len(epsilons)), epsilons)
ax.set(xlabel="similarity_threshold", ylabel="epsilon", title="ARI on held-out digits")
plt.show()
