"""The evaluators of path loss. They own the scratch, and give the same costs in two ways."""

from libc.math cimport INFINITY, log10
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, uint8_t

from weberpcm._geometry.tiles cimport Tiles
from weberpcm._costs.evaluator cimport CostEvaluator

import numpy as np


cdef extern from "loss_terms.h" nogil:
    const int WP_GROUP

    ctypedef struct wp_obstacles:
        pass

    ctypedef struct wp_boxes:
        pass

    ctypedef struct wp_layer:
        const wp_obstacles* groups
        const wp_obstacles* bounds
        ptrdiff_t count

    ctypedef struct wp_radio:
        wp_layer blocks, walls
        float per_octave, at_one_metre
        double doublings
        const double* xs
        const double* ys
        const double* boxes

    double wp_loss_reach(const wp_radio*, double)


cdef extern from "shadow.h" nogil:
    const int WP_LEAST_SHADING, WP_LEAST_SHADED

    ctypedef struct wp_polar:
        pass

    void wp_open_polar(wp_polar*)
    ptrdiff_t wp_drop_hidden(
        const wp_radio*, wp_polar*, double, double, int32_t*, ptrdiff_t, const float*
    )


cdef extern from "by_tile.h" nogil:
    const int WP_PAGE

    ctypedef struct wp_page:
        pass

    ctypedef struct wp_view:
        wp_boxes* seen
        wp_page* pages

    ptrdiff_t wp_fill_tiles(
        const wp_radio*, wp_view*, double, double, int32_t*, ptrdiff_t, const float*, float*
    )


cdef extern from "by_obstacle.h" nogil:
    ctypedef struct wp_sorted:
        pass

    ptrdiff_t wp_fill_sorted(
        const wp_radio*, wp_sorted*, double, double, int32_t*, ptrdiff_t, const float*, float*
    )


cdef object grouped(rows):
    padded = np.pad(rows, ((0, -len(rows) % <object>WP_GROUP), (0, 0)), mode="edge")
    return np.ascontiguousarray(padded.reshape(-1, WP_GROUP, 5).swapaxes(1, 2))


cdef class Obstacles:
    """Rows of ``x0, y0, x1, y1, loss``, kept in the order given and cut into groups."""

    cdef const double[:, :, ::1] groups, bounds
    cdef wp_layer layer

    def __init__(self, rows):
        if not len(rows):
            return
        self.groups = groups = grouped(rows)
        ends = groups[:, :4].reshape(-1, 2, 2, WP_GROUP)
        self.bounds = grouped(
            np.column_stack([ends.min(axis=(1, 3)), ends.max(axis=(1, 3)), np.zeros(len(ends))])
        )
        self.layer.groups = <const wp_obstacles*>&self.groups[0, 0, 0]
        self.layer.bounds = <const wp_obstacles*>&self.bounds[0, 0, 0]
        self.layer.count = len(rows)


cdef class LossEvaluator(CostEvaluator):
    """What the two evaluators share."""

    cdef wp_radio radio
    cdef wp_polar* polar
    cdef list storage

    def __init__(
        self, Tiles tiles, Obstacles blocks, Obstacles walls, double exponent, double at_one_metre
    ):
        super().__init__(tiles)
        self.storage = [blocks, walls]
        self.radio.blocks, self.radio.walls = blocks.layer, walls.layer
        self.radio.per_octave = <float>(5 * exponent * log10(2))
        self.radio.doublings = 0.5 / self.radio.per_octave if self.radio.per_octave else INFINITY
        self.radio.at_one_metre = <float>at_one_metre
        self.radio.xs = tiles.x
        self.radio.ys = tiles.y
        self.radio.boxes = <const double*>tiles.box
        cdef Py_ssize_t count = blocks.layer.count + walls.layer.count
        if count >= WP_LEAST_SHADING and tiles.n_tiles >= WP_LEAST_SHADED:
            self.polar = <wp_polar*>self.scratch(sizeof(wp_polar))
            wp_open_polar(self.polar)

    cdef void* scratch(self, size_t size) except NULL:
        """Return zeroed memory that starts a cache line and lasts as long as the evaluator."""
        cdef uint8_t[::1] memory = np.zeros(size + 64, np.uint8)
        self.storage.append(memory)
        return &memory[-<size_t>&memory[0] & 63]

    cdef Py_ssize_t drop_shaded(
        self, double x, double y, int32_t* chosen, Py_ssize_t count, const float* caps
    ) noexcept nogil:
        if self.polar == NULL:
            return count
        return wp_drop_hidden(&self.radio, self.polar, x, y, chosen, count, caps)

    cdef double reach(self, double cap) noexcept nogil:
        return wp_loss_reach(&self.radio, cap)


cdef class ByTileEvaluator(LossEvaluator):
    """Takes each tile through the obstacles in its way; see `by_tile.h`."""

    cdef wp_view[2] views

    def __init__(self, *arguments):
        super().__init__(*arguments)
        cdef size_t count
        for k, count in enumerate((self.radio.blocks.count, self.radio.walls.count)):
            self.views[k].seen = <wp_boxes*>self.scratch((count // WP_GROUP + 1) * sizeof(wp_boxes))
            self.views[k].pages = <wp_page*>self.scratch((count // WP_PAGE + 1) * sizeof(wp_page))

    cdef Py_ssize_t fill(
        self, double x, double y, int32_t* chosen, Py_ssize_t count, const float* caps, float* out
    ) except -1 nogil:
        count = self.drop_shaded(x, y, chosen, count, caps)
        return wp_fill_tiles(&self.radio, self.views, x, y, chosen, count, caps, out)


cdef class ByObstacleEvaluator(LossEvaluator):
    """Takes each obstacle through the rays in its direction; see `by_obstacle.h`."""

    cdef wp_sorted* rays

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.rays = <wp_sorted*>self.scratch(sizeof(wp_sorted))

    cdef Py_ssize_t fill(
        self, double x, double y, int32_t* chosen, Py_ssize_t count, const float* caps, float* out
    ) except -1 nogil:
        count = self.drop_shaded(x, y, chosen, count, caps)
        return wp_fill_sorted(&self.radio, self.rays, x, y, chosen, count, caps, out)
