"""The kernels of this folder, compiled as one module."""

include "task.pxi"
