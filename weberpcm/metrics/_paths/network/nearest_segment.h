/* The nearest of many segments to a point, in three dimensions.
 *
 * `boxes` is a complete binary tree from entry 1 on, each as low[3] and high[3]. Leaf k, at entry
 * `leaves + k`, bounds WP_LEAF segments, each as its two ends.
 */
#include "_runtime/simd.h"

#define WP_LEAF 8

typedef struct {
    ptrdiff_t segment;
    /* How far along the segment the nearest place is, from 0 to 1, and the squared distance. */
    double along, squared;
} wp_foot;

static inline double wp_box_gap(const double *box, const double *at) {
    double total = 0;
    for (int k = 0; k < 3; k++) {
        double gap = WP_MAX(WP_MAX(box[k] - at[k], at[k] - box[3 + k]), 0);
        total += gap * gap;
    }
    return total;
}

static inline void wp_try_segment(const double *ends, ptrdiff_t i, const double *at, wp_foot *foot) {
    const double *a = ends + 6 * i, *b = a + 3;
    double dot = 0, length = 0, squared = 0;
    for (int k = 0; k < 3; k++) {
        dot += (at[k] - a[k]) * (b[k] - a[k]);
        length += (b[k] - a[k]) * (b[k] - a[k]);
    }
    double along = dot <= 0 ? 0 : dot >= length ? 1 : dot / length;
    for (int k = 0; k < 3; k++) {
        double gap = along == 1 ? at[k] - b[k] : at[k] - a[k] - along * (b[k] - a[k]);
        squared += gap * gap;
    }
    if (squared < foot->squared) *foot = (wp_foot){i, along, squared};
}

static void wp_nearest_segment(
    const double *ends, const double *boxes, ptrdiff_t leaves, ptrdiff_t node, const double *at,
    wp_foot *foot
) {
    if (node >= leaves) {
        for (int k = 0; k < WP_LEAF; k++) wp_try_segment(ends, (node - leaves) * WP_LEAF + k, at, foot);
        return;
    }
    double gaps[2] = {wp_box_gap(boxes + 12 * node, at), wp_box_gap(boxes + 12 * node + 6, at)};
    int first = gaps[1] < gaps[0];
    if (gaps[first] < foot->squared)
        wp_nearest_segment(ends, boxes, leaves, 2 * node + first, at, foot);
    if (gaps[!first] < foot->squared)
        wp_nearest_segment(ends, boxes, leaves, 2 * node + !first, at, foot);
}
