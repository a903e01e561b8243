cimport cython

from weberpcm.metrics._paths.frontier cimport Frontier
from weberpcm.metrics._paths.geometry cimport Point


@cython.final
cdef class March:
    cdef object storage
    cdef Frontier nodes
    # The friction of each cell, inside a border of blocked ones. A node, which is a corner of
    # cells, has the number of the cell whose first corner it is.
    cdef const double* friction
    cdef Py_ssize_t stride
    # A cell's width and height.
    cdef Point side

    cdef bint pinched(self, Py_ssize_t node) noexcept nogil
    cdef void seed(self, Py_ssize_t node, double cost) noexcept nogil
    cdef void advance(self) noexcept nogil
    cdef bint knows(self, Py_ssize_t cell, double cap) noexcept nogil
    cdef double cost_at(self, Py_ssize_t cell, Point within) noexcept nogil
