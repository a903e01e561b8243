cimport cython
from libc.stdint cimport int32_t

from weberpcm.metrics._paths.frontier cimport Frontier
from weberpcm.metrics._paths.barriers.predicates cimport Point
from weberpcm.metrics._paths.barriers.mesh cimport Locator, Mesh
from weberpcm.metrics._paths.barriers.targets cimport Targets

# The directions from the root between two rays, about to enter a triangle through `edge`.
ctypedef struct Wedge:
    Point right
    Point left
    int32_t edge

# How the shortest path so far comes to a corner: the half-edge that starts at the corner in the
# triangle that the path arrives through, and the corner before, or -1 for the site.
ctypedef struct Arrival:
    int32_t edge
    int32_t parent


@cython.final
cdef class Wavefront:
    cdef Mesh mesh
    cdef Targets targets
    cdef Locator locator
    cdef Frontier corners
    cdef object storage
    cdef Wedge* stack
    cdef Arrival* arrival
    # Tile t's costs are out[place[t]:]; place[t] is -1 where it is not asked for.
    cdef int32_t* place
    cdef float* out
    # No cost above the limit matters.
    cdef double limit
    cdef double slack
    cdef Py_ssize_t work
    cdef Point site
    # The site or corner whose view is being followed: its number, place and cost.
    cdef int32_t root
    cdef Point origin
    cdef double base

    cdef void begin(self, int32_t triangle) noexcept nogil
    cdef void advance(self) noexcept nogil
    cdef Point position(self, int32_t corner) noexcept nogil
    cdef void light_shadow(self, int32_t edge, Point ahead, int sense) noexcept nogil
    cdef void follow(self, Wedge wedge) noexcept nogil
    cdef void paint(self, int32_t triangle, Point right, Point left) noexcept nogil
