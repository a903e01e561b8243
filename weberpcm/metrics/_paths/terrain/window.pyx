"""A march over just the cells around a site, each of which may be split into parts."""

cimport cython
from libc.math cimport INFINITY, sqrt

from weberpcm.metrics._paths.barriers.predicates cimport Point, dot, point
from weberpcm.metrics._paths.terrain.march cimport Spot
from weberpcm.metrics._paths.terrain.friction cimport BORDER, between

import numpy as np


@cython.final
cdef class Window:
    """One thread's window. ``reach`` and ``parts`` each count columns, then rows."""

    def __init__(self, Terrain terrain, reach, parts):
        self.terrain = terrain
        self.cols, self.rows = reach
        self.col_parts, self.row_parts = parts
        self.friction = np.full(
            (
                (2 * self.rows + 1) * self.row_parts + 2 * BORDER,
                (2 * self.cols + 1) * self.col_parts + 2 * BORDER,
            ),
            np.inf,
        )
        self.fine = March(
            self.friction, terrain.side.x / self.col_parts, terrain.side.y / self.row_parts
        )

    cdef Py_ssize_t node(self, Py_ssize_t row, Py_ssize_t col) noexcept nogil:
        """Return the fine node at the first corner of one of the terrain's cells."""
        row = (row - self.site.row + self.rows) * self.row_parts
        col = (col - self.site.col + self.cols) * self.col_parts
        return (BORDER + row) * self.fine.stride + BORDER + col

    cdef void open(self, Place site) noexcept nogil:
        """Find the costs of the paths from a site that stay in its window."""
        cdef double own = self.terrain.friction[site.row, site.col], friction
        cdef double* parts = &self.friction[0, 0]
        cdef Py_ssize_t stride = self.fine.stride, row, col, down, along
        cdef Place place = site
        self.site, self.uniform = site, True
        for row in range(site.row - self.rows, site.row + self.rows + 1):
            for col in range(site.col - self.cols, site.col + self.cols + 1):
                friction = INFINITY
                if self.terrain.holds(row, col):
                    friction = self.terrain.friction[row, col]
                    self.uniform &= friction == own
                for down in range(self.row_parts):
                    for along in range(self.col_parts):
                        parts[self.node(row, col) + down * stride + along] = friction
        if self.uniform:
            return
        self.fine.nodes.clear()
        for down in range(self.row_parts + 1):
            for along in range(self.col_parts + 1):
                place.within = point(<double>along / self.col_parts, <double>down / self.row_parts)
                self.fine.radiate(
                    self.node(site.row, site.col) + down * stride + along,
                    between(self.terrain, site, place),
                    own,
                )
        while self.fine.nodes.size:
            self.fine.advance()

    cdef void start(self, March march) noexcept nogil:
        """Start a march over the whole terrain from the corners of the window's cells."""
        cdef double own = self.terrain.friction[self.site.row, self.site.col]
        cdef Py_ssize_t row, col, node
        cdef Point step
        cdef Place corner
        corner.within = point(0, 0)
        march.nodes.clear()
        for row in range(self.site.row - self.rows, self.site.row + self.rows + 2):
            for col in range(self.site.col - self.cols, self.site.col + self.cols + 2):
                node = self.node(row, col)
                if self.uniform:
                    corner.row, corner.col = row, col
                    if self.terrain.holds(row - (row > BORDER), col - (col > BORDER)):
                        step = between(self.terrain, self.site, corner)
                        march.radiate(row * march.stride + col, step, own)
                elif self.fine.nodes.cost[node] < INFINITY:
                    march.seed(
                        row * march.stride + col, self.fine.nodes.cost[node], self.fine.rays[node]
                    )

    cdef double cost_at(self, Place place) noexcept nogil:
        """Return the cost of the best path that stays in the window."""
        cdef Py_ssize_t row = place.row - self.site.row, col = place.col - self.site.col
        if max(row, -row) > self.rows or max(col, -col) > self.cols:
            return INFINITY
        cdef Point at = between(self.terrain, self.site, place)
        cdef double own = self.terrain.friction[self.site.row, self.site.col]
        cdef double straight = own * sqrt(dot(at, at))
        if self.uniform:
            return straight
        at = point(place.within.x * self.col_parts, place.within.y * self.row_parts)
        cdef Py_ssize_t down = min(<Py_ssize_t>at.y, self.row_parts - 1)
        cdef Py_ssize_t along = min(<Py_ssize_t>at.x, self.col_parts - 1)
        cdef Spot spot
        spot.cell = self.node(place.row, place.col) + down * self.fine.stride + along
        spot.within = point(at.x - along, at.y - down)
        cdef double cost
        self.fine.read(&spot, 1, &cost)
        return min(cost, straight) if row == col == 0 else cost
