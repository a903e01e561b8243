cimport cython

from weberpcm.metrics._paths.terrain.march cimport March
from weberpcm.metrics._paths.terrain.friction cimport Place, Terrain


@cython.final
cdef class Window:
    cdef Terrain terrain
    cdef March fine
    cdef double[:, ::1] friction
    # The window reaches this many rows and columns from the site's cell; each splits into parts.
    cdef Py_ssize_t rows, cols, row_parts, col_parts
    cdef Place site
    # The map in the window has one friction throughout, so paths in it are straight.
    cdef bint uniform

    cdef void open(self, Place site) noexcept nogil
    cdef void start(self, March march) noexcept nogil
    cdef double cost_at(self, Place place) noexcept nogil
    cdef Py_ssize_t node(self, Py_ssize_t row, Py_ssize_t col) noexcept nogil
