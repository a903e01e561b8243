/* Path loss from one site to a list of tiles. */
#include "_loss_loops.h"

typedef struct {
    wp_view blocks, walls;
    float per_octave, at_one_metre; /* dB for each doubling of the squared distance, and at 1 m. */
    int fine;                       /* Chords need double precision. */
    const double *xs, *ys, *boxes;  /* The tiles' points; their boxes as low[3] and high[3]. */
} wp_radio;

/* One site and one tile. */
typedef struct {
    double x, y;
    const double *xs, *ys, *box;
    wp_box fan;
    float cap;
} wp_link;

/* Add the attenuation on the way. Return 0 as soon as every cost is above the cap. */
WP_INLINE int wp_pass_blocks(
    wp_radio *radio, const wp_link *link, wp_box tile, wp_rays *rays, float *WP_RESTRICT out
) {
    wp_view *view = &radio->blocks;
    float lean = 1e-12f * (tile.x1 - tile.x0 + tile.y1 - tile.y0 + fabsf(tile.x0) + fabsf(tile.y0));
    int left = tile.x1 < -lean, down = tile.y1 < -lean, done = 0;
    int ahead = (left | (tile.x0 >= 0)) & (down | (tile.y0 >= 0));
    uint8_t found[WP_PAGE];
    for (ptrdiff_t page = 0; page * WP_PAGE < view->count; page++) {
        int count = wp_in_the_way(view, page, &link->fan, found);
        if (count && !done) wp_aim(rays);
        for (int k = 0; k < count; k++) {
            const wp_boxes *group = view->seen + page * (WP_PAGE / WP_GROUP) + found[k] / WP_GROUP;
            int i = found[k] % WP_GROUP;
            float loss = (float)group->source->loss[i];
            if (radio->fine)
                wp_add_block_finely(link->xs, link->ys, link->x, link->y, group->source, i, rays, out);
            else if (ahead) wp_add_block_ahead(rays, wp_box_at(group, i), left, down, loss, out);
            else wp_add_block(rays, wp_box_at(group, i), loss, out);
            if (++done % 4 == 0 && wp_all_above(out, link->cap)) return 0;
        }
    }
    return 1;
}

/* Add the walls on the way. Return 0 as soon as every cost is above the cap. */
WP_INLINE int wp_pass_walls(wp_view *view, const wp_link *link, float *WP_RESTRICT out) {
    double dx[WP_TILE], dy[WP_TILE];
    double x0 = link->box[0] - link->x, y0 = link->box[1] - link->y;
    double x1 = link->box[3] - link->x, y1 = link->box[4] - link->y;
    float costs[WP_TILE];
    wp_crossings sums;
    uint8_t found[WP_PAGE];
    int done = 0;
    for (ptrdiff_t page = 0; page * WP_PAGE < view->count; page++) {
        int count = wp_in_the_way(view, page, &link->fan, found);
        for (int k = 0; k < count; k++) {
            const wp_boxes *group = view->seen + page * (WP_PAGE / WP_GROUP) + found[k] / WP_GROUP;
            int wall = found[k] % WP_GROUP;
            wp_line line = wp_line_of(group->source, wall, link->x, link->y);
            double a = line.nx * x0, b = line.nx * x1, c = line.ny * y0, d = line.ny * y1;
            if (WP_MAX(a, b) + WP_MAX(c, d) <= line.level) continue;
            if (!done)
                for (int i = 0; i < WP_TILE; i++) {
                    dx[i] = link->xs[i] - link->x, dy[i] = link->ys[i] - link->y;
                    sums.direction[i] = wp_direction(dx[i], dy[i]);
                    sums.left[i] = sums.right[i] = 0;
                }
            uint32_t start = group->start[wall], width = group->width[wall];
            float loss = (float)group->source->loss[wall];
            if (WP_MIN(a, b) + WP_MIN(c, d) > line.level)
                for (int i = 0; i < WP_TILE; i++) wp_cross(&sums, i, start, width, loss);
            else
                for (int i = 0; i < WP_TILE; i++) {
                    float beyond = (float)(line.nx * dx[i] + line.ny * dy[i] - line.level);
                    wp_cross(&sums, i, start, width, beyond > 0 ? loss : 0.0f);
                }
            if (++done % 4) continue;
            for (int i = 0; i < WP_TILE; i++) costs[i] = out[i] + WP_MIN(sums.left[i], sums.right[i]);
            if (wp_all_above(costs, link->cap)) return 0;
        }
    }
    if (done)
        for (int i = 0; i < WP_TILE; i++) out[i] += WP_MIN(sums.left[i], sums.right[i]);
    return 1;
}

/* Write one tile's costs, and tell whether any is within the cap. */
WP_INLINE int wp_fill_tile(wp_radio *radio, wp_link *link, wp_box tile, float *WP_RESTRICT out) {
    wp_rays rays;
    wp_box fan = {WP_MIN(tile.x0, 0.0f), WP_MIN(tile.y0, 0.0f), WP_MAX(tile.x1, 0.0f),
                  WP_MAX(tile.y1, 0.0f), tile.start, tile.width};
    link->fan = fan;
    for (int i = 0; i < WP_TILE; i++) {
        float dx = rays.dx[i] = (float)(link->xs[i] - link->x);
        float dy = rays.dy[i] = (float)(link->ys[i] - link->y);
        out[i] = wp_open_loss(dx * dx + dy * dy, radio->per_octave, radio->at_one_metre);
    }
    return wp_pass_blocks(radio, link, tile, &rays, out) &&
           wp_pass_walls(&radio->walls, link, out) && !wp_all_above(out, link->cap);
}

/* Probe.fill. */
WP_VECTOR ptrdiff_t wp_fill_loss(
    wp_radio *radio, double x, double y, int32_t *chosen, ptrdiff_t count, const float *caps,
    float *out
) {
    double window[4] = {x, y, x, y};
    for (ptrdiff_t k = 0; k < count; k++) {
        const double *box = radio->boxes + 6 * (ptrdiff_t)chosen[k];
        for (int axis = 0; axis < 2; axis++) {
            window[axis] = WP_MIN(window[axis], box[axis]);
            window[2 + axis] = WP_MAX(window[2 + axis], box[3 + axis]);
        }
    }
    wp_look(&radio->blocks, 0, x, y, window, count);
    wp_look(&radio->walls, 1, x, y, window, count);
    ptrdiff_t kept = 0;
    for (ptrdiff_t first = 0; first < count; first += WP_GROUP) {
        wp_boxes tiles;
        int size = (int)WP_MIN(count - first, WP_GROUP);
        for (int i = 0; i < WP_GROUP; i++) {
            const double *box = radio->boxes + 6 * (ptrdiff_t)chosen[first + WP_MIN(i, size - 1)];
            tiles.x0[i] = (float)(box[0] - x), tiles.y0[i] = (float)(box[1] - y);
            tiles.x1[i] = (float)(box[3] - x), tiles.y1[i] = (float)(box[4] - y);
        }
        wp_span_boxes(&tiles);
        for (int i = 0; i < size; i++) {
            ptrdiff_t tile = chosen[first + i];
            wp_link link = {x, y, radio->xs + tile * WP_TILE, radio->ys + tile * WP_TILE,
                            radio->boxes + 6 * tile, {0}, caps[tile]};
            if (wp_fill_tile(radio, &link, wp_box_at(&tiles, i), out + kept * WP_TILE))
                chosen[kept++] = (int32_t)tile;
        }
    }
    return kept;
}

/* A distance beyond which the loss in the open alone is above `cap`. Searches ask this for every
 * tile, so the power of two is a parabola that lies above it by under 1%. */
WP_INLINE double wp_loss_reach(const wp_radio *radio, double cap) {
    double power = (cap * (1 + 1e-6) - radio->at_one_metre) / (2 * radio->per_octave), scale;
    if (!(power < 500)) return INFINITY;
    if (power < 0) return 0;
    int64_t whole = (int64_t)power, bits = (whole + 1023) << 52;
    double part = power - (double)whole;
    memcpy(&scale, &bits, sizeof scale);
    return scale * (1.0001 + part * (0.6932 + part * 0.3069));
}
