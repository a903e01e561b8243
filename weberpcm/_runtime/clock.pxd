cdef class Clock:
    cdef double started, polled
    cdef public double limit
    cdef unsigned long owner
    cdef readonly bint cancelled

    cdef int expired(self) except -1 nogil
