"""Evaluators that find the nearest of many sites in one search, sooner than site by site."""


cdef class JointEvaluator(CostEvaluator):
    cdef int assign(
        self, const double* xy, Py_ssize_t count, float* cost, int32_t* owner
    ) except -1 nogil:
        """Lower each slot's infinite ``cost`` to its least from ``count`` sites, and return 1.

        ``owner``, unless it is NULL, gets the first site of that cost. Return 0, with nothing
        changed, where asking site by site is as quick.
        """
        return 0
