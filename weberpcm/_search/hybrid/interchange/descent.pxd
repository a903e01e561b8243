from libc.stdint cimport int32_t, uint8_t, uint64_t

from weberpcm._runtime.clock cimport Clock
from weberpcm._search.hybrid.interchange.swaps cimport Swaps


cdef class Descent(Swaps):
    cdef Clock clock
    cdef object constraint
    cdef bint constrained
    cdef double violation
    cdef uint64_t random
    cdef long long polled
    cdef bint stopped
    # A descent leaves the locked sites open and the banned site closed.
    cdef uint8_t[::1] locked
    cdef int32_t banned

    cdef int out_of_time(self) except -1 nogil
    cdef int descend(self) except -1 nogil
    cdef int try_drop(self, Py_ssize_t slot) except -1 nogil
    cdef int try_add(self) except -1 nogil
    cdef int move_if_allowed(self, Py_ssize_t slot, int32_t site) except -1 nogil
    cdef void move(self, Py_ssize_t slot, int32_t site) noexcept nogil
    cdef int32_t most_wanted(self) noexcept nogil
    cdef double violation_with(self, Py_ssize_t slot, int32_t site) except -1 nogil
    cdef int32_t best_allowed(self, Py_ssize_t slot) except -2 nogil
    cdef int repair(self) except -1 nogil
    cdef int repair_count(self) except -1 nogil
