"""The bound of one node under capacities, by the volume algorithm on a sparse table."""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libc.stdint cimport int8_t, int32_t, int64_t
from libc.string cimport memcpy, memset

from weberpcm._runtime.clock cimport Clock
from weberpcm._runtime.parallel cimport PerThread

import numpy as np

from weberpcm._bound.work import OutOfTime

include "subproblem.pxi"

ctypedef struct NodeResult:
    # The bound, infinite if nothing under the node is at or below the cutoff.
    double bound
    # How much it rose in the later half of the steps.
    double late_rise
    # Given and returned.
    double step_size
    # The lowest objective of the whole allocations met.
    double found
    # The free entry that is most fractional, or -1.
    double entry
    double work

RESULT = np.dtype(
    [(name, float) for name in ("bound", "late_rise", "step_size", "found", "entry", "work")]
)

cdef double BLEND = 0.03
cdef int PATIENCE = 5
# Steps between two attempts to complete an allocation.
cdef int COMPLETION = 8


def tighten(
    PerThread solvers, int8_t[:, ::1] states, const int64_t[:, ::1] decisions,
    double[:, ::1] multipliers, step_sizes, double cutoff, double target, int steps, Clock clock,
):
    """Improve the multipliers of some nodes and fix their sites, in place.

    A state is 1 for an open site, -1 for a closed one and 0 for a free one. A decision is an entry
    of the table, counted from 1: taken if positive, ruled out if negative. Return for each node a
    `RESULT`, each site's fractional opening, and the sites and the owners of the best allocation.
    """
    cdef Py_ssize_t count = states.shape[0], k
    results = np.zeros(count, RESULT)
    results["step_size"] = step_sizes
    cdef double[:, ::1] rows = results.view(float).reshape(count, -1)
    cdef double[:, ::1] shares = np.zeros((count, states.shape[1]))
    cdef int32_t[:, ::1] found = np.zeros((count, states.shape[1] + multipliers.shape[1]), np.int32)
    for k in prange(count, nogil=True, schedule="dynamic", num_threads=solvers.size):
        (<NodeSolver>solvers.at[threadid()]).enter(
            &states[k, 0], &decisions[k, 0], decisions.shape[1]
        )
        (<NodeSolver>solvers.at[threadid()]).solve(
            &multipliers[k, 0], cutoff, target, steps, clock, <NodeResult*>&rows[k, 0],
            &shares[k, 0], &found[k, 0],
        )
    if not clock.remaining:
        raise OutOfTime
    return results, np.asarray(shares), *np.hsplit(np.asarray(found), [states.shape[1]])


cdef class NodeSolver(Subproblem):
    """One thread's scratch."""

    cdef const double[::1] scales
    cdef double[::1] trial, unserved, direction, spare
    cdef int32_t[::1] owner
    # How much each entry has been taken, with later steps counting for more.
    cdef double[::1] taken

    def __init__(self, table, scales):
        super().__init__(table)
        self.scales = scales
        self.trial, self.unserved, self.direction = np.zeros((3, self.n))
        self.spare, self.owner = np.zeros(self.m), np.zeros(self.n, np.int32)
        self.taken = np.zeros(len(table.costs) + 1)

    cdef int solve(
        self, double* multipliers, double cutoff, double target, int steps, Clock clock,
        NodeResult* result, double* shares, int32_t* found,
    ) except -1 nogil:
        cdef double value, length, best = -INFINITY, halfway = -INFINITY, total = 0, weight
        cdef Py_ssize_t i
        cdef int step, idle = 0
        result.found, result.entry, result.bound = INFINITY, -1, INFINITY
        memcpy(&self.trial[0], multipliers, self.n * sizeof(double))
        memset(&self.taken[0], 0, self.taken.shape[0] * sizeof(double))
        for step in range(steps):
            value = self.evaluate(&self.trial[0], False)
            result.work = self.work
            if value > cutoff or clock.expired():
                return 0
            weight = (step + 1.0) * (step + 1.0)
            total += weight
            self.serve(weight, shares)
            if self.whole and (step % COMPLETION == 0 or value > best):
                self.complete(result, found)
            length = self.blend(max(BLEND, 1.0 / (step + 1)))
            if value > best:
                best, idle = value, 0
                result.step_size = min(2.0, result.step_size * 1.2)
                memcpy(multipliers, &self.trial[0], self.n * sizeof(double))
            else:
                idle += 1
                result.step_size *= 0.66 if idle % PATIENCE == 0 else 1
            halfway = best if step <= steps // 2 else halfway
            if length == 0 or best >= result.found * (1 - 1e-10):
                halfway = best
                break
            length = result.step_size * (target - best) / length
            for i in range(self.n):
                value = multipliers[i] + length * self.scales[i] * self.direction[i]
                self.trial[i] = max(0.0, min(value, self.fallback[i]))
        for i in range(self.m):
            shares[i] /= total
        if self.fix(multipliers, cutoff):
            result.bound, result.late_rise = best, best - halfway
            result.entry = self.most_fractional(total) if self.whole else -1
        result.work = self.work
        return 0

    cdef void serve(self, double weight, double* shares) noexcept nogil:
        """Find how far the chosen knapsacks leave each point unserved, and add to the averages."""
        cdef Py_ssize_t i, site, k
        cdef wp_item* items
        for i in range(self.n):
            self.unserved[i] = self.assigned[i] < 0
        for site in range(self.m):
            if self.chosen[site]:
                shares[site] += weight
                items = self.items_of(site)
                for k in range(self.filled[site]):
                    self.unserved[self.point[items[k].id]] -= items[k].share
                    self.taken[items[k].id] += weight * items[k].share

    cdef double blend(self, double part) noexcept nogil:
        """Mix the last subgradient into the direction, and return the direction's squared size."""
        cdef Py_ssize_t i
        cdef double norm = 0, slope
        for i in range(self.n):
            slope = self.unserved[i]
            if self.trial[i] >= self.fallback[i]:
                slope = min(slope, 0.0)
            self.direction[i] = slope * part + (self.direction[i] * (1 - part) if part < 1 else 0)
            norm += self.scales[i] * self.direction[i] * self.direction[i]
        return norm

    cdef void complete(self, NodeResult* result, int32_t* found) noexcept nogil:
        """Give each point its cheapest knapsack, or else the cheapest chosen site with room."""
        cdef Py_ssize_t i, site, k, entry
        cdef double total = 0
        cdef wp_item* items
        memcpy(&self.owner[0], &self.assigned[0], self.n * sizeof(int32_t))
        for site in range(self.m):
            self.spare[site] = self.capacity[site] if self.chosen[site] else -1
            total += self.opening[site] * self.chosen[site]
            items = self.items_of(site)
            for k in range(self.filled[site] * self.chosen[site]):
                i = self.point[items[k].id]
                if items[k].share and not 0 <= self.owner[i] < items[k].id:
                    self.owner[i] = items[k].id
        for i in range(self.n):
            if self.owner[i] >= 0:
                self.spare[self.site[self.owner[i]]] -= self.usage[i]
        for i in range(self.n):
            for entry in range(self.starts[i], self.starts[i + 1] if self.owner[i] < 0 else 0):
                if self.usage[i] <= self.spare[self.site[entry]]:
                    self.spare[self.site[entry]] -= self.usage[i]
                    self.owner[i] = <int32_t>entry
                    break
            total += self.fallback[i] if self.owner[i] < 0 else self.costs[self.owner[i]]
            if total >= result.found:
                return
        result.found = total
        for site in range(self.m):
            found[site] = self.chosen[site]
        for i in range(self.n):
            found[self.m + i] = -1 if self.owner[i] < 0 else self.site[self.owner[i]]

    cdef Py_ssize_t most_fractional(self, double total) noexcept nogil:
        """Return the entry to branch on: a large point whose share of a site is far from whole."""
        cdef Py_ssize_t i, entry, best = -1
        cdef double share, score, highest = -1
        for i in range(self.n):
            for entry in range(self.starts[i], self.starts[i + 1] if self.assigned[i] < 0 else 0):
                share = self.taken[entry] / total
                score = self.usage[i] * share * (1.01 - share)
                if score > highest and self.is_free(i, entry):
                    highest, best = score, entry
        return best
