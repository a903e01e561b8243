"""Upper limits on what sites are worth, one by one and many at a time. The proof rests on these."""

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


cdef class Appraiser:
    """A site is worth the weighted sum of what it saves each point below that point's bid.

    Under coverage a point pays its bid to any site that covers it. Under the total, a site is
    worth minus its costs. Every cost is first lowered by the metric's error, so no worth is too
    low. ``spread`` is the cost within which `around` speaks for other sites.
    """

    cdef PerThread queries
    cdef Tiles tiles
    cdef Clock clock
    cdef int threads
    cdef bint covering, summing
    cdef double error, shrink, slack, limit, spread
    cdef double[::1] bids, weight
    cdef float[::1] endless
    #: The worth of a site that is farther than `reach` from all demand.
    cdef readonly double beyond, reach

    def __init__(self, task, bids, int threads, Clock clock, double spread=0):
        self.tiles, self.threads, self.clock, self.spread = task.demand, threads, clock, spread
        self.queries = PerThread(CappedQuery(task.metric.evaluator(self.tiles)) for _ in range(threads))
        self.covering, self.summing = task.objective.covering, task.objective.all_sites
        self.error, self.slack = task.metric.error
        # A triangle has three sides, and each has its error.
        self.shrink = 1 - self.error * (4 if spread else 1)
        self.slack *= 4 if spread else 1
        self.limit = task.limit
        self.bids = bids = np.pad(bids, (0, self.tiles.n_tiles * TILE - self.tiles.n))
        self.weight = self.tiles.weights * (bids if self.covering else 1)
        self.endless = np.full(self.tiles.n_tiles, np.inf, np.float32)
        caps = bids.reshape(-1, TILE).max(axis=1)
        if self.covering or self.summing:
            caps[:] = self.limit if self.covering else np.inf
        caps = (np.maximum(caps, 0) + spread + self.slack) / self.shrink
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
            self.beyond = -(self.limit * self.shrink - self.slack) * self.tiles.total_weight

    @property
    def work(self):
        """The tiles of costs computed so far."""
        return sum(query.work for query in self.queries.members)

    def of(self, const double[:, ::1] sites):
        """Return each site's worth."""
        cdef double[::1] worth = np.full(sites.shape[0], np.nan)
        cdef Py_ssize_t k
        for k in prange(sites.shape[0], nogil=True, schedule="guided", num_threads=self.threads):
            if not self.clock.expired():
                self.appraise(<CappedQuery>self.queries.at[threadid()], &sites[k, 0], &worth[k])
        return finished(worth)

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
        return np.asarray(lowest, float)[:self.tiles.n] <= (self.limit + self.slack) / self.shrink

    def rises(self, const double[:, ::1] sites, earlier):
        """Return the most that each site's worth can have risen since the bids were ``earlier``."""
        rise = self.tiles.weights * np.maximum(
            np.asarray(self.bids) - np.pad(earlier, (0, len(self.bids) - len(earlier))), 0
        )
        cdef const double[::1] by_tile = rise.reshape(-1, TILE).sum(axis=1)
        cdef double[::1] total = np.full(sites.shape[0], np.nan)
        cdef Py_ssize_t k
        for k in prange(sites.shape[0], nogil=True, schedule="guided", num_threads=self.threads):
            if not self.clock.expired():
                total[k] = in_reach(<CappedQuery>self.queries.at[threadid()], &sites[k, 0], &by_tile[0])
        return finished(total)

    def around(self, const double[:, ::1] sites, PerThread to_sites, double[:, ::1] ceilings):
        """Return each site's worth, and lower the ceilings of the sites near it.

        A site at cost r from another saves each point at most r more. ``to_sites`` holds queries
        over all sites, and ``ceilings`` a row over their slots, for each thread.
        """
        cdef double[::1] worth = np.full(sites.shape[0], np.nan)
        cdef Py_ssize_t k
        cdef CappedQuery query
        for query in to_sites.members:
            query.set_caps(<float>self.spread)
        for k in prange(sites.shape[0], nogil=True, schedule="dynamic", num_threads=self.threads):
            if not self.clock.expired():
                self.vouch(
                    <CappedQuery>self.queries.at[threadid()], <CappedQuery>to_sites.at[threadid()],
                    &sites[k, 0], &worth[k], &ceilings[threadid(), 0],
                )
        return finished(worth)

    def of_boxes(self, const double[:, ::1] centres, const double[:, ::1] halves):
        """Return the most that a site in each box is worth, where costs are convex in the site.

        The corners, ``centres`` plus or minus ``halves``, must be free of rounding.
        """
        cdef double[::1] worth = np.full(centres.shape[0], np.nan)
        cdef Py_ssize_t k
        for k in prange(worth.shape[0], nogil=True, schedule="guided", num_threads=self.threads):
            if not self.clock.expired():
                self.enclose(
                    <CappedQuery>self.queries.at[threadid()], &centres[k, 0], &halves[k, 0], &worth[k]
                )
        return finished(worth)

    def of_discs(self, const double[:, ::1] centres, const double[::1] radii):
        """Return the most that a site in each disc is worth, where the evaluators are straight."""
        cdef double[::1] worth = np.full(centres.shape[0], np.nan)
        cdef Py_ssize_t k
        for k in prange(worth.shape[0], nogil=True, schedule="guided", num_threads=self.threads):
            if not self.clock.expired():
                self.encircle(
                    <CappedQuery>self.queries.at[threadid()], &centres[k, 0], radii[k], &worth[k]
                )
        return finished(worth)

    cdef int encircle(
        self, CappedQuery query, const double* xy, double radius, double* worth
    ) except -1 nogil:
        cdef double[3] at
        embed(self.tiles.embedding, xy[0], xy[1], at)
        cdef Py_ssize_t count = select(query, at, radius * 1.00001, self.tiles.depth - 1, 0, 0)
        (<DistanceEvaluator>query.evaluator).radius = radius * (1 + 1e-9)
        worth[0] = self.add_up(query, query.fill(xy[0], xy[1], count), 0)
        (<DistanceEvaluator>query.evaluator).radius = 0
        return 0

    cdef int appraise(self, CappedQuery query, const double* xy, double* worth) except -1 nogil:
        worth[0] = self.add_up(query, query.run(xy[0], xy[1]), 0)
        return 0

    cdef double add_up(self, CappedQuery query, Py_ssize_t count, double slack) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t k
        if self.summing and count < self.tiles.n_tiles:
            return -INFINITY
        for k in range(count):
            total += self.gain(query.chosen[k], query.costs + k * TILE, slack)
        return total

    cdef double gain(self, Py_ssize_t tile, const float* costs, double slack) noexcept nogil:
        cdef const double* weight = &self.weight[tile * TILE]
        slack += self.slack
        if self.covering:
            return wp_covered(costs, weight, (self.limit + slack) / self.shrink)
        return wp_saving(
            costs, &self.bids[tile * TILE], weight, self.shrink, slack,
            -INFINITY if self.summing else 0,
        )

    cdef int vouch(
        self, CappedQuery query, CappedQuery to_sites, const double* xy, double* worth, double* ceilings
    ) except -1 nogil:
        cdef double[STEPS] radius, most
        cdef Py_ssize_t count = query.run(xy[0], xy[1]), k, i
        cdef int step
        cdef double cost, ceiling
        for step in range(STEPS):
            radius[step] = self.spread / (1 << (STEPS - 1 - step)) if step else 0
            most[step] = self.add_up(query, count, radius[step])
        worth[0] = most[0]
        if most[0] == -INFINITY:
            return 0
        for k in range(to_sites.run(xy[0], xy[1])):
            for i in range(TILE):
                cost = to_sites.costs[k * TILE + i] / self.shrink
                if cost <= self.spread:
                    step = STEPS - 1
                    while step > 1 and cost <= radius[step - 1]:
                        step -= 1
                    ceiling = most[step]
                    if not self.covering:
                        # Savings are convex in the radius, so they lie below their chords.
                        ceiling -= (most[step] - most[step - 1]) * (
                            (radius[step] - cost) / (radius[step] - radius[step - 1])
                        )
                    ceilings[to_sites.chosen[k] * TILE + i] = min(
                        ceiling, ceilings[to_sites.chosen[k] * TILE + i]
                    )
        return 0

    cdef int enclose(
        self, CappedQuery query, const double* xy, const double* half, double* worth
    ) except -1 nogil:
        # Each cost lies above a blend of its four reflections, and savings are convex in the blend.
        cdef double[3] at = [xy[0], xy[1], 0]
        cdef double[4] totals = [0, 0, 0, 0]
        cdef float[TILE] centre, costs, lower, lowest
        cdef float error = <float>(self.error + 3e-7), slack = <float>(3 * self.slack)
        cdef Py_ssize_t count, k, i
        cdef int corner
        count = select(query, at, hypot(half[0], half[1]) * 1.00001, self.tiles.depth - 1, 0, 0)
        query.work += 5 * count + 1
        for k in range(count):
            query.evaluator.fill(xy[0], xy[1], query.chosen + k, 1, &self.endless[0], centre)
            for corner in range(4):
                query.evaluator.fill(
                    xy[0] + (half[0] if corner & 1 else -half[0]),
                    xy[1] + (half[1] if corner & 2 else -half[1]),
                    query.chosen + k, 1, &self.endless[0], costs,
                )
                wp_reflect(centre, costs, error, slack, lower)
                if self.covering:
                    # A step is not convex, so each point takes its least reflection.
                    for i in range(TILE):
                        lowest[i] = min(lowest[i], lower[i]) if corner else lower[i]
                else:
                    totals[corner] += self.gain(query.chosen[k], lower, 0)
            if self.covering:
                totals[0] += self.gain(query.chosen[k], lowest, 0)
        worth[0] = max(totals[0], totals[1], totals[2], totals[3])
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
    CappedQuery query, const double* at, double radius, int layer, Py_ssize_t start, Py_ssize_t count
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
