"""What rounding may decide: which of two merges is first, and the side of a threshold.

Routes add their terms in different orders, so their heights differ in the last digits.
"""

from typing import NamedTuple

import numpy as np

from ..neighbors import MetricRecord
from ..tree import Dendrogram, changed, weights_of_rows
from ._kernels import Linkage
from ._vertices import ORDINAL

# Under this distance squares underflow, and SciPy's distances lose their digits.
SMALLEST_ROOT = 1e-150
# Thresholds that people type have no more decimals than this.
DECIMALS = 6


class Rounding(NamedTuple):
    """How far apart two computations of one height may lie."""

    relative: float = 1e-11
    absolute: float = 0.0

    @classmethod
    def of(cls, record: MetricRecord) -> "Rounding":
        """Distances between unit rows err by the rounding of 1, however small."""
        if record.is_angular or record.is_on_sphere:
            return cls(absolute=1e-15)
        return cls()

    def are_close(self, heights: np.ndarray, others: np.ndarray | float) -> np.ndarray:
        """Return where rounding could account for the difference."""
        with np.errstate(over="ignore", invalid="ignore"):
            return np.abs(heights - others) <= self.relative * heights + self.absolute

    def could_reorder(self, heights: np.ndarray) -> bool:
        """Whether two of the heights are equal up to rounding."""
        ranked = np.sort(heights)
        return bool(self.are_close(ranked[1:], ranked[:-1]).any())

    def raise_to(
        self,
        threshold: float,
        heights: np.ndarray,
        is_mean: np.ndarray,
        has_roots: bool,
    ) -> np.ndarray:
        """Return heights in which those that equal the threshold do so exactly.

        A short decimal is taken to be exact, and so is a distance that is the root of
        one. A threshold one step above such a height thus still includes it.
        """
        is_exact = is_short_decimal(heights)
        if has_roots:
            with np.errstate(over="ignore"):
                is_root = np.sqrt(np.round(heights**2, DECIMALS)) == heights
            is_exact |= is_root & ~is_mean
        is_raised = self.are_close(heights, threshold) & ~is_exact
        return np.where(is_raised, np.maximum(heights, threshold), heights)


def is_short_decimal(values: np.ndarray | float) -> np.ndarray:
    """Return where a value is an integer that float64 holds, or has few decimals."""
    with np.errstate(over="ignore"):
        return (np.round(values, DECIMALS) == values) & (np.abs(values) < 2.0**53)


def are_means(linkage: Linkage, sizes: np.ndarray) -> np.ndarray:
    """Return which merges of so many samples have a height that is no one distance."""
    return (sizes > 2) & (linkage not in ORDINAL)


def settle_threshold(
    tree: Dendrogram, threshold: float, linkage: str, record: MetricRecord
) -> Dendrogram:
    """Return the tree in which rounding puts no height under an equal threshold."""
    is_mean = are_means(
        Linkage[linkage.upper()], np.maximum(tree.sizes, weights_of_rows(tree))
    )
    raised = Rounding.of(record).raise_to(
        threshold, tree.heights, is_mean, record.takes_root
    )
    if record.norm is None and not record.is_on_sphere:
        # Such distances are given, or have one formula on all routes.
        raised = np.where(is_mean, raised, tree.heights)
    if np.array_equal(raised, tree.heights):
        return tree
    return changed(tree, heights=np.maximum.accumulate(raised))
