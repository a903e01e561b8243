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
    cdef int32_t* home
    cdef int32_t* next_at_home
    cdef int32_t* first_at_home
    cdef double* places

    cdef int assign(self, const double* xy, Py_ssize_t count) except -1 nogil
    cdef void find_homes(self, const double* xy, Py_ssize_t count) noexcept nogil
    cdef void rank_homes(self, Py_ssize_t tile, Py_ssize_t count) noexcept nogil
    cdef void insert(self, int32_t site, Py_ssize_t count) noexcept nogil
