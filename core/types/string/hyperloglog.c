/* The two encodings. hll_estimate.c has the hash and the estimator. */
#include "core/types/string/hyperloglog.h"

enum { ENCODING_BYTE = 4, ESTIMATE_OFFSET = 8, LAST_ESTIMATE_BYTE = 15, OUT_OF_DATE = 0x80 };

/* --- The header ------------------------------------------------------------------------------- */

bool hll_has_header(const struct hll *hll) {
    if (hll->length < HLL_HEADER_BYTES || memcmp(hll->bytes, "HYLL", 4) != 0) return false;
    return hll_is_dense(hll) ? hll->length == HLL_DENSE_BYTES : hll->bytes[ENCODING_BYTE] == 1;
}

void hll_forget_estimate(struct hll *hll) {
    hll->bytes[LAST_ESTIMATE_BYTE] |= OUT_OF_DATE;
}

bool hll_stored_estimate(const struct hll *hll, int64_t *estimate) {
    *estimate = (int64_t)load_le(hll->bytes + ESTIMATE_OFFSET, 8);
    return !(hll->bytes[LAST_ESTIMATE_BYTE] & OUT_OF_DATE);
}

/* --- Dense registers: four in every three bytes ----------------------------------------------- */

enum { RANK_BITS = 6, RANK_MASK = 63, GROUP = 4, GROUP_BYTES = 3 };

static size_t group_offset(size_t index) {
    return HLL_HEADER_BYTES + index / GROUP * GROUP_BYTES;
}

static uint32_t load_group(const struct hll *hll, size_t index) {
    return (uint32_t)(load_le(hll->bytes + group_offset(index) - 1, 4) >> 8);
}

static enum hll_change add_to_dense(struct hll *hll, struct hll_element element) {
    unsigned shift = element.index % GROUP * RANK_BITS;
    uint32_t group = load_group(hll, element.index), old = group >> shift & RANK_MASK;
    if (old >= element.rank) return HLL_SAME;
    store_le(hll->bytes + group_offset(element.index), group ^ (old ^ element.rank) << shift,
             GROUP_BYTES);
    return HLL_RAISED;
}

static void unite_dense(struct hll_union *all, const struct hll *hll) {
    enum { BLOCK = 256 }; /* unpacked first, so that the compiler can compare many at once */
    for (size_t first = 0; first < HLL_REGISTERS; first += BLOCK) {
        uint8_t ranks[BLOCK], *highest = all->ranks + first;
        for (size_t i = 0; i < BLOCK; i += GROUP) {
            uint32_t group = load_group(hll, first + i);
            uint32_t pairs = (group & 0xFFF) | (group & 0xFFF000) << 4;
            store_le(ranks + i, (pairs & 0x003F003F) | (pairs & 0x0FC00FC0) << 2, GROUP);
        }
        for (size_t i = 0; i < BLOCK; i++)
            highest[i] = ranks[i] > highest[i] ? ranks[i] : highest[i];
    }
}

/* --- Sparse registers ------------------------------------------------------------------------- */

enum { RANKED = 0x80, LONG_ZEROS = 0x40, MOST_SHORT_ZEROS = 64, MOST_RANKED = 4 };

struct run {
    size_t registers;
    unsigned rank;
    size_t code_bytes;
};

/* A code that the end of the string cuts short is read as if a zero followed. */
static inline struct run run_at(const struct hll *hll, size_t at) {
    unsigned code = hll->bytes[at];
    if (code & RANKED) return (struct run){(code & 3) + 1, (code >> 2 & 31) + 1, 1};
    if (!(code & LONG_ZEROS)) return (struct run){code + 1, 0, 1};
    unsigned low = at + 1 < hll->length ? hll->bytes[at + 1] : 0;
    return (struct run){((code & 63) << 8 | low) + 1, 0, 2};
}

/* Returns the bytes that it has written, which are none for an empty run. */
static size_t write_run(unsigned char *to, size_t registers, unsigned rank) {
    if (!registers) return 0;
    size_t n = registers - 1;
    if (rank || registers <= MOST_SHORT_ZEROS) {
        to[0] = (unsigned char)(rank ? RANKED | (rank - 1) << 2 | n : n);
        return 1;
    }
    to[0] = (unsigned char)(LONG_ZEROS | n >> 8);
    to[1] = (unsigned char)n;
    return 2;
}

void hll_init(struct hll *hll) {
    static const char header[HLL_HEADER_BYTES] = "HYLL\1";
    memcpy(hll->bytes, header, sizeof header);
    hll->length = sizeof header + write_run(hll->bytes + sizeof header, HLL_REGISTERS, 0);
}

static bool unite_sparse(struct hll_union *all, const struct hll *hll) {
    if (hll->length > HLL_MOST_BYTES) return false;
    size_t index = 0;
    for (size_t at = HLL_HEADER_BYTES; at < hll->length;) {
        struct run run = run_at(hll, at);
        if (index + run.registers > HLL_REGISTERS) return false;
        for (size_t i = index; run.rank && i < index + run.registers; i++)
            all->ranks[i] = (uint8_t)max_u64(all->ranks[i], run.rank);
        index += run.registers;
        at += run.code_bytes;
    }
    return index == HLL_REGISTERS;
}

static void splice(struct hll *hll, size_t at, size_t removed, const unsigned char *codes,
                   size_t added) {
    memmove(hll->bytes + at + added, hll->bytes + at + removed, hll->length - at - removed);
    memcpy(hll->bytes + at, codes, added);
    hll->length += added - removed;
}

/* Joins neighbours of the same rank. Looking exactly as far as Redis does gives the same bytes. */
static void join_runs(struct hll *hll, size_t at) {
    enum { LOOKS = 5 };
    for (unsigned look = 0; look < LOOKS && at + 1 < hll->length; look++) {
        struct run run = run_at(hll, at), next = run_at(hll, at + 1);
        if (run.rank && run.rank == next.rank && run.registers + next.registers <= MOST_RANKED) {
            unsigned char code[2];
            splice(hll, at, 2, code, write_run(code, run.registers + next.registers, run.rank));
        } else {
            at += run.code_bytes;
        }
    }
}

static enum hll_change add_as_dense(struct hll *hll, struct hll_element element) {
    return hll_make_dense(hll) ? add_to_dense(hll, element) : HLL_CORRUPT;
}

static enum hll_change add_to_sparse(struct hll *hll, struct hll_element element,
                                     size_t most_bytes) {
    if (hll->length > HLL_MOST_BYTES) return HLL_CORRUPT;
    if (element.rank > HLL_MOST_SPARSE_RANK) return add_as_dense(hll, element);
    size_t at = HLL_HEADER_BYTES, previous = at, before = element.index;
    struct run run = {0};
    for (; at < hll->length && (run = run_at(hll, at)).registers <= before; at += run.code_bytes) {
        before -= run.registers;
        previous = at;
    }
    if (at >= hll->length || at + run.code_bytes > hll->length) return HLL_CORRUPT;
    if (run.rank >= element.rank) return HLL_SAME;

    unsigned char codes[2 + HLL_MOST_GROWTH];
    size_t added = write_run(codes, before, run.rank);
    added += write_run(codes + added, 1, element.rank);
    added += write_run(codes + added, run.registers - before - 1, run.rank);
    if (added > run.code_bytes &&
        hll->length + added - run.code_bytes > min_u64(most_bytes, HLL_MOST_BYTES))
        return add_as_dense(hll, element);
    splice(hll, at, run.code_bytes, codes, added);
    join_runs(hll, previous);
    return HLL_RAISED;
}

/* --- Either ----------------------------------------------------------------------------------- */

enum hll_change hll_add(struct hll *hll, struct hll_element element, size_t most_sparse_bytes) {
    return hll_is_dense(hll) ? add_to_dense(hll, element)
                             : add_to_sparse(hll, element, most_sparse_bytes);
}

bool hll_union_add(struct hll_union *all, const struct hll *hll) {
    if (!hll_is_dense(hll)) return unite_sparse(all, hll);
    unite_dense(all, hll);
    return true;
}

bool hll_make_dense(struct hll *hll) {
    if (hll_is_dense(hll)) return true;
    struct hll_union all = {0};
    if (!unite_sparse(&all, hll)) return false;
    hll->bytes[ENCODING_BYTE] = 0;
    hll->length = HLL_DENSE_BYTES;
    for (size_t first = 0; first < HLL_REGISTERS; first += GROUP) {
        uint32_t group = 0;
        for (size_t i = 0; i < GROUP; i++) group |= (uint32_t)all.ranks[first + i] << i * RANK_BITS;
        store_le(hll->bytes + group_offset(first), group, GROUP_BYTES);
    }
    return true;
}
