/* Run-time choice of the instruction set.
 *
 * A function marked WP_VECTOR is compiled twice, for AVX2 and for the baseline, and the loader
 * picks one. WP_WIDE adds AVX-512, for the functions that gain by it. None uses fused multiply-add
 * and sums keep WP_LANES separate partial sums, so all give the same bits.
 */
#ifndef WEBERPCM_SIMD_H
#define WEBERPCM_SIMD_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define WP_TILE 64
#define WP_LANES 8

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) && \
    !defined(WEBERPCM_BASELINE)
#define WP_VECTOR static __attribute__((target_clones("avx2", "default"), unused))
#define WP_WIDE static __attribute__((target_clones("avx512f", "avx2", "default"), unused))
#define WP_VECTOR_PATH \
    (__builtin_cpu_supports("avx512f") ? "avx512" \
     : __builtin_cpu_supports("avx2") ? "avx2" : "baseline")
#else
#define WP_WIDE static inline
#define WP_VECTOR static inline
#define WP_VECTOR_PATH "baseline"
#endif

#if defined(_MSC_VER)
#define WP_INLINE static __forceinline
#else
#define WP_INLINE static inline __attribute__((always_inline))
#endif
#define WP_RESTRICT __restrict

/* GCC would unroll a short loop before it tries to vectorise it, and then fail to. */
#if defined(__GNUC__) && !defined(__clang__)
#define WP_LOOP _Pragma("GCC ivdep") _Pragma("GCC unroll 2")
#else
#define WP_LOOP
#endif

/* Unlike fminf and fmaxf these ignore NaN's rules, so they become one vector instruction. */
#define WP_MIN(a, b) ((a) < (b) ? (a) : (b))
#define WP_MAX(a, b) ((a) > (b) ? (a) : (b))

/* The largest of a tile's values. They are never negative, so their bits order as integers do. */
WP_INLINE float wp_tile_max(const float *WP_RESTRICT values) {
    int32_t top = 0;
    float result;
    for (int i = 0; i < WP_TILE; i++) {
        int32_t bits;
        memcpy(&bits, values + i, sizeof bits);
        top = WP_MAX(top, bits);
    }
    memcpy(&result, &top, sizeof result);
    return result;
}

#endif
