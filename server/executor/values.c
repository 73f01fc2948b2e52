#include "server/executor/values.h"

#include "server/client_memory.h"

/* --- Reading ---------------------------------------------------------------------------------- */

bool call_streams(const struct call *call, uint64_t length) {
    return length > min_u64(pager_page_sizes(call->pager)->at_once,
                            client_memory_share(call->server, SHARE_UNSIZED));
}

struct wanted_pages call_wanted_pages(const struct call *call, const struct paged_value *value) {
    const struct command *command = call->command;
    struct byte_range range =
        command->part ? command->part(call, value->length) : (struct byte_range){0};
    bool patches = call->access & KEY_WRITE && !(command->flags & COMMAND_RETURNS);
    if (range.offset > MAX_VALUE_BYTES || (!patches && call_streams(call, range.length)))
        range.length = 0;
    struct page_range pages = pages_of(value, range);
    /* A patch replaces the pages between its first and its last. */
    uint32_t stride = patches && pages.end > pages.first + 1 ? pages.end - 1 - pages.first : 1;
    return (struct wanted_pages){pages.first, pages.end, stride};
}

size_t call_bytes_to_read(const struct call *call, const struct paged_value *value) {
    struct wanted_pages pages = call_wanted_pages(call, value);
    size_t bytes = 0;
    for (uint32_t number = pages.first; number < pages.end; number += pages.stride)
        if (!pager_pages_resident(call->pager, value, number, number + 1))
            bytes += value->page_bytes;
    return bytes;
}

/* --- Replying --------------------------------------------------------------------------------- */

enum { MOST_PARTS = 256 };

struct gathering {
    struct iovec parts[MOST_PARTS];
    size_t count, bytes;
};

static void gather(void *context, struct slice piece) {
    struct gathering *self = context;
    if (self->count == MOST_PARTS - 1) return;
    self->parts[self->count++] = (struct iovec){(char *)piece.data, piece.length};
    self->bytes += piece.length;
}

/* Offers the socket the client's replies, which end with space for the range at `body`. Returns how
 * much of the range it took. */
static size_t send_from_frames(struct call *call, const struct pager_value *value,
                               struct byte_range range, char *body) {
    char *start = call->reply->buffer.data + call->reply->buffer.start;
    struct gathering gathering; /* its parts are too many to clear */
    gathering.parts[0] = (struct iovec){start, (size_t)(body - start)};
    gathering.count = 1;
    gathering.bytes = 0;
    if (string_visit(call->keyspace, value, range, gather, &gathering) != PAGER_OK) return 0;
    if (gathering.bytes == range.length)
        gathering.parts[gathering.count++] = (struct iovec){body + range.length, 2};
    size_t sent = call->client->send_early(call->client, gathering.parts, gathering.count);
    return min_u64(excess_u64(sent, (size_t)(body - start)), range.length);
}

enum pager_status call_reply_range(struct call *call, struct pager_key *key,
                                   const struct pager_value *value, struct byte_range range,
                                   bool last) {
    struct paged_value *paged = pager_value_pages(value);
    bool streams = paged && call_streams(call, range.length);
    enum pager_status status = string_use(call->keyspace, key, value, range, !streams);
    if (status != PAGER_OK) return status;
    if (streams) {
        stream_add_bytes(&call->client->stream, call->reply, call->pager, paged, range,
                         key->passing);
        return PAGER_OK;
    }
    size_t mark = call_mark(call);
    char *body = reply_bulk_space(call->reply, range.length);
    if (!body) return PAGER_OK; /* the buffer has the failure */
    if (last && range.length >= SENT_FROM_FRAMES && call->client->send_early) {
        /* The pages have just been visited, so visiting the rest of them again cannot fail. */
        size_t sent = send_from_frames(call, value, range, body);
        range = (struct byte_range){range.offset + sent, range.length - sent};
        body += sent;
    }
    status = string_visit(call->keyspace, value, range, bytes_copy, &body);
    if (status != PAGER_OK) call_rewind(call, mark);
    return status;
}

enum pager_status call_reply_bit_count(struct call *call, struct pager_key *key,
                                       const struct pager_value *value, struct bit_count bits) {
    struct paged_value *paged = pager_value_pages(value);
    struct byte_range range = bytes_holding(bits);
    bool streams = paged && call_streams(call, range.length);
    enum pager_status status = string_use(call->keyspace, key, value, range, !streams);
    if (status == PAGER_OK && streams) {
        stream_add_bit_count(&call->client->stream, call->reply, call->pager, paged, bits,
                             key->passing);
    } else if (status == PAGER_OK) {
        status = string_visit(call->keyspace, value, range, bytes_count_bits, &bits);
        if (status == PAGER_OK) reply_integer(call->reply, bits.count);
    }
    return status;
}

/* --- Storing ---------------------------------------------------------------------------------- */

const char *call_draft_start(const struct call *call, bool of_transaction) {
    return of_transaction ? buffer_bytes(&call->client->transaction.commands.buffer).data
                          : call->argv[0].data;
}

bool call_add_drafts(const struct call *call) {
    const struct command *command = call->command;
    struct drafts *drafts = &call->client->drafts;
    /* In a transaction, an earlier command may change what is to be copied. */
    if (command->flags & COMMAND_COPIES && !call->atomic) {
        struct paged_value *source = pager_paged_value(call->pager, &call->keys[0]);
        return !source || drafts_add_copy(drafts, call->pager, source);
    }
    const char *start = call_draft_start(call, call->atomic);
    const struct key_spec *spec = &command->keys[0];
    for (size_t i = 0; command->value_offset && i < call->first_count; i++) {
        size_t index = (size_t)(spec->first + command->value_offset) + i * (size_t)spec->step;
        if (index < call->argc &&
            call->argv[index].length > pager_page_sizes(call->pager)->stored_whole &&
            !drafts_add(drafts, call->pager, call->database,
                        (size_t)(call->argv[index].data - start), call->argv[index].length))
            return false;
    }
    return true;
}
