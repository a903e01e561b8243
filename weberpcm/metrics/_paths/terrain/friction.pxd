cimport cython
from libc.stdint cimport int32_t

from weberpcm._geometry.tiles cimport Tiles
from weberpcm.metrics._paths.barriers.predicates cimport Point, point

cdef enum:
    BORDER = 2  # Blocked cells around a raster of friction.

# A cell, counted from the border, and a point in it, in shares of its sides.
ctypedef struct Place:
    Py_ssize_t row
    Py_ssize_t col
    Point within


@cython.final
cdef class Terrain:
    cdef const double[:, ::1] friction
    cdef const int32_t[:, ::1] region
    # Map coordinates are offset + scale * columns and rows; `side` is the scale without its sign.
    cdef Point offset, scale, side
    cdef double least, tolerance

    cdef double reach(self, double cap) noexcept nogil
    cdef double snap(self, double value, Py_ssize_t size) noexcept nogil
    cdef Place locate(self, double x, double y) noexcept nogil
    cdef Place place_of(self, Tiles tiles, Py_ssize_t slot) noexcept nogil
    cdef bint holds(self, Py_ssize_t row, Py_ssize_t col) noexcept nogil


cdef inline Point between(Terrain terrain, Place start, Place end) noexcept nogil:
    """Return the step from one place to another in map units, along columns and rows."""
    return point(
        (end.col - start.col + (end.within.x - start.within.x)) * terrain.side.x,
        (end.row - start.row + (end.within.y - start.within.y)) * terrain.side.y,
    )
