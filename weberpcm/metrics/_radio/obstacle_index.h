/* An index of the obstacles around one site, in which a tile finds those in its way at once. */
#ifndef WEBERPCM_LOSS_INDEX_H
#define WEBERPCM_LOSS_INDEX_H

#include "site_view.h"

#define WP_WORDS 4
#define WP_PAGE (64 * WP_WORDS)
#define WP_SECTOR_SHIFT 24
#define WP_SECTORS (1 << (32 - WP_SECTOR_SHIFT))
#define WP_RINGS 32

/* One bit for each of WP_PAGE obstacles, in sets that any span and distance can be read from. */
typedef struct {
    uint64_t begun[WP_SECTORS][WP_WORDS];     /* The span starts in this sector or before. */
    uint64_t ended[WP_SECTORS + 1][WP_WORDS]; /* It ends before; the reverse if it wraps around. */
    uint64_t within[WP_RINGS][WP_WORDS];      /* It reaches into this square ring. */
} wp_page;

/* Scratch that is filled anew for each site. */
typedef struct {
    wp_boxes *seen;
    wp_page *pages;
    ptrdiff_t count, n_indexed;
    float rings_a_metre;
    int direct;
} wp_view;

/* Measure from the site the groups that meet `window`, and forget the last site's index. */
WP_INLINE void wp_look(
    wp_view *view, const wp_layer *layer, int walls, double x, double y, const double *window,
    ptrdiff_t n_tiles
) {
    wp_boxes *b = view->seen;
    view->count = view->n_indexed = 0;
    for (ptrdiff_t first = 0; first < layer->count; first += WP_GROUP) {
        const wp_obstacles *box = layer->bounds + first / (WP_GROUP * WP_GROUP);
        int i = first / WP_GROUP % WP_GROUP;
        if ((box->x0[i] > window[2]) | (box->y0[i] > window[3]) | (box->x1[i] < window[0]) |
            (box->y1[i] < window[1]))
            continue;
        wp_measure(b, layer->groups + first / WP_GROUP, walls, x, y);
        view->count += WP_MIN(layer->count - first, WP_GROUP);
        b++;
    }
    view->rings_a_metre = (float)(WP_RINGS / (wp_farthest_side(window, x, y) + 1e-30));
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
