/* Upper bounds on the savings of sites at cell centres, under an attenuation raster.
 *
 * Rays run from the demand, so that each ends once it costs more than its point can save. Every
 * cell sees the same pattern of cells, so strips of neighbouring points share one sweep over an
 * octant: row by row outwards, in wedges of slopes that split before they are a cell wide.
 *
 * Up to a given row, the attenuation along a ray is piecewise linear in its run, 1 / slope, with a
 * kink for each cell corner. A wedge sums its two edges exactly, and lowers the nearer one at
 * each convex kink between them, so that no ray lies below the line from one edge to the other.
 * Straight walls make no kinks, and so lose nothing.
 */
#include "_runtime/simd.h"

#define WP_STRIP 32
/* Strips that share a sweep, and the rows that each crosses in one go. */
#define WP_STRIPS 16
#define WP_LEG 64
/* Wedges halve, so no more than this many can be waiting. */
#define WP_WAITING 40
/* Rasters have this many spare columns, since a strip reads past its last cell. */
#define WP_SPARE (WP_STRIP + 4)
#define WP_EACH_POINT WP_LOOP for (int s = 0; s < WP_STRIP; s++)

typedef struct {
    /* For each cell: the dB of crossing its row; the cost below which it saves, and its weight. */
    const float *loss, *level, *weight;
    /* For each offset: the loss in the open, and the ray's length per unit of its rows. */
    const float *open, *stretch;
    ptrdiff_t rows, cols, stride;
    /* The width of a cell over its height. */
    double aspect;
    int covering;
} wp_octant;

/* The attenuation along the two edges of a wedge, from the strip that starts at `row, col`. */
typedef struct {
    float low[WP_STRIP], high[WP_STRIP];
    ptrdiff_t row, col;
} wp_strip;

/* The strips that can still save in a wedge, which is about to cross the row `next`. */
typedef struct {
    wp_strip strips[WP_STRIPS];
    double low, high;
    ptrdiff_t count, next;
} wp_wedge;

/* A ray's attenuation so far, as shares of the two edges and of the step from one cell to the next
 * at the corner that the wedge has just reached. */
typedef struct {
    float low, high, kink;
} wp_blend;

/* How a wedge crosses one row. */
typedef struct {
    /* The column in which each edge enters, and its share of the row in that column. */
    ptrdiff_t low_col, high_col;
    float low_share, high_share;
    /* How far a convex kink of 1 dB, at the corner between those columns, lowers each edge. */
    float low_drop, high_drop;
    /* The first cell whose centre is not below the wedge, and how much of it counts. */
    ptrdiff_t cell;
    float part, open, stretch;
    wp_blend blend;
} wp_row;

WP_INLINE double wp_run(double slope) { return slope ? 1 / slope : 1e100; }

WP_INLINE ptrdiff_t wp_entry(double slope, ptrdiff_t row) {
    return (ptrdiff_t)(slope * ((double)row - 0.5) + 0.5);
}

WP_INLINE int wp_too_wide(const wp_wedge *w, ptrdiff_t row) {
    /* Kinks are deeper at shallow slopes. The wedge on the axis stays within one column. */
    double width = (w->high - w->low) * ((double)row + 0.5);
    return w->low ? width > 1 || width * width > 4 * w->high : width > 0.5;
}

WP_INLINE wp_blend wp_blend_of(const wp_wedge *w, ptrdiff_t row, double run) {
    double along = (double)row - 0.5, across = (double)wp_entry(w->low, row) + 0.5;
    double high_run = 1 / w->high, share = (run - high_run) / (wp_run(w->low) - high_run);
    double kink = WP_MIN(across * run, along) - (share * along + (1 - share) * across * high_run);
    wp_blend blend = {(float)share, (float)(1 - share), across < w->high * along ? (float)kink : 0};
    return blend;
}

WP_INLINE wp_row wp_row_of(const wp_octant *o, const wp_wedge *w, ptrdiff_t i) {
    wp_row r = {wp_entry(w->low, i), wp_entry(w->high, i), 0, 0, 0, 0, 0, 0, 0, 0, {0, 0, 0}};
    double along = (double)i - 0.5, across = (double)r.low_col + 0.5;
    double late = across * wp_run(w->low) - along, early = along - across / w->high;
    r.low_share = (float)WP_MIN(late, 1);
    r.high_share = (float)WP_MIN(((double)r.high_col + 0.5) / w->high - along, 1);
    /* Deepening the kinks a little covers the rounding of sums that they have made negative. */
    double deepen = 1.001 + 1e-6 * (double)o->rows;
    if (late < early) r.low_drop = (float)(deepen * late);
    else if (early > 0) r.high_drop = (float)(deepen * early);
    r.cell = (ptrdiff_t)ceil(w->low * (double)i);
    r.open = o->open[i * o->stride + WP_MIN(r.cell, o->cols)];
    if (r.cell < o->cols && ((double)r.cell < w->high * (double)i || w->high == 1)) {
        r.part = r.cell && r.cell < i ? 1.0f : 0.5f;
        r.stretch = o->stretch[i * o->stride + r.cell];
        r.blend = wp_blend_of(w, i, r.cell ? (double)i / (double)r.cell : 1 / w->high);
    }
    return r;
}

/* Give the upper half of a wedge to the one after it. */
WP_INLINE void wp_halve(const wp_octant *o, wp_wedge *w) {
    double middle = (w->low + w->high) / 2;
    wp_blend b = wp_blend_of(w, w->next, 1 / middle);
    ptrdiff_t corner = (w->next - 1) * o->stride + wp_entry(w->low, w->next);
    for (ptrdiff_t k = 0; k < w->count; k++) {
        wp_strip *lower = w->strips + k, *upper = w[1].strips + k;
        const float *was = o->loss + lower->row * o->stride + lower->col + corner;
        *upper = *lower;
        WP_EACH_POINT upper->low[s] = lower->high[s] =
            b.low * lower->low[s] + b.high * lower->high[s] + b.kink * (was[s] - was[s + 1]);
    }
    w[1].low = middle, w[1].high = w->high, w[1].count = w->count, w[1].next = w->next;
    w->high = middle;
}

/* Take a strip across `count` rows from the `first`, and tell whether it can save beyond them. */
WP_INLINE int wp_cross_rows(
    const wp_octant *o, wp_strip *strip, const wp_row *rows, ptrdiff_t first, ptrdiff_t count,
    float least_stretch, int32_t *savings
) {
    ptrdiff_t stride = o->stride, origin = strip->row * stride + strip->col;
    ptrdiff_t cols = o->cols - strip->col, inside = WP_MIN(count, o->rows - strip->row - first);
    float low[WP_STRIP], high[WP_STRIP], level[WP_STRIP], weight[WP_STRIP];
    WP_EACH_POINT {
        low[s] = strip->low[s], high[s] = strip->high[s];
        level[s] = o->level[origin + s], weight[s] = o->weight[origin + s];
    }
    for (ptrdiff_t k = 0, at = origin + first * stride; k < inside; k++, at += stride) {
        wp_row r = rows[k];
        if (r.low_col >= cols) return 0;
        const float *here = o->loss + at, *is = here + r.low_col, *was = is - stride;
        if (k % 8 == 0) {
            int alive = 0;
            WP_EACH_POINT {
                float kink = (r.low_drop + r.high_drop) * WP_MAX(was[s + 1] - was[s], 0.0f);
                float least = WP_MIN(low[s], high[s]) - kink;
                alive |= -(r.open + least_stretch * WP_MAX(least, 0.0f) < level[s]);
            }
            if (!alive) return 0;
        }
        if (r.part) WP_EACH_POINT {
            float sum = r.blend.low * low[s] + r.blend.high * high[s];
            sum = sum + r.blend.kink * (was[s] - was[s + 1]) + here[r.cell + s] / 2;
            float gain = level[s] - r.open - r.stretch * WP_MAX(sum, 0.0f);
            gain = o->covering ? (gain > 0 ? 1.0f : 0.0f) : WP_MAX(gain, 0.0f);
            gain *= r.part * weight[s];
            savings[at + r.cell + s] += (int32_t)gain + (gain > 0);
        }
        const float *upper = here + r.high_col;
        WP_EACH_POINT {
            float step = is[s] - is[s + 1], bend = WP_MAX(step - (was[s] - was[s + 1]), 0.0f);
            low[s] += is[s + 1] + r.low_share * step - r.low_drop * bend;
            high[s] += upper[s + 1] + r.high_share * (upper[s] - upper[s + 1]) - r.high_drop * bend;
        }
    }
    WP_EACH_POINT strip->low[s] = low[s], strip->high[s] = high[s];
    return inside == count;
}

/* Add to each cell's `savings` what it saves some strips, given by row and column, over one octant.
 * Cells on its borders count half. Savings are rounded up to whole numbers, whose sum is the same
 * in any order. */
WP_WIDE void wp_sweep_octant(
    const wp_octant *o, const int64_t *strips, ptrdiff_t count, wp_wedge *waiting, int32_t *savings
) {
    wp_wedge *w = waiting;
    w->low = 0, w->high = 1, w->count = count, w->next = 1;
    for (wp_strip *strip = w->strips; strip < w->strips + count; strip++, strips += 2) {
        const float *own = o->loss + strips[0] * o->stride + strips[1];
        strip->row = strips[0], strip->col = strips[1];
        WP_EACH_POINT strip->low[s] = strip->high[s] = own[s] / 2;
    }
    while (w > waiting || (w->count && w->next < o->rows)) {
        if (!w->count || w->next >= o->rows) w--;
        else if (wp_too_wide(w, w->next)) wp_halve(o, w++);
        else {
            wp_row rows[WP_LEG];
            ptrdiff_t length = 0, kept = 0, end = WP_MIN(w->next + WP_LEG, o->rows);
            for (ptrdiff_t i = w->next; i < end && !wp_too_wide(w, i); i++)
                rows[length++] = wp_row_of(o, w, i);
            float stretch = (float)sqrt(1 + w->low * w->low * o->aspect * o->aspect);
            for (ptrdiff_t k = 0; k < w->count; k++)
                if (wp_cross_rows(o, w->strips + k, rows, w->next, length, stretch, savings))
                    w->strips[kept++] = w->strips[k];
            w->count = kept, w->next += length;
        }
    }
}
