"""The kernels of this folder, compiled as one module."""

include "_tile_search.pxi"
include "_postings.pxi"
include "_inverted_index.pxi"
include "_set_search.pxi"
include "_prefixes.pxi"
include "_prefix_search.pxi"
