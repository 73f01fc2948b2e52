/* The engine on a fake disk beside a model of what it should hold, driven by seeded random
 * commands, transactions and scripts that go through the executor. All that happens follows from
 * the seed.
 *
 * FRAMECACHE_SEEDS=N makes a test run that many seeds, and FRAMECACHE_SEED=N starts from that one.
 */
#pragma once

#include "tests/simulation/console.h"
#include "tests/support/action.h"

enum { GROUP = 6 }; /* the most keys in one command */

/* A state of a key. */
struct state {
    enum value_type type;
    size_t length; /* 0: absent */
    uint64_t digest;
    int64_t expiry;
};

struct key {
    char name[408];
    struct state base, current; /* as of the last start, and now */
    char *value;                /* now; for a collection, its items */
    uint64_t changed_ms;
};

struct transition {
    struct key *key;
    struct state state;
    uint64_t command;         /* the changes of one command or transaction share this */
    uint64_t acknowledged_ms; /* or 0 */
};

/* A snapshot that is read slowly, while commands change its key. */
struct slow_reader {
    char *expected; /* the whole value when it was opened; NULL while there is no snapshot */
    struct string_snapshot snapshot;
    struct snapshot_owner owner;
    struct pager_waiter waiter;
};

struct world {
    struct rig rig;
    struct console *console;   /* while the rig is running */
    struct pager_waiter racer; /* holds reads that commands then overtake */
    struct slow_reader reader;
    uint64_t random, commands;
    size_t largest;
    size_t most_items; /* in a collection; with 0 there are only strings */
    struct packing packing;
    bool may_lose; /* keys may vanish, to eviction or to damage */
    bool may_fail; /* commands may, for the disk or for memory, and must then change nothing */
    bool without_scripts; /* one that runs out of memory stops at a point that the model cannot know
                           */
    bool room_is_estimated; /* for the transaction being checked, so a command of it may get OOM */
    uint64_t step_ms;       /* when the latest step began */
    uint64_t late_refusals; /* such commands that did, though the cache may evict */
    uint64_t faults;        /* of the disk and of memory, so far */
    uint64_t troubled_ms;   /* when the last of those was seen */
    uint64_t lost;          /* keys that the last check allowed to be missing only for `may_lose` */
    size_t key_count, change_count, change_room, acknowledged;
    struct key *keys;
    struct transition *changes; /* since the last start */
};

/* --- world.c: the model ----------------------------------------------------------------------- */

/* It is not started. The seed chooses a policy and paging options; the rest are the rig's. */
struct world *world_create(uint64_t seed, uint64_t maxdisk, size_t keys, size_t largest);
void world_destroy(struct world *world);

uint64_t world_below(struct world *world, uint64_t bound);
const struct policy_type *world_policy(struct world *world);
void world_choose_paging(struct world *world, struct pager_options *options);

/* Usually makes pages so small that many of its values have some. */
void world_choose_pages(struct world *world);

/* Lets half of the keys hold collections, of about as many bytes as the largest string. */
void world_add_collections(struct world *world);

/* Often sets limits so low that a collection of a few items is a tree. */
void world_choose_packing(struct world *world);

/* It is opened when it is first needed after a start. */
struct console *world_console(struct world *world);

unsigned world_database(const struct world *world, const struct key *key);
struct pager_key world_handle(const struct world *world, const struct key *key);
bool world_alive(const struct world *world, struct state state);
struct state world_state_of(enum value_type type, struct slice value, int64_t expiry);

/* An empty value makes the key absent. It may point into any key's value. The first of these
 * makes it a string. */
void world_change(struct world *world, struct key *key, struct slice value, int64_t expiry);
void world_change_to(struct world *world, struct key *key, enum value_type type, struct slice value,
                     int64_t expiry);
void world_acknowledge(struct world *world);

/* Whether the disk has met a planned crash, so that what follows never happened. */
bool world_crashed(const struct world *world);

/* The seed of a run that fails is printed: at once if it aborts, or else by the second of these,
 * through which main() passes cmocka's result. */
void world_each_seed(uint64_t usual_count, void (*run)(uint64_t seed));
int world_verdict(int failed);

/* Adds to what a failure prints. */
void world_describe(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* --- operations.c ----------------------------------------------------------------------------- */

enum operation_kind {
    OP_SET,
    OP_SET_IF_ABSENT,
    OP_MSET,
    OP_APPEND,
    OP_SETRANGE,
    OP_EXPIRE,
    OP_DELETE,
    OP_RENAME,
    OP_COPY,
    OP_MOVE,
    OP_MGET,
    OP_COLLECTION,
    OP_PAGE_OUT,
    OP_FLUSHDB,
    OP_FLUSHALL,
};

/* One command. Its values are random bytes that follow from `seed`. */
struct operation {
    enum operation_kind kind;
    struct key *keys[GROUP]; /* in one database, but for the second of COPY and MOVE */
    size_t lengths[GROUP];
    size_t count; /* of keys */
    size_t offset;
    uint64_t seed;
    int64_t expiry;
    struct action action; /* of OP_COLLECTION */
};

enum manner { AS_COMMAND, AS_TRANSACTION, AS_SCRIPT };

/* Runs the operations together, or one alone as a plain command. It checks the replies against the
 * model and updates that. False if the whole was refused. */
bool world_run(struct world *world, const struct operation *operations, size_t count,
               enum manner manner);

/* A transaction or, where that can do the same, often a script. */
enum manner world_some_manner(struct world *world, const struct operation *operations,
                              size_t count);

/* --- collections.c ---------------------------------------------------------------------------- */

/* What the model says that the key holds. The items remain the key's. */
struct contents world_contents(const struct world *world, const struct key *key);

const redisReply *world_send_action(struct console *console, const struct action *action,
                                    struct key *const *keys);

/* Where keys may be lost, the reply to a write does not always show whether its key had been. So
 * the write is followed by a command that counts the key's items, or after a STORE reads them. */
bool world_needs_recount(const struct world *world, const struct operation *operation);
const redisReply *world_send_recount(struct world *world, const struct operation *operation);

/* Checks the reply to an OP_COLLECTION and updates the model. `recount` may be NULL. */
void world_apply_action(struct world *world, const struct operation *operation,
                        const redisReply *reply, const redisReply *recount);

/* Reads all of it from the engine, for the caller to release. False if it must be tried again. */
bool world_read_collection(struct world *world, struct key *key, enum value_type type,
                           struct contents *contents);

/* --- commands.c ------------------------------------------------------------------------------- */

/* A random command on some of these keys, or their namesakes; or with none, on any key. */
struct operation world_some_operation(struct world *world, struct key *const *keys, size_t count);

/* One random command or transaction, checked against the model, or a stretch of time. */
void world_step(struct world *world);

/* A SET, or a command that adds items if the key is meant for a collection. */
struct operation world_some_filling(struct world *world, struct key *key);

/* Gives every key a new value. */
void world_fill(struct world *world);

/* --- slow_reader.c ---------------------------------------------------------------------------- */

/* Reads on in the snapshot, or opens one on this key if it has pages. */
void world_read_slowly(struct world *world, const struct key *key);
void world_stop_reading(struct world *world);

/* --- restarts.c ------------------------------------------------------------------------------- */

enum ending { END_CLEAN, END_KILL, END_POWER_LOSS, ENDINGS };

/* What a start has to honour. */
struct promise {
    enum ending ending;
    enum durability durability; /* of the run that has ended */
    uint64_t at_ms;
};

/* Requests and allocations that have been made to fail. */
uint64_t world_faults(const struct world *world);

/* A planned crash that has come takes the place of `ending`. */
struct promise world_end(struct world *world, enum ending ending);

/* Starts, again and again if planned faults make that fail or crash. False if it is refused. */
bool world_try_start(struct world *world, struct promise *promise);

/* Requires every key to be as promised, and makes what it finds the model. */
void world_check(struct world *world, struct promise promise);

/* All three. */
void world_restart(struct world *world, enum ending ending);
