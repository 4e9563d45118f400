"""The products of one sparse query with all rows, through an inverted index.

A column's *postings* are the rows that use it. This is Gustavson's algorithm, from "Two
Fast Algorithms for Sparse Matrices", for one row of the result.

Invariant: each product adds its terms in the order of the query's columns.

Cost: the total length of the postings of the query's columns.
"""


cdef int64_t add_products_with_rows(
    FeatureRow query, const RowMatrix* postings, double* products
) noexcept nogil:
    """Add to the product of each row, and return the number of terms."""
    cdef int64_t n_terms = 0
    cdef int64_t term, entry
    cdef double value
    cdef FeatureRow posting
    for term in range(query.length):
        posting = row_at(postings, query.columns[term])
        value = query.values[term]
        n_terms += posting.length
        for entry in range(posting.length):
            products[posting.columns[entry]] += value * posting.values[entry]
    return n_terms
