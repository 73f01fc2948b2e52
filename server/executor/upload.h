/* Values that are too long for a client's input, which maxmemory-clients limits.
 *
 * Such a value is written to a draft as it arrives, and is cut out of the input. Its command is
 * left with an empty argument there, for which the draft stands in. If the draft fails, the rest of
 * the value is discarded and the command is refused. */
#pragma once

#include "server/client.h"

static inline bool upload_is_possible(const struct client *client) {
    return !client->drafts.upload.declined && !client->transaction.open;
}

/* Takes the argument if it is a value that the command stores, and otherwise declines it. */
void upload_begin(struct server *server, struct client *client, const struct resp_offer *offer);

static inline bool upload_is_under_way(const struct client *client) {
    return client->drafts.upload.left;
}

/* Writes one slice. If too little of the value has arrived, the client becomes IDLE. */
void upload_continue(struct server *server, struct client *client);
