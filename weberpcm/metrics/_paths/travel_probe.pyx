"""The probe of `TravelCost`: a march that goes on only until the points asked for are known."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs, rint, sqrt
from libc.stdint cimport int32_t

from weberpcm._tiles cimport TILE, Tiles
from weberpcm.metrics._paths.geometry cimport Point, point
from weberpcm.metrics._paths.march cimport March
from weberpcm.metrics._probe cimport Probe

import numpy as np

cdef enum:
    BORDER = 2  # Blocked cells around the friction, as `March` needs.
    # The front is most curved near the site, so the cells within NEAR of it are marched first,
    # each split SPLIT by SPLIT.
    NEAR = 3
    SPLIT = 4
    WINDOW = 2 * NEAR + 1
    FINE_STRIDE = WINDOW * SPLIT + 2 * BORDER

cdef double MARGIN = 1.000001
cdef Py_ssize_t STEPS_BETWEEN_POLLS = 2**18

ctypedef struct Place:
    Py_ssize_t row
    Py_ssize_t col
    Point within


cdef class Terrain:
    """A grid's friction, and the connected area of each cell: -1 where it is blocked."""

    cdef const double[:, ::1] friction
    cdef const int32_t[:, ::1] region
    cdef Point offset, scale, side
    cdef double least, tolerance

    def __init__(self, friction, regions, grid, double tolerance):
        self.friction = np.pad(friction, BORDER, constant_values=np.inf)
        self.region = np.pad(regions, BORDER, constant_values=-1)
        self.offset, self.scale = point(grid.x0, grid.y0), point(grid.dx, grid.dy)
        self.side = point(fabs(grid.dx), fabs(grid.dy))
        self.least = friction.min()
        self.tolerance = tolerance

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


cdef class TravelProbe(Probe):
    cdef Terrain terrain
    cdef March march, fine
    cdef double[:, ::1] fine_friction
    cdef Place site
    # The window around the site has one friction throughout, so paths in it are straight.
    cdef bint uniform

    def __init__(self, Tiles tiles, Terrain terrain):
        super().__init__(tiles)
        self.terrain = terrain
        self.march = March(terrain.friction, terrain.side.x, terrain.side.y)
        self.fine_friction = np.full((FINE_STRIDE, FINE_STRIDE), np.inf)
        self.fine = March(self.fine_friction, terrain.side.x / SPLIT, terrain.side.y / SPLIT)

    cdef double reach(self, double cap) noexcept nogil:
        return cap / self.terrain.least if 0 < self.terrain.least < INFINITY else INFINITY

    cdef Py_ssize_t fill(
        self, double x, double y, int32_t* chosen, Py_ssize_t count, const float* caps, float* out
    ) except -1 nogil:
        self.site = self.terrain.locate(x, y)
        cdef int32_t home = self.terrain.region[self.site.row, self.site.col]
        cdef Py_ssize_t k, slot, cell, steps = 0
        cdef double cap, cost
        cdef Place place
        if home >= 0:
            self.begin()
        for k in range(count * TILE):
            slot = chosen[k // TILE] * TILE + k % TILE
            cap = caps[chosen[k // TILE]] * MARGIN
            place = self.terrain.locate(self.tiles.x[slot], self.tiles.y[slot])
            out[k] = INFINITY
            if home < 0 or self.terrain.region[place.row, place.col] != home:
                continue
            cell = place.row * self.march.stride + place.col
            while not self.march.knows(cell, cap):
                self.march.advance()
                steps += 1
                if steps % STEPS_BETWEEN_POLLS == 0:
                    with gil:
                        PyErr_CheckSignals()
            cost = min(self.march.cost_at(cell, place.within), self.cost_nearby(place))
            # No path beats a straight one at the least friction, and `reach` counts on that.
            out[k] = <float>max(cost, self.terrain.least * self.straight(place))
        return count

    def corner_costs(self):
        """Return the costs at the corners of the grid's cells, as the last fill left them."""
        rows, cols = self.terrain.friction.shape[0], self.terrain.friction.shape[1]
        costs = np.array(<double[:rows, :cols]>self.march.nodes.cost)
        return costs[BORDER:rows - BORDER + 1, BORDER:cols - BORDER + 1]

    cdef double straight(self, Place place) noexcept nogil:
        cdef double x = place.col - self.site.col + (place.within.x - self.site.within.x)
        cdef double y = place.row - self.site.row + (place.within.y - self.site.within.y)
        x, y = x * self.terrain.side.x, y * self.terrain.side.y
        return sqrt(x * x + y * y)

    cdef double friction(self, Py_ssize_t row, Py_ssize_t col) noexcept nogil:
        """Return the friction of a cell of the window, which may jut out of the map."""
        row, col = row + self.site.row - NEAR, col + self.site.col - NEAR
        if 0 <= row < self.terrain.friction.shape[0] and 0 <= col < self.terrain.friction.shape[1]:
            return self.terrain.friction[row, col]
        return INFINITY

    cdef void begin(self) noexcept nogil:
        """Find the costs in the window, and start the march from its nodes."""
        cdef Py_ssize_t row, col, k
        cdef double own = self.friction(NEAR, NEAR), cost
        cdef Place place
        self.uniform = True
        for k in range(WINDOW * WINDOW):
            self.uniform = self.uniform and self.friction(k // WINDOW, k % WINDOW) == own
        if not self.uniform:
            self.march_finely(own)
        self.march.nodes.clear()
        place.within = point(0, 0)
        for row in range(WINDOW + 1):
            for col in range(WINDOW + 1):
                place.row, place.col = self.site.row + row - NEAR, self.site.col + col - NEAR
                cost = (
                    own * self.straight(place) if self.uniform
                    else self.fine.nodes.cost[fine_node(row * SPLIT, col * SPLIT)]
                )
                if cost < INFINITY:
                    self.march.seed(place.row * self.march.stride + place.col, cost)

    cdef void march_finely(self, double own) noexcept nogil:
        cdef Py_ssize_t row, col
        cdef Place place = self.site
        for row in range(WINDOW * SPLIT):
            for col in range(WINDOW * SPLIT):
                self.fine_friction[BORDER + row, BORDER + col] = self.friction(
                    row // SPLIT, col // SPLIT
                )
        self.fine.nodes.clear()
        for row in range(SPLIT + 1):
            for col in range(SPLIT + 1):
                place.within = point(<double>col / SPLIT, <double>row / SPLIT)
                self.fine.seed(
                    fine_node(NEAR * SPLIT + row, NEAR * SPLIT + col), own * self.straight(place)
                )
        while self.fine.nodes.size:
            self.fine.advance()

    cdef double cost_nearby(self, Place place) noexcept nogil:
        """Return the cost of the best path that stays in the window."""
        cdef Py_ssize_t row = place.row - self.site.row, col = place.col - self.site.col
        if max(row, -row, col, -col) > NEAR:
            return INFINITY
        cdef double straight = self.friction(NEAR, NEAR) * self.straight(place)
        if self.uniform:
            return straight
        cdef Point at = point(place.within.x * SPLIT, place.within.y * SPLIT)
        cdef Py_ssize_t down = min(<Py_ssize_t>at.y, SPLIT - 1)
        cdef Py_ssize_t along = min(<Py_ssize_t>at.x, SPLIT - 1)
        cdef double cost = self.fine.cost_at(
            fine_node((row + NEAR) * SPLIT + down, (col + NEAR) * SPLIT + along),
            point(at.x - along, at.y - down),
        )
        return min(cost, straight) if row == col == 0 else cost


cdef inline Py_ssize_t fine_node(Py_ssize_t row, Py_ssize_t col) noexcept nogil:
    return (BORDER + row) * FINE_STRIDE + BORDER + col
