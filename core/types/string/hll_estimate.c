/* The hash and the estimator of a HyperLogLog. Both must give exactly what Redis's give. */
#include <math.h>

#include "core/types/string/hyperloglog.h"

enum { INDEX_BITS = 14, HIGHEST_RANK = 64 - INDEX_BITS + 1, RANKS = 64 };

/* MurmurHash64A, with the seed that the format prescribes. */
static uint64_t murmur(struct slice bytes) {
    const uint64_t seed = 0xADC83B19, factor = 0xC6A4A7935BD1E995;
    const unsigned shift = 47;
    uint64_t hash = seed ^ bytes.length * factor;
    size_t at = 0;
    for (; at + 8 <= bytes.length; at += 8) {
        uint64_t word = load_le(bytes.data + at, 8) * factor;
        hash = (hash ^ (word ^ word >> shift) * factor) * factor;
    }
    if (at < bytes.length) hash = (hash ^ load_le(bytes.data + at, bytes.length - at)) * factor;
    hash = (hash ^ hash >> shift) * factor;
    return hash ^ hash >> shift;
}

/* The lowest bits pick the register. The rank is the place of the lowest set bit among the rest. */
struct hll_element hll_hash(struct slice bytes) {
    uint64_t hash = murmur(bytes), rest = hash >> INDEX_BITS;
    return (struct hll_element){(uint16_t)(hash % HLL_REGISTERS),
                                (uint8_t)(rest ? __builtin_ctzll(rest) + 1 : HIGHEST_RANK)};
}

/* --- Otmar Ertl's improved estimator ---------------------------------------------------------- */

/* Corrects for the share of the registers that are zero, which is less than 1. */
static double sigma(double share) {
    double sum = share, before = -1, power = share, weight = 1;
    while (sum != before) {
        before = sum;
        power *= power;
        sum += power * weight;
        weight *= 2;
    }
    return sum;
}

/* Corrects for the registers that have the highest rank, given the share of the others. */
static double tau(double share) {
    if (share == 0 || share == 1) return 0;
    double sum = 1 - share, before = -1, root = share, weight = 1;
    while (sum != before) {
        before = sum;
        root = sqrt(root);
        weight /= 2;
        sum -= (1 - root) * (1 - root) * weight;
    }
    return sum / 3;
}

/* Neighbours often have the same rank, and counting them apart lets the additions overlap. */
static void count_ranks(const struct hll_union *all, unsigned counts[RANKS]) {
    unsigned lanes[4][RANKS] = {0};
    for (const uint8_t *rank = all->ranks; rank < all->ranks + HLL_REGISTERS; rank += 4) {
        lanes[0][rank[0]]++;
        lanes[1][rank[1]]++;
        lanes[2][rank[2]]++;
        lanes[3][rank[3]]++;
    }
    for (size_t i = 0; i < RANKS; i++)
        counts[i] = lanes[0][i] + lanes[1][i] + lanes[2][i] + lanes[3][i];
}

int64_t hll_union_estimate(const struct hll_union *all) {
    const double registers = HLL_REGISTERS, alpha = 0.5 / M_LN2;
    unsigned counts[RANKS];
    count_ranks(all, counts);
    if (counts[0] == HLL_REGISTERS) return 0;
    double sum = registers * tau(1 - counts[HIGHEST_RANK] / registers);
    for (size_t rank = HIGHEST_RANK - 1; rank > 0; rank--) sum = (sum + counts[rank]) / 2;
    sum += registers * sigma(counts[0] / registers);
    double estimate = sum > 0 ? alpha * registers * registers / sum : INFINITY;
    /* Only made-up registers give so large a number. Redis replies with this one for it. */
    return estimate < 0x1p63 ? llround(estimate) : INT64_MIN;
}
