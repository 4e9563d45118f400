"""Lower bounds on the distances between the rows of two tiles."""

from libc.math cimport INFINITY, sqrtf
from libc.stdint cimport int32_t, int64_t
from libcpp.algorithm cimport copy_n
from scipy.linalg.cython_blas cimport sgemm, sgemv

from .._core.support cimport Buffer


cdef enum:
    RUN = 32  # products that one vectorised test rules out together
    SELECTION_COST = 32  # of looking at one product, in features


# Rows in float32. halves[i] + halves[j] - product(i, j) is at most half their
# squared distance, and `reaches` are in that unit too.
cdef struct View:
    const float* values
    const float* halves
    int width


# Some rows of one tile, side by side.
cdef struct Selection:
    Buffer[int32_t] places
    Buffer[float] halves
    Buffer[float] reaches
    Buffer[float] copies
    Buffer[float] positions
    Buffer[int32_t] is_needed
    const float* values


# How far a tile extends towards another: with its rows, and with their reach.
cdef struct Front:
    float rows
    float reach


cdef struct Scratch:
    Selection left
    Selection right
    Buffer[float] products
    Buffer[float] bounds
    Buffer[float] direction
    double work  # pairs of rows that were multiplied, times their cost in features


cdef inline int gather(Selection* selection, View view) except -1 nogil:
    cdef int64_t index, length = selection.places.size(), width = view.width
    selection.halves.resize(length)
    for index in range(length):
        selection.halves[index] = view.halves[selection.places[index]]
    selection.values = view.values + selection.places[0] * width
    if selection.places.back() - selection.places[0] + 1 != length:
        selection.copies.resize(length * width)
        for index in range(length):
            copy_n(
                view.values + selection.places[index] * width, width,
                &selection.copies[index * width],
            )
        selection.values = selection.copies.data()
    return 0


cdef inline Front project(
    Selection* selection, View view, float* direction, float sign, float margin
) noexcept nogil:
    """Place a whole tile along a line, rounding towards the other tile."""
    cdef int length = selection.places.size(), step = 1, index
    cdef int64_t start = selection.places[0]
    cdef float zero = 0
    cdef Front front = Front(-INFINITY, -INFINITY)
    cdef float* positions = selection.positions.data()
    sgemv(
        b"T", &view.width, &length, &sign, <float*>view.values + start * view.width,
        &view.width, direction, &step, &zero, positions, &step,
    )
    for index in range(length):
        positions[index] += 3 * margin * sqrtf(view.halves[start + index])
        front.rows = max(front.rows, positions[index])
        front.reach = max(front.reach, positions[index] + radius(selection, index))
    return front


cdef inline float radius(Selection* selection, int64_t index) noexcept nogil:
    cdef float reach = selection.reaches[index]
    return sqrtf(2 * reach) if reach > 0 else -INFINITY


cdef inline int keep_within(Selection* selection, Front other) except -1 nogil:
    cdef int64_t index
    selection.is_needed.resize(selection.places.size())
    for index in range(selection.places.size()):
        selection.is_needed[index] = 0 <= selection.positions[index] + max(
            other.reach, other.rows + radius(selection, index)
        )
    return narrow(selection)


cdef inline int multiply(Scratch* scratch, View queries, View rows) except -1 nogil:
    cdef int n_queries = scratch.left.places.size(), n_rows = scratch.right.places.size()
    cdef float one = 1, zero = 0
    gather(&scratch.left, queries)
    gather(&scratch.right, rows)
    scratch.products.resize(<int64_t>n_queries * n_rows)
    scratch.work += <double>scratch.products.size() * (rows.width + SELECTION_COST)
    sgemm(
        b"T", b"N", &n_rows, &n_queries, &rows.width, &one,
        <float*>scratch.right.values, &rows.width, <float*>scratch.left.values,
        &rows.width, &zero, scratch.products.data(), &n_rows,
    )
    return 0


cdef inline int is_candidate(
    float product, float half, float reach, float other_half, float other_reach
) noexcept nogil:
    cdef float bound = half + other_half - product
    return (bound <= reach) | (bound <= other_reach)


cdef inline int64_t next_candidate(
    const float* products, Selection* left, int64_t row, Selection* right,
    int64_t column,
) noexcept nogil:
    """Return the first column from `column` on that the bound does not rule out."""
    cdef const float* halves = right.halves.data()
    cdef const float* reaches = right.reaches.data()
    cdef float half = left.halves[row], reach = left.reaches[row]
    cdef int64_t n_columns = right.places.size(), index
    cdef int found
    while column + RUN <= n_columns:
        found = 0
        for index in range(RUN):
            found |= is_candidate(
                products[column + index], half, reach, halves[column + index],
                reaches[column + index],
            )
        if found:
            break
        column += RUN
    while column < n_columns and not is_candidate(
        products[column], half, reach, halves[column], reaches[column]
    ):
        column += 1
    return column


cdef inline int keep_needed(Scratch* scratch) except -1 nogil:
    """Narrow both selections to the rows that are in some candidate pair."""
    cdef Selection* left = &scratch.left
    cdef Selection* right = &scratch.right
    cdef int64_t row, column, n_columns = right.places.size()
    left.is_needed.resize(left.places.size())
    right.is_needed.assign(n_columns, 0)
    cdef const float* products = scratch.products.data()
    cdef const float* halves = right.halves.data()
    cdef const float* reaches = right.reaches.data()
    cdef int32_t* is_needed = right.is_needed.data()
    cdef float half, reach
    cdef int found, hit
    for row in range(left.places.size()):
        half, reach, found = left.halves[row], left.reaches[row], 0
        for column in range(n_columns):
            hit = is_candidate(
                products[column], half, reach, halves[column], reaches[column]
            )
            is_needed[column] |= hit
            found |= hit
        left.is_needed[row] = found
        products += n_columns
    narrow(left)
    narrow(right)
    return 0


cdef inline int narrow(Selection* selection) except -1 nogil:
    cdef int64_t index, kept = 0
    for index in range(selection.places.size()):
        selection.places[kept] = selection.places[index]
        selection.reaches[kept] = selection.reaches[index]
        kept += selection.is_needed[index]
    selection.places.resize(kept)
    return 0
