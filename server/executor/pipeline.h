/* Runs the commands in a client's input, a batch at a time:
 *
 *   parse all -> hash all keys -> prefetch -> run in order
 *
 * When a command meets a paged-out key, the reads of the whole batch are started together and the
 * client waits. Its input is left as it is, and parsed again when it wakes. */
#pragma once

#include "server/executor/call.h"

enum { BATCH_COMMANDS = 64, MOST_FORESEEN = 16 };

/* Scratch space, shared by all clients. Zeroed, it is ready. */
struct pipeline {
    struct resp_arguments arguments;
    struct pager_key *keys;
    size_t key_capacity;
    struct call calls[BATCH_COMMANDS];
    size_t count;
};

void pipeline_release(struct pipeline *pipeline);

/* Prefetches for clients that are about to run, and have too few commands to do so alone. */
void pipeline_foresee(struct pipeline *pipeline, struct server *server, struct client **clients,
                      size_t count);

/* True if it stopped for lack of input. Otherwise the client is waiting, holds a ticket, has a
 * backlog of replies or is closing, or has had its share of this turn. */
bool pipeline_run(struct pipeline *pipeline, struct server *server, struct client *client);
