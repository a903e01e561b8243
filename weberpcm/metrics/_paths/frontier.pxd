from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint64_t

cdef extern from *:
    # A cost a little above its cap may round down to it in float32.
    const double MARGIN "1.000001"

cdef enum:
    SETTLED = -1

# Costs are never negative, so their bits order as integers do, which compare sooner.
ctypedef union Key:
    double cost
    uint64_t bits

ctypedef struct Entry:
    Key key
    int32_t node


cdef class Frontier:
    cdef object storage
    # The lowest cost offered to each node, and its place in the heap: 0 if it has had no offer.
    cdef double* cost
    cdef int32_t* place
    cdef Entry* heap
    cdef int32_t* touched
    cdef Py_ssize_t size, n_touched

    cdef void clear(self) noexcept nogil


cdef inline double level(Frontier frontier) noexcept nogil:
    """Return the cost of the node that is next to be settled."""
    return frontier.heap[1].key.cost if frontier.size else INFINITY


cdef inline void rise(Frontier frontier, Py_ssize_t at, Entry entry) noexcept nogil:
    cdef Entry* heap = frontier.heap
    while heap[at >> 1].key.bits > entry.key.bits:
        heap[at] = heap[at >> 1]
        frontier.place[heap[at].node] = <int32_t>at
        at >>= 1
    heap[at] = entry
    frontier.place[entry.node] = <int32_t>at


cdef inline bint offer(Frontier frontier, Py_ssize_t node, double cost) noexcept nogil:
    """Lower the cost of a node that is not settled, and tell whether it fell."""
    cdef Py_ssize_t at = frontier.place[node]
    cdef Entry entry
    if not cost < frontier.cost[node] or at == SETTLED:
        return False
    if at == 0:
        frontier.touched[frontier.n_touched] = <int32_t>node
        frontier.n_touched += 1
        frontier.size += 1
        at = frontier.size
    frontier.cost[node] = entry.key.cost = cost
    entry.node = <int32_t>node
    rise(frontier, at, entry)
    return True


cdef inline int32_t settle(Frontier frontier) noexcept nogil:
    """Take the cheapest node out of the heap, and return it."""
    cdef Entry* heap = frontier.heap
    cdef int32_t node = heap[1].node
    cdef Py_ssize_t at = 1, child = 2, last = frontier.size
    frontier.size -= 1
    # The hole sinks all the way before the last entry fills it, which spares a branch a level.
    while child < last:
        child += heap[child + 1].key.bits < heap[child].key.bits
        heap[at] = heap[child]
        frontier.place[heap[at].node] = <int32_t>at
        at = child
        child *= 2
    if at < last:
        rise(frontier, at, heap[last])
    frontier.place[node] = SETTLED
    return node
