/* One tile's step of the swap-gain map. */
#include <stdint.h>

#include "_runtime/simd.h"

/* What a point saves at each site: `gain` if its nearest site stays, and `extra` on top if that
 * closes. Under a limit of 0 or more, it pays 1 beyond the limit and 0 within. */
WP_VECTOR void wp_add_savings(
    int32_t *WP_RESTRICT gain, int32_t *WP_RESTRICT extra, const float *WP_RESTRICT costs,
    float limit, float first, float second, float weight
) {
    for (int i = 0; i < WP_TILE; i++) {
        float step = costs[i] > limit ? 1.0f : 0.0f;
        float paid = limit < 0 ? costs[i] : step;
        paid = WP_MIN(paid, second);
        gain[i] += (int32_t)(weight * (first - WP_MIN(paid, first)));
        extra[i] += (int32_t)(weight * (second - WP_MAX(paid, first)));
    }
}
