"""The innermost kernels on quantised rows. The header says what each one does."""

from libc.stdint cimport int8_t, int32_t, uint8_t, uint16_t


cdef extern from "code_products.hpp" namespace "graphhac" nogil:
    enum:
        QUERY_BATCH
        ROW_BATCH
        LARGE_WEIGHT

    ctypedef struct PickTest:
        float query_square
        float query_cutoff
        float intercept
        float slope
        const uint16_t* differences
        const float* squares
        const float* lengths
        const float* cutoffs

    ctypedef struct CodeKernels:
        void multiply(
            const int8_t* query, const int8_t* codes, int width, const int32_t* places,
            int count, int32_t* products,
        ) noexcept nogil
        void pack(
            const uint8_t* patterns, int n_bytes, const int32_t* places, int count,
            uint8_t* tile,
        ) noexcept nogil
        void compare(
            const uint8_t** queries, const uint8_t* tile, int n_bytes, int count,
            uint16_t* distances,
        ) noexcept nogil
        int pick(const PickTest& test, int count, int32_t* picked) noexcept nogil

    const CodeKernels* code_kernels(bint is_portable)
