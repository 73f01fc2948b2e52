/* The commands that MULTI has queued: adding to them, and walking through them as calls. */
#pragma once

#include "server/executor/call.h"

/* Adds the call to its client's open transaction, and replies. */
void transaction_queue(struct call *call);

/* Answers an EXEC that cannot run because of `error`, and ends the transaction. */
void transaction_abort(struct call *exec, const char *error);

/* A parsed command takes many times its bytes, so the queue is parsed a window at a time. A call
 * and its keys are therefore valid only until the next step of the walk. The fields are private. */
struct walker {
    const struct call *exec;
    struct slice rest; /* of the queue, after the window */
    unsigned database; /* that is selected there */
    struct resp_arguments arguments;
    struct call *calls, *next, *end; /* the window, and the walk's place in it */
    struct pager_key *keys;
};

/* Allocates all that any window needs, so that a walk cannot fail. False when out of memory. The
 * transaction must not be empty, and the walker must be closed in either case. */
bool walker_open(struct walker *walker, const struct call *exec);
void walker_close(struct walker *walker);

/* A walk may be started any number of times. It ends with NULL. */
struct call *walker_first(struct walker *walker);
struct call *walker_next(struct walker *walker);
