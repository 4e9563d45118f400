"""Cluster the neighbour graph that scanpy has built, on blood cells that it ships."""

# The manual shows the lines from here.
import pandas as pd
import scanpy as sc

from sklearn_graphhac import GraphAgglomerativeClustering

cells = sc.datasets.pbmc68k_reduced()
sc.pp.neighbors(cells)

model = GraphAgglomerativeClustering(
    "auto", metric="precomputed_similarity", linkage="normalized", refine=True
).fit(cells.obsp["connectivities"])
cells.obs["cluster"] = pd.Categorical(model.labels_.astype(str))

print(pd.crosstab(cells.obs["bulk_labels"], cells.obs["cluster"]).to_string())
# The manual shows the lines up to here.

from sklearn.metrics import adjusted_rand_score

assert adjusted_rand_score(cells.obs["bulk_labels"], model.labels_) > 0.35
sc.tl.rank_genes_groups(cells, "cluster")  # scanpy's own tools take the column
