/* The obstacles as one site sees them.
 *
 * Directions are 32-bit numbers that rise anticlockwise and wrap around with the circle. A span is
 * the directions from `start` to `start + width`, both included.
 */
#ifndef WEBERPCM_LOSS_VIEW_H
#define WEBERPCM_LOSS_VIEW_H

#include <float.h>
#include <stddef.h>

#include "_runtime/simd.h"

#define WP_GROUP 16
#define WP_QUARTER 1073741824.0
#define WP_HALF 0x80000000u
/* More than float32 and the slack of a wall's end can move a direction together. */
#define WP_BLUR 2048u
#define WP_MOST_SLACK 1024.0f

#if defined(_MSC_VER)
#include <intrin.h>
WP_INLINE int wp_lowest_bit(uint64_t word) {
    unsigned long bit;
    _BitScanForward64(&bit, word);
    return (int)bit;
}
#else
#define wp_lowest_bit __builtin_ctzll
#endif

/* A subset of a group is one bit a member. A table vectorises where a shift would not. */
static const unsigned wp_bit[WP_GROUP] = {
    1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768};

WP_INLINE unsigned wp_first_bits(ptrdiff_t count) { return (1u << WP_MIN(count, WP_GROUP)) - 1; }

/* Neighbouring obstacles on the map: blocks by two corners and dB/m, or walls by ends and dB. */
typedef struct {
    double x0[WP_GROUP], y0[WP_GROUP], x1[WP_GROUP], y1[WP_GROUP], loss[WP_GROUP];
} wp_obstacles;

/* Boxes of obstacles or of tiles, measured from the site. */
typedef struct {
    float x0[WP_GROUP], y0[WP_GROUP], x1[WP_GROUP], y1[WP_GROUP];
    uint32_t start[WP_GROUP], width[WP_GROUP];
    int32_t start_slack[WP_GROUP], end_slack[WP_GROUP]; /* Of walls only. */
    const wp_obstacles *source;
} wp_boxes;

typedef struct {
    float x0, y0, x1, y1;
    uint32_t start, width;
} wp_box;

/* All blocks or all walls. */
typedef struct {
    const wp_obstacles *groups;
    const wp_obstacles *bounds; /* The box around each group; these come in groups too. */
    ptrdiff_t count;
} wp_layer;

/* The part of a ray between storeys that lies in one of them. */
typedef struct {
    wp_layer walls;
    double y;         /* Of the site, moved to this storey's strip of the plane. */
    double near, far; /* Where the part begins and ends, as shares of the ray. */
} wp_leg;

/* What every site's costs are made from. */
typedef struct {
    wp_layer blocks, walls;
    float per_octave, at_one_metre; /* dB for each doubling of the squared distance, and at 1 m. */
    double doublings;               /* Of the distance, for each dB. */
    const double *xs, *ys, *boxes;  /* The tiles' points; their boxes as low[3] and high[3]. */
    /* For tiles on another storey, which only `wp_fill_sorted` takes; `walls` is then unused. */
    const wp_leg *legs;
    int n_legs;
    float squared_rise;
} wp_radio;

/* Each quadrant is divided by y / (|x| + |y|), which needs no arctangent. */
WP_INLINE uint32_t wp_direction(double x, double y) {
    double rise = y / (fabs(x) + fabs(y) + 1e-300) * WP_QUARTER;
    uint32_t steps = (uint32_t)(int32_t)rise;
    return (float)x < 0 ? WP_HALF - steps : steps;
}

WP_INLINE uint32_t wp_rough_direction(float x, float y) {
    uint32_t steps = (uint32_t)(int32_t)(y / (fabsf(x) + fabsf(y) + 1e-37f) * (float)WP_QUARTER);
    return x < 0 ? WP_HALF - steps : steps;
}

WP_INLINE float wp_gap(float low, float high) {
    float gap = WP_MAX(low, -high);
    return WP_MAX(gap, 0.0f);
}

/* A little less than the distance from the site to a box. */
WP_INLINE float wp_least_distance(const wp_boxes *b, int i) {
    float across = wp_gap(b->x0[i], b->x1[i]), up = wp_gap(b->y0[i], b->y1[i]);
    return sqrtf(across * across + up * up) * 0.9999f;
}

WP_INLINE wp_box wp_box_at(const wp_boxes *b, int i) {
    wp_box box = {b->x0[i], b->y0[i], b->x1[i], b->y1[i], b->start[i], b->width[i]};
    return box;
}

/* A box spans the directions between two of its corners, or all if it holds the site. */
WP_INLINE void wp_span_boxes(wp_boxes *b) {
    for (int i = 0; i < WP_GROUP; i++) {
        float x0 = b->x0[i], y0 = b->y0[i], x1 = b->x1[i], y1 = b->y1[i];
        int right = x0 > 0, left = x1 < 0, above = y0 > 0, below = y1 < 0;
        uint32_t first = wp_rough_direction(
            above | (left & ~below) ? x1 : x0, left | (below & ~right) ? y1 : y0);
        uint32_t last = wp_rough_direction(
            below | (left & ~above) ? x1 : x0, right | (below & ~left) ? y1 : y0);
        uint32_t around = (uint32_t)(right | left | above | below) - 1;
        b->start[i] = (first - WP_BLUR) & ~around;
        b->width[i] = (last - first + 2 * WP_BLUR) | around;
    }
}

/* How far rounding of the coordinates can turn the direction to the end of a wall. A ray that is
 * closer to the end than this passes through it, wherever on the map the plan lies. */
WP_INLINE int32_t wp_slack(double dx, double dy, float noise) {
    float steps = 3 + noise / ((float)(fabs(dx) + fabs(dy)) + 1e-30f);
    return (int32_t)WP_MIN(steps, WP_MOST_SLACK);
}

/* A wall's span is exact, because it decides which rays cross the wall. */
WP_INLINE void wp_span_walls(wp_boxes *WP_RESTRICT b, const wp_obstacles *w, double x, double y) {
    float noise = (float)(4 * DBL_EPSILON * WP_QUARTER * (fabs(x) + fabs(y)));
    for (int i = 0; i < WP_GROUP; i++) {
        double ax = w->x0[i] - x, ay = w->y0[i] - y, bx = w->x1[i] - x, by = w->y1[i] - y;
        uint32_t from = wp_direction(ax, ay), to = wp_direction(bx, by);
        int clockwise = (float)(ax * by - ay * bx) < 0;
        uint32_t width = clockwise ? from - to : to - from;
        b->start[i] = clockwise ? to : from;
        b->width[i] = width > WP_HALF + WP_BLUR ? 0 : width;
        int32_t one = wp_slack(ax, ay, noise), other = wp_slack(bx, by, noise);
        b->start_slack[i] = clockwise ? other : one;
        b->end_slack[i] = clockwise ? one : other;
    }
}

/* Measure a group of obstacles from the site. */
WP_INLINE void wp_measure(wp_boxes *b, const wp_obstacles *group, int walls, double x, double y) {
    b->source = group;
    WP_LOOP for (int i = 0; i < WP_GROUP; i++) {
        float x0 = (float)(group->x0[i] - x), x1 = (float)(group->x1[i] - x);
        float y0 = (float)(group->y0[i] - y), y1 = (float)(group->y1[i] - y);
        b->x0[i] = WP_MIN(x0, x1), b->x1[i] = WP_MAX(x0, x1);
        b->y0[i] = WP_MIN(y0, y1), b->y1[i] = WP_MAX(y0, y1);
    }
    if (walls) wp_span_walls(b, group, x, y);
    else wp_span_boxes(b);
}

/* The same for the boxes of up to WP_GROUP tiles. */
WP_INLINE void wp_measure_tiles(
    wp_boxes *b, const wp_radio *radio, const int32_t *tiles, int count, double x, double y
) {
    for (int i = 0; i < WP_GROUP; i++) {
        const double *box = radio->boxes + 6 * (ptrdiff_t)tiles[WP_MIN(i, count - 1)];
        b->x0[i] = (float)(box[0] - x), b->y0[i] = (float)(box[1] - y);
        b->x1[i] = (float)(box[3] - x), b->y1[i] = (float)(box[4] - y);
    }
    wp_span_boxes(b);
}

WP_INLINE double wp_farthest_side(const double *window, double x, double y) {
    double across = WP_MAX(x - window[0], window[2] - x), up = WP_MAX(y - window[1], window[3] - y);
    return WP_MAX(across, up);
}

/* Widen a box, as x0, y0, x1, y1, to hold some tiles. */
WP_INLINE void wp_widen(double *window, const wp_radio *radio, const int32_t *tiles, ptrdiff_t n) {
    for (ptrdiff_t k = 0; k < n; k++) {
        const double *box = radio->boxes + 6 * (ptrdiff_t)tiles[k];
        for (int axis = 0; axis < 2; axis++) {
            window[axis] = WP_MIN(window[axis], box[axis]);
            window[2 + axis] = WP_MAX(window[2 + axis], box[3 + axis]);
        }
    }
}

#endif
