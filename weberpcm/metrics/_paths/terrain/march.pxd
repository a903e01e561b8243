cimport cython
from libc.stdint cimport int32_t

from weberpcm.metrics._paths.frontier cimport Frontier
from weberpcm.metrics._paths.barriers.predicates cimport Point


cdef extern from "crossing.h" nogil:
    enum:
        WP_CROSSINGS
    ctypedef struct wp_crossings:
        float* rise
        float* first_forward
        float* first_across
        float* last_forward
        float* last_across
        float* before
        float* after
        float* foot
        float* depth
        float* cost
        float* sine
        float* cosine
    void wp_cross(wp_crossings* crossings, int count)

# The gradient of the cost as a path arrives: its direction, times the friction it came through.
ctypedef struct Ray:
    float along[2]

# One of the eight ways from a node along a side and then across a cell. Nodes and cells are given
# by how far their numbers are from the node's.
ctypedef struct Way:
    int32_t last  # The side's other end.
    int32_t ahead  # From an end to the node that it faces across the cell.
    int32_t cell
    int32_t before
    int32_t after
    int32_t axis  # Of the side.
    float sense  # 1 where `last` is the later end, or else -1.
    float heading  # 1 where the cell is the one after the side, or else -1.
    float depth
    double length

# A crossing that waits for its turn, to the node that faces the first end or, if `far`, the last.
ctypedef struct Pending:
    int32_t node
    short way
    short far

# A point in a cell, in shares of its sides.
ctypedef struct Spot:
    Py_ssize_t cell
    Point within


@cython.final
cdef class March:
    cdef object storage
    cdef Frontier nodes
    cdef Ray* rays
    # The friction of each cell, inside a border of blocked ones. A node, which is a corner of
    # cells, has the number of the cell whose first corner it is.
    cdef const double* friction
    cdef Py_ssize_t stride
    cdef double side[2]
    # No crossing adds less than this length at its cell's friction.
    cdef double least_crossing
    cdef Way ways[8]
    cdef wp_crossings crossings

    cdef void seed(self, Py_ssize_t node, double cost, Ray ray) noexcept nogil
    cdef void radiate(self, Py_ssize_t node, Point step, double friction) noexcept nogil
    cdef int advance(self) noexcept nogil
    cdef bint finished(self, Py_ssize_t cell) noexcept nogil
    cdef double floor(self, Py_ssize_t cell) noexcept nogil
    cdef void read(self, const Spot* spots, int count, double* costs) noexcept nogil
