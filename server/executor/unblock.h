/* Serving blocked clients, by running their commands again. */
#pragma once

#include "server/server.h"

/* Call after a command or a whole transaction, if blocking_has_news(). It blocks for any reads and
 * room that they need, so that no other command can take their elements first. */
void unblock_clients(struct server *server);
