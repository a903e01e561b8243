cdef class PerThread:
    cdef readonly list members
    cdef readonly int size
    # The objects, for loops without the GIL: (<Type>per_thread.at[threadid()]).method(...).
    cdef void** at
