"""
Embeddings, without a count
===========================

``n_clusters="auto"`` chooses the count, and a medoid stands for each cluster. The
embeddings here are 30 principal components of handwritten digits, so that each
medoid can be shown. The :doc:`recipes </recipes>` do the same with real sentences.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

from sklearn_graphhac import GraphAgglomerativeClustering

digits = load_digits()
embeddings = PCA(30, svd_solver="full").fit_transform(digits.data)
model = GraphAgglomerativeClustering(
    "auto", metric="cosine", similarity="shared", refine=True
).fit(embeddings)
score = adjusted_rand_score(digits.target, model.labels_)

figure, axes = plt.subplots(4, model.n_clusters_, figsize=(9, 4), layout="constrained")
figure.suptitle(f"{model.n_clusters_} clusters and their sizes, ARI {score:.2f}")
for cluster, column in enumerate(axes.T):
    members = np.flatnonzero(model.labels_ == cluster)
    doubtful = members[np.argsort(model.probabilities_[members])[:3]]
    for ax, sample in zip(
        column, [model.medoid_indices_[cluster], *doubtful], strict=True
    ):
        ax.imshow(digits.images[sample], cmap="gray_r")
        ax.set(xticks=[], yticks=[])
    column[0].set_title(len(members))
axes[0, 0].set_ylabel("medoid")
axes[2, 0].set_ylabel("least certain")
plt.show()
