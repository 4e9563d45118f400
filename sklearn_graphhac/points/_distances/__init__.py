"""The distance between two clusters of points, under each linkage and metric."""

from ._kernels import (
    CallbackDistance,
    CenterCodes,
    CenterColumns,
    CenterIndex,
    CentroidDistance,
    ClusterDistance,
    FormulaDistance,
    Linkage,
    MatrixDistance,
    NarrowDistance,
    NormDistance,
    SetDistance,
)
