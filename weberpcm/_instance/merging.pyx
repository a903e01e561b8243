"""Cut the demand, in its order along the curve, into compact runs of like importance."""

from libc.math cimport cbrt, sqrt
from libc.stdint cimport int32_t, int64_t

from weberpcm._geometry.tiles cimport Tiles

import numpy as np


cdef Py_ssize_t cut(
    Tiles tiles, const int64_t* island, double most, Py_ssize_t stride, int32_t* starts
) noexcept nogil:
    # A run grows while its weight times its diagonal, the error of merging it, is at most `most`.
    cdef double left = 0, right = 0, low = 0, high = 0, weight = 0, x, y
    cdef Py_ssize_t count = 0, i = 0
    most = most * most
    while i < tiles.n:
        x, y = tiles.x[i], tiles.y[i]
        left, right, low, high = min(left, x), max(right, x), min(low, y), max(high, y)
        weight += tiles.weight[i] * stride / tiles.total_weight
        if (
            i == 0
            or weight * weight * ((right - left) ** 2 + (high - low) ** 2) > most
            or (island != NULL and island[i] != island[i - stride])
        ):
            left, right, low, high = x, x, y, y
            weight = tiles.weight[i] * stride / tiles.total_weight
            if starts != NULL:
                starts[count] = <int32_t>i
            count += 1
        i += stride
    return count


def cut_runs(Tiles tiles, Py_ssize_t wanted, const int64_t[::1] islands=None):
    """Return the first slot of each of about ``wanted`` runs. No run spans two ``islands``."""
    cdef const int64_t* island = NULL
    if islands is not None:
        island = &islands[0]
    cdef double most = 0, ratio
    cdef Py_ssize_t stride = max(1, tiles.n // (8 * wanted)), count, k, _attempt
    for k in range(2):
        most += (tiles.box[tiles.first[tiles.depth] - 1].high[k]
                 - tiles.box[tiles.first[tiles.depth] - 1].low[k]) ** 2
    most = sqrt(most / wanted) / wanted * tiles.scale
    cdef int32_t[::1] starts = np.empty(tiles.n, np.int32)
    with nogil:
        for _attempt in range(8):
            ratio = cut(tiles, NULL, most, stride, NULL) / <double>wanted
            if 0.9 < ratio < 1.1:
                break
            most *= ratio * cbrt(ratio)
        count = cut(tiles, island, most, 1, &starts[0])
    return np.array(starts[:count])


def merge_runs(Tiles tiles, const int32_t[::1] starts, bint centroids):
    """Return one point for each run: its centroid, or else the member nearest to that."""
    cdef Py_ssize_t count = starts.shape[0], run, i, end
    cdef double[:, ::1] merged = np.empty((3, count))
    cdef int32_t[::1] member = np.empty(count, np.int32)
    cdef double x, y, weight, gap, least
    with nogil:
        for run in range(count):
            end = starts[run + 1] if run + 1 < count else tiles.n
            x = y = weight = 0
            for i in range(starts[run], end):
                x += tiles.weight[i] * (tiles.x[i] - tiles.x[starts[run]])
                y += tiles.weight[i] * (tiles.y[i] - tiles.y[starts[run]])
                weight += tiles.weight[i]
            # Under capacities a point may have usage and no weight.
            x = tiles.x[starts[run]] + x / (weight or 1)
            y = tiles.y[starts[run]] + y / (weight or 1)
            merged[0, run], merged[1, run], merged[2, run] = x, y, weight
            member[run] = starts[run]
            if centroids:
                continue
            least = -1
            for i in range(starts[run], end):
                gap = (tiles.x[i] - x) ** 2 + (tiles.y[i] - y) ** 2
                if least < 0 or gap < least:
                    least, member[run] = gap, <int32_t>i
    xs, ys, weights = np.asarray(merged)
    if not centroids:
        return tiles.take(np.asarray(member), weights)
    return Tiles(xs, ys, weights, tiles.indices[np.asarray(member)], space=tiles.space)
