"""The evaluator of `Network`: a capped search of a contracted graph's core.

The search climbs from the site to the core, and crosses it as far as the caps need. A tile has
stored costs from the few core nodes above it, its gates. Beside the site, where a path may stay
below the core, it relaxes all the arcs that descend to its points instead.
"""

from libc.math cimport INFINITY, asin, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcmp, memcpy, memset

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
        double cost
        int32_t head, tail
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
    void wp_requeue(wp_search*)

cdef extern from "gates.h" nogil:
    void wp_through(double*, const double*, double)
    void wp_through_gates(float*, const float*, const float*, Py_ssize_t)
    bint wp_cut_off(float*, float)

# How a tile gets its costs: not at all, through its gates, or by all the arcs above it.
cdef enum:
    OUT_OF_REACH, THROUGH_GATES, NEARBY

# Where a point joins the network. Edge -1 means that it is too far from all of them.
ctypedef struct Join:
    int32_t[2] nodes
    # The cost between the point and each node, its step to the edge included.
    double[2] costs
    double along
    double step
    int64_t edge

JOIN = np.dtype(
    [("nodes", "i4", 2), ("costs", "f8", 2), ("along", "f8"), ("step", "f8"), ("edge", "i8")]
)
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
        if self.embedding == ON_SPHERE:
            length = above_chord(&self.ends[foot.segment, 0], foot.along, at)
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


ctypedef struct Arcs:
    const int32_t* starts
    const wp_arc* arcs


cdef class Descents:
    """For each tile, the nodes above its points and the arcs down from them, highest first.

    Arcs and joins name a node by its place in its tile's list. All threads share this.
    """

    cdef object storage
    cdef Arcs down
    cdef Join* joins
    cdef int32_t[::1] nodes, first_node, first_arc, place, listed_for, tiles_at, first_tile
    cdef wp_arc* arcs
    # Row k has the costs from the node gates[k] to its tile's points.
    cdef int32_t[::1] gates, first_gate
    cdef float[:, ::1] rows
    cdef Py_ssize_t core_size, n_nodes, n_arcs, widest

    def __init__(self, Tiles tiles, graph):
        joins = graph.joiner.joins(tiles.xs, tiles.ys, False)[0]
        joins["nodes"] = graph.numbers[joins["nodes"]]
        self.joins, self.down = <Join*>address(joins), arcs_of(graph.down)
        self.core_size = graph.core_size
        self.first_node, self.first_arc = np.zeros((2, tiles.n_tiles + 1), np.int32)
        self.place, self.listed_for = np.empty((2, graph.n), np.int32)
        self.list_tiles()  # This first pass only counts.
        if self.n_arcs >= 2**31:
            raise MemoryError("the network and the demand are too large together")
        arcs, nodes = np.empty(2 * self.n_arcs + 2), np.empty(self.n_nodes, np.int32)
        self.storage, self.arcs, self.nodes = (graph, joins, arcs), <wp_arc*>address(arcs), nodes
        self.list_tiles()
        self.place = self.listed_for = None
        sizes = np.diff(self.first_node)
        self.widest = sizes.max()
        owners = np.repeat(np.arange(tiles.n_tiles, dtype=np.int32), sizes)
        self.tiles_at = owners[np.argsort(nodes, kind="stable")]
        self.first_tile = np.r_[0, np.bincount(nodes, minlength=graph.n).cumsum()].astype(np.int32)
        is_gate = nodes < self.core_size
        self.gates = np.append(nodes[is_gate], np.int32(0))
        self.first_gate = np.r_[0, is_gate.cumsum()][self.first_node].astype(np.int32)
        self.rows = np.empty((self.gates.shape[0], TILE), np.float32)
        self.fill_rows(np.empty((self.widest, TILE)))

    cdef void fill_rows(self, double[:, ::1] onward) noexcept nogil:
        cdef Py_ssize_t tile, k, i, end, gate = 0
        cdef const Join* join
        cdef double* cost
        for tile in range(self.first_node.shape[0] - 1):
            onward[:self.first_node[tile + 1] - self.first_node[tile]] = INFINITY
            for i in range(TILE):
                join = self.joins + tile * TILE + i
                for end in range(2):
                    cost = &onward[join.nodes[end], i]
                    cost[0] = min(cost[0], join.costs[end])
            for k in range(self.first_arc[tile + 1] - 1, self.first_arc[tile] - 1, -1):
                wp_through(
                    &onward[self.arcs[k].tail, 0], &onward[self.arcs[k].head, 0], self.arcs[k].cost
                )
            for k in range(self.first_node[tile], self.first_node[tile + 1]):
                if self.nodes[k] < self.core_size:
                    for i in range(TILE):
                        self.rows[gate, i] = <float>onward[k - self.first_node[tile], i]
                    gate += 1

    cdef void list_tiles(self) noexcept nogil:
        cdef Py_ssize_t tile, i, end
        self.n_nodes = self.n_arcs = 0
        self.listed_for[:] = -1
        for tile in range(self.first_node.shape[0] - 1):
            for i in range(tile * TILE, (tile + 1) * TILE):
                for end in range(2):
                    self.list_node(self.joins[i].nodes[end], tile)
                    if self.arcs != NULL:
                        self.joins[i].nodes[end] = self.place[self.joins[i].nodes[end]]
            self.first_node[tile + 1], self.first_arc[tile + 1] = self.n_nodes, self.n_arcs

    cdef void list_node(self, int32_t node, Py_ssize_t tile) noexcept nogil:
        """List a node after all that lie above it."""
        cdef Py_ssize_t k, start = self.down.starts[node], end = self.down.starts[node + 1]
        if self.listed_for[node] == tile:
            return
        for k in range(start, end):
            self.list_node(self.down.arcs[k].head, tile)
        self.listed_for[node], self.place[node] = tile, self.n_nodes - self.first_node[tile]
        if self.arcs != NULL:
            self.nodes[self.n_nodes] = node
            for k in range(start, end):
                self.arcs[self.n_arcs + k - start] = wp_arc(
                    self.down.arcs[k].cost, self.place[node], self.place[self.down.arcs[k].head]
                )
        self.n_nodes += 1
        self.n_arcs += end - start


cdef class NetworkEvaluator(CostEvaluator):
    cdef Joiner joiner
    cdef Descents descents
    cdef object storage
    cdef wp_search search
    cdef Arcs up, core, core_backward
    cdef const int32_t[::1] numbers
    cdef uint8_t[::1] marked
    cdef double[::1] local
    cdef float[::1] gate_costs
    # The highest useful cost of each core node, under caps that are no higher than these.
    cdef float[::1] limits, limited_caps
    cdef double least_rate, slack
    # The nodes that have been searched since the limits were renewed.
    cdef Py_ssize_t searched, core_size

    def __init__(self, Tiles tiles, graph, Descents descents):
        super().__init__(tiles)
        self.joiner, self.least_rate, self.slack = graph.joiner, graph.least_rate, graph.slack
        self.descents, self.core_size, self.numbers = descents, graph.core_size, graph.numbers
        labels, touched = graph.blank_labels(WP_BUCKETS), np.empty(graph.n + 1, np.int32)
        self.storage = graph, labels, touched
        self.up, self.core = arcs_of(graph.up), arcs_of(graph.core)
        self.core_backward = arcs_of(graph.core_backward)
        self.search.labels = <wp_label*>address(labels)
        self.search.touched = <int32_t*>address(touched)
        self.search.n, self.search.width = graph.n, graph.bucket_width
        self.search.per_cost = 1 / graph.bucket_width
        self.marked, self.local = np.empty(tiles.n_tiles, np.uint8), np.empty(descents.widest)
        self.gate_costs = np.empty(descents.widest, np.float32)
        self.limited_caps = np.full(tiles.n_tiles, -1, np.float32)
        self.limits = np.zeros(self.core_size + 1, np.float32)

    cdef double reach(self, double cap) noexcept nogil:
        return cap / self.least_rate + self.slack if self.least_rate else INFINITY

    cdef Py_ssize_t fill(
        self, double x, double y, int32_t* chosen, Py_ssize_t count, const float* caps, float* out
    ) except -1 nogil:
        cdef Join site
        cdef Py_ssize_t k, kept = 0
        cdef int32_t tile
        self.joiner.join(x, y, True, &site)
        cdef bint limited = self.limits_hold(chosen, count, caps)
        self.begin(self.up)
        for k in range(2):
            site.nodes[k] = self.numbers[site.nodes[k]]
            wp_offer(&self.search, site.nodes[k], site.costs[k])
        while self.search.queued:
            wp_advance(&self.search)
        self.mark_nearby(&site)
        self.search.starts, self.search.arcs = self.core.starts, self.core.arcs
        self.search.limits = &self.limits[0] if limited else NULL
        wp_requeue(&self.search)
        for k in range(count):
            self.settle(chosen[k], caps[chosen[k]] * MARGIN)
        self.searched += self.search.n_touched
        # Where few tiles can have been reached, finding those is quicker than trying all.
        cdef bint try_all = count < self.search.n_touched // 4
        if not try_all:
            self.mark_reached()
        for k in range(count):
            tile = chosen[kept] = chosen[k]
            if self.marked[tile] & NEARBY:
                self.descend(tile, &site, out + kept * TILE)
            elif not (try_all or self.marked[tile]):
                continue
            elif not self.cross_gates(tile, caps[tile] * MARGIN, out + kept * TILE):
                continue
            # How far the search went beyond the cap depends on earlier queries, and must not show.
            kept += wp_cut_off(out + kept * TILE, caps[tile])
        return kept

    cdef inline void begin(self, Arcs arcs) noexcept nogil:
        wp_search_clear(&self.search)
        self.search.starts, self.search.arcs, self.search.limits = arcs.starts, arcs.arcs, NULL

    cdef inline void settle(self, Py_ssize_t tile, double cap) noexcept nogil:
        """Search until the cost of each of a tile's gates is final, or above the cap."""
        cdef Py_ssize_t k
        if not self.search.queued or wp_level(&self.search) > cap:
            return
        for k in range(self.descents.first_gate[tile], self.descents.first_gate[tile + 1]):
            while wp_level(&self.search) < self.search.labels[self.descents.gates[k]].cost:
                if wp_level(&self.search) > cap:
                    return
                wp_advance(&self.search)

    cdef inline void mark(self, int32_t node, uint8_t how) noexcept nogil:
        cdef const int32_t* tiles_at = &self.descents.tiles_at[0]
        cdef uint8_t* marked = &self.marked[0]
        cdef Py_ssize_t k
        for k in range(self.descents.first_tile[node], self.descents.first_tile[node + 1]):
            marked[tiles_at[k]] |= how

    cdef void mark_nearby(self, const Join* site) noexcept nogil:
        """Mark the tiles on the site's own edge, and below a node that it climbs through."""
        cdef Py_ssize_t k
        memset(&self.marked[0], OUT_OF_REACH, self.tiles.n_tiles)
        self.mark(site.nodes[0], NEARBY)
        for k in range(self.search.n_touched):
            if self.search.touched[k] >= self.core_size:
                self.mark(self.search.touched[k], NEARBY)

    cdef void mark_reached(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.search.n_touched):
            self.mark(self.search.touched[k], THROUGH_GATES)

    cdef bint cross_gates(self, Py_ssize_t tile, double cap, float* out) noexcept nogil:
        """Write a tile's costs through its gates, unless none of those is within the cap."""
        cdef Py_ssize_t first = self.descents.first_gate[tile], k
        cdef Py_ssize_t count = self.descents.first_gate[tile + 1] - first
        cdef const int32_t* gates = &self.descents.gates[first]
        cdef float* costs = &self.gate_costs[0]
        cdef double cost
        cdef bint within = False
        for k in range(count):
            cost = self.search.labels[gates[k]].cost
            costs[k] = <float>(cost if cost <= cap else INFINITY)
            within |= cost <= cap
        if within:
            wp_through_gates(out, &self.descents.rows[first, 0], costs, count)
        return within

    cdef void descend(self, Py_ssize_t tile, const Join* site, float* out) noexcept nogil:
        """Write a tile's costs by all the arcs above it."""
        cdef const int32_t* nodes = &self.descents.nodes[self.descents.first_node[tile]]
        cdef const wp_arc* arcs = self.descents.arcs
        cdef const Join* join = self.descents.joins + tile * TILE
        cdef double* local = &self.local[0]
        cdef double cost
        cdef Py_ssize_t k
        for k in range(self.descents.first_node[tile + 1] - self.descents.first_node[tile]):
            local[k] = self.search.labels[nodes[k]].cost
        for k in range(self.descents.first_arc[tile], self.descents.first_arc[tile + 1]):
            local[arcs[k].head] = min(local[arcs[k].head], local[arcs[k].tail] + arcs[k].cost)
        for k in range(TILE):
            cost = min(
                local[join[k].nodes[0]] + join[k].costs[0],
                local[join[k].nodes[1]] + join[k].costs[1],
            )
            if join[k].edge == site.edge and site.edge >= 0:
                cost = min(
                    cost,
                    self.joiner.travel(site.edge, join[k].along - site.along)
                    + site.step + join[k].step,
                )
            out[k] = <float>cost

    cdef bint limits_hold(
        self, const int32_t* chosen, Py_ssize_t count, const float* caps
    ) noexcept nogil:
        """Tell whether the nodes' limits suit some tiles, and renew them where that should pay."""
        cdef size_t size = self.tiles.n_tiles * sizeof(float)
        cdef bint hold = True
        cdef Py_ssize_t k
        for k in range(count):
            hold &= caps[chosen[k]] <= self.limited_caps[chosen[k]]
        # Renewing costs about one whole search, so it waits until searches have cost several.
        if self.searched > (12 if hold else 2) * self.core_size:
            self.searched = 0
            if memcmp(caps, &self.limited_caps[0], size) and self.limit_nodes(caps):
                memcpy(&self.limited_caps[0], caps, size)
                return True
        return hold

    cdef bint limit_nodes(self, const float* caps) noexcept nogil:
        """Find the highest cost at which each core node can still lead to a tile within its cap.

        Without these, one tile with a high cap would carry every search that far in all directions.
        """
        cdef Py_ssize_t tile, k
        cdef double top = 0
        for tile in range(self.tiles.n_tiles):
            top = max(top, caps[tile])
        if top == INFINITY:
            return False
        self.begin(self.core_backward)
        for tile in range(self.tiles.n_tiles):
            for k in range(self.descents.first_gate[tile], self.descents.first_gate[tile + 1]):
                wp_offer(&self.search, self.descents.gates[k], top - caps[tile])
        while wp_level(&self.search) <= top * MARGIN:
            wp_advance(&self.search)
        for k in range(self.core_size):
            self.limits[k] = <float>(top * MARGIN - self.search.labels[k].cost)
        return True


cdef Arcs arcs_of(packed):
    return Arcs(<const int32_t*>address(packed[0]), <const wp_arc*>address(packed[1]))


cdef inline double distance(const double* a, const double* b) noexcept nogil:
    return sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


cdef inline double above_chord(const double* ends, double along, const double* at) noexcept nogil:
    # The distance from a point to the place on the unit sphere above a place on a chord.
    cdef double[3] place
    cdef double[3] centre = [0, 0, 0]
    cdef int k
    for k in range(3):
        place[k] = ends[k] + along * (ends[3 + k] - ends[k])
    cdef double radius = max(distance(place, centre), 1e-300)
    for k in range(3):
        place[k] /= radius
    return distance(place, at)


cdef void* address(array) except NULL:
    return <void*><size_t>array.ctypes.data
