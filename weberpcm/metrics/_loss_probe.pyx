"""The probe of path loss. It owns the scratch; the work is done in `_loss_fill.h`."""

from libc.math cimport log10
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, uint8_t

from weberpcm._tiles cimport Tiles
from weberpcm.metrics._probe cimport Probe

import numpy as np


cdef extern from "_loss_fill.h" nogil:
    enum:
        WP_GROUP
        WP_PAGE

    ctypedef struct wp_obstacles:
        pass

    ctypedef struct wp_boxes:
        pass

    ctypedef struct wp_page:
        pass

    ctypedef struct wp_view:
        const wp_obstacles* all
        const double* bounds
        ptrdiff_t total
        wp_boxes* seen
        wp_page* pages

    ctypedef struct wp_radio:
        wp_view blocks, walls
        float per_octave, at_one_metre
        bint fine
        const double* xs
        const double* ys
        const double* boxes

    ptrdiff_t wp_fill_loss(wp_radio*, double, double, int32_t*, ptrdiff_t, const float*, float*)
    double wp_loss_reach(const wp_radio*, double)


cdef class Obstacles:
    """Rows of ``x0, y0, x1, y1, loss``, kept in the order given and cut into groups."""

    cdef const double[:, :, ::1] groups
    cdef const double[:, ::1] bounds
    cdef Py_ssize_t total

    def __init__(self, rows):
        self.total = len(rows)
        if self.total:
            padded = np.pad(rows, ((0, -self.total % <object>WP_GROUP), (0, 0)), mode="edge")
            groups = np.ascontiguousarray(padded.reshape(-1, WP_GROUP, 5).swapaxes(1, 2))
            ends = groups[:, :4].reshape(-1, 2, 2, WP_GROUP)
            self.groups = groups
            self.bounds = np.hstack([ends.min(axis=(1, 3)), ends.max(axis=(1, 3))])

    cdef object open(self, wp_view* view):
        """Point a view at these obstacles, and return its scratch for the caller to keep."""
        view.total = self.total
        if not self.total:
            return None
        cdef size_t indexed = (self.total + WP_PAGE - 1) // WP_PAGE * sizeof(wp_page)
        cdef uint8_t[::1] scratch = np.empty(
            indexed + self.groups.shape[0] * sizeof(wp_boxes), np.uint8
        )
        view.all = <const wp_obstacles*>&self.groups[0, 0, 0]
        view.bounds = &self.bounds[0, 0]
        view.pages = <wp_page*>&scratch[0]
        view.seen = <wp_boxes*>&scratch[indexed]
        return scratch


cdef class LossProbe(Probe):
    cdef wp_radio radio
    cdef object storage

    def __init__(
        self, Tiles tiles, Obstacles blocks, Obstacles walls, double exponent, double at_one_metre,
        bint fine,
    ):
        super().__init__(tiles)
        self.storage = (
            blocks, walls, blocks.open(&self.radio.blocks), walls.open(&self.radio.walls)
        )
        self.radio.per_octave = <float>(5 * exponent * log10(2))
        self.radio.at_one_metre = <float>at_one_metre
        self.radio.fine = fine
        self.radio.xs = tiles.x
        self.radio.ys = tiles.y
        self.radio.boxes = <const double*>tiles.box

    cdef double reach(self, double cap) noexcept nogil:
        return wp_loss_reach(&self.radio, cap)

    cdef Py_ssize_t fill(
        self, double x, double y, int32_t* chosen, Py_ssize_t count, const float* caps, float* out
    ) except -1 nogil:
        return wp_fill_loss(&self.radio, x, y, chosen, count, caps, out)
