"""The bound of one node of a branch and bound, by the volume algorithm on a dense table."""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libc.stdint cimport int8_t, int32_t
from libc.string cimport memcpy

from weberpcm._runtime.clock cimport Clock
from weberpcm._runtime.parallel cimport PerThread

import numpy as np

from weberpcm._bound.work import OutOfTime


cdef extern from "_bound/bound_loops.h" nogil:
    double wp_column_savings(const double*, const double*, Py_ssize_t)
    void wp_open_column(const double*, const double*, Py_ssize_t, double*, double*)

cdef enum:
    CLOSED = -1
    FREE = 0
    OPEN = 1

ctypedef struct NodeResult:
    # The bound, infinite if nothing under the node is at or below the cutoff.
    double bound
    # The lowest objective of the placements met.
    double found
    double branch
    double work

cdef double ROUNDING = 1e-12
cdef double BLEND = 0.15
cdef int PATIENCE = 6


def tighten(
    PerThread solvers, int8_t[:, ::1] states, double[:, ::1] multipliers, double cutoff,
    double target, int steps, Clock clock,
):
    """Improve the multipliers of some nodes and fix their variables, in place.

    A state is 1 for an open site, -1 for a closed one and 0 for a free one. Placements above
    ``cutoff`` are pruned; steps aim at ``target``. Return for each node a row of bound, lowest
    objective met, site to branch on and work, and a row that marks the sites of that objective.
    """
    cdef double[:, ::1] results = np.zeros((states.shape[0], 4))
    cdef int8_t[:, ::1] found = np.zeros((states.shape[0], states.shape[1]), np.int8)
    cdef Py_ssize_t k
    for k in prange(states.shape[0], nogil=True, schedule="dynamic", num_threads=solvers.size):
        (<NodeSolver>solvers.at[threadid()]).solve(
            &states[k, 0], &multipliers[k, 0], cutoff, target, steps, clock,
            <NodeResult*>&results[k, 0], &found[k, 0],
        )
    if not clock.remaining:
        raise OutOfTime
    return np.asarray(results), np.asarray(found)


cdef class NodeSolver:
    """One thread's scratch. ``costs`` has a row of weighted costs for each site.

    ``count`` is None where any number of sites may open, and ``opening`` where they cost nothing.
    """

    cdef const double[:, ::1] costs
    cdef const double[::1] base, weight, opening
    cdef Py_ssize_t count, m, n, n_free, wanted
    cdef bint any_count, priced
    # What the sites that are fixed open cost.
    cdef double spent
    cdef double[::1] caps, trial, unserved, direction, paid, savings, share
    # The free sites; after `rank`, the `wanted` best come first and the next best after them.
    cdef int32_t[::1] free

    def __init__(self, costs, base, weight, count, opening=None):
        self.costs, self.base, self.weight, self.count = costs, base, weight, count or 0
        self.any_count, self.priced = count is None, opening is not None
        self.opening = opening if self.priced else np.zeros(len(costs))
        self.m, self.n = costs.shape
        self.caps, self.trial, self.unserved, self.direction, self.paid = np.zeros((5, self.n))
        self.savings, self.share = np.zeros((2, self.m))
        self.free = np.zeros(self.m, np.int32)

    cdef int solve(
        self, int8_t* state, double* multipliers, double cutoff, double target, int steps,
        Clock clock, NodeResult* result, int8_t* found,
    ) except -1 nogil:
        cdef double value, step_size = 0.5, norm, best = -INFINITY
        cdef Py_ssize_t i, k
        cdef int step, idle = 0
        result.found, result.branch, result.bound = INFINITY, -1, INFINITY
        self.gather(state)
        for i in range(self.n):
            self.trial[i] = min(multipliers[i], self.caps[i])
        for step in range(steps):
            result.work += (self.n_free + 2 * self.wanted + 12) * self.n + 20 * self.n_free
            if self.n_free == 0 if self.any_count else not 0 < self.wanted < self.n_free:
                self.serve(state, result, found)
                return 0
            value = self.rank()
            self.serve(state, result, found)
            if value > cutoff or clock.expired():
                return 0
            norm = self.blend(BLEND if step else 1)
            if value > best:
                best, idle = value, 0
                step_size = min(2.0, step_size * 1.15)
                memcpy(multipliers, &self.trial[0], self.n * sizeof(double))
            else:
                idle += 1
                step_size *= 0.6 if idle % PATIENCE == 0 else 1
            self.fix(state, value, cutoff)
            norm = step_size * (target - best) / max(norm, 1e-300)
            for i in range(self.n):
                value = multipliers[i] + norm * self.weight[i] * self.direction[i]
                self.trial[i] = max(0.0, min(value, self.caps[i]))
        result.bound, value = best, -1
        for k in range(self.n_free):
            i = self.free[k]
            norm = self.share[i] * (1.3 - self.share[i])
            if norm > value and (self.wanted or self.any_count):
                value, result.branch = norm, i
        return 0

    cdef void gather(self, const int8_t* state) noexcept nogil:
        """List the free sites, and cap each point's multiplier at what it pays to the open ones."""
        cdef Py_ssize_t site
        memcpy(&self.caps[0], &self.base[0], self.n * sizeof(double))
        self.n_free, self.wanted, self.spent = 0, self.count, 0
        for site in range(self.m):
            self.share[site] = 0
            if state[site] == FREE:
                self.free[self.n_free] = <int32_t>site
                self.n_free += 1
            elif state[site] == OPEN:
                self.admit(site)

    cdef void admit(self, Py_ssize_t site) noexcept nogil:
        cdef Py_ssize_t i
        self.wanted = max(self.wanted - 1, 0) if self.any_count else self.wanted - 1
        self.spent += self.opening[site]
        for i in range(self.n):
            self.caps[i] = min(self.caps[i], self.costs[site, i])

    cdef double rank(self) noexcept nogil:
        """Move the best free sites to the front, and return the bound of the trial multipliers."""
        cdef double paid = self.spent, savings = 0, opening = 0
        cdef Py_ssize_t k, low = 0, high = self.n_free - 1, left, right
        cdef int32_t* free = &self.free[0]
        cdef double pivot
        for k in range(self.n_free):
            self.savings[free[k]] = wp_column_savings(
                &self.costs[free[k], 0], &self.trial[0], self.n
            ) - self.opening[free[k]]
        if self.any_count:
            self.wanted = high = 0
            for k in range(self.n_free):
                if self.savings[free[k]] > 0:
                    free[k], free[self.wanted] = free[self.wanted], free[k]
                    self.wanted += 1
        while low < high:
            pivot, left, right = self.savings[free[self.wanted]], low, high
            while left <= right:
                while self.savings[free[left]] > pivot:
                    left += 1
                while self.savings[free[right]] < pivot:
                    right -= 1
                if left <= right:
                    free[left], free[right] = free[right], free[left]
                    left, right = left + 1, right - 1
            if right < self.wanted:
                low = left
            if self.wanted < left:
                high = right
        for k in range(self.n):
            paid += self.trial[k]
        for k in range(self.wanted):
            savings += self.savings[free[k]]
            opening += self.opening[free[k]]
        return paid - savings - ROUNDING * (paid + savings + 2 * opening)

    cdef void serve(self, const int8_t* state, NodeResult* result, int8_t* found) noexcept nogil:
        """Open the sites at the front, and keep the placement if it is the best so far."""
        cdef Py_ssize_t k, chosen = min(self.wanted, self.n_free)
        cdef double total = self.spent
        if self.priced and not self.any_count and chosen < self.wanted:
            return  # The missing sites would cost something.
        for k in range(self.n):
            self.unserved[k], self.paid[k] = 1, self.caps[k]
        for k in range(chosen):
            total += self.opening[self.free[k]]
            wp_open_column(
                &self.costs[self.free[k], 0], &self.trial[0], self.n, &self.unserved[0],
                &self.paid[0],
            )
        for k in range(self.n):
            total += self.paid[k]
        if total < result.found:
            result.found = total
            for k in range(self.m):
                found[k] = state[k] == OPEN
            for k in range(chosen):
                found[self.free[k]] = 1

    cdef double blend(self, double part) noexcept nogil:
        """Mix the last subgradient into the direction, and return the direction's squared size."""
        cdef Py_ssize_t k
        cdef double norm = 0, slope
        for k in range(self.n_free):
            self.share[self.free[k]] += part * ((k < self.wanted) - self.share[self.free[k]])
        for k in range(self.n):
            slope = self.unserved[k]
            if self.trial[k] >= self.caps[k]:
                slope = min(slope, 0.0)
            self.direction[k] = slope * part + (self.direction[k] * (1 - part) if part < 1 else 0)
            norm += self.weight[k] * self.direction[k] * self.direction[k]
        return norm

    cdef void fix(self, int8_t* state, double value, double cutoff) noexcept nogil:
        """Fix by reduced cost: close or open each site whose other state passes the cutoff."""
        cdef double last = 0, runner_up = 0, savings
        cdef Py_ssize_t k, kept = 0, wanted = self.wanted
        cdef int32_t site
        if not self.any_count:
            last, runner_up = INFINITY, self.savings[self.free[wanted]]
            for k in range(wanted):
                last = min(last, self.savings[self.free[k]])
        for k in range(self.n_free):
            site = self.free[k]
            savings = self.savings[site]
            if k >= wanted and value + (last - savings) > cutoff:
                state[site] = CLOSED
            elif k < wanted and value + (savings - runner_up) > cutoff:
                state[site] = OPEN
                self.admit(site)
            else:
                self.free[kept] = site
                kept += 1
        self.n_free = kept
