/* One tile's step in finding each point's nearest sites. */
#include "_runtime/simd.h"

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
            int32_t holder = owner[i], incoming = sites[i];
            int32_t wins = -((cost < held) | ((cost == held) & (incoming < holder)));
            int32_t change = (holder ^ incoming) & wins;
            best[i] = WP_MIN(cost, held);
            costs[i] = WP_MAX(cost, held);
            owner[i] = holder ^ change;
            sites[i] = incoming ^ change;
        }
    return wp_tile_max(best - WP_TILE);
}

/* For up to WP_BOXES boxes, each as low[3] and high[3], find the place closest to the centre. */
#define WP_BOXES 16
WP_VECTOR void wp_closest(
    const double *boxes, int count, const double *places, int32_t n_places, int32_t *closest
) {
    double centre[3][WP_BOXES], least[WP_BOXES], found[WP_BOXES];
    for (int i = 0; i < WP_BOXES; i++) {
        const double *box = boxes + 6 * WP_MIN(i, count - 1);
        for (int k = 0; k < 3; k++) centre[k][i] = 0.5 * (box[k] + box[3 + k]);
        least[i] = INFINITY, found[i] = -1;
    }
    for (int32_t place = 0; place < n_places; place++, places += 3) {
        double x = places[0], y = places[1], z = places[2], number = place;
        WP_LOOP for (int i = 0; i < WP_BOXES; i++) {
            double dx = x - centre[0][i], dy = y - centre[1][i], dz = z - centre[2][i];
            double gap = dx * dx + dy * dy + dz * dz;
            /* The numbers rise, so the maximum is the last one that came closer. */
            double closer = gap < least[i] ? number : -1.0;
            found[i] = WP_MAX(closer, found[i]);
            least[i] = WP_MIN(gap, least[i]);
        }
    }
    for (int i = 0; i < count; i++) closest[i] = (int32_t)found[i];
}

WP_VECTOR void wp_clear(float *costs, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i++) costs[i] = INFINITY;
}

/* The weighted sum of a tile's costs. Padding weighs nothing, even at an infinite cost. */
WP_VECTOR double wp_weighted_sum(const float *WP_RESTRICT costs, const double *WP_RESTRICT weight) {
    double lanes[WP_LANES] = {0}, total = 0;
    for (int i = 0; i < WP_TILE; i += WP_LANES)
        for (int k = 0; k < WP_LANES; k++) lanes[k] += weight[i + k] * (double)costs[i + k];
    for (int k = 0; k < WP_LANES; k++) total += lanes[k];
    return total == total ? total : INFINITY;
}
