/* Opens the keyspace that the settings describe. */
#pragma once

#include "server/server.h"

/* Whether the settings can work together. It touches nothing. */
bool engine_check(const struct settings *settings, struct failure *failure);

/* Sets `server->keyspace` and `server->pager`, and `*io` if there is a disk. The caller closes the
 * keyspace and `*io`, even on failure. */
bool engine_open(struct server *server, unsigned open_files, struct io **io,
                 struct failure *failure);

bool engine_reconfigure(struct pager *pager, const struct settings *settings,
                        struct failure *failure);
