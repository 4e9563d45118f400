"""The scikit-learn estimators. They check parameters and call the stages in order."""

import sys

from . import _drop_in_classes
from ._agglomerative import GraphAgglomerativeClustering
from ._drop_in_classes import AgglomerativeClustering, FeatureAgglomeration
from ._graph_estimator import GraphEstimator, fit_of, last_step, tree_and_criterion
from ._incremental import IncrementalGraphClustering
from ._spectral import SpectralDasguptaTree

# A pickle names the module of its class. Formats 2 and 3 have these names for two.
sys.modules[f"{__name__}._samples"] = _drop_in_classes
sys.modules[f"{__name__}._features"] = _drop_in_classes

__all__ = [
    "AgglomerativeClustering",
    "FeatureAgglomeration",
    "GraphAgglomerativeClustering",
    "IncrementalGraphClustering",
    "SpectralDasguptaTree",
]
