/* Path loss an obstacle at a time, on rays sorted by direction. This suits tiles that hold many
 * obstacles, as those of aggregated demand do: there each obstacle meets few of a tile's rays. */
#include "sorted_rays.h"

/* Rays are first compared with their caps after this many groups, then after four times as many. */
#define WP_FIRST_CHECK WP_GROUP

/* One site and up to WP_BATCH tiles. */
typedef struct {
    const wp_radio *radio;
    const int32_t *tiles;
    int size;
    double x, y;
    const wp_leg *leg; /* NULL within one storey. */
    float caps[WP_BATCH];
} wp_batch;

WP_INLINE ptrdiff_t wp_point_of(const wp_batch *batch, uint32_t slot) {
    return (ptrdiff_t)batch->tiles[slot / WP_TILE] * WP_TILE + slot % WP_TILE;
}

WP_INLINE ptrdiff_t wp_first_ray(int bundle, int bundles) {
    return (ptrdiff_t)(bundle < bundles ? bundle : bundle - bundles) * WP_BUNDLE;
}

WP_INLINE void wp_sweep_block(
    wp_sorted *w, const wp_batch *batch, const wp_boxes *group, const wp_runs *runs, int k
) {
    wp_box b = wp_box_at(group, k);
    float loss = (float)group->source->loss[k];
    int bundles = w->bundles, to = runs->to[k];
    int fine = wp_needs_double(b, loss);
    for (int bundle = runs->from[k]; bundle < to; bundle++) {
        ptrdiff_t at = wp_first_ray(bundle, bundles);
        wp_rays rays = {w->length + at, w->per_x + at, w->per_y + at};
        if (!fine) {
            wp_add_block(rays, WP_BUNDLE, b, loss, w->cost + at);
            continue;
        }
        double xs[WP_BUNDLE], ys[WP_BUNDLE];
        for (int i = 0; i < WP_BUNDLE; i++) {
            ptrdiff_t point = wp_point_of(batch, w->slot[at + i]);
            xs[i] = batch->radio->xs[point], ys[i] = batch->radio->ys[point];
        }
        wp_add_block_finely(
            xs, ys, rays.length, WP_BUNDLE, batch->x, batch->y, group->source, k, w->cost + at);
    }
}

/* Add the blocks of a group that have a bit in `met`. Most lie in one quadrant, which is quicker,
 * but a ray's sum must keep its order. */
WP_INLINE void wp_sweep_blocks(
    wp_sorted *w, const wp_batch *batch, const wp_boxes *group, const wp_runs *runs, unsigned met
) {
    wp_boxes faced;
    int plain[WP_GROUP], bundles = w->bundles;
    float losses[WP_GROUP];
    WP_LOOP for (int k = 0; k < WP_GROUP; k++) {
        wp_box b = wp_box_at(group, k), turned = wp_facing(b, b.x1 < 0, b.y1 < 0);
        losses[k] = (float)group->source->loss[k];
        faced.x0[k] = turned.x0, faced.x1[k] = turned.x1;
        faced.y0[k] = turned.y0, faced.y1[k] = turned.y1;
        plain[k] = ((b.x0 > 0) | (b.x1 < 0)) & ((b.y0 > 0) | (b.y1 < 0)) &
                   !wp_needs_double(b, losses[k]);
    }
    for (; met; met &= met - 1) {
        int k = wp_lowest_bit(met), to = runs->to[k];
        if (!plain[k]) {
            wp_sweep_block(w, batch, group, runs, k);
            continue;
        }
        wp_box b = {faced.x0[k], faced.y0[k], faced.x1[k], faced.y1[k], 0, 0};
        for (int bundle = runs->from[k]; bundle < to; bundle++) {
            ptrdiff_t at = wp_first_ray(bundle, bundles);
            wp_rays rays = {w->length + at, w->per_x + at, w->per_y + at};
            wp_add_block_ahead(rays, WP_BUNDLE, b, losses[k], w->cost + at);
        }
    }
}

/* Add the walls of a group that have a bit in `met`. */
WP_INLINE void wp_sweep_walls(
    wp_sorted *w, const wp_batch *batch, const wp_boxes *group, const wp_runs *runs, unsigned met
) {
    double nx[WP_GROUP], ny[WP_GROUP], level[WP_GROUP];
    int bundles = w->bundles;
    WP_LOOP for (int k = 0; k < WP_GROUP; k++) {
        wp_line line = wp_line_of(group->source, k, batch->x, batch->y);
        nx[k] = line.nx, ny[k] = line.ny, level[k] = line.level;
    }
    for (; met; met &= met - 1) {
        int k = wp_lowest_bit(met), to = runs->to[k];
        wp_line line = {nx[k], ny[k], level[k]};
        wp_shadow shadow = wp_shadow_of(group, k);
        float loss = (float)group->source->loss[k];
        for (int bundle = runs->from[k]; bundle < to; bundle++) {
            ptrdiff_t at = wp_first_ray(bundle, bundles);
            wp_crossings sums = {w->direction + at, w->left + at, w->right + at};
            const double *dx = w->dx + at, *dy = w->dy + at;
            if (!batch->leg) wp_add_wall(sums, dx, dy, WP_BUNDLE, line, shadow, loss);
            else wp_add_wall_in_leg(sums, dx, dy, WP_BUNDLE, line, shadow, loss, batch->leg);
        }
    }
}

/* Add all blocks or all walls. A group is measured only if a ray may meet the box around it. */
WP_INLINE void wp_sweep(wp_sorted *w, const wp_batch *batch, const wp_layer *layer, int walls) {
    ptrdiff_t n_groups = (layer->count + WP_GROUP - 1) / WP_GROUP, check = WP_FIRST_CHECK;
    wp_boxes boxes;
    wp_runs runs;
    wp_sound(w);
    for (ptrdiff_t first = 0; first < n_groups; first += WP_GROUP) {
        if (first == check && 2 * check <= n_groups) {
            wp_close_up(w, walls);
            if (!w->count) return;
            wp_sound(w);
            check *= 4;
        }
        wp_measure(&boxes, layer->bounds + first / WP_GROUP, 0, batch->x, batch->y);
        unsigned seen = wp_find_runs(w, &boxes, &runs) & wp_first_bits(n_groups - first);
        for (; seen; seen &= seen - 1) {
            ptrdiff_t group = first + wp_lowest_bit(seen);
            wp_measure(&boxes, layer->groups + group, walls, batch->x, batch->y);
            unsigned met = wp_find_runs(w, &boxes, &runs);
            met &= wp_first_bits(layer->count - group * WP_GROUP);
            if (met && walls) wp_sweep_walls(w, batch, &boxes, &runs, met);
            else if (met) wp_sweep_blocks(w, batch, &boxes, &runs, met);
        }
    }
}

/* Sort the rays of a batch by direction, each with its loss in the open. */
WP_VECTOR void wp_lace(wp_sorted *w, const wp_batch *batch) {
    const wp_radio *radio = batch->radio;
    double x = batch->x, y = batch->y, window[4] = {INFINITY, INFINITY, -INFINITY, -INFINITY};
    float per_octave = radio->per_octave, at_one_metre = radio->at_one_metre;
    float squared_rise = radio->squared_rise;
    int count = batch->size * WP_TILE;
    for (int first = 0; first < count; first += WP_TILE) {
        ptrdiff_t point = wp_point_of(batch, (uint32_t)first);
        for (int i = 0; i < WP_TILE; i++) {
            w->slot_x[first + i] = (float)(radio->xs[point + i] - x);
            w->slot_y[first + i] = (float)(radio->ys[point + i] - y);
        }
    }
    wp_boxes around;
    wp_widen(window, radio, batch->tiles, batch->size);
    for (int i = 0; i < WP_GROUP; i++) {
        around.x0[i] = (float)(window[0] - x), around.y0[i] = (float)(window[1] - y);
        around.x1[i] = (float)(window[2] - x), around.y1[i] = (float)(window[3] - y);
    }
    wp_span_boxes(&around);
    wp_sort_spokes(w, count, wp_box_at(&around, 0));
    wp_rays rays = {w->length, w->per_x, w->per_y};
    WP_LOOP for (int i = 0; i < count; i++) {
        int32_t slot = (int32_t)w->slot[i];
        w->per_x[i] = w->slot_x[slot], w->per_y[i] = w->slot_y[slot];
        w->cap[i] = batch->caps[(uint32_t)slot / WP_TILE];
    }
    WP_LOOP for (int i = 0; i < count; i++) {
        float dx = w->per_x[i], dy = w->per_y[i];
        w->cost[i] = wp_open_loss(dx * dx + dy * dy + squared_rise, per_octave, at_one_metre);
        wp_aim(rays, i, dx, dy);
    }
}

WP_VECTOR void wp_turn_blocks(wp_sorted *w, const wp_batch *batch) {
    wp_sweep(w, batch, &batch->radio->blocks, 0);
    if (batch->radio->walls.count) wp_close_up(w, 0);
}

WP_VECTOR void wp_turn_walls(wp_sorted *w, const wp_batch *batch) {
    const wp_radio *radio = batch->radio;
    int count = w->count;
    WP_LOOP for (int i = 0; i < count; i++) {
        ptrdiff_t point = wp_point_of(batch, w->slot[i]);
        w->dx[i] = radio->xs[point] - batch->x, w->dy[i] = radio->ys[point] - batch->y;
    }
    for (int i = 0; i < count; i++) {
        w->direction[i] = wp_direction(w->dx[i], w->dy[i]);
        w->left[i] = w->right[i] = 0;
    }
    wp_batch part = *batch;
    const wp_layer *walls = &radio->walls;
    double reached = 1;
    for (int k = 0; k < WP_MAX(radio->n_legs, 1) && count; k++) {
        if (radio->n_legs) {
            part.leg = radio->legs + k, part.y = part.leg->y, walls = &part.leg->walls;
            /* Walls beyond the leg's end are culled by the rays' lengths. */
            float stretch = (float)(part.leg->far / reached);
            for (int i = 0; i < count; i++) w->length[i] *= stretch;
            reached = part.leg->far;
        }
        wp_sweep(w, &part, walls, 1);
        if (k + 1 < radio->n_legs) wp_close_up(w, 1);
        count = w->count;
        for (int i = 0; i < count; i++) {
            w->cost[i] += WP_MIN(w->left[i], w->right[i]);
            w->left[i] = w->right[i] = 0;
        }
    }
}

/* CostEvaluator.fill. */
WP_VECTOR ptrdiff_t wp_fill_sorted(
    const wp_radio *radio, wp_sorted *w, double x, double y, int32_t *chosen, ptrdiff_t count,
    const float *caps, float *out
) {
    ptrdiff_t kept = 0, batches = (count + WP_BATCH - 1) / WP_BATCH;
    for (ptrdiff_t number = 0, first = 0; number < batches; number++) {
        int size = (int)((count - first) / (batches - number));
        wp_batch batch = {radio, chosen + first, size, x, y, NULL, {0}};
        for (int k = 0; k < size; k++) batch.caps[k] = caps[batch.tiles[k]];
        first += size;
        wp_lace(w, &batch);
        if (radio->blocks.count) wp_turn_blocks(w, &batch);
        if ((radio->walls.count || radio->n_legs) && w->count) wp_turn_walls(w, &batch);
        float *costs = out + kept * WP_TILE;
        if (w->count < size * WP_TILE)
            for (int i = 0; i < size * WP_TILE; i++) costs[i] = INFINITY;
        for (int i = 0, left = w->count; i < left; i++) costs[w->slot[i]] = w->cost[i];
        for (int k = 0; k < size; k++, costs += WP_TILE) {
            if (wp_all_above(costs, batch.caps[k])) continue;
            memmove(out + kept * WP_TILE, costs, WP_TILE * sizeof *out);
            chosen[kept++] = batch.tiles[k];
        }
    }
    return kept;
}
