from libc.stdint cimport int32_t, uint8_t

from weberpcm._search.hybrid.interchange.table cimport Table

# The places in the table's entries of a row's two cheapest open sites.
ctypedef struct Served:
    int32_t first
    int32_t second


cdef class Swaps:
    cdef Table table
    cdef object storage
    cdef Py_ssize_t count, room, clashing
    cdef double paid, tolerance
    cdef readonly long long work
    # The table is plain, and no site is barred.
    cdef bint plain
    # Slot s holds site[s]. slot_of is -1 for a closed site, and `room` for the fallback.
    cdef int32_t* site
    cdef int32_t* slot_of
    cdef Served* served
    # What opening a site saves and what closing a slot costs, both less the opening cost; and
    # scratch that is otherwise zero.
    cdef double* gain
    cdef double* loss
    cdef double* extra
    # How many open sites clash with each site; one more where it is barred.
    cdef int32_t* crowd
    # A ring of the slots whose surroundings have changed since they were last examined.
    cdef int32_t* queue
    cdef uint8_t* queued
    cdef Py_ssize_t head, waiting

    cdef double cost(self) noexcept nogil
    cdef void load(self, const int32_t* sites, const uint8_t* barred) noexcept nogil
    cdef void swap(self, Py_ssize_t slot, int32_t site) noexcept nogil
    cdef void add(self, int32_t site) noexcept nogil
    cdef void drop(self, Py_ssize_t slot) noexcept nogil
    cdef void enter(self, int32_t site) noexcept nogil
    cdef void leave(self, int32_t site, Py_ssize_t slot) noexcept nogil
    cdef void serve(self, Py_ssize_t row, int32_t first, int32_t second, int32_t was) noexcept nogil
    cdef void occupy(self, int32_t site, int change) noexcept nogil
    cdef void wake(self, Py_ssize_t slot) noexcept nogil
    cdef Py_ssize_t next_awake(self) noexcept nogil
    cdef double relief(self, Py_ssize_t slot) noexcept nogil
    cdef Py_ssize_t gather(self, Py_ssize_t slot) noexcept nogil
    cdef void profits(self, Py_ssize_t slot) noexcept nogil
    cdef void best_profits(self, double* best) noexcept nogil
    cdef int32_t best_for(self, Py_ssize_t slot, int32_t banned) noexcept nogil
    cdef Py_ssize_t cheapest_to_close(self, int32_t site, const uint8_t* spared) noexcept nogil


cdef inline Py_ssize_t count_of(const int32_t* sites, Py_ssize_t room) noexcept nogil:
    # A placement that does not fill its room ends with -1.
    cdef Py_ssize_t count = 0
    while count < room and sites[count] >= 0:
        count += 1
    return count
