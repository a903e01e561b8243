"""The costs and the heap of Dijkstra's method, cleared in the time that it took to fill them."""

import numpy as np


cdef class Frontier:
    """Nodes numbered below ``count``, each of which starts at an infinite cost."""

    def __init__(self, Py_ssize_t count):
        cdef double[::1] cost = np.full(count + 1, np.inf)
        cdef int32_t[::1] place = np.zeros(count + 1, np.int32)
        cdef int32_t[::1] touched = np.empty(count + 1, np.int32)
        cdef unsigned char[::1] heap = np.empty((count + 2) * sizeof(Entry), np.uint8)
        self.storage = (cost, place, touched, heap)
        self.cost, self.place, self.touched = &cost[0], &place[0], &touched[0]
        self.heap = <Entry*>&heap[0]
        # A sentinel: no entry of the heap rises past it.
        self.heap[0].key.bits = 0

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_touched):
            self.cost[self.touched[k]] = INFINITY
            self.place[self.touched[k]] = 0
        self.size = self.n_touched = 0
