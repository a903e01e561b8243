/* One tile's step in finding each point's nearest sites. */
#include "_simd.h"

/* Keep the lower cost of each point, and return the tile's largest. */
WP_VECTOR float wp_keep_lower(float *WP_RESTRICT best, const float *WP_RESTRICT costs) {
    for (int i = 0; i < WP_TILE; i++) best[i] = WP_MIN(costs[i], best[i]);
    return wp_tile_max(best);
}

/* Insert a site into each point's sorted list of `ranks` sites, and return the largest cost of the
 * last rank. The lower number wins a tie, so the order of insertion does not matter. */
WP_VECTOR float wp_insert(
    float *WP_RESTRICT best, int32_t *WP_RESTRICT owner, int ranks, float *WP_RESTRICT costs,
    int32_t site
) {
    int32_t sites[WP_TILE];
    for (int i = 0; i < WP_TILE; i++) sites[i] = site;
    for (int rank = 0; rank < ranks; rank++, best += WP_TILE, owner += WP_TILE)
        for (int i = 0; i < WP_TILE; i++) {
            float held = best[i], cost = costs[i];
            int32_t holder = owner[i], rival = sites[i];
            int32_t wins = -((cost < held) | ((cost == held) & (rival < holder)));
            int32_t change = (holder ^ rival) & wins;
            best[i] = WP_MIN(cost, held);
            costs[i] = WP_MAX(cost, held);
            owner[i] = holder ^ change;
            sites[i] = rival ^ change;
        }
    return wp_tile_max(best - WP_TILE);
}

/* The weighted sum of a tile's costs. Padding weighs nothing, even at an infinite cost. */
WP_VECTOR double wp_weighted_sum(const float *WP_RESTRICT costs, const double *WP_RESTRICT weight) {
    double lanes[WP_LANES] = {0}, total = 0;
    for (int i = 0; i < WP_TILE; i += WP_LANES)
        for (int k = 0; k < WP_LANES; k++) lanes[k] += weight[i + k] * (double)costs[i + k];
    for (int k = 0; k < WP_LANES; k++) total += lanes[k];
    return total == total ? total : INFINITY;
}
