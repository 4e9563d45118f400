"""Scores of labels, and of a Dendrogram or any library's SciPy linkage matrix."""

from ._partitions import partition_score, partition_scorer
from ._trees import (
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
    "partition_score",
    "partition_scorer",
]
