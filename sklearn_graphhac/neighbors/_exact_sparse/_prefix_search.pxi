"""Find the sparse rows within a radius, through an inverted index of their prefixes alone.

This is the prefix filter of "Scaling Up All Pairs Similarity Search", with the bounds on
lengths of "L2AP: Fast Cosine Similarity Search with Prefix L-2 Norm Bounds".

A query adds up its products with the prefixes of the rows that come after it. The rest of a
cosine is at most the length of the row's suffix, times that of the query over the same
columns. Rows come in the order in which their suffixes start, so both are short. Only the
pairs that this bound leaves in doubt are multiplied in full.

Invariant: a pair that enters a list is measured as on every other route.

Cost: the postings of the queries' columns, and a product for each pair in doubt.
"""

import numpy as np

cimport cython
from cython.parallel cimport prange, threadid
from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t

from ..._core._kernels cimport Task, advance
from ..._core.heap cimport Entry
from ..._core.locks cimport Locks, lock, unlock
from ..._core.support cimport Buffer, prefetch
from ..._core.top_k cimport offer_neighbor
from .._metric._kernels cimport FeatureRow, MatrixView, Norm, row_at, row_distance
from .._metric._set_formulas cimport SetMetric, set_distance

# A sum of float32 products may fall short of a cosine by less than this much for each term.
cdef double ROUNDING_OF_A_TERM = 2e-7
# A square that comes from a product may exceed the measured one by less than this share of
# the two squared lengths.
cdef double ROUNDING_OF_A_SQUARE = 1e-9
# A row's bound is set to this once it is in doubt, so that it is listed just once.
cdef float LISTED = -1e30


# What a query knows of a later row.
cdef struct Accumulator:
    int32_t query  # to which the product belongs
    float product  # with the row's prefix, of absolute values
    float suffix_share
    int32_t stage


cdef struct PrefixScratch:
    Buffer[Accumulator] accumulators
    Buffer[float] remainders  # the share of the query's length from each stage on
    Buffer[double] dense  # the query, with its zeros
    Buffer[int32_t] doubtful
    int64_t n_postings
    int64_t n_products
    char[64] padding  # keeps threads off each other's cache lines


@cython.final
cdef class PrefixSearch:
    """The nearest rows of each row, by their numbers in `originals`.

    A *place* is a row's rank in `order`. A *stage* is a range of the sorted columns, and a
    row's is that in which its suffix starts.
    """

    cdef MatrixView originals, sorted_rows
    cdef const int32_t[::1] order
    cdef const double[::1] lengths
    cdef const int64_t[::1] posting_offsets
    cdef const int32_t[::1] posting_places
    cdef const float[::1] posting_values
    cdef const int32_t[::1] stage_starts
    cdef Buffer[Accumulator] accumulators  # which each thread copies
    cdef double least_cosine
    cdef bint compares_sets
    cdef SetMetric set_metric
    cdef Entry[:, ::1] heaps
    cdef Locks locks

    def __init__(self, index, Entry[:, ::1] heaps):
        cdef const double[::1] suffix_shares = index.suffix_shares
        cdef const int64_t[::1] stages = index.stages
        cdef int32_t row
        self.originals = MatrixView(index.originals)
        self.sorted_rows = MatrixView(index.sorted_rows)
        self.order = index.order
        self.lengths = index.lengths
        self.posting_offsets, self.posting_places, self.posting_values = index.postings
        self.stage_starts = index.stage_starts
        self.least_cosine = index.least_cosine
        self.compares_sets = index.set_metric is not None
        if self.compares_sets:
            self.set_metric = index.set_metric
        self.heaps = heaps
        for row in self.order:
            self.accumulators.push_back(Accumulator(-1, 0, suffix_shares[row], stages[row]))

    def search_prefixes(self, Task task, int32_t n_queries):
        """Let the first rows of the order meet all later ones.

        Return the postings that were read, and the pairs that were multiplied in full.
        """
        cdef Buffer[PrefixScratch] scratch
        cdef int32_t place
        cdef int thread
        scratch.resize(task.n_threads)
        for thread in range(task.n_threads):
            scratch[thread].accumulators = self.accumulators
            scratch[thread].remainders.resize(self.stage_starts.shape[0])
            scratch[thread].dense.assign(self.sorted_rows.matrix.first.width, 0)
            scratch[thread].n_postings = 0
            scratch[thread].n_products = 0
        for place in prange(
            n_queries, nogil=True, num_threads=task.n_threads, schedule="dynamic", chunksize=64
        ):
            self.list_doubtful(place, &scratch[threadid()])
            self.offer_doubtful(self.order[place], &scratch[threadid()])
            advance(&task.signal, 1)
        n_postings = sum([scratch[thread].n_postings for thread in range(task.n_threads)])
        n_products = sum([scratch[thread].n_products for thread in range(task.n_threads)])
        return n_postings, n_products

    cdef int list_doubtful(self, int32_t place, PrefixScratch* scratch) except -1 nogil:
        cdef FeatureRow query = row_at(&self.sorted_rows.matrix, self.order[place])
        cdef double length = self.lengths[self.order[place]]
        cdef float least = self.least_cosine - (query.length + 8) * ROUNDING_OF_A_TERM
        cdef const float* remainders = scratch.remainders.data()
        cdef const int32_t* places = &self.posting_places[0]
        cdef const float* values = &self.posting_values[0]
        cdef Accumulator* accumulators = scratch.accumulators.data()
        cdef Accumulator* row
        cdef int64_t term, entry, start, stop
        cdef float value
        scratch.doubtful.clear()
        self.find_remainders(query, length, scratch.remainders.data())
        for term in range(query.length):
            value = fabs(query.values[term]) / length
            start = self.posting_offsets[query.columns[term]]
            stop = self.posting_offsets[query.columns[term] + 1]
            entry = stop - 1
            while entry >= start and places[entry] > place:
                row = accumulators + places[entry]
                # A product with 0 or 1 forgets an earlier query without a branch.
                row.product = row.product * (row.query == place) + value * values[entry]
                row.query = place
                if row.product + row.suffix_share * remainders[row.stage] >= least:
                    row.product = LISTED
                    scratch.doubtful.push_back(self.order[places[entry]])
                entry -= 1
            scratch.n_postings += stop - 1 - entry
        return 0

    cdef inline void find_remainders(
        self, FeatureRow query, double length, float* remainders
    ) noexcept nogil:
        cdef int64_t term = query.length - 1
        cdef double square = 0
        cdef float remainder = 0
        cdef int64_t stage
        for stage in range(self.stage_starts.shape[0] - 1, -1, -1):
            while term >= 0 and query.columns[term] >= self.stage_starts[stage]:
                square += query.values[term] * query.values[term]
                remainder = sqrt(square) / length
                term -= 1
            remainders[stage] = remainder

    cdef int offer_doubtful(self, int32_t asking, PrefixScratch* scratch) except -1 nogil:
        cdef FeatureRow query = row_at(&self.sorted_rows.matrix, asking)
        cdef double* dense = scratch.dense.data()
        cdef int64_t count = scratch.doubtful.size()
        cdef FeatureRow row
        cdef int64_t index, term
        cdef int32_t other
        cdef double product
        for term in range(query.length):
            dense[query.columns[term]] = query.values[term]
        for index in range(count):
            row = row_at(&self.sorted_rows.matrix, scratch.doubtful[min(index + 2, count - 1)])
            prefetch(row.columns)
            prefetch(row.values)
            other = scratch.doubtful[index]
            row = row_at(&self.sorted_rows.matrix, other)
            product = 0
            for term in range(row.length):
                product += dense[row.columns[term]] * row.values[term]
            if product >= self.least_cosine * self.lengths[asking] * self.lengths[other]:
                self.offer_pair(asking, other, product)
        for term in range(query.length):
            dense[query.columns[term]] = 0
        scratch.n_products += count
        return 0

    cdef void offer_pair(self, int32_t first, int32_t second, double product) noexcept nogil:
        cdef FeatureRow one = row_at(&self.originals.matrix, first)
        cdef FeatureRow other = row_at(&self.originals.matrix, second)
        cdef double squares = self.lengths[first] ** 2 + self.lengths[second] ** 2
        cdef double distance
        if self.compares_sets:
            distance = set_distance(self.set_metric, product, one.length, other.length, one.width)
        else:
            distance = squares * (1 - ROUNDING_OF_A_SQUARE) - 2 * product
            if distance > max(self.cutoff_of(first), self.cutoff_of(second)):
                return
            distance = row_distance(one, other, Norm.SQUARED)
        self.offer(first, second, distance)
        self.offer(second, first, distance)

    cdef inline double cutoff_of(self, int32_t row) noexcept nogil:
        lock(&self.locks, row)
        cdef double cutoff = self.heaps[row, 0].key
        unlock(&self.locks, row)
        return cutoff

    cdef inline void offer(self, int32_t row, int32_t other, double distance) noexcept nogil:
        lock(&self.locks, row)
        offer_neighbor(&self.heaps[row, 0], self.heaps.shape[1], distance, other)
        unlock(&self.locks, row)
