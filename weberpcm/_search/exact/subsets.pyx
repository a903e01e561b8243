"""Score every placement of a small problem."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint8_t

from weberpcm._costs.price cimport Payment, payment_for

import math

import numpy as np


def score_subsets(
    const double[:, ::1] costs, const double[::1] base, const double[::1] weights,
    const uint8_t[:, ::1] clash, Py_ssize_t count, objective,
):
    """Return the sets of ``count`` rows of ``costs`` without a clash, and their two scores.

    ``base`` is each point's cost under the existing sites alone.
    """
    cdef Py_ssize_t sites = costs.shape[0], n = costs.shape[1], found = 0, depth = 0, i
    cdef Py_ssize_t most = math.comb(sites, count)
    cdef int32_t[:, ::1] subsets = np.empty((most, count), np.int32)
    cdef double[:, ::1] scores = np.empty((most, 2))
    cdef double[:, ::1] served = np.tile(base, (count + 1, 1))
    cdef int32_t[::1] chosen = np.full(count, -1, np.int32)
    cdef Payment payment = objective.payment
    cdef bint all_sites = objective.all_sites, worst_case = objective.worst_case
    cdef bint linear = objective.linear
    cdef double value, total
    cdef const double* row
    cdef const double* before
    cdef double* after
    cdef bint blocked
    with nogil:
        while depth >= 0:
            chosen[depth] += 1
            if chosen[depth] > sites - count + depth:
                depth -= 1
                continue
            blocked = False
            for i in range(depth):
                blocked |= clash[chosen[i], chosen[depth]]
            if blocked:
                continue
            row, before, after = &costs[chosen[depth], 0], &served[depth, 0], &served[depth + 1, 0]
            for i in range(n):
                after[i] = before[i] + row[i] if all_sites else min(before[i], row[i])
            if depth + 1 < count:
                depth += 1
                chosen[depth] = chosen[depth - 1]
                continue
            value = total = 0
            for i in range(n):
                total += weights[i] * after[i]
                if worst_case:
                    value = max(value, payment_for(&payment, after[i]))
                elif not linear:
                    value += weights[i] * payment_for(&payment, after[i])
            if linear:
                value = total
            if value < INFINITY:
                for i in range(count):
                    subsets[found, i] = chosen[i]
                scores[found, 0], scores[found, 1] = value, total
                found += 1
    return np.asarray(subsets[:found]), np.asarray(scores[:found])
