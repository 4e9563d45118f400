"""SciPy's ``linkage``, and the trees of scikit-learn's estimators."""

from ._scipy_linkage import linkage
from ._trees import (
    rows_for_connectivity,
    tree_at_threshold,
    tree_of_features,
    tree_of_square,
)
