"""A raster of friction, and where map points lie on it."""

cimport cython
from libc.math cimport INFINITY, fabs, rint

import numpy as np


@cython.final
cdef class Terrain:
    """A grid's friction, and the connected area of each cell: -1 where it is blocked."""

    def __init__(self, friction, regions, grid, double tolerance):
        # Marching divides by the friction.
        friction = np.where(friction > 1e-100, friction, 0.0)
        self.friction = np.pad(friction, BORDER, constant_values=np.inf)
        self.region = np.pad(regions, BORDER, constant_values=-1)
        self.offset, self.scale = point(grid.x0, grid.y0), point(grid.dx, grid.dy)
        self.side = point(fabs(grid.dx), fabs(grid.dy))
        self.least = friction.min()
        self.tolerance = tolerance

    cdef double reach(self, double cap) noexcept nogil:
        """Return the straight distance beyond which even the least friction costs above ``cap``."""
        return cap / self.least if 0 < self.least < INFINITY else INFINITY

    cdef double snap(self, double value, Py_ssize_t size) noexcept nogil:
        cdef double nearest = 0.5 * rint(2 * value)
        value = nearest if fabs(value - nearest) <= self.tolerance else value
        return min(max(value + BORDER, 1.5), size - 1.5)

    cdef Place locate(self, double x, double y) noexcept nogil:
        """Return the cell of a map point: of those that it touches, the one of least friction."""
        x = self.snap((x - self.offset.x) / self.scale.x, self.friction.shape[1])
        y = self.snap((y - self.offset.y) / self.scale.y, self.friction.shape[0])
        cdef Py_ssize_t last_row = <Py_ssize_t>y, last_col = <Py_ssize_t>x, row, col
        cdef Place place
        place.row, place.col = last_row, last_col
        for row in range(last_row - (y == last_row), last_row + 1):
            for col in range(last_col - (x == last_col), last_col + 1):
                if self.friction[row, col] < self.friction[place.row, place.col]:
                    place.row, place.col = row, col
        place.within = point(x - place.col, y - place.row)
        return place

    cdef Place place_of(self, Tiles tiles, Py_ssize_t slot) noexcept nogil:
        """Locate a point of some tiles."""
        if not tiles.on_cells:
            return self.locate(tiles.x[slot], tiles.y[slot])
        cdef int32_t index = tiles.index[slot], cols = <int32_t>self.friction.shape[1] - 2 * BORDER
        cdef Place place
        place.row, place.col = index // cols + BORDER, index % cols + BORDER
        place.within = point(0.5, 0.5)
        return place

    cdef bint holds(self, Py_ssize_t row, Py_ssize_t col) noexcept nogil:
        """Tell whether a cell is on the map."""
        return (
            BORDER <= row < self.friction.shape[0] - BORDER
            and BORDER <= col < self.friction.shape[1] - BORDER
        )

    def regions(self, const double[:, :] xy):
        """Return the connected area of each map point."""
        cdef int32_t[::1] region = np.empty(len(xy), np.int32)
        cdef Py_ssize_t k
        cdef Place place
        with nogil:
            for k in range(xy.shape[0]):
                place = self.locate(xy[k, 0], xy[k, 1])
                region[k] = self.region[place.row, place.col]
        return np.asarray(region, np.int64)

    def place(self, double x, double y):
        """Return the column and row of a map point's cell, and the point counted in cells."""
        cdef Place place = self.locate(x, y)
        cell = np.array([place.col - BORDER, place.row - BORDER])
        return cell, cell + (place.within.x, place.within.y)
