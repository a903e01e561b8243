"""Upper bounds on the savings of sites, singly and by regions. Validity rests on these."""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, hypot, sqrt
from libc.stdint cimport int32_t

from weberpcm._runtime.clock cimport Clock
from weberpcm._runtime.parallel cimport PerThread
from weberpcm._costs.capped_query cimport CappedQuery
from weberpcm._bound.certify.distance_evaluator cimport DistanceEvaluator
from weberpcm._geometry.tiles cimport FAN, TILE, Tiles, embed, squared_gap

import numpy as np

from weberpcm._bound.work import OutOfTime


cdef extern from "_bound/bound_loops.h" nogil:
    double wp_saving(const float*, const double*, const double*, double, double, double)
    double wp_covered(const float*, const double*, double)
    void wp_reflect(const float*, const float*, float, float, float*)

cdef extern from "_costs/nearest_loops.h" nogil:
    float wp_keep_lower(float*, const float*)

cdef enum:
    STEPS = 7


cdef class SavingsEvaluator:
    """A site's savings are the weighted sum of max(0, multiplier - cost) over the points.

    Under coverage they are the weighted multipliers of the points that it covers; under the total,
    minus its costs. Every cost is first lowered by the metric's error, so no savings are too low.
    ``spread`` is the cost within which `around` bounds other sites.
    """

    cdef PerThread queries
    cdef Tiles tiles
    cdef Clock clock
    cdef int threads
    cdef bint covering, summing
    cdef double error, shrink, abs_error, limit, spread
    cdef double[::1] multipliers, weight
    cdef float[::1] no_caps
    #: The savings of a site that is farther than `reach` from all demand.
    cdef readonly double beyond, reach

    def __init__(self, relaxation, multipliers, int threads, Clock clock, double spread=0):
        self.tiles, self.threads, self.clock = relaxation.demand, threads, clock
        self.queries = relaxation.queries(threads)
        self.covering, self.summing = relaxation.objective.covering, relaxation.objective.all_sites
        self.error, self.abs_error = relaxation.metric.error
        # A triangle has three sides, and each has its error.
        self.shrink = 1 - self.error * (4 if spread else 1)
        self.abs_error *= 4 if spread else 1
        self.limit, self.spread = relaxation.limit, spread
        self.multipliers = multipliers = np.pad(multipliers, (0, -self.tiles.n % <object>TILE))
        self.weight = self.tiles.weights * (multipliers if self.covering else 1)
        self.no_caps = np.full(self.tiles.n_tiles, np.inf, np.float32)
        caps = multipliers.reshape(-1, TILE).max(axis=1)
        if self.covering or self.summing:
            caps[:] = self.limit if self.covering else np.inf
        caps = (np.maximum(caps, 0) + spread + self.abs_error) / self.shrink
        with np.errstate(over="ignore"):
            caps = np.nextafter(np.float32(caps), np.float32(np.inf))
        cdef const float[::1] cap = caps
        cdef CappedQuery query
        cdef Py_ssize_t tile
        for query in self.queries.members:
            for tile in range(self.tiles.n_tiles):
                query.set_cap(tile, cap[tile])
            query.tighten()
        self.reach = query.evaluator.reach(self.limit if self.summing else caps.max()) * 1.00001
        if self.summing:
            self.beyond = -(self.limit * self.shrink - self.abs_error) * self.tiles.total_weight

    @property
    def work(self):
        """The tiles of costs computed so far."""
        return sum(query.work for query in self.queries.members)

    def of(self, const double[:, ::1] sites):
        """Return each site's savings."""
        cdef double[::1] savings = np.full(sites.shape[0], np.nan)
        cdef Py_ssize_t k
        for k in prange(sites.shape[0], nogil=True, schedule="guided", num_threads=self.threads):
            if not self.clock.expired():
                self.evaluate(<CappedQuery>self.queries.at[threadid()], &sites[k, 0], &savings[k])
        return finished(savings)

    def covered_by(self, const double[:, ::1] sites):
        """Tell which points one of the sites may cover."""
        cdef CappedQuery query = self.queries.members[0]
        cdef float[::1] lowest = np.full(self.tiles.n_tiles * TILE, np.inf, np.float32)
        cdef Py_ssize_t site, k
        for site in range(sites.shape[0]):
            if self.clock.expired():
                raise OutOfTime
            for k in range(query.run(sites[site, 0], sites[site, 1])):
                wp_keep_lower(&lowest[query.chosen[k] * TILE], query.costs + k * TILE)
        limit = (self.limit + self.abs_error) / self.shrink
        return np.asarray(lowest, float)[:self.tiles.n] <= limit

    def rises(self, const double[:, ::1] sites, earlier):
        """Bound the rise in each site's savings since the multipliers were ``earlier``."""
        earlier = np.pad(earlier, (0, len(self.multipliers) - len(earlier)))
        rise = self.tiles.weights * np.maximum(np.asarray(self.multipliers) - earlier, 0)
        cdef const double[::1] by_tile = rise.reshape(-1, TILE).sum(axis=1)
        cdef double[::1] total = np.full(sites.shape[0], np.nan)
        cdef Py_ssize_t k
        for k in prange(sites.shape[0], nogil=True, schedule="guided", num_threads=self.threads):
            if not self.clock.expired():
                total[k] = in_reach(
                    <CappedQuery>self.queries.at[threadid()], &sites[k, 0], &by_tile[0]
                )
        return finished(total)

    def around(self, const double[:, ::1] sites, PerThread to_sites, double[:, ::1] savings_bounds):
        """Return each site's savings, and tighten the bounds of the sites near it.

        A site at cost r from another saves each point at most r more. ``to_sites`` holds queries
        over all sites, and ``savings_bounds`` a row over their slots, for each thread.
        """
        cdef double[::1] savings = np.full(sites.shape[0], np.nan)
        cdef Py_ssize_t k
        cdef CappedQuery query
        for query in to_sites.members:
            query.set_caps(<float>self.spread)
        for k in prange(sites.shape[0], nogil=True, schedule="dynamic", num_threads=self.threads):
            if not self.clock.expired():
                self.bound_neighbours(
                    <CappedQuery>self.queries.at[threadid()], <CappedQuery>to_sites.at[threadid()],
                    &sites[k, 0], &savings[k], &savings_bounds[threadid(), 0],
                )
        return finished(savings)

    def of_boxes(self, const double[:, ::1] centres, const double[:, ::1] halves):
        """Bound the savings of any site in each box, where costs are convex in the site.

        The corners, ``centres`` plus or minus ``halves``, must be free of rounding.
        """
        cdef double[::1] savings = np.full(centres.shape[0], np.nan)
        cdef Py_ssize_t k
        for k in prange(savings.shape[0], nogil=True, schedule="guided", num_threads=self.threads):
            if not self.clock.expired():
                self.bound_box(
                    <CappedQuery>self.queries.at[threadid()], &centres[k, 0], &halves[k, 0],
                    &savings[k]
                )
        return finished(savings)

    def of_discs(self, const double[:, ::1] centres, const double[::1] radii):
        """Bound the savings of any site in each disc, where costs depend on distance alone."""
        cdef double[::1] savings = np.full(centres.shape[0], np.nan)
        cdef Py_ssize_t k
        for k in prange(savings.shape[0], nogil=True, schedule="guided", num_threads=self.threads):
            if not self.clock.expired():
                self.bound_disc(
                    <CappedQuery>self.queries.at[threadid()], &centres[k, 0], radii[k], &savings[k]
                )
        return finished(savings)

    cdef int bound_disc(
        self, CappedQuery query, const double* xy, double radius, double* savings
    ) except -1 nogil:
        cdef double[3] at
        embed(self.tiles.embedding, xy[0], xy[1], at)
        cdef Py_ssize_t count = select(query, at, radius * 1.00001, self.tiles.depth - 1, 0, 0)
        (<DistanceEvaluator>query.evaluator).radius = radius * (1 + 1e-9)
        savings[0] = self.add_up(query, query.fill(xy[0], xy[1], count), 0)
        (<DistanceEvaluator>query.evaluator).radius = 0
        return 0

    cdef int evaluate(self, CappedQuery query, const double* xy, double* savings) except -1 nogil:
        savings[0] = self.add_up(query, query.run(xy[0], xy[1]), 0)
        return 0

    cdef double add_up(self, CappedQuery query, Py_ssize_t count, double abs_error) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t k
        if self.summing and count < self.tiles.n_tiles:
            return -INFINITY
        for k in range(count):
            total += self.gain(query.chosen[k], query.costs + k * TILE, abs_error)
        return total

    cdef double gain(self, Py_ssize_t tile, const float* costs, double abs_error) noexcept nogil:
        cdef const double* weight = &self.weight[tile * TILE]
        abs_error += self.abs_error
        if self.covering:
            return wp_covered(costs, weight, (self.limit + abs_error) / self.shrink)
        return wp_saving(
            costs, &self.multipliers[tile * TILE], weight, self.shrink, abs_error,
            -INFINITY if self.summing else 0,
        )

    cdef int bound_neighbours(
        self, CappedQuery query, CappedQuery to_sites, const double* xy, double* savings,
        double* savings_bounds
    ) except -1 nogil:
        cdef double[STEPS] radius, most
        cdef Py_ssize_t count = query.run(xy[0], xy[1]), k, i
        cdef int step
        cdef double cost, savings_bound
        for step in range(STEPS):
            radius[step] = self.spread / (1 << (STEPS - 1 - step)) if step else 0
            most[step] = self.add_up(query, count, radius[step])
        savings[0] = most[0]
        if most[0] == -INFINITY:
            return 0
        for k in range(to_sites.run(xy[0], xy[1])):
            for i in range(TILE):
                cost = to_sites.costs[k * TILE + i] / self.shrink
                if cost <= self.spread:
                    step = STEPS - 1
                    while step > 1 and cost <= radius[step - 1]:
                        step -= 1
                    savings_bound = most[step]
                    if not self.covering:
                        # Savings are convex in the radius, so they lie below their chords.
                        savings_bound -= (most[step] - most[step - 1]) * (
                            (radius[step] - cost) / (radius[step] - radius[step - 1])
                        )
                    savings_bounds[to_sites.chosen[k] * TILE + i] = min(
                        savings_bound, savings_bounds[to_sites.chosen[k] * TILE + i]
                    )
        return 0

    cdef int bound_box(
        self, CappedQuery query, const double* xy, const double* half, double* savings
    ) except -1 nogil:
        # By convexity a cost is at least twice the centre's less that at the mirrored point, so it
        # is above a convex combination of four such corner values. Savings are convex in these.
        cdef double[3] at = [xy[0], xy[1], 0]
        cdef double[4] totals = [0, 0, 0, 0]
        cdef float[TILE] centre, costs, lower, lowest
        cdef float error = <float>(self.error + 3e-7), abs_error = <float>(3 * self.abs_error)
        cdef Py_ssize_t count, k, i
        cdef int corner
        count = select(query, at, hypot(half[0], half[1]) * 1.00001, self.tiles.depth - 1, 0, 0)
        query.work += 5 * count + 1
        for k in range(count):
            query.evaluator.fill(xy[0], xy[1], query.chosen + k, 1, &self.no_caps[0], centre)
            for corner in range(4):
                query.evaluator.fill(
                    xy[0] + (half[0] if corner & 1 else -half[0]),
                    xy[1] + (half[1] if corner & 2 else -half[1]),
                    query.chosen + k, 1, &self.no_caps[0], costs,
                )
                wp_reflect(centre, costs, error, abs_error, lower)
                if self.covering:
                    # A step is not convex, so each point takes its least reflection.
                    for i in range(TILE):
                        lowest[i] = min(lowest[i], lower[i]) if corner else lower[i]
                else:
                    totals[corner] += self.gain(query.chosen[k], lower, 0)
            if self.covering:
                totals[0] += self.gain(query.chosen[k], lowest, 0)
        savings[0] = max(totals[0], totals[1], totals[2], totals[3])
        return 0


cdef object finished(values):
    values = np.asarray(values)
    if np.isnan(values).any():
        raise OutOfTime
    return values


cdef double in_reach(CappedQuery query, const double* xy, const double* by_tile) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t k
    for k in range(query.select(xy[0], xy[1])):
        total += by_tile[query.chosen[k]]
    return total


cdef Py_ssize_t select(
    CappedQuery query, const double* at, double radius, int layer, Py_ssize_t start,
    Py_ssize_t count
) noexcept nogil:
    """List the tiles within reach of any site within ``radius`` of a point."""
    cdef Py_ssize_t first = query.tiles.first[layer], node
    cdef double gap
    for node in range(first + start, min(first + start + FAN, query.tiles.first[layer + 1])):
        gap = sqrt(squared_gap(&query.tiles.box[node], at))
        if gap <= radius + sqrt(query.squared_reach[node]):
            if layer:
                count = select(query, at, radius, layer - 1, (node - first) * FAN, count)
            else:
                query.chosen[count] = <int32_t>node
                count += 1
    return count
