"""Fast marching over cells of constant friction.

Costs live at the corners of cells, so that a path can follow the edge of a fast cell. A corner is
reached straight across a cell from the best point of a far side. Each corner also keeps the
direction in which its path arrived. That gives the slope of the cost at both ends of a side, and so
its curve between them, or the kink where two fronts meet.
"""

cimport cython
from libc.math cimport INFINITY, hypot, sqrt

from weberpcm.metrics._paths.frontier cimport SETTLED, level, offer, settle
from weberpcm.metrics._paths.barriers.predicates cimport dot

from itertools import product

import numpy as np

cdef enum:
    MOST_NODES = 64  # In one batch.
    MOST_PENDING = 256  # At most WP_CROSSINGS.


@cython.final
cdef class March:
    """One thread's march over ``friction``, which has a border of blocked cells."""

    def __init__(self, const double[:, ::1] friction, double width, double height):
        cdef float[:, ::1] rays = np.zeros((friction.size, 2), np.float32)
        self.storage = (friction, rays)
        self.friction, self.rays = &friction[0, 0], <Ray*>&rays[0, 0]
        self.stride = friction.shape[1]
        self.side[0], self.side[1] = width, height
        self.least_crossing = 0.5 * (hypot(width, height) - max(width, height))
        self.nodes = Frontier(friction.size)
        cdef Way* way = self.ways
        for axis, sense, heading in product((0, 1), (1, -1), (1, -1)):
            along, across = [1, self.stride][axis], [self.stride, 1][axis]
            way.axis, way.sense, way.heading = axis, sense, heading
            way.last, way.ahead = sense * along, heading * across
            way.after = min(way.last, 0)
            way.before = way.after - across
            way.cell = way.after + min(way.ahead, 0)
            way.length, way.depth = self.side[axis], self.side[1 - axis] / self.side[axis]
            way += 1

    cdef void seed(self, Py_ssize_t node, double cost, Ray ray) noexcept nogil:
        if lowers(self, node, cost):
            self.rays[node] = ray

    cdef void radiate(self, Py_ssize_t node, Point step, double friction) noexcept nogil:
        """Seed a node that lies ``step`` from the site, through cells of one friction."""
        cdef double length = sqrt(step.x * step.x + step.y * step.y)
        cdef double scale = friction / length if length else 0
        if lowers(self, node, friction * length):
            aim(self, node, 0, step.x * scale, step.y * scale)

    cdef int advance(self) noexcept nogil:
        """Settle as many of the cheapest nodes as cannot lower one another; return how many."""
        cdef int32_t[MOST_NODES] batch
        cdef Pending[MOST_PENDING] pending
        cdef int size = 0, count = 0, k
        cdef double limit = INFINITY
        cdef const double* around
        cdef int32_t node
        while self.nodes.size and level(self.nodes) <= limit:
            batch[size] = node = settle(self.nodes)
            size += 1
            around = self.friction + node - 1
            limit = min(
                limit,
                self.nodes.cost[node] + self.least_crossing * min(
                    around[0], around[1], around[-self.stride], around[1 - self.stride]
                ),
            )
            count = list_pending(self, node, pending, count)
            if size == MOST_NODES or count > MOST_PENDING - 17:
                break
        run_pending(self, pending, count)
        for k in range(size):
            walk_on(self, batch[k], 0, 1, self.stride)
            walk_on(self, batch[k], 1, self.stride, 1)
        return size

    cdef bint finished(self, Py_ssize_t cell) noexcept nogil:
        """Tell whether the costs at all corners of a cell are final."""
        cdef const int32_t* place = self.nodes.place + cell
        cdef Py_ssize_t down = self.stride, node
        cdef int k
        if place[0] & place[1] & place[down] & place[down + 1] == SETTLED:
            return True
        for k in range(4):
            node = cell + k % 2 + k // 2 * down
            if self.nodes.place[node] != SETTLED and not pinched(self, node):
                return not self.nodes.size
        return True

    cdef double floor(self, Py_ssize_t cell) noexcept nogil:
        """Return a cost that no place in a cell will end below."""
        return min(level(self.nodes), lowest_corner(self, cell))

    cdef void read(self, const Spot* spots, int count, double* costs) noexcept nogil:
        """Write the costs at up to 64 spots in finished cells."""
        cdef Pending[MOST_PENDING] pending
        cdef int[MOST_PENDING] owner
        cdef Py_ssize_t down = self.stride, cell, first
        cdef const double* cost
        cdef const Way* way
        cdef int lanes = 0, k, side, axis, far
        cdef double foot, depth, walk
        cdef Point at, slope
        cdef bint swept
        for k in range(count):
            cell, at = spots[k].cell, spots[k].within
            cost = self.nodes.cost + cell
            costs[k] = INFINITY
            slope.x = (cost[1] + cost[down + 1] - (cost[0] + cost[down])) / (2 * self.side[0])
            slope.y = (cost[down] + cost[down + 1] - (cost[0] + cost[1])) / (2 * self.side[1])
            # A front that sweeps straight over a cell reaches its centre from the cheaper sides.
            swept = 0.9 * self.friction[cell] ** 2 < dot(slope, slope) < INFINITY
            for side in range(2 if swept and at.x == 0.5 and at.y == 0.5 else 4):
                axis = side % 2
                far = ((slope.x if axis else slope.y) < 0) ^ (side > 1)
                if axis:
                    first, foot, depth = cell + far, at.y, at.x
                else:
                    first, foot, depth = cell + far * down, at.x, at.y
                way = &self.ways[4 * axis + far]
                if self.nodes.cost[first] + self.nodes.cost[first + way.last] == INFINITY:
                    costs[k] = from_corners(self, spots[k])
                elif self.friction[cell] > 0:
                    pending[lanes].node, pending[lanes].way = <int32_t>first, 4 * axis + far
                    owner[lanes] = k
                    describe(self, lanes, first, way)
                    self.crossings.foot[lanes] = <float>foot
                    self.crossings.depth[lanes] = <float>(far + way.heading * depth) * way.depth
                    lanes += 1
                else:
                    costs[k] = 0
        wp_cross(&self.crossings, lanes)
        for k in range(lanes):
            first, way = pending[k].node, &self.ways[pending[k].way]
            walk = self.friction[first + way.cell] * way.length
            costs[owner[k]] = min(
                costs[owner[k]], self.nodes.cost[first] + walk * self.crossings.cost[k]
            )
        # `floor` counts on this.
        for k in range(count):
            costs[k] = max(costs[k], lowest_corner(self, spots[k].cell))


cdef inline double lowest_corner(March march, Py_ssize_t cell) noexcept nogil:
    cdef const double* cost = march.nodes.cost + cell
    return min(cost[0], cost[1], cost[march.stride], cost[march.stride + 1])


cdef double from_corners(March march, Spot spot) noexcept nogil:
    """Return the cost at a spot by the best of its cell's corners."""
    cdef double best = INFINITY, length
    cdef int row, col
    for row in range(2):
        for col in range(2):
            length = hypot(
                (spot.within.x - col) * march.side[0], (spot.within.y - row) * march.side[1]
            )
            best = min(
                best,
                march.nodes.cost[spot.cell + row * march.stride + col]
                + length * march.friction[spot.cell],
            )
    return best


cdef inline bint pinched(March march, Py_ssize_t node) noexcept nogil:
    """Tell whether two blocked cells touch only at this node, which no path may then use."""
    cdef const double* above = march.friction + node - march.stride - 1
    cdef const double* below = above + march.stride
    if min(above[0], below[1]) == INFINITY:
        return max(above[1], below[0]) < INFINITY
    return min(above[1], below[0]) == INFINITY and max(above[0], below[1]) < INFINITY


cdef inline bint lowers(March march, Py_ssize_t node, double cost) noexcept nogil:
    """Offer a node a cost, and tell whether it took it."""
    return (
        cost < march.nodes.cost[node]
        and not pinched(march, node)
        and offer(march.nodes, node, cost)
    )


cdef inline void aim(
    March march, Py_ssize_t node, int axis, double along, double across
) noexcept nogil:
    march.rays[node].along[axis], march.rays[node].along[1 - axis] = <float>along, <float>across


cdef inline int list_pending(March march, int32_t node, Pending* pending, int count) noexcept nogil:
    """Add the crossings from the sides that a newly settled node completes; return the count."""
    cdef const int32_t* place = march.nodes.place + node
    cdef Py_ssize_t down = march.stride
    cdef int[4] done
    done[0], done[1] = place[1] == SETTLED, (place - 1)[0] == SETTLED
    done[2], done[3] = place[down] == SETTLED, place[-down] == SETTLED
    cdef const Way* way
    cdef int first = count, k
    # Every entry is written and only the wanted ones are counted, which spares many branches.
    for k in range(8):
        pending[count] = Pending(node, k, 0)
        count += done[k // 2] & ~done[2 - k // 4 * 2 + k % 2]
    for k in range(first, count):
        way = &march.ways[pending[k].way]
        # Where the cost dips between its ends, a side also serves the node that faces the far one.
        pending[count] = Pending(node, pending[k].way, 1)
        count += (march.rays[node + way.last].along[way.axis] * way.sense > 0) & (
            place[way.last + way.ahead] != SETTLED
        )
    return count


cdef inline void describe(March march, int lane, Py_ssize_t node, const Way* way) noexcept nogil:
    """Enter a side among the crossings, counted in the friction of the cell to be crossed."""
    cdef wp_crossings* crossings = &march.crossings
    cdef const double* friction = march.friction + node
    cdef const double* cost = march.nodes.cost + node
    cdef double per_walk = 1 / (friction[way.cell] * way.length), unit = per_walk * way.length
    cdef const float* first = march.rays[node].along
    cdef const float* last = march.rays[node + way.last].along
    crossings.rise[lane] = <float>((cost[way.last] - cost[0]) * per_walk)
    crossings.first_forward[lane] = <float>(first[way.axis] * way.sense * unit)
    crossings.first_across[lane] = <float>(first[1 - way.axis] * unit)
    crossings.last_forward[lane] = <float>(last[way.axis] * -way.sense * unit)
    crossings.last_across[lane] = <float>(last[1 - way.axis] * unit)
    crossings.before[lane] = <float>(friction[way.before] * unit)
    crossings.after[lane] = <float>(friction[way.after] * unit)


cdef inline void run_pending(March march, const Pending* pending, int count) noexcept nogil:
    cdef const Way* way
    cdef Py_ssize_t node, goal
    cdef double friction, here, cost
    cdef int k
    for k in range(count):
        way = &march.ways[pending[k].way]
        describe(march, k, pending[k].node, way)
        march.crossings.foot[k], march.crossings.depth[k] = pending[k].far, way.depth
    wp_cross(&march.crossings, count)
    for k in range(count):
        node, way = pending[k].node, &march.ways[pending[k].way]
        friction, here = march.friction[node + way.cell], march.nodes.cost[node]
        goal = node + way.ahead + pending[k].far * way.last
        cost = max(here + friction * way.length * march.crossings.cost[k], here)
        # A blocked cell cannot be crossed, and a free one is as well walked around.
        if 0 < friction < INFINITY and lowers(march, goal, cost):
            aim(
                march, goal, way.axis,
                friction * way.sense * march.crossings.sine[k],
                friction * way.heading * march.crossings.cosine[k],
            )


cdef inline void walk_on(
    March march, Py_ssize_t node, int axis, Py_ssize_t along, Py_ssize_t across
) noexcept nogil:
    """Offer a node's two neighbours on an axis the way along the faster cell's edge."""
    cdef Py_ssize_t cell
    cdef double friction, here = march.nodes.cost[node]
    cdef int sense
    for sense in range(-1, 2, 2):
        cell = min(node, node + sense * along)
        friction = min(march.friction[cell], march.friction[cell - across])
        if lowers(march, node + sense * along, here + friction * march.side[axis]):
            aim(march, node + sense * along, axis, sense * friction, 0)
