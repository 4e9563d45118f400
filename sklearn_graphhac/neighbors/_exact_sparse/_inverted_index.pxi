"""Exact Euclidean neighbours of sparse rows, through an inverted index.

Of the rows that share no column with a query, only the shortest can be among its nearest.

Invariant: products only rule rows out. Whatever they leave is measured from differences.

Cost: the lengths of the query's lists, whatever the number of rows.

From its siblings:
- `_scan`: no_neighbors, split_heaps
- `_postings`: add_products_with_rows
"""

# More than the relative error of a product or a sum of squares in float64.
cdef double MARGIN = 1e-10


cdef struct Index:
    RowMatrix rows
    RowMatrix postings  # the transpose, over the columns in use
    const double* squares  # the squared length of each row
    const int64_t* shortest  # all rows, from the shortest to the longest
    const uint64_t* masks  # of each row; NULL if no pair is skipped
    const double* radii  # of each row, squared; NULL if the rows seek no queries
    uint8_t* is_reached  # whether a query may lie within that


cdef struct Candidate:
    int32_t row
    double least  # a lower bound on its squared distance


cdef struct Search:
    double square  # the squared length of the query
    int64_t skipped  # the row that is the query itself, or -1
    uint64_t mask  # of the query
    Buffer[double] products  # with each row; all 0 between queries
    Buffer[Entry] bounds  # a heap of the least upper bounds
    Buffer[Candidate] candidates


def search_postings(
    Task task, MatrixView queries, MatrixView terms, const double[::1] query_squares,
    const int64_t[::1] asked, MatrixView rows, MatrixView postings, const double[::1] squares,
    const int64_t[::1] shortest, int64_t count, bint skip_self, int64_t n_rounded_ties,
    const uint64_t[::1] masks, const double[::1] radii, uint8_t[::1] is_reached,
):
    """Return the nearest rows of the `asked` queries, and their squared distances.

    `terms` is `queries` over the columns of `postings`. With `skip_self`, query i is
    row i and is not its own neighbour. Up to `n_rounded_ties` rows are measured for each
    query in case rounding puts them before one of the same length. If the queries are the
    rows, those whose `masks` share a bit do not list each other. Given squared `radii`, it
    marks the rows that share a column with a query which may lie within theirs.
    """
    cdef Entry[:, ::1] nearest = no_neighbors(asked.shape[0], count)
    cdef Index index = Index(
        rows.matrix, postings.matrix, &squares[0], &shortest[0], NULL, NULL, NULL
    )
    cdef Buffer[Search] searches
    cdef Search* search
    cdef int64_t place, query
    if masks is not None:
        index.masks = &masks[0]
    if radii is not None:
        index.radii = &radii[0]
        index.is_reached = &is_reached[0]
    searches.resize(task.n_threads)
    for place in prange(
        asked.shape[0], nogil=True, num_threads=task.n_threads, schedule="dynamic",
        chunksize=16,
    ):
        search = &searches[threadid()]
        query = asked[place]
        if search.products.empty():
            search.products.assign(index.rows.n_rows, 0)
        search.square = query_squares[query]
        search.skipped = query if skip_self else -1
        search.mask = index.masks[query] if index.masks else 0
        search_one_query(
            &index, search, row_at(&queries.matrix, query), row_at(&terms.matrix, query),
            &nearest[place, 0], count,
        )
        offer_rounded_ties(
            &index, search, row_at(&queries.matrix, query), &nearest[place, 0], count,
            n_rounded_ties,
        )
        advance(&task.signal, 1)
    return split_heaps(nearest.base)


cdef int search_one_query(
    Index* index, Search* search, FeatureRow query, FeatureRow terms, Entry* nearest,
    int64_t count
) except -1 nogil:
    cdef int64_t n_terms = add_products_with_rows(
        terms, &index.postings, search.products.data()
    )
    cdef int64_t term, entry
    cdef FeatureRow posting
    cdef Candidate candidate
    offer_disjoint_rows(index, search, query, nearest, count)
    search.candidates.clear()
    search.bounds.resize(count)
    for entry in range(count):
        search.bounds[entry] = nearest[entry]
    # Only rows with a product need a look. The shorter walk over them is taken.
    if n_terms > index.rows.n_rows:
        for entry in range(index.rows.n_rows):
            consider(index, search, entry)
    else:
        for term in range(terms.length):
            posting = row_at(&index.postings, terms.columns[term])
            for entry in range(posting.length):
                consider(index, search, posting.columns[entry])
    for entry in range(search.candidates.size()):
        candidate = search.candidates[entry]
        if candidate.least <= search.bounds[0].key:
            offer_neighbor(nearest, count, row_distance(
                query, row_at(&index.rows, candidate.row), Norm.SQUARED
            ), candidate.row)
    return 0


cdef void offer_disjoint_rows(
    Index* index, Search* search, FeatureRow query, Entry* nearest, int64_t count
) noexcept nogil:
    """Offer the shortest rows whose product with the query is 0."""
    cdef int64_t rank = 0
    cdef int64_t n_offered = 0
    cdef int64_t row
    while rank < index.rows.n_rows and n_offered < count:
        row = index.shortest[rank]
        if search.products[row] == 0 and is_wanted(index, search, row):
            offer_neighbor(
                nearest, count, row_distance(query, row_at(&index.rows, row), Norm.SQUARED), row
            )
            n_offered += 1
        rank += 1


cdef void offer_rounded_ties(
    Index* index, Search* search, FeatureRow query, Entry* nearest, int64_t count,
    int64_t limit,
) noexcept nogil:
    """Offer the short rows that only rounding could bring nearer than the last found."""
    cdef int64_t rank, row
    for rank in range(min(limit, index.rows.n_rows)):
        row = index.shortest[rank]
        if (1 - MARGIN) * (search.square + index.squares[row]) > nearest[0].key:
            return
        if is_wanted(index, search, row) and not is_listed(nearest, count, row):
            offer_neighbor(
                nearest, count, row_distance(query, row_at(&index.rows, row), Norm.SQUARED), row
            )


cdef inline bint is_wanted(Index* index, Search* search, int64_t row) noexcept nogil:
    return row != search.skipped and not (search.mask and index.masks[row] & search.mask)


cdef inline bint is_listed(Entry* nearest, int64_t count, int64_t row) noexcept nogil:
    cdef int64_t place
    for place in range(count):
        if nearest[place].item == row:
            return True
    return False


cdef inline int consider(Index* index, Search* search, int32_t row) except -1 nogil:
    """Make a row a candidate unless its product rules it out, and clear that product."""
    cdef double product = search.products[row]
    cdef double total = search.square + index.squares[row]
    cdef double least = (1 - MARGIN) * total - 2 * product
    cdef double greatest = least + 2 * MARGIN * total
    search.products[row] = 0
    if index.radii and least <= index.radii[row]:
        index.is_reached[row] = True  # all threads write the same value
    if least <= search.bounds[0].key and product != 0 and is_wanted(index, search, row):
        search.candidates.push_back(Candidate(row, least))
        offer_neighbor(search.bounds.data(), search.bounds.size(), greatest, row)
    return 0
