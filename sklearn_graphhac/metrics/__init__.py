"""Scores of a tree: a Dendrogram, or any library's SciPy linkage matrix."""

from ._scores import (
    CutScores,
    approximation_ratio,
    cut_scores,
    dasgupta_cost,
    dendrogram_purity,
)

__all__ = [
    "CutScores",
    "approximation_ratio",
    "cut_scores",
    "dasgupta_cost",
    "dendrogram_purity",
]
