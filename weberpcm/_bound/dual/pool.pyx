"""The stored columns on which multipliers are tuned. The bound's validity does not rest on them."""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libc.stdint cimport int32_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy

from weberpcm._runtime.clock cimport Clock
from weberpcm._runtime.parallel cimport PerThread
from weberpcm._costs.capped_query cimport CappedQuery
from weberpcm._geometry.tiles cimport TILE

import numpy as np

from weberpcm._bound.work import OutOfTime


cdef extern from "_bound/bound_loops.h" nogil:
    float wp_soft_saving(const float*, const float*, const float*, const float*, const float*)
    void wp_serve(const float*, const float*, const float*, float, float*, float*)

ctypedef struct Column:
    Py_ssize_t length
    int32_t* tiles
    float* costs

# Below this many stored tiles, waking a thread takes longer than the work.
cdef Py_ssize_t PARALLEL_TILES = 8000
cdef double NEGLIGIBLE = 1e-5


cdef class Pool:
    """Each site's costs, in multiples of ``unit``, to the points that it serves below their caps.

    The arrays that the methods take have one value for each slot of the demand.
    """

    cdef Column* columns
    cdef Py_ssize_t count, n_tiles
    cdef int threads
    cdef double unit
    cdef float[::1] caps
    #: Tiles that were computed, and tiles that are stored.
    cdef readonly Py_ssize_t work, size

    def __init__(
        self, relaxation, const double[:, ::1] sites, caps, double unit, int threads, Clock clock
    ):
        self.columns = <Column*>calloc(sites.shape[0], sizeof(Column))
        if self.columns == NULL:
            raise MemoryError
        self.count, self.n_tiles, self.unit = sites.shape[0], relaxation.demand.n_tiles, unit
        caps = np.clip(caps, 0, 1e38)
        caps = np.pad(np.float32(caps), (0, -len(caps) % <object>TILE), constant_values=-1)
        self.caps = caps
        cdef const float[::1] tile_caps = caps.reshape(-1, TILE).max(axis=1)
        cdef PerThread queries = relaxation.queries(threads)
        cdef CappedQuery query
        cdef Py_ssize_t k
        for query in queries.members:
            for k in range(self.n_tiles):
                query.set_cap(k, tile_caps[k])
            query.tighten()
        for k in prange(self.count, nogil=True, schedule="guided", num_threads=threads):
            if not clock.expired():
                self.store(<CappedQuery>queries.at[threadid()], &sites[k, 0], self.columns + k)
        if not clock.remaining:
            raise OutOfTime
        self.work = sum([query.work for query in queries.members])
        self.size = sum([self.columns[k].length for k in range(self.count)])
        self.threads = threads if self.size > PARALLEL_TILES else 1

    def __dealloc__(self):
        cdef Py_ssize_t k
        for k in range(self.count):
            free(self.columns[k].costs)
        free(self.columns)

    cdef int store(self, CappedQuery query, const double* xy, Column* column) except -1 nogil:
        cdef Py_ssize_t count = query.run(xy[0], xy[1]), kept = 0, k, i
        cdef const float* caps
        cdef const float* costs
        cdef float* out
        cdef int useful
        cdef double scale = 1 / self.unit
        for k in range(count):
            caps, costs = &self.caps[query.chosen[k] * TILE], query.costs + k * TILE
            out, useful = query.costs + kept * TILE, 0
            for i in range(TILE):
                useful |= costs[i] <= caps[i]
                out[i] = <float>(costs[i] * scale) if costs[i] <= caps[i] else INFINITY
            query.chosen[kept] = query.chosen[k]
            kept += useful
        column.costs = <float*>malloc((kept + 1) * (TILE * sizeof(float) + sizeof(int32_t)))
        if column.costs == NULL:
            with gil:
                raise MemoryError
        column.length, column.tiles = kept, <int32_t*>(column.costs + kept * TILE)
        memcpy(column.costs, query.costs, kept * TILE * sizeof(float))
        memcpy(column.tiles, query.chosen, kept * sizeof(int32_t))
        return 0

    def savings(
        self, const float[::1] multipliers, const float[::1] width, const float[::1] inv_width,
        const float[::1] weight,
    ):
        """Return each site's savings, with kinks rounded over ``width``."""
        cdef double[::1] savings = np.zeros(self.count)
        cdef Py_ssize_t site, k, at
        for site in prange(self.count, nogil=True, schedule="guided", num_threads=self.threads):
            for k in range(self.columns[site].length):
                at = self.columns[site].tiles[k] * TILE
                savings[site] += wp_soft_saving(
                    self.columns[site].costs + k * TILE, &multipliers[at], &width[at],
                    &inv_width[at], &weight[at],
                )
        return np.asarray(savings)

    def service(
        self, const float[::1] multipliers, const float[::1] inv_width, const double[::1] shares
    ):
        """Return how much sites open by ``shares`` serve each point, and how much at a kink."""
        cdef float[:, ::1] out = np.zeros((2, multipliers.shape[0]), np.float32)
        cdef Py_ssize_t part, site, k, at
        for part in prange(self.threads, nogil=True, num_threads=self.threads):
            for site in range(self.count):
                if shares[site] < NEGLIGIBLE:
                    continue
                for k in range(self.columns[site].length):
                    at = self.columns[site].tiles[k]
                    # A point belongs to one thread, which adds up its sites in their order.
                    if (at >> 3) % self.threads == part:
                        wp_serve(
                            self.columns[site].costs + k * TILE, &multipliers[at * TILE],
                            &inv_width[at * TILE], <float>shares[site], &out[0, at * TILE],
                            &out[1, at * TILE],
                        )
        return np.asarray(out)
