/* Costs from the core to one tile. A gate is a core node from which the tile's points descend. */
#include "_runtime/simd.h"

/* Let a node reach the tile's points by an arc to another. */
WP_WIDE void wp_through(double *WP_RESTRICT tail, const double *WP_RESTRICT head, double cost) {
    for (int i = 0; i < WP_TILE; i++) tail[i] = WP_MIN(head[i] + cost, tail[i]);
}

/* Write each point's least cost through `count` gates, given the costs of the gates themselves. */
WP_WIDE void wp_through_gates(
    float *WP_RESTRICT out, const float *WP_RESTRICT rows, const float *costs, ptrdiff_t count
) {
    float best[WP_TILE];
    for (int i = 0; i < WP_TILE; i++) best[i] = INFINITY;
    for (ptrdiff_t k = 0; k < count; k++, rows += WP_TILE)
        if (costs[k] < INFINITY)
            for (int i = 0; i < WP_TILE; i++) best[i] = WP_MIN(rows[i] + costs[k], best[i]);
    memcpy(out, best, sizeof best);
}

/* Replace the costs above a cap by infinity, and tell whether a finite one is left. */
WP_VECTOR int wp_cut_off(float *costs, float cap) {
    int left = 0;
    for (int i = 0; i < WP_TILE; i++) {
        costs[i] = costs[i] <= cap ? costs[i] : INFINITY;
        left |= costs[i] < INFINITY;
    }
    return left;
}
