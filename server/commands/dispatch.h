/* From parsed arguments to a handler: finding the command, waiting for its keys, and running it. */
#pragma once

#include "server/commands/command.h"

/* Fills in the rest of a call that has `argv`, `argc` and `size`. `keys` has room for one for
 * each argument. */
void dispatch_resolve(struct call *call, struct server *server, struct client *client,
                      unsigned database, struct pager_key *keys);

/* The most that one client's reads may take for commands whose turn has not come. */
size_t dispatch_read_ahead(const struct server *server);

/* --- Readying calls to run together without blocking. dispatch() does this for one. ----------- */

/* Whether the values that the calls in [call, end) need are at hand. */
bool dispatch_available(const struct call *call, const struct call *end);

/* Starts their reads, after pager_begin_requests(). False if they are more than a client may hold.
 */
bool dispatch_request(const struct call *call, const struct call *end);

/* OK, WAIT if the client has to, or NO_MEMORY unless all were `requested`. */
enum pager_status dispatch_end_requests(const struct call *call, bool requested);

/* What calls ask of the disk. Zeroed, it is nothing. */
struct demand {
    unsigned flags;
    uint64_t bytes;
};

void dispatch_add_demand(struct demand *demand, const struct call *call);

/* OK, WAIT if the client has to, or why the demand is refused. */
enum pager_status dispatch_admit(const struct call *call, struct demand demand);

/* --- Running ---------------------------------------------------------------------------------- */

/* Runs a ready call's handler. A reply that does not fit is replaced by an error. The caller first
 * reserves SHORT_REPLY_BYTES, and afterwards calls pager_finish(). */
void dispatch_run(struct call *call);

/* Does all that a client's next call needs, up to `ahead`: refuses, queues or runs it. False if it
 * has to be dispatched again. */
bool dispatch(struct call *call, const struct call *ahead);
