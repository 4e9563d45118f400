"""Read dense rows as the points of a `TransformedMatrix`.

Invariant: a point is computed in float64, and cast to float32 only after some near origin
has been subtracted, so that little cancels.

Cost: linear in the values that are read. No copy of all rows is made.
"""

import numpy as np

cimport cython
from cython cimport floating
from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, int64_t

from ..._core._kernels cimport Task, check_cancelled
from ..._core.products cimport squared_norm
from ..._core.support cimport Buffer, prefetch, vectorised
from .._metric._kernels cimport (
    FeatureRow,
    MatrixView,
    Norm,
    dense_row,
    prefetch_row,
    row_at,
    row_distance,
    value_at,
)


# The point is scale * row - shift, followed by one more coordinate.
cdef struct Transform:
    double scale
    double shift
    double last_coordinate


# Some points in float32, side by side.
cdef struct PointBlock:
    const int32_t* ids
    int count
    Buffer[float] values
    Buffer[float] squares
    Buffer[float] cutoffs  # the last distance in each point's list, or more


@cython.final
cdef class TransformedView:
    cdef MatrixView rows
    cdef const double[:, ::1] transforms
    cdef const double[::1] zeros
    cdef int width  # of a point

    def __init__(self, rows, transforms):
        self.rows = MatrixView(rows)
        self.transforms = transforms
        self.width = rows.shape[1] + 1
        self.zeros = np.zeros(self.width)

    cdef inline Transform transform_of(self, int32_t row) noexcept nogil:
        return (<const Transform*>&self.transforms[row, 0])[0]

    cdef inline void read_point(self, int32_t row, double* point) noexcept nogil:
        vectorised(write_point(
            row_at(&self.rows.matrix, row), self.transform_of(row), &self.zeros[0], point
        ))

    cdef int gather(
        self, PointBlock* block, const int32_t* ids, int count, const double* origin
    ) except -1 nogil:
        """Fill a block with some points, less the origin."""
        cdef int index
        cdef int32_t ahead
        cdef float* values
        block.ids = ids
        block.count = count
        block.values.resize(<int64_t>count * self.width)
        block.squares.resize(count)
        for index in range(count):
            ahead = ids[min(index + 2, count - 1)]
            prefetch_row(row_at(&self.rows.matrix, ahead))
            prefetch(&self.transforms[ahead, 0])
            values = &block.values[<int64_t>index * self.width]
            vectorised(write_point(
                row_at(&self.rows.matrix, ids[index]), self.transform_of(ids[index]), origin,
                values
            ))
            block.squares[index] = squared_norm(values, self.width)
        return 0

    def measure(self, Task task, TransformedView queries, const int32_t[:, ::1] indices):
        """Return the squared distances from each query to some rows; 0 to the row -1."""
        cdef double[:, ::1] squares = np.zeros((indices.shape[0], indices.shape[1]))
        # Eight spare values keep the threads off each other's cache lines.
        cdef double[:, ::1] points = np.empty((task.n_threads, 2 * self.width + 8))
        cdef double* asked
        cdef double* found
        cdef int64_t query, column
        for query in prange(
            indices.shape[0], nogil=True, num_threads=task.n_threads, schedule="static"
        ):
            check_cancelled(&task.signal)
            asked = &points[threadid(), 0]
            found = asked + self.width
            for column in range(indices.shape[1]):
                prefetch_row(row_at(&self.rows.matrix, max(indices[query, column], 0)))
            queries.read_point(query, asked)
            for column in range(indices.shape[1]):
                if indices[query, column] >= 0:
                    self.read_point(indices[query, column], found)
                    squares[query, column] = row_distance(
                        dense_row(asked, self.width), dense_row(found, self.width),
                        Norm.SQUARED,
                    )
        return squares.base


cdef inline int write_point(
    FeatureRow row, Transform transform, const double* origin, floating* point
) noexcept nogil:
    cdef int64_t feature
    cdef double coordinate
    for feature in range(row.length):
        coordinate = value_at(row, feature) * transform.scale - transform.shift
        point[feature] = coordinate - origin[feature]
    point[row.length] = transform.last_coordinate - origin[row.length]
    return 0
