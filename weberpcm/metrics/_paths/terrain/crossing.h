/* The cheapest ways straight across cells, each from one side, many at a time.
 *
 * Lengths count in sides and frictions in that of the cell, so single precision is enough.
 */
#ifndef WEBERPCM_CROSSING_H
#define WEBERPCM_CROSSING_H

#include "_runtime/simd.h"

#define WP_CROSSINGS 1040

typedef struct {
    /* The number of the `wp_way`. */
    int32_t way[WP_CROSSINGS];
    /* The cost along the side goes from 0 at its first end to `rise` at its last. */
    float rise[WP_CROSSINGS];
    /* The gradient with which a path arrived at each end. Pairs are copied as one from a node. */
    float first_ray[WP_CROSSINGS][2], last_ray[WP_CROSSINGS][2];
    /* The friction and the width of the cell, and the friction of the one behind the side. */
    float cell[WP_CROSSINGS][2], behind[WP_CROSSINGS];
    /* The goal lies `depth` of the way across the cell, and `foot` of the way along the side. */
    float foot[WP_CROSSINGS], depth[WP_CROSSINGS];
    /* The answer: the cost at the goal, and its gradient. */
    float cost[WP_CROSSINGS], ray[WP_CROSSINGS][2];
} wp_crossings;

WP_INLINE float wp_clip(float value, float low, float high) {
    value = WP_MAX(value, low);
    return WP_MIN(value, high);
}

/* The slope of the cost from one end into the side. */
WP_INLINE float wp_leaving(float forward, float across, float behind) {
    float limit = WP_MIN(behind, 1.0f), beside = across > 0 ? behind : 1.0f;
    /* A path that heads for the side is refracted into the cell beside it. */
    float refracted = sqrtf(WP_MAX(beside * beside - across * across, 0.0f));
    return wp_clip(forward < 0 ? forward : refracted, -limit, limit);
}

/* Where to leave a side whose cost has one slope throughout, by Snell's law. */
WP_INLINE float wp_snell(float slope, float foot, float depth) {
    return wp_clip(foot - depth * slope / sqrtf(WP_MAX(1 - slope * slope, 1e-18f)), 0, 1);
}

WP_INLINE float wp_length(float offset, float depth) {
    return sqrtf(offset * offset + depth * depth);
}

WP_WIDE void wp_cross(wp_crossings *WP_RESTRICT all, int count, float height) {
    count = (count + 15) / 16 * 16;
    for (int i = 0; i < count; i++) {
        int32_t way = all->way[i];
        float sense = way & 2 ? -1.0f : 1.0f, heading = way & 1 ? -1.0f : 1.0f;
        float own = all->cell[i][0], width = all->cell[i][1];
        float side = way & 4 ? height : width;
        float other_side = way & 4 ? width : height;
        float walk = own * side, per_walk = 1 / walk, per_own = per_walk * side;
        float rise = all->rise[i] * per_walk, behind = all->behind[i] * per_own;
        float foot = all->foot[i], depth = all->depth[i] * (other_side * own * per_walk);
        float forward = sense * per_own, across = heading * per_own;
        float first_x = all->first_ray[i][0], first_y = all->first_ray[i][1];
        float last_x = all->last_ray[i][0], last_y = all->last_ray[i][1];
        float first = wp_leaving((way & 4 ? first_y : first_x) * forward,
                                 (way & 4 ? first_x : first_y) * across, behind);
        float last = -wp_leaving(-(way & 4 ? last_y : last_x) * forward,
                                 (way & 4 ? last_x : last_y) * across, behind);
        float early = rise - first, late = last - rise, total = early + late;

        /* The cost along the side is a parabola. Its bend is a harmonic mean, which trusts the
         * slope that departs less from the chord. */
        float bend = 4 * WP_MAX(early * late, 0.0f) * total / (total * total + 1e-9f);
        /* Where two fronts meet on the side, that would undercut both: each keeps its own line. */
        int kinked = (WP_MAX(early, late) < 0) & (total < -0.1f);
        float slope = kinked ? first : rise;
        bend = kinked ? 0 : bend;

        /* One step of Newton's method allows for the bend. */
        float share = wp_snell(slope, foot, depth), length = wp_length(share - foot, depth);
        float square = length * length;
        share -= ((slope + bend * (share - 0.5f)) * length + share - foot) * square /
                 (WP_MAX(bend, 0.0f) * length * square + depth * depth + 1e-18f);
        share = wp_clip(share, 0, 1);
        length = wp_length(share - foot, depth);
        float cost = share * (slope - 0.5f * bend * (1 - share)) + length;

        float other_share = wp_snell(last, foot, depth);
        float other_length = wp_length(other_share - foot, depth);
        float other_cost = rise - last * (1 - other_share) + other_length;
        int other = kinked & (other_cost < cost);
        float unit = own / (other ? other_length : length);
        float along = sense * (foot - (other ? other_share : share)) * unit;
        float off = heading * depth * unit;
        /* A blocked cell cannot be crossed, and a free one is as well walked around. */
        cost = walk * (other ? other_cost : cost);
        all->cost[i] = (own > 0) & (cost < INFINITY) ? cost : INFINITY;
        all->ray[i][0] = way & 4 ? off : along;
        all->ray[i][1] = way & 4 ? along : off;
    }
}

#endif
