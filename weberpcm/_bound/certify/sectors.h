/* The triangle bound, kept apart for each direction in which demand lies. */
#include "_runtime/simd.h"

/* The discounts for which a priced site's savings are tabulated. */
#define WP_STEPS 8
#define WP_MOST_SECTORS 32

/* Sum the savings of `count` groups of demand by their sector, seen from `x, y`. A group is its
 * place and then its savings at each step. Any choice of sectors is valid if it never changes. */
WP_VECTOR void wp_by_sector(
    const double *groups, ptrdiff_t count, double x, double y, int sectors, double *WP_RESTRICT sums
) {
    memset(sums, 0, sizeof *sums * WP_STEPS * sectors);
    for (ptrdiff_t k = 0; k < count; k++, groups += 2 + WP_STEPS) {
        double dx = groups[0] - x, dy = groups[1] - y;
        double turn = 0.5 + copysign(0.25 * (1 + dx / (fabs(dx) + fabs(dy) + 1e-300)), dy);
        double *sum = sums + WP_STEPS * (turn >= 0 && turn < 1 ? (int)(turn * sectors) : 0);
        WP_LOOP for (int step = 0; step < WP_STEPS; step++) sum[step] += groups[2 + step];
    }
}

/* Lower the `parts` of a site whose cost lies `rest` of the way back from `step` to the one before,
 * and return their sum. They are stored in multiples of `unit`, and rounded up. */
WP_VECTOR double wp_lower_parts(
    const double *sums, int sectors, int step, double rest, double unit, float *WP_RESTRICT parts
) {
    double total = 0, scale = 1 / unit;
    for (int k = 0; k < sectors; k++, sums += WP_STEPS) {
        double part = (sums[step] - rest * (sums[step] - sums[step - 1])) * scale;
        part = WP_MAX(part, -1e30) + 1e-30;
        float rounded = (float)(part + 7e-8 * fabs(part));
        total += parts[k] = WP_MIN(rounded, parts[k]);
    }
    return total * unit;
}
