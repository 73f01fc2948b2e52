#include "server/executor/staged.h"

#include "base/scramble.h"
#include "core/types/collection/prefetch.h"
#include "server/client_memory.h"

/* A rehearsal is cut short where it would need more. */
#define REHEARSED_REPLY (16 * KIB)

static inline bool begin(const struct call *call, enum patience patience) {
    struct server *server = call->server;
    return workspace_begin(
        &server->workspace,
        &(struct workspace_options){.keyspace = call->keyspace,
                                    .waiter = &call->client->waiter,
                                    .packing = &server->settings.packing,
                                    .patience = patience,
                                    .most_bytes = client_memory_share(server, SHARE_COMMAND),
                                    .seed = call->client->seed});
}

static inline bool is_refused(const struct call *call, size_t mark) {
    const struct buffer *replies = &call->reply->buffer;
    return replies->failed ||
           (buffer_length(replies) > mark && replies->data[replies->start + mark] == '-');
}

static inline enum pager_status run_once(struct call *call, size_t mark) {
    struct workspace *work = call_workspace(call);
    bool waits = !call->atomic && staged_may_run_again(call->client), wrote = false;
    if (UNLIKELY(!begin(call, waits ? WORKSPACE_WAITS : WORKSPACE_BLOCKS))) return PAGER_NO_MEMORY;
    call->command->handler(call);
    bool refused = is_refused(call, mark);
    enum pager_status status = refused ? work->status : workspace_commit(work, &wrote);
    workspace_end(work);
    if (wrote) client_hold_replies(call->client, HOLD_FOR_COMMIT);
    if (UNLIKELY(call->command->flags & COMMAND_TOUCHES) && !refused && !wrote &&
        status == PAGER_OK)
        keyspace_touch(call->keyspace, &call->keys[0]);
    return status;
}

NOINLINE FLATTEN void staged_run(struct call *call) {
    struct client *client = call->client;
    size_t mark = call_mark(call);
    enum pager_status status;
    while (UNLIKELY((status = run_once(call, mark)) == PAGER_WAIT)) {
        call_rewind(call, mark);
        if (!call->atomic) {
            client->runs += client->waiter.pending != 0;
            call->again = true;
            return;
        }
        if (!call_block_for_room(call)) {
            status = PAGER_FULL;
            break;
        }
    }
    pager_leave_line(&client->waiter);
    client->runs = 0;
    client->seed = scramble(client->seed + 1);
    (void)call_failed_since(call, mark, status);
}

void staged_rehearse(struct call *call) {
    if (!call->command || !(call->command->flags & COMMAND_STAGED)) return;
    bool has_pages = false;
    for (size_t i = 0; i < call->key_count && !has_pages; i++)
        has_pages = pager_paged_value(call->pager, &call->keys[i]);
    if (!has_pages || !begin(call, WORKSPACE_REHEARSES)) return;
    struct reply unsent = {.buffer.limit = REHEARSED_REPLY};
    struct call copy = *call;
    copy.reply = &unsent;
    copy.atomic = true; /* so that it does not block its client on a key */
    call->command->handler(&copy);
    workspace_end(call_workspace(call));
    pager_drop_reads(call->pager);
    buffer_release(&unsent.buffer);
}

/* Where no key can be evicted to make up for a low guess, it allows for splitting nodes, or for
 * turning a packed collection into a tree. */
static uint64_t margin_for(const struct call *call, struct pager_key *key) {
    struct pager_key_info info;
    bool refuses = call->server->settings.when_full == WHEN_FULL_REFUSE;
    return refuses && keyspace_peek(call->keyspace, key, &info)
               ? min_u64(info.size, MOST_COLLECTION_PAGE)
               : 0;
}

/* The request is about as long as the elements that it adds, and a sorted set has each twice. A
 * list is changed at its ends, and any other type once for each element. */
void staged_plan_estimate(const struct call *call) {
    enum { PATH_PAGES = 3 };
    const struct command *command = call->command;
    if (call->access & KEY_WRITE) keyspace_plan_log_estimate(call->keyspace, 0);
    uint64_t trees = command->types == SORTED_SETS ? 2 : 1;
    for (size_t i = 0; i < call->key_count; i++) {
        struct pager_key *key = &call->keys[i];
        unsigned access = call_key_access(call, i);
        if (!(access & (KEY_WRITE | KEY_DELETE))) continue;
        /* An estimate leaves its key in doubt, so this is the first for the key. */
        bool is_first = keyspace_planned_presence(call->keyspace, key) != PERHAPS_PRESENT;
        uint64_t pages =
            (command->types == LISTS ? 0 : call->argc / 2) + (is_first ? PATH_PAGES : 0);
        uint64_t growth = trees * call->size + (is_first ? margin_for(call, key) : 0);
        keyspace_plan_estimate(call->keyspace, key, access & KEY_WRITE ? growth : 0, trees * pages);
    }
}

/* The fast commands of hashes, sets and sorted sets look up their arguments. If they add elements
 * it is every second one: a field before its value, or a member after its score. A wrong guess does
 * no harm. Returns the new number of names. */
static size_t add_names(const struct call *call, struct name_wish *names, size_t count) {
    const struct command *command = call->command;
    const struct paged_value *value = pager_paged_value(call->pager, call->keys);
    if (!value || !(command->flags & COMMAND_FAST) ||
        !((command->types & ~(unsigned)LISTS) >> value->type & 1))
        return count;
    bool in_pairs = command->flags & COMMAND_GROWS && command->types != SETS;
    for (size_t at = call->argc - 1 - (in_pairs && command->types == HASHES);
         at >= 2 && count < MOST_PAGE_WISHES; at -= 1U + in_pairs)
        names[count++] = (struct name_wish){value, call->argv[at], call->access & KEY_WRITE,
                                            call->access & KEY_DELETE};
    return count;
}

NOINLINE void staged_prefetch(const struct call *calls, size_t count) {
    struct name_wish names[MOST_PAGE_WISHES];
    size_t wished = 0;
    const struct entry *last = NULL;
    for (const struct call *call = calls; call < calls + count; call++) {
        bool staged = call->key_count && call->command->flags & COMMAND_STAGED;
        const struct entry *entry = staged ? pager_find(call->pager, call->keys) : NULL;
        if (entry && entry->form == FORM_ROOT) {
            /* For the policy, a run of commands on one large collection is one use of its root. */
            call->keys->referenced = entry == last;
            wished = add_names(call, names, wished);
        }
        last = entry;
    }
    if (wished > 1) prefetch_names(calls->pager, &call_workspace(calls)->hints, names, wished);
}
