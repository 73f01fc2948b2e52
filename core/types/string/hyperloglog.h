/* HyperLogLogs, which estimate how many different elements they have been given. Each is a string
 * in Redis's format, so that it can be copied from one server to the other.
 *
 *     bytes 0-3    "HYLL"
 *     byte  4      0 if it is dense, or 1 if it is sparse
 *     bytes 8-15   an earlier estimate, little-endian; the highest bit says that it is out of date
 *     the rest     16,384 registers
 *
 * An element's hash picks a register and a rank, and the register keeps the highest rank that it
 * has seen. Dense registers take six bits each, lowest bit first. Sparse ones are coded as runs:
 *
 *     00nnnnnn            n + 1 registers are zero
 *     01nnnnnn nnnnnnnn   the same, with the high bits of n first
 *     1rrrrrnn            n + 1 registers have the rank r + 1
 *
 * A sparse string is corrupt if its runs do not add up to all the registers. Clients can store any
 * bytes, so every function here allows for that. */
#pragma once

#include "base/bytes.h"

enum {
    HLL_REGISTERS = 1 << 14,
    HLL_HEADER_BYTES = 16,
    HLL_DENSE_BYTES = HLL_HEADER_BYTES + HLL_REGISTERS * 6 / 8,
    HLL_MOST_BYTES = HLL_HEADER_BYTES + 2 * HLL_REGISTERS, /* a longer string is corrupt */
    HLL_EMPTY_BYTES = HLL_HEADER_BYTES + 2,
    HLL_MOST_GROWTH = 3, /* of a string that stays sparse, when one register is raised */
    HLL_MOST_SPARSE_RANK = 32,
};

/* A copy of a string. If `length` exceeds HLL_MOST_BYTES, it has only that many. */
struct hll {
    size_t length;
    unsigned char bytes[HLL_MOST_BYTES];
};

/* One byte for each register, for working on several HyperLogLogs together. */
struct hll_union {
    uint8_t ranks[HLL_REGISTERS];
};

struct hll_element {
    uint16_t index; /* of its register */
    uint8_t rank;
};

struct hll_element hll_hash(struct slice bytes);

void hll_init(struct hll *hll);

/* Whether the string claims to be a HyperLogLog. The functions below are only for one that does. */
bool hll_has_header(const struct hll *hll);

static inline bool hll_is_dense(const struct hll *hll) {
    return hll->bytes[4] == 0;
}

/* --- Changing --------------------------------------------------------------------------------- */

enum hll_change { HLL_SAME, HLL_RAISED, HLL_CORRUPT };

/* A sparse string becomes dense rather than grow past `most_sparse_bytes`. */
enum hll_change hll_add(struct hll *hll, struct hll_element element, size_t most_sparse_bytes);

/* False if it is corrupt. */
bool hll_make_dense(struct hll *hll);

/* Marks the header's estimate as out of date. Call it before storing a changed string. */
void hll_forget_estimate(struct hll *hll);

/* Raises each rank of the union to that of `hll`. False if that is corrupt. */
bool hll_union_add(struct hll_union *all, const struct hll *hll);

/* --- Estimating ------------------------------------------------------------------------------- */

/* False if the header's estimate is out of date. */
bool hll_stored_estimate(const struct hll *hll, int64_t *estimate);

int64_t hll_union_estimate(const struct hll_union *all);
