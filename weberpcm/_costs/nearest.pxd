from libc.stdint cimport int32_t

from weberpcm._runtime.clock cimport Clock
from weberpcm._costs.capped_query cimport CappedQuery
from weberpcm._geometry.tiles cimport Tiles


cdef class Nearest:
    cdef readonly CappedQuery query
    cdef readonly Tiles tiles
    cdef readonly int ranks
    cdef Clock clock
    cdef object storage
    cdef Py_ssize_t capacity
    # Rank r of slot i in tile t is at (t * ranks + r) * 64 + i. `owner` is NULL where not kept.
    cdef float* cost
    cdef int32_t* owner
    # The sites closest to each tile's centre, by rank, and for each site a linked list of its
    # entries there.
    cdef int32_t* closest
    cdef int32_t* next_entry
    cdef int32_t* first_entry
    cdef double* places

    cdef int assign(self, const double* xy, Py_ssize_t count) except -1 nogil
    cdef void link_closest(self, const double* xy, Py_ssize_t count) noexcept nogil
    cdef void rank_closest(self, Py_ssize_t tile, Py_ssize_t count) noexcept nogil
    cdef void insert(self, int32_t site, Py_ssize_t count) noexcept nogil
