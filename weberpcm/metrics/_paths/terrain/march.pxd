cimport cython
from libc.stdint cimport int32_t


cdef extern from "march.h" nogil:
    ctypedef struct Node "wp_node":
        double cost
        float ray[2]
        float friction
        float width
        float ceiling
    # A cell, counted from the border, and a point in it, in shares of its sides.
    ctypedef struct Place "wp_place":
        int32_t row
        int32_t col
        float x
        float y
    ctypedef struct wp_queue:
        void* entries
        void* heap
    ctypedef struct wp_march:
        Node* nodes
        int32_t* order
        int32_t n_settled
        int32_t size
        int32_t stride
        wp_queue queue
    void wp_start(wp_march*, Node* nodes, int32_t* order, int size, int stride)
    void wp_lay(wp_march*, double height)
    void wp_clear_march(wp_march*)
    bint wp_queue_reserve(wp_queue*, int more)
    double wp_level(const wp_queue*)
    double wp_slowest_step(const wp_march*, int32_t node)
    double wp_lowest_corner(const Node* cell, int32_t stride)
    bint wp_waiting(const wp_queue*)
    void wp_offer(wp_march*, int32_t node, double cost, float along_x, float along_y)
    int wp_advance(wp_march*)
    bint wp_finished(const wp_march*, int32_t cell)
    bint wp_beyond(const wp_march*, int32_t cell, double cap)
    void wp_read(wp_march*, const Place* places, int count, double* costs)


@cython.final
cdef class March:
    cdef object storage
    cdef wp_march state
    cdef Py_ssize_t steps

    cdef int seed(self, int32_t node, double cost, float x, float y) except -1 nogil
    cdef int radiate(self, int32_t node, double x, double y, double friction) except -1 nogil
    cdef int advance(self) except -1 nogil
    cdef int finish(self) except -1 nogil
    cdef void read(self, const Place* places, int count, double* costs) noexcept nogil
