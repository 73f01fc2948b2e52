/* The handlers of CLIENT's subcommands for client-side caching. */
#pragma once

#include "server/commands/rows.h"

void command_client_tracking(struct call *call);
void command_client_caching(struct call *call);
void command_client_getredir(struct call *call);
void command_client_trackinginfo(struct call *call);

/* The id of the client that gets its invalidations, 0 for itself, or -1 if it is not tracking. */
static inline int64_t tracking_redirection(const struct client *client) {
    const struct tracking *tracking = &client->mailbox.tracking;
    return tracking->flags ? (int64_t)tracking->redirect_id : -1;
}
