/* One tile's step of a survey. */
#include <stdint.h>

#include "_simd.h"

/* A site within the cap gains the offer, less `rate` for each unit of cost. */
WP_VECTOR void wp_add_savings(
    int32_t *WP_RESTRICT sums, const float *WP_RESTRICT costs, float cap, float offer, float rate
) {
    for (int i = 0; i < WP_TILE; i++) {
        float saving = offer - rate * WP_MIN(costs[i], cap);
        sums[i] += (int32_t)(costs[i] <= cap ? saving : 0.0f);
    }
}
