"""Building blocks that the kernels of every stage share."""
