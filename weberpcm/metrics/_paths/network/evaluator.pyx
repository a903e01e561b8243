"""The evaluator of `Network`: a search that runs only as far as the tiles' caps need."""

from libc.math cimport INFINITY, asin, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcmp, memcpy

from weberpcm._costs.evaluator cimport CostEvaluator
from weberpcm._geometry.tiles cimport ON_SPHERE, TILE, Tiles, embed

import numpy as np


cdef extern from "nearest_segment.h" nogil:
    ctypedef struct wp_foot:
        Py_ssize_t segment
        double along, squared
    void wp_nearest_segment(
        const double*, const double*, Py_ssize_t, Py_ssize_t, const double*, wp_foot*
    )

cdef extern from "dijkstra.h" nogil:
    const int WP_BUCKETS
    ctypedef struct wp_arc:
        pass
    ctypedef struct wp_label:
        double cost
    ctypedef struct wp_search:
        const int32_t* starts
        const wp_arc* arcs
        wp_label* labels
        int32_t* touched
        const float* limits
        Py_ssize_t n, n_touched, queued
        int64_t bucket
        double per_cost, width
    void wp_search_clear(wp_search*)
    void wp_offer(wp_search*, int32_t, double)
    double wp_level(const wp_search*)
    void wp_advance(wp_search*)

# Where a point joins the network. Edge -1 means that it is too far from all of them.
ctypedef struct Join:
    int32_t[2] nodes
    # The cost between the point and each node, its step to the edge included.
    double[2] costs
    double along
    double step
    int64_t edge

JOIN = np.dtype([("nodes", "i4", 2), ("costs", "f8", 2), ("along", "f8"), ("step", "f8"), ("edge", "i8")])
# A cost a little above its cap may round down to it in float32.
cdef double MARGIN = 1.000001


cdef class Joiner:
    """Finds where points join the edges of a `Graph`, given its `Segments`."""

    cdef const double[:, ::1] ends, boxes, shares, costs
    cdef const int32_t[::1] edges
    cdef const int32_t[:, ::1] nodes
    cdef int embedding
    cdef double unit, tolerance, off_road, max_step

    def __init__(self, segments, nodes, costs, space, double off_road, double max_step):
        self.ends, self.boxes, self.tolerance = segments.ends, segments.boxes, segments.tolerance
        self.edges, self.shares = segments.edges, segments.shares
        self.nodes, self.costs, self.off_road, self.max_step = nodes, costs, off_road, max_step
        self.embedding, self.unit = space.embedding, space.unit_length

    cdef double join(self, double x, double y, bint leaving, Join* join) noexcept nogil:
        """Fill ``join`` for a point that paths leave or arrive at, and return its step's length."""
        cdef double[3] at
        cdef wp_foot foot
        cdef int end
        cdef double share
        embed(self.embedding, x, y, at)
        foot.segment, foot.along, foot.squared = 0, 0, INFINITY
        wp_nearest_segment(
            &self.ends[0, 0], &self.boxes[0, 0], self.boxes.shape[0] // 2, 1, at, &foot
        )
        cdef double length = sqrt(foot.squared)
        # Rounding must not move a point off a node, or it could face the wrong way up a one-way.
        for end in range(2):
            if distance(&self.ends[foot.segment, 3 * end], at) <= self.tolerance:
                foot.along, length = end, 0
        if self.embedding == ON_SPHERE:
            length = 2 * asin(min(length / 2, 1.0)) * self.unit
        join.edge, join.step = self.edges[foot.segment], length * self.off_road
        join.along = (
            (1 - foot.along) * self.shares[foot.segment, 0]
            + foot.along * self.shares[foot.segment, 1]
        )
        for end in range(2):
            join.nodes[end] = self.nodes[join.edge, end]
            share = end - join.along if leaving else join.along - end
            join.costs[end] = join.step + self.travel(join.edge, share)
        if length > self.max_step:
            join.edge = -1
            join.costs[0] = join.costs[1] = INFINITY
        return length

    cdef inline double travel(self, int64_t edge, double share) noexcept nogil:
        """Return the cost of a share of an edge, which is negative against its direction."""
        if share == 0:
            return 0
        return share * self.costs[edge, 0] if share > 0 else -share * self.costs[edge, 1]

    def joins(self, const double[:] x, const double[:] y, bint leaving):
        """Return the `JOIN` of each point, and the length of its step."""
        joins, lengths = np.empty(x.shape[0] + 1, JOIN), np.empty(x.shape[0])
        cdef Join* out = <Join*>address(joins)
        cdef double[::1] length = lengths
        cdef Py_ssize_t k
        with nogil:
            for k in range(x.shape[0]):
                length[k] = self.join(x[k], y[k], leaving, out + k)
        return joins[:x.shape[0]], lengths


cdef class NetworkEvaluator(CostEvaluator):
    """``targets`` holds the tiles' joins, and the tiles that join at each node."""

    cdef Joiner joiner
    cdef object storage
    cdef wp_search search
    cdef const Join* targets
    cdef const int32_t* back_starts
    cdef const wp_arc* back_arcs
    cdef const int32_t[::1] first_tile, tiles_at
    cdef uint8_t[::1] marked
    cdef float[::1] last_caps, limits
    cdef double least_rate, slack
    # The nodes that have been searched since the caps last changed.
    cdef Py_ssize_t searched

    def __init__(self, Tiles tiles, graph, targets):
        super().__init__(tiles)
        self.joiner, self.least_rate, self.slack = graph.joiner, graph.least_rate, graph.slack
        joins, self.first_tile, self.tiles_at = targets
        labels, touched = graph.blank_labels(WP_BUCKETS), np.empty(graph.n + 1, np.int32)
        self.storage = graph, joins, labels, touched
        self.targets = <const Join*>address(joins)
        self.search.starts = <const int32_t*>address(graph.forward[0])
        self.search.arcs = <const wp_arc*>address(graph.forward[1])
        self.back_starts = <const int32_t*>address(graph.backward[0])
        self.back_arcs = <const wp_arc*>address(graph.backward[1])
        self.search.labels = <wp_label*>address(labels)
        self.search.touched = <int32_t*>address(touched)
        self.search.n, self.search.width = graph.n, graph.bucket_width
        self.search.per_cost = 1 / graph.bucket_width
        self.marked = np.zeros(tiles.n_tiles, np.uint8)
        self.last_caps = np.zeros(tiles.n_tiles, np.float32)
        self.limits = np.empty(graph.n, np.float32)

    cdef double reach(self, double cap) noexcept nogil:
        return cap / self.least_rate + self.slack if self.least_rate else INFINITY

    cdef Py_ssize_t fill(
        self, double x, double y, int32_t* chosen, Py_ssize_t count, const float* caps, float* out
    ) except -1 nogil:
        cdef Join site
        cdef Py_ssize_t k, kept = 0
        self.joiner.join(x, y, True, &site)
        self.watch_caps(caps)
        wp_search_clear(&self.search)
        for k in range(2):
            wp_offer(&self.search, site.nodes[k], site.costs[k])
        for k in range(count):
            self.settle(chosen[k], caps[chosen[k]] * MARGIN, &site)
        self.searched += self.search.n_touched
        # Where few of the tiles can have been reached, finding those is quicker than reading all.
        cdef bint sparse = 2 * self.search.n_touched < count * TILE
        if sparse:
            self.mark(&site, True)
        for k in range(count):
            if self.marked[chosen[k]] or not sparse:
                chosen[kept] = chosen[k]
                kept += self.write(chosen[k], caps[chosen[k]], &site, out + kept * TILE)
        if sparse:
            self.mark(&site, False)
        return kept

    cdef inline double cost_to(self, const Join* target, const Join* site) noexcept nogil:
        """Return the least cost of a point that the search has found so far."""
        cdef double cost = min(
            self.search.labels[target.nodes[0]].cost + target.costs[0],
            self.search.labels[target.nodes[1]].cost + target.costs[1],
        )
        if target.edge == site.edge and site.edge >= 0:
            return min(
                cost,
                site.step + self.joiner.travel(site.edge, target.along - site.along) + target.step,
            )
        return cost

    cdef inline void settle(self, Py_ssize_t tile, double cap, const Join* site) noexcept nogil:
        """Search until each cost of a tile is final, or known to be above the cap."""
        cdef const Join* target = self.targets + tile * TILE
        cdef const Join* end = target + TILE
        while target < end and self.search.queued and wp_level(&self.search) <= cap:
            if wp_level(&self.search) + min(target.costs[0], target.costs[1]) < min(
                cap, self.cost_to(target, site)
            ):
                wp_advance(&self.search)
            else:
                target += 1

    cdef inline bint write(
        self, Py_ssize_t tile, float cap, const Join* site, float* out
    ) noexcept nogil:
        """Write a tile's costs, and tell whether one is finite and within the cap."""
        cdef Py_ssize_t i
        cdef float cost, least = INFINITY
        for i in range(TILE):
            cost = <float>self.cost_to(self.targets + tile * TILE + i, site)
            # How far the search went beyond the cap depends on earlier queries, and must not show.
            out[i] = cost if cost <= cap else <float>INFINITY
            least = min(least, out[i])
        return least < INFINITY

    cdef void mark(self, const Join* site, bint value) noexcept nogil:
        """Mark the tiles that join the network at a node that was reached, or beside the site."""
        cdef Py_ssize_t k, at
        cdef int32_t node
        for k in range(-2, self.search.n_touched):
            node = site.nodes[k + 2] if k < 0 else self.search.touched[k]
            for at in range(self.first_tile[node], self.first_tile[node + 1]):
                self.marked[self.tiles_at[at]] = value

    cdef void watch_caps(self, const float* caps) noexcept nogil:
        """Once the same caps have cost more than two whole searches, derive the nodes' limits."""
        cdef size_t size = self.tiles.n_tiles * sizeof(float)
        if memcmp(caps, &self.last_caps[0], size):
            memcpy(&self.last_caps[0], caps, size)
            self.search.limits, self.searched = NULL, 0
        elif self.search.limits == NULL and self.searched > 2 * self.search.n:
            self.searched = 0
            self.limit_nodes(caps)

    cdef void limit_nodes(self, const float* caps) noexcept nogil:
        """Find the highest cost at which each node can still lead to a point within its cap.

        Without these, one tile with a high cap would carry every search that far in all directions.
        """
        cdef wp_search* search = &self.search
        cdef const int32_t* starts = search.starts
        cdef const wp_arc* arcs = search.arcs
        cdef Py_ssize_t i, end
        cdef double top = 0
        for i in range(self.tiles.n_tiles):
            top = max(top, caps[i])
        if top == INFINITY:
            return
        wp_search_clear(search)
        search.starts, search.arcs = self.back_starts, self.back_arcs
        for i in range(self.tiles.n):
            for end in range(2):
                wp_offer(
                    search, self.targets[i].nodes[end],
                    top - caps[i // TILE] + self.targets[i].costs[end],
                )
        while wp_level(search) <= top * MARGIN:
            wp_advance(search)
        for i in range(search.n):
            self.limits[i] = <float>(top * MARGIN - search.labels[i].cost)
        search.starts, search.arcs, search.limits = starts, arcs, &self.limits[0]


cdef inline double distance(const double* a, const double* b) noexcept nogil:
    return sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


cdef void* address(array) except NULL:
    return <void*><size_t>array.ctypes.data
