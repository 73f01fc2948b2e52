/* Runs the commands in a client's input, a batch at a time:
 *
 *   parse all -> hash all keys -> prefetch -> run in order
 *
 * When a command meets a paged-out key, the reads of the whole batch are started together and the
 * client waits. Its input is left as it is, and parsed again when it wakes. */
#pragma once

#include "server/executor/call.h"

enum { BATCH_COMMANDS = 64, MOST_PREFETCHED_CLIENTS = 16 };

/* Scratch space, shared by all clients. Zeroed, it is ready. */
struct pipeline {
    struct resp_arguments arguments;
    struct pager_key *keys;
    size_t key_capacity;
    struct call calls[BATCH_COMMANDS];
    size_t count;
};

void pipeline_release(struct pipeline *pipeline);

/* Prefetches the first key of each client that is about to run. Clients that do not pipeline then
 * overlap their cache misses as one batch does. */
void pipeline_prefetch(struct pipeline *pipeline, struct server *server, struct client **clients,
                       size_t count);

/* Runs commands until the client has to wait or has had its share of this turn. Its state then says
 * which. */
void pipeline_run(struct pipeline *pipeline, struct server *server, struct client *client);
