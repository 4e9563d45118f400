"""
Heat maps
=========

A table in the order of its tree shows what sets each cluster apart.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_wine, make_blobs

from sklearn_graphhac import AgglomerativeClustering, GraphAgglomerativeClustering
from sklearn_graphhac.plotting import plot_heatmap

wine = load_wine(as_frame=True)
table = (wine.data - wine.data.mean()) / wine.data.std()
wines = AgglomerativeClustering().fit(table).dendrogram_
features = AgglomerativeClustering().fit(table.T).dendrogram_

_, ax = plt.subplots(figsize=(7, 6.5), layout="constrained")
plot_heatmap(
    table,
    wines,
    column_tree=features,
    labels=wine.target_names[wine.target],
    row_order=wines.leaf_order(table, exact=True),
    column_order=features.leaf_order(table.T, exact=True),
    ax=ax,
)
ax.images[0].set(cmap="RdBu_r", clim=(-3, 3))
ax.images[0].colorbar.set_label("standard deviations")
ax.set_title("178 wines of three cultivars")
plt.show()

# %%
# Rows beyond the pixels are averaged, and the default order takes linear time.

X, _ = make_blobs(50_000, n_features=6, centers=8, cluster_std=1.5, random_state=0)
model = GraphAgglomerativeClustering(8, linkage="ward").fit(X)
tree = model.dendrogram_

ax = plot_heatmap(X, tree, labels=model.labels_, row_order=tree.leaf_order(X))
ax.set(title=f"{len(X):,} rows in {model.n_clusters_} clusters", xlabel="feature")
plt.show()
