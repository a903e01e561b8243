/* The obstacles as one site sees them, indexed so that a tile finds those in its way at once.
 *
 * Directions are 32-bit numbers that rise anticlockwise and wrap around with the circle. A span is
 * the directions from `start` to `start + width`, both included.
 */
#ifndef WEBERPCM_LOSS_VIEW_H
#define WEBERPCM_LOSS_VIEW_H

#include <stddef.h>

#include "_simd.h"

#define WP_GROUP 16
#define WP_WORDS 4
#define WP_PAGE (64 * WP_WORDS)
#define WP_SECTOR_SHIFT 24
#define WP_SECTORS (1 << (32 - WP_SECTOR_SHIFT))
#define WP_RINGS 32
#define WP_QUARTER 1073741824.0
#define WP_HALF 0x80000000u
/* More than float32 can move a direction. */
#define WP_BLUR 2048u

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

/* Neighbouring obstacles on the map: blocks by two corners and dB/m, or walls by ends and dB. */
typedef struct {
    double x0[WP_GROUP], y0[WP_GROUP], x1[WP_GROUP], y1[WP_GROUP], loss[WP_GROUP];
} wp_obstacles;

/* Boxes of obstacles or of tiles, measured from the site. */
typedef struct {
    float x0[WP_GROUP], y0[WP_GROUP], x1[WP_GROUP], y1[WP_GROUP];
    uint32_t start[WP_GROUP], width[WP_GROUP];
    const wp_obstacles *source;
} wp_boxes;

typedef struct {
    float x0, y0, x1, y1;
    uint32_t start, width;
} wp_box;

/* One bit for each of WP_PAGE obstacles, in sets that any span and distance can be read from. */
typedef struct {
    uint64_t begun[WP_SECTORS][WP_WORDS];     /* The span starts in this sector or before. */
    uint64_t ended[WP_SECTORS + 1][WP_WORDS]; /* It ends before; the reverse if it wraps around. */
    uint64_t within[WP_RINGS][WP_WORDS];      /* It reaches into this square ring. */
} wp_page;

typedef struct {
    const wp_obstacles *all;
    const double *bounds; /* The box of each group. */
    ptrdiff_t total;
    /* The rest is scratch, filled anew for each site. */
    wp_boxes *seen;
    wp_page *pages;
    ptrdiff_t count, n_indexed;
    float rings_a_metre;
    int direct;
} wp_view;

/* Each quadrant is divided by y / (|x| + |y|), which needs no arctangent. Rounding to the nearest
 * step gives points on one line the same direction in spite of noise in their last digits. */
WP_INLINE uint32_t wp_direction(double x, double y) {
    double rise = y / (fabs(x) + fabs(y) + 1e-300) * WP_QUARTER;
    uint32_t steps = (uint32_t)(int32_t)(rise + copysign(0.5, rise));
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

/* A wall's span is exact, because it decides which rays cross the wall. */
WP_INLINE void wp_span_walls(wp_boxes *WP_RESTRICT b, const wp_obstacles *w, double x, double y) {
    for (int i = 0; i < WP_GROUP; i++) {
        double ax = w->x0[i] - x, ay = w->y0[i] - y, bx = w->x1[i] - x, by = w->y1[i] - y;
        uint32_t from = wp_direction(ax, ay), to = wp_direction(bx, by);
        int clockwise = (float)(ax * by - ay * bx) < 0;
        uint32_t width = clockwise ? from - to : to - from;
        b->start[i] = clockwise ? to : from;
        b->width[i] = width > WP_HALF + WP_BLUR ? 0 : width;
    }
}

/* Measure from the site the groups that meet `window`, and forget the last site's index. */
WP_INLINE void wp_look(
    wp_view *view, int walls, double x, double y, const double *window, ptrdiff_t n_tiles
) {
    wp_boxes *b = view->seen;
    view->count = view->n_indexed = 0;
    for (ptrdiff_t first = 0; first < view->total; first += WP_GROUP) {
        const double *box = view->bounds + first / WP_GROUP * 4;
        if ((box[0] > window[2]) | (box[1] > window[3]) | (box[2] < window[0]) |
            (box[3] < window[1]))
            continue;
        const wp_obstacles *group = b->source = view->all + first / WP_GROUP;
        for (int i = 0; i < WP_GROUP; i++) {
            float x0 = (float)(group->x0[i] - x), x1 = (float)(group->x1[i] - x);
            float y0 = (float)(group->y0[i] - y), y1 = (float)(group->y1[i] - y);
            b->x0[i] = WP_MIN(x0, x1), b->x1[i] = WP_MAX(x0, x1);
            b->y0[i] = WP_MIN(y0, y1), b->y1[i] = WP_MAX(y0, y1);
        }
        if (walls) wp_span_walls(b, group, x, y);
        else wp_span_boxes(b);
        view->count += WP_MIN(view->total - first, WP_GROUP);
        b++;
    }
    double across = WP_MAX(x - window[0], window[2] - x), up = WP_MAX(y - window[1], window[3] - y);
    view->rings_a_metre = (float)(WP_RINGS / (WP_MAX(across, up) + 1e-30));
    /* An index does not pay for very few obstacles or tiles. */
    view->direct = view->count <= 6 || n_tiles <= 2 || view->count * n_tiles <= 256;
}

WP_INLINE int wp_ring(const wp_view *view, float across, float up) {
    float ring = WP_MAX(across, up) * view->rings_a_metre;
    return (int)WP_MIN(ring, WP_RINGS - 1.0f);
}

WP_INLINE void wp_accumulate(uint64_t (*sets)[WP_WORDS], int count) {
    uint64_t sum[WP_WORDS] = {0};
    for (int k = 0; k < count; k++)
        for (int w = 0; w < WP_WORDS; w++) sets[k][w] = sum[w] ^= sets[k][w];
}

WP_VECTOR void wp_index_page(wp_view *view) {
    ptrdiff_t first = view->n_indexed * WP_PAGE;
    wp_page *page = view->pages + view->n_indexed++;
    int count = (int)WP_MIN(view->count - first, WP_PAGE);
    memset(page, 0, sizeof *page);
    for (int k = 0; k < count; k += WP_GROUP) {
        const wp_boxes *b = view->seen + (first + k) / WP_GROUP;
        int ring[WP_GROUP], word = k / 64;
        uint64_t wraps = 0, bit = (uint64_t)1 << k % 64;
        for (int i = 0; i < WP_GROUP; i++)
            ring[i] = wp_ring(view, wp_gap(b->x0[i], b->x1[i]), wp_gap(b->y0[i], b->y1[i]));
        for (int i = 0; i < WP_MIN(count - k, WP_GROUP); i++, bit <<= 1) {
            uint32_t start = b->start[i], end = start + b->width[i];
            page->begun[start >> WP_SECTOR_SHIFT][word] |= bit;
            page->ended[(end >> WP_SECTOR_SHIFT) + 1][word] |= bit;
            page->within[ring[i]][word] |= bit;
            wraps |= end < start ? bit : 0;
        }
        page->ended[0][word] |= wraps;
    }
    wp_accumulate(page->begun, WP_SECTORS);
    wp_accumulate(page->ended, WP_SECTORS);
    wp_accumulate(page->within, WP_RINGS);
}

/* Tell whether an obstacle meets `fan`: the box around a tile and the site, and the tile's span. */
WP_INLINE int wp_meets(const wp_boxes *b, int i, const wp_box *fan) {
    uint32_t ahead = b->start[i] - fan->start;
    return (b->x0[i] <= fan->x1) & (b->x1[i] >= fan->x0) & (b->y0[i] <= fan->y1) &
           (b->y1[i] >= fan->y0) & ((ahead <= fan->width) | (0 - ahead <= b->width[i]));
}

/* List in rising order the obstacles of one page that meet `fan`, and return how many. */
WP_INLINE int wp_in_the_way(wp_view *view, ptrdiff_t number, const wp_box *fan, uint8_t *found) {
    const wp_boxes *seen = view->seen + number * (WP_PAGE / WP_GROUP);
    int count = 0;
    if (view->direct) {
        unsigned size = (unsigned)WP_MIN(view->count - number * WP_PAGE, WP_PAGE);
        for (unsigned k = 0; k < size; k++) {
            found[count] = (uint8_t)k;
            count += wp_meets(seen + k / WP_GROUP, k % WP_GROUP, fan);
        }
        return count;
    }
    while (view->n_indexed <= number) wp_index_page(view);
    const wp_page *page = view->pages + number;
    uint32_t end = fan->start + fan->width;
    uint32_t from = fan->start >> WP_SECTOR_SHIFT, to = end >> WP_SECTOR_SHIFT;
    uint64_t wraps = end < fan->start ? ~(uint64_t)0 : 0;
    int ring = wp_ring(view, WP_MAX(fan->x1, -fan->x0), WP_MAX(fan->y1, -fan->y0));
    for (unsigned w = 0; w < WP_WORDS; w++) {
        /* Two spans overlap if one holds the other's start. */
        uint64_t begun = page->begun[from][w];
        uint64_t set = (begun ^ page->ended[from][w]) | (begun ^ page->begun[to][w] ^ wraps);
        for (set &= page->within[ring][w]; set; set &= set - 1) {
            unsigned k = 64 * w + (unsigned)wp_lowest_bit(set);
            found[count] = (uint8_t)k;
            count += wp_meets(seen + k / WP_GROUP, k % WP_GROUP, fan);
        }
    }
    return count;
}

#endif
