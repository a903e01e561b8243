"""The points that each of some sites covers, as spans of consecutive slots.

The demand is ordered along a Hilbert curve, so spans are few, and a sum over one is a difference of
two prefix sums. That is much quicker than summing stored costs.
"""

cimport cython
from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy

from weberpcm._runtime.clock cimport Clock
from weberpcm._runtime.parallel cimport PerThread
from weberpcm._costs.capped_query cimport CappedQuery
from weberpcm._geometry.tiles cimport TILE

import math

import numpy as np

from weberpcm._bound.work import OutOfTime


cdef extern from "_bound/bound_loops.h" nogil:
    void wp_soft_payments(
        const float*, const float*, const float*, const float*, double*, Py_ssize_t
    )
    void wp_serve_covered(const float*, const float*, float*, float*, Py_ssize_t)

# The first slot of each span and the one after its last, in turn.
ctypedef struct Edges:
    Py_ssize_t length
    int32_t* at

cdef double NEGLIGIBLE = 1e-5
# So many edges take as long as a tile of stored costs.
cdef Py_ssize_t EDGES_A_TILE = 32


@cython.no_gc_clear
cdef class Spans:
    """Stands in for a `Pool` under coverage. A point that rounding may put in reach is covered."""

    cdef Edges* sites
    cdef Py_ssize_t count
    cdef double limit
    #: The spans that own the edges, if these do not.
    cdef Spans owner
    #: Tiles that were computed, and the tiles of a `Pool` that would take as long to use.
    cdef readonly Py_ssize_t work, size

    def __cinit__(self, Py_ssize_t count):
        self.sites = <Edges*>calloc(count + 1, sizeof(Edges))
        if self.sites == NULL:
            raise MemoryError
        self.count = count

    def __dealloc__(self):
        cdef Py_ssize_t k
        for k in range(self.count if self.owner is None else 0):
            free(self.sites[k].at)
        free(self.sites)

    @staticmethod
    def of(relaxation, const double[:, ::1] sites, int threads, Clock clock):
        """Find what each site covers."""
        cdef Spans self = Spans(sites.shape[0])
        relative, absolute = relaxation.metric.error
        self.limit = (relaxation.limit + absolute) / (1 - relative)
        cdef PerThread queries = relaxation.queries(threads)
        cdef int32_t[:, ::1] scratch = np.empty((threads, len(relaxation.demand.xs) + 2), np.int32)
        cdef CappedQuery query
        cdef Py_ssize_t k
        for query in queries.members:
            query.set_caps(np.nextafter(np.float32(min(self.limit, 3e38)), np.float32(np.inf)))
        for k in prange(self.count, nogil=True, schedule="guided", num_threads=threads):
            if not clock.expired():
                self.store(
                    <CappedQuery>queries.at[threadid()], &sites[k, 0], &scratch[threadid(), 0],
                    self.sites + k,
                )
        if not clock.remaining:
            raise OutOfTime
        self.work = sum([query.work for query in queries.members])
        self.measure()
        return self

    def take(self, const Py_ssize_t[::1] indices):
        """Return the spans of some of the sites."""
        cdef Spans some = Spans(indices.shape[0])
        cdef Py_ssize_t k
        some.owner = self
        for k in range(some.count):
            some.sites[k] = self.sites[indices[k]]
        some.measure()
        return some

    def savings_bounds(self, payments):
        """Bound the sum of the payments that each site covers. Validity rests on this.

        Payments are rounded up to multiples of a power of two, so that every sum of them is exact.
        """
        quantum = max(math.ldexp(1, math.frexp(payments.sum())[1] - 51), math.ulp(0))
        quanta = np.pad(np.ceil(payments / quantum), (1, -len(payments) % <object>TILE))
        return self.sums(quanta) * quantum

    def savings(
        self, const float[::1] multipliers, const float[::1] width, const float[::1] inv_width,
        const float[::1] weight,
    ):
        """Return each site's savings, with kinks rounded over ``width``."""
        cdef double[::1] payments = np.empty(multipliers.shape[0] + 1)
        with nogil:
            payments[0] = 0
            wp_soft_payments(
                &multipliers[0], &width[0], &inv_width[0], &weight[0], &payments[1],
                multipliers.shape[0]
            )
        return self.sums(payments)

    def service(
        self, const float[::1] multipliers, const float[::1] inv_width, const double[::1] shares
    ):
        """Return how much sites open by ``shares`` serve each point, and how much at a kink."""
        cdef Py_ssize_t n = multipliers.shape[0], site, k
        cdef float[:, ::1] out = np.empty((2, n), np.float32)
        cdef double[::1] change = np.zeros(n + 1)
        cdef double level = 0
        with nogil:
            for site in range(self.count):
                if shares[site] >= NEGLIGIBLE:
                    for k in range(0, self.sites[site].length, 2):
                        change[self.sites[site].at[k]] += shares[site]
                        change[self.sites[site].at[k + 1]] -= shares[site]
            for k in range(0, n, 2):
                out[0, k] = <float>(level + change[k])
                level += change[k] + change[k + 1]
                out[0, k + 1] = <float>level
            wp_serve_covered(&multipliers[0], &inv_width[0], &out[0, 0], &out[1, 0], n)
        return np.asarray(out)

    cdef object sums(self, double[::1] running):
        """Add up values that follow a 0, one for each slot, over each site; overwrite them."""
        cdef double[::1] sums = np.empty(self.count)
        cdef Py_ssize_t site, k
        cdef const int32_t* at
        cdef double total = 0, pair
        with nogil:
            for k in range(1, running.shape[0], 2):
                pair = running[k] + running[k + 1]
                running[k] += total
                total += pair
                running[k + 1] = total
            for site in range(self.count):
                at, total = self.sites[site].at, 0
                for k in range(0, self.sites[site].length, 2):
                    total += running[at[k + 1]] - running[at[k]]
                sums[site] = total
        return np.asarray(sums)

    cdef int store(
        self, CappedQuery query, const double* xy, int32_t* at, Edges* edges
    ) except -1 nogil:
        cdef Py_ssize_t length = 0, k, i
        cdef int32_t first
        cdef bint inside, covered
        for k in range(query.run(xy[0], xy[1])):
            first = query.chosen[k] * TILE
            inside = length and at[length - 1] == first
            length -= inside
            for i in range(TILE):
                covered = query.costs[k * TILE + i] <= self.limit
                at[length] = first + <int32_t>i
                length += covered != inside
                inside = covered
            at[length] = first + TILE
            length += inside
        edges.at = <int32_t*>malloc((length + 1) * sizeof(int32_t))
        if edges.at == NULL:
            with gil:
                raise MemoryError
        memcpy(edges.at, at, length * sizeof(int32_t))
        edges.length = length
        return 0

    cdef void measure(self) noexcept:
        cdef Py_ssize_t k, edges = 0
        for k in range(self.count):
            edges += self.sites[k].length
        self.size = edges // EDGES_A_TILE
