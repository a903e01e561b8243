/* The terms of path loss, for a few rays at a time. An obstacle that a ray misses adds exactly 0,
 * so a point's cost has the same bits whatever rays go with it and whatever was culled for them. */
#ifndef WEBERPCM_LOSS_LOOPS_H
#define WEBERPCM_LOSS_LOOPS_H

#include "site_view.h"

/* Float32 misplaces the side of a block by about 1e-7 of its distance. Where attenuation times
 * distance passes this many dB, that could come to a thousandth of a dB at each side. */
#define WP_MOST_IN_SINGLE 1e4f

/* Rays by their length, and their length per unit of x and of y. */
typedef struct {
    float *length, *per_x, *per_y;
} wp_rays;

WP_INLINE int32_t wp_bits(float value) {
    int32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

WP_INLINE float wp_of_bits(int32_t bits) {
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* The minimum and the maximum of two floats of which one is not negative. Comparing their bits
 * leaves the floating-point units free. */
WP_INLINE float wp_lesser(float a, float b) { return wp_of_bits(WP_MIN(wp_bits(a), wp_bits(b))); }
WP_INLINE float wp_greater(float a, float b) { return wp_of_bits(WP_MAX(wp_bits(a), wp_bits(b))); }

/* The loss in the open, from the squared distance. The polynomial is a minimax fit of
 * log2((1 + s) / (1 - s)) for mantissas between the roots of 1/2 and 2. */
WP_INLINE float wp_open_loss(float squared, float per_octave, float at_one_metre) {
    int32_t bits = wp_bits(wp_greater(squared, 1.0f)) - 0x3f3504f3;
    float octaves = (float)(bits >> 23), mantissa = wp_of_bits((bits & 0x007fffff) + 0x3f3504f3);
    float s = (mantissa - 1) / (mantissa + 1), q = s * s;
    return (octaves + s * 2.8853913f + s * q * (0.9614706f + q * 0.5989739f)) * per_octave +
           at_one_metre;
}

/* A distance beyond which the loss in the open alone is above `cap`. Searches ask this for every
 * tile, so the power of two is a parabola that lies above it by under 1%. */
WP_INLINE double wp_loss_reach(const wp_radio *radio, double cap) {
    double power = (cap * (1 + 1e-6) - radio->at_one_metre) * radio->doublings, scale;
    if (!(power < 500)) return INFINITY;
    if (power < 0) return 0;
    int64_t whole = (int64_t)power, bits = (whole + 1023) << 52;
    double part = power - (double)whole;
    memcpy(&scale, &bits, sizeof scale);
    return scale * (1.0001 + part * (0.6932 + part * 0.3069));
}

/* A ray along a grid line leans to the side of larger x or y, so it meets one row of cells. */
WP_INLINE void wp_aim(wp_rays r, int i, float dx, float dy) {
    float length = sqrtf(dx * dx + dy * dy), least = length * 1e-18f + 1e-30f;
    r.length[i] = length;
    r.per_x[i] = length / (dx + least);
    r.per_y[i] = length / (dy + least);
}

/* The length of a ray inside a block, from its distances to the block's four sides. */
#define WP_CHORD(name, real) \
    WP_INLINE real name(real x0, real x1, real y0, real y1, real length) { \
        real in_x = WP_MIN(x0, x1), in_y = WP_MIN(y0, y1), in = WP_MAX(in_x, in_y); \
        real out_x = WP_MAX(x1, x0), out_y = WP_MAX(y1, y0), out = WP_MIN(out_x, out_y); \
        real chord = WP_MIN(out, length) - WP_MAX(in, (real)0); \
        return WP_MAX(chord, (real)0); \
    }
WP_CHORD(wp_chord, float)
WP_CHORD(wp_fine_chord, double)

WP_INLINE void wp_add_block(wp_rays r, int count, wp_box b, float loss, float *out) {
    WP_LOOP for (int i = 0; i < count; i++) {
        float px = r.per_x[i], py = r.per_y[i];
        out[i] += loss * wp_chord(b.x0 * px, b.x1 * px, b.y0 * py, b.y1 * py, r.length[i]);
    }
}

/* Return a block with the sides by which the rays of one quadrant enter it as x0 and y0. */
WP_INLINE wp_box wp_facing(wp_box b, int left, int down) {
    wp_box faced = {left ? WP_MIN(b.x1, 0.0f) : WP_MAX(b.x0, 0.0f), down ? b.y1 : b.y0,
                    left ? b.x0 : b.x1, down ? b.y0 : b.y1, 0, 0};
    return faced;
}

/* `wp_add_block` for a `wp_facing` block, where it or all the rays lie in that quadrant. */
WP_INLINE void wp_add_block_ahead(wp_rays r, int count, wp_box b, float loss, float *out) {
    WP_LOOP for (int i = 0; i < count; i++) {
        float in_x = b.x0 * r.per_x[i], in_y = b.y0 * r.per_y[i];
        float out_x = b.x1 * r.per_x[i], out_y = b.y1 * r.per_y[i];
        float leave = wp_lesser(WP_MIN(out_x, out_y), r.length[i]);
        out[i] += loss * wp_greater(leave - WP_MAX(in_x, in_y), 0.0f);
    }
}

WP_INLINE int wp_needs_double(wp_box b, float loss) {
    return loss * (WP_MAX(b.x1, -b.x0) + WP_MAX(b.y1, -b.y0)) > WP_MOST_IN_SINGLE;
}

/* `wp_add_block` in double precision, for the rays from `x, y` to the points `xs, ys`. */
WP_INLINE void wp_add_block_finely(
    const double *xs, const double *ys, const float *length, int count, double x, double y,
    const wp_obstacles *blocks, int k, float *out
) {
    double x0 = blocks->x0[k] - x, x1 = blocks->x1[k] - x;
    double y0 = blocks->y0[k] - y, y1 = blocks->y1[k] - y, loss = blocks->loss[k];
    WP_LOOP for (int i = 0; i < count; i++) {
        double px = 1 / (xs[i] - x + 1e-100), py = 1 / (ys[i] - y + 1e-100);
        out[i] += (float)(loss * length[i] * wp_fine_chord(x0 * px, x1 * px, y0 * py, y1 * py, 1));
    }
}

/* A wall's line. An offset from the site lies beyond it where nx * dx + ny * dy > level. */
typedef struct {
    double nx, ny, level;
} wp_line;

/* Points within rounding of the line lie on it, and a ray that starts or ends there crosses
 * nothing. */
WP_INLINE wp_line wp_line_of(const wp_obstacles *walls, int k, double x, double y) {
    double x0 = walls->x0[k], y0 = walls->y0[k], nx = walls->y1[k] - y0, ny = x0 - walls->x1[k];
    double level = nx * (x0 - x) + ny * (y0 - y), sign = copysign(1.0, level);
    double size = fabs(nx) + fabs(ny);
    double noise = 4 * DBL_EPSILON * size * (size + fabs(x0) + fabs(y0));
    wp_line line = {sign * nx, sign * ny, fabs(level) > noise ? fabs(level) + noise : INFINITY};
    return line;
}

/* Each ray is followed twice, just to its left and just to its right, and pays the lower sum. The
 * two differ only for a ray through the end of a wall; that is how a joint counts once. */
typedef struct {
    uint32_t *direction;
    float *left, *right;
} wp_crossings;

/* The directions of the rays that pay for a wall on their left and on their right. Both numbers of
 * a span are shifted by half the circle, which turns an unsigned comparison into a quicker one. */
typedef struct {
    uint32_t left, right;
    int32_t left_width, right_width;
} wp_shadow;

WP_INLINE wp_shadow wp_shadow_of(const wp_boxes *b, int k) {
    uint32_t start = b->start[k] + WP_HALF, width = b->width[k];
    uint32_t early = (uint32_t)b->start_slack[k], late = (uint32_t)b->end_slack[k];
    wp_shadow shadow = {start - early, start + early,
                        (int32_t)(WP_MAX(width + early, late) - late + WP_HALF),
                        (int32_t)(WP_MAX(width + late, early) - early + WP_HALF)};
    return shadow;
}

WP_INLINE void wp_cross(wp_crossings c, int i, wp_shadow shadow, float loss) {
    c.left[i] += (int32_t)(c.direction[i] - shadow.left) < shadow.left_width ? loss : 0.0f;
    c.right[i] += (int32_t)(c.direction[i] - shadow.right) < shadow.right_width ? loss : 0.0f;
}

/* Add a wall to those of the rays with offsets `dx, dy` that end beyond its line. */
WP_INLINE void wp_add_wall(
    wp_crossings c, const double *dx, const double *dy, int count, wp_line line, wp_shadow shadow,
    float loss
) {
    WP_LOOP for (int i = 0; i < count; i++) {
        float beyond = (float)(line.nx * dx[i] + line.ny * dy[i] - line.level);
        wp_cross(c, i, shadow, beyond > 0 ? loss : 0.0f);
    }
}

/* The same for the rays that meet the line within one leg. */
WP_INLINE void wp_add_wall_in_leg(
    wp_crossings c, const double *dx, const double *dy, int count, wp_line line, wp_shadow shadow,
    float loss, const wp_leg *leg
) {
    double least = line.level / leg->far, most = line.level / (leg->near + 1e-100);
    WP_LOOP for (int i = 0; i < count; i++) {
        double along = line.nx * dx[i] + line.ny * dy[i];
        int within = ((float)(along - least) > 0) & ((float)(along - most) <= 0);
        wp_cross(c, i, shadow, within ? loss : 0.0f);
    }
}

WP_INLINE int wp_all_above(const float *costs, float cap) {
    int below = 0;
    for (int i = 0; i < WP_TILE; i++) below |= -(costs[i] <= cap);
    return !below;
}

#endif
