"""The smoothed choice of the best sites of a pool."""

from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int64_t

import numpy as np


def soft_best(const double[::1] savings, const int64_t[::1] zones, double count):
    """Return the smoothed savings of ``count`` sites, and their shares. The temperature is 1.

    Each zone from 1 up gets one site or more, zone 0 any number, and zone -1 none.
    """
    cdef Py_ssize_t n = savings.shape[0], n_zones = 1, k, zone
    for k in range(n):
        n_zones = max(n_zones, zones[k] + 1)
    cdef double[::1] shares = np.zeros(n)
    cdef double[:, ::1] scratch = np.zeros((3, n_zones))
    cdef double[::1] values = scratch[0], sums = scratch[1], amounts = scratch[2]
    cdef double lowest = INFINITY, total = 0
    with nogil:
        for k in range(n):
            lowest = min(lowest, savings[k])
        values[:] = lowest - 1e3
        for k in range(n):
            if zones[k] >= 0:
                values[zones[k]] = max(values[zones[k]], savings[k])
        for k in range(n):
            if zones[k] >= 0 and savings[k] > values[zones[k]] - 40:
                shares[k] = exp(savings[k] - values[zones[k]])
                sums[zones[k]] += shares[k]
        for zone in range(n_zones):
            sums[zone] = max(sums[zone], 1)
            values[zone] += log(sums[zone])
        share_out(&values[0], n_zones, count, &amounts[0])
        for zone in range(n_zones):
            total += amounts[zone] * (values[zone] - log(max(amounts[zone], 1e-300)))
        for k in range(n):
            if zones[k] >= 0:
                shares[k] *= amounts[zones[k]] / sums[zones[k]]
    return total, np.asarray(shares)


cdef void share_out(
    const double* values, Py_ssize_t n, double count, double* amounts
) noexcept nogil:
    """Hold at one site the zones that would get less, and let the others share the rest."""
    cdef double held_up_to = -INFINITY, top, total, left
    cdef Py_ssize_t zone
    cdef bint again = True
    while again:
        top, total, left, again = -INFINITY, 0, count, False
        for zone in range(n):
            if zone and values[zone] <= held_up_to:
                left -= 1
            else:
                top = max(top, values[zone])
        for zone in range(n):
            amounts[zone] = 0
            if not zone or values[zone] > held_up_to:
                amounts[zone] = exp(max(values[zone] - top, -60))
            total += amounts[zone]
        for zone in range(n):
            amounts[zone] = amounts[zone] * left / total if amounts[zone] else 1
        for zone in range(1, n):
            if amounts[zone] < 1:
                held_up_to, again = max(held_up_to, values[zone]), True
