from libc.stdint cimport int32_t, uint8_t

from weberpcm._geometry.tiles cimport Tiles
from weberpcm.metrics._paths.barriers.predicates cimport Point
from weberpcm.metrics._paths.barriers.mesh cimport Mesh

# The points that one tile has in one triangle, and their box.
ctypedef struct Piece:
    Point low
    Point high
    int32_t tile
    int32_t first


cdef class Targets:
    cdef readonly Tiles tiles
    cdef Mesh mesh
    cdef object storage
    cdef double size
    # Triangle t has the pieces from first_piece[t] to first_piece[t + 1]; a piece's points end
    # where those of the next begin.
    cdef const int32_t* first_piece
    cdef Piece* piece
    cdef Point* at
    cdef uint8_t* lane
    # The connected area of each slot.
    cdef const int32_t* region
    # Like the mesh's `across`, but -1 too on the way into a dead end without points.
    cdef int32_t* onward

    cdef void shut_dead_ends(self) noexcept nogil
