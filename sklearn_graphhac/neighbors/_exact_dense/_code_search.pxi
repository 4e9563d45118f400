"""Bound the distances between two tiles of dense rows, through their 8-bit codes.

Each row is encoded about the origin of its cell. So its error is small beside the cell,
however far that lies from the others. If a and b are the offsets of two rows, and s is the
*shift* between their origins, then their squared distance is

    |a + s|² + (|b|² - 2 b·s) - 2 a·b.

The tile takes the first two terms in place of the squared lengths. The products with s also
place the rows along the line between the cells, which rules many of them out beforehand.

The rows may have a first *layer* of codes, of their sketches. Then only the rows that are in
some pair which those codes mark go on to the next layer.

Where codes leave many pairs of two tiles in doubt, BLAS multiplies the rows in float32. That
is so for wide rows whose distances are all alike. With the TF-IDF of the BBC's articles as a
dense array, the whole fit is then 1.6 times as fast.

Invariant: the shift is encoded too, and its error is added to the query's. So the bound of
`_core/encoder.pxd` holds, and no row within a radius is dropped.

Cost: one product of codes for each pair that is left, and one for each row of both tiles.

From its siblings:
- `_tile_search`: Selection, TileScratch, TileSearch
- `_float_products`: FloatProducts, offer_products
"""


cdef enum:
    SELECTION_COST = 32  # testing a pair takes as long as so many terms of its product
    FLOAT_COST = 2  # of a term in float32, beside one of codes
    # After sketches have cost more than they saved, so many pairs of tiles go without them.
    UNSKETCHED_PAIRS = 7


def encode_in_cells(
    Task task, MatrixView rows, const int32_t[::1] order, const int32_t[::1] cell_of,
    const double[:, ::1] origins, double factor,
):
    """Return the codes of dense rows about their cells' origins, and their scales, in order."""
    cdef Encoder encoder
    open_encoder(&encoder, origins.shape[1])
    cdef int8_t[:, ::1] codes = np.empty((cell_of.shape[0], encoder.width), np.int8)
    cdef float[:, ::1] scales = np.empty((cell_of.shape[0], 4), np.float32)
    cdef Buffer[EncoderScratch] scratch
    cdef EncoderScratch* own
    cdef int64_t place, row
    scratch.resize(task.n_threads)
    for place in prange(
        cell_of.shape[0], nogil=True, num_threads=task.n_threads, schedule="static"
    ):
        check_cancelled(&task.signal)
        own = &scratch[threadid()]
        row = order[place]
        own.point.resize(encoder.n_features)
        vectorised(read_row(row_at(&rows.matrix, row), own.point.data()))
        encode(
            &encoder, own.point.data(), &origins[cell_of[row], 0], factor, &codes[place, 0],
            <CodeScale*>&scales[place, 0], own,
        )
    return codes.base, scales.base


cdef inline int read_row(FeatureRow row, double* values) noexcept nogil:
    cdef int64_t feature
    for feature in range(row.length):
        values[feature] = value_at(row, feature)
    return 0


cdef struct RowCodes:
    const int8_t* codes
    const CodeScale* scales


cdef struct Layer:
    Encoder encoder
    const double* origins
    double factor
    RowCodes queries
    RowCodes rows


# The codes of a selection. The positions of a pair add up to a lower bound on its distance.
cdef struct EncodedSelection:
    Buffer[EncodedPoint] points
    Buffer[float] positions
    Buffer[uint8_t] is_needed


# The offsets of a selection's rows in float32.
cdef struct FloatSelection:
    Buffer[float] values
    Buffer[float] norms  # half squared, and rounded down


cdef struct CodeScratch:
    EncodedSelection left
    EncodedSelection right
    Buffer[int8_t] shift
    Buffer[int16_t] wide_shift  # compilers multiply by this twice as fast
    TileMembers members
    TileResults results
    Buffer[uint32_t] marks  # of all queries together
    FloatSelection left_floats
    FloatSelection right_floats
    FloatProducts floats
    int n_unsketched  # the pairs of tiles until sketches are tried again
    EncoderScratch encoder


# The least position of a selection's rows, and the least that their radii reach.
cdef struct Front:
    float rows
    float radii


cdef RowCodes row_codes_of(layer):
    cdef const int8_t[:, ::1] codes = layer.codes
    cdef const float[:, ::1] scales = layer.scales
    return RowCodes(&codes[0, 0], <const CodeScale*>&scales[0, 0])


@cython.final
cdef class CodeSearch(TileSearch):
    cdef object owners
    cdef Buffer[Layer] layers
    cdef const int32_t[::1] query_cells, row_cells  # of each tile
    cdef int form
    cdef double doubtful_share
    cdef Buffer[CodeScratch] scratch

    def __init__(self, queries, rows, query_lists, row_lists, double doubtful_share):
        """Floats take over if a greater share of the first pairs of two tiles is in doubt."""
        cdef const double[:, ::1] origins
        cdef Layer* layer
        TileSearch.__init__(self, queries, rows, query_lists, row_lists)
        self.owners = queries, rows  # the structs point into these
        self.query_cells = queries.cells
        self.row_cells = rows.cells
        self.form = tile_form()
        self.doubtful_share = doubtful_share
        self.layers.resize(len(rows.layers))
        for number, (of_queries, of_rows) in enumerate(zip(queries.layers, rows.layers)):
            origins = of_rows.origins
            layer = &self.layers[number]
            open_encoder(&layer.encoder, origins.shape[1])
            layer.origins = &origins[0, 0]
            layer.factor = of_rows.factor
            layer.queries = row_codes_of(of_queries)
            layer.rows = row_codes_of(of_rows)

    cdef make_room(self, int n_threads):
        self.scratch.resize(n_threads)
        for thread in range(n_threads):
            self.scratch[thread].n_unsketched = 0

    cdef int search_selections(self, TileScratch* scratch, int thread) except -1 nogil:
        cdef CodeScratch* own = &self.scratch[thread]
        if own.n_unsketched > 0:
            own.n_unsketched -= 1
        elif self.layers.size() > 1:
            self.narrow_by_sketches(scratch, own)
        if count_pairs(scratch) == 0 or not self.pack_layer(&self.layers.back(), scratch, own):
            return 0
        if self.offer_marked(scratch, own):
            return 0
        return self.offer_by_floats(scratch, own)

    cdef int narrow_by_sketches(self, TileScratch* scratch, CodeScratch* own) except -1 nogil:
        cdef int64_t n_before = count_pairs(scratch)
        cdef double work_before = scratch.work
        if self.pack_layer(&self.layers[0], scratch, own):
            keep_marked(scratch, own)
        cdef double saved = work_of(n_before - count_pairs(scratch), &self.layers.back())
        if saved < scratch.work - work_before:
            own.n_unsketched = UNSKETCHED_PAIRS
        return 0

    cdef bint pack_layer(
        self, Layer* layer, TileScratch* scratch, CodeScratch* own
    ) except -1 nogil:
        """Get ready to compare the rows that overlap, and return whether there are any."""
        self.load_layer(layer, scratch, own)
        keep_overlapping(scratch, own)
        if count_pairs(scratch) == 0:
            return False
        scratch.work += work_of(count_pairs(scratch), layer)
        pack_members(
            &own.members, self.form, layer.encoder.width, own.right.points.data(),
            own.right.points.size(),
        )
        return True

    cdef int load_layer(
        self, Layer* layer, TileScratch* scratch, CodeScratch* own
    ) except -1 nogil:
        cdef int64_t n_features = layer.encoder.n_features
        cdef int width = layer.encoder.width
        cdef CodeScale scale
        own.shift.resize(width)
        own.wide_shift.resize(width)
        encode(
            &layer.encoder, layer.origins + self.query_cells[scratch.left.tile] * n_features,
            layer.origins + self.row_cells[scratch.right.tile] * n_features, layer.factor,
            own.shift.data(), &scale, &own.encoder,
        )
        cdef int16_t* shift = own.wide_shift.data()
        copy_n(own.shift.data(), width, shift)
        load_codes(&own.left, &scratch.left, layer.queries, width)
        load_codes(&own.right, &scratch.right, layer.rows, width)
        vectorised(apply_shift(&own.left, shift, scale, width, is_of_queries=True))
        return vectorised(apply_shift(&own.right, shift, scale, width, is_of_queries=False))

    cdef bint offer_marked(self, TileScratch* scratch, CodeScratch* own) except -1 nogil:
        """Offer nothing, and return False, if the first batch leaves too much in doubt."""
        cdef Selection* right = &scratch.right
        cdef int batch, start, count, lane, column
        cdef bint changes_radii
        for batch in range(count_batches(own)):
            start = batch * BATCH_QUERIES
            count = compare_batch(own, batch)
            for lane in range(count):
                if scratch.left.radii[start + lane] == INFINITY:
                    self.find_first_radius(scratch, own, start + lane, lane)
            if batch == 0 and share_in_doubt(own, count) > self.doubtful_share:
                return False
            for lane in range(count):
                self.offer_to_query(scratch, own, start + lane, lane)
            changes_radii = not right.offers.empty()
            self.deliver_offers(scratch)
            if changes_radii:
                for column in range(own.members.count):
                    set_radius(&own.members, column, max(right.radii[column], <float>0))
        return True

    cdef int find_first_radius(
        self, TileScratch* scratch, CodeScratch* own, int query, int lane
    ) except -1 nogil:
        cdef EncodedPoint* point = &own.left.points[query]
        cdef float square = self.bound_on_last(scratch, query, squares_of(&own.results, lane))
        point.radius = bounds_of(square, point.scale.error + own.members.largest_error).upper
        mark_again(&own.results, lane)
        return 0

    cdef inline int offer_to_query(
        self, TileScratch* scratch, CodeScratch* own, int query, int lane
    ) except -1 nogil:
        cdef int index, column
        if scratch.left.radii[query] == INFINITY:
            scratch.left.radii[query] = own.left.points[query].radius
        for index in range(list_marked(&own.results, lane)):
            column = own.results.marked[index]
            self.offer(scratch, query, column, bounds_in_tile(own, query, lane, column))
        return 0

    cdef int offer_by_floats(self, TileScratch* scratch, CodeScratch* own) except -1 nogil:
        cdef Layer* layer = &self.layers.back()
        cdef int64_t width = layer.encoder.n_features
        cdef const double* origin = layer.origins + self.row_cells[scratch.right.tile] * width
        load_floats(
            &own.left_floats, &scratch.left, &self.query_lists.queries.matrix, origin,
            layer.factor,
        )
        load_floats(
            &own.right_floats, &scratch.right, &self.query_lists.rows.matrix, origin,
            layer.factor,
        )
        own.floats.products.resize(count_pairs(scratch))
        own.floats.query_norms = own.left_floats.norms.data()
        own.floats.row_norms = own.right_floats.norms.data()
        own.floats.margin = float32_margin(width)
        multiply_rows(
            own.left_floats.values.data(), scratch.left.rows.size(),
            own.right_floats.values.data(), scratch.right.rows.size(), width,
            own.floats.products.data(),
        )
        # The codes were counted, but have hardly been multiplied.
        scratch.work += (FLOAT_COST - 1) * work_of(count_pairs(scratch), layer)
        return offer_products(self, scratch, &own.floats)


cdef inline DistanceBounds bounds_in_tile(
    CodeScratch* own, int query, int lane, int column
) noexcept nogil:
    cdef float errors = own.left.points[query].scale.error
    errors += own.right.points[column].scale.error
    return bounds_of(squares_of(&own.results, lane)[column], errors)


cdef double share_in_doubt(CodeScratch* own, int n_queries) noexcept nogil:
    """Return the share of the first batch's pairs that are marked, but may be out of reach."""
    cdef int n_in_doubt = 0
    cdef int query, index, column
    cdef float radius
    for query in range(n_queries):
        for index in range(list_marked(&own.results, query)):
            column = own.results.marked[index]
            radius = max(own.left.points[query].radius, own.right.points[column].radius)
            n_in_doubt += bounds_in_tile(own, query, query, column).upper > radius
    return n_in_doubt / (<double>n_queries * own.members.count)


cdef int load_floats(
    FloatSelection* floats, Selection* selection, const RowMatrix* rows, const double* origin,
    double factor,
) except -1 nogil:
    cdef int64_t count = selection.rows.size()
    cdef int64_t width = rows.first.width
    cdef double kept = (1 - float32_margin(width)) / 2
    cdef FeatureRow row
    cdef int64_t index
    floats.values.resize(count * width)
    floats.norms.resize(count)
    for index in range(count):
        prefetch_row(row_at(rows, selection.rows[min(index + 1, count - 1)]))
        row = row_at(rows, selection.rows[index])
        vectorised(write_offset(row, origin, factor, &floats.values[index * width]))
        floats.norms[index] = (
            kept * row_distance(row, dense_row(origin, width), Norm.SQUARED) * factor * factor
        )
    return 0


cdef inline int write_offset(
    FeatureRow row, const double* origin, double factor, float* offset
) noexcept nogil:
    cdef int64_t feature
    for feature in range(row.length):
        offset[feature] = (value_at(row, feature) - origin[feature]) * factor
    return 0


cdef inline int64_t count_pairs(TileScratch* scratch) noexcept nogil:
    return scratch.left.rows.size() * scratch.right.rows.size()


cdef inline double work_of(int64_t n_pairs, Layer* layer) noexcept nogil:
    return <double>n_pairs * (layer.encoder.width + SELECTION_COST)


cdef inline int count_batches(CodeScratch* own) noexcept nogil:
    return (own.left.points.size() + BATCH_QUERIES - 1) // BATCH_QUERIES


cdef inline int compare_batch(CodeScratch* own, int batch) except -1 nogil:
    """Return the number of its queries."""
    cdef int start = batch * BATCH_QUERIES
    cdef int count = min(own.left.points.size() - start, BATCH_QUERIES)
    compare(&own.results, &own.left.points[start], count, &own.members, 0, own.members.count)
    return count


cdef int load_codes(
    EncodedSelection* encoded, Selection* selection, RowCodes stored, int width
) except -1 nogil:
    cdef int64_t count = selection.rows.size()
    cdef int64_t index, place
    encoded.points.resize(count)
    encoded.positions.resize(count)
    encoded.is_needed.resize(count)
    for index in range(count):
        place = selection.places[index]
        encoded.points[index].code = stored.codes + place * width
        encoded.points[index].scale = stored.scales[place]
        encoded.points[index].radius = max(selection.radii[index], <float>0)
    return 0


cdef inline int apply_shift(
    EncodedSelection* encoded, const int16_t* code, CodeScale shift, int width,
    bint is_of_queries,
) noexcept nogil:
    """Add the terms of the shift to the squares, and place the rows along it."""
    cdef EncodedPoint* points = encoded.points.data()
    cdef int64_t count = encoded.points.size()
    cdef double length = sqrt(shift.square)
    cdef double per_length = 1 / max(length, 1e-15)
    cdef double step = shift.step if is_of_queries else -shift.step
    cdef double own_square = shift.square if is_of_queries else 0
    cdef float own_error = shift.error if is_of_queries else 0
    cdef double product
    cdef CodeScale* scale
    cdef int64_t index
    for index in range(count):
        prefetch_bytes(points[min(index + 8, count - 1)].code, width)
        scale = &points[index].scale
        product = step * scale.step * multiply_codes(points[index].code, code, width)
        scale.square = scale.square + 2 * product + own_square
        scale.error += own_error
        encoded.positions[index] = (product + own_square) * per_length - scale.error
    return 0


cdef inline int keep_overlapping(TileScratch* scratch, CodeScratch* own) except -1 nogil:
    """Drop the rows that are beyond every radius, along the line between the cells."""
    cdef Front left = front_of(&scratch.left, &own.left)
    cdef Front right = front_of(&scratch.right, &own.right)
    keep_within(&scratch.left, &own.left, right)
    return keep_within(&scratch.right, &own.right, left)


cdef inline Front front_of(Selection* selection, EncodedSelection* encoded) noexcept nogil:
    cdef Front front = Front(INFINITY, INFINITY)
    cdef int64_t index
    for index in range(selection.rows.size()):
        front.rows = min(front.rows, encoded.positions[index])
        front.radii = min(front.radii, encoded.positions[index] - selection.radii[index])
    return front


cdef inline int keep_within(
    Selection* selection, EncodedSelection* encoded, Front other
) except -1 nogil:
    """Keep the rows that the other tile's radii reach, or whose own radius reaches it."""
    cdef int64_t index
    cdef float nearest
    for index in range(selection.rows.size()):
        nearest = min(other.radii, other.rows - selection.radii[index])
        encoded.is_needed[index] = encoded.positions[index] + nearest <= 0
    return narrow(selection, encoded)


cdef int keep_marked(TileScratch* scratch, CodeScratch* own) except -1 nogil:
    """Narrow both selections to the rows that are in some marked pair."""
    cdef int batch, lane, member
    own.marks.assign(count_panels(own.members.count), 0)
    for batch in range(count_batches(own)):
        for lane in range(compare_batch(own, batch)):
            own.left.is_needed[batch * BATCH_QUERIES + lane] = collect_marks(
                &own.results, lane, own.marks.data()
            )
    for member in range(own.members.count):
        own.right.is_needed[member] = is_marked(own.marks.data(), member)
    narrow(&scratch.left, &own.left)
    return narrow(&scratch.right, &own.right)


cdef int narrow(Selection* selection, EncodedSelection* encoded) except -1 nogil:
    """Drop the rows that are not needed."""
    cdef int64_t kept = 0
    cdef int64_t index
    for index in range(selection.rows.size()):
        selection.places[kept] = selection.places[index]
        selection.rows[kept] = selection.rows[index]
        selection.radii[kept] = selection.radii[index]
        encoded.points[kept] = encoded.points[index]
        kept += encoded.is_needed[index]
    selection.places.resize(kept)
    selection.rows.resize(kept)
    selection.radii.resize(kept)
    encoded.points.resize(kept)
    return 0
