# The Lagrangian subproblem of a node: a knapsack for each site, and the choice among the sites.

cdef extern from "knapsack.h" nogil:
    ctypedef struct wp_item:
        double profit, size
        int32_t id
        float share
    Py_ssize_t wp_take_best(wp_item*, Py_ssize_t, double*)
    double wp_pack(wp_item*, Py_ssize_t, double, bint, double*, double*)

cdef enum:
    CLOSED = -1
    FREE = 0
    OPEN = 1

cdef double ROUNDING = 1e-12
# Up to so many sites, the knapsack of sites is solved again for the other state of each.
cdef Py_ssize_t MOST_PROBED = 1000


cdef class Subproblem:
    """A `Table` under the decisions of one node."""

    cdef const int64_t[::1] starts, first_item
    cdef const int32_t[::1] site, point
    cdef const double[::1] costs, usage, fallback, capacity, opening
    cdef Py_ssize_t n, m, fewest, most
    cdef double needed
    cdef bint whole
    # The node: its sites, the entry that each point must take or -1, and the entries ruled out.
    cdef int8_t* state
    cdef int32_t[::1] assigned
    cdef int8_t[::1] banned
    # What the assigned points pay, and the room that they leave.
    cdef double constant
    cdef double[::1] room
    # The last solution. Savings are net of opening costs, and only upper bounds until `packed`.
    cdef double[::1] savings, price
    cdef int8_t[::1] chosen, packed
    cdef int32_t[::1] filled
    cdef double paid, work
    cdef char[::1] storage

    def __init__(self, table):
        self.starts, self.site, self.costs = table.starts, table.sites, table.costs
        self.usage, self.fallback = table.usage, table.fallback
        self.capacity, self.opening, self.whole = table.capacity, table.opening, table.whole
        self.fewest, self.most, self.needed = table.fewest, table.most, table.needed
        self.n, self.m = len(table.usage), len(table.capacity)
        self.point = np.repeat(np.arange(self.n, dtype=np.int32), np.diff(table.starts))
        self.first_item = np.r_[0, np.bincount(table.sites, minlength=self.m).cumsum()]
        self.storage = np.empty((len(table.costs) + self.m) * sizeof(wp_item), np.int8)
        self.assigned, self.filled = np.zeros(self.n, np.int32), np.zeros(self.m, np.int32)
        self.banned = np.zeros(len(table.costs) + 1, np.int8)
        self.room, self.savings, self.price = np.zeros((3, self.m))
        self.chosen, self.packed = np.zeros((2, self.m), np.int8)

    cdef inline wp_item* items_of(self, Py_ssize_t site) noexcept nogil:
        """Return a site's items; those after the last site's stand for the sites themselves."""
        return <wp_item*>&self.storage[0] + self.first_item[site]

    cdef inline bint is_free(self, Py_ssize_t i, Py_ssize_t entry) noexcept nogil:
        cdef Py_ssize_t site = self.site[entry]
        return (
            self.state[site] != CLOSED
            and not self.banned[entry]
            and not (self.whole and self.usage[i] > self.room[site])
        )

    cdef void enter(self, int8_t* state, const int64_t* decisions, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t k, entry
        self.state, self.constant, self.work = state, 0, 0.1 * self.banned.shape[0]
        memset(&self.banned[0], 0, self.banned.shape[0])
        memset(&self.assigned[0], -1, self.n * sizeof(int32_t))
        memset(&self.price[0], 0, self.m * sizeof(double))
        memcpy(&self.room[0], &self.capacity[0], self.m * sizeof(double))
        for k in range(count):
            if decisions[k] < 0:
                self.banned[-decisions[k] - 1] = True
            elif decisions[k] > 0:
                entry = decisions[k] - 1
                self.assigned[self.point[entry]] = <int32_t>entry
                self.constant += self.costs[entry]
                self.room[self.site[entry]] -= self.usage[self.point[entry]]
                state[self.site[entry]] = OPEN

    cdef double evaluate(self, const double* multipliers, bint pack_all) noexcept nogil:
        """Return the Lagrangian bound. Only the sites that might be chosen are packed."""
        cdef Py_ssize_t site
        cdef double bound, lowest = -INFINITY if pack_all else INFINITY
        cdef int turn = 0
        cdef bint again = True
        self.list_items(multipliers)
        while again:
            for site in range(self.m):
                if self.savings[site] >= lowest and self.state[site] != CLOSED:
                    self.pack(site)
            bound, again, turn = self.choose(), False, turn + 1
            for site in range(self.m if bound < INFINITY else 0):
                if self.chosen[site]:
                    again |= self.pack(site)
                    # Where many sites are nearly as good, they would otherwise come one by one.
                    if turn > 2 and self.state[site] == FREE:
                        lowest = min(lowest, self.savings[site])
        return bound

    cdef void list_items(self, const double* multipliers) noexcept nogil:
        """List the points that each site would save something, and bound it by its last price."""
        cdef Py_ssize_t i, site, entry
        cdef wp_item* item
        for site in range(self.m):
            self.filled[site] = self.packed[site] = 0
            self.savings[site] = self.price[site] * self.room[site] - self.opening[site]
        self.paid = self.constant
        for i in range(self.n):
            if self.assigned[i] >= 0:
                continue
            self.paid += multipliers[i]
            entry = self.starts[i]
            while entry < self.starts[i + 1] and self.costs[entry] < multipliers[i]:
                if self.is_free(i, entry):
                    site = self.site[entry]
                    item = self.items_of(site) + self.filled[site]
                    item.profit, item.size = multipliers[i] - self.costs[entry], self.usage[i]
                    item.id = <int32_t>entry
                    self.filled[site] += 1
                    self.savings[site] += max(item.profit - self.price[site] * item.size, 0.0)
                entry += 1
            self.work += 5 + entry - self.starts[i]

    cdef bint pack(self, Py_ssize_t site) noexcept nogil:
        """Solve a site's knapsack, and tell whether that was still to do."""
        if self.packed[site]:
            return False
        self.packed[site] = True
        self.savings[site] = -self.opening[site] + wp_pack(
            self.items_of(site), self.filled[site], self.room[site], self.whole, &self.price[site],
            &self.work,
        )
        return True

    cdef double choose(self) noexcept nogil:
        """Mark the best sites, and return their bound; it is infinite if none will do.

        If some capacity is `needed`, the sites to leave closed are themselves a knapsack.
        """
        cdef wp_item* items = self.items_of(self.m)
        cdef Py_ssize_t site, k, count = 0, opened = 0, gainful = 0
        cdef double saved = 0, room = -self.needed, size = self.paid, price
        for site in range(self.m):
            self.chosen[site] = self.state[site] == OPEN
            if self.state[site] == CLOSED:
                continue
            room += self.capacity[site]
            size += abs(self.savings[site]) + self.opening[site]
            if self.state[site] == OPEN or (self.needed and self.savings[site] >= 0):
                self.chosen[site], opened = True, opened + 1
                saved += self.savings[site]
            else:
                items[count].id, gainful = <int32_t>site, gainful + (self.savings[site] > 0)
                items[count].profit = -self.savings[site] if self.needed else self.savings[site]
                items[count].size = self.capacity[site] if self.needed else 1
                count += 1
        self.work += self.m + 3 * count
        if room < 0 or opened > self.most or opened + count < self.fewest:
            return INFINITY
        if self.needed:
            saved += wp_pack(items, count, room, True, &price, &self.work)
            for k in range(count):
                self.chosen[items[k].id] = not items[k].share
                saved += self.savings[items[k].id]
        else:
            room = min(max(gainful, self.fewest - opened), self.most - opened)
            for k in range(wp_take_best(items, count, &room)):
                self.chosen[items[k].id] = True
                saved += items[k].profit
        return self.paid - saved - ROUNDING * (size if self.needed else self.paid + abs(saved))

    cdef bint fix(self, const double* multipliers, double cutoff) noexcept nogil:
        """Fix each site whose other state passes the cutoff. Return False if both states do."""
        cdef double bound = self.evaluate(multipliers, True), last = INFINITY, runner_up = -INFINITY
        cdef double other
        cdef Py_ssize_t site, count = 0
        cdef int8_t usual
        # Packing is over, so its flags can hold the choice.
        memcpy(&self.packed[0], &self.chosen[0], self.m)
        for site in range(self.m):
            count += self.chosen[site]
            if self.state[site] == FREE and self.chosen[site]:
                last = min(last, self.savings[site])
            elif self.state[site] == FREE:
                runner_up = max(runner_up, self.savings[site])
        last = min(last, 0.0) if count < self.most else last
        runner_up = max(runner_up, 0.0) if count > self.fewest else runner_up
        for site in range(self.m if bound <= cutoff else 0):
            if self.state[site] != FREE:
                continue
            usual = OPEN if self.packed[site] else CLOSED
            if self.needed and self.m <= MOST_PROBED:
                self.state[site] = -usual
                other = self.choose()
            elif self.needed:
                other = bound
            elif usual == OPEN:
                other = bound + self.savings[site] - runner_up
            else:
                other = bound + last - self.savings[site]
            self.state[site] = usual if other > cutoff else FREE
        return self.choose() <= cutoff
