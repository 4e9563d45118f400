"""The scikit-learn estimators. They check parameters and call the stages in order."""

from ._agglomerative import GraphAgglomerativeClustering
from ._features import FeatureAgglomeration
from ._incremental import IncrementalGraphClustering
from ._samples import AgglomerativeClustering
from ._spectral import SpectralDasguptaTree

__all__ = [
    "AgglomerativeClustering",
    "FeatureAgglomeration",
    "GraphAgglomerativeClustering",
    "IncrementalGraphClustering",
    "SpectralDasguptaTree",
]
