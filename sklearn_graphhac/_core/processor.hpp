// Which vector instructions the compiler knows, and which the processor has.
#pragma once

#include <stdint.h>

// GCC and Clang let a function use further instructions only if it names them. MSVC always does.
#if defined(__GNUC__) || defined(__clang__)
#define GRAPHHAC_USING(instructions) __attribute__((target(instructions)))
#else
#define GRAPHHAC_USING(instructions)
#endif

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define GRAPHHAC_X86

#ifdef _MSC_VER
#include <immintrin.h>
#include <intrin.h>
#else
#include <cpuid.h>
// GCC 12 warns of the values that its own intrinsics leave undefined on purpose.
#pragma GCC diagnostic push
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif
#include <immintrin.h>
#pragma GCC diagnostic pop
#endif

#if __has_include(<avxvnniintrin.h>) || _MSC_VER >= 1930
#define GRAPHHAC_AVX_VNNI
#endif

namespace graphhac {

struct CpuidRegisters {
    uint32_t eax, ebx, ecx, edx;
};

inline CpuidRegisters cpuid(int leaf, int subleaf) {
    int values[4];
#ifdef _MSC_VER
    __cpuidex(values, leaf, subleaf);
#else
    __cpuid_count(leaf, subleaf, values[0], values[1], values[2], values[3]);
#endif
    return {uint32_t(values[0]), uint32_t(values[1]), uint32_t(values[2]), uint32_t(values[3])};
}

inline bool has_bit(uint32_t bits, int bit) { return (bits >> bit) & 1; }

// Whether the operating system keeps these sets of registers when it switches threads.
GRAPHHAC_USING("xsave") inline bool saves_registers(uint64_t sets) {
    const bool can_tell = has_bit(cpuid(1, 0).ecx, 27);
    return can_tell && (_xgetbv(0) & sets) == sets;
}

// The numbers are those of the "Intel 64 and IA-32 Architectures Software Developer's Manual".
constexpr uint64_t AVX_REGISTERS = 0x06;
constexpr uint64_t AVX512_REGISTERS = 0xE6;

inline bool has_avx2() {
    return cpuid(0, 0).eax >= 7 && saves_registers(AVX_REGISTERS) && has_bit(cpuid(7, 0).ebx, 5);
}

inline bool has_avx_vnni() {
    return has_avx2() && cpuid(7, 0).eax >= 1 && has_bit(cpuid(7, 1).eax, 4);
}

inline bool has_avx512_vnni() {
    const bool has_avx512 =
        has_avx2() && saves_registers(AVX512_REGISTERS) && has_bit(cpuid(7, 0).ebx, 16);
    return has_avx512 && has_bit(cpuid(7, 0).ecx, 11);
}

}  // namespace graphhac

#elif defined(__aarch64__) || defined(_M_ARM64)

// GRAPHHAC_ARM_DOT is what a function needs to use the dot product, if the compiler has it.
#if defined(__ARM_FEATURE_DOTPROD) || (defined(_MSC_VER) && !defined(__clang__))
#define GRAPHHAC_ARM_DOT
#elif defined(__clang__) && __clang_major__ >= 16
#define GRAPHHAC_ARM_DOT GRAPHHAC_USING("dotprod")
#elif !defined(__clang__)
#define GRAPHHAC_ARM_DOT GRAPHHAC_USING("arch=armv8.2-a+dotprod")
#endif

#include <arm_neon.h>
#if defined(__linux__)
#include <sys/auxv.h>
#elif defined(_WIN32)
// Declared here, since windows.h defines many common words as macros.
extern "C" __declspec(dllimport) int __stdcall IsProcessorFeaturePresent(unsigned long feature);
#endif

namespace graphhac {

inline bool has_arm_dot() {
#if defined(__ARM_FEATURE_DOTPROD)
    return true;  // as on all of Apple's processors for the Mac
#elif defined(__linux__)
    constexpr unsigned long DOT_PRODUCT = 1 << 20;  // HWCAP_ASIMDDP
    return getauxval(AT_HWCAP) & DOT_PRODUCT;
#elif defined(_WIN32)
    constexpr unsigned long DOT_PRODUCT = 43;  // PF_ARM_V82_DP_INSTRUCTIONS_AVAILABLE
    return IsProcessorFeaturePresent(DOT_PRODUCT);
#else
    return false;
#endif
}

}  // namespace graphhac

#endif
