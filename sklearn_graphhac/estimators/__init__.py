"""The scikit-learn estimators. They check parameters and call the stages in order."""

from ._agglomerative import GraphAgglomerativeClustering
from ._spectral import SpectralDasguptaTree

__all__ = ["GraphAgglomerativeClustering", "SpectralDasguptaTree"]
