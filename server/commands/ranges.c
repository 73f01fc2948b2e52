/* Parts of values: bytes and bits. */
#include "server/commands/handlers.h"

/* The key's value, which is empty if it is absent. If it cannot be read, replies so. */
static enum pager_status fetch(struct call *call, struct pager_value *value) {
    enum pager_status status = pager_get(call->pager, &call->keys[0], value);
    if (status == PAGER_ABSENT) *value = (struct pager_value){.data = ""};
    (void)call_failed(call, status);
    return status;
}

static bool fetched(enum pager_status status) {
    return status == PAGER_OK || status == PAGER_ABSENT;
}

/* 0 past the end. */
static unsigned byte_at(struct pager_value value, uint64_t offset) {
    char byte = 0;
    if (offset >= value.length) return 0;
    pager_value_narrow(&value, offset, 1);
    pager_value_copy(&value, &byte);
    return (unsigned char)byte;
}

/* Turns inclusive indexes, negative from the end, into a range within `total`. False if empty. */
static bool clip(int64_t *start, int64_t *end, int64_t total) {
    if (*start < 0 && *end < 0 && *start > *end) return false;
    if (*start < 0) *start = *start < -total ? 0 : total + *start;
    if (*end < 0) *end = *end < -total ? 0 : total + *end;
    if (*end >= total) *end = total - 1;
    return *start <= *end;
}

/* If it fails, replies so and returns false. */
static bool patch(struct call *call, enum pager_status found, const struct pager_value *value,
                  uint64_t offset, struct slice bytes) {
    if (offset > RESP_MAX_BULK || offset + bytes.length > RESP_MAX_BULK) {
        reply_error(call->reply, "ERR string exceeds maximum allowed size (proto-max-bulk-len)");
        return false;
    }
    return !call_failed(call, pager_patch(call->pager, &call->keys[0],
                                          found == PAGER_OK ? value : NULL, offset, bytes));
}

/* --- Bytes ------------------------------------------------------------------------------------ */

void command_strlen(struct call *call) {
    size_t length;
    if (!call_failed(call, pager_length(call->pager, &call->keys[0], &length)))
        reply_integer(call->reply, (int64_t)length);
}

size_t getrange_reply_bytes(const struct call *call, size_t value_bytes) {
    int64_t start, end;
    bool any = text_to_integer(call->argv[2], &start) && text_to_integer(call->argv[3], &end) &&
               clip(&start, &end, (int64_t)value_bytes);
    return any ? (size_t)(end - start + 1) : 0;
}

void command_getrange(struct call *call) {
    int64_t start, end;
    struct pager_value value;
    if (!call_integer(call, call->argv[2], &start) || !call_integer(call, call->argv[3], &end) ||
        !fetched(fetch(call, &value)))
        return;
    if (clip(&start, &end, (int64_t)value.length))
        pager_value_narrow(&value, (size_t)start, (size_t)(end - start + 1));
    else
        value.length = 0;
    call_reply_value(call, &value);
}

void command_append(struct call *call) {
    struct pager_value value;
    enum pager_status found = fetch(call, &value);
    if (fetched(found) && patch(call, found, &value, value.length, call->argv[2]))
        reply_integer(call->reply, (int64_t)(value.length + call->argv[2].length));
}

void command_setrange(struct call *call) {
    struct slice bytes = call->argv[3];
    int64_t offset;
    if (!call_integer(call, call->argv[2], &offset)) return;
    if (offset < 0) {
        reply_error(call->reply, "ERR offset is out of range");
        return;
    }
    struct pager_value value;
    enum pager_status found = fetch(call, &value);
    if (!fetched(found)) return;
    if (!bytes.length)
        reply_integer(call->reply, (int64_t)value.length);
    else if (patch(call, found, &value, (uint64_t)offset, bytes))
        reply_integer(call->reply, (int64_t)max_u64(value.length, (uint64_t)offset + bytes.length));
}

/* --- Bits, of which bit 0 is the first byte's highest ----------------------------------------- */

static bool parse_bit_offset(struct call *call, uint64_t *offset) {
    int64_t number;
    if (text_to_integer(call->argv[2], &number) && (*offset = (uint64_t)number) / 8 < RESP_MAX_BULK)
        return true;
    reply_error(call->reply, "ERR bit offset is not an integer or out of range");
    return false;
}

void command_getbit(struct call *call) {
    uint64_t offset;
    struct pager_value value;
    if (parse_bit_offset(call, &offset) && fetched(fetch(call, &value)))
        reply_integer(call->reply, byte_at(value, offset / 8) >> (7 - offset % 8) & 1);
}

void command_setbit(struct call *call) {
    uint64_t offset;
    if (!parse_bit_offset(call, &offset)) return;
    bool on = text_is(call->argv[3], "1");
    if (!on && !text_is(call->argv[3], "0")) {
        reply_error(call->reply, "ERR bit is not an integer or out of range");
        return;
    }
    struct pager_value value;
    enum pager_status found = fetch(call, &value);
    if (!fetched(found)) return;
    unsigned mask = 0x80U >> offset % 8, old = byte_at(value, offset / 8);
    unsigned char byte = (unsigned char)(on ? old | mask : old & ~mask);
    bool unchanged = byte == old && offset / 8 < value.length;
    if (unchanged || patch(call, found, &value, offset / 8, (struct slice){(const char *)&byte, 1}))
        reply_integer(call->reply, (old & mask) != 0);
}

static int64_t count_bits(struct pager_value value, uint64_t first, uint64_t last) {
    /* Whole bytes are counted, less the bits of the first and last that lie outside. */
    int64_t count = -__builtin_popcount(byte_at(value, first / 8) >> (8 - first % 8)) -
                    __builtin_popcount(byte_at(value, last / 8) & 0x7FU >> last % 8);
    pager_value_narrow(&value, first / 8, last / 8 - first / 8 + 1);
    while (value.length) {
        uint64_t words[128] = {0};
        struct pager_value piece = value;
        piece.length = min_u64(value.length, sizeof words);
        pager_value_copy(&piece, (char *)words);
        for (size_t i = 0; i < COUNT_OF(words); i++) count += __builtin_popcountll(words[i]);
        pager_value_narrow(&value, piece.length, value.length - piece.length);
    }
    return count;
}

/* As in Redis 7.0, an absent key is 0 whatever the arguments. */
void command_bitcount(struct call *call) {
    struct pager_value value;
    enum pager_status found = fetch(call, &value);
    if (found == PAGER_ABSENT) reply_integer(call->reply, 0);
    if (found != PAGER_OK) return;
    int64_t start = 0, end = -1, unit = 8;
    if (call->argc == 3 || call->argc > 5) {
        call_syntax_error(call);
        return;
    }
    if (call->argc > 2 &&
        (!call_integer(call, call->argv[2], &start) || !call_integer(call, call->argv[3], &end)))
        return;
    bool backwards = start < 0 && end < 0 && start > end;
    if (call->argc == 5 && text_is(call->argv[4], "bit")) {
        unit = 1;
    } else if (call->argc == 5 && !text_is(call->argv[4], "byte") && !backwards) {
        call_syntax_error(call);
        return;
    }
    bool any = clip(&start, &end, (int64_t)value.length * 8 / unit);
    reply_integer(
        call->reply,
        any ? count_bits(value, (uint64_t)(start * unit), (uint64_t)((end + 1) * unit - 1)) : 0);
}
