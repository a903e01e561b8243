from weberpcm._costs.evaluator cimport CostEvaluator


cdef class DistanceEvaluator(CostEvaluator):
    # Costs are those of the nearest site within this straight-line distance of the one asked for.
    cdef double radius
    cdef int first
    cdef const float[::1] table
