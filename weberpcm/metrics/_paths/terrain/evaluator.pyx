"""The evaluator of `TravelCost`: a march that goes on only until the points asked for are known."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t

from weberpcm._geometry.tiles cimport TILE, Tiles
from weberpcm.metrics._paths.frontier cimport MARGIN
from weberpcm.metrics._paths.barriers.predicates cimport Point, dot, point
from weberpcm.metrics._paths.terrain.march cimport March, Spot
from weberpcm.metrics._paths.terrain.friction cimport BORDER, Place, Terrain, between
from weberpcm.metrics._paths.terrain.window cimport Window
from weberpcm._costs.evaluator cimport CostEvaluator

import numpy as np

# The front is most curved near the site, so the cells within NEAR of it are marched first, split
# into PARTS on each side. Both count the longer side of a cell, so that the parts are about square.
NEAR = 4
PARTS = 4
MOST_STRETCH = 4
cdef Py_ssize_t STEPS_BETWEEN_POLLS = 2**18


cdef class TravelEvaluator(CostEvaluator):
    cdef Terrain terrain
    cdef March march
    cdef Window window
    cdef Py_ssize_t steps

    def __init__(self, Tiles tiles, Terrain terrain):
        super().__init__(tiles)
        self.terrain = terrain
        self.march = March(terrain.friction, terrain.side.x, terrain.side.y)
        sides = np.array([terrain.side.x, terrain.side.y])
        stretch = np.minimum(sides.max() / sides, MOST_STRETCH)
        # With an even number of parts, nodes lie straight across from the centre of a cell.
        parts = 2 * np.ceil(PARTS / 2 / stretch - 0.1)
        self.window = Window(terrain, np.rint(NEAR * stretch).astype(int), parts.astype(int))

    cdef double reach(self, double cap) noexcept nogil:
        return self.terrain.reach(cap)

    cdef Py_ssize_t fill(
        self, double x, double y, int32_t* chosen, Py_ssize_t count, const float* caps, float* out
    ) except -1 nogil:
        cdef Place site = self.terrain.locate(x, y)
        cdef Py_ssize_t k
        if self.terrain.region[site.row, site.col] < 0:
            return 0
        self.window.open(site)
        self.window.start(self.march)
        for k in range(count):
            self.fill_tile(chosen[k], caps[chosen[k]] * MARGIN, out + k * TILE)
        return count

    cdef int fill_tile(self, Py_ssize_t tile, double cap, float* out) except -1 nogil:
        cdef Place site = self.window.site, place
        cdef int32_t area = self.terrain.region[site.row, site.col]
        cdef Spot[TILE] spots
        cdef double[TILE] marched, nearby, least
        cdef int[TILE] lanes
        cdef int count = 0, i
        cdef Py_ssize_t cell
        cdef Point step
        for i in range(TILE):
            out[i] = INFINITY
            place = self.terrain.place_of(self.tiles, tile * TILE + i)
            if self.terrain.region[place.row, place.col] != area:
                continue
            cell = place.row * self.march.stride + place.col
            while self.march.floor(cell) <= cap and not self.march.finished(cell):
                self.work(self.march.advance())
            nearby[count] = self.window.cost_at(place)
            step = between(self.terrain, site, place)
            # No path beats a straight one at the least friction, and `reach` counts on that.
            least[count] = self.terrain.least * sqrt(dot(step, step))
            if self.march.floor(cell) <= cap:
                spots[count].cell, spots[count].within, lanes[count] = cell, place.within, i
                count += 1
            else:
                out[i] = <float>max(nearby[count], least[count])
        self.march.read(spots, count, marched)
        for i in range(count):
            out[lanes[i]] = <float>max(min(marched[i], nearby[i]), least[i])
        return self.work(TILE)

    cdef int work(self, Py_ssize_t steps) except -1 nogil:
        """Count work, and answer Ctrl-C now and then."""
        self.steps += steps
        if self.steps >= STEPS_BETWEEN_POLLS:
            self.steps = 0
            with gil:
                PyErr_CheckSignals()
        return 0

    def costs_in(self, Py_ssize_t col, Py_ssize_t row, const double[:, ::1] shares):
        """Return the costs from the last site to points of a free cell, in shares of its sides.

        They are infinite at a corner that no path may use.
        """
        cdef double[::1] costs = np.empty(shares.shape[0])
        cdef Py_ssize_t k, corner
        cdef Place place
        cdef Spot spot
        place.row, place.col = row + BORDER, col + BORDER
        spot.cell = place.row * self.march.stride + place.col
        while not self.march.finished(spot.cell):
            self.work(self.march.advance())
        for k in range(shares.shape[0]):
            spot.within = place.within = point(shares[k, 0], shares[k, 1])
            self.march.read(&spot, 1, &costs[k])
            costs[k] = min(costs[k], self.window.cost_at(place))
            if shares[k, 0] in (0, 1) and shares[k, 1] in (0, 1):
                corner = spot.cell + <Py_ssize_t>(shares[k, 1] * self.march.stride + shares[k, 0])
                costs[k] = self.march.nodes.cost[corner]
        return np.asarray(costs)
