// The innermost kernels on quantised rows, which Cython cannot say.
//
// Each has a portable form and one for AVX2, and both give the same results.
// neighbors/_cells/_encoder.pxi describes the codes and their sign patterns.
#pragma once

#include <bitset>
#include <cstring>

#include "support.hpp"

#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>
#define GRAPHHAC_AVX2 __attribute__((target("avx2,popcnt")))
#endif

namespace graphhac {

// Sign patterns are compared for so many queries and so many rows at a time.
constexpr int QUERY_BATCH = 4;
constexpr int ROW_BATCH = 64;
// A differing sign counts this much where the query's coordinate is large, and else 1.
constexpr int LARGE_WEIGHT = 3;

// A row passes if an estimate of its squared distance from a query is within the cutoff of
// either. The estimate is the sum of their squares, and of the row's length times a linear
// function of their Hamming distance. The arrays are padded to whole batches of rows.
struct PickTest {
    float query_square, query_cutoff, intercept, slope;
    const uint16_t* differences;
    const float *squares, *lengths, *cutoffs;
};

// One form of the kernels. Rows are given by their places in an array of all rows.
struct CodeKernels {
    // Write the dot product of a code with each of some codes. `products` needs room for
    // three more, which may be overwritten.
    void (*multiply)(const int8_t* query, const int8_t* codes, int width,
                     const int32_t* places, int count, int32_t* products);
    // Copy the signs of some rows into a tile of n_bytes for each row. The tile has room
    // for whole batches of rows, and only `compare` can read it.
    void (*pack)(const uint8_t* patterns, int n_bytes, const int32_t* places, int count,
                 uint8_t* tile);
    // Write the weighted Hamming distances from a batch of queries to a tile's rows.
    // `count` is a multiple of ROW_BATCH, and each query fills so many distances.
    void (*compare)(const uint8_t* const* queries, const uint8_t* tile, int n_bytes,
                    int count, uint16_t* distances);
    // Write the indices of the rows that pass the test, and return their number.
    int (*pick)(const PickTest& test, int count, int32_t* picked);
};

namespace portable {

inline void multiply(const int8_t* query, const int8_t* codes, int width,
                     const int32_t* places, int count, int32_t* products) {
    for (int index = 0; index < count; ++index) {
        const int8_t* code = codes + int64_t(places[index]) * width;
        int32_t total = 0;
        for (int column = 0; column < width; ++column) total += query[column] * code[column];
        products[index] = total;
    }
}

inline void pack(const uint8_t* patterns, int n_bytes, const int32_t* places, int count,
                 uint8_t* tile) {
    for (int index = 0; index < count; ++index) {
        const uint8_t* pattern = patterns + int64_t(places[index]) * n_bytes;
        std::memcpy(tile + int64_t(index) * n_bytes, pattern, n_bytes);
    }
}

// The weighted Hamming distance between up to eight bytes of two patterns.
inline int weigh_differences(uint64_t query, uint64_t row) {
    uint64_t differing = (query ^ row) & 0x0F0F0F0F0F0F0F0F;
    uint64_t large = differing & (query >> 4);
    return int(std::bitset<64>(differing).count()) +
           int(std::bitset<64>(large).count()) * (LARGE_WEIGHT - 1);
}

inline void compare(const uint8_t* const* queries, const uint8_t* tile, int n_bytes,
                    int count, uint16_t* distances) {
    for (int query = 0; query < QUERY_BATCH; ++query) {
        for (int index = 0; index < count; ++index) {
            int total = 0;
            for (int byte = 0; byte < n_bytes; byte += 8) {
                uint64_t asked, row;
                std::memcpy(&asked, queries[query] + byte, 8);
                std::memcpy(&row, tile + int64_t(index) * n_bytes + byte, 8);
                total += weigh_differences(asked, row);
            }
            distances[query * count + index] = uint16_t(total);
        }
    }
}

inline int pick(const PickTest& test, int count, int32_t* picked) {
    int n_picked = 0;
    for (int row = 0; row < count; ++row) {
        float factor = test.intercept + test.slope * test.differences[row];
        float square = test.squares[row] + factor * test.lengths[row] + test.query_square;
        picked[n_picked] = row;
        n_picked += square <= std::max(test.cutoffs[row], test.query_cutoff);
    }
    return n_picked;
}

inline const CodeKernels kernels = {multiply, pack, compare, pick};

}  // namespace portable

#ifdef GRAPHHAC_AVX2
namespace avx2 {

// Sums in these types stay in their registers, which GCC would copy if they were __m256i.
using Bytes = uint8_t __attribute__((vector_size(32)));
using Integers = int32_t __attribute__((vector_size(32)));

GRAPHHAC_AVX2 inline __m256i load(const void* address) {
    return _mm256_loadu_si256(static_cast<const __m256i*>(address));
}

// The instruction multiplies unsigned by signed bytes, so the query's signs move to the
// rows. Values stay within 127, so its sums of two products cannot saturate.
GRAPHHAC_AVX2 inline void multiply(const int8_t* query, const int8_t* codes, int width,
                                   const int32_t* places, int count, int32_t* products) {
    const __m256i ones = _mm256_set1_epi16(1);
    for (int first = 0; first < count; first += 4) {
        const int8_t* rows[4];
        Integers sums[4] = {};
        for (int row = 0; row < 4; ++row) {
            rows[row] = codes + int64_t(places[std::min(first + row, count - 1)]) * width;
        }
        for (int64_t column = 0; column < width; column += 32) {
            __m256i asked = load(query + column);
            __m256i sizes = _mm256_abs_epi8(asked);
            for (int row = 0; row < 4; ++row) {
                __m256i flipped = _mm256_sign_epi8(load(rows[row] + column), asked);
                __m256i pairs = _mm256_maddubs_epi16(sizes, flipped);
                sums[row] += Integers(_mm256_madd_epi16(pairs, ones));
            }
        }
        __m256i halves =
            _mm256_hadd_epi32(_mm256_hadd_epi32(__m256i(sums[0]), __m256i(sums[1])),
                              _mm256_hadd_epi32(__m256i(sums[2]), __m256i(sums[3])));
        __m128i totals = _mm_add_epi32(_mm256_castsi256_si128(halves),
                                       _mm256_extracti128_si256(halves, 1));
        _mm_storeu_si128(reinterpret_cast<__m128i*>(products + first), totals);
    }
}

// Each batch of rows is transposed, so that one vector holds the same byte of 32 rows.
inline void pack(const uint8_t* patterns, int n_bytes, const int32_t* places, int count,
                 uint8_t* tile) {
    for (int index = 0; index < count; ++index) {
        const uint8_t* pattern = patterns + int64_t(places[index]) * n_bytes;
        int lane = index % ROW_BATCH;
        uint8_t* batch = tile + int64_t(index - lane) * n_bytes;
        for (int byte = 0; byte < n_bytes; ++byte) {
            batch[byte * ROW_BATCH + lane] = pattern[byte] & 0x0F;
        }
    }
}

// For each byte that a query may have, its distance to each of the 16 sets of signs.
struct DistanceTables {
    alignas(16) uint8_t of[256][16];
    DistanceTables() {
        for (int query = 0; query < 256; ++query) {
            for (int row = 0; row < 16; ++row) {
                of[query][row] = uint8_t(portable::weigh_differences(query, row));
            }
        }
    }
};
inline const DistanceTables tables;

GRAPHHAC_AVX2 inline void add_widened(__m128i bytes, uint16_t* totals) {
    __m256i sums = _mm256_add_epi16(load(totals), _mm256_cvtepu8_epi16(bytes));
    _mm256_storeu_si256(reinterpret_cast<__m256i*>(totals), sums);
}

// One shuffle looks up 32 rows in a table, as in "Cache Locality Is Not Enough:
// High-Performance Nearest Neighbor Search with Product Quantization Fast Scan".
GRAPHHAC_AVX2 inline void compare(const uint8_t* const* queries, const uint8_t* tile,
                                  int n_bytes, int count, uint16_t* distances) {
    constexpr int SUMMED_BYTES = 16;  // no more distances than these are sure to fit a byte
    std::fill_n(distances, QUERY_BATCH * count, 0);
    for (int first = 0; first < count; first += ROW_BATCH) {
        const uint8_t* batch = tile + int64_t(first) * n_bytes;
        for (int start = 0; start < n_bytes; start += SUMMED_BYTES) {
            Bytes sums[QUERY_BATCH][2] = {};
            const int64_t stop = std::min(start + SUMMED_BYTES, n_bytes);
            for (int64_t byte = start; byte < stop; ++byte) {
                __m256i low = load(batch + byte * ROW_BATCH);
                __m256i high = load(batch + byte * ROW_BATCH + 32);
                for (int query = 0; query < QUERY_BATCH; ++query) {
                    __m256i table = _mm256_broadcastsi128_si256(_mm_load_si128(
                        reinterpret_cast<const __m128i*>(tables.of[queries[query][byte]])));
                    sums[query][0] += Bytes(_mm256_shuffle_epi8(table, low));
                    sums[query][1] += Bytes(_mm256_shuffle_epi8(table, high));
                }
            }
            for (int query = 0; query < QUERY_BATCH; ++query) {
                for (int half = 0; half < 2; ++half) {
                    uint16_t* totals = distances + query * count + first + 32 * half;
                    __m256i sum = __m256i(sums[query][half]);
                    add_widened(_mm256_castsi256_si128(sum), totals);
                    add_widened(_mm256_extracti128_si256(sum, 1), totals + 16);
                }
            }
        }
    }
}

// Return a bit for each of eight rows that passes the test.
GRAPHHAC_AVX2 inline uint64_t test_rows(const PickTest& test, int first) {
    auto differences = reinterpret_cast<const __m128i*>(test.differences + first);
    __m256 widened = _mm256_cvtepi32_ps(_mm256_cvtepu16_epi32(_mm_loadu_si128(differences)));
    __m256 factors = test.intercept + test.slope * widened;
    __m256 squares = _mm256_loadu_ps(test.squares + first) +
                     factors * _mm256_loadu_ps(test.lengths + first) + test.query_square;
    __m256 cutoffs = _mm256_max_ps(_mm256_loadu_ps(test.cutoffs + first),
                                   _mm256_set1_ps(test.query_cutoff));
    return _mm256_movemask_ps(_mm256_cmp_ps(squares, cutoffs, _CMP_LE_OQ));
}

GRAPHHAC_AVX2 inline int pick(const PickTest& given, int count, int32_t* picked) {
    const PickTest test = given;  // a copy can stay in registers while `picked` is written
    int n_picked = 0;
    for (int first = 0; first < count; first += ROW_BATCH) {
        uint64_t bits = 0;
        for (int row = 0; row < ROW_BATCH; row += 8) bits |= test_rows(test, first + row) << row;
        if (count - first < ROW_BATCH) bits &= (uint64_t(1) << (count - first)) - 1;
        for (; bits; bits &= bits - 1) picked[n_picked++] = first + __builtin_ctzll(bits);
    }
    return n_picked;
}

inline const CodeKernels kernels = {multiply, pack, compare, pick};

}  // namespace avx2
#endif

inline const CodeKernels* code_kernels(bool is_portable) {
#ifdef GRAPHHAC_AVX2
    if (!is_portable && __builtin_cpu_supports("avx2")) return &avx2::kernels;
#endif
    return &portable::kernels;
}

}  // namespace graphhac
