cdef class Crew:
    cdef readonly list members
    cdef readonly int size
    # The members, for loops without the GIL: (<Type>crew.at[threadid()]).method(...).
    cdef void** at
