/* Stands in for <immintrin.h> on a CPU without AVX-512: SIMDe, and what it lacks or gets wrong.  */

#ifndef EMULATED_AVX512_H
#define EMULATED_AVX512_H
#pragma GCC system_header
#pragma GCC diagnostic ignored "-Wstringop-overread" /* SIMDe types the address of a load.  */

#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/simde-common.h>
/* Compiled only if used, and only once.  */
#undef SIMDE_FUNCTION_ATTRIBUTES
#undef SIMDE_HUGE_FUNCTION_ATTRIBUTES
#ifdef __clang__
#define SIMDE_FUNCTION_ATTRIBUTES static inline __attribute__((noinline))
#else /* At -O2, GCC 12 miscompiles calls with such wide arguments if it may look into the callee.  */
#define SIMDE_FUNCTION_ATTRIBUTES static inline __attribute__((noipa))
#endif
#define SIMDE_HUGE_FUNCTION_ATTRIBUTES SIMDE_FUNCTION_ATTRIBUTES

#include <math.h>
#include <simde/simde-f16.h>
#include <simde/x86/avx512.h>
#include <stdint.h>
#include <string.h>

#define __mmask8 simde__mmask8
#define __mmask16 simde__mmask16

/* The first n values of type T in the vector v.  */
#define LANES(T, n, name, v) \
  T name[n]; \
  memcpy(name, &v, sizeof name)

/* A function whose result has n lanes of type T, of which lane i is `value`.  */
#define BY_LANE(V, name, parameters, lanes, T, n, value) \
  SIMDE_FUNCTION_ATTRIBUTES V emulated_##name parameters \
  { \
    lanes; \
    T results[n]; \
    V result; \
    for (int i = 0; i < n; i++) \
      results[i] = (T)(value); \
    memcpy(&result, results, sizeof result); \
    return result; \
  }

#define CONVERSION(V, name, W, From, To, n) \
  BY_LANE(V, name, (W a), LANES(From, n, x, a), To, n, x[i])
CONVERSION(__m256i, cvtepi32_epi16, __m512i, uint32_t, uint16_t, 16)
CONVERSION(__m512d, cvtepi32_pd, __m256i, int32_t, double, 8)
CONVERSION(__m512, cvtepi32_ps, __m512i, int32_t, float, 16)
CONVERSION(__m512i, cvtepu16_epi32, __m256i, uint16_t, uint32_t, 16)
CONVERSION(__m512i, cvtepu32_epi64, __m256i, uint32_t, uint64_t, 8)
CONVERSION(__m256, cvtpd_ps, __m512d, double, float, 8)
CONVERSION(__m512d, cvtps_pd, __m256, float, double, 8)

BY_LANE(__m512, cvtph_ps, (__m256i a), LANES(simde_float16, 16, x, a), float, 16,
        simde_float16_to_float32(x[i]))
BY_LANE(__m256i, cvtps_ph, (__m512 a), , uint16_t, 16,
        simde_float16_as_uint16(simde_float16_from_float32(a[i])))

/* Masked lanes touch no memory.  */
#define ON_FLOATS(V, s, T, n, fused, I) \
  BY_LANE(V, fmadd_##s, (V a, V b, V c), , T, n, fused(a[i], b[i], c[i])) \
  BY_LANE(V, maskz_loadu_##s, (unsigned mask, const T *x), , T, n, mask >> i & 1 ? x[i] : 0) \
  BY_LANE(V, gather_##s, (__m512i rows, const void *start, int scale), LANES(I, n, row, rows); \
          T entry, T, n, (memcpy(&entry, (const char *)start + row[i] * scale, sizeof entry), entry)) \
  SIMDE_FUNCTION_ATTRIBUTES void emulated_mask_storeu_##s(T *y, unsigned mask, V a) \
  { \
    for (int i = 0; i < n; i++) \
      if (mask >> i & 1) \
        y[i] = a[i]; \
  }
ON_FLOATS(__m512, ps, float, 16, fmaf, int32_t)
ON_FLOATS(__m512d, pd, double, 8, fma, int64_t)

/* As functions: SIMDe's macros for these are long, and slow to compile.  */
#define COMPARISON(name, predicate) \
  SIMDE_FUNCTION_ATTRIBUTES __mmask16 emulated_ps##name(__m512 a, __m512 b) \
  { \
    return simde_mm512_cmp_ps_mask(a, b, predicate); \
  } \
  SIMDE_FUNCTION_ATTRIBUTES __mmask8 emulated_pd##name(__m512d a, __m512d b) \
  { \
    return simde_mm512_cmp_pd_mask(a, b, predicate); \
  }
COMPARISON(_CMP_LT_OQ, SIMDE_CMP_LT_OQ)
COMPARISON(_CMP_LE_OQ, SIMDE_CMP_LE_OQ)
COMPARISON(_CMP_EQ_OQ, SIMDE_CMP_EQ_OQ)
COMPARISON(_CMP_UNORD_Q, SIMDE_CMP_UNORD_Q)
#undef _mm512_cmp_ps_mask
#undef _mm512_cmp_pd_mask
#define _mm512_cmp_ps_mask(a, b, predicate) emulated_ps##predicate(a, b)
#define _mm512_cmp_pd_mask(a, b, predicate) emulated_pd##predicate(a, b)

typedef int32_t emulated_i32 __attribute__((vector_size(64)));
typedef int64_t emulated_i64 __attribute__((vector_size(64)));
typedef uint64_t emulated_u64 __attribute__((vector_size(64)));

/* SIMDe keeps the sign of -0 and of NaN in abs, and rounds the product in fma.  */
#undef _mm512_abs_ps
#undef _mm512_abs_pd
#define _mm512_abs_ps(a) ((__m512)((emulated_i32)(a) & INT32_MAX))
#define _mm512_abs_pd(a) ((__m512d)((emulated_i64)(a) & INT64_MAX))
#undef _mm512_fmadd_ps
#undef _mm512_fmadd_pd
#undef _mm512_fmsub_ps
#undef _mm512_fmsub_pd
#define _mm512_fmadd_ps emulated_fmadd_ps
#define _mm512_fmadd_pd emulated_fmadd_pd
#define _mm512_fmsub_ps(a, b, c) emulated_fmadd_ps(a, b, -(c))
#define _mm512_fmsub_pd(a, b, c) emulated_fmadd_pd(a, b, -(c))

/* A later SIMDe has some of these.  */
#undef _mm512_cvtepi32_epi16
#define _mm512_cvtepi32_epi16 emulated_cvtepi32_epi16
#undef _mm512_cvtepi32_pd
#define _mm512_cvtepi32_pd emulated_cvtepi32_pd
#undef _mm512_cvtepi32_ps
#define _mm512_cvtepi32_ps emulated_cvtepi32_ps
#undef _mm512_cvtepu16_epi32
#define _mm512_cvtepu16_epi32 emulated_cvtepu16_epi32
#undef _mm512_cvtepu32_epi64
#define _mm512_cvtepu32_epi64 emulated_cvtepu32_epi64
#undef _mm512_cvtpd_ps
#define _mm512_cvtpd_ps emulated_cvtpd_ps
#undef _mm512_cvtps_pd
#define _mm512_cvtps_pd emulated_cvtps_pd
#undef _mm512_maskz_loadu_ps
#define _mm512_maskz_loadu_ps emulated_maskz_loadu_ps
#undef _mm512_maskz_loadu_pd
#define _mm512_maskz_loadu_pd emulated_maskz_loadu_pd
#undef _mm512_mask_storeu_ps
#define _mm512_mask_storeu_ps emulated_mask_storeu_ps
#undef _mm512_mask_storeu_pd
#define _mm512_mask_storeu_pd emulated_mask_storeu_pd
#undef _mm512_i32gather_ps
#define _mm512_i32gather_ps emulated_gather_ps
#undef _mm512_i64gather_pd
#define _mm512_i64gather_pd emulated_gather_pd
#undef _mm512_cmpeq_epu32_mask
#define _mm512_cmpeq_epu32_mask simde_mm512_cmpeq_epi32_mask
#undef _mm512_cmpeq_epu64_mask
#define _mm512_cmpeq_epu64_mask simde_mm512_cmpeq_epi64_mask
#undef _mm512_cmplt_epu32_mask
#define _mm512_cmplt_epu32_mask(a, b) ((__mmask16)~simde_mm512_cmpge_epu32_mask(a, b))
#undef _mm512_cmplt_epu64_mask
#define _mm512_cmplt_epu64_mask(a, b) ((__mmask8)~simde_mm512_cmpge_epu64_mask(a, b))
#undef _mm512_kunpackb
#define _mm512_kunpackb(high, low) ((__mmask16)((uint8_t)(high) << 8 | (uint8_t)(low)))
#undef _mm512_mullox_epi64
#define _mm512_mullox_epi64(a, b) ((__m512i)((emulated_u64)(a) * (emulated_u64)(b)))
#undef _mm512_srai_epi32
#define _mm512_srai_epi32(a, count) ((__m512i)((emulated_i32)(a) >> (count)))
#undef _mm512_srai_epi64
#define _mm512_srai_epi64(a, count) ((__m512i)((emulated_i64)(a) >> (count)))
#undef _mm512_shuffle_f64x2
#define _mm512_shuffle_f64x2(a, b, order) \
  ((__m512d)simde_mm512_shuffle_f32x4((__m512)(a), (__m512)(b), order))
#undef _mm512_shuffle_f32x4
#define _mm512_shuffle_f32x4 simde_mm512_shuffle_f32x4
#undef _mm512_cvtph_ps
#define _mm512_cvtph_ps emulated_cvtph_ps
#undef _mm512_cvtps_ph
#define _mm512_cvtps_ph(a, to_nearest) emulated_cvtps_ph(a)

#endif
