"""All distances between two short lists of rows, in float64.

Invariant: a squared distance comes from a product only if that keeps about 11 digits.

Cost: one BLAS product for wide dense rows; for sparse ones, a term for each shared column.
The searches keep an index of fixed rows. Here the rows may be the means of clusters, which
change at every merge, so each tile copies or indexes its own. Without that index, complete
linkage of texts takes over four times as long.
"""


cdef enum:
    # The distances of a tile of this size stay in the cache.
    TILE_ROWS = 512
    TILE_COLUMNS = 256
    # From this many features, a single pair keeps the vector unit busy. The sums of
    # narrower rows have another order, so this can change the last digit of a height.
    WIDE = 24


# Copies of some dense rows, and their squared lengths.
cdef struct Copies:
    Buffer[double] values
    Buffer[double] squares


# One stored value of a sparse row, in the list of its column.
cdef struct Posting:
    int32_t row
    int32_t following  # -1 at the end of the list
    double value


cdef struct RowTile:
    Buffer[FeatureRow] rows
    Buffer[FeatureRow] columns
    Copies row_copies  # kept from one set of columns to the next
    Copies column_copies
    Buffer[Posting] postings  # of sparse rows, kept likewise
    Table first_postings


cdef inline void clear_rows(RowTile* tile) noexcept nogil:
    tile.rows.clear()
    tile.row_copies.squares.clear()


cdef enum:
    PRODUCT_ROWS = 3  # fewer rows than these do not repay their copy for BLAS

# Below this part of the squared lengths, a product has lost too many digits.
cdef double CANCELLATION = 1e-4


cdef int measure_tile(
    RowTile* tile, Norm norm, bint may_round, double* distances
) except -1 nogil:
    """With `may_round`, distances may come from products."""
    cdef bint is_sparse = tile.rows[0].columns != NULL
    cdef int64_t n_fewer = min(tile.rows.size(), tile.columns.size())
    if not is_sparse and tile.rows[0].length < WIDE:
        tile.column_copies.values.resize(tile.rows[0].length * tile.columns.size())
        return vectorised(measure_by_feature(tile, norm, distances))
    if not (may_round and norm == Norm.SQUARED and n_fewer >= PRODUCT_ROWS):
        return measure_each_pair(tile, norm, distances)
    if is_sparse:
        multiply_sparse(tile, distances)
    else:
        multiply_dense(tile, distances)
    return vectorised(squares_from_products(tile, distances))


cdef int measure_each_pair(RowTile* tile, Norm norm, double* distances) noexcept nogil:
    cdef int64_t n_columns = tile.columns.size()
    cdef int64_t row, column
    for column in range(n_columns):
        prefetch_row(tile.columns[min(column + 1, n_columns - 1)])
        for row in range(tile.rows.size()):
            distances[row * n_columns + column] = row_distance(
                tile.rows[row], tile.columns[column], norm
            )
    return 0


cdef inline int measure_by_feature(RowTile* tile, Norm norm, double* distances) noexcept nogil:
    """Transpose the columns, so that the inner loop is long enough to vectorise."""
    cdef int64_t n_columns = tile.columns.size()
    cdef int64_t width = tile.rows[0].length
    cdef int64_t row, column, feature
    cdef double[WIDE] point
    cdef double* transposed = tile.column_copies.values.data()
    cdef Columns others = Columns(transposed, stride=n_columns, n_points=n_columns, width=width)
    for column in range(n_columns):
        for feature in range(width):
            transposed[feature * n_columns + column] = value_at(tile.columns[column], feature)
    for row in range(tile.rows.size()):
        for feature in range(width):
            point[feature] = value_at(tile.rows[row], feature)
        norms_to_columns(point, others, norm, distances + row * n_columns)
    return 0


cdef int multiply_dense(RowTile* tile, double* products) except -1 nogil:
    """Take the first row as the origin, so that little cancels."""
    if tile.row_copies.squares.empty():
        copy_shifted(&tile.rows, tile.rows[0], &tile.row_copies)
    copy_shifted(&tile.columns, tile.rows[0], &tile.column_copies)
    multiply_rows(
        tile.row_copies.values.data(), tile.rows.size(), tile.column_copies.values.data(),
        tile.columns.size(), tile.rows[0].length, products,
    )
    return 0


cdef int multiply_sparse(RowTile* tile, double* products) except -1 nogil:
    cdef int64_t n_columns = tile.columns.size()
    cdef int64_t column, index
    cdef int32_t place
    cdef FeatureRow other
    cdef Posting posting
    cdef double value
    cdef Edge* first
    if tile.row_copies.squares.empty():
        list_postings(tile)
    fill_n(products, tile.rows.size() * n_columns, 0)
    tile.column_copies.squares.resize(n_columns)
    for column in range(n_columns):
        other = tile.columns[column]
        tile.column_copies.squares[column] = squared_norm(other.values, other.length)
        for index in range(other.length):
            first = find_slot(&tile.first_postings, other.columns[index])
            value = other.values[index]
            place = <int32_t>first.value if first.neighbor >= 0 else -1
            while place >= 0:
                posting = tile.postings[place]
                products[posting.row * n_columns + column] += posting.value * value
                place = posting.following
    return 0


cdef int list_postings(RowTile* tile) except -1 nogil:
    """Index the rows: the table leads from a column to the first of its postings."""
    cdef int64_t number, index
    cdef FeatureRow row
    cdef Edge* first
    tile.postings.clear()
    tile.first_postings.slots.clear()
    for number in range(tile.rows.size()):
        row = tile.rows[number]
        tile.row_copies.squares.push_back(squared_norm(row.values, row.length))
        make_room(&tile.first_postings, row.length)
        for index in range(row.length):
            first = find_slot(&tile.first_postings, row.columns[index])
            if first.neighbor < 0:
                occupy(&tile.first_postings, first, Edge(row.columns[index], -1))
            tile.postings.push_back(Posting(number, <int32_t>first.value, row.values[index]))
            first.value = tile.postings.size() - 1
    return 0


cdef inline int squares_from_products(RowTile* tile, double* distances) noexcept nogil:
    cdef int64_t n_columns = tile.columns.size()
    cdef int64_t row, column, n_cancelled
    cdef const double* squares = tile.column_copies.squares.data()
    cdef double cancellation = CANCELLATION
    cdef double own
    for row in range(tile.rows.size()):
        own = tile.row_copies.squares[row]
        n_cancelled = 0
        for column in range(n_columns):
            distances[column] = (own + squares[column]) - 2 * distances[column]
            n_cancelled += distances[column] < cancellation * (own + squares[column])
        if n_cancelled:
            for column in range(n_columns):
                if distances[column] < cancellation * (own + squares[column]):
                    distances[column] = row_distance(
                        tile.rows[row], tile.columns[column], Norm.SQUARED
                    )
        distances += n_columns
    return 0


cdef int copy_shifted(
    Buffer[FeatureRow]* rows, FeatureRow origin, Copies* copies
) except -1 nogil:
    cdef int64_t count = rows.size()
    cdef int64_t index
    cdef int width = origin.length
    cdef Buffer[double] center
    cdef double* values
    center.resize(width)
    for index in range(width):
        center[index] = value_at(origin, index)
    copies.values.resize(count * width)
    copies.squares.resize(count)
    for index in range(count):
        prefetch_row(rows.data()[min(index + 1, count - 1)])
        values = &copies.values[index * width]
        vectorised(subtract(rows.data()[index], center.data(), values))
        copies.squares[index] = squared_norm(values, width)
    return 0


cdef inline int subtract(FeatureRow row, const double* center, double* target) noexcept nogil:
    cdef int64_t feature
    for feature in range(row.length):
        target[feature] = value_at(row, feature) - center[feature]
    return 0
