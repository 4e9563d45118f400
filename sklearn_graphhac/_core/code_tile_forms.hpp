// The forms of the tile of code_tile.hpp: one for each set of instructions, and a portable one.
//
// They use only the intrinsics that GCC, Clang and MSVC share. No multiplication is fused with
// an addition, so the floats agree as the integers do.
#pragma once

#include <string.h>

#include "code_tile.hpp"
#include "processor.hpp"

#ifdef __GNUC__
#define GRAPHHAC_INLINE inline __attribute__((always_inline))
#define GRAPHHAC_UNROLL _Pragma("GCC unroll 16")
#else
#define GRAPHHAC_INLINE __forceinline
#define GRAPHHAC_UNROLL
#endif

namespace graphhac {

inline uint32_t read_group(const int8_t* columns) {
    uint32_t group;
    memcpy(&group, columns, GROUP_COLUMNS);
    return group;
}

#ifdef GRAPHHAC_X86

// GCC takes __m256i and __m512i for vectors of 64-bit lanes, and would copy a sum of 32-bit
// lanes to another register at every step.
#ifdef __GNUC__
using Integers256 = int32_t __attribute__((vector_size(32)));
using Integers512 = int32_t __attribute__((vector_size(64)));
#else
using Integers256 = __m256i;
using Integers512 = __m512i;
#endif

namespace avx512_vnni {
#define GRAPHHAC_TARGET GRAPHHAC_USING("avx512f,avx512vnni")
using Integers = Integers512;
using Floats = __m512;
constexpr int LANES = 16, QUERIES = 8, VECTORS = 2;
constexpr uint32_t OFFSET = 128;

GRAPHHAC_TARGET inline Integers add_products(Integers sums, Integers members, Integers query) {
    return Integers(_mm512_dpbusd_epi32(__m512i(sums), __m512i(members), __m512i(query)));
}
GRAPHHAC_TARGET inline Integers load_bytes(const uint8_t* bytes) {
    return Integers(_mm512_loadu_si512(bytes));
}
GRAPHHAC_TARGET inline Integers repeat_bits(uint32_t bits) {
    return Integers(_mm512_set1_epi32(int32_t(bits)));
}
GRAPHHAC_TARGET inline Floats to_floats(Integers a) { return _mm512_cvtepi32_ps(__m512i(a)); }
GRAPHHAC_TARGET inline Floats repeat(float value) { return _mm512_set1_ps(value); }
GRAPHHAC_TARGET inline Floats load(const float* values) { return _mm512_loadu_ps(values); }
GRAPHHAC_TARGET inline void store(float* values, Floats a) { _mm512_storeu_ps(values, a); }
GRAPHHAC_TARGET inline Floats add(Floats a, Floats b) { return _mm512_add_ps(a, b); }
GRAPHHAC_TARGET inline Floats subtract(Floats a, Floats b) { return _mm512_sub_ps(a, b); }
GRAPHHAC_TARGET inline Floats multiply(Floats a, Floats b) { return _mm512_mul_ps(a, b); }
GRAPHHAC_TARGET inline Floats larger(Floats a, Floats b) { return _mm512_max_ps(a, b); }
GRAPHHAC_TARGET inline uint32_t mark_at_most(Floats a, Floats b) {
    return _mm512_cmp_ps_mask(a, b, _CMP_LE_OQ);
}
#include "code_tile_loops.hpp"
#undef GRAPHHAC_TARGET
}  // namespace avx512_vnni

// What the two forms on 256 bits share.
namespace vectors256 {
#define GRAPHHAC_TARGET GRAPHHAC_USING("avx2")
using Integers = Integers256;
using Floats = __m256;
constexpr int LANES = 8, VECTORS = 2;
constexpr uint32_t OFFSET = 128;

GRAPHHAC_TARGET inline Integers load_bytes(const uint8_t* bytes) {
    return Integers(_mm256_loadu_si256(reinterpret_cast<const __m256i*>(bytes)));
}
GRAPHHAC_TARGET inline Integers repeat_bits(uint32_t bits) {
    return Integers(_mm256_set1_epi32(int32_t(bits)));
}
GRAPHHAC_TARGET inline Floats to_floats(Integers a) { return _mm256_cvtepi32_ps(__m256i(a)); }
GRAPHHAC_TARGET inline Floats repeat(float value) { return _mm256_set1_ps(value); }
GRAPHHAC_TARGET inline Floats load(const float* values) { return _mm256_loadu_ps(values); }
GRAPHHAC_TARGET inline void store(float* values, Floats a) { _mm256_storeu_ps(values, a); }
GRAPHHAC_TARGET inline Floats add(Floats a, Floats b) { return _mm256_add_ps(a, b); }
GRAPHHAC_TARGET inline Floats subtract(Floats a, Floats b) { return _mm256_sub_ps(a, b); }
GRAPHHAC_TARGET inline Floats multiply(Floats a, Floats b) { return _mm256_mul_ps(a, b); }
GRAPHHAC_TARGET inline Floats larger(Floats a, Floats b) { return _mm256_max_ps(a, b); }
GRAPHHAC_TARGET inline uint32_t mark_at_most(Floats a, Floats b) {
    return uint32_t(_mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LE_OQ)));
}
#undef GRAPHHAC_TARGET
}  // namespace vectors256

#ifdef GRAPHHAC_AVX_VNNI
namespace avx_vnni {
#define GRAPHHAC_TARGET GRAPHHAC_USING("avx2,avxvnni")
using namespace vectors256;
constexpr int QUERIES = 6;

GRAPHHAC_TARGET inline Integers add_products(Integers sums, Integers members, Integers query) {
    return Integers(_mm256_dpbusd_avx_epi32(__m256i(sums), __m256i(members), __m256i(query)));
}
#include "code_tile_loops.hpp"
#undef GRAPHHAC_TARGET
}  // namespace avx_vnni
#endif

namespace avx2 {
#define GRAPHHAC_TARGET GRAPHHAC_USING("avx2")
using namespace vectors256;
constexpr int QUERIES = 6;

// Each lane has two sums of 16 bits, which may wrap around until the end of a run. To widen
// them only then makes the tile a quarter faster.
GRAPHHAC_TARGET inline Integers add_products(Integers halves, Integers members, Integers query) {
    const __m256i pairs = _mm256_maddubs_epi16(__m256i(members), __m256i(query));
    return Integers(_mm256_add_epi16(__m256i(halves), pairs));
}
GRAPHHAC_TARGET inline Integers add_halves(Integers sums, Integers halves) {
    const __m256i wholes = _mm256_madd_epi16(__m256i(halves), _mm256_set1_epi16(1));
    return Integers(_mm256_add_epi32(__m256i(sums), wholes));
}
// Return the two halves that take the members' offset out of one run of a query again.
GRAPHHAC_TARGET inline int32_t start_of_run(const int8_t* code, int columns_left) {
    const __m256i columns = _mm256_setr_epi32(0, 4, 8, 12, 16, 20, 24, 28);
    const __m256i exists = _mm256_cmpgt_epi32(_mm256_set1_epi32(columns_left), columns);
    const __m256i groups = _mm256_maskload_epi32(reinterpret_cast<const int*>(code), exists);
    const __m256i eight = _mm256_maddubs_epi16(_mm256_set1_epi8(char(OFFSET)), groups);
    const __m128i four =
        _mm_add_epi16(_mm256_castsi256_si128(eight), _mm256_extracti128_si256(eight, 1));
    const __m128i two = _mm_add_epi16(four, _mm_srli_si128(four, 8));
    const __m128i one = _mm_add_epi16(two, _mm_srli_si128(two, 4));
    return _mm_cvtsi128_si32(_mm_sub_epi16(_mm_setzero_si128(), one));
}
#define GRAPHHAC_SHORT_SUMS
#include "code_tile_loops.hpp"
#undef GRAPHHAC_SHORT_SUMS
#undef GRAPHHAC_TARGET
}  // namespace avx2

#endif  // GRAPHHAC_X86

#ifdef GRAPHHAC_ARM_DOT
namespace arm_dot {
#define GRAPHHAC_TARGET GRAPHHAC_ARM_DOT
using Integers = int32x4_t;
using Floats = float32x4_t;
constexpr int LANES = 4, QUERIES = 4, VECTORS = 4;
constexpr uint32_t OFFSET = 0;

GRAPHHAC_TARGET inline Integers add_products(Integers sums, Integers members, Integers query) {
    return vdotq_s32(sums, vreinterpretq_s8_s32(members), vreinterpretq_s8_s32(query));
}
inline Integers load_bytes(const uint8_t* bytes) { return vreinterpretq_s32_u8(vld1q_u8(bytes)); }
inline Integers repeat_bits(uint32_t bits) { return vdupq_n_s32(int32_t(bits)); }
inline Floats to_floats(Integers a) { return vcvtq_f32_s32(a); }
inline Floats repeat(float value) { return vdupq_n_f32(value); }
inline Floats load(const float* values) { return vld1q_f32(values); }
inline void store(float* values, Floats a) { vst1q_f32(values, a); }
inline Floats add(Floats a, Floats b) { return vaddq_f32(a, b); }
inline Floats subtract(Floats a, Floats b) { return vsubq_f32(a, b); }
inline Floats multiply(Floats a, Floats b) { return vmulq_f32(a, b); }
inline Floats larger(Floats a, Floats b) { return vmaxq_f32(a, b); }
inline uint32_t mark_at_most(Floats a, Floats b) {
    static const uint32_t bits[LANES] = {1, 2, 4, 8};
    return vaddvq_u32(vandq_u32(vcleq_f32(a, b), vld1q_u32(bits)));
}
#include "code_tile_loops.hpp"
#undef GRAPHHAC_TARGET
}  // namespace arm_dot
#endif

// BLAS multiplies the codes as floats, one member after the other.
namespace portable {

// No sum of so many products reaches 2 ** 24, so floats hold them all exactly.
constexpr int EXACT_COLUMNS = 1024;

inline void pack(const int8_t* code, int width, int64_t member, uint8_t* panels) {
    float* values = reinterpret_cast<float*>(panels) + member * width;
    for (int column = 0; column < width; ++column) values[column] = code[column];
}

inline void multiply_codes(const Tile& tile) {
    const float* members = reinterpret_cast<const float*>(tile.panels);
    const int n_members = tile.n_panels * PANEL_MEMBERS;
    const int64_t n_pairs = int64_t(tile.n_queries) * n_members;
    const float* parts = tile.squares;
    int32_t* products = tile.products;
    for (int query = 0; query < tile.n_queries; ++query) {
        uint8_t* values = reinterpret_cast<uint8_t*>(tile.query_values);
        pack(tile.queries[query].code, tile.width, query, values);
    }
    memset(products, 0, n_pairs * sizeof(int32_t));
    for (int start = 0; start < tile.width; start += EXACT_COLUMNS) {
        const int length = tile.width - start < EXACT_COLUMNS ? tile.width - start : EXACT_COLUMNS;
        tile.multiply(tile.query_values + start, tile.n_queries, members + start, n_members,
                      length, tile.width, tile.squares);
        for (int64_t pair = 0; pair < n_pairs; ++pair) products[pair] += int32_t(parts[pair]);
    }
}

inline void write_squares(const EncodedPoint query, const PanelScales& members,
                          const int32_t* products, float* squares) {
    for (int lane = 0; lane < PANEL_MEMBERS; ++lane) {
        const float steps = 2 * query.scale.step * members.steps[lane];
        const float lengths = query.scale.square + members.squares[lane];
        squares[lane] = lengths - steps * float(products[lane]);
    }
}

// The first loop vectorises, and for most panels it is the only one.
inline uint32_t to_marks(const EncodedPoint query, const PanelScales& members,
                         const float* squares) {
    uint32_t passes[PANEL_MEMBERS];
    uint32_t any_passes = 0;
    for (int lane = 0; lane < PANEL_MEMBERS; ++lane) {
        const float errors = query.scale.error + members.errors[lane];
        const float radius = members.radii[lane];
        const float reach = (query.radius > radius ? query.radius : radius) + errors;
        passes[lane] = squares[lane] <= reach * reach;
        any_passes |= passes[lane];
    }
    if (!any_passes) return 0;
    uint32_t marks = 0;
    for (int lane = 0; lane < PANEL_MEMBERS; ++lane) marks |= passes[lane] << lane;
    return marks;
}

inline void mark(const Tile& tile, int query) {
    for (int panel = 0; panel < tile.n_panels; ++panel) {
        const int64_t word = int64_t(query) * tile.n_panels + panel;
        const float* squares = tile.squares + word * PANEL_MEMBERS;
        tile.marks[word] = to_marks(tile.queries[query], tile.scales[panel], squares);
    }
}

inline void compare(const Tile& tile) {
    multiply_codes(tile);
    for (int query = 0; query < tile.n_queries; ++query) {
        for (int panel = 0; panel < tile.n_panels; ++panel) {
            const int64_t pair = (int64_t(query) * tile.n_panels + panel) * PANEL_MEMBERS;
            write_squares(tile.queries[query], tile.scales[panel], tile.products + pair,
                          tile.squares + pair);
        }
        mark(tile, query);
    }
}

inline bool is_supported() { return true; }

}  // namespace portable

// The forms that this compiler can build, the fastest first. Each module has a table of its
// own: if it were inline, all would run the forms of the first, which is optimised least.
static const TileForm TILE_FORMS[] = {
#ifdef GRAPHHAC_X86
    {"avx512_vnni", has_avx512_vnni, 1, avx512_vnni::pack, avx512_vnni::compare,
     avx512_vnni::mark},
#ifdef GRAPHHAC_AVX_VNNI
    {"avx_vnni", has_avx_vnni, 1, avx_vnni::pack, avx_vnni::compare, avx_vnni::mark},
#endif
    {"avx2", has_avx2, 1, avx2::pack, avx2::compare, avx2::mark},
#endif
#ifdef GRAPHHAC_ARM_DOT
    {"arm_dot", has_arm_dot, 1, arm_dot::pack, arm_dot::compare, arm_dot::mark},
#endif
    {"portable", portable::is_supported, sizeof(float), portable::pack, portable::compare,
     portable::mark},
};
constexpr int N_TILE_FORMS = sizeof(TILE_FORMS) / sizeof(TileForm);

}  // namespace graphhac
