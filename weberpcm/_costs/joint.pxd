from libc.stdint cimport int32_t

from weberpcm._costs.evaluator cimport CostEvaluator


cdef class JointEvaluator(CostEvaluator):
    cdef int assign(
        self, const double* xy, Py_ssize_t count, float* cost, int32_t* owner
    ) except -1 nogil
