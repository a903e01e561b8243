/* Path loss a tile at a time. This suits tiles that are small beside the gaps between obstacles. */
#include "obstacle_index.h"
#include "loss_terms.h"

/* One site and one tile. */
typedef struct {
    double x, y;
    const double *xs, *ys, *box;
    wp_box fan;
    float cap;
} wp_link;

/* Add the attenuation on the way. Return 0 as soon as every cost is above the cap. */
WP_INLINE int wp_pass_blocks(
    wp_view *view, const wp_link *link, wp_box tile, const float *dx, const float *dy,
    float *WP_RESTRICT out
) {
    float length[WP_TILE], per_x[WP_TILE], per_y[WP_TILE];
    wp_rays rays = {length, per_x, per_y};
    float lean = 1e-12f * (tile.x1 - tile.x0 + tile.y1 - tile.y0 + fabsf(tile.x0) + fabsf(tile.y0));
    int left = tile.x1 < -lean, down = tile.y1 < -lean, done = 0;
    int ahead = (left | (tile.x0 >= 0)) & (down | (tile.y0 >= 0));
    uint8_t found[WP_PAGE];
    for (ptrdiff_t page = 0; page * WP_PAGE < view->count; page++) {
        int count = wp_in_the_way(view, page, &link->fan, found);
        if (count && !done)
            for (int i = 0; i < WP_TILE; i++) wp_aim(rays, i, dx[i], dy[i]);
        for (int k = 0; k < count; k++) {
            const wp_boxes *group = view->seen + page * (WP_PAGE / WP_GROUP) + found[k] / WP_GROUP;
            int i = found[k] % WP_GROUP;
            float loss = (float)group->source->loss[i];
            wp_box b = wp_box_at(group, i);
            if (wp_needs_double(b, loss))
                wp_add_block_finely(
                    link->xs, link->ys, length, WP_TILE, link->x, link->y, group->source, i, out);
            else if (ahead) wp_add_block_ahead(rays, WP_TILE, wp_facing(b, left, down), loss, out);
            else wp_add_block(rays, WP_TILE, b, loss, out);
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
    float costs[WP_TILE], left[WP_TILE], right[WP_TILE];
    uint32_t direction[WP_TILE];
    wp_crossings sums = {direction, left, right};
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
                    direction[i] = wp_direction(dx[i], dy[i]);
                    left[i] = right[i] = 0;
                }
            wp_shadow shadow = wp_shadow_of(group, wall);
            float loss = (float)group->source->loss[wall];
            if (WP_MIN(a, b) + WP_MIN(c, d) > line.level)
                for (int i = 0; i < WP_TILE; i++) wp_cross(sums, i, shadow, loss);
            else wp_add_wall(sums, dx, dy, WP_TILE, line, shadow, loss);
            if (++done % 4) continue;
            for (int i = 0; i < WP_TILE; i++) costs[i] = out[i] + WP_MIN(left[i], right[i]);
            if (wp_all_above(costs, link->cap)) return 0;
        }
    }
    if (done)
        for (int i = 0; i < WP_TILE; i++) out[i] += WP_MIN(left[i], right[i]);
    return 1;
}

/* Write one tile's costs, and tell whether any is within the cap. */
WP_INLINE int wp_fill_tile(
    const wp_radio *radio, wp_view *views, wp_link *link, wp_box tile, float *WP_RESTRICT out
) {
    float dx[WP_TILE], dy[WP_TILE];
    wp_box fan = {WP_MIN(tile.x0, 0.0f), WP_MIN(tile.y0, 0.0f), WP_MAX(tile.x1, 0.0f),
                  WP_MAX(tile.y1, 0.0f), tile.start, tile.width};
    link->fan = fan;
    float per_octave = radio->per_octave, at_one_metre = radio->at_one_metre;
    /* Short chains of dependent steps overlap better than one long one. */
    for (int i = 0; i < WP_TILE; i++) {
        dx[i] = (float)(link->xs[i] - link->x), dy[i] = (float)(link->ys[i] - link->y);
        out[i] = dx[i] * dx[i] + dy[i] * dy[i];
    }
    for (int i = 0; i < WP_TILE; i++) out[i] = wp_open_loss(out[i], per_octave, at_one_metre);
    if (views[0].count && !wp_pass_blocks(views, link, tile, dx, dy, out)) return 0;
    if (views[1].count && !wp_pass_walls(views + 1, link, out)) return 0;
    return out[0] <= link->cap || !wp_all_above(out, link->cap);
}

/* CostEvaluator.fill, with one view for the blocks and one for the walls. */
WP_WIDE ptrdiff_t wp_fill_tiles(
    const wp_radio *radio, wp_view *views, double x, double y, int32_t *chosen, ptrdiff_t count,
    const float *caps, float *out
) {
    double window[4] = {x, y, x, y};
    wp_widen(window, radio, chosen, count);
    wp_look(views, &radio->blocks, 0, x, y, window, count);
    wp_look(views + 1, &radio->walls, 1, x, y, window, count);
    ptrdiff_t kept = 0;
    for (ptrdiff_t first = 0; first < count; first += WP_GROUP) {
        wp_boxes tiles;
        int size = (int)WP_MIN(count - first, WP_GROUP);
        wp_measure_tiles(&tiles, radio, chosen + first, size, x, y);
        for (int i = 0; i < size; i++) {
            ptrdiff_t tile = chosen[first + i];
            wp_link link = {x, y, radio->xs + tile * WP_TILE, radio->ys + tile * WP_TILE,
                            radio->boxes + 6 * tile, {0}, caps[tile]};
            if (wp_fill_tile(radio, views, &link, wp_box_at(&tiles, i), out + kept * WP_TILE))
                chosen[kept++] = (int32_t)tile;
        }
    }
    return kept;
}
