"""Shared types. Vertex ids are int32, edge offsets int64 and sums float64."""

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcpy


cdef extern from "support.hpp" namespace "graphhac" nogil:
    void prefetch(const void* address)
    int lowest_bit(uint32_t bits)
    int available_threads()
    void prepare_exceptions()

    cdef cppclass SpinLock:
        void lock()
        void unlock()

    cdef cppclass Buffer[T]:
        T& operator[](size_t)
        T& back()
        T* data()
        bint empty()
        int64_t size()
        int64_t capacity()
        void assign(size_t, const T&) except +
        void push_back(const T&) except +
        void reserve(size_t) except +
        void resize(size_t) except +
        void pop_back()
        void clear()
        void release()
        void swap(Buffer[T]&)

    cdef cppclass AlignedBuffer[T]:
        void allocate(size_t) except +
        T* data()


# Wrap the call of a noexcept function, to run it on the widest vectors at hand.
cdef extern from "support.hpp" nogil:
    int64_t vectorised "GRAPHHAC_VECTORISED"(int64_t call)
    double vectorised_real "GRAPHHAC_VECTORISED"(double call)


cdef packed struct Edge:
    int32_t neighbor
    double value


cdef inline void prefetch_bytes(const void* start, int64_t count) noexcept nogil:
    cdef int64_t line
    for line in range((count + 63) // 64):
        prefetch(<const char*>start + 64 * line)


cdef inline uint64_t bits_of(double value) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &value, sizeof(bits))
    return bits


cdef inline uint64_t mix_bits(uint64_t bits) noexcept nogil:
    """Hash 64 bits, with the constants of SplitMix64."""
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL
    return bits ^ (bits >> 31)


cdef inline uint64_t hash_slot(int32_t key, int shift) noexcept nogil:
    """Spread ids over a table of 2 ** (64 - shift) slots."""
    return (<uint64_t>key * 0x9E3779B97F4A7C15ULL) >> shift
