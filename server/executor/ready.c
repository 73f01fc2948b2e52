#include "server/executor/ready.h"

#include "server/client_memory.h"
#include "server/executor/client_needs.h"
#include "server/executor/staged.h"
#include "server/executor/values.h"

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

static NOINLINE bool pages_available(const struct call *call, const struct paged_value *value) {
    struct wanted_pages pages = call_wanted_pages(call, value);
    for (uint32_t number = pages.first; number < pages.end; number += pages.stride)
        if (!pager_page_available(call->pager, value, number)) return false;
    return true;
}

/* The key must have an entry. */
static inline bool value_available(const struct call *call, struct pager_key *key) {
    if (LIKELY(pager_find(call->pager, key)->form != FORM_ROOT))
        return pager_available(call->pager, key);
    const struct paged_value *paged =
        call->command->part ? pager_paged_value(call->pager, key) : NULL;
    return !paged || pages_available(call, paged);
}

/* False when out of memory. */
static bool request_value(const struct call *call, struct pager_key *key) {
    struct pager_waiter *waiter = &call->client->waiter;
    const struct paged_value *paged = pager_paged_value(call->pager, key);
    if (!paged) return pager_request(call->pager, waiter, key);
    struct wanted_pages pages = call_wanted_pages(call, paged);
    for (uint32_t number = pages.first; number < pages.end; number += pages.stride)
        if (!pager_request_page(call->pager, waiter, paged, number)) return false;
    return true;
}

static size_t bytes_to_read(const struct call *call, struct pager_key *key) {
    const struct paged_value *paged = pager_paged_value(call->pager, key);
    if (paged) return call_bytes_to_read(call, paged);
    struct pager_key_info info;
    return keyspace_peek(call->keyspace, key, &info) && !info.resident ? max_u64(info.size, 1) : 0;
}

static inline bool values_available(struct sequence sequence) {
    for (struct call *call = sequence_first(sequence); call; call = sequence_next(sequence))
        for (size_t i = 0; call->access & KEY_READ && i < call->key_count; i++)
            if (call_needs_value(call, i) && UNLIKELY(!value_available(call, &call->keys[i])))
                return false;
    return true;
}

size_t ready_read_ahead_bytes(const struct server *server) {
    return min_u64(READ_AHEAD_PER_CLIENT, client_memory_share(server, SHARE_READ_AHEAD));
}

void ready_read_ahead(struct call *call, const struct call *end) {
    for (; call < end; call++) {
        size_t in_all =
            min_u64(READ_AHEAD_IN_ALL, client_memory_share(call->server, SHARE_READ_AHEAD));
        struct pager_waiter *waiter = &call->client->waiter;
        for (size_t i = 0; i < call->key_count; i++) {
            struct pager_key *key = &call->keys[i];
            size_t bytes = call_needs_value(call, i) ? bytes_to_read(call, key) : 0;
            if (!bytes) continue;
            if (waiter->held_bytes + bytes > ready_read_ahead_bytes(call->server)) return;
            bool affordable = pager_read_bytes(call->pager) + bytes <= in_all;
            if (affordable || value_available(call, key))
                (void)request_value(call, key); /* it can be asked for again */
        }
        if (waiter->held_bytes < ready_read_ahead_bytes(call->server) &&
            pager_read_bytes(call->pager) < in_all)
            staged_rehearse(call);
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
            if (call_needs_value(call, i) && (!request_value(call, &call->keys[i]) ||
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
    if (requested) ready_read_ahead(call + 1, end);
    pager_end_requests(call->pager, waiter);
    if (requested) return pager_waiting(waiter) ? PAGER_WAIT : PAGER_OK;
    pager_waiter_reset(waiter);
    return PAGER_NO_MEMORY;
}

/* Reads the pages of collections that a transaction's commands would need if each ran first. They
 * block for any others. False if it has to wait. */
static bool rehearse(struct call *exec, struct walker *walker) {
    struct client *client = exec->client;
    if (!exec->server->settings.maxdisk || !staged_may_run_again(client)) return true;
    for (struct call *call = walker_first(walker); call; call = walker_next(walker))
        staged_rehearse(call);
    client->runs += client->waiter.pending != 0;
    return !client->waiter.pending;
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

static inline void hold_if_unsynced(struct call *first, struct walker *walker) {
    if (UNLIKELY(first->server->settings.durability == DURABILITY_ALWAYS) &&
        reads_unsynced_change(first, walker))
        client_hold_replies(first->client, HOLD_FOR_COMMIT);
}

/* A value that is streamed keeps its pages until the reply has been sent. */
static NOINLINE void plan_streams(const struct call *call) {
    for (size_t i = 0; i < call->key_count; i++) {
        struct planned_value value = keyspace_planned_value(call->keyspace, &call->keys[i]);
        if (value.page_bytes && call_streams(call, call->command->part(call, value.length).length))
            keyspace_plan_hold(call->keyspace, &call->keys[i]);
    }
}

/* A script can evict keys as it goes, but it cannot wait for the log to be compacted. So it asks
 * for room in the log first: for its arguments or `written`, and for a page of each of its keys. */
static NOINLINE void plan_script(const struct call *eval, uint64_t written) {
    uint64_t bytes = max_u64(eval->size - eval->argv[1].length, written);
    for (size_t i = 0; i < eval->key_count; i++) {
        struct pager_key_info info;
        if (keyspace_peek(eval->keyspace, &eval->keys[i], &info))
            bytes += min_u64(info.size, MOST_COLLECTION_PAGE);
    }
    keyspace_plan_log_estimate(eval->keyspace, bytes);
}

/* Whether a transaction can only estimate what the call changes. */
static inline bool is_estimated(const struct call *call) {
    return call->command->flags & (COMMAND_STAGED | COMMAND_SCRIPTS) &&
           call->access & (KEY_WRITE | KEY_DELETE);
}

static inline bool has_changes(struct sequence sequence) {
    for (struct call *call = sequence_first(sequence); call; call = sequence_next(sequence))
        if (call->command->plan || (sequence.walker && is_estimated(call))) return true;
    return false;
}

/* The one place where a command asks the engine for room. */
static inline enum pager_status reserve(struct sequence sequence) {
    struct server *server = sequence.call->server;
    keyspace_plan_begin(server->keyspace, client_memory_share(server, SHARE_COMMAND));
    for (struct call *call = sequence_first(sequence); call; call = sequence_next(sequence)) {
        if (UNLIKELY(call->access & KEY_READ && call->command->part) &&
            (call->command->flags & COMMAND_RETURNS || !call->command->plan))
            plan_streams(call);
        if (call->command->plan) call->command->plan(call);
        if (!sequence.walker || !is_estimated(call)) continue;
        if (call->command->flags & COMMAND_STAGED)
            staged_plan_estimate(call);
        else
            plan_script(call, 0);
    }
    return keyspace_reserve(server->keyspace, &sequence.call->client->waiter);
}

/* Room has been found for long values. They are now built in slices, and the reservation is given
 * back for that. False if the calls are to go ahead without drafts. */
static NOINLINE bool begin_drafts(struct call *first, struct walker *walker) {
    struct sequence sequence = {first, walker, NULL};
    struct client *client = first->client;
    if (client->drafts.tried) return false;
    client->drafts = (struct drafts){.tried = true, .of_transaction = walker != NULL};
    keyspace_finish(first->keyspace);
    bool added = true;
    for (struct call *call = sequence_first(sequence); call && added;
         call = sequence_next(sequence))
        added = call_add_drafts(call);
    if (!added) drafts_release(&client->drafts, first->pager);
    return client->command_begun = true;
}

static NOINLINE enum pager_status continue_drafts(struct call *call) {
    struct drafts *drafts = &call->client->drafts;
    return drafts_continue(drafts, call->keyspace, &call->client->waiter,
                           call_draft_start(call, drafts->of_transaction));
}

/* --- All together ----------------------------------------------------------------------------- */

static inline enum pager_status ready(struct sequence sequence) {
    struct call *call = sequence.call;
    while (UNLIKELY(!values_available(sequence))) {
        enum pager_status status = start_reads(call, sequence.walker, sequence.end);
        /* A script may not want all its keys, and can read them one at a time. */
        if (status == PAGER_NO_MEMORY && call->command->flags & COMMAND_SCRIPTS) break;
        if (status != PAGER_OK) return status;
    }
    if (sequence.walker && !rehearse(call, sequence.walker)) return PAGER_WAIT;
    if (!has_changes(sequence)) {
        hold_if_unsynced(call, sequence.walker);
        return PAGER_OK;
    }
    enum pager_status status = reserve(sequence);
    if (UNLIKELY(status != PAGER_OK)) return status;
    if (UNLIKELY(keyspace_should_draft(call->keyspace)) && begin_drafts(call, sequence.walker))
        return PAGER_WAIT;
    client_hold_replies(call->client, HOLD_FOR_COMMIT);
    return PAGER_OK;
}

/* Flattened, so that the compiler removes the walk from the path of a single call. */
FLATTEN enum pager_status ready_call(struct call *call, const struct call *end) {
    enum pager_status status =
        UNLIKELY(call->client->drafts.tried) ? continue_drafts(call) : PAGER_OK;
    if (UNLIKELY(status != PAGER_OK)) return status;
    return ready((struct sequence){call, NULL, end});
}

enum pager_status ready_transaction(struct call *exec, struct walker *walker) {
    return ready((struct sequence){exec, walker, exec + 1});
}

enum pager_status ready_in_group(struct call *call) {
    if (!call->command->plan) {
        hold_if_unsynced(call, NULL);
        return PAGER_OK;
    }
    enum pager_status status;
    while ((status = reserve((struct sequence){call, NULL, NULL})) == PAGER_WAIT)
        if (!call_block_for_room(call)) return PAGER_FULL;
    if (status == PAGER_OK) client_hold_replies(call->client, HOLD_FOR_COMMIT);
    return status;
}

/* Where no key may be evicted, the script's keys have to fit as well. */
static void plan_script_growth(const struct call *eval) {
    enum { KEY_GROWTH = 64 };
    uint64_t arguments = eval->size - eval->argv[1].length;
    for (size_t i = 0; i < eval->key_count; i++)
        keyspace_plan_estimate(eval->keyspace, &eval->keys[i], i ? KEY_GROWTH : arguments, 0);
}

static enum pager_status try_script(struct call *eval, uint64_t written) {
    keyspace_plan_begin(eval->keyspace, client_memory_share(eval->server, SHARE_COMMAND));
    plan_script(eval, written);
    if (eval->server->settings.when_full == WHEN_FULL_REFUSE) plan_script_growth(eval);
    enum pager_status status = keyspace_reserve(eval->keyspace, &eval->client->waiter);
    pager_end_reservation(eval->pager);
    return status;
}

enum pager_status ready_script(struct call *eval, uint64_t written) {
    if (LIKELY(pager_has_plenty(eval->pager, eval->size))) return PAGER_OK;
    /* Keys may be evicted for this guess, so it is limited. */
    written = min_u64(written, eval->server->settings.maxdisk / 8);
    enum pager_status status = try_script(eval, written);
    return status == PAGER_OK || status == PAGER_WAIT || !written ? status : try_script(eval, 0);
}

bool ready_in_script(struct call *call) {
    struct sequence alone = {call, NULL, NULL};
    if (LIKELY(values_available(alone))) return false;
    struct pager_waiter *waiter = &call->client->waiter;
    pager_begin_requests(waiter);
    (void)request_values(alone); /* the handler reads any others itself */
    pager_end_name_requests(waiter);
    pager_block(call->pager, waiter);
    return true;
}
