/* Costs that no path over a terrain undercuts, from shortest paths between the corners of cells.
 *
 * Each corner is joined to its eight neighbours, by edges shortened so that no zigzag of them is
 * longer than the straight line. The corners' costs, interpolated along the sides, then change
 * across any cell by at most its friction times the distance, so they stay below the exact costs.
 */
#include "metrics/_paths/terrain/march.h"

#define WP_CORNERS 128

/* A corner, and the cell whose first corner it is. A barred one costs minus infinity. */
typedef struct {
    double cost;
    float friction;
    uint32_t row : 30, waiting : 1, source : 1;
} wp_corner;

/* The edges along a row of cells, down it and across a cell; and the width of its cells. */
typedef struct { double along, down, across, width; } wp_edges;

/* The first and the last row and column of some cells. */
typedef struct { int32_t top, bottom, left, right; } wp_span;

typedef struct {
    wp_corner *corners;
    const wp_edges *edges;
    int32_t stride;
    double height;
    /* The cells whose corners the search may have lowered. */
    wp_span span;
    wp_queue queue;
} wp_corner_search;

WP_INLINE void wp_empty(wp_span *span) {
    span->top = span->left = INT32_MAX, span->bottom = span->right = -2;
}

WP_INLINE void wp_widen(wp_span *span, int32_t row, int32_t col) {
    span->top = WP_MIN(span->top, row), span->bottom = WP_MAX(span->bottom, row);
    span->left = WP_MIN(span->left, col), span->right = WP_MAX(span->right, col);
}

WP_INLINE int wp_overlap(const wp_span *a, const wp_span *b) {
    return a->top <= b->bottom && b->top <= a->bottom && a->left <= b->right && b->left <= a->right;
}

/* Offer a cost to the corners of a cell. Return 0 if there is no memory. */
static inline int wp_seed_cell(wp_corner_search *search, int32_t cell, double cost) {
    if (!wp_queue_reserve(&search->queue, 4)) return 0;
    for (int k = 0; k < 4; k++) {
        int32_t at = cell + k % 2 + k / 2 * search->stride;
        if (cost < search->corners[at].cost) {
            search->corners[at].cost = cost, search->corners[at].waiting = 1;
            wp_push(&search->queue, at, 0, cost);
            wp_widen(&search->span, at / search->stride - 1, at % search->stride - 1);
            wp_widen(&search->span, at / search->stride, at % search->stride);
        }
    }
    return 1;
}

/* Go on from some of the cheapest corners. Return 0 if there is no memory. */
static inline int wp_relax(wp_corner_search *search) {
    wp_queue *queue = &search->queue;
    wp_corner *corners = search->corners;
    wp_span span = search->span;
    const int32_t down = search->stride;
    int32_t batch[WP_CORNERS], lowered[8 * WP_CORNERS + 1], size = 0, count = 0;
    if (!wp_queue_reserve(queue, 8 * WP_CORNERS)) return 0;
    const int taken = wp_take(queue, batch, WP_CORNERS);
    for (int i = 0; i < taken; i++)
        for (int32_t at = batch[i] - down; at <= batch[i] + down; at += down)
            WP_PREFETCH(corners + at - 1), WP_PREFETCH(corners + at + 1);
    /* All are written and only the wanted ones counted, which spares many branches. */
    for (int i = 0; i < taken; i++) {
        const int32_t at = batch[size] = batch[i];
        size += corners[at].waiting, corners[at].waiting = 0;
    }
    for (int i = 0; i < size; i++) {
        const int32_t at = batch[i], row = corners[at].row, col = at - row * down;
        const wp_edges *below = search->edges + row, *above = below - 1;
        const double here = corners[at].cost;
        const double right = corners[at].friction, left = corners[at - 1].friction;
        const double up_right = corners[at - down].friction;
        const double up_left = corners[at - down - 1].friction;
        const int32_t steps[8] = {1, -1, down, -down, down + 1, down - 1, 1 - down, -1 - down};
        const double lengths[8] = {
            WP_MIN(right * below->along, up_right * above->along),
            WP_MIN(left * below->along, up_left * above->along),
            WP_MIN(left, right) * below->down, WP_MIN(up_left, up_right) * above->down,
            right * below->across, left * below->across,
            up_right * above->across, up_left * above->across,
        };
        for (int k = 0; k < 8; k++) {
            const double cost = here + lengths[k], was = corners[at + steps[k]].cost;
            corners[at + steps[k]].cost = WP_MIN(cost, was);
            lowered[count] = at + steps[k], count += cost < was;
        }
        wp_widen(&span, row - 2, col - 2), wp_widen(&span, row + 1, col + 1);
    }
    for (int i = 0; i < count; i++) {
        corners[lowered[i]].waiting = 1;
        wp_push(queue, lowered[i], 0, corners[lowered[i]].cost);
    }
    search->span = span;
    return 1;
}

WP_INLINE double wp_cheapest_corner(const wp_corner *cell, int32_t down) {
    double above = WP_MIN(fabs(cell[0].cost), fabs(cell[1].cost));
    double below = WP_MIN(fabs(cell[down].cost), fabs(cell[down + 1].cost));
    return WP_MIN(above, below);
}

/* Up to 64 points, in units of their cells' heights and frictions, above their cheapest corners. */
typedef struct {
    float corners[4][WP_TILE], x[WP_TILE], y[WP_TILE], width[WP_TILE], cost[WP_TILE];
} wp_points;

/* The least cost of a point `depth` from a side, and `foot` of the way along it, by Snell's law. */
WP_INLINE float wp_from_side(float first, float last, float side, float foot, float depth) {
    float along = first <= last ? side * foot : side - side * foot;
    float steepest = along / sqrtf(along * along + depth * depth + 1e-30f);
    float slope = WP_MIN(fabsf(first - last) / side, steepest);
    return WP_MIN(first, last) + slope * along + depth * sqrtf(WP_MAX(1 - slope * slope, 0.0f));
}

WP_WIDE void wp_read_points(wp_points *WP_RESTRICT p, int count) {
    count = (count + 15) / 16 * 16;
    for (int i = 0; i < count; i++) {
        float a = p->corners[0][i], b = p->corners[1][i], c = p->corners[2][i];
        float d = p->corners[3][i], x = p->x[i], y = p->y[i], width = p->width[i];
        float top = wp_from_side(a, b, width, x, y), bottom = wp_from_side(c, d, width, x, 1 - y);
        float left = wp_from_side(a, c, 1, y, x * width);
        float right = wp_from_side(b, d, 1, y, (1 - x) * width);
        top = WP_MIN(top, bottom), left = WP_MIN(left, right);
        p->cost[i] = WP_MIN(top, left);
    }
}
