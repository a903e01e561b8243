"""The evaluator of `TravelCost`: a march that goes on only until the points asked for are known."""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t

from weberpcm._geometry.tiles cimport TILE, Tiles, embed
from weberpcm.metrics._paths.frontier cimport MARGIN
from weberpcm.metrics._paths.terrain.march cimport (
    March, Place, wp_beyond, wp_clear_march, wp_finished
)
from weberpcm.metrics._paths.terrain.friction cimport BORDER, Terrain
from weberpcm.metrics._paths.terrain.window cimport Window
from weberpcm._costs.evaluator cimport CostEvaluator

import numpy as np

# The front is most curved near the site, so the cells within NEAR of it are marched first, split
# into PARTS on each side. Both count the longer side of a cell, so that the parts are about square.
NEAR = 4
PARTS = 4
MOST_STRETCH = 4
MOST_SPARE_MARCHES = 4


@cython.no_gc_clear
cdef class TravelEvaluator(CostEvaluator):
    """Costs to tiles whose ``places`` the terrain has found."""

    cdef Terrain terrain
    cdef March march
    cdef Window window
    cdef const unsigned char[::1] places
    # The site, as the tiles measure distance.
    cdef double[3] origin

    def __init__(self, Tiles tiles, Terrain terrain, places):
        super().__init__(tiles)
        self.terrain, self.places = terrain, places
        self.march = terrain.borrow_march()
        sides = np.array([terrain.widths[len(terrain.widths) // 2], terrain.height])
        stretch = np.minimum(sides.max() / sides, MOST_STRETCH)
        # With an even number of parts, nodes lie straight across from the centre of a cell.
        parts = 2 * np.ceil(PARTS / 2 / stretch - 0.1)
        self.window = Window(terrain, np.rint(NEAR * stretch).astype(int), parts.astype(int))

    def __dealloc__(self):
        if self.march is not None and self.terrain.spare is not None:
            if len(self.terrain.spare) < MOST_SPARE_MARCHES:
                self.terrain.spare.append(self.march)

    cdef double reach(self, double cap) noexcept nogil:
        return self.terrain.reach(cap)

    cdef Py_ssize_t fill(
        self, double x, double y, int32_t* chosen, Py_ssize_t count, const float* caps, float* out
    ) except -1 nogil:
        cdef Py_ssize_t k
        wp_clear_march(&self.march.state)
        if not self.start(x, y):
            return 0
        for k in range(count):
            self.fill_tile(chosen[k], caps[chosen[k]] * MARGIN, out + k * TILE)
        return count

    cdef int start(self, double x, double y) except -1 nogil:
        """Add a site to the march, and return 1; or 0 if it is blocked."""
        cdef Place site = self.terrain.locate(x, y)
        if self.terrain.region[site.row, site.col] < 0:
            return 0
        embed(self.tiles.embedding, x, y, self.origin)
        self.window.open(site)
        self.window.start(self.march)
        return 1

    cdef int fill_tile(self, Py_ssize_t tile, double cap, float* out) except -1 nogil:
        cdef const Place* places = <const Place*>&self.places[0] + tile * TILE
        cdef const int32_t* region = &self.terrain.region[0, 0]
        cdef int32_t stride = self.march.state.stride, cell
        cdef int32_t area = region[self.window.site.row * stride + self.window.site.col]
        cdef Place[TILE] known
        cdef double[TILE] marched, costs, squares
        cdef int[TILE] lanes
        cdef int count = 0, i, axis
        cdef const double* along
        for i in range(TILE):
            costs[i], squares[i] = INFINITY, 0
            cell = places[i].row * stride + places[i].col
            if region[cell] != area:
                continue
            while not wp_beyond(&self.march.state, cell, cap):
                if wp_finished(&self.march.state, cell):
                    known[count], lanes[count] = places[i], i
                    count += 1
                    break
                self.march.advance()
        self.march.read(known, count, marched)
        for i in range(count):
            costs[lanes[i]] = marched[i]
        self.window.lower(places, TILE, costs)
        # No path beats a straight one at the least friction, and `reach` counts on that.
        for axis in range(self.tiles.axes):
            along = self.tiles.axis[axis] + tile * TILE
            for i in range(TILE):
                squares[i] += (along[i] - self.origin[axis]) * (along[i] - self.origin[axis])
        cdef double least = self.terrain.least
        for i in range(TILE):
            out[i] = <float>max(costs[i], least * sqrt(squares[i]))
        return 0

    def costs_in(self, int32_t col, int32_t row, const double[:, ::1] shares):
        """Return the costs from the last site to points of a free cell, in shares of its sides.

        They are infinite at a corner that no path may use.
        """
        cdef double[::1] costs = np.empty(shares.shape[0])
        cdef Place place = Place(row + BORDER, col + BORDER, 0, 0)
        cdef int32_t stride = self.march.state.stride, cell = place.row * stride + place.col
        cdef Py_ssize_t k, corner
        while not wp_finished(&self.march.state, cell):
            self.march.advance()
        for k in range(shares.shape[0]):
            place.x, place.y = shares[k, 0], shares[k, 1]
            self.march.read(&place, 1, &costs[k])
            self.window.lower(&place, 1, &costs[k])
            if shares[k, 0] in (0, 1) and shares[k, 1] in (0, 1):
                corner = cell + <Py_ssize_t>(shares[k, 1] * stride + shares[k, 0])
                costs[k] = self.march.state.nodes[corner].cost
        return np.asarray(costs)
