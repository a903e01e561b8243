/* Fast marching over cells of constant friction.
 *
 * Costs live at the corners of cells, so a path can follow the edge of a fast cell. A corner is
 * reached straight across a cell from the best point of a far side. Each corner also keeps the
 * direction in which its path arrived. That gives the slope of the cost at both ends of a side, and
 * so its curve between them, or the kink where two fronts meet.
 */
#ifndef WEBERPCM_MARCH_H
#define WEBERPCM_MARCH_H

#include "metrics/_paths/terrain/buckets.h"
#include "metrics/_paths/terrain/crossing.h"

/* The nodes of one batch. Each lists at most 16 crossings. */
#define WP_BATCH 64

#if defined(__GNUC__)
#define WP_PREFETCH __builtin_prefetch
#else
#define WP_PREFETCH(address)
#endif

/* A barred node lies between two blocked cells that touch only there; no path may use it. */
enum { WP_OPEN = 0, WP_BARRED = 1, WP_SETTLED = 3 };

/* A corner of cells, together with the cell whose first corner it is. */
typedef struct {
    double cost;
    /* The gradient of the cost as a path arrives: its direction, times the friction it came by. */
    float ray[2];
    float friction, width;
    /* Above this cost the node is settled, but no path goes on from it. */
    float ceiling;
    /* `lead` is as in `wp_entry`. */
    int16_t state, lead;
} wp_node;

/* One of the eight ways from a node along a side and then across a cell: 4 * axis + 2 * backwards
 * + against. Nodes and cells are given by how far their numbers are from the node's. */
typedef struct {
    /* The side's other end; from an end to the node that it faces; the cells on its two sides. */
    int32_t last, ahead, cell, behind;
    /* 1 where `last`, or the cell, comes later than the node; or else -1. */
    float sense, heading;
} wp_way;

/* A point in a cell, in shares of its sides. */
typedef struct { int32_t row, col; float x, y; } wp_place;

typedef struct {
    wp_node *nodes;
    /* The settled nodes, in their order; there is room for one more. */
    int32_t *order;
    int32_t n_settled, size, stride;
    double height;
    wp_way ways[8];
    wp_queue queue;
    wp_crossings crossings;
} wp_march;

static inline void wp_start(wp_march *march, wp_node *nodes, int32_t *order, int size, int stride) {
    march->nodes = nodes, march->order = order, march->size = size, march->stride = stride;
    for (int k = 0; k < 8; k++) {
        wp_way *way = march->ways + k;
        int along = k & 4 ? stride : 1, across = k & 4 ? 1 : stride;
        way->sense = k & 2 ? -1 : 1, way->heading = k & 1 ? -1 : 1;
        way->last = k & 2 ? -along : along, way->ahead = k & 1 ? -across : across;
        way->cell = WP_MIN(way->last, 0) - (k & 1 ? across : 0);
        way->behind = way->cell - way->ahead;
    }
}

/* Take in new frictions and widths, and open every node. */
static inline void wp_lay(wp_march *march, double height) {
    float least = INFINITY, widest = 0, narrowest = INFINITY;
    for (int32_t k = 0; k < march->size; k++) {
        wp_node *node = march->nodes + k;
        node->cost = INFINITY, node->ceiling = INFINITY, node->state = WP_OPEN;
        node->ray[0] = node->ray[1] = 0;
        if (node->friction < INFINITY) {
            if (node->friction > 0) least = WP_MIN(least, node->friction);
            widest = WP_MAX(widest, node->width), narrowest = WP_MIN(narrowest, node->width);
        }
        if (k > march->stride) {
            int own = node->friction == INFINITY, left = node[-1].friction == INFINITY;
            if (own != left && (node[-march->stride].friction == INFINITY) == left &&
                (node[-march->stride - 1].friction == INFINITY) == own)
                node->state = WP_BARRED;
        }
    }
    march->height = height, march->n_settled = 0;
    /* No crossing adds less than this length at its cell's friction, so the nodes of one bucket
     * cannot lower one another. */
    double wide = hypot(widest, height) - WP_MAX(widest, height);
    double length = 0.5 * WP_MIN(wide, hypot(narrowest, height) - WP_MAX(narrowest, height));
    wp_queue_reset(&march->queue, least < INFINITY ? WP_MAX(least * length, 1e-200) : 1e-200);
    const float per_least = least < INFINITY ? 1 / least : 1;
    for (int32_t k = march->stride + 1; k < march->size; k++) {
        wp_node *node = march->nodes + k, *up = node - march->stride;
        float below = WP_MIN(node[0].friction, node[-1].friction);
        float above = WP_MIN(up[0].friction, up[-1].friction);
        node->lead = (int16_t)wp_clip(WP_MIN(above, below) * per_least - 1, 0, WP_BUCKETS / 2);
    }
}

/* Forget the last march, in the time that it took. */
static inline void wp_clear_march(wp_march *march) {
    wp_queue *queue = &march->queue;
    wp_node *nodes = march->nodes;
    int sweep = march->n_settled > march->size / 4;
    for (int32_t k = 0; k < (sweep ? march->size : march->n_settled); k++) {
        wp_node *node = nodes + (sweep ? k : march->order[k]);
        node->cost = INFINITY, node->state = node->state == WP_BARRED;
    }
    for (int32_t k = 1; k <= queue->used; k++) nodes[queue->entries[k].node].cost = INFINITY;
    for (int32_t k = 1; k <= queue->heap_size; k++) nodes[queue->heap[k].node].cost = INFINITY;
    march->n_settled = 0;
    wp_queue_reset(queue, queue->width);
}

/* Offer a node a cost. The queue must have room. */
WP_INLINE void wp_offer(wp_march *march, int32_t k, double cost, float along_x, float along_y) {
    wp_node *node = march->nodes + k;
    if ((cost < node->cost) & (node->state == WP_OPEN)) {
        node->cost = cost, node->ray[0] = along_x, node->ray[1] = along_y;
        wp_push(&march->queue, k, node->lead, cost);
    }
}

/* Enter a side among the crossings. */
WP_INLINE void wp_describe(wp_march *march, int lane, const wp_node *first, int k) {
    wp_crossings *all = &march->crossings;
    const wp_way *way = march->ways + k;
    const wp_node *last = first + way->last, *cell = first + way->cell;
    int axis = k >> 2;
    all->rise[lane] = (float)(last->cost - first->cost);
    all->first_forward[lane] = first->ray[axis], all->first_across[lane] = first->ray[1 - axis];
    all->last_forward[lane] = last->ray[axis], all->last_across[lane] = last->ray[1 - axis];
    all->own[lane] = cell->friction, all->behind[lane] = first[way->behind].friction;
    all->width[lane] = cell->width, all->way[lane] = k;
}

/* Settle as many of the cheapest nodes as cannot lower one another. Return about how much work
 * that was, or -1 if memory ran out. */
static inline int wp_advance(wp_march *march) {
    wp_queue *queue = &march->queue;
    wp_crossings *all = &march->crossings;
    wp_node *nodes = march->nodes;
    const int32_t down = march->stride;
    int32_t batch[WP_BATCH], starts[WP_CROSSINGS], goals[WP_CROSSINGS], *head;
    int taken = 0, size = 0, count = 0, settled = march->n_settled;
    int64_t limit = INT64_MAX;
    if (!wp_queue_reserve(queue, WP_CROSSINGS + 4 * WP_BATCH)) return -1;
    while (taken < WP_BATCH && (head = wp_next_bucket(queue, limit))) {
        do {
            wp_entry entry = wp_take(queue, head);
            limit = WP_MIN(limit, queue->at + entry.lead);
            batch[taken++] = entry.node;
            for (int row = -1; row <= 1; row++) {
                WP_PREFETCH(nodes + entry.node + row * down - 1);
                WP_PREFETCH(nodes + entry.node + row * down + 1);
            }
        } while (*head && taken < WP_BATCH);
    }
    for (int i = 0; i < taken; i++) {
        int32_t k = batch[i];
        int fresh = nodes[k].state == WP_OPEN;
        nodes[k].state = WP_SETTLED;
        march->order[settled] = batch[size] = k;
        settled += fresh, size += fresh & (nodes[k].cost <= nodes[k].ceiling);
    }
    /* Each side that is now complete serves the nodes that face its costlier end. All are written
     * and only the wanted ones counted, which spares many branches. */
    for (int i = 0; i < size; i++) {
        int32_t k = batch[i];
        const wp_node *node = nodes + k;
        double here = node->cost;
        int open[4] = {node[1].cost > here, node[-1].cost > here, node[down].cost > here,
                       node[-down].cost > here};
        for (int way = 0; way < 8; way++) {
            starts[count] = k, all->way[count] = way;
            count += (1 - open[way / 2]) & open[2 - way / 4 * 2 + way % 2];
        }
    }
    march->n_settled = settled;

    for (int i = 0, near = count; i < count; i++) {
        int k = all->way[i];
        const wp_way *way = march->ways + k;
        const wp_node *first = nodes + starts[i];
        wp_describe(march, i, first, k);
        all->foot[i] = i >= near, all->depth[i] = 1;
        goals[i] = starts[i] + way->ahead + (i >= near ? way->last : 0);
        /* Where the cost dips between its ends, a side also serves the node facing the far one. */
        if (all->last_forward[i] * way->sense > 0 && i < near &&
            !first[way->last + way->ahead].state)
            starts[count] = starts[i], all->way[count++] = k;
    }
    wp_cross(all, count, (float)march->height);
    const double level = wp_level(queue);
    int lowered = 0;
    for (int i = 0; i < count; i++) {
        wp_node *goal = nodes + goals[i], spare;
        double cost = nodes[starts[i]].cost + WP_MAX(all->cost[i], 0.0f);
        cost = WP_MAX(cost, level);
        int lowers = (cost < goal->cost) & (goal->state == WP_OPEN);
        wp_node *const targets[2] = {&spare, goal};
        goal = targets[lowers];
        goal->cost = cost, goal->ray[0] = all->ray_x[i], goal->ray[1] = all->ray_y[i];
        goals[lowered] = goals[i], lowered += lowers;
    }
    for (int i = 0; i < lowered; i++)
        wp_push(queue, goals[i], nodes[goals[i]].lead, nodes[goals[i]].cost);

    /* Along a side, the faster of its two cells counts. */
    for (int i = 0; i < size; i++) {
        int32_t k = batch[i];
        const wp_node *node = nodes + k;
        double here = node->cost, width = 0.5 * ((double)node->width + node[-down].width);
        float right = WP_MIN(node[0].friction, node[-down].friction);
        float left = WP_MIN(node[-1].friction, node[-down - 1].friction);
        float below = WP_MIN(node[0].friction, node[-1].friction);
        float above = WP_MIN(node[-down].friction, node[-down - 1].friction);
        wp_offer(march, k + 1, WP_MAX(here + right * width, level), right, 0);
        wp_offer(march, k - 1, WP_MAX(here + left * width, level), -left, 0);
        wp_offer(march, k + down, WP_MAX(here + below * march->height, level), 0, below);
        wp_offer(march, k - down, WP_MAX(here + above * march->height, level), 0, -above);
    }
    return size + 1;
}

WP_INLINE double wp_lowest_corner(const wp_node *cell, int32_t down) {
    double above = WP_MIN(cell[0].cost, cell[1].cost);
    double below = WP_MIN(cell[down].cost, cell[down + 1].cost);
    return WP_MIN(above, below);
}

/* Tell whether the costs at all corners of a cell are final. */
WP_INLINE int wp_finished(const wp_march *march, int32_t k) {
    const wp_node *cell = march->nodes + k, *next = cell + march->stride;
    return (cell[0].state & cell[1].state & next[0].state & next[1].state & 1) ||
           !wp_waiting(&march->queue);
}

/* Tell whether every place in a cell will end above `cap`. */
WP_INLINE int wp_beyond(const wp_march *march, int32_t k, double cap) {
    return wp_level(&march->queue) > cap && wp_lowest_corner(march->nodes + k, march->stride) > cap;
}

/* What it may cost to cross the slowest open cell at a node. */
WP_INLINE double wp_slowest_step(const wp_march *march, int32_t k) {
    float slowest = 0;
    for (int cell = 0; cell < 4; cell++) {
        float friction = march->nodes[k - cell % 2 - cell / 2 * march->stride].friction;
        slowest = friction < INFINITY ? WP_MAX(friction, slowest) : slowest;
    }
    return slowest * WP_MAX(march->height, march->nodes[k].width);
}

/* The cost at a place by the best of its cell's corners. */
static double wp_from_corners(const wp_march *march, const wp_node *cell, wp_place at) {
    double best = INFINITY;
    for (int k = 0; k < 4; k++) {
        double length = hypot((at.x - k % 2) * cell->width, (at.y - k / 2) * march->height);
        double cost = cell[k % 2 + k / 2 * march->stride].cost + length * cell->friction;
        best = WP_MIN(cost, best);
    }
    return best;
}

/* Write the costs at up to 64 places in finished cells that are not blocked. */
static inline void wp_read(wp_march *march, const wp_place *places, int count, double *costs) {
    wp_crossings *all = &march->crossings;
    const int32_t down = march->stride;
    const float height = (float)march->height;
    double starts[4 * WP_TILE], lowest[WP_TILE];
    int owners[4 * WP_TILE], lanes = 0;
    for (int k = 0; k < count; k++) {
        wp_place at = places[k];
        const wp_node *cell = march->nodes + at.row * down + at.col;
        double a = cell[0].cost, b = cell[1].cost, c = cell[down].cost, d = cell[down + 1].cost;
        lowest[k] = wp_lowest_corner(cell, down);
        costs[k] = cell->friction ? INFINITY : 0;
        if (a + b + c + d == INFINITY) costs[k] = wp_from_corners(march, cell, at);
        /* The slopes of the cost, times twice the cell's area. */
        double east = (b + d - (a + c)) * height, south = (c + d - (a + b)) * cell->width;
        double full = 2.0 * cell->friction * cell->width * height;
        double steep = east * east + south * south;
        /* A front that sweeps straight over a cell reaches its centre from the cheaper sides. */
        int centre = (at.x == 0.5f) & (at.y == 0.5f);
        int swept = (0.9 * full * full < steep) & (steep < INFINITY) & centre;
        for (int side = 0; side < (swept ? 2 : 4); side++) {
            int axis = side & 1, later = ((axis ? east : south) < 0) ^ (side >> 1);
            const wp_node *first = cell + later * (axis ? 1 : down);
            wp_describe(march, lanes, first, 4 * axis + later);
            all->foot[lanes] = axis ? at.y : at.x;
            all->depth[lanes] = fabsf((float)later - (axis ? at.x : at.y));
            starts[lanes] = first->cost, owners[lanes] = k;
            lanes += first->cost + first[axis ? down : 1].cost < INFINITY;
        }
    }
    wp_cross(all, lanes, height);
    for (int i = 0; i < lanes; i++) {
        double cost = starts[i] + all->cost[i];
        costs[owners[i]] = WP_MIN(cost, costs[owners[i]]);
    }
    /* `wp_beyond` counts on this. */
    for (int k = 0; k < count; k++) costs[k] = WP_MAX(costs[k], lowest[k]);
}

#endif
