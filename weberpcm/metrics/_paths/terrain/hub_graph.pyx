"""A surrogate of travel costs, for a search that needs thousands of them on a large raster.

Each block of cells has a hub. Short marches give the costs between nearby hubs, and from each hub
to the cells around it. A path then leads from the site to a hub, from hub to hub, and to its end.
Roads and thin barriers keep their effect, which merging cells would lose.
"""

cimport cython
from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from weberpcm._runtime.clock cimport Clock
from weberpcm._runtime.parallel cimport PerThread
from weberpcm._geometry.tiles cimport TILE, Box, Tiles
from weberpcm.metrics._paths.frontier cimport MARGIN, Frontier, level, offer, settle
from weberpcm.metrics._paths.terrain.friction cimport BORDER, Terrain
from weberpcm.metrics._paths.terrain.march cimport Place
from weberpcm.metrics._paths.terrain.window cimport Window, covers
from weberpcm._costs.evaluator cimport CostEvaluator

import numpy as np

cdef enum:
    AROUND = 9  # A cell has a link from its own block and from each neighbouring one.
    SPAN = 2  # Hubs are linked across this many blocks.

ctypedef struct Link:
    int32_t hub
    float cost


@cython.final
cdef class HubGraph:
    """The links of ``hubs``, which `find_hubs` chose in blocks of ``side`` cells."""

    cdef Terrain terrain
    cdef object storage
    cdef Py_ssize_t side, height, width, rows, cols
    cdef const int32_t[:, ::1] hubs
    # Block b has the hubs from first_hub[b]; hub h has n_links[h] links from links[first_link[h]].
    cdef const int32_t[::1] first_hub
    cdef const Py_ssize_t[::1] first_link
    cdef int32_t[::1] n_links
    cdef Link* links
    cdef Link* to_cells

    def __init__(self, Terrain terrain, Py_ssize_t side, hubs, counts):
        self.terrain, self.side = terrain, side
        self.height, self.width = counts.shape
        self.rows = terrain.friction.shape[0] - 2 * BORDER
        self.cols = terrain.friction.shape[1] - 2 * BORDER
        self.hubs = np.ascontiguousarray(hubs, np.int32)
        self.first_hub = np.r_[0, counts.cumsum()].astype(np.int32)
        around = np.lib.stride_tricks.sliding_window_view(np.pad(counts, SPAN), [2 * SPAN + 1] * 2)
        room = np.repeat(around.sum(axis=(2, 3)), counts.ravel())
        self.first_link = np.r_[0, room.cumsum()].astype(np.intp)
        self.n_links = np.zeros(len(hubs), np.int32)
        cdef float[:, ::1] links = np.empty((room.sum() + 1, 2), np.float32)
        cdef float[:, ::1] to_cells = np.zeros((self.rows * self.cols * AROUND, 2), np.float32)
        to_cells[:, 1] = INFINITY
        self.storage = (links, to_cells)
        self.links, self.to_cells = <Link*>&links[0, 0], <Link*>&to_cells[0, 0]

    def survey(self, int threads, Clock clock):
        """Find the links, and return False if time ran out first."""
        reach = [SPAN * self.side + self.side // 4] * 2
        cdef PerThread windows = PerThread(
            [Window(self.terrain, reach, (1, 1)) for _ in range(threads)]
        )
        cdef Py_ssize_t block, left = self.height * self.width, done = 0
        for block in prange(left, nogil=True, schedule="dynamic", num_threads=threads):
            if not clock.expired():
                self.link_block(<Window>windows.at[threadid()], block)
                done += 1
        return done == left

    cdef int link_block(self, Window window, Py_ssize_t block) except -1 nogil:
        cdef Py_ssize_t down = block // self.width, along = block % self.width, row, col, around
        cdef Py_ssize_t side = self.side
        cdef Link* link
        cdef int32_t hub
        cdef float cost
        for hub in range(self.first_hub[block], self.first_hub[block + 1]):
            window.open(centre(self.hubs[hub, 0], self.hubs[hub, 1]))
            self.n_links[hub] = self.link_hubs(window, self.links + self.first_link[hub])
            for row in range(max(down - 1, 0) * side, min((down + 2) * side, self.rows)):
                for col in range(max(along - 1, 0) * side, min((along + 2) * side, self.cols)):
                    around = 3 * (row // side - down + 1) + col // side - along + 1
                    link = self.to_cells + (row * self.cols + col) * AROUND + around
                    if (cost := <float>nearby(window, centre(row, col))) < link.cost:
                        link.hub, link.cost = hub, cost
        return 0

    cdef int32_t link_hubs(self, Window window, Link* links) noexcept nogil:
        """Write the links from an open window's site to the hubs in it, and return how many."""
        cdef Py_ssize_t down = (window.site.row - BORDER) // self.side, row
        cdef Py_ssize_t along = (window.site.col - BORDER) // self.side
        cdef Py_ssize_t first = max(along - SPAN, 0), end = min(along + SPAN + 1, self.width)
        cdef const int32_t* first_hub
        cdef int32_t hub, count = 0
        for row in range(max(down - SPAN, 0), min(down + SPAN + 1, self.height)):
            first_hub = &self.first_hub[row * self.width]
            for hub in range(first_hub[first], first_hub[end]):
                links[count].hub = hub
                links[count].cost = <float>nearby(
                    window, centre(self.hubs[hub, 0], self.hubs[hub, 1])
                )
                count += links[count].cost < INFINITY
        return count


cdef inline Place centre(Py_ssize_t row, Py_ssize_t col) noexcept nogil:
    return Place(row + BORDER, col + BORDER, 0.5, 0.5)


cdef inline double nearby(Window window, Place place) noexcept nogil:
    cdef double cost = INFINITY
    if covers(window, place):
        window.lower(&place, 1, &cost)
    return cost


cdef class HubGraphEvaluator(CostEvaluator):
    cdef HubGraph graph
    cdef Window window
    cdef Frontier hubs
    cdef const unsigned char[::1] places
    cdef float[:, ::1] first_links

    def __init__(self, Tiles tiles, HubGraph graph, places):
        super().__init__(tiles)
        self.graph, self.places = graph, places
        self.window = Window(graph.terrain, [3 * graph.side // 2] * 2, (1, 1))
        self.hubs = Frontier(len(graph.hubs))
        self.first_links = np.empty((len(graph.hubs) + 1, 2), np.float32)

    cdef double reach(self, double cap) noexcept nogil:
        return self.graph.terrain.reach(cap)

    cdef Py_ssize_t fill(
        self, double x, double y, int32_t* chosen, Py_ssize_t count, const float* caps, float* out
    ) except -1 nogil:
        cdef Place site = self.graph.terrain.locate(x, y), place
        cdef int32_t area = self.graph.terrain.region[site.row, site.col]
        cdef Link* links = <Link*>&self.first_links[0, 0]
        cdef Py_ssize_t k, i, kept = 0
        cdef int32_t tile
        cdef double cap
        if area < 0:
            return 0
        self.window.open(site)
        self.hubs.clear()
        for k in range(self.graph.link_hubs(self.window, links)):
            offer(self.hubs, links[k].hub, links[k].cost)
        for k in range(count):
            tile, cap = chosen[k], caps[chosen[k]] * MARGIN
            if self.beyond(&self.tiles.box[tile], cap):
                continue
            for i in range(TILE):
                place = (<const Place*>&self.places[0])[tile * TILE + i]
                out[kept * TILE + i] = INFINITY
                if self.graph.terrain.region[place.row, place.col] == area:
                    out[kept * TILE + i] = <float>self.cost_at(place, cap)
            chosen[kept] = tile
            kept += 1
        return kept

    cdef bint beyond(self, const Box* box, double cap) noexcept nogil:
        """Tell whether a box is far from the site, and the hubs that serve it are above ``cap``."""
        if level(self.hubs) <= cap:
            return False
        cdef Place a = self.graph.terrain.locate(box.low[0], box.low[1]), site = self.window.site
        cdef Place b = self.graph.terrain.locate(box.high[0], box.high[1])
        cdef Py_ssize_t top = min(a.row, b.row), bottom = max(a.row, b.row), row
        cdef Py_ssize_t left = min(a.col, b.col), right = max(a.col, b.col), side = self.graph.side
        if max(top - site.row, site.row - bottom, left - site.col, site.col - right) <= 2 * side:
            return False
        left = max((left - BORDER) // side - 1, 0)
        right = min((right - BORDER) // side + 2, self.graph.width)
        bottom = min((bottom - BORDER) // side + 2, self.graph.height)
        cdef const int32_t* first_hub
        cdef int32_t hub
        for row in range(max((top - BORDER) // side - 1, 0), bottom):
            first_hub = &self.graph.first_hub[row * self.graph.width]
            for hub in range(first_hub[left], first_hub[right]):
                if self.hubs.cost[hub] <= cap:
                    return False
        return True

    cdef double cost_at(self, Place place, double cap) noexcept nogil:
        cdef const Link* links = self.graph.to_cells + AROUND * (
            (place.row - BORDER) * self.graph.cols + place.col - BORDER
        )
        cdef double best = nearby(self.window, place)
        cdef int k, _k
        while True:
            for k in range(AROUND):
                best = min(best, self.hubs.cost[links[k].hub] + links[k].cost)
            if not self.hubs.size or level(self.hubs) > min(best, cap):
                return best
            for _k in range(16):
                if self.hubs.size:
                    self.advance()

    cdef void advance(self) noexcept nogil:
        cdef int32_t hub = settle(self.hubs), k
        cdef const Link* links = self.graph.links + self.graph.first_link[hub]
        cdef const double* costs = self.hubs.cost
        cdef double here = costs[hub]
        for k in range(self.graph.n_links[hub]):
            if here + links[k].cost < costs[links[k].hub]:
                offer(self.hubs, links[k].hub, here + links[k].cost)
