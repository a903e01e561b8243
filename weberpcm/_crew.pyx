"""One object for each thread of a ``prange`` loop."""

from cpython.mem cimport PyMem_Free, PyMem_Malloc


cdef class Crew:
    def __init__(self, members):
        self.members = list(members)
        self.size = len(self.members)
        self.at = <void**>PyMem_Malloc(self.size * sizeof(void*))
        if self.at == NULL:
            raise MemoryError
        for k, member in enumerate(self.members):
            self.at[k] = <void*>member

    def __dealloc__(self):
        PyMem_Free(self.at)
