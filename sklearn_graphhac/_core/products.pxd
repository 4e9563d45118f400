"""The dot products of two blocks of dense rows, by BLAS, and their rounding."""

from cython cimport floating
from libc.stdint cimport int64_t
from scipy.linalg.cython_blas cimport ddot, dgemm, sgemm


cdef inline void multiply_rows(
    const floating* firsts, int n_firsts, const floating* seconds, int n_seconds, int width,
    floating* products,
) noexcept nogil:
    """Fill a matrix of firsts by seconds. All three are stored row by row."""
    cdef floating one = 1
    cdef floating zero = 0
    # BLAS stores matrices column by column, so it is asked for the transpose.
    if floating is float:
        sgemm(
            b"T", b"N", &n_seconds, &n_firsts, &width, &one, <float*>seconds, &width,
            <float*>firsts, &width, &zero, products, &n_seconds,
        )
    else:
        dgemm(
            b"T", b"N", &n_seconds, &n_firsts, &width, &one, <double*>seconds, &width,
            <double*>firsts, &width, &zero, products, &n_seconds,
        )


cdef inline double squared_norm(const double* values, int length) noexcept nogil:
    cdef int step = 1
    return ddot(&length, <double*>values, &step, <double*>values, &step)


cdef inline double float32_margin(int64_t n_terms) noexcept nogil:
    """Bound the error of a dot product in float32, relative to |x| |y|.

    A sum of n products, in any order, errs by at most n u / (1 - n u) times the sum of their
    sizes, with u = 2 ** -24 ("Accuracy and Stability of Numerical Algorithms", section 3.1).
    By the Cauchy-Schwarz inequality that sum is at most |x| |y|, which in turn is at most
    half of |x|² + |y|². Another 32 roundings cover the casts of both rows to float32, and the
    few sums that turn the product into a distance. Every lower bound from float32 products
    rests on this margin.
    """
    cdef double first_order = (n_terms + 32) * 2.0**-24
    return min(first_order * (1 + 2 * first_order), 0.5)
