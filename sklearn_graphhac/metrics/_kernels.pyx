"""The kernels of this folder, compiled as one module."""

include "_classes.pxi"
include "_replay.pxi"
