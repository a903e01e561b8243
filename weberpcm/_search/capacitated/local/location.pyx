"""Choose a region's sites by iterated local search, which accepts worse ones as annealing does.

Subclasses allocate the demand. Column 0 stands for no service, and has no limit.
"""

from cython.parallel cimport prange
from libc.math cimport INFINITY, log
from libc.string cimport memcpy, memset

from weberpcm._runtime.parallel cimport PerThread
from weberpcm._runtime.random_numbers cimport below, stream, uniform

import numpy as np

cdef enum:
    CURRENT, ACCEPTED, BEST
    # The work that a call of the user's constraint counts for.
    CALL = 30_000


cdef class LocationSearch:
    """One search of a `Region`, for about ``work`` nanoseconds.

    The first temperature is ``heat`` times what the loss of a typical site would cost.
    """

    def __init__(self, region, double work, double heat, uint64_t seed, Clock clock):
        self.cost, self.by_column = region.payments, np.ascontiguousarray(region.payments.T)
        self.n, self.m = region.payments.shape
        self.usage, self.capacity, self.opening = region.usage, region.capacity, region.opening
        self.n_fixed, self.penalty = region.n_fixed, region.penalty
        self.must_serve = region.must_serve
        self.free, self.least = region.least is not None, region.n_fixed + (region.least or 0)
        self.clash, self.spaced = region.clashes, region.clashes is not None
        self.constraint, self.constrained = region.constraint, region.constraint is not None
        self.budget, self.heat, self.random, self.clock = work, heat, stream(seed, 0), clock
        self.total_usage = region.usage.sum()
        self.sums = np.zeros(self.m, np.float32)
        cdef Py_ssize_t n = self.n, m = self.m, k
        size = sizeof(Totals) + n * sizeof(Cheapest) + 16 * m + 12 * (m + n)
        self.blocks = np.zeros((3, size), np.uint8)
        self.totals = <Totals*>&self.blocks[CURRENT, 0]
        self.cheapest = <Cheapest*>(self.totals + 1)
        self.price = <double*>(self.cheapest + n)
        self.load = self.price + m
        self.opened = <int32_t*>(self.load + m)
        self.is_open, self.head = self.opened + m, self.opened + 2 * m
        self.owner = self.opened + 3 * m
        self.after, self.before = self.owner + n, self.owner + 2 * n
        # The region lists its open columns first.
        self.totals.count = region.n_open
        for k in range(region.n_open):
            self.opened[k], self.is_open[k] = k, True

    def result(self):
        """Return the best open columns, their prices, and each row's column if rows are whole."""
        columns = np.array(<int32_t[:self.totals.count]>self.opened)
        prices = np.array(<double[:self.m]>self.price)[columns]
        return columns, prices, np.array(<int32_t[:self.n]>self.owner)

    cdef int begin(self) except -1 nogil:
        """Prepare the first allocation."""
        return 0

    cdef int settle(self, double threshold) except -1 nogil:
        """Allocate, move sites to their demand, and set the value; give up above ``threshold``."""
        return 0

    cdef int run(self) except -1 nogil:
        cdef const Totals* accepted = <Totals*>&self.blocks[ACCEPTED, 0]
        cdef const Totals* best = <Totals*>&self.blocks[BEST, 0]
        cdef double threshold, polled = 0
        cdef int order
        self.measure_regret()
        self.check_rules()
        self.begin()
        self.settle(INFINITY)
        self.copy(CURRENT, ACCEPTED)
        self.copy(CURRENT, BEST)
        self.budget += self.work
        while self.work < self.budget:
            if self.work > polled:
                polled = self.work + 1e5
                if self.clock.expired():
                    break
            order = 1
            if self.perturb():
                order = compare_rules(self.totals, accepted)
            if order <= 0:
                threshold = INFINITY if order else accepted.value - log(
                    1 - uniform(&self.random)
                ) * self.heat * self.regret * max(0.0, 1 - self.work / self.budget)
                self.settle(threshold)
                order = self.totals.value > threshold
            if order > 0:
                self.copy(ACCEPTED, CURRENT)
                continue
            self.copy(CURRENT, ACCEPTED)
            if compare_rules(self.totals, best) < 0 or self.totals.value < best.value:
                self.copy(CURRENT, BEST)
        self.copy(BEST, CURRENT)
        return 0

    cdef void copy(self, int source, int target) noexcept nogil:
        memcpy(&self.blocks[target, 0], &self.blocks[source, 0], self.blocks.shape[1])
        self.work += 200 + self.blocks.shape[1] // 32

    cdef void measure_regret(self) noexcept nogil:
        """Find what the rows of a typical site would pay more at their next best."""
        cdef Py_ssize_t row
        cdef double paid = 0
        cdef const Cheapest* two
        for row in range(self.n):
            self.rank_row(row)
            two = self.cheapest + row
            if two.nearest and (two.runner_up or not self.must_serve):
                self.regret += two.second - two.first
            if two.nearest or not self.must_serve:
                paid += two.first
        paid += self.total_of(&self.opening[0])
        self.regret = (max(self.regret, 0.1 * paid) or 1e-9) / max(1, self.totals.count - 1)

    cdef int perturb(self) except -1 nogil:
        """Close and open a few sites. Return 0 if that cannot lead anywhere."""
        cdef Py_ssize_t row = below(&self.random, self.n), k, _k
        cdef Py_ssize_t movable = self.totals.count - self.n_fixed
        cdef double room = self.total_of(&self.capacity[0]), needed = 0
        cdef int leaving = 1 + (uniform(&self.random) < 0.25), coming = leaving
        cdef int32_t column
        if self.must_serve:
            needed = min(room, self.total_usage * (1 - 1e-12))
        if self.free and uniform(&self.random) < 0.4:
            leaving = below(&self.random, 3)
            coming = leaving + (1 if not leaving or uniform(&self.random) < 0.4 else -1)
        if leaving > movable or self.totals.count + coming - leaving < self.least:
            return 0
        # The new sites open first, so that none of those that close comes straight back.
        for _k in range(coming):
            if (column := self.draw_closed(row)) < 0:
                return 0
            self.add_site(column)
        if uniform(&self.random) < 0.3:
            row = below(&self.random, self.n)
        for k in range(leaving):
            self.drop_site(self.draw_open(row, movable - k))
        while self.total_of(&self.capacity[0]) < needed:
            if not self.free or (column := self.draw_closed(below(&self.random, self.n))) < 0:
                return 0
            self.add_site(column)
        self.check_rules()
        return 1

    cdef int32_t draw_closed(self, Py_ssize_t row) noexcept nogil:
        """Return the cheapest for a row of some closed columns, or -1."""
        cdef Py_ssize_t most = (self.totals.count << below(&self.random, 4)) // 2, _k
        cdef int32_t column, found = -1
        most = 1 + min(most, below(&self.random, self.m))
        for _k in range(most):
            column = <int32_t>below(&self.random, self.m)
            if not self.is_open[column] and (
                found < 0 or self.cost[row, column] < self.cost[row, found]
            ):
                found = column
        self.work += 4 * most
        return found

    cdef int32_t draw_open(self, Py_ssize_t row, Py_ssize_t count) noexcept nogil:
        """Return the cheapest for a row of some of the first ``count`` sites that may close."""
        cdef int32_t column, found = -1
        cdef Py_ssize_t _k
        for _k in range(1 + below(&self.random, 2 * count)):
            column = self.opened[self.n_fixed + below(&self.random, count)]
            if found < 0 or self.cost[row, column] < self.cost[row, found]:
                found = column
        return found

    cdef void add_site(self, int32_t column) noexcept nogil:
        cdef Py_ssize_t row
        cdef const float* costs = &self.by_column[column, 0]
        cdef double price = self.price[column]
        self.opened[self.totals.count], self.is_open[column] = column, True
        self.totals.count += 1
        for row in range(self.n):
            enter(self.cheapest + row, costs[row] + price * self.usage[row], column)
        self.work += 2 * self.n

    cdef void drop_site(self, int32_t column) noexcept nogil:
        cdef Py_ssize_t row, k, kept = 0
        for k in range(self.totals.count):
            self.opened[kept] = self.opened[k]
            kept += self.opened[k] != column
        self.totals.count, self.is_open[column] = kept, False
        for row in range(self.n):
            if self.cheapest[row].nearest == column or self.cheapest[row].runner_up == column:
                self.rank_row(row)
        self.work += self.n

    cdef void rank_row(self, Py_ssize_t row) noexcept nogil:
        cdef const float* costs = &self.cost[row, 0]
        cdef Cheapest two = Cheapest(costs[0], costs[0], 0, 0)
        cdef int32_t column
        cdef Py_ssize_t k
        for k in range(1, self.totals.count):
            column = self.opened[k]
            enter(&two, costs[column] + self.price[column] * self.usage[row], column)
        self.cheapest[row] = two
        self.work += 3 * self.totals.count

    cdef double total_of(self, const double* values) noexcept nogil:
        """Return the sum of one value for each column over the open sites."""
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(1, self.totals.count):
            total += values[self.opened[k]]
        return total

    cdef int check_rules(self) except -1 nogil:
        """Measure how far the open sites break the spacing and the user's constraint."""
        cdef Py_ssize_t j, k
        self.totals.crowding = 0
        for j in range(self.n_fixed, self.totals.count if self.spaced else 0):
            for k in range(self.n_fixed, j):
                self.totals.crowding += self.clash[self.opened[j], self.opened[k]]
            self.work += j
        if self.constrained:
            self.work += CALL
            with gil:
                self.totals.violation = self.constraint(
                    [self.opened[k] for k in range(self.n_fixed, self.totals.count)]
                )
        return 0

    cdef void add_row(self, Py_ssize_t row, float share) noexcept nogil:
        """Count a share of a row towards the next `better_place`."""
        cdef const float* costs = &self.cost[row, 0]
        cdef float* sums = &self.sums[0]
        cdef Py_ssize_t column
        for column in range(self.m):
            sums[column] += share * costs[column]
        self.work += 5 + self.m // 5

    cdef int32_t better_place(self, int32_t column, double load, double weight) except -1 nogil:
        """Return the column that serves the counted rows best in place of an open one, or 0.

        Each unit of ``load`` beyond a capacity costs ``weight``.
        """
        cdef int32_t other, found = 0
        cdef Py_ssize_t k
        cdef double value, violation = 0, least = (1 - 1e-6) * (
            self.sums[column] + self.opening[column]
            + weight * max(0.0, load - self.capacity[column])
        )
        for other in range(self.n_fixed, self.m):
            value = self.sums[other] + self.opening[other]
            if value < least and not self.is_open[other]:
                value += weight * max(0.0, load - self.capacity[other])
                for k in range(self.n_fixed, self.totals.count if self.spaced else 0):
                    if self.opened[k] != column and self.clash[other, self.opened[k]]:
                        value = INFINITY
                if value < least:
                    least, found = value, other
        memset(&self.sums[0], 0, self.m * sizeof(float))
        self.work += self.m
        if found and self.constrained:
            self.work += CALL
            with gil:
                sites = [self.opened[k] for k in range(self.n_fixed, self.totals.count)]
                sites[sites.index(column)] = found
                violation = self.constraint(sites)
            if violation > self.totals.violation:
                return 0
            self.totals.violation = violation
        return found


cdef inline void enter(Cheapest* two, double value, int32_t column) noexcept nogil:
    if value < two.first:
        two.second, two.runner_up = two.first, two.nearest
        two.first, two.nearest = value, column
    elif value < two.second:
        two.second, two.runner_up = value, column


cdef inline int compare_rules(const Totals* a, const Totals* b) noexcept nogil:
    if a.crowding != b.crowding:
        return -1 if a.crowding < b.crowding else 1
    return (a.violation > b.violation) - (a.violation < b.violation)


def run_all(searches, int threads):
    """Run searches, each on one thread."""
    cdef PerThread tasks = PerThread(searches)
    cdef Py_ssize_t task
    for task in prange(tasks.size, nogil=True, schedule="dynamic", num_threads=threads):
        (<LocationSearch>tasks.at[task]).run()
