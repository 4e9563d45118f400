"""seaborn's clustermap draws a tree that was grown here."""

import matplotlib

matplotlib.use("agg")

# The manual shows the lines from here.
import seaborn as sns
from sklearn.datasets import load_breast_cancer

from sklearn_graphhac import linkage

table = load_breast_cancer(as_frame=True).data
table = (table - table.mean()) / table.std()

grid = sns.clustermap(
    table,
    row_linkage=linkage(table, "ward", optimal_ordering=True),
    col_linkage=linkage(table.T, "ward", optimal_ordering=True),
    robust=True,
)
# The manual shows the lines up to here.

import numpy as np

grid.figure.canvas.draw()
theirs = sns.clustermap(table, method="ward")
assert np.allclose(
    grid.dendrogram_row.linkage[:, 2:], theirs.dendrogram_row.linkage[:, 2:]
)
steps, their_steps = (
    np.linalg.norm(np.diff(each.data2d, axis=0), axis=1) for each in (grid, theirs)
)
assert steps.sum() < their_steps.sum()
