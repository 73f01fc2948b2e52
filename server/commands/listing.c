/* SCAN, KEYS and RANDOMKEY.
 *
 * They go through the keys a step at a time. Whenever a step has to read names from the disk, or
 * they have had their share of a turn, they ask to run again, and the client keeps their place.
 * A long listing puts off those reads until it has a batch of keys, so that neighbours on the disk
 * can share a read. */
#include <errno.h>
#include <stdlib.h>
#include <sys/random.h>

#include "server/client_memory.h"
#include "server/commands/rows.h"

enum { STEPS_PER_TURN = 16 };

/* A batch of fewer keys than this would seldom have two that are neighbours. */
enum { LEAST_BATCHED_COUNT = 256 };

/* In eighths of maxmemory-clients. A batch stops growing when it has the first share, or when all
 * clients together have the second. */
enum { SHARE_BATCH = 1, SHARE_CROWDED = 4 };

#define LARGEST_BATCH (32 * MIB)
#define BATCH_STEP_READS (2 * MIB)

/* About the most that the read of an ordinary name takes. */
#define NAME_READ (12 * KIB)

struct query {
    struct listing *listing;
    struct slice pattern;
    const struct glob *glob;
    struct slice type; /* that is asked for, or NULL data */
    const struct call *call;
    size_t count; /* stop once so many have been seen */
    size_t most_steps;
    bool wraps; /* go on from the start, once */
};

static bool is_of_type(const struct query *query, struct slice name) {
    if (!query->type.data) return true;
    struct pager_key key;
    pager_key_init(query->call->pager, &key, query->call->database, name);
    const struct entry *entry = pager_find(query->call->pager, &key);
    return entry && text_is(query->type, type_name(entry->type));
}

static void collect(void *context, struct slice name) {
    const struct query *query = context;
    struct listing *listing = query->listing;
    listing->seen++;
    if (!scan_matches(query->pattern, query->glob, name) || !is_of_type(query, name)) return;
    reply_bulk(&listing->names, name);
    listing->matched++;
}

static size_t keys_passed(const struct listing *listing) {
    return listing->seen + name_batch_count(&listing->batch);
}

/* Call after each move of the cursor. */
static bool cursor_is_at_end(const struct query *query) {
    struct listing *listing = query->listing;
    if (keys_passed(listing) >= query->count || ++listing->steps >= query->most_steps) return true;
    if (listing->cursor) return false;
    if (!query->wraps || listing->wrapped) return true;
    listing->wrapped = true;
    return false;
}

static bool batch_is_full(const struct server *server, const struct name_batch *batch) {
    size_t bytes = name_batch_memory(batch);
    return bytes >= min_u64(client_memory_share(server, SHARE_BATCH), LARGEST_BATCH) ||
           client_memory_total(server) >= client_memory_share(server, SHARE_CROWDED);
}

static enum pager_status move_cursor(struct call *call, struct query *query,
                                     struct pager_waiter *waiter) {
    struct listing *listing = query->listing;
    unsigned database = call->client->database;
    size_t left = query->count - keys_passed(listing);
    size_t stride = client_memory_share(call->server, SHARE_READ_AHEAD) / NAME_READ;
    enum pager_status status =
        query->count >= LEAST_BATCHED_COUNT
            ? keyspace_scan_into(call->keyspace, &listing->batch, database, &listing->cursor, left,
                                 collect, query)
            : keyspace_scan(call->keyspace, waiter, database, &listing->cursor,
                            min_u64(left, stride), collect, query);
    if (status != PAGER_OK) return status;
    listing->at_end = cursor_is_at_end(query);
    listing->reading = name_batch_count(&listing->batch) &&
                       (listing->at_end || batch_is_full(call->server, &listing->batch));
    return PAGER_OK;
}

static enum pager_status read_batch(struct call *call, struct query *query,
                                    struct pager_waiter *waiter) {
    struct listing *listing = query->listing;
    size_t most_bytes =
        min_u64(client_memory_share(call->server, SHARE_READ_AHEAD), BATCH_STEP_READS);
    enum pager_status status =
        name_batch_read(&listing->batch, call->pager, waiter, most_bytes, collect, query);
    listing->reading = name_batch_count(&listing->batch) != 0;
    if (!listing->reading) name_batch_release(&listing->batch);
    return status;
}

/* True once the client's listing is complete. Otherwise the call will run again, or has failed. */
static bool run_query(struct call *call, struct query query, uint64_t cursor) {
    struct client *client = call->client;
    struct listing *listing = query.listing = &client->listing;
    struct glob glob;
    if (!call_pattern(call, query.pattern, false, &glob)) return false;
    query.glob = &glob;
    query.call = call;
    if (!client->command_begun || call->atomic)
        *listing = (struct listing){.cursor = cursor, .names.buffer = call_text(call)};
    /* In a transaction the client's own waiter holds the values of the commands around this. */
    struct pager_waiter own, *waiter = call->atomic ? &own : &client->waiter;
    pager_waiter_init(&own, NULL);

    size_t most_held = client_memory_share(call->server, SHARE_COMMAND);
    enum pager_status status = PAGER_OK;
    for (size_t steps = 1; status == PAGER_OK; steps++) {
        status =
            listing->reading ? read_batch(call, &query, waiter) : move_cursor(call, &query, waiter);
        if (listing->names.buffer.failed || waiter->held_bytes > most_held)
            status = PAGER_NO_MEMORY;
        if (status == PAGER_OK && listing->at_end && !listing->reading) break;
        if (!call->atomic &&
            (status == PAGER_WAIT || (status == PAGER_OK && steps == STEPS_PER_TURN))) {
            call->again = true;
            return false;
        }
        if (status != PAGER_WAIT) continue;
        pager_block(call->pager, waiter);
        status = PAGER_OK;
    }
    pager_waiter_reset(waiter);
    if (!call_failed(call, status)) return true;
    client_end_listing(client);
    return false;
}

static void reply_with_names(struct call *call) {
    const struct listing *listing = &call->client->listing;
    struct slice names = buffer_bytes(&listing->names.buffer);
    reply_array(call->reply, listing->matched);
    buffer_append(&call->reply->buffer, names.data, names.length);
    client_end_listing(call->client);
}

static void command_keys(struct call *call) {
    struct query query = {.pattern = call->argv[1], .count = SIZE_MAX, .most_steps = SIZE_MAX};
    if (run_query(call, query, 0)) reply_with_names(call);
}

/* Redis takes whatever strtoul() does, signs and the empty string included. */
bool scan_parse_cursor(struct call *call, struct slice text, uint64_t *cursor) {
    char copy[32] = "", *end;
    if (text.length < sizeof copy && (!text.length || text.data[0] > ' ')) {
        memcpy(copy, text.data, text.length);
        errno = 0;
        *cursor = strtoull(copy, &end, 10) % ((uint64_t)1 << KEYSPACE_CURSOR_BITS);
        if (!*end && !errno) return true;
    }
    reply_error(call->reply, "ERR invalid cursor");
    return false;
}

bool scan_parse_options(struct call *call, size_t first, struct scan_options *options) {
    *options = (struct scan_options){.pattern = slice_of("*"), .count = 10};
    for (size_t i = first; i < call->argc; i += 2) {
        struct slice option = i + 1 < call->argc ? call->argv[i] : slice_of("");
        int64_t count = 0;
        if (text_is(option, "match")) {
            options->pattern = call->argv[i + 1];
        } else if (text_is(option, "type") && !call->key_count) {
            options->type = call->argv[i + 1];
        } else if (text_is(option, "count") && !call_integer(call, call->argv[i + 1], &count)) {
            return false;
        } else if (count > 0) {
            options->count = (size_t)count;
        } else {
            call_syntax_error(call);
            return false;
        }
    }
    return true;
}

static void command_scan(struct call *call) {
    struct scan_options options;
    uint64_t cursor;
    if (!scan_parse_cursor(call, call->argv[1], &cursor) || !scan_parse_options(call, 2, &options))
        return;
    struct query query = {.pattern = options.pattern,
                          .type = options.type,
                          .count = options.count,
                          .most_steps = max_u64(options.count, STEPS_PER_TURN)};
    if (!run_query(call, query, cursor)) return;
    char text[INTEGER_TEXT_BYTES];
    reply_array(call->reply, 2);
    reply_bulk(call->reply, (struct slice){text, text_from_integer(
                                                     text, (int64_t)call->client->listing.cursor)});
    reply_with_names(call);
}

/* The bulk string at `index` among those that a listing has collected. */
static struct slice nth_name(struct slice names, size_t index) {
    for (const char *at = names.data;; index--) {
        char *body;
        size_t length = strtoull(at + 1, &body, 10);
        if (index == 0) return (struct slice){body + 2, length};
        at = body + 2 + length + 2;
    }
}

static void command_randomkey(struct call *call) {
    uint64_t random[2] = {0};
    if (getrandom(random, sizeof random, 0) < 0) random[0] = call->server->counters.commands << 40;
    /* Choosing among a few evens out the gaps between fingerprints. */
    struct query query = {
        .pattern = slice_of("*"), .count = 3, .most_steps = SIZE_MAX, .wraps = true};
    if (!run_query(call, query, random[0] >> (64 - KEYSPACE_CURSOR_BITS))) return;
    const struct listing *listing = &call->client->listing;
    if (listing->matched)
        reply_bulk(call->reply,
                   nth_name(buffer_bytes(&listing->names.buffer), random[1] % listing->matched));
    else
        reply_null(call->reply);
    client_end_listing(call->client);
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
const struct command listing_commands[] = {
    {.name = "scan", .handler = command_scan, .arity = -2, .flags = SCANS,
     .docs = {"generic", "cursor [MATCH pattern] [COUNT count] [TYPE type]",
              "Lists some keys, and where to go on"}},
    {.name = "keys", .handler = command_keys, .arity = 2, .flags = SCANS,
     .docs = {"generic", "pattern", "Lists the keys that match"}},
    {.name = "randomkey", .handler = command_randomkey, .arity = 1, .flags = SCANS,
     .docs = {"generic", "", "Returns any key"}},
    {0},
};
/* clang-format on */
