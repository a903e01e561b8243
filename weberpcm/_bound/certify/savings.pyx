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

cdef enum:
    # The radii at which the triangle bound is computed.
    STEPS = 7

cdef enum Region:
    SITE, NEIGHBOURHOOD, BOX, DISC


def capped_queries(relaxation, const float[::1] caps, int threads):
    """Return a query on the demand for each thread, with a cap for each tile."""
    metric, demand = relaxation.metric, relaxation.demand
    queries = PerThread([CappedQuery(metric.evaluator(demand)) for _ in range(threads)])
    cdef CappedQuery query
    cdef Py_ssize_t tile
    for query in queries.members:
        for tile in range(caps.shape[0]):
            query.set_cap(tile, caps[tile])
        query.tighten()
    return queries


cdef class SavingsEvaluator:
    """A site's savings are the weighted sum of max(0, multiplier - cost) over the points.

    Under coverage they are the weighted multipliers of the points that it covers; under the total,
    minus its costs. Every cost is first lowered by the metric's error, so no savings are too low.
    ``spread`` is the cost within which `around` bounds other sites.
    """

    cdef readonly object relaxation
    cdef PerThread queries, to_sites
    cdef double[:, ::1] site_bounds
    cdef Tiles tiles
    cdef Clock clock
    cdef bint covering, summing
    cdef double error, shrink, abs_error, limit, spread
    cdef double[::1] multipliers, weight
    cdef float[::1] no_caps
    #: The savings of a site that is farther than `reach` from all demand.
    cdef readonly double beyond, reach

    def __init__(self, relaxation, multipliers, int threads, Clock clock, double spread=0):
        self.relaxation, self.tiles, self.clock = relaxation, relaxation.demand, clock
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
        self.queries = capped_queries(relaxation, caps, threads)
        cdef CappedQuery query = self.queries.members[0]
        self.reach = query.evaluator.reach(self.limit if self.summing else caps.max()) * 1.00001
        if self.summing:
            self.beyond = -(self.limit * self.shrink - self.abs_error) * self.tiles.total_weight

    @property
    def work(self):
        """The tiles of costs computed so far."""
        return sum(query.work for query in self.queries.members)

    def of(self, sites):
        """Return each site's savings."""
        return self.each(SITE, sites)

    def around(self, sites, PerThread to_sites, site_bounds):
        """Return each site's savings, and tighten the bounds of the sites near it.

        A site at cost r from another saves each point at most r more. ``to_sites`` holds queries
        over all sites, and ``site_bounds`` a row over their slots, for each thread.
        """
        self.to_sites, self.site_bounds = to_sites, site_bounds
        for query in to_sites.members:
            (<CappedQuery>query).set_caps(<float>self.spread)
        return self.each(NEIGHBOURHOOD, sites)

    def of_boxes(self, boxes):
        """Bound the savings of any site in each box, where costs are convex in the site.

        A box is its centre and then its half sides. Its corners must be free of rounding.
        """
        return self.each(BOX, boxes)

    def of_discs(self, discs):
        """The same for each centre and radius, where costs depend on distance alone."""
        return self.each(DISC, discs)

    cdef object each(self, Region region, const double[:, ::1] rows):
        cdef Py_ssize_t n = rows.shape[0], k
        cdef int threads = self.queries.size, _chunk = 1 + n // (32 * threads)
        cdef double[::1] savings = np.full(n, np.nan)
        for k in prange(n, nogil=True, schedule="dynamic", chunksize=_chunk, num_threads=threads):
            if not self.clock.expired():
                self.bound(region, threadid(), &rows[k, 0], &savings[k])
        if np.isnan(savings).any():
            raise OutOfTime
        return np.asarray(savings)

    cdef int bound(self, Region region, int thread, const double* row, double* out) except -1 nogil:
        if region == BOX:
            return self.bound_box(<CappedQuery>self.queries.at[thread], row, row + 2, out)
        if region == DISC:
            return self.bound_disc(<CappedQuery>self.queries.at[thread], row, row[2], out)
        cdef Py_ssize_t count = (<CappedQuery>self.queries.at[thread]).run(row[0], row[1])
        out[0] = self.add_up(<CappedQuery>self.queries.at[thread], count, 0)
        if region == NEIGHBOURHOOD and out[0] > -INFINITY:
            self.bound_neighbours(<CappedQuery>self.to_sites.at[thread], thread, row, count, out[0])
        return 0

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

    cdef double add_up(self, CappedQuery query, Py_ssize_t count, double discount) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t k
        if self.summing and count < self.tiles.n_tiles:
            return -INFINITY
        for k in range(count):
            total += self.gain(query.chosen[k], query.costs + k * TILE, discount)
        return total

    cdef double gain(self, Py_ssize_t tile, const float* costs, double discount) noexcept nogil:
        cdef const double* weight = &self.weight[tile * TILE]
        cdef double abs_error = discount + self.abs_error
        if self.covering:
            return wp_covered(costs, weight, (self.limit + abs_error) / self.shrink)
        return wp_saving(
            costs, &self.multipliers[tile * TILE], weight, self.shrink, abs_error,
            -INFINITY if self.summing else 0,
        )

    cdef int bound_neighbours(
        self, CappedQuery to_sites, int thread, const double* xy, Py_ssize_t count, double savings
    ) except -1 nogil:
        cdef double[STEPS] radius, most
        cdef Py_ssize_t k, i, step
        cdef double cost, bound
        cdef double* bounds
        radius[0], most[0] = 0, savings
        for step in range(1, STEPS):
            radius[step] = self.spread / (1 << (STEPS - 1 - step))
            most[step] = self.add_up(<CappedQuery>self.queries.at[thread], count, radius[step])
        for k in range(to_sites.run(xy[0], xy[1])):
            bounds = &self.site_bounds[thread, to_sites.chosen[k] * TILE]
            for i in range(TILE):
                cost = to_sites.costs[k * TILE + i] / self.shrink
                if cost <= self.spread:
                    step = STEPS - 1
                    while step > 1 and cost <= radius[step - 1]:
                        step -= 1
                    bound = most[step]
                    if not self.covering:
                        # Savings are convex in the radius, so they lie below their chords.
                        bound -= (most[step] - most[step - 1]) * (
                            (radius[step] - cost) / (radius[step] - radius[step - 1])
                        )
                    bounds[i] = min(bound, bounds[i])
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
