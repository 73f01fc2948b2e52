/* Compares sixteen tag bytes with one at once. */
#pragma once

#include "base/bytes.h"

/* Bit i of the result is set if tags[i] == tag. Always compiled, so that tests can check the
 * vector versions against it. */
static inline uint32_t tag_match_portable(const uint8_t tags[16], uint8_t tag) {
    const uint64_t low_bits = 0x7F7F7F7F7F7F7F7FU;
    uint32_t mask = 0;
    for (size_t half = 0; half < 2; half++) {
        uint64_t differences = load_le(tags + 8 * half, 8) ^ (tag * 0x0101010101010101U);
        uint64_t zeros = ~(((differences & low_bits) + low_bits) | differences | low_bits);
        /* The product gathers the top bit of each byte into the top byte. */
        mask |= (uint32_t)((zeros >> 7) * 0x0102040810204080U >> 56) << 8 * half;
    }
    return mask;
}

#if defined(__SSE2__)
#include <emmintrin.h>

static inline uint32_t tag_match(const uint8_t tags[16], uint8_t tag) {
    __m128i group = _mm_loadu_si128((const __m128i *)(const void *)tags);
    return (uint32_t)_mm_movemask_epi8(_mm_cmpeq_epi8(group, _mm_set1_epi8((char)tag)));
}

#elif defined(__aarch64__)
#include <arm_neon.h>

static inline uint32_t tag_match(const uint8_t tags[16], uint8_t tag) {
    uint8x16_t weights = vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201U));
    uint8x16_t bits = vandq_u8(vceqq_u8(vld1q_u8(tags), vdupq_n_u8(tag)), weights);
    return (uint32_t)vaddv_u8(vget_low_u8(bits)) | (uint32_t)vaddv_u8(vget_high_u8(bits)) << 8;
}

#else
#define tag_match tag_match_portable
#endif
