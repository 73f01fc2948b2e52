/* Client-side caching: telling clients when keys that they may have cached are no longer valid.
 *
 * By default the server remembers which keys each client has read. That table has the keys' names,
 * so a paged-out key can be reported without a read. When it is full, its oldest keys are reported
 * as if they had changed. With BCAST, a client names prefixes instead, and hears of all keys that
 * have them.
 *
 * As in Redis, a key's database is ignored. Where a name cannot be had, clients are told to drop
 * everything, as they are after a flush. */
#pragma once

#include "server/executor/call.h"

/* `flags` are tracking_flags, and `redirect` may be NULL. A client that is tracking already keeps
 * its keys and prefixes. */
void tracking_start(struct server *server, struct client *client, unsigned flags,
                    struct client *redirect);
void tracking_stop(struct server *server, struct client *client);

/* Call for a client that is about to be freed, so that nothing is redirected to it any more. */
void tracking_forget_redirect(struct server *server, const struct client *client);

/* Call after a call has run for `reader`, which is tracking. */
void tracking_note_reads(const struct call *call, struct client *reader);

/* `writer` is the client whose command made the change, or NULL if no command did. */
void tracking_note_change(struct server *server, const struct change *change,
                          const struct client *writer);

/* For a key that has expired, or was evicted or lost. The name's data is NULL if it is unknown. */
void tracking_note_departure(struct server *server, struct slice name);

/* Sends the changes that have been collected for prefixes. */
void tracking_broadcast(struct server *server);

/* Reports and removes at most `most` keys while the table is too large. True if it still is. */
bool tracking_trim(struct server *server, size_t most);
