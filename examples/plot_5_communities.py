"""
A network's communities, and Dasgupta's cost
============================================

In a sparse network with unit weights, the first merges of average linkage are
guesses, and it never undoes one. The spectral tree starts from the top instead.
"""

import matplotlib.pyplot as plt
from sklearn.metrics import adjusted_rand_score

from sklearn_graphhac import GraphAgglomerativeClustering, SpectralDasguptaTree
from sklearn_graphhac.datasets import make_hierarchical_sbm
from sklearn_graphhac.metrics import dasgupta_cost
from sklearn_graphhac.plotting import plot_dendrogram

graph, blocks = make_hierarchical_sbm(400, p=0.04, q=0.001, random_state=0)

_, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for Model, ax in zip(
    [GraphAgglomerativeClustering, SpectralDasguptaTree], axes, strict=True
):
    model = Model(5, metric="precomputed_similarity").fit(graph)
    ari = adjusted_rand_score(blocks, model.labels_)
    cost = dasgupta_cost(graph, model.dendrogram_)
    plot_dendrogram(model.dendrogram_, n_clusters=5, max_leaves=25, ax=ax)
    ax.set_title(f"{Model.__name__}\nARI {ari:.2f}, cost {cost:.3g}")
plt.show()
