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

/* Replies differ in small ways between Redis's releases, and 7.0's are the ones that are matched.
 */
void twins_skip_unless_redis_7_0(void);

/* Starts both servers, and compares their replies to each row of a table, in RESP2 and then in
 * RESP3. Each pass starts without keys. A row is as for twins_agree(), but may leave its connection
 * subscribed. Every row that differs is printed before the test stops. */
#define AGREE_ON_COMMANDS(rows) twins_agree_on_commands(rows, COUNT_OF(rows))
void twins_agree_on_commands(const char *const *rows, size_t count);

/* The same for Lua scripts, each sent as EVAL script 2 key:1 key:2 10 two. */
#define AGREE_ON_SCRIPTS(scripts) twins_agree_on_scripts(scripts, COUNT_OF(scripts))
void twins_agree_on_scripts(const char *const *scripts, size_t count);

/* A test that runs on a new redis-server, which shows that it expects the right things, and then
 * on a new framecache. */
#define TEST_ON_BOTH(name)                                                                         \
    static void name##_on(const struct process *server);                                           \
    TEST(name) {                                                                                   \
        twins_run_on_each(name##_on);                                                              \
    }                                                                                              \
    static void name##_on(const struct process *server)

void twins_run_on_each(void (*conversation)(const struct process *server));
