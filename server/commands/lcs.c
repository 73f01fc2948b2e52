/* LCS: the longest common subsequence of two strings. */
#include <stdlib.h>

#include "core/types/string/lcs.h"
#include "server/client_memory.h"
#include "server/commands/rows.h"

/* Redis's limit: its table has four bytes for each cell, and may be as large as a value. */
#define MOST_CELLS (MAX_VALUE_BYTES / 4)

#define READ_STEP (256 * KIB)

struct options {
    bool length_only, indexes, with_lengths;
    int64_t shortest; /* match that is listed */
};

/* If they are wrong, replies so and returns false. */
static bool parse_options(struct call *call, struct options *options) {
    *options = (struct options){0};
    for (size_t i = 3; i < call->argc; i++) {
        if (text_is(call->argv[i], "len")) {
            options->length_only = true;
        } else if (text_is(call->argv[i], "idx")) {
            options->indexes = true;
        } else if (text_is(call->argv[i], "withmatchlen")) {
            options->with_lengths = true;
        } else if (text_is(call->argv[i], "minmatchlen") && i + 1 < call->argc) {
            if (!call_integer(call, call->argv[++i], &options->shortest)) return false;
        } else {
            call_syntax_error(call);
            return false;
        }
    }
    if (!options->length_only || !options->indexes) return true;
    reply_error(call->reply, "ERR If you want both the length and indexes, please just use IDX.");
    return false;
}

/* --- Reading ---------------------------------------------------------------------------------- */

/* If a key is not a string, or cannot be read, replies so and returns false. */
static bool read_lengths(struct call *call, size_t lengths[2]) {
    for (size_t i = 0; i < 2; i++) {
        enum pager_status status = keyspace_length(call->keyspace, &call->keys[i], &lengths[i]);
        if (status == PAGER_WRONG_TYPE)
            reply_error(call->reply, "ERR The specified keys must contain string values");
        if (status == PAGER_WRONG_TYPE || call_failed(call, status)) return false;
    }
    return true;
}

/* A string that is too long to have been read beforehand is read here, which blocks. */
static enum pager_status copy_pages(struct call *call, struct paged_value *value, size_t length,
                                    char *to) {
    struct pager_waiter own;
    pager_waiter_init(&own, NULL);
    enum pager_status status = PAGER_OK;
    for (size_t at = 0; at < length && status == PAGER_OK; at += READ_STEP) {
        struct byte_range step = {at, min_u64(READ_STEP, length - at)};
        (void)string_request_pages(call->keyspace, &own, value, step); /* to overlap the reads */
        status = string_visit_pages(call->keyspace, value, step, true, bytes_copy, &to);
        pager_release_reads(call->pager);
    }
    pager_waiter_reset(&own);
    return status;
}

/* Copies the first `length` bytes of the string. That becomes 0 if the key is absent. */
static enum pager_status copy_string(struct call *call, struct pager_key *key, char *to,
                                     size_t *length) {
    struct pager_value value;
    enum pager_status status = string_get(call->keyspace, key, &value);
    if (status == PAGER_OK) {
        struct byte_range range = {0, *length = min_u64(*length, value.length)};
        struct paged_value *paged = pager_value_pages(&value);
        status = string_use(call->keyspace, key, &value, range, !call_streams(call, range.length));
        if (status == PAGER_OK)
            status = paged ? copy_pages(call, paged, range.length, to)
                           : string_visit(call->keyspace, &value, range, bytes_copy, &to);
    }
    if (status == PAGER_ABSENT) *length = 0;
    return status;
}

/* --- Replying --------------------------------------------------------------------------------- */

static void reply_subsequence(struct reply *reply, const struct lcs *lcs) {
    char *to = reply_bulk_space(reply, lcs->length);
    size_t left = lcs->length;
    for (struct lcs_match match = lcs_end(lcs); to && lcs_previous(lcs, &match);) {
        left -= match.length;
        memcpy(to + left, lcs->a.data + match.a_offset, match.length);
    }
}

static void reply_span(struct reply *reply, size_t offset, size_t length) {
    reply_array(reply, 2);
    reply_integer(reply, (int64_t)offset);
    reply_integer(reply, (int64_t)(offset + length - 1));
}

static void reply_matches(struct reply *reply, const struct lcs *lcs, struct options options) {
    size_t count = 0;
    for (struct lcs_match match = lcs_end(lcs); lcs_previous(lcs, &match);)
        count += (int64_t)match.length >= options.shortest;
    reply_map(reply, 2);
    reply_text(reply, "matches");
    reply_array(reply, count);
    for (struct lcs_match match = lcs_end(lcs); lcs_previous(lcs, &match);) {
        if ((int64_t)match.length < options.shortest) continue;
        reply_array(reply, options.with_lengths ? 3 : 2);
        reply_span(reply, match.a_offset, match.length);
        reply_span(reply, match.b_offset, match.length);
        if (options.with_lengths) reply_integer(reply, (int64_t)match.length);
    }
    reply_text(reply, "len");
    reply_integer(reply, (int64_t)lcs->length);
}

/* `space` has room for both strings. */
static void compare(struct call *call, char *space, size_t lengths[2], struct options options) {
    char *second = space + lengths[0];
    struct lcs lcs;
    if (call_failed(call, copy_string(call, &call->keys[0], space, &lengths[0])) ||
        call_failed(call, copy_string(call, &call->keys[1], second, &lengths[1])))
        return;
    if (!lcs_open(&lcs, (struct slice){space, lengths[0]}, (struct slice){second, lengths[1]},
                  options.length_only))
        reply_error(call->reply, NO_MEMORY_ERROR);
    else if (options.length_only)
        reply_integer(call->reply, (int64_t)lcs.length);
    else if (options.indexes)
        reply_matches(call->reply, &lcs, options);
    else
        reply_subsequence(call->reply, &lcs);
    lcs_close(&lcs);
}

static void command_lcs(struct call *call) {
    size_t lengths[2];
    struct options options;
    if (!read_lengths(call, lengths) || !parse_options(call, &options)) return;
    if ((lengths[0] + 1) * (lengths[1] + 1) > MOST_CELLS) {
        reply_error(call->reply,
                    "ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len");
        return;
    }
    if (!lengths[0] || !lengths[1]) lengths[0] = lengths[1] = 0; /* the other need not be read */
    size_t both = lengths[0] + lengths[1];
    size_t memory = both + lcs_memory(lengths[0], lengths[1], options.length_only);
    bool allowed = memory <= client_memory_share(call->server, SHARE_COMMAND);
    call->again = allowed && !call->atomic && memory > GRANT_THRESHOLD &&
                  !grants_ask(call->server, call->client, memory, 0);
    if (call->again) return;
    char *space = allowed ? malloc(both + 1) : NULL;
    if (space)
        compare(call, space, lengths, options);
    else
        reply_error(call->reply, NO_MEMORY_ERROR);
    free(space);
}

/* clang-format off */
const struct command lcs_commands[] = {
    {.name = "lcs", .handler = command_lcs, .arity = -3,
     .types = STRINGS, .keys = {{1, 2, 1, READ, false}}, .part = whole_value,
     .docs = {"string", "key1 key2 [LEN] [IDX] [MINMATCHLEN length] [WITHMATCHLEN]",
              "Finds the longest common subsequence of two values"}},
    {0},
};
/* clang-format on */
