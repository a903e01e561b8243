"""The evaluator that reads costs from a matrix."""

from libc.stdint cimport int32_t

from weberpcm._geometry.tiles cimport TILE, Tiles
from weberpcm._costs.evaluator cimport CostEvaluator


cdef class MatrixEvaluator(CostEvaluator):
    """``by_site`` is the transposed matrix, so that one site's costs lie together."""

    cdef const double[:, ::1] by_site

    def __init__(self, Tiles tiles, by_site):
        super().__init__(tiles)
        self.refines = True
        self.by_site = by_site

    cdef Py_ssize_t fill(
        self, double x, double y, int32_t* chosen, Py_ssize_t count, const float* caps, float* out
    ) except -1 nogil:
        cdef const double* costs = &self.by_site[<Py_ssize_t>x, 0]
        cdef Py_ssize_t k, i
        for k in range(count):
            for i in range(TILE):
                out[k * TILE + i] = <float>costs[self.tiles.index[chosen[k] * TILE + i]]
        return count

    cdef double exact(self, double x, double y, Py_ssize_t slot) except -1 nogil:
        return self.by_site[<Py_ssize_t>x, self.tiles.index[slot]]
