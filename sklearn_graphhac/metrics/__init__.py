"""Scores of a tree: a Dendrogram, or any library's SciPy linkage matrix."""

from ._against_graph import approximation_ratio, dasgupta_cost
from ._against_labels import CutScores, cut_scores, dendrogram_purity

__all__ = [
    "CutScores",
    "approximation_ratio",
    "cut_scores",
    "dasgupta_cost",
    "dendrogram_purity",
]
