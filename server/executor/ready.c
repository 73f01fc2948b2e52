#include "server/executor/ready.h"

#include "server/client_memory.h"
#include "server/executor/client_needs.h"

/* Reads for commands whose turn has not come are limited for each client, and for all together. */
#define READ_AHEAD_PER_CLIENT (2 * MIB)
#define READ_AHEAD_IN_ALL (4 * MIB)

/* Calls that will run together: `call` alone, or the transaction of which it is the EXEC. */
struct sequence {
    struct call *call;
    struct walker *walker;  /* NULL for a single call */
    const struct call *end; /* of the calls after `call` that may be read ahead */
};

static inline struct call *sequence_first(struct sequence sequence) {
    return sequence.walker ? walker_first(sequence.walker) : sequence.call;
}

static inline struct call *sequence_next(struct sequence sequence) {
    return sequence.walker ? walker_next(sequence.walker) : NULL;
}

/* --- Reading ---------------------------------------------------------------------------------- */

static inline bool needs_value(const struct call *call, size_t key) {
    return call_key_access(call, key) & KEY_READ;
}

static inline bool values_available(struct sequence sequence) {
    for (struct call *call = sequence_first(sequence); call; call = sequence_next(sequence))
        for (size_t i = 0; call->access & KEY_READ && i < call->key_count; i++)
            if (needs_value(call, i) && UNLIKELY(!pager_available(call->pager, &call->keys[i])))
                return false;
    return true;
}

size_t ready_read_ahead_bytes(const struct server *server) {
    return min_u64(READ_AHEAD_PER_CLIENT, client_memory_share(server, SHARE_READ_AHEAD));
}

static void read_ahead(const struct call *call, const struct call *end) {
    for (; call < end; call++) {
        size_t in_all =
            min_u64(READ_AHEAD_IN_ALL, client_memory_share(call->server, SHARE_READ_AHEAD));
        struct pager_waiter *waiter = &call->client->waiter;
        for (size_t i = 0; i < call->key_count; i++) {
            struct pager_key *key = &call->keys[i];
            struct pager_key_info info;
            if (!needs_value(call, i) || !keyspace_peek(call->keyspace, key, &info) ||
                info.resident)
                continue;
            if (waiter->held_bytes + info.size > ready_read_ahead_bytes(call->server)) return;
            bool affordable = pager_read_bytes(call->pager) + info.size <= in_all;
            if (affordable || pager_available(call->pager, key))
                (void)pager_request(call->pager, waiter, key); /* it can be asked for again */
        }
    }
}

/* False if the reads are more than one client may hold. */
static bool request_values(struct sequence sequence) {
    struct client *client = sequence.call->client;
    size_t room = excess_u64(client_memory_share(sequence.call->server, SHARE_COMMAND),
                             sequence.walker ? buffer_length(&client->transaction.commands.buffer)
                                             : sequence.call->size);
    size_t exempt = grants_exempt_bytes(&sequence.call->server->grants, client);
    for (struct call *call = sequence_first(sequence); call; call = sequence_next(sequence))
        for (size_t i = 0; i < call->key_count; i++)
            if (needs_value(call, i) &&
                (!pager_request(call->pager, &client->waiter, &call->keys[i]) ||
                 excess_u64(client->waiter.held_bytes, exempt) > room))
                return false;
    return true;
}

/* OK if the reads needed no wait, as when another client had made them. */
static NOINLINE enum pager_status start_reads(struct call *call, struct walker *walker,
                                              const struct call *end) {
    struct pager_waiter *waiter = &call->client->waiter;
    if (!obtain_running_memory(call, walker)) return PAGER_WAIT;
    pager_begin_requests(waiter);
    bool requested = request_values((struct sequence){call, walker, end});
    if (requested) read_ahead(call + 1, end);
    pager_end_requests(call->pager, waiter);
    if (requested) return pager_waiting(waiter) ? PAGER_WAIT : PAGER_OK;
    pager_waiter_reset(waiter);
    return PAGER_NO_MEMORY;
}

/* --- Reserving -------------------------------------------------------------------------------- */

/* Under durability always, a reply must not show a change that a crash could still undo. */
static NOINLINE bool reads_unsynced_change(struct call *first, struct walker *walker) {
    struct sequence sequence = {first, walker, NULL};
    for (struct call *call = sequence_first(sequence); call; call = sequence_next(sequence)) {
        if (call->command->flags & COMMAND_SCANS && keyspace_is_unsynced(call->keyspace, NULL))
            return true;
        for (size_t i = 0; i < call->key_count; i++)
            if (keyspace_is_unsynced(call->keyspace, &call->keys[i])) return true;
    }
    return false;
}

/* The one place where the engine is asked for room. */
static inline enum pager_status reserve(struct sequence sequence) {
    struct server *server = sequence.call->server;
    struct client *client = sequence.call->client;
    bool changes = false;
    for (struct call *call = sequence_first(sequence); call; call = sequence_next(sequence)) {
        if (!call->command->plan) continue;
        if (!changes)
            keyspace_plan_begin(server->keyspace, client_memory_share(server, SHARE_COMMAND));
        changes = true;
        call->command->plan(call);
    }
    enum pager_status status =
        changes ? keyspace_reserve(server->keyspace, &client->waiter) : PAGER_OK;
    if (changes ? status == PAGER_OK
                : UNLIKELY(server->settings.durability == DURABILITY_ALWAYS) &&
                      reads_unsynced_change(sequence.call, sequence.walker))
        client_hold_replies(client, HOLD_FOR_COMMIT);
    return status;
}

/* --- Both ------------------------------------------------------------------------------------- */

static inline enum pager_status ready(struct sequence sequence) {
    while (UNLIKELY(!values_available(sequence))) {
        enum pager_status status = start_reads(sequence.call, sequence.walker, sequence.end);
        if (status != PAGER_OK) return status;
    }
    return reserve(sequence);
}

/* Flattened, so that the compiler removes the walk from the path of a single call. */
FLATTEN enum pager_status ready_call(struct call *call, const struct call *end) {
    return ready((struct sequence){call, NULL, end});
}

enum pager_status ready_transaction(struct call *exec, struct walker *walker) {
    return ready((struct sequence){exec, walker, exec + 1});
}
