#include "server/executor/client_needs.h"

#include "server/client_memory.h"
#include "server/executor/values.h"

/* A read takes this much beside its record, for alignment and bookkeeping. */
#define READ_OVERHEAD (9 * KIB)
#define PAGE_READ_OVERHEAD (2 * KIB) /* the usual figure, as pages are many */

enum { REMEMBERED_READS = 64 };

bool obtain_input_memory(struct server *server, struct client *client) {
    size_t missing = client->progress.bytes_to_skip;
    if (LIKELY(buffer_length(&client->input) + missing <= GRANT_THRESHOLD) ||
        client->progress.skipping || client_needs_password(client, server))
        return true;
    return grants_ask(server, client, missing, 0);
}

NOINLINE bool obtain_queue_memory(const struct call *call) {
    const struct transaction *transaction = &call->client->transaction;
    return buffer_length(&transaction->commands.buffer) + call->size <= GRANT_THRESHOLD ||
           transaction->doomed || grants_ask(call->server, call->client, call->size, 0);
}

struct estimate {
    size_t reply_bytes, read_bytes, reads, largest_read;
    bool replies_with_values;
    /* Fingerprints, so that a key that is named again is not counted again. */
    uint64_t largest, remembered[REMEMBERED_READS];
};

static void add_read(struct estimate *estimate, const struct pager_key *key, size_t bytes) {
    uint64_t identity = key->fingerprint.high + key->database;
    if (estimate->reads && identity == estimate->largest) return;
    for (size_t i = 0; i < min_u64(estimate->reads, REMEMBERED_READS); i++)
        if (estimate->remembered[i] == identity) return;
    estimate->remembered[estimate->reads++ % REMEMBERED_READS] = identity;
    estimate->read_bytes += bytes;
    if (bytes < estimate->largest_read) return;
    estimate->largest_read = bytes;
    estimate->largest = identity;
}

/* Pages are small, so none of them is the largest read. */
static void add_pages(struct estimate *estimate, const struct call *call,
                      const struct paged_value *value) {
    size_t bytes = call_bytes_to_read(call, value);
    estimate->read_bytes += bytes + bytes / value->page_bytes * PAGE_READ_OVERHEAD;
    if (!(call->command->flags & COMMAND_RETURNS)) return;
    uint64_t length = call->command->part(call, value->length).length;
    if (!call_streams(call, length)) estimate->reply_bytes += length;
}

static void add_call(struct estimate *estimate, struct call *call) {
    if (!call->key_count) estimate->reply_bytes += call->size; /* it may repeat it, as ECHO does */
    for (size_t i = 0; i < call->key_count; i++) {
        struct pager_key_info info;
        bool returns = call->command->flags & COMMAND_RETURNS;
        estimate->replies_with_values |= returns && call_key_access(call, i) & KEY_READ;
        if (!call_needs_value(call, i)) continue;
        const struct paged_value *paged = pager_paged_value(call->pager, &call->keys[i]);
        if (paged) add_pages(estimate, call, paged);
        if (paged || !keyspace_peek(call->keyspace, &call->keys[i], &info)) continue;
        if (!info.resident) add_read(estimate, &call->keys[i], info.size);
        if (returns) estimate->reply_bytes += call->command->part(call, info.size).length;
    }
}

NOINLINE bool obtain_running_memory(struct call *call, struct walker *walker) {
    struct client *client = call->client;
    struct estimate estimate; /* the fingerprints are too many to clear for every command */
    estimate.reply_bytes = estimate.read_bytes = estimate.reads = estimate.largest_read = 0;
    estimate.replies_with_values = false;
    if (walker) {
        for (struct call *queued = walker_first(walker); queued; queued = walker_next(walker))
            add_call(&estimate, queued);
        /* It may return a value that it has just stored. */
        if (estimate.replies_with_values)
            estimate.reply_bytes += buffer_length(&client->transaction.commands.buffer);
    } else {
        add_call(&estimate, call);
    }
    size_t most = client_memory_share(call->server, SHARE_COMMAND);
    size_t reply = min_u64(estimate.reply_bytes, most), unsent = call_mark(call);

    /* Past its backlog, the limit on its replies might turn this one into an error. */
    if (unsent >= client->backlog &&
        unsent + reply > client_memory_share(call->server, SHARE_PAST_BACKLOG)) {
        client->state = CLIENT_AWAITS_PEER;
        return false;
    }
    if (reply <= GRANT_THRESHOLD && estimate.read_bytes <= GRANT_THRESHOLD) return true;
    size_t reads =
        excess_u64(estimate.read_bytes + estimate.reads * READ_OVERHEAD, client->waiter.held_bytes);
    /* If the other reads are too many even so, it will be refused, and needs no exemption. */
    bool readable = estimate.read_bytes - estimate.largest_read <= most;
    return grants_ask(call->server, client, reads + reply, readable ? estimate.largest_read : 0);
}
