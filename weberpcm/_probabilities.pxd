from cpython.pythread cimport PyThread_type_lock
from libc.stdint cimport int32_t, uint64_t

from weberpcm._costs.capped_query cimport CappedQuery
from weberpcm._geometry.strips cimport Strips
from weberpcm._geometry.tiles cimport Tiles


cdef class ProbabilityMatrix:
    cdef readonly Tiles sites
    cdef public Py_ssize_t n_new
    cdef double clash
    cdef Strips strips
    cdef double[3] window
    cdef double[:, ::1] p
    # With a mean of 1. A uniform prior has a single row.
    cdef const double[:, ::1] prior
    cdef double[::1] row_sums, running
    cdef const int32_t[::1] island, members, first_member
    # For the best and the worst placement: each site's cost from the nearest one whose window
    # holds it. A row means nothing until it is `marked`.
    cdef float[:, :, ::1] nearest
    cdef unsigned char[:, ::1] marked
    cdef PyThread_type_lock lock

    cdef int draw_placement(self, uint64_t state, double* drawn, double* xy) noexcept nogil
    cdef void draw_systematic(self, double offset, double* drawn, double* xy) noexcept nogil
    cdef Py_ssize_t row_at(self, double target) noexcept nogil
    cdef Py_ssize_t propose(self, uint64_t* state, Py_ssize_t k, int attempt) noexcept nogil
    cdef Py_ssize_t draw_site(self, uint64_t* state) noexcept nogil
    cdef bint clashes(
        self, Py_ssize_t site, const double* drawn, Py_ssize_t count, bint spaced
    ) noexcept nogil
    cdef Py_ssize_t window_costs(
        self, CappedQuery query, double x, double y, double rim
    ) except -1 nogil
    cdef int mark(self, CappedQuery query, int side, double x, double y, double rim) except -1 nogil
    cdef void multiply_row(self, Py_ssize_t row, double strength, double unit) noexcept nogil
    cdef void rescale_row(self, Py_ssize_t row, double scale, double shift) noexcept nogil
    cdef double accumulate(self) noexcept nogil
