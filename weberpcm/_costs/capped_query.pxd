from libc.stdint cimport int32_t

from weberpcm._geometry.tiles cimport Tiles
from weberpcm._costs.evaluator cimport CostEvaluator


cdef class CappedQuery:
    cdef readonly CostEvaluator evaluator
    cdef readonly Tiles tiles
    cdef object storage
    # Read only: change caps through `set_cap` and `set_caps`.
    cdef float* caps
    cdef double* squared_reach
    # The answer to the last query: tile chosen[k] has its costs at costs[64 * k].
    cdef int32_t* chosen
    cdef float* costs
    # Tiles filled so far: a count of work that no clock or thread count changes.
    cdef readonly long long work

    cdef void set_caps(self, float cap) noexcept nogil
    cdef void set_cap(self, Py_ssize_t tile, float cap) noexcept nogil
    cdef void tighten(self) noexcept nogil
    cdef Py_ssize_t select(self, double x, double y) noexcept nogil
    cdef Py_ssize_t descend(
        self, const double* at, int layer, Py_ssize_t start, Py_ssize_t count
    ) noexcept nogil
    cdef Py_ssize_t fill(self, double x, double y, Py_ssize_t count) except -1 nogil
    cdef Py_ssize_t run(self, double x, double y) except -1 nogil
