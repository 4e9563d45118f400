"""Compare encoded queries with encoded members. `code_tile.hpp` says what the results mean.

The members are packed once, and then meet one batch of queries after the other. Between the
batches a search may lower their radii.
"""

from libc.math cimport NAN, sqrtf
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memset
from scipy.linalg.cython_blas cimport sgemm

from .support cimport AlignedBuffer, Buffer, lowest_bit, prefetch_bytes


cdef extern from "code_tile_forms.hpp" namespace "graphhac" nogil:
    enum:
        GROUP_COLUMNS
        RUN_COLUMNS
        PANEL_MEMBERS
        N_TILE_FORMS

    ctypedef struct CodeScale:
        float step
        float square
        float error
        int32_t total

    ctypedef struct EncodedPoint:
        const int8_t* code
        CodeScale scale
        float radius

    ctypedef struct PanelScales:
        float[32] steps
        float[32] squares
        float[32] errors
        float[32] radii

    ctypedef struct Tile:
        int width
        const EncodedPoint* queries
        int n_queries
        const uint8_t* panels
        const PanelScales* scales
        int n_panels
        float* squares
        uint32_t* marks
        int32_t* query_words
        void (*multiply)(const float*, int, const float*, int, int, int, float*) noexcept nogil
        float* query_values
        int32_t* products

    ctypedef struct TileForm:
        const char* name
        bint is_supported() noexcept nogil
        int value_bytes
        void pack(const int8_t* code, int width, int64_t member, uint8_t* panels) noexcept nogil
        void compare(const Tile& tile) noexcept nogil
        void mark(const Tile& tile, int query) noexcept nogil

    const TileForm* TILE_FORMS


cdef enum:
    # So many queries suit the blocks of every form, and keep BLAS near its peak speed.
    BATCH_QUERIES = 48


cdef struct TileMembers:
    const TileForm* form
    int width
    int64_t count
    float largest_error
    AlignedBuffer[uint8_t] panels
    AlignedBuffer[PanelScales] scales


# What one batch of queries has found among some panels.
cdef struct TileResults:
    Tile tile
    const TileForm* form
    AlignedBuffer[float] squares
    Buffer[uint32_t] marks
    Buffer[int32_t] marked  # the members that `list_marked` has listed
    Buffer[int32_t] query_words
    Buffer[float] query_values
    Buffer[int32_t] products


# The true distance of a pair lies between these two.
cdef struct DistanceBounds:
    float lower
    float upper


cdef inline int64_t count_panels(int64_t n_members) noexcept nogil:
    return (n_members + PANEL_MEMBERS - 1) // PANEL_MEMBERS


cdef inline int open_members(
    TileMembers* members, int form, int width, int64_t count
) except -1 nogil:
    """Make room for at least one member. Each place must then be filled."""
    cdef int64_t n_panels = count_panels(count)
    cdef int64_t panel_bytes = <int64_t>PANEL_MEMBERS * width * TILE_FORMS[form].value_bytes
    cdef int64_t member
    members.form = &TILE_FORMS[form]
    members.width = width
    members.count = count
    members.largest_error = 0
    members.panels.allocate(n_panels * panel_bytes)
    members.scales.allocate(n_panels)
    memset(members.panels.data() + (n_panels - 1) * panel_bytes, 0, panel_bytes)
    memset(members.scales.data() + (n_panels - 1), 0, sizeof(PanelScales))
    for member in range(count, n_panels * PANEL_MEMBERS):
        hide_member(members, member)
    return 0


cdef inline int pack_members(
    TileMembers* members, int form, int width, const EncodedPoint* points, int64_t count
) except -1 nogil:
    cdef int64_t member
    open_members(members, form, width, count)
    for member in range(count):
        prefetch_bytes(points[min(member + 4, count - 1)].code, width)
        put_member(members, member, points[member])
    return 0


cdef inline void put_member(
    TileMembers* members, int64_t member, EncodedPoint point
) noexcept nogil:
    cdef PanelScales* scales = members.scales.data() + member // PANEL_MEMBERS
    cdef int64_t lane = member % PANEL_MEMBERS
    members.form.pack(point.code, members.width, member, members.panels.data())
    scales.steps[lane] = point.scale.step
    scales.squares[lane] = point.scale.square
    scales.errors[lane] = point.scale.error
    scales.radii[lane] = point.radius
    members.largest_error = max(members.largest_error, point.scale.error)


cdef inline void hide_member(TileMembers* members, int64_t member) noexcept nogil:
    """No comparison with NaN holds, so the member is never marked."""
    members.scales.data()[member // PANEL_MEMBERS].squares[member % PANEL_MEMBERS] = NAN


cdef inline void set_radius(TileMembers* members, int64_t member, float radius) noexcept nogil:
    members.scales.data()[member // PANEL_MEMBERS].radii[member % PANEL_MEMBERS] = radius


cdef inline int compare(
    TileResults* results, const EncodedPoint* queries, int n_queries, TileMembers* members,
    int64_t start, int64_t stop,
) except -1 nogil:
    """Compare with the members from the start of a panel to the end of the last one's.

    The results count the members from `start`. Threads may share the members.
    """
    cdef int n_panels = count_panels(stop - start)
    cdef int64_t n_pairs = <int64_t>n_queries * n_panels * PANEL_MEMBERS
    results.form = members.form
    results.squares.allocate(n_pairs)
    results.marks.resize(<int64_t>n_queries * n_panels)
    results.marked.resize(n_panels * PANEL_MEMBERS)
    results.query_words.resize(<int64_t>n_queries * (members.width // RUN_COLUMNS + 1))
    results.query_values.resize(<int64_t>n_queries * members.width)
    results.products.resize(n_pairs)
    results.tile = Tile(
        width=members.width,
        queries=queries,
        n_queries=n_queries,
        panels=members.panels.data() + start * members.width * members.form.value_bytes,
        scales=members.scales.data() + start // PANEL_MEMBERS,
        n_panels=n_panels,
        squares=results.squares.data(),
        marks=results.marks.data(),
        query_words=results.query_words.data(),
        multiply=multiply_floats,
        query_values=results.query_values.data(),
        products=results.products.data(),
    )
    members.form.compare(results.tile)
    return 0


cdef inline void mark_again(TileResults* results, int query) noexcept nogil:
    """Heed a radius that was lowered since the comparison."""
    results.form.mark(results.tile, query)


cdef inline float* squares_of(TileResults* results, int query) noexcept nogil:
    """Return the squared distances from a decoded query to the decoded members."""
    return results.tile.squares + <int64_t>query * results.tile.n_panels * PANEL_MEMBERS


cdef inline int list_marked(TileResults* results, int query) noexcept nogil:
    """Write the members that are marked for a query to `marked`, and return their number."""
    cdef const uint32_t* words = results.tile.marks + <int64_t>query * results.tile.n_panels
    cdef int32_t* marked = results.marked.data()
    cdef int count = 0
    cdef int panel
    cdef uint32_t marks
    for panel in range(results.tile.n_panels):
        marks = words[panel]
        while marks:
            marked[count] = panel * PANEL_MEMBERS + lowest_bit(marks)
            count += 1
            marks &= marks - 1
    return count


cdef inline bint collect_marks(TileResults* results, int query, uint32_t* marks) noexcept nogil:
    """Add a query's marks to a word for each panel, and return whether it has any."""
    cdef int n_panels = results.tile.n_panels
    cdef const uint32_t* words = results.tile.marks + <int64_t>query * n_panels
    cdef uint32_t any_marks = 0
    cdef int panel
    for panel in range(n_panels):
        marks[panel] |= words[panel]
        any_marks |= words[panel]
    return any_marks != 0


cdef inline bint is_marked(const uint32_t* marks, int64_t member) noexcept nogil:
    return (marks[member // PANEL_MEMBERS] >> (member % PANEL_MEMBERS)) & 1


cdef inline DistanceBounds bounds_of(float square, float errors) noexcept nogil:
    """Take a square from the tile, and the sum of the two points' errors."""
    cdef float distance = sqrtf(max(square, <float>0))
    return DistanceBounds(max(distance - errors, <float>0), distance + errors)


cdef inline void multiply_floats(
    const float* firsts, int n_firsts, const float* seconds, int n_seconds, int length,
    int stride, float* products,
) noexcept nogil:
    cdef float one = 1
    cdef float zero = 0
    # BLAS stores matrices column by column, so it is asked for the transpose.
    sgemm(
        b"T", b"N", &n_seconds, &n_firsts, &length, &one, <float*>seconds, &stride,
        <float*>firsts, &stride, &zero, products, &n_seconds,
    )
