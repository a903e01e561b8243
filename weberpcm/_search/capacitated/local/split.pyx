"""The search of a region whose rows may be shared: each placement is a transport problem."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint8_t

from weberpcm._costs.transport cimport Transport, solve_transport
from weberpcm._runtime.random_numbers cimport uniform
from weberpcm._search.capacitated.local.location cimport LocationSearch

import numpy as np

cdef enum:
    MOST_RELOCATIONS = 30


cdef class SplitSearch(LocationSearch):
    cdef Transport problem
    cdef int32_t[::1] starts, sites, arc_row, next_arc, first_arc
    cdef double[::1] payments, shares, limits, prices, savings, amounts
    cdef uint8_t[::1] overloaded
    cdef const double[::1] guess
    cdef Py_ssize_t most_open
    # What moving the sites to their demand has gained lately, at most.
    cdef double hope
    # An arc is left out if, for each unit of usage, it is this much dearer than the row's best.
    cdef double margin

    def __init__(self, region, work, heat, seed, clock):
        super().__init__(region, work, heat, seed, clock)
        cdef Py_ssize_t most = region.n_open + 4
        if self.free:
            most = min(self.m, 2 * most + 40)
        self.most_open = most
        self.starts = np.empty(self.n + 1, np.int32)
        self.sites, self.arc_row, self.next_arc = np.empty((3, self.n * most), np.int32)
        self.payments, self.shares = np.empty((2, self.n * most))
        self.first_arc = np.empty(most, np.int32)
        self.limits, self.prices = np.empty((2, most))
        self.savings, self.amounts = np.empty((2, self.n))
        self.overloaded = np.empty(most, np.uint8)
        self.guess = region.prices
        self.problem = Transport(
            self.n, 0, &self.starts[0], &self.sites[0], &self.payments[0], &self.usage[0],
            &self.limits[0], &self.prices[0], &self.shares[0], &self.overloaded[0],
        )

    cdef int begin(self) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.totals.count):
            self.price[k] = self.guess[k]
        for k in range(self.n):
            self.rank_row(k)
        self.margin = self.regret * self.totals.count / max(self.total_usage, 1e-300)
        self.hope = 0.1 * self.regret
        return 0

    cdef void add_site(self, int32_t column) noexcept nogil:
        """Open a site at about the price at which it is just full."""
        cdef Py_ssize_t row, k, count = 0, _step
        cdef const float* costs = &self.by_column[column, 0]
        cdef double low = 0, high = 0, wanted = 0, price
        for row in range(self.n):
            if costs[row] < self.cheapest[row].first and self.usage[row] > 0:
                self.savings[count] = (self.cheapest[row].first - costs[row]) / self.usage[row]
                self.amounts[count] = self.usage[row]
                high, wanted = max(high, self.savings[count]), wanted + self.usage[row]
                count += 1
        for _step in range(10 if wanted > self.capacity[column] else 0):
            price, wanted = 0.5 * (low + high), 0
            for k in range(count):
                wanted += self.amounts[k] if self.savings[k] > price else 0
            low, high = (price, high) if wanted > self.capacity[column] else (low, price)
        self.price[column] = low
        self.work += self.n + 15 * count
        LocationSearch.add_site(self, column)

    cdef int settle(self, double threshold) except -1 nogil:
        cdef double value, first, gain
        cdef int _round
        self.totals.value = INFINITY
        if self.totals.count > self.most_open:
            return 0
        if self.dual_value() > threshold + self.hope * uniform(&self.random):
            return 0
        first = value = self.allocate()
        for _round in range(MOST_RELOCATIONS):
            if value > threshold + self.hope or self.clock.expired() or not self.relocate():
                break
            gain = value - self.allocate()
            value -= gain
            if value - 4 * gain > threshold:
                break
        if threshold < INFINITY and first < threshold + self.hope:
            self.hope = max(0.98 * self.hope, min(1.3 * (first - value), self.regret))
            self.hope = max(self.hope, 1e-3 * self.regret)
        self.totals.value = value
        return 0

    cdef double dual_value(self) noexcept nogil:
        """Return the lower bound that the prices give for the open sites."""
        cdef double total = self.total_of(&self.opening[0])
        cdef Py_ssize_t k
        for k in range(self.n):
            total += self.cheapest[k].first
        for k in range(self.totals.count):
            if self.price[self.opened[k]] > 0:
                total -= self.price[self.opened[k]] * self.capacity[self.opened[k]]
        self.work += self.n
        return total

    cdef double allocate(self) except? -1 nogil:
        """Solve the transport problem on the likely arcs, and on more if its prices say so."""
        cdef double margin = self.margin, value = 0, unserved = 0
        cdef Py_ssize_t count = self.totals.count, k, row, arc
        cdef int attempt
        for attempt in range(4):
            self.list_arcs(margin if attempt < 3 else INFINITY)
            solve_transport(&self.problem, self.clock)
            value, unserved = self.total_of(&self.opening[0]), 0
            for arc in range(self.starts[self.n]):
                value += self.shares[arc] * self.payments[arc]
                unserved += self.shares[arc] if not self.sites[arc] else 0
            self.work += 60 * self.starts[self.n] + 1000 * count
            margin *= 3
            if self.must_serve and unserved > 1e-9 and attempt < 3:
                continue
            for k in range(count):
                self.price[self.opened[k]] = self.prices[k]
            for row in range(self.n):
                self.rank_row(row)
            if value <= self.dual_value() + 1e-5 * self.regret + 1e-10 * value:
                break
        if self.must_serve and unserved > 1e-9:
            # A sliver without room must not look cheaper than another site.
            value += 0.01 * self.penalty * self.total_usage / self.n
        return value

    cdef void list_arcs(self, double margin) noexcept nogil:
        cdef Py_ssize_t count = self.totals.count, row, k
        cdef int32_t arcs = 0
        cdef const float* costs
        cdef double usage, most, cost
        self.problem.n_sites = count
        for k in range(count):
            self.limits[k] = self.capacity[self.opened[k]]
            self.prices[k] = self.price[self.opened[k]]
        for row in range(self.n):
            costs, usage = &self.cost[row, 0], self.usage[row]
            most = self.cheapest[row].first + (margin * usage if usage else 0)
            self.starts[row] = arcs
            self.sites[arcs], self.payments[arcs] = 0, costs[0]
            arcs += 1
            for k in range(1, count):
                cost = costs[self.opened[k]]
                self.sites[arcs], self.payments[arcs] = <int32_t>k, cost
                arcs += (cost + usage * self.prices[k] <= most) & (cost < costs[0])
        self.starts[self.n] = arcs
        self.work += 2 * self.n * count

    cdef int relocate(self) except -1 nogil:
        """Move each site to the best column for what it serves. Return how many moved."""
        cdef Py_ssize_t row, k, moved = 0
        cdef int32_t arc, column, other
        cdef double load
        self.first_arc[:] = -1
        for row in range(self.n):
            for arc in range(self.starts[row], self.starts[row + 1]):
                if self.shares[arc] > 0:
                    self.arc_row[arc], self.next_arc[arc] = row, self.first_arc[self.sites[arc]]
                    self.first_arc[self.sites[arc]] = arc
        for k in range(self.n_fixed, self.totals.count):
            arc, column, load = self.first_arc[k], self.opened[k], 0
            while arc >= 0:
                self.add_row(self.arc_row[arc], <float>self.shares[arc])
                load += self.shares[arc] * self.usage[self.arc_row[arc]]
                arc = self.next_arc[arc]
            if other := self.better_place(column, load * (1 - 1e-12), self.penalty):
                self.opened[k], self.is_open[other], self.is_open[column] = other, True, False
                self.price[other] = self.price[column] if self.capacity[other] < INFINITY else 0
                moved += 1
        for row in range(self.n if moved else 0):
            self.rank_row(row)
        return moved
