from libc.stdint cimport int32_t, uint8_t

from weberpcm._tiles cimport Tiles
from weberpcm.metrics._paths.geometry cimport Point
from weberpcm.metrics._paths.mesh cimport Mesh

# The points that one tile has in one triangle, and their box.
ctypedef struct Piece:
    Point low
    Point high
    int32_t tile
    int32_t first

# All that a wedge needs to cross a triangle from one of its sides, in half a cache line: the vertex
# opposite, the corner there or -1, the gates to the right and left of it or -1, and the triangle,
# or -1 if it holds no points.
ctypedef struct Gate:
    Point tip
    int32_t corner
    int32_t right
    int32_t left
    int32_t filled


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
    # One for each half-edge.
    cdef Gate* gates

    cdef void shut_dead_ends(self) noexcept nogil
    cdef void open_gates(self) noexcept nogil
