/* One tile of costs for each norm. Differences are taken in double precision, so that a map far
 * from the origin loses nothing. */
#include "_runtime/simd.h"

#define WP_OFFSET_ARGS \
    const double *WP_RESTRICT x, const double *WP_RESTRICT y, double sx, double sy, \
    float *WP_RESTRICT out

#define WP_NORM(name, formula) \
    WP_VECTOR void name(WP_OFFSET_ARGS) { \
        for (int i = 0; i < WP_TILE; i++) { \
            float dx = fabsf((float)(x[i] - sx)), dy = fabsf((float)(y[i] - sy)); \
            out[i] = formula; \
        } \
    }

WP_NORM(wp_euclidean, sqrtf(dx * dx + dy * dy))
WP_NORM(wp_manhattan, dx + dy)
WP_NORM(wp_chebyshev, WP_MAX(dx, dy))

/* The gauge of a polygon is the largest of its sides' linear forms. */
WP_VECTOR void wp_block(WP_OFFSET_ARGS, const double *WP_RESTRICT forms, int sides) {
    for (int i = 0; i < WP_TILE; i++) out[i] = 0;
    for (int k = 0; k < sides; k++)
        for (int i = 0; i < WP_TILE; i++) {
            float value = (float)(forms[2 * k] * (x[i] - sx) + forms[2 * k + 1] * (y[i] - sy));
            out[i] = WP_MAX(value, out[i]);
        }
}

/* log2 of a positive normal number, by the series of artanh around 1. */
WP_INLINE float wp_log2(float value) {
    int32_t bits, exponent;
    memcpy(&bits, &value, sizeof bits);
    exponent = (bits + 0x004afb0d) / 0x00800000 - 127;
    bits -= exponent * 0x00800000;
    memcpy(&value, &bits, sizeof bits);
    float s = (value - 1) / (value + 1), q = s * s;
    float tail = 0.5770780f + q * (0.4121986f + q * 0.3205989f);
    return (float)exponent + s * (2.8853901f + q * (0.9617967f + q * tail));
}

/* 2 to a power between -120 and 120, by Taylor's series around the nearest whole power. */
WP_INLINE float wp_exp2(float power) {
    int32_t whole = (int32_t)(power + 127.5f), bits = whole * 0x00800000;
    float scale, t = (power - (float)(whole - 127)) * 0.69314718f;
    memcpy(&scale, &bits, sizeof bits);
    return scale * (1 + t * (1 + t * (0.5f + t * (0.16666667f + t * (0.041666667f +
           t * (0.0083333333f + t * (0.0013888889f + t * 0.00019841270f)))))));
}

WP_VECTOR void wp_lp(WP_OFFSET_ARGS, float p) {
    for (int i = 0; i < WP_TILE; i++) {
        float dx = fabsf((float)(x[i] - sx)), dy = fabsf((float)(y[i] - sy));
        float large = WP_MAX(dx, dy), ratio = WP_MIN(dx, dy) / WP_MAX(large, 1e-30f);
        float power = p * wp_log2(WP_MAX(ratio, 1e-30f));
        out[i] = large * wp_exp2(wp_log2(1 + wp_exp2(WP_MAX(power, -100.0f))) / p);
    }
}

/* The arc between unit vectors a and b is 2 atan(|a - b| / |a + b|), which keeps its precision both
 * nearby and at the antipode. Halving the angle twice brings it within reach of a short series. */
WP_VECTOR void wp_arc(
    const double *WP_RESTRICT u, const double *WP_RESTRICT v, const double *WP_RESTRICT w,
    const double *at, float radius, float *WP_RESTRICT out
) {
    double su = at[0], sv = at[1], sw = at[2];
    for (int i = 0; i < WP_TILE; i++) {
        float a = (float)(u[i] - su), b = (float)(v[i] - sv), c = (float)(w[i] - sw);
        float d = (float)(u[i] + su), e = (float)(v[i] + sv), f = (float)(w[i] + sw);
        float t = sqrtf(a * a + b * b + c * c) / (2 + sqrtf(d * d + e * e + f * f));
        t = t / (1 + sqrtf(1 + t * t));
        float q = t * t;
        out[i] = 8 * radius * t * (1 - q * (1 / 3.f - q * (1 / 5.f - q * (1 / 7.f - q * (1 / 9.f -
                 q * (1 / 11.f - q * (1 / 13.f - q * (1 / 15.f))))))));
    }
}
