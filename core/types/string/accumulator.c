#include "core/types/string/accumulator.h"

/* Sixteen bytes at any address, which the compiler keeps in a vector register. */
typedef char block __attribute__((vector_size(16), aligned(1)));

static void combine(char *to, struct slice from, enum bit_operator operation) {
    size_t at = 0;
    for (; at + sizeof(block) <= from.length; at += sizeof(block)) {
        block a = *(block *)(to + at), b = *(const block *)(from.data + at);
        *(block *)(to + at) = operation == BITS_AND ? a & b : operation == BITS_XOR ? a ^ b : a | b;
    }
    for (; at < from.length; at++) {
        char a = to[at], b = from.data[at];
        to[at] = (char)(operation == BITS_AND ? a & b : operation == BITS_XOR ? a ^ b : a | b);
    }
}

/* Combines a range of one object or page with the bytes at `to`. Returns how many it holds. */
static size_t add_part(char *to, enum bit_operator operation, struct pager_value value,
                       struct byte_range part) {
    size_t stored = min_u64(part.length, excess_u64(value.length, part.offset));
    if (operation == BITS_AND) memset(to + stored, 0, part.length - stored);
    if (!stored) return 0;
    pager_value_narrow(&value, part.offset, stored);
    while (value.length) {
        struct slice piece = pager_value_next(&value);
        combine(to, piece, operation);
        to += piece.length;
    }
    return stored;
}

static void note_added(struct accumulator *sum, enum bit_operator operation, uint64_t stored) {
    sum->blank = operation == BITS_AND ? sum->blank || !stored : sum->blank && !stored;
}

void accumulator_add_object(struct accumulator *sum, enum bit_operator operation, bool first,
                            struct pager_value value) {
    if (first) operation = BITS_OR;
    note_added(sum, operation, add_part(sum->bytes, operation, value, sum->range));
}

enum pager_status accumulator_add_pages(struct accumulator *sum, enum bit_operator operation,
                                        bool first, struct pager *pager, struct paged_value *value,
                                        bool passing, uint64_t *stored) {
    if (first) operation = BITS_OR;
    struct page_range pages = pages_of(value, sum->range);
    uint64_t added = 0;
    char *to = sum->bytes;
    for (uint32_t number = pages.first; number < pages.end; number++) {
        struct pager_value page;
        enum pager_status status = pager_read_page(pager, value, number, passing, &page);
        if (status != PAGER_OK) return status;
        struct byte_range part = range_in_page(value->page_bytes, number, sum->range);
        added += add_part(to, operation, page, part);
        to += part.length;
    }
    note_added(sum, operation, added);
    *stored += added;
    return PAGER_OK;
}

void accumulator_invert(struct accumulator *sum) {
    size_t at = 0, length = sum->range.length;
    char *bytes = sum->bytes;
    for (; at + sizeof(block) <= length; at += sizeof(block))
        *(block *)(bytes + at) = ~*(block *)(bytes + at);
    for (; at < length; at++) bytes[at] = (char)~bytes[at];
    sum->blank = false;
}

static struct slice without_last_zeros(struct slice bytes) {
    while (bytes.length >= 8 && !load_le(bytes.data + bytes.length - 8, 8)) bytes.length -= 8;
    while (bytes.length && !bytes.data[bytes.length - 1]) bytes.length--;
    return bytes;
}

void accumulator_write(const struct accumulator *sum, struct pager *pager, struct paged_value *to) {
    for (uint64_t at = 0; !sum->blank && at < sum->range.length; at += to->page_bytes) {
        struct slice page = without_last_zeros(
            (struct slice){sum->bytes + at, min_u64(to->page_bytes, sum->range.length - at)});
        uint32_t number = (uint32_t)((sum->range.offset + at) / to->page_bytes);
        if (page.length) pager_patch_page(pager, to, number, 0, page);
    }
}
