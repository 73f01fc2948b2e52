/* Commands that may not run: unknown ones, those with the wrong number of arguments, those sent
 * without the password, and those that a transaction, a subscription or a busy script does not
 * allow. */
#pragma once

#include "server/executor/call.h"

static inline bool refusal_applies(const struct call *call) {
    const struct command *command = call->command;
    const struct client *client = call->client;
    return !command ||
           (client_needs_password(client, call->server) && !(command->flags & COMMAND_NO_AUTH)) ||
           (client->transaction.open && command->flags & COMMAND_NO_MULTI) ||
           (client_only_listens(client) && !(command->flags & COMMAND_WHILE_SUBSCRIBED)) ||
           (call->server->scripts.busy && !(command->flags & COMMAND_WHILE_BUSY));
}

/* Replies with the reason, and dooms any open transaction. An empty command gets no reply. */
void refusal_reply(struct call *call);
