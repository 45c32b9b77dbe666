"""The vector instruction sets, as data.

A pattern is looked up by "operation:lane", then "operation:int" for integers, then "operation".
{0}, {1}... are operands, {s} is the lane (ps, pd, epi32, epi64), {v} its register type, and {w}
its width. + - * / and negation are the compiler's own vector operators.
"""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class InstructionSet:
    name: str
    condition: str  # for the preprocessor
    header: str
    register_bits: int
    register_constraint: str  # for inline assembly
    types: Mapping[str, str]
    patterns: Mapping[str, str]
    most_permuted: Mapping[int, int]  # rows of the largest table read by permutes, by lane width
    row_load_bytes: tuple[int, ...]  # how much one lane can load from a table's row, ascending


AVX512 = InstructionSet(
    name="avx512",
    condition="defined(__GNUC__) && defined(__AVX512F__)",
    header="immintrin.h",
    register_bits=512,
    register_constraint="v",
    types={
        "ps": "__m512",
        "pd": "__m512d",
        "epi32": "__m512i",
        "epi64": "__m512i",
        "mask32": "__mmask16",
        "mask64": "__mmask8",
    },
    patterns={
        "const": "_mm512_set1_{s}({0})",
        "const:epi32": "_mm512_set1_epi32((int){0})",
        "const:epi64": "_mm512_set1_epi64((long long){0})",
        "fma": "_mm512_fmadd_{s}({0}, {1}, {2})",
        "fms": "_mm512_fmsub_{s}({0}, {1}, {2})",
        "sqrt": "_mm512_sqrt_{s}({0})",
        "abs": "_mm512_abs_{s}({0})",
        "min": "_mm512_min_{s}({0}, {1})",
        "max": "_mm512_max_{s}({0}, {1})",
        "lt": "_mm512_cmp_{s}_mask({0}, {1}, _CMP_LT_OQ)",
        "le": "_mm512_cmp_{s}_mask({0}, {1}, _CMP_LE_OQ)",
        "eq": "_mm512_cmp_{s}_mask({0}, {1}, _CMP_EQ_OQ)",
        "lt:int": "_mm512_cmplt_epu{w}_mask({0}, {1})",
        "le:int": "_mm512_cmple_epu{w}_mask({0}, {1})",
        "eq:int": "_mm512_cmpeq_epu{w}_mask({0}, {1})",
        "min:int": "_mm512_min_epu{w}({0}, {1})",
        "max:int": "_mm512_max_epu{w}({0}, {1})",
        "both": "{0} & {1}",
        "either": "{0} | {1}",
        "not": "({m})~{0}",
        "any": "{0}",
        "not_all:mask32": "{0} != 0xffff",
        "not_all:mask64": "{0} != 0xff",
        "select": "_mm512_mask_blend_{s}({0}, {2}, {1})",
        "bits": "({v}){0}",
        "iadd": "_mm512_add_{s}({0}, {1})",
        "isub": "_mm512_sub_{s}({0}, {1})",
        "iand": "{0} & {1}",
        "ior": "{0} | {1}",
        "ixor": "{0} ^ {1}",
        "imul:epi32": "_mm512_mullo_epi32({0}, {1})",
        "imul:epi64": "_mm512_mullox_epi64({0}, {1})",
        "imul_halves": "_mm512_mul_epu32({0}, {1})",
        "from_bits": "({v}){0}",
        "to_float:ps": "_mm512_cvtepi32_ps({0})",
        "to_float:pd": "_mm512_cvtepi32_pd(_mm512_cvtepi64_epi32({0}))",
        "sar": "_mm512_srai_{s}({0}, {1})",
        "shr": "_mm512_srli_{s}({0}, {1})",
        "shl": "_mm512_slli_{s}({0}, {1})",
        "scale:epi32": "_mm512_mullo_epi32({0}, _mm512_set1_epi32({1}))",
        "scale:epi64": "_mm512_mul_epu32({0}, _mm512_set1_epi64({1}))",
        "low:ps": "_mm512_cvtps_pd(_mm512_castps512_ps256({0}))",
        "high:ps": "_mm512_cvtps_pd((__m256)_mm512_extractf64x4_pd((__m512d){0}, 1))",
        "low:epi32": "_mm512_cvtepu32_epi64(_mm512_castsi512_si256({0}))",
        "high:epi32": "_mm512_cvtepu32_epi64(_mm512_extracti64x4_epi64({0}, 1))",
        "low:mask32": "(__mmask8){0}",
        "high:mask32": "(__mmask8)({0} >> 8)",
        "narrow:mask64": "_mm512_kunpackb({1}, {0})",
        "gather:ps": "_mm512_i32gather_ps({1}, {0}, 4)",
        "gather:pd": "_mm512_i64gather_pd({1}, {0}, 8)",
        "load": "_mm512_loadu_{s}({0})",
        "store": "_mm512_storeu_{s}({0}, {1})",
        "store:int": "_mm512_storeu_si512({0}, {1})",
        "first_lanes": "({m})((1u << {0}) - 1)",
        "masked_load": "_mm512_maskz_loadu_{s}({1}, {0})",
        "masked_store": "_mm512_mask_storeu_{s}({0}, {1}, {2})",
        "evens": "_mm512_unpacklo_{s}({0}, {1})",
        "odds": "_mm512_unpackhi_{s}({0}, {1})",
    },
    most_permuted={32: 64, 64: 32},
    row_load_bytes=(16, 32),
)

# A condition is a vector of floats or doubles whose lanes are all ones or all zeros.
AVX2 = InstructionSet(
    name="avx2",
    condition="defined(__GNUC__) && defined(__AVX2__) && defined(__FMA__)",
    header="immintrin.h",
    register_bits=256,
    register_constraint="x",
    types={
        "ps": "__m256",
        "pd": "__m256d",
        "epi32": "__m256i",
        "epi64": "__m256i",
        "mask32": "__m256",
        "mask64": "__m256d",
    },
    patterns={
        "const": "_mm256_set1_{s}({0})",
        "const:epi32": "_mm256_set1_epi32((int){0})",
        "const:epi64": "_mm256_set1_epi64x((long long){0})",
        "fma": "_mm256_fmadd_{s}({0}, {1}, {2})",
        "fms": "_mm256_fmsub_{s}({0}, {1}, {2})",
        "sqrt": "_mm256_sqrt_{s}({0})",
        "abs": "_mm256_andnot_{s}(_mm256_set1_{s}(-0.0f), {0})",
        "min": "_mm256_min_{s}({0}, {1})",
        "max": "_mm256_max_{s}({0}, {1})",
        "flipsign": "_mm256_xor_{s}({0}, _mm256_and_{s}({1}, _mm256_set1_{s}(-0.0f)))",
        "lt": "_mm256_cmp_{s}({0}, {1}, _CMP_LT_OQ)",
        "le": "_mm256_cmp_{s}({0}, {1}, _CMP_LE_OQ)",
        "eq": "_mm256_cmp_{s}({0}, {1}, _CMP_EQ_OQ)",
        "lt:int": "{name}_below_{s}({0}, {1})",
        "le:int": "({m})~(__m256i){name}_below_{s}({1}, {0})",
        "eq:int": "({m})_mm256_cmpeq_{s}({0}, {1})",
        "min:epi32": "_mm256_min_epu32({0}, {1})",
        "max:epi32": "_mm256_max_epu32({0}, {1})",
        "min:epi64": "_mm256_blendv_epi8({1}, {0}, (__m256i){name}_below_{s}({0}, {1}))",
        "max:epi64": "_mm256_blendv_epi8({0}, {1}, (__m256i){name}_below_{s}({0}, {1}))",
        "both:mask32": "_mm256_and_ps({0}, {1})",
        "both:mask64": "_mm256_and_pd({0}, {1})",
        "either:mask32": "_mm256_or_ps({0}, {1})",
        "either:mask64": "_mm256_or_pd({0}, {1})",
        "not": "({m})~(__m256i){0}",
        "any:mask32": "_mm256_movemask_ps({0})",
        "any:mask64": "_mm256_movemask_pd({0})",
        "not_all:mask32": "_mm256_movemask_ps({0}) != 0xff",
        "not_all:mask64": "_mm256_movemask_pd({0}) != 0xf",
        "select": "_mm256_blendv_{s}({2}, {1}, {0})",
        "select:int": "_mm256_blendv_epi8({2}, {1}, (__m256i){0})",
        "bits": "({v}){0}",
        "iadd": "_mm256_add_{s}({0}, {1})",
        "isub": "_mm256_sub_{s}({0}, {1})",
        "iand": "{0} & {1}",
        "ior": "{0} | {1}",
        "ixor": "{0} ^ {1}",
        "imul:epi32": "_mm256_mullo_epi32({0}, {1})",
        "imul:epi64": "(__m256i)((__v4du){0} * (__v4du){1})",
        "imul_halves": "_mm256_mul_epu32({0}, {1})",
        "from_bits": "({v}){0}",
        "to_float:ps": "_mm256_cvtepi32_ps({0})",
        "sar:epi32": "_mm256_srai_epi32({0}, {1})",
        "shr": "_mm256_srli_{s}({0}, {1})",
        "shl": "_mm256_slli_{s}({0}, {1})",
        "scale:epi32": "_mm256_mullo_epi32({0}, _mm256_set1_epi32({1}))",
        "scale:epi64": "_mm256_mul_epu32({0}, _mm256_set1_epi64x({1}))",
        "low:ps": "_mm256_cvtps_pd(_mm256_castps256_ps128({0}))",
        "high:ps": "_mm256_cvtps_pd(_mm256_extractf128_ps({0}, 1))",
        "low:epi32": "_mm256_cvtepu32_epi64(_mm256_castsi256_si128({0}))",
        "high:epi32": "_mm256_cvtepu32_epi64(_mm256_extracti128_si256({0}, 1))",
        "low:mask32": "(__m256d)_mm256_cvtepi32_epi64(_mm256_castsi256_si128((__m256i){0}))",
        "high:mask32": "(__m256d)_mm256_cvtepi32_epi64(_mm256_extracti128_si256((__m256i){0}, 1))",
        "narrow:pd": "_mm256_set_m128(_mm256_cvtpd_ps({1}), _mm256_cvtpd_ps({0}))",
        "narrow:mask64": "(__m256){name}_narrow_epi64((__m256i){0}, (__m256i){1})",
        "gather:ps": "_mm256_i32gather_ps({0}, {1}, 4)",
        "gather:pd": "_mm256_i64gather_pd({0}, {1}, 8)",
        "load": "_mm256_loadu_{s}({0})",
        "store": "_mm256_storeu_{s}({0}, {1})",
        "store:int": "_mm256_storeu_si256((void *){0}, {1})",
        "first_lanes:ps": (
            "(__m256)(_mm256_setr_ps(0, 1, 2, 3, 4, 5, 6, 7) < _mm256_set1_ps((float){0}))"
        ),
        "first_lanes:pd": ("(__m256d)(_mm256_setr_pd(0, 1, 2, 3) < _mm256_set1_pd((double){0}))"),
        "masked_load": "_mm256_maskload_{s}({0}, (__m256i){1})",
        "masked_store": "_mm256_maskstore_{s}({0}, (__m256i){1}, {2})",
        "evens": "_mm256_unpacklo_{s}({0}, {1})",
        "odds": "_mm256_unpackhi_{s}({0}, {1})",
    },
    most_permuted={32: 32, 64: 8},
    row_load_bytes=(16,),
)

_NEON_SUFFIXES = {"ps": "f32", "pd": "f64", "epi32": "u32", "epi64": "u64"}
_NEON_ON_EACH_LANE = {
    "const": "vdupq_n_T({0})",
    "fma": "vfmaq_T({2}, {0}, {1})",
    "fms": "vfmaq_T(-{2}, {0}, {1})",
    "sqrt": "vsqrtq_T({0})",
    "abs": "vabsq_T({0})",
    "lt": "vcltq_T({0}, {1})",
    "le": "vcleq_T({0}, {1})",
    "eq": "vceqq_T({0}, {1})",
    "select": "vbslq_T({0}, {1}, {2})",
    "load": "vld1q_T({0})",
    "store": "vst1q_T({0}, {1})",
    "evens": "vzip1q_T({0}, {1})",
    "odds": "vzip2q_T({0}, {1})",
}

# A condition is a vector of integers whose lanes are all ones or all zeros. Tables are stored as
# for AVX2, and what that permutes is loaded lane by lane.
NEON = InstructionSet(
    name="neon",
    condition="defined(__GNUC__) && defined(__AARCH64EL__) && defined(__ARM_NEON)",
    header="arm_neon.h",
    register_bits=128,
    register_constraint="w",
    types={
        "ps": "float32x4_t",
        "pd": "float64x2_t",
        "epi32": "uint32x4_t",
        "epi64": "uint64x2_t",
        "mask32": "uint32x4_t",
        "mask64": "uint64x2_t",
    },
    patterns={
        **{
            f"{operation}:{lane}": pattern.replace("T", suffix)
            for operation, pattern in _NEON_ON_EACH_LANE.items()
            for lane, suffix in _NEON_SUFFIXES.items()
        },
        "both": "{0} & {1}",
        "either": "{0} | {1}",
        "not": "~{0}",
        "any": "vmaxvq_u32((uint32x4_t){0})",
        "not_all": "!vminvq_u32((uint32x4_t){0})",
        "bits": "({v}){0}",
        "from_bits": "({v}){0}",
        "to_float:ps": "vcvtq_f32_s32((int32x4_t){0})",
        "to_float:pd": "vcvtq_f64_s64(vmovl_s32(vmovn_s64((int64x2_t){0})))",
        "iadd": "{0} + {1}",
        "isub": "{0} - {1}",
        "imul": "{0} * {1}",
        "imul_halves": "vmull_u32(vmovn_u64({0}), vmovn_u64({1}))",
        "iand": "{0} & {1}",
        "ior": "{0} | {1}",
        "ixor": "{0} ^ {1}",
        "shl": "{0} << {1}",
        "shr": "{0} >> {1}",
        "sar:epi32": "({v})((int32x4_t){0} >> {1})",
        "sar:epi64": "({v})((int64x2_t){0} >> {1})",
        "scale": "{0} * {1}",
        "low:ps": "vcvt_f64_f32(vget_low_f32({0}))",
        "high:ps": "vcvt_high_f64_f32({0})",
        "low:epi32": "vmovl_u32(vget_low_u32({0}))",
        "high:epi32": "vmovl_high_u32({0})",
        "low:mask32": "(uint64x2_t)vmovl_s32(vget_low_s32((int32x4_t){0}))",
        "high:mask32": "(uint64x2_t)vmovl_high_s32((int32x4_t){0})",
        "narrow:pd": "vcvt_high_f32_f64(vcvt_f32_f64({0}), {1})",
        "narrow": "vuzp1q_u32((uint32x4_t){0}, (uint32x4_t){1})",
    },
    most_permuted=AVX2.most_permuted,
    row_load_bytes=(16,),
)

INSTRUCTION_SETS = (AVX512, AVX2, NEON)  # of one architecture, the best first
