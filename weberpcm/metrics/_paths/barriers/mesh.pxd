from libc.stdint cimport int32_t

from weberpcm.metrics._paths.barriers.predicates cimport Point


cdef class Mesh:
    cdef object storage
    cdef readonly Py_ssize_t n_triangles, n_corners
    cdef readonly double tolerance
    cdef readonly object regions
    # True where the mesh counts in cells, whose corners and centres need no rounding.
    cdef bint lattice
    # Map coordinates are offset + scale * the mesh's own.
    cdef Point offset, scale
    # For each half-edge: its start; its twin; its twin, or -1 at a wall; and the corner at its
    # start, or -1 where no shortest path turns.
    cdef const Point* start
    cdef const int32_t* twin
    cdef const int32_t* across
    cdef const int32_t* corner
    # For each triangle: its connected area, or -1 inside a barrier.
    cdef const int32_t* region

    cdef Point inward(self, double x, double y) noexcept nogil


cdef class Locator:
    cdef Mesh mesh
    cdef object storage
    cdef int32_t last
    # The triangles that `gather` found.
    cdef int32_t* near
    cdef unsigned char* seen

    cdef Py_ssize_t gather(self, int32_t triangle, Point at, const int32_t* links) noexcept nogil
    cdef int32_t locate(self, Point at) noexcept nogil
