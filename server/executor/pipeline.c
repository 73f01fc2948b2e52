#include "server/executor/pipeline.h"

#include <inttypes.h>
#include <stdlib.h>

#include "server/client_memory.h"
#include "server/executor/client_needs.h"
#include "server/executor/executor.h"
#include "server/executor/ready.h"
#include "server/executor/staged.h"
#include "server/executor/upload.h"
#include "server/log.h"
#include "server/messages/messages.h"
#include "server/messages/pushes.h"

enum { KEPT_KEYS = 4096, BATCHES_PER_TURN = 32, PREFETCHED_INPUT = 1024 };

/* The most input that a batch takes after its first command. It bounds the scratch space, and the
 * work that is done again when a batch ends early. */
#define LOOK_AHEAD (256 * KIB)

/* The most of a long reply that is made in one turn. */
#define STREAM_STEP (512 * KIB)

_Static_assert(sizeof(struct slice) + sizeof(struct pager_key) <= RESP_ARGUMENT_COST,
               "the parser's budget pays for the keys");

static void release_keys(struct pipeline *pipeline) {
    free(pipeline->keys);
    pipeline->keys = NULL;
    pipeline->key_capacity = 0;
}

void pipeline_release(struct pipeline *pipeline) {
    resp_arguments_release(&pipeline->arguments);
    release_keys(pipeline);
}

/* --- Parsing ---------------------------------------------------------------------------------- */

static struct resp_limits limits_for(const struct server *server, const struct client *client) {
    uint64_t storable = max_u64(server->settings.maxmemory, server->settings.maxdisk);
    uint64_t largest = min_u64(storable, client_memory_share(server, SHARE_ARGUMENT));
    return (struct resp_limits){.largest_argument = largest,
                                .offers_long = upload_is_possible(client),
                                .unauthenticated = client_needs_password(client, server)};
}

/* Deals with input that starts with something other than a command. */
static NOINLINE void handle_other_input(struct server *server, struct client *client,
                                        const struct resp_limits *limits,
                                        const struct resp_result *result) {
    buffer_consume(&client->input, result->consumed);
    if (result->status == RESP_OFFERED) {
        upload_begin(server, client, &result->offer);
    } else if (result->status == RESP_SKIPPED) {
        client_end_drafts(client, server);
        client->transaction.doomed |= client->transaction.open;
        if (result->cause == RESP_LONG_ARGUMENT)
            reply_error(&client->reply,
                        "OOM an argument is larger than the %zu bytes that 'maxmemory', "
                        "'maxdisk' and 'maxmemory-clients' allow",
                        limits->largest_argument);
        else
            reply_error(&client->reply, NO_MEMORY_ERROR);
    } else if (result->status == RESP_ERROR && result->cause == RESP_NO_ROOM) {
        client_give_up(client);
    } else if (result->status == RESP_ERROR) {
        reply_error(&client->reply, "ERR Protocol error: %s", result->error);
        client_close(client);
    }
}

/* False if there is nothing to do until more input comes. */
static FLATTEN bool parse_batch(struct pipeline *pipeline, struct server *server,
                                struct client *client) {
    struct resp_limits limits = limits_for(server, client);
    struct resp_arguments *arguments = &pipeline->arguments;
    arguments->budget = client_memory_share(server, SHARE_COMMAND);
    /* A command that is part done must not be turned away by a limit that has changed since. */
    if (UNLIKELY(client->command_begun)) {
        limits = (struct resp_limits){.largest_argument = RESP_MAX_BULK};
        arguments->budget = 0;
    }
    struct slice input = buffer_bytes(&client->input);
    struct call *call = pipeline->calls;
    for (; call < pipeline->calls + BATCH_COMMANDS && input.length; call++) {
        bool first = call == pipeline->calls;
        size_t before = arguments->count;
        struct resp_result result;
        resp_parse(input, &limits, first ? &client->progress : NULL, arguments, &result);
        if (UNLIKELY(result.status != RESP_COMMAND)) {
            if (!first) break;
            pipeline->count = 0;
            handle_other_input(server, client, &limits, &result);
            return result.status != RESP_INCOMPLETE;
        }
        call->argc = arguments->count - before;
        call->size = result.consumed;
        input = (struct slice){input.data + result.consumed, input.length - result.consumed};
        if (first) input.length = min_u64(input.length, LOOK_AHEAD);
    }
    pipeline->count = (size_t)(call - pipeline->calls);
    return pipeline->count > 0;
}

/* Finds each call's command and keys, and prefetches the keys. False when out of memory. */
static FLATTEN bool resolve_batch(struct pipeline *pipeline, struct server *server,
                                  struct client *client) {
    size_t most = pipeline->arguments.count;
    if (UNLIKELY(most >= pipeline->key_capacity)) {
        release_keys(pipeline);
        size_t capacity = max_u64(most + 1, KEPT_KEYS);
        pipeline->keys = malloc(capacity * sizeof *pipeline->keys);
        if (!pipeline->keys) return false;
        pipeline->key_capacity = capacity;
    }
    const struct slice *argv = pipeline->arguments.items;
    size_t key_count = 0;
    const struct call *end = pipeline->calls + pipeline->count;
    for (struct call *call = pipeline->calls; call < end; call++) {
        call->argv = argv;
        call_resolve(call, server, client, client->database, pipeline->keys + key_count);
        if (LIKELY(call->argc)) argv += call->argc;
        key_count += call->key_count;
    }
    pager_prefetch(server->pager, pipeline->keys, min_u64(key_count, KEPT_KEYS));
    if (UNLIKELY(pager_has_paged_values(server->pager)))
        staged_prefetch(pipeline->calls, pipeline->count);
    return true;
}

void pipeline_prefetch(struct pipeline *pipeline, struct server *server, struct client **clients,
                       size_t count) {
    struct pager_key keys[MOST_PREFETCHED_CLIENTS];
    size_t key_count = 0;
    for (size_t i = 0; i < count; i++) {
        struct slice input = buffer_bytes(&clients[i]->input);
        if (input.length > PREFETCHED_INPUT) continue;
        struct resp_result result;
        resp_parse(input, &(struct resp_limits){.largest_argument = PREFETCHED_INPUT}, NULL,
                   &pipeline->arguments, &result);
        /* Nearly always the second word is a key, and a wrong guess does no harm. */
        if (pipeline->arguments.count > 1)
            pager_key_init(server->pager, &keys[key_count++], clients[i]->database,
                           pipeline->arguments.items[1]);
        resp_arguments_reset(&pipeline->arguments);
    }
    pager_prefetch(server->pager, keys, key_count);
}

/* --- Running ---------------------------------------------------------------------------------- */

static inline bool may_run(const struct server *server, const struct client *client,
                           size_t most_unsent) {
    return buffer_length(&client->reply.buffer) < most_unsent && !client->reply.buffer.failed &&
           client->state == CLIENT_RUNNING && !server->stopping;
}

/* A client may write a whole pipeline before it reads a reply. Stopping at the backlog would then
 * keep 130 bytes of input for each SET, to avoid 5 bytes of reply. So the replies may pass the
 * backlog by as much input as was consumed to make them, and by a quarter of the input that is
 * waiting, which gets the client past one large reply. Replies to GETs soon use up both. */
static size_t unsent_allowance(const struct server *server, const struct client *client) {
    if (client_never_authenticated(client, server)) return client->backlog;
    size_t paid_for = client->reply_credit + buffer_length(&client->input) / 4;
    return client->backlog + min_u64(paid_for, client_memory_share(server, SHARE_PAST_BACKLOG));
}

/* A transaction counts as one command, so it keeps its place in the line for memory. */
static inline void end_commands(struct server *server, struct client *client, bool done) {
    /* The reads of finished commands must not be held while it waits, or keep others waiting. */
    if (UNLIKELY(client->state == CLIENT_AWAITS_MEMORY || client->blocked ||
                 (done && server->grants.exempt == client)))
        pager_waiter_reset(&client->waiter);
    if (!client->transaction.open) grants_end_commands(server, client, !done);
}

/* False if a command has to be dispatched again. */
static bool run_batch(struct pipeline *pipeline, struct server *server, struct client *client,
                      size_t most_unsent) {
    /* A command with an oversize read runs alone, so that others get a turn before the next one. */
    const struct call *end =
        pipeline->calls + (UNLIKELY(server->grants.exempt == client) ? 1 : pipeline->count);
    /* The batch was parsed and resolved for these two, so a change of either ends it. */
    unsigned database = client->database;
    bool authenticated = client->authenticated;
    size_t consumed = 0;
    bool done = true;
    (void)slowlog_lap(&server->slowlog);
    for (struct call *call = pipeline->calls; call < end && may_run(server, client, most_unsent);
         call++) {
        timing_start(&server->timing, &client->stopwatch);
        done = executor_dispatch(call, end);
        timing_stop(&server->timing, &client->stopwatch, done);
        if (!done) break;
        error_counts_note(&server->errors, &client->reply);
        if (UNLIKELY(server->messages.active)) messages_end_command(call);
        if (UNLIKELY(client->drafts.tried)) client_end_drafts(client, server);
        consumed += call->size;
        if (UNLIKELY(client->database != database || client->authenticated != authenticated)) break;
    }
    buffer_consume(&client->input, consumed);
    if (UNLIKELY(most_unsent > client->backlog))
        client->reply_credit =
            min_u64(client->reply_credit + consumed, buffer_length(&client->reply.buffer));
    if (consumed) end_commands(server, client, done);
    return done;
}

static void run_batches(struct pipeline *pipeline, struct server *server, struct client *client) {
    /* It runs past its backlog only after the socket has had a chance to take that. */
    size_t unsent = buffer_length(&client->reply.buffer);
    bool backed_up = unsent >= client->backlog;
    client->reply_credit = backed_up ? min_u64(client->reply_credit, unsent) : 0;
    client->grant.ask_first = backed_up || grants_scarce(server);
    for (unsigned batches = 0; batches < BATCHES_PER_TURN; batches++) {
        size_t most = UNLIKELY(backed_up) ? unsent_allowance(server, client) : client->backlog;
        if (!may_run(server, client, most)) return;
        /* A command that is part done waits for a busy script, as it cannot be refused now. */
        if (UNLIKELY(server->scripts.busy) && (client->command_begun || client->drafts.tried))
            return;
        /* A message must not follow the reply of a command that was sent after it arose. */
        if (UNLIKELY(client->mailbox.pushes.due)) pushes_deliver(server, client);
        if (UNLIKELY(upload_is_under_way(client))) {
            upload_continue(server, client);
            return;
        }
        bool parsed = parse_batch(pipeline, server, client), done = true;
        if (parsed && resolve_batch(pipeline, server, client)) {
            done = run_batch(pipeline, server, client, most);
        } else if (parsed) {
            client_give_up(client);
        }
        resp_arguments_reset(&pipeline->arguments);
        if (UNLIKELY(pipeline->key_capacity > KEPT_KEYS)) release_keys(pipeline);
        if (!done) return;
        if (!parsed || !buffer_length(&client->input)) {
            if (client->waiter.holds) pager_waiter_reset(&client->waiter);
            if (client->state != CLIENT_CLOSING && !client->blocked &&
                (parsed || obtain_input_memory(server, client)))
                client->state = CLIENT_IDLE;
            return;
        }
        /* Reads are kept for the next batch, unless they are too large to be read-ahead. They are
         * then for a command that has finished. */
        if (UNLIKELY(client->waiter.held_bytes > ready_read_ahead_bytes(server) / 2 * 3))
            pager_waiter_reset(&client->waiter);
    }
}

static void cut_stream_short(struct client *client, enum pager_status status) {
    log_warning("disconnecting client %" PRIu64 " in the middle of a long reply, because %s",
                client->id,
                status == PAGER_ABSENT        ? "the value is damaged or had to be evicted"
                : status == PAGER_DISK_FAILED ? "the disk is failing"
                                              : "it needs more memory than the system or "
                                                "maxmemory-clients allows");
    client->reply.buffer.failed = false;
    client_close(client);
}

/* One step. A client that was able to take it is left RUNNING, unless it has to close. */
static NOINLINE void run_stream(struct server *server, struct client *client) {
    if (client->state == CLIENT_AWAITS_PEER || client->state == CLIENT_IDLE)
        client->state = CLIENT_RUNNING; /* the stream has only just started */
    if (client->state == CLIENT_RUNNING) {
        size_t step = min_u64(STREAM_STEP, client_memory_share(server, SHARE_BACKLOG));
        bool backed_up = buffer_length(&client->reply.buffer) >= unsent_allowance(server, client);
        enum pager_status status =
            backed_up ? PAGER_OK : stream_continue(&client->stream, &client->reply, step);
        if (status != PAGER_OK && status != PAGER_WAIT) cut_stream_short(client, status);
    }
    if (client->state == CLIENT_CLOSING) {
        pager_waiter_reset(&client->waiter);
        stream_end(&client->stream);
    }
}

static inline enum client_state state_of_waiter(const struct pager_waiter *waiter) {
    if (LIKELY(!pager_waiting(waiter))) return CLIENT_RUNNING;
    return waiter->pending ? CLIENT_AWAITS_READ : CLIENT_AWAITS_ROOM;
}

/* A hold without a ticket does not stop it, so that all the writes of a turn share one commit. */
static enum client_state state_at_start(const struct client *client) {
    if (UNLIKELY(client->blocked)) return CLIENT_AWAITS_KEY;
    enum client_state state = state_of_waiter(&client->waiter);
    bool held = client->hold.ticket || client->hold.reasons & HOLD_FOR_WRITE_OUT;
    return UNLIKELY(held) && state == CLIENT_RUNNING ? CLIENT_AWAITS_SYNC : state;
}

/* For a client that has stopped with commands left. */
static enum client_state state_at_end(const struct server *server, const struct client *client) {
    if (pager_waiting(&client->waiter)) return state_of_waiter(&client->waiter);
    if (client_replies_held(client)) return CLIENT_AWAITS_SYNC;
    bool backed_up = buffer_length(&client->reply.buffer) >= unsent_allowance(server, client);
    return backed_up ? CLIENT_AWAITS_PEER : CLIENT_RUNNING;
}

void pipeline_run(struct pipeline *pipeline, struct server *server, struct client *client) {
    client_memory_set_limits(client, server);
    if (UNLIKELY(client->grant.wanted)) grants_withdraw(server, client);
    if (pushes_can_move(client)) pushes_deliver(server, client);
    if (client->state != CLIENT_CLOSING) client->state = state_at_start(client);
    if (LIKELY(!client->stream.running)) run_batches(pipeline, server, client);
    if (UNLIKELY(client->stream.running) && !server->scripts.busy) run_stream(server, client);
    if (UNLIKELY(client->reply.buffer.failed)) client_give_up(client);
    error_counts_note(&server->errors, &client->reply); /* one that answers no command */
    /* The hold is kept if anyone's change is uncommitted. Even a write that changed nothing, such
     * as a SETNX that failed, may have seen another client's change. */
    if (client->hold.reasons & HOLD_FOR_COMMIT && !pager_uncommitted(server->pager))
        client->hold.reasons &= ~(unsigned)HOLD_FOR_COMMIT;
    if (client->state == CLIENT_RUNNING)
        client->state = state_at_end(server, client);
    else if (client->state == CLIENT_CLOSING)
        buffer_consume(&client->input, buffer_length(&client->input));
}
