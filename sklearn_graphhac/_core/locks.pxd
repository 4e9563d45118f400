"""Locks for any number of items, which share a fixed number of mutexes."""

from libc.stdint cimport uint64_t
from libcpp.mutex cimport mutex


cdef enum:
    N_MUTEXES = 4096


cdef struct Locks:
    mutex[N_MUTEXES] mutexes


cdef inline void lock(Locks* locks, uint64_t item) noexcept nogil:
    """A thread may hold only one item at a time, since two may have the same mutex."""
    locks.mutexes[item % N_MUTEXES].lock()


cdef inline void unlock(Locks* locks, uint64_t item) noexcept nogil:
    locks.mutexes[item % N_MUTEXES].unlock()
