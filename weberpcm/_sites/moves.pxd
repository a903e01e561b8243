cdef enum:
    MOST_MOVES = 64


cdef class Moves:
    # Sites may stand anywhere, so a move that breaks the spacing can be pushed clear.
    cdef readonly bint free

    cdef double finest(self, double x, double y, double radius) noexcept nogil
    cdef int around(self, double x, double y, double step, int turn, double* out) noexcept nogil
    cdef int beside(self, double x, double y, int breadth, double* out) noexcept nogil
    cdef bint allows(self, double x, double y) noexcept nogil
    cdef Py_ssize_t number(self, double x, double y) noexcept nogil
