/* Running the commands that work on collections, whose rows are STAGED.
 *
 * Such a handler makes its changes in the server's workspace, and replies as if they had been made.
 * It checks for no failure: if the workspace has failed, its reply is taken back, and it gets an
 * error or runs again. Its changes are committed unless its reply is an error, or does not fit. So
 * it may be run several times, and must have no other effects. */
#pragma once

#include "core/types/collection/collection.h"
#include "server/executor/call.h"

/* --- For the executor ------------------------------------------------------------------------- */

/* Takes the place of calling the handler. */
void staged_run(struct call *call);

/* If the call is staged and has a key with pages, runs it only to start the reads that it needs. */
void staged_rehearse(struct call *call);

/* Prefetches what the calls of a batch are going to look up in large collections. */
void staged_prefetch(const struct call *calls, size_t count);

/* A command that has had to run again this often blocks, so that it is sure to finish. */
static inline bool staged_may_run_again(const struct client *client) {
    enum { MOST_RUNS = 24 };
    return client->runs < MOST_RUNS;
}

static inline bool staged_may_write(const struct call *call) {
    return call->command->flags & COMMAND_STAGED && call->access & (KEY_WRITE | KEY_DELETE);
}

/* Adds a guess at the call's changes to the plan of a transaction. */
void staged_plan_estimate(const struct call *call);

/* --- For handlers ----------------------------------------------------------------------------- */

static inline struct workspace *call_workspace(const struct call *call) {
    return &call->server->workspace;
}

/* Opens one of the call's keys, as one of its row's types. */
static inline struct collection *call_open(struct call *call, size_t index) {
    return collection_open(call_workspace(call), &call->keys[index], call->command->types);
}

/* An empty collection that replaces the call's first key, if `stored`. */
static inline struct collection *call_create(struct call *call, bool stored, enum value_type type) {
    return collection_create(call_workspace(call), stored ? &call->keys[0] : NULL, type);
}
