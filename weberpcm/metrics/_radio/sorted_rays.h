/* Rays sorted by direction, so that an obstacle meets one run of them.
 *
 * Rays that pass their cap are taken out as the work goes on. An obstacle is then skipped if no
 * ray that is left in its run goes as far.
 */
#ifndef WEBERPCM_LOSS_WHEEL_H
#define WEBERPCM_LOSS_WHEEL_H

#include "loss_terms.h"

#define WP_BUNDLE 16
#define WP_BATCH 64
#define WP_MOST_RAYS (WP_BATCH * WP_TILE)
/* The extra entries keep the arrays from competing for the same cache sets. */
#define WP_ROOM (WP_MOST_RAYS + 3 * WP_BUNDLE)
#define WP_BUNDLES (WP_MOST_RAYS / WP_BUNDLE)
#define WP_MOST_SLICES 1024
#define WP_LEVELS 5

typedef struct {
    /* One entry a ray. `slot` is its place in the batch; `dx` and `dy` serve the walls. */
    float cost[WP_ROOM], cap[WP_ROOM], length[WP_ROOM], per_x[WP_ROOM], per_y[WP_ROOM];
    float left[WP_ROOM], right[WP_ROOM];
    uint32_t direction[WP_ROOM], slot[WP_ROOM];
    double dx[WP_ROOM], dy[WP_ROOM];
    /* Scratch for sorting and for closing up. */
    float slot_x[WP_ROOM], slot_y[WP_ROOM];
    uint32_t key[WP_ROOM], order[WP_ROOM];
    /* The longest ray within its cap in the 2^k bundles from each bundle on. */
    float depth[WP_LEVELS][WP_BUNDLES];
    /* Directions from `base` on are cut into equal slices; `first` is each slice's first ray. */
    uint32_t first[WP_MOST_SLICES + 8], base;
    int shift, slices, count, bundles;
} wp_sorted;

/* For each box of a group, the bundles `from` to `to`, the last excluded. They are counted on past
 * the last bundle. */
typedef struct {
    int from[WP_GROUP], to[WP_GROUP];
} wp_runs;

WP_INLINE uint32_t wp_slice(uint32_t ahead, int shift, uint32_t slices) {
    return WP_MIN(ahead >> shift, slices);
}

/* Sort the first `count` offsets, whose directions lie in `span`, by counting. */
WP_INLINE void wp_sort_spokes(wp_sorted *w, int count, wp_box span) {
    uint32_t wanted = (uint32_t)WP_MIN(count / 4, WP_MOST_SLICES), base = span.start;
    int shift = 0;
    while (span.width >> shift >= wanted) shift++;
    uint32_t slices = (span.width >> shift) + 1, *first = w->first;
    w->base = base, w->shift = shift, w->slices = (int)slices, w->count = count;
    for (int i = 0; i < count; i++) {
        uint32_t direction = wp_rough_direction(w->slot_x[i], w->slot_y[i]);
        w->key[i] = wp_slice(direction - base, shift, slices - 1);
    }
    memset(first, 0, (slices + 2) * sizeof *first);
    /* Reading several places before writing to any keeps the reads from waiting for the writes. */
    for (int i = 0; i < count; i += 8) {
        uint32_t key[8];
        for (int k = 0; k < 8; k++) key[k] = w->key[i + k];
        for (int k = 0; k < 8; k++) w->order[i + k] = first[key[k] + 1]++;
    }
    for (uint32_t k = 0, sum = 0; k < slices + 2; k++) first[k] = sum += first[k];
    for (int i = 0; i < count; i += 8) {
        uint32_t place[8];
        for (int k = 0; k < 8; k++) place[k] = first[w->key[i + k]] + w->order[i + k];
        for (int k = 0; k < 8; k++) w->slot[place[k]] = (uint32_t)(i + k);
    }
}

/* Take out the rays that are above their caps. If they are too few to pay for that, they only lose
 * their length. */
WP_INLINE void wp_close_up(wp_sorted *w, int walls) {
    int count = w->count, kept = 0;
    uint32_t *before = w->key, *picked = w->order;
    for (int i = 0; i < count; i++) {
        float crossed = walls ? WP_MIN(w->left[i], w->right[i]) : 0.0f;
        int alive = w->cost[i] + crossed <= w->cap[i];
        w->length[i] = alive ? w->length[i] : 0.0f;
        kept += before[i] = (uint32_t)alive;
    }
    if (3 * kept > 2 * count) return;
    kept = 0;
    memset(before + count, 0, 8 * sizeof *before);
    for (int i = 0; i < count; i += 8) {
        uint32_t alive[8];
        for (int k = 0; k < 8; k++) alive[k] = before[i + k];
        for (int k = 0; k < 8; k++) {
            picked[before[i + k] = (uint32_t)kept] = (uint32_t)(i + k);
            kept += (int)alive[k];
        }
    }
    before[count] = (uint32_t)kept;
    for (int k = 0; k < w->slices + 2; k++) w->first[k] = before[w->first[k]];
    for (int i = 0; i < kept; i++) {
        uint32_t k = picked[i];
        w->cost[i] = w->cost[k], w->cap[i] = w->cap[k];
        w->length[i] = w->length[k], w->slot[i] = w->slot[k];
        if (walls) {
            w->left[i] = w->left[k], w->right[i] = w->right[k], w->direction[i] = w->direction[k];
            w->dx[i] = w->dx[k], w->dy[i] = w->dy[k];
        } else {
            w->per_x[i] = w->per_x[k], w->per_y[i] = w->per_y[k];
        }
    }
    w->count = kept;
}

/* Measure how far the rays go. The last bundle is filled up with rays of no length. */
WP_INLINE void wp_sound(wp_sorted *w) {
    int bundles = w->bundles = (w->count + WP_BUNDLE - 1) / WP_BUNDLE;
    for (int i = w->count; i < bundles * WP_BUNDLE; i++) w->length[i] = 0, w->slot[i] = 0;
    for (int b = 0; b < bundles; b++) {
        int32_t top = 0;
        const float *length = w->length + b * WP_BUNDLE;
        WP_LOOP for (int i = 0; i < WP_BUNDLE; i++) top = WP_MAX(top, wp_bits(length[i]));
        w->depth[0][b] = wp_of_bits(top);
    }
    for (int k = 1; k < WP_LEVELS; k++) {
        const float *WP_RESTRICT lower = w->depth[k - 1];
        float *WP_RESTRICT upper = w->depth[k];
        for (int b = 0, half = 1 << (k - 1); b + 2 * half <= bundles; b++)
            upper[b] = WP_MAX(lower[b], lower[b + half]);
    }
}

/* Find the runs of a group's boxes. Return a bit for each box that a ray may meet. */
WP_INLINE unsigned wp_find_runs(const wp_sorted *w, const wp_boxes *b, wp_runs *runs) {
    uint32_t low[WP_GROUP], high[WP_GROUP], base = w->base, slices = (uint32_t)w->slices;
    int wraps[WP_GROUP], shift = w->shift, bundles = w->bundles;
    int one[WP_GROUP], other[WP_GROUP];
    float gap[WP_GROUP];
    WP_LOOP for (int i = 0; i < WP_GROUP; i++) {
        uint32_t start = b->start[i] - WP_BLUR - base;
        uint32_t end = start + WP_MIN(b->width[i], ~(2 * WP_BLUR)) + 2 * WP_BLUR;
        low[i] = wp_slice(start, shift, slices), high[i] = wp_slice(end, shift, slices);
        wraps[i] = -(end < start);
        gap[i] = wp_least_distance(b, i);
    }
    for (int i = 0; i < WP_GROUP; i++) low[i] = w->first[low[i]], high[i] = w->first[high[i] + 1];
    /* The flags are masks of all bits or none. A span that wraps goes `round` the end of the rays,
     * unless it starts too `late` for any ray. Depths are `blind` to such runs and to long ones. */
    WP_LOOP for (int i = 0; i < WP_GROUP; i++) {
        int late = -(low[i] == (uint32_t)w->count), round = wraps[i] & ~late;
        int start = (int)low[i] & ~(wraps[i] & late), empty = -(start == (int)high[i]) & ~round;
        int begin = start / WP_BUNDLE;
        int end = (int)(high[i] + WP_BUNDLE - 1) / WP_BUNDLE + (bundles & round);
        int width = WP_MIN(end - begin, bundles), blind = round | -(width > 1 << WP_LEVELS);
        int row = WP_BUNDLES * ((width >= 2) + (width >= 4) + (width >= 8) + (width >= 16));
        int step = 1 + (width >= 2) + 2 * (width >= 4) + 4 * (width >= 8) + 8 * (width >= 16);
        runs->from[i] = begin, runs->to[i] = begin + width;
        one[i] = (row + begin) & ~(blind | empty), other[i] = (row + end - step) & ~(blind | empty);
        gap[i] = empty ? INFINITY : blind ? 0.0f : gap[i];
    }
    const float *depth = (const float *)w->depth;
    unsigned met = 0;
    WP_LOOP for (int i = 0; i < WP_GROUP; i++)
        met |= wp_bit[i] & -(unsigned)(gap[i] <= WP_MAX(depth[one[i]], depth[other[i]]));
    return met;
}

#endif
