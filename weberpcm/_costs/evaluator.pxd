from libc.stdint cimport int32_t

from weberpcm._geometry.tiles cimport Tiles


cdef class CostEvaluator:
    cdef readonly Tiles tiles
    # True where `exact` is more precise than the float32 cost.
    cdef bint refines

    cdef double reach(self, double cap) noexcept nogil
    cdef Py_ssize_t fill(
        self, double x, double y, int32_t* chosen, Py_ssize_t count, const float* caps, float* out
    ) except -1 nogil
    cdef double exact(self, double x, double y, Py_ssize_t slot) except -1 nogil
