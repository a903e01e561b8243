from weberpcm._costs.evaluator cimport Probe


cdef class StraightProbe(Probe):
    # Costs are those of the nearest site within this straight-line distance of the one asked for.
    cdef double radius
    cdef int first
    cdef const float[::1] table
