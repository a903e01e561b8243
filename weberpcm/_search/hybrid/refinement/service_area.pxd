from libc.stdint cimport int32_t, uint8_t

from weberpcm._costs.nearest cimport Nearest
from weberpcm._costs.price cimport Price


cdef class ServiceArea(Nearest):
    cdef Price price
    # Every site serves all demand, as under the objective "total".
    cdef bint alone
    cdef float span
    cdef Py_ssize_t size, n_seen
    # The tiles that hold the site in either rank; the first `size` of `members` count.
    cdef int32_t[::1] seen, members
    cdef float[::1] base, seen_caps
    cdef double[::1] base_price

    cdef int open(self, int32_t site, double x, double y, float margin) except -1 nogil
    cdef double price_at(self, double x, double y) except -1 nogil
    cdef double tile_price(self, Py_ssize_t k, const float* costs) noexcept nogil
    cdef void close(self) noexcept nogil
    cdef int move(self, int32_t site, double x, double y, uint8_t* awake) except -1 nogil
