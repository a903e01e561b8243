/* Drop the tiles that lie so deep in shadow that none of their rays need be followed.
 *
 * A polar table holds the least that the obstacles can add in each wedge of directions. A block is
 * convex, so across a narrow wedge its chord is no shorter than at one of the two edges, but for a
 * factor of the cosine of half the wedge. A wall counts in the wedges that it spans entirely.
 */
#include "loss_terms.h"

#define WP_WEDGE_SHIFT 23
#define WP_WEDGES (1 << (32 - WP_WEDGE_SHIFT))
#define WP_FAN 16
#define WP_BANDS 24
/* Obstacles come strongest first, and those after so many add too little to be worth their time. */
#define WP_MOST_SHADING 1024
/* Nor does the table pay for fewer obstacles, or for fewer tiles that have a cap. */
#define WP_LEAST_SHADING 32
#define WP_LEAST_SHADED 128
/* This covers that cosine, and all rounding that is relative to the cost. */
#define WP_SHADE_MARGIN 0.9995f

typedef struct {
    /* The least loss of a ray that ends in a band of distance and in a wedge. */
    float loss[WP_BANDS + 1][WP_WEDGES];
    /* The first edge of each wedge, as a unit vector and as a ray. */
    float x[WP_WEDGES + WP_FAN], y[WP_WEDGES + WP_FAN];
    float length[WP_WEDGES + WP_FAN], per_x[WP_WEDGES + WP_FAN], per_y[WP_WEDGES + WP_FAN];
    int32_t first_band;
} wp_polar;

WP_INLINE void wp_open_polar(wp_polar *s) {
    wp_rays edges = {s->length, s->per_x, s->per_y};
    for (int k = 0; k <= WP_WEDGES; k++) {
        /* The inverse of `wp_direction`. */
        float turns = 4.0f * (float)(k % WP_WEDGES) / WP_WEDGES;
        float x = fabsf(turns - 2) - 1, y = copysignf(1 - fabsf(x), 2 - turns);
        wp_aim(edges, k, x, y);
        s->x[k] = x / s->length[k], s->y[k] = y / s->length[k];
    }
}

/* There are eight bands to a doubling of the distance, which is given by its bits. */
WP_INLINE int wp_band(const wp_polar *s, int32_t bits) {
    int band = (bits >> 20) - s->first_band;
    return WP_MIN(WP_MAX(band, 0), WP_BANDS - 1);
}

/* Return a little less than the chord of a block along an edge, and say where that ends. */
WP_INLINE float wp_edge_chord(const wp_polar *s, int edge, wp_box b, float *end) {
    float x0 = b.x0 * s->per_x[edge], x1 = b.x1 * s->per_x[edge];
    float y0 = b.y0 * s->per_y[edge], y1 = b.y1 * s->per_y[edge];
    float in_x = WP_MIN(x0, x1), in_y = WP_MIN(y0, y1);
    float out_x = WP_MAX(x1, x0), out_y = WP_MAX(y1, y0);
    *end = WP_MIN(out_x, out_y);
    return *end * 0.99999f - wp_greater(WP_MAX(in_x, in_y), 0.0f);
}

/* Enter one obstacle in the first band beyond it, a fan of wedges at a time. A wall must be wider
 * than a wedge and its blur. */
WP_INLINE void wp_cast(wp_polar *s, const wp_boxes *group, int k, int wall, double x, double y) {
    wp_box b = wp_box_at(group, k);
    float loss = (float)group->source->loss[k], across = 0, up = 0;
    if (wall) {
        wp_line line = wp_line_of(group->source, k, x, y);
        across = (float)(line.nx / line.level), up = (float)(line.ny / line.level);
    }
    uint64_t fan = b.start / WP_FAN >> WP_WEDGE_SHIFT;
    uint64_t last = ((uint64_t)b.start + b.width) / WP_FAN >> WP_WEDGE_SHIFT;
    for (last = WP_MIN(last, fan + WP_WEDGES / WP_FAN - 1); fan <= last; fan++) {
        int first = (int)(fan * WP_FAN % WP_WEDGES);
        float added[WP_FAN];
        int32_t farthest = 0;
        WP_LOOP for (int i = 0; i < WP_FAN; i++) {
            int edge = first + i, hidden;
            float one, other;
            if (wall) {
                uint32_t ahead = ((uint32_t)edge << WP_WEDGE_SHIFT) - b.start - WP_BLUR;
                hidden = ahead < b.width - (1u << WP_WEDGE_SHIFT) - 2 * WP_BLUR;
                one = fabsf(1 / (across * s->x[edge] + up * s->y[edge]));
                other = fabsf(1 / (across * s->x[edge + 1] + up * s->y[edge + 1]));
                added[i] = hidden ? loss : 0.0f;
            } else {
                float chord = wp_edge_chord(s, edge, b, &one);
                float next = wp_edge_chord(s, edge + 1, b, &other);
                chord = WP_MIN(chord, next), hidden = chord > 0;
                added[i] = loss * wp_greater(chord, 0.0f);
            }
            int32_t end = WP_MAX(wp_bits(one), wp_bits(other)) & -hidden;
            farthest = WP_MAX(farthest, end);
        }
        float *row = s->loss[wp_band(s, farthest) + 1] + first;
        WP_LOOP for (int i = 0; i < WP_FAN; i++) row[i] += added[i];
    }
}

WP_INLINE void wp_cast_layer(wp_polar *s, const wp_layer *layer, int walls, double x, double y) {
    ptrdiff_t count = WP_MIN(layer->count, WP_MOST_SHADING);
    for (ptrdiff_t first = 0; first < count; first += WP_GROUP) {
        wp_boxes group;
        unsigned wide = 0;
        wp_measure(&group, layer->groups + first / WP_GROUP, walls, x, y);
        WP_LOOP for (int k = 0; k < WP_GROUP; k++)
            wide |= wp_bit[k] & -(unsigned)(group.width[k] > 2u << WP_WEDGE_SHIFT);
        for (wide &= wp_first_bits(count - first); wide; wide &= wide - 1)
            wp_cast(s, &group, wp_lowest_bit(wide), walls, x, y);
    }
}

/* Close up `chosen` over tiles whose costs are all above their caps, and return how many stay. */
WP_VECTOR ptrdiff_t wp_drop_hidden(
    const wp_radio *radio, wp_polar *s, double x, double y, int32_t *chosen, ptrdiff_t count,
    const float *caps
) {
    ptrdiff_t capped = 0, kept = 0;
    for (ptrdiff_t k = 0; k < count; k++) capped += caps[chosen[k]] < INFINITY;
    if (capped < WP_LEAST_SHADED) return count;
    double window[4] = {x, y, x, y};
    wp_widen(window, radio, chosen, count);
    double reach = wp_farthest_side(window, x, y);
    /* Most of what can be dropped is dropped well short of the farthest tile. */
    s->first_band = (wp_bits((float)reach) >> 20) - WP_BANDS - 2;
    memset(s->loss, 0, sizeof s->loss);
    wp_cast_layer(s, &radio->blocks, 0, x, y);
    wp_cast_layer(s, &radio->walls, 1, x, y);
    for (int band = 1; band < WP_BANDS; band++)
        for (int k = 0; k < WP_WEDGES; k++) s->loss[band][k] += s->loss[band - 1][k];
    for (ptrdiff_t first = 0; first < count; first += WP_GROUP) {
        wp_boxes tiles;
        float open[WP_GROUP];
        int bands[WP_GROUP], size = (int)WP_MIN(count - first, WP_GROUP);
        wp_measure_tiles(&tiles, radio, chosen + first, size, x, y);
        WP_LOOP for (int i = 0; i < WP_GROUP; i++) {
            float gap = wp_least_distance(&tiles, i);
            open[i] = wp_open_loss(gap * gap, radio->per_octave, radio->at_one_metre);
            bands[i] = wp_band(s, wp_bits(gap));
        }
        for (int i = 0; i < size; i++) {
            const float *row = s->loss[bands[i]];
            uint64_t wedge = tiles.start[i] >> WP_WEDGE_SHIFT;
            uint64_t last = ((uint64_t)tiles.start[i] + tiles.width[i]) >> WP_WEDGE_SHIFT;
            float cap = caps[chosen[first + i]];
            while (wedge <= last && (open[i] + row[wedge % WP_WEDGES]) * WP_SHADE_MARGIN > cap)
                wedge++;
            chosen[kept] = chosen[first + i];
            kept += wedge <= last;
        }
    }
    return kept;
}
