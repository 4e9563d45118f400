"""The metrics that are neither a norm nor a count of shared members.

Invariant: terms are added in the order of the columns, as in SciPy and scikit-learn, so
the distances have their bits. Equal rows are at distance 0. Only Hamming's distance takes
sparse rows.

Cost: linear in the stored values of the two rows. Dense rows are transposed, so that one
vector instruction serves several pairs without reordering any sum.

From its siblings:
- `_rows`: FeatureRow, MatrixView, row_at, value_at
"""


cdef enum:
    GROUP = 64  # of the second rows, which are transposed together


# Two running sums for each pair of one row with a group.
cdef struct Sums:
    double[GROUP] terms
    double[GROUP] divisors


def evaluate_all(Formula formula, MatrixView firsts, MatrixView seconds):
    """Return all distances between two lists of rows."""
    cdef double[:, ::1] distances = np.empty((firsts.matrix.n_rows, seconds.matrix.n_rows))
    cdef Buffer[FeatureRow] left, right
    cdef int64_t index
    with nogil:
        for index in range(firsts.matrix.n_rows):
            left.push_back(row_at(&firsts.matrix, index))
        for index in range(seconds.matrix.n_rows):
            right.push_back(row_at(&seconds.matrix, index))
        evaluate(
            formula, RowList(left.data(), left.size()), RowList(right.data(), right.size()),
            &distances[0, 0],
        )
    return distances.base


cdef int evaluate(
    Formula formula, RowList firsts, RowList seconds, double* distances
) except -1 nogil:
    """Fill a matrix of firsts by seconds."""
    cdef int64_t start = 0
    cdef int64_t width = firsts.rows[0].width
    cdef int64_t row, column, feature, count
    cdef Buffer[double] transposed
    if formula == Formula.HAVERSINE or firsts.rows[0].columns:
        for row in range(firsts.count):
            for column in range(seconds.count):
                distances[row * seconds.count + column] = evaluate_pair(
                    formula, firsts.rows[row], seconds.rows[column]
                )
        return 0
    transposed.resize(width * min(seconds.count, GROUP))
    while start < seconds.count:
        count = min(seconds.count - start, GROUP)
        for column in range(count):
            for feature in range(width):
                transposed[feature * count + column] = value_at(
                    seconds.rows[start + column], feature
                )
        for row in range(firsts.count):
            vectorised(evaluate_group(
                formula, firsts.rows[row], transposed.data(), count,
                distances + row * seconds.count + start,
            ))
        start += count
    return 0


cdef inline int evaluate_group(
    Formula formula, FeatureRow row, const double* transposed, int64_t count,
    double* distances,
) noexcept nogil:
    cdef Sums sums
    cdef int64_t feature, index
    for index in range(count):
        sums.terms[index] = sums.divisors[index] = 0
    for feature in range(row.width):
        add_terms(formula, value_at(row, feature), transposed + feature * count, count, &sums)
    for index in range(count):
        distances[index] = from_sums(
            formula, sums.terms[index], sums.divisors[index], row.width
        )
    return 0


cdef inline void add_terms(
    Formula formula, double value, const double* others, int64_t count, Sums* sums
) noexcept nogil:
    cdef int64_t index
    cdef double size, square
    if formula == Formula.BRAY_CURTIS:
        for index in range(count):
            sums.terms[index] += fabs(value - others[index])
            sums.divisors[index] += fabs(value + others[index])
    elif formula == Formula.CANBERRA:
        for index in range(count):
            size = fabs(value) + fabs(others[index])
            # Two zeros add nothing. Dividing by 1 there needs no branch.
            sums.terms[index] += fabs(value - others[index]) / (size + <double>(size == 0))
    elif formula == Formula.UNEQUAL_SHARE:
        for index in range(count):
            sums.terms[index] += <double>(value != others[index])
    else:
        for index in range(count):
            square = (value - others[index]) * (value - others[index])
            sums.terms[index] += 0.0 if isnan(square) else square
            sums.divisors[index] += 0.0 if isnan(square) else 1.0


cdef inline double from_sums(
    Formula formula, double terms, double divisor, double width
) noexcept nogil:
    if formula == Formula.BRAY_CURTIS:
        return terms / divisor if terms > 0 else 0
    if formula == Formula.CANBERRA:
        return terms
    if formula == Formula.UNEQUAL_SHARE:
        return terms / width
    # Rows that share no feature are infinitely far apart, and so have no edge.
    return sqrt(terms / divisor * width) if divisor > 0 else INFINITY


cdef inline double evaluate_pair(
    Formula formula, FeatureRow first, FeatureRow second
) noexcept nogil:
    if formula == Formula.HAVERSINE:
        return haversine(first, second)
    return count_unequal_sparse(first, second) / <double>first.width


cdef inline double haversine(FeatureRow first, FeatureRow second) noexcept nogil:
    cdef double north = sin(0.5 * (value_at(first, 0) - value_at(second, 0)))
    cdef double east = sin(0.5 * (value_at(first, 1) - value_at(second, 1)))
    cdef double cosines = cos(value_at(first, 0)) * cos(value_at(second, 0))
    cdef double square = north * north + cosines * east * east
    return 2 * asin(sqrt(min(max(square, 0), 1)))


cdef inline int64_t count_unequal_sparse(FeatureRow first, FeatureRow second) noexcept nogil:
    """No zero is stored, so a value that only one row has is unequal."""
    cdef int64_t left = 0
    cdef int64_t right = 0
    cdef int64_t count = first.length + second.length
    while left < first.length and right < second.length:
        if first.columns[left] < second.columns[right]:
            left += 1
        elif first.columns[left] > second.columns[right]:
            right += 1
        else:
            # The column was counted for both rows.
            count -= 2 if first.values[left] == second.values[right] else 1
            left += 1
            right += 1
    return count
