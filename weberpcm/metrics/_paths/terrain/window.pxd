cimport cython
from libc.stdint cimport int32_t

from weberpcm.metrics._paths.terrain.march cimport March, Place
from weberpcm.metrics._paths.terrain.friction cimport Terrain


@cython.final
cdef class Window:
    cdef Terrain terrain
    cdef March fine
    # The window reaches this many rows and columns from the site's cell; each splits into parts.
    cdef int32_t rows, cols, row_parts, col_parts
    cdef Place site
    # The map in the window has one friction throughout, so paths in it are straight.
    cdef bint uniform

    cdef int open(self, Place site) except -1 nogil
    cdef int start(self, March march) except -1 nogil
    cdef void lower(self, const Place* places, int count, double* costs) noexcept nogil
    cdef int32_t node(self, int32_t row, int32_t col) noexcept nogil


cdef inline bint covers(Window window, Place place) noexcept nogil:
    return (
        (<unsigned>(place.row - window.site.row + window.rows) <= <unsigned>(2 * window.rows))
        & (<unsigned>(place.col - window.site.col + window.cols) <= <unsigned>(2 * window.cols))
    )
