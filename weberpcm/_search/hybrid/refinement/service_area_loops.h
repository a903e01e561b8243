/* One tile's steps in moving a site. `best` and `owner` hold two ranks, one after the other. */
#include "_runtime/simd.h"

#define WP_SUM_LANES(term) \
    double lanes[WP_LANES] = {0}, total = 0; \
    for (int start = 0; start < WP_TILE; start += WP_LANES) \
        for (int k = 0; k < WP_LANES; k++) { \
            int i = start + k; \
            lanes[k] += term; \
        } \
    for (int k = 0; k < WP_LANES; k++) total += lanes[k]; \
    return total;

#define WP_PRICE_ARGS \
    const float *WP_RESTRICT base, const float *WP_RESTRICT costs, const double *WP_RESTRICT weight

/* Each prices the lower of two costs. A point out of reach costs 1e30. */
WP_VECTOR double wp_linear_price(WP_PRICE_ARGS) {
    float lower[WP_TILE];
    for (int i = 0; i < WP_TILE; i++) {
        float cost = WP_MIN(costs[i], base[i]);
        lower[i] = WP_MIN(cost, 1e30f);
    }
    WP_SUM_LANES(weight[i] * (double)lower[i])
}

WP_VECTOR double wp_step_price(WP_PRICE_ARGS, float limit, float ceiling, double slope) {
    float lower[WP_TILE], above[WP_TILE];
    for (int i = 0; i < WP_TILE; i++) {
        float cost = WP_MIN(costs[i], base[i]);
        above[i] = cost > limit ? 1.0f : 0.0f;
        lower[i] = WP_MIN(cost, ceiling);
    }
    WP_SUM_LANES(weight[i] * ((double)above[i] + slope * (double)lower[i]))
}

/* Ratios are held within 1 / span and span, so that their powers stay normal numbers. Padding
 * repeats a real point, which does a maximum no harm. */
WP_VECTOR double wp_power_price(WP_PRICE_ARGS, float limit, float span, int squarings) {
    float power[WP_TILE], low = 1 / span, scale = 1 / limit;
    for (int i = 0; i < WP_TILE; i++) {
        float ratio = WP_MIN(costs[i], base[i]) * scale;
        ratio = WP_MIN(ratio, span);
        power[i] = WP_MAX(ratio, low);
    }
    for (int round = 0; round < squarings; round++)
        for (int i = 0; i < WP_TILE; i++) power[i] *= power[i];
    WP_SUM_LANES((double)power[i])
}

/* Tell whether a site is nearest to a point, or second by less than a factor of `margin`. */
WP_VECTOR int wp_matters(
    const float *WP_RESTRICT best, const int32_t *WP_RESTRICT owner, int32_t site, float margin
) {
    int found = 0;
    for (int i = 0; i < WP_TILE; i++)
        found |= (owner[i] == site) |
                 ((owner[WP_TILE + i] == site) & (best[WP_TILE + i] <= margin * best[i]));
    return found;
}

/* Write each point's cost without a site, and return the largest. */
WP_VECTOR float wp_without(
    const float *WP_RESTRICT best, const int32_t *WP_RESTRICT owner, int32_t site,
    float *WP_RESTRICT base
) {
    for (int i = 0; i < WP_TILE; i++) {
        float first = best[i], second = best[WP_TILE + i];
        base[i] = owner[i] == site ? second : first;
    }
    return wp_tile_max(base);
}

/* Take a site out of both ranks. The third nearest is not known, so the second rank falls empty. */
WP_VECTOR void wp_remove(float *WP_RESTRICT best, int32_t *WP_RESTRICT owner, int32_t site) {
    for (int i = 0; i < WP_TILE; i++) {
        int32_t first = owner[i], second = owner[WP_TILE + i];
        float cost = best[i], next = best[WP_TILE + i];
        best[i] = first == site ? next : cost;
        owner[i] = first == site ? second : first;
        best[WP_TILE + i] = (first == site) | (second == site) ? INFINITY : next;
        owner[WP_TILE + i] = (first == site) | (second == site) ? -1 : second;
    }
}
