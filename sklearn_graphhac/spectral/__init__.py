"""Trees of low Dasgupta cost, from spectral clusters and buckets of like degree."""

from ._spectral_tree import (
    SpectralOptions,
    SpectralResult,
    check_n_parts,
    grow_spectral,
    spectral_tree,
)

__all__ = ["spectral_tree"]
