"""Fast marching over cells of constant friction.

Costs live at the corners of cells, so that a path can follow the edge of a fast cell. A corner is
reached straight across a cell from the best point of a far side. Along that side the cost is a
parabola through three corners, which follows a curved front far better than a line would.
"""

cimport cython
from libc.math cimport INFINITY, sqrt

from weberpcm.metrics._paths.frontier cimport SETTLED, level, offer, settle
from weberpcm.metrics._paths.geometry cimport point

# Across a larger change of friction the cost has a kink, which a parabola must not span.
cdef double SMOOTH = 1.1


@cython.final
cdef class March:
    """One thread's march over ``friction``, which has two blocked cells all round."""

    def __init__(self, const double[:, ::1] friction, double width, double height):
        self.storage = friction
        self.friction = &friction[0, 0]
        self.stride = friction.shape[1]
        self.side = point(width, height)
        self.nodes = Frontier(friction.shape[0] * friction.shape[1])

    cdef bint pinched(self, Py_ssize_t node) noexcept nogil:
        """Tell whether two blocked cells touch only at this node, which no path may then use."""
        cdef const double* above = self.friction + node - self.stride - 1
        cdef const double* below = above + self.stride
        cdef bint blocked = above[0] == INFINITY
        return (
            (above[1] == INFINITY) != blocked
            and (below[0] == INFINITY) != blocked
            and (below[1] == INFINITY) == blocked
        )

    cdef void seed(self, Py_ssize_t node, double cost) noexcept nogil:
        if cost < self.nodes.cost[node] and not self.pinched(node):
            offer(self.nodes, node, cost)

    cdef void advance(self) noexcept nogil:
        """Settle the cheapest node, and offer its four neighbours their ways from it."""
        cdef Py_ssize_t node = settle(self.nodes), down = self.stride
        step(self, node, 1, down, self.side.x, self.side.y)
        step(self, node, -1, down, self.side.x, self.side.y)
        step(self, node, down, 1, self.side.y, self.side.x)
        step(self, node, -down, 1, self.side.y, self.side.x)

    cdef bint knows(self, Py_ssize_t cell, double cap) noexcept nogil:
        """Tell whether a cell's costs are final, or else certain to be above ``cap``."""
        cdef double lowest = level(self.nodes)
        cdef bint final = True
        cdef Py_ssize_t node
        cdef int k
        for k in range(4):
            node = cell + k % 2 + k // 2 * self.stride
            lowest = min(lowest, self.nodes.cost[node])
            final = final and (self.nodes.place[node] == SETTLED or self.pinched(node))
        return final or lowest > cap or not self.nodes.size

    cdef double cost_at(self, Py_ssize_t cell, Point within) noexcept nogil:
        """Return the cost at a place in a cell, given in shares of its sides.

        It is never below the cost of the cheapest corner, by which `knows` rules cells out.
        """
        cdef const double* cost = self.nodes.cost
        cdef Py_ssize_t down = self.stride, corner = cell, node
        cdef int k
        for k in range(1, 4):
            node = cell + k % 2 + k // 2 * down
            corner = node if cost[node] < cost[corner] else corner
        cdef double lowest = cost[corner], best = INFINITY, friction = self.friction[cell]
        if lowest == INFINITY:
            return INFINITY
        cdef double width = self.side.x, height = self.side.y
        cdef double x = within.x, y = within.y
        best = enter(self, cell, 1, -down, friction, width, x, y * height, best)
        best = enter(self, cell + down, 1, 0, friction, width, x, (1 - y) * height, best)
        best = enter(self, cell, down, -1, friction, height, y, x * width, best)
        best = enter(self, cell + 1, down, 0, friction, height, y, (1 - x) * width, best)
        return max(best, lowest)


cdef inline void step(
    March march, Py_ssize_t node, Py_ssize_t ahead, Py_ssize_t aside, double length, double breadth
) noexcept nogil:
    """Offer ``node + ahead`` the ways from ``node`` and from the two sides that end there."""
    if march.nodes.place[node + ahead] == SETTLED:
        return
    cdef const double* cost = march.nodes.cost
    cdef Py_ssize_t cell = min(node, node + ahead), beside, other
    cdef double here = cost[node], friction, bend
    cdef double best = here + length * min(march.friction[cell], march.friction[cell - aside])
    cdef int k
    for k in range(2):
        other = node - aside if k else node + aside
        beside = cell - aside if k else cell
        friction = march.friction[beside]
        if cost[other] < here and friction < INFINITY:
            bend = curvature(march, node, other, beside - ahead, friction, breadth)
            best = min(best, cross_cell(here, cost[other], bend, friction, breadth, 0, length))
    march.seed(node + ahead, max(best, here))


cdef inline double enter(
    March march, Py_ssize_t first, Py_ssize_t along, Py_ssize_t outward, double friction,
    double breadth, double foot, double depth, double best,
) noexcept nogil:
    """Return the lower of ``best`` and the way in by the side from ``first`` to the next node."""
    cdef Py_ssize_t high = first, low = first + along
    cdef const double* cost = march.nodes.cost
    if cost[low] > cost[high]:
        high, low, foot = low, high, 1 - foot
    if cost[high] == INFINITY:
        return min(best, cost[low] + friction * sqrt(((1 - foot) * breadth) ** 2 + depth * depth))
    cdef double bend = curvature(march, high, low, first + outward, friction, breadth)
    if cost[low] - bend / 8 + friction * depth >= best:
        return best
    return min(best, cross_cell(cost[high], cost[low], bend, friction, breadth, foot, depth))


cdef inline double curvature(
    March march, Py_ssize_t high, Py_ssize_t low, Py_ssize_t behind, double friction, double breadth
) noexcept nogil:
    """Return the second difference of the cost along a side, with the cell ``behind`` it.

    The third node counts as no dearer than ``high``, so one that is not settled changes nothing.
    """
    cdef const double* cost = march.nodes.cost
    cdef double source = march.friction[behind], further = march.friction[behind + low - high]
    if not (source < SMOOTH * further and further < SMOOTH * source):
        return 0
    cdef double drop = cost[high] - cost[low]
    cdef double bend = drop + min(cost[2 * low - high], cost[high]) - cost[low]
    # The cost cannot change faster along a side than by walking along it.
    return max(0.0, min(bend, 2 * (min(friction, source) * breadth - drop)))


cdef inline double cross_cell(
    double high, double low, double bend, double friction, double breadth, double foot, double depth
) noexcept nogil:
    """Return the least cost to a point ``depth`` off a side, whose ends cost ``high`` and ``low``.

    ``foot`` is the point's share of the way along the side, from the dearer end.
    """
    cdef double drop = high - low, walk = friction * breadth, share = 1, offset, length
    if drop < walk:
        # Snell's law, for a cost that is linear along the side.
        share = min(1.0, foot + depth * drop / (breadth * sqrt(walk * walk - drop * drop)))
    offset = (share - foot) * breadth
    length = sqrt(offset * offset + depth * depth)
    if bend > 0.01 * walk and length > 0:
        # One step of Newton's method allows for the bend.
        share -= (bend * (share - 0.5) - drop + walk * offset / length) / (
            bend + walk * breadth * depth * depth / (length * length * length)
        )
        share = min(max(share, 0.0), 1.0)
        offset = (share - foot) * breadth
        length = sqrt(offset * offset + depth * depth)
    return high - share * (drop + 0.5 * bend * (1 - share)) + friction * length
