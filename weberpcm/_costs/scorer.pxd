from weberpcm._costs.nearest cimport Nearest
from weberpcm._costs.price cimport Payment


cdef class Scorer:
    cdef readonly Nearest nearest
    cdef Payment payment
    cdef bint all_sites, worst_case, linear, exact
    cdef Py_ssize_t n_new, n_all
    cdef double[:, ::1] sites

    cdef int score(self, const double* xy, double* out) except -1 nogil
    cdef int add_tile(
        self, Py_ssize_t tile, const float* costs, Py_ssize_t site, double* out
    ) except -1 nogil
