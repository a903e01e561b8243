"""What was compiled in for parallel work, and the scratch objects of its threads."""

from cpython.mem cimport PyMem_Free, PyMem_Malloc


cdef extern from "simd.h":
    const char* WP_VECTOR_PATH

cdef extern from * nogil:
    """
    #ifdef _OPENMP
    #include <omp.h>
    #define WP_OPENMP _OPENMP
    #define WP_THREADS WP_MIN(omp_get_max_threads(), omp_get_num_procs())
    #else
    #define WP_OPENMP 0
    #define WP_THREADS 1
    #endif
    """
    int WP_OPENMP
    int WP_THREADS

# The date of the OpenMP standard that was compiled in, or 0.
OPENMP = WP_OPENMP
VECTOR_PATH = WP_VECTOR_PATH.decode("ascii")


def openmp_threads():
    """Return the threads that OpenMP's own settings and the affinity mask allow."""
    return WP_THREADS


cdef class PerThread:
    """One object for each thread of a ``prange`` loop."""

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
