"""What sites are worth to demand that has a price in mind."""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY

from weberpcm._clock cimport Clock
from weberpcm._crew cimport Crew
from weberpcm._field cimport Field
from weberpcm._tiles cimport TILE, Tiles

import numpy as np


cdef extern from "_region_loops.h" nogil:
    double wp_linear_price(const float*, const float*, const double*)
    double wp_step_price(const float*, const float*, const double*, float, float, double)


cdef class Worth:
    """A site is worth the weighted sum of what it saves each point below that point's bid.

    With a ``limit``, a point instead pays its bid to any site that covers it.
    """

    cdef readonly Crew fields
    cdef Clock clock
    cdef bint covering
    cdef float limit
    cdef float[::1] base
    cdef double[::1] weight, unserved

    def __init__(self, Crew fields, bids, limit, Clock clock):
        cdef Field field = fields.members[0]
        cdef Tiles tiles = field.tiles
        cdef Py_ssize_t tile
        self.fields, self.clock = fields, clock
        self.covering, self.limit = limit is not None, limit or 0
        bids = np.pad(np.float32(bids), (0, tiles.n_tiles * TILE - tiles.n))
        self.base = np.full_like(bids, np.inf) if self.covering else bids
        self.weight = tiles.weights * (bids if self.covering else 1)
        self.unserved = np.empty(tiles.n_tiles)
        cdef const float[::1] highest = bids.reshape(-1, TILE).max(axis=1)
        for tile in range(tiles.n_tiles):
            self.unserved[tile] = self.price(tile, &self.base[tile * TILE])
        for field in fields.members:
            for tile in range(tiles.n_tiles):
                field.set_cap(tile, self.limit if self.covering else highest[tile])
            field.tighten()

    def of(self, const double[:, ::1] sites):
        """Return each site's worth; those that time ran out on get minus infinity."""
        cdef double[::1] worth = np.full(sites.shape[0], -INFINITY)
        cdef Py_ssize_t k
        for k in prange(
            sites.shape[0], nogil=True, schedule="dynamic", chunksize=8, num_threads=self.fields.size
        ):
            if not self.clock.expired():
                self.add_up(<Field>self.fields.at[threadid()], &sites[k, 0], &worth[k])
        return np.asarray(worth)

    cdef int add_up(self, Field field, const double* xy, double* worth) except -1 nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(field.query(xy[0], xy[1])):
            total += self.unserved[field.chosen[k]] - self.price(field.chosen[k], field.costs + k * TILE)
        worth[0] = total
        return 0

    cdef double price(self, Py_ssize_t tile, const float* costs) noexcept nogil:
        cdef const float* base = &self.base[tile * TILE]
        if self.covering:
            return wp_step_price(base, costs, &self.weight[tile * TILE], self.limit, 0, 0)
        return wp_linear_price(base, costs, &self.weight[tile * TILE])
