/* framecache and redis-server side by side: a command goes to both, and must get the same bytes. */
#pragma once

#include "tests/support/redis.h"

struct twins {
    struct process server, reference;
    redisContext *ours, *theirs; /* for commands that go to only one of them */
    struct text flags;           /* framecache's */
};

struct twins twins_new(const char *flags);
void twins_finish(struct twins *twins);

/* Ends framecache with process_stop() or process_kill(), and starts it again. */
void twins_restart(struct twins *twins, void (*end)(struct process *));

/* Sends inline commands, one on each line, and compares the replies. They must not leave a
 * transaction open. */
void twins_agree(struct twins *twins, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

void twins_set(struct twins *twins, const char *key, struct slice value);
