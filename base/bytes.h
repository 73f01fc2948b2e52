/* Byte strings, little-endian fields and a little arithmetic that every module needs. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <strings.h>

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
/* For the rare part of a function, so that the usual part is small enough to be inlined. */
#define NOINLINE __attribute__((noinline))
/* For a loop that every request passes through: all that it calls is inlined, but for the above. */
#define FLATTEN __attribute__((flatten))

static inline void prefetch(const void *address) {
    __builtin_prefetch(address);
    /* GCC takes a loop or a function that only prefetches for dead code. */
    __asm__ volatile("");
}

/* Bytes owned by someone else. They may hold NULs and need not end in one. */
struct slice {
    const char *data;
    size_t length;
};

static inline struct slice slice_of(const char *text) {
    return (struct slice){text, strlen(text)};
}

static inline bool slices_equal(struct slice a, struct slice b) {
    return a.length == b.length && memcmp(a.data, b.data, a.length) == 0;
}

static inline bool slice_starts_with(struct slice bytes, struct slice start) {
    return bytes.length >= start.length && memcmp(bytes.data, start.data, start.length) == 0;
}

/* One of them holds no NUL. */
static inline bool slices_equal_ignoring_case(struct slice a, struct slice b) {
    return a.length == b.length && strncasecmp(a.data, b.data, a.length) == 0;
}

static inline uint64_t min_u64(uint64_t a, uint64_t b) {
    return a < b ? a : b;
}

static inline uint64_t max_u64(uint64_t a, uint64_t b) {
    return a > b ? a : b;
}

static inline uint64_t clamp_u64(uint64_t value, uint64_t low, uint64_t high) {
    return min_u64(max_u64(value, low), high);
}

/* a - b, or 0 if b is the larger. */
static inline uint64_t excess_u64(uint64_t a, uint64_t b) {
    return a > b ? a - b : 0;
}

/* `unit` is a power of two. */
static inline uint64_t round_down(uint64_t value, uint64_t unit) {
    return value & ~(unit - 1);
}

static inline uint64_t round_up(uint64_t value, uint64_t unit) {
    return round_down(value + unit - 1, unit);
}

/* `value` is not zero. */
static inline unsigned floor_log2(uint64_t value) {
    return 63U - (unsigned)__builtin_clzll(value);
}

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "only little-endian hosts are supported");

static inline uint64_t load_le(const void *from, size_t width) {
    uint64_t value = 0;
    memcpy(&value, from, width);
    return value;
}

static inline void store_le(void *to, uint64_t value, size_t width) {
    memcpy(to, &value, width);
}
