/* Vector loops of the bound. Most handle one tile of the demand; `u` are its multipliers. */
#include <stddef.h>

#include "_runtime/simd.h"

#define WP_SUM(type, term) \
    type lanes[WP_LANES] = {0}, total = 0; \
    for (int start = 0; start < WP_TILE; start += WP_LANES) \
        for (int k = 0; k < WP_LANES; k++) { \
            int i = start + k; \
            lanes[k] += term; \
        } \
    for (int k = 0; k < WP_LANES; k++) total += lanes[k]

/* A valid bound is summed in double precision, on costs lowered to `shrink * cost - abs_error`.
 * A saving is at least `least`, which is minus infinity where every site serves every point. */
WP_VECTOR double wp_saving(
    const float *WP_RESTRICT costs, const double *WP_RESTRICT u,
    const double *WP_RESTRICT weight, double shrink, double abs_error, double least
) {
    double saved[WP_TILE];
    for (int i = 0; i < WP_TILE; i++) {
        double saving = u[i] + (abs_error - shrink * costs[i]);
        saved[i] = WP_MAX(saving, least);
    }
    WP_SUM(double, weight[i] * saved[i]);
    /* Padding weighs nothing, even at an infinite cost. */
    return total == total ? total : -INFINITY;
}

WP_VECTOR double wp_covered(
    const float *WP_RESTRICT costs, const double *WP_RESTRICT payments, double limit
) {
    double paid[WP_TILE];
    for (int i = 0; i < WP_TILE; i++) {
        double payment = payments[i];
        paid[i] = costs[i] <= limit ? payment : 0;
    }
    WP_SUM(double, paid[i]);
    return total;
}

/* A convex cost at one corner of a box is at least twice the centre's less the opposite one's. */
WP_VECTOR void wp_reflect(
    const float *WP_RESTRICT centre, const float *WP_RESTRICT corner, float error, float abs_error,
    float *WP_RESTRICT out
) {
    for (int i = 0; i < WP_TILE; i++)
        out[i] = (2 - 2 * error) * centre[i] - (1 + error) * corner[i] - abs_error;
}

/* Multipliers are tuned in single precision. Each saving's kink is rounded over a `width` that
 * ends at the multiplier. The loops take these terms as floats, one struct for each tile. */
typedef struct {
    float cap[WP_TILE], width[WP_TILE], inv_width[WP_TILE], inv_scale[WP_TILE], weight[WP_TILE];
} wp_terms;

WP_INLINE float wp_rounded(const wp_terms *t, int i, float saving) {
    float part = WP_MIN(saving, t->width[i]);
    return t->weight[i] * (saving - part + 0.5f * part * part * t->inv_width[i]);
}

WP_VECTOR float wp_soft_saving(const float *costs, const float *u, const float *terms) {
    float saved[WP_TILE];
    for (int i = 0; i < WP_TILE; i++)
        saved[i] = wp_rounded((const wp_terms *)terms, i, WP_MAX(u[i] - costs[i], 0.0f));
    WP_SUM(float, saved[i]);
    return total;
}

/* Add a site that is open by `share` to how much each point is served, and to its slope. */
WP_VECTOR void wp_serve(
    const float *WP_RESTRICT costs, const float *WP_RESTRICT u, const float *WP_RESTRICT terms,
    float share, float *WP_RESTRICT served, float *WP_RESTRICT slope
) {
    for (int i = 0; i < WP_TILE; i++) {
        float part = WP_MAX(u[i] - costs[i], 0.0f) * ((const wp_terms *)terms)->inv_width[i];
        served[i] += share * WP_MIN(part, 1.0f);
        slope[i] += (part > 0) & (part < 1) ? share : 0.0f;
    }
}

/* Loop over all `n` slots, by tiles that start at slot `at` and have the terms `t`. */
#define WP_EACH_TILE \
    const wp_terms *t = (const wp_terms *)terms; \
    for (ptrdiff_t at = 0; at < n; at += WP_TILE, t++)

/* The same two under coverage, where every cost that counts is 0. */
WP_VECTOR void wp_soft_payments(
    const float *WP_RESTRICT u, const float *WP_RESTRICT terms, double *WP_RESTRICT out, ptrdiff_t n
) {
    WP_EACH_TILE
        for (int i = 0; i < WP_TILE; i++) out[at + i] = wp_rounded(t, i, WP_MAX(u[at + i], 0.0f));
}

WP_VECTOR void wp_serve_covered(
    const float *WP_RESTRICT u, const float *WP_RESTRICT terms, float *WP_RESTRICT served,
    float *WP_RESTRICT slope, ptrdiff_t n
) {
    WP_EACH_TILE
        for (int i = 0; i < WP_TILE; i++) {
            float part = WP_MAX(u[at + i], 0.0f) * t->inv_width[i], share = served[at + i];
            served[at + i] = share * WP_MIN(part, 1.0f);
            slope[at + i] = (part > 0) & (part < 1) ? share : 0.0f;
        }
}

#define WP_DROPPED_BITS 10

/* Look up each point's distance less `radius`, rounded down. The third axis may be NULL. */
WP_VECTOR void wp_by_distance(
    const double **axes, const double *at, double radius, const float *WP_RESTRICT table, int first,
    int last, float *WP_RESTRICT out
) {
    double squares[WP_TILE] = {0};
    int32_t steps[WP_TILE];
    for (int k = 0; k < 3 && axes[k]; k++)
        for (int i = 0; i < WP_TILE; i++) squares[i] += (axes[k][i] - at[k]) * (axes[k][i] - at[k]);
    for (int i = 0; i < WP_TILE; i++) {
        float distance = (float)(sqrt(squares[i]) * (1 - 2e-7) - radius);
        int32_t bits;
        memcpy(&bits, &distance, sizeof bits);
        bits = (WP_MAX(bits, 0) >> WP_DROPPED_BITS) - first;
        steps[i] = WP_MIN(WP_MAX(bits, 0), last);
    }
    for (int i = 0; i < WP_TILE; i++) out[i] = table[steps[i]];
}

/* The savings of one column of a dense table, whose length is a multiple of WP_LANES. */
WP_VECTOR double wp_column_savings(
    const double *WP_RESTRICT costs, const double *WP_RESTRICT u, ptrdiff_t n
) {
    double lanes[WP_LANES] = {0}, total = 0;
    for (ptrdiff_t i = 0; i < n; i += WP_LANES)
        for (int k = 0; k < WP_LANES; k++) lanes[k] += u[i + k] - WP_MIN(costs[i + k], u[i + k]);
    for (int k = 0; k < WP_LANES; k++) total += lanes[k];
    return total;
}

/* Open a column: it serves the points whose multipliers exceed its costs. */
WP_VECTOR void wp_open_column(
    const double *WP_RESTRICT costs, const double *WP_RESTRICT u, ptrdiff_t n,
    double *WP_RESTRICT unserved, double *WP_RESTRICT paid
) {
    for (ptrdiff_t i = 0; i < n; i++) {
        unserved[i] -= costs[i] < u[i] ? 1.0 : 0.0;
        paid[i] = WP_MIN(costs[i], paid[i]);
    }
}

/* Add `factor * addend` to a vector, and return its product with `other`. */
WP_VECTOR double wp_add_and_dot(
    float *WP_RESTRICT vector, float factor, const float *WP_RESTRICT addend,
    const float *WP_RESTRICT other, ptrdiff_t n
) {
    double sum = 0;
    for (ptrdiff_t tile = 0; tile < n; tile += WP_TILE) {
        for (int i = 0; i < WP_TILE; i++) vector[tile + i] += factor * addend[tile + i];
        WP_SUM(float, vector[tile + i] * other[tile + i]);
        sum += total;
    }
    return sum;
}

WP_VECTOR double wp_paid(const float *u, const float *terms, ptrdiff_t n) {
    double sum = 0;
    WP_EACH_TILE {
        float counted[WP_TILE];
        for (int i = 0; i < WP_TILE; i++) {
            float part = WP_MIN(WP_MAX(u[at + i] - t->cap[i], 0.0f), t->width[i]);
            counted[i] = WP_MIN(u[at + i], t->cap[i] + t->width[i])
                - 0.5f * part * part * t->inv_width[i];
        }
        WP_SUM(double, (double)t->weight[i] * counted[i]);
        sum += total;
    }
    return sum;
}

WP_VECTOR void wp_differentiate(
    const float *WP_RESTRICT u, const float *WP_RESTRICT terms, float *WP_RESTRICT served,
    float *WP_RESTRICT at_kink, ptrdiff_t n
) {
    WP_EACH_TILE
        for (int i = 0; i < WP_TILE; i++) {
            float capped = WP_MIN(WP_MAX((u[at + i] - t->cap[i]) * t->inv_width[i], 0.0f), 1.0f);
            float kinks = at_kink[at + i] + (capped > 0 ? 1.0f : 0.0f);
            float curvature = t->inv_scale[i] + kinks * t->inv_width[i];
            served[at + i] = t->weight[i] * (1 - served[at + i] - capped);
            at_kink[at + i] = 1 / (WP_MAX(t->weight[i], 1e-20f) * curvature);
        }
}
