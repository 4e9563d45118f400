// What Cython cannot say: containers with destructors, and compiler intrinsics.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <new>
#include <thread>
#include <vector>

#ifdef _OPENMP
#include <omp.h>
#endif
#ifdef __linux__
#include <sys/mman.h>
#endif
#ifdef _MSC_VER
#include <intrin.h>
#endif

namespace graphhac {

inline void prefetch(const void* address) {
#ifdef __GNUC__
    __builtin_prefetch(address);
    // Without this, GCC removes the calls of any function that does nothing but prefetch.
    __asm__ __volatile__("");
#elif defined(_M_X64)
    _mm_prefetch(static_cast<const char*>(address), _MM_HINT_T0);
#endif
}

// Return the place of the lowest bit that is set. There must be one.
inline int lowest_bit(std::uint32_t bits) {
#ifdef __GNUC__
    return __builtin_ctz(bits);
#else
    unsigned long place;
    _BitScanForward(&place, bits);
    return int(place);
#endif
}

inline int available_threads() {
#ifdef _OPENMP
    return omp_get_max_threads();
#else
    return 1;
#endif
}

// Compile a call a second time for AVX2, and choose when it runs. The operations and
// their order are the same, and so is the result. A sanitized build tests the plain one.
#if defined(__GNUC__) && defined(__x86_64__) && !defined(__SANITIZE_ADDRESS__)
template <class Call>
__attribute__((target("avx2"), flatten)) auto with_avx2(Call call) {
    return call();
}
#define GRAPHHAC_VECTORISED(call) \
    (__builtin_cpu_supports("avx2") ? graphhac::with_avx2([&] { return call; }) : call)
#else
#define GRAPHHAC_VECTORISED(call) (call)
#endif

// A thread's first exception allocates, and aborts if that fails: throw one early.
inline void prepare_exceptions() {
    try {
        throw std::bad_alloc();
    } catch (const std::bad_alloc&) {
    }
}

// A lock for steps so short that the two calls of a mutex would take longer.
class SpinLock {
    std::atomic<bool> is_held{false};

public:
    void lock() {
        while (is_held.exchange(true, std::memory_order_acquire)) std::this_thread::yield();
    }
    void unlock() { is_held.store(false, std::memory_order_release); }
};

// Kernels hop around large arrays, where huge pages spare most address translations.
inline void* allocate_bytes(std::size_t bytes) {
    void* memory = std::malloc(bytes ? bytes : 1);
    if (!memory) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
    if (bytes >= (std::size_t(1) << 22)) {
        auto page = reinterpret_cast<std::uintptr_t>(memory) & ~std::uintptr_t(4095);
        madvise(reinterpret_cast<void*>(page), bytes, MADV_HUGEPAGE);
    }
#endif
    return memory;
}

template <class T>
struct UnzeroedAllocator {
    using value_type = T;
    UnzeroedAllocator() = default;
    template <class U> UnzeroedAllocator(const UnzeroedAllocator<U>&) {}
    T* allocate(std::size_t n) { return static_cast<T*>(allocate_bytes(n * sizeof(T))); }
    void deallocate(T* memory, std::size_t) { std::free(memory); }
    template <class U> void construct(U* place) { ::new (static_cast<void*>(place)) U; }
    bool operator==(const UnzeroedAllocator&) const { return true; }
    bool operator!=(const UnzeroedAllocator&) const { return false; }
};

// A vector whose resize leaves plain values uninitialised. Its sizes are signed, as the
// kernels' indices are.
template <class T>
struct Buffer : std::vector<T, UnzeroedAllocator<T>> {
    using Vector = std::vector<T, UnzeroedAllocator<T>>;
    std::int64_t size() const { return static_cast<std::int64_t>(Vector::size()); }
    std::int64_t capacity() const { return static_cast<std::int64_t>(Vector::capacity()); }
    void release() { Buffer().swap(*this); }
};

// Room for plain values that starts at a cache line, so that no vector straddles two lines.
template <class T>
class AlignedBuffer {
    static constexpr std::uintptr_t LINE = 64;
    Buffer<char> bytes;

public:
    // The old values are lost.
    void allocate(std::size_t n) {
        bytes.clear();
        bytes.resize(n * sizeof(T) + LINE);
    }
    T* data() {
        const auto address = reinterpret_cast<std::uintptr_t>(bytes.data());
        return reinterpret_cast<T*>(bytes.data() + (LINE - address % LINE) % LINE);
    }
};

}  // namespace graphhac
