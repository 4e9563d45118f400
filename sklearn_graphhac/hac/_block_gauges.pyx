"""Gauges that look at every pair of points between two clusters, tile by tile."""

import numpy as np

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t, int64_t
from scipy.linalg.cython_blas cimport ddot, dgemm

from .._core.support cimport Buffer, Linkage
from .._core.task cimport Signal, check_cancelled
from ..graph._rows cimport Norm, Row, Rows, prefetch_row, row_at, row_distance, value_at
from ._gauges cimport Clusters, Gauge


cdef enum:
    TILE_ROWS = 512
    TILE_COLUMNS = 256
    PRODUCT_ROWS = 3  # fewer rows or features do not repay the copy for BLAS
    PRODUCT_FEATURES = 24

# Below this part of the squared lengths, a product has lost too many digits.
cdef double CANCELLATION = 1e-4


cdef struct Member:
    int32_t point
    int32_t owner  # the place of its cluster among those being measured
    double weight


cdef struct Tile:
    const Member* rows
    const Member* columns
    int n_rows
    int n_columns
    Buffer[double] distances
    # Shifted copies of the points and their squared lengths, for BLAS.
    const Member* copied_rows
    Buffer[double] row_values, row_squares, column_values, column_squares


cdef class BlockGauge(Gauge):
    """Reduces the distances that a subclass gives for a tile of points."""

    cdef Buffer[int32_t] following  # each cluster's points, as a ring
    cdef Buffer[double] weights  # of each point within its cluster

    def __init__(self, sizes, Linkage linkage, rows=None):
        Gauge.__init__(self, sizes, linkage, rows)
        cdef int32_t point
        for point in range(self.sizes.shape[0]):
            self.following.push_back(point)
            self.weights.push_back(self.sizes[point] if linkage == Linkage.AVERAGE else 1)

    cdef int fill(self, Tile* tile) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int measure(
        self, Clusters firsts, Clusters seconds, double* distances, Signal* signal
    ) except -1 nogil:
        cdef Buffer[Member] rows, columns
        cdef Tile tile
        cdef int64_t row, column, index
        self.list_members(firsts, &rows)
        self.list_members(seconds, &columns)
        for index in range(firsts.count * seconds.count):
            distances[index] = INFINITY if self.linkage == Linkage.SINGLE else 0
        tile.copied_rows = NULL
        for row in range((rows.size() + TILE_ROWS - 1) // TILE_ROWS):
            tile.rows = &rows[row * TILE_ROWS]
            tile.n_rows = min(rows.size() - row * TILE_ROWS, TILE_ROWS)
            for column in range((columns.size() + TILE_COLUMNS - 1) // TILE_COLUMNS):
                check_cancelled(signal)
                tile.columns = &columns[column * TILE_COLUMNS]
                tile.n_columns = min(columns.size() - column * TILE_COLUMNS, TILE_COLUMNS)
                tile.distances.resize(tile.n_rows * tile.n_columns)
                self.fill(&tile)
                reduce_tile(&tile, self.linkage, distances, seconds.count)
        if self.linkage == Linkage.AVERAGE:
            for row in range(firsts.count):
                for column in range(seconds.count):
                    distances[row * seconds.count + column] /= (
                        self.sizes[firsts.names[row]] * self.sizes[seconds.names[column]]
                    )
        return 0

    cdef int list_members(self, Clusters clusters, Buffer[Member]* members) except -1 nogil:
        cdef int32_t owner, point
        for owner in range(clusters.count):
            point = clusters.names[owner]
            while True:
                members.push_back(Member(point, owner, self.weights[point]))
                point = self.following[point]
                if point == clusters.names[owner]:
                    break
        return 0

    cdef int unite(self, int32_t kept, int32_t absorbed) except -1 nogil:
        cdef int32_t point = self.following[kept]
        self.following[kept] = self.following[absorbed]
        self.following[absorbed] = point
        if self.linkage == Linkage.WEIGHTED:
            point = kept
            while True:
                self.weights[point] /= 2
                point = self.following[point]
                if point == kept:
                    break
        return Gauge.unite(self, kept, absorbed)


cdef void reduce_tile(
    Tile* tile, Linkage linkage, double* distances, int64_t width
) noexcept nogil:
    cdef int row, column
    cdef double distance
    cdef double* target
    for row in range(tile.n_rows):
        for column in range(tile.n_columns):
            distance = tile.distances[row * tile.n_columns + column]
            target = distances + tile.rows[row].owner * width + tile.columns[column].owner
            if linkage == Linkage.SINGLE:
                target[0] = min(target[0], distance)
            elif linkage == Linkage.COMPLETE:
                target[0] = max(target[0], distance)
            else:
                target[0] += tile.rows[row].weight * tile.columns[column].weight * distance


cdef class NormGauge(BlockGauge):
    """For dense or sparse rows under a norm."""

    cdef Rows rows
    cdef Norm norm
    cdef bint takes_root, uses_products

    def __init__(
        self, rows, Norm norm, bint takes_root, bint may_round, sizes, Linkage linkage
    ):
        """With `may_round`, distances may come from BLAS, right to about 11 digits."""
        BlockGauge.__init__(self, sizes, linkage, rows)
        self.rows, self.norm, self.takes_root = Rows(rows), norm, takes_root
        self.uses_products = (
            may_round and norm == Norm.SQUARED and isinstance(rows, np.ndarray)
            and rows.shape[1] >= PRODUCT_FEATURES
        )

    cdef inline double between(self, Member first, Member second) noexcept nogil:
        return row_distance(
            row_at(&self.rows.matrix, first.point),
            row_at(&self.rows.matrix, second.point),
            self.norm,
        )

    cdef int fill(self, Tile* tile) except -1 nogil:
        cdef int row, column, index
        cdef double* distances = tile.distances.data()
        if self.uses_products and min(tile.n_rows, tile.n_columns) >= PRODUCT_ROWS:
            self.fill_from_products(tile)
        else:
            for column in range(tile.n_columns):
                prefetch_row(row_at(
                    &self.rows.matrix, tile.columns[min(column + 1, tile.n_columns - 1)].point
                ))
                for row in range(tile.n_rows):
                    distances[row * tile.n_columns + column] = self.between(
                        tile.rows[row], tile.columns[column]
                    )
        if self.takes_root:
            for index in range(tile.n_rows * tile.n_columns):
                distances[index] = sqrt(distances[index])
        return 0

    cdef int fill_from_products(self, Tile* tile) except -1 nogil:
        cdef int width = self.rows.matrix.first.length, row, column
        cdef double minus_two = -2, zero = 0, total
        cdef double* distance = tile.distances.data()
        if tile.copied_rows != tile.rows:
            tile.copied_rows = tile.rows
            self.copy_shifted(tile, tile.rows, tile.n_rows, &tile.row_values, &tile.row_squares)
        self.copy_shifted(
            tile, tile.columns, tile.n_columns, &tile.column_values, &tile.column_squares
        )
        dgemm(
            b"T", b"N", &tile.n_columns, &tile.n_rows, &width, &minus_two,
            tile.column_values.data(), &width, tile.row_values.data(), &width, &zero,
            distance, &tile.n_columns,
        )
        for row in range(tile.n_rows):
            for column in range(tile.n_columns):
                total = tile.row_squares[row] + tile.column_squares[column]
                distance[0] += total
                if distance[0] < CANCELLATION * total:
                    distance[0] = self.between(tile.rows[row], tile.columns[column])
                distance += 1
        return 0

    cdef int copy_shifted(
        self, Tile* tile, const Member* members, int count, Buffer[double]* values,
        Buffer[double]* squares,
    ) except -1 nogil:
        """The tile's first point is the origin, so that little cancels."""
        cdef Row origin = row_at(&self.rows.matrix, tile.rows[0].point), point
        cdef int64_t member, index
        cdef int width = origin.length, step = 1
        cdef double* target
        values.resize(count * origin.length)
        squares.resize(count)
        for member in range(count):
            point = row_at(&self.rows.matrix, members[member].point)
            target = values.data() + member * origin.length
            prefetch_row(row_at(&self.rows.matrix, members[min(member + 1, count - 1)].point))
            for index in range(origin.length):
                target[index] = value_at(point, index) - value_at(origin, index)
            squares.data()[member] = ddot(&width, target, &step, target, &step)
        return 0


cdef class MatrixGauge(BlockGauge):
    """For a dense matrix of distances, of which the smaller direction counts."""

    cdef Rows matrix
    cdef const int64_t[::1] samples  # of each point

    def __init__(self, matrix, samples, sizes, Linkage linkage):
        BlockGauge.__init__(self, sizes, linkage)
        self.matrix, self.samples = Rows(matrix), samples

    cdef int fill(self, Tile* tile) except -1 nogil:
        cdef int row, column
        cdef int64_t first, second
        for row in range(tile.n_rows):
            first = self.samples[tile.rows[row].point]
            for column in range(tile.n_columns):
                second = self.samples[tile.columns[column].point]
                tile.distances[row * tile.n_columns + column] = max(0, min(
                    value_at(row_at(&self.matrix.matrix, first), second),
                    value_at(row_at(&self.matrix.matrix, second), first),
                ))
        return 0


cdef class CallbackGauge(BlockGauge):
    """For any other metric: a Python function of two arrays of points."""

    cdef object distances_between

    def __init__(self, distances_between, sizes, Linkage linkage):
        BlockGauge.__init__(self, sizes, linkage)
        self.distances_between = distances_between

    cdef int fill(self, Tile* tile) except -1 nogil:
        with gil:
            np.asarray(<double[:tile.n_rows, :tile.n_columns]>tile.distances.data())[...] = (
                self.distances_between(
                    points_of(tile.rows, tile.n_rows),
                    points_of(tile.columns, tile.n_columns),
                )
            )
        return 0


cdef points_of(const Member* members, int count):
    cdef int32_t[::1] points = np.empty(count, np.int32)
    cdef int index
    for index in range(count):
        points[index] = members[index].point
    return points.base
