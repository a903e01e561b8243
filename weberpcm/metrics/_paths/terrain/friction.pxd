cimport cython
from libc.stdint cimport int32_t

from weberpcm.metrics._paths.barriers.predicates cimport Point, point
from weberpcm.metrics._paths.terrain.march cimport March, Place

cdef enum:
    BORDER = 2  # Blocked cells around a raster of friction.


@cython.final
cdef class Terrain:
    cdef const double[:, ::1] friction
    cdef const int32_t[:, ::1] region
    # The width of the cells in each row, and their height.
    cdef const double[::1] widths
    cdef double height
    # Map coordinates are offset + scale * the columns and rows of the cells, or else of a lattice
    # that holds the cells' column and row at each of its points.
    cdef Point offset, scale
    cdef const double[:, :, ::1] lattice
    cdef bint warped
    # Longitudes are taken within half a turn of `middle`; a turn is 0 in the plane.
    cdef double middle, turn
    # The least cost of one unit of straight distance, as tiles measure it.
    cdef double least, tolerance
    cdef list spare

    cdef double reach(self, double cap) noexcept nogil
    cdef Point unwarp(self, Point at) noexcept nogil
    cdef double snap(self, double value, Py_ssize_t size) noexcept nogil
    cdef Place locate(self, double x, double y) noexcept nogil
    cdef bint holds(self, Py_ssize_t row, Py_ssize_t col) noexcept nogil
    cdef March borrow_march(self)


cdef inline Point between(Terrain terrain, Place start, Place end) noexcept nogil:
    """Return a short step from one place to another as lengths, along columns and rows."""
    return point(
        (end.col - start.col + (<double>end.x - start.x))
        * 0.5 * (terrain.widths[start.row] + terrain.widths[end.row]),
        (end.row - start.row + (<double>end.y - start.y)) * terrain.height,
    )
