/* The engine on a fake disk beside a model of what it should hold, driven by seeded random
 * commands. All that happens follows from the seed.
 *
 * FRAMECACHE_SEEDS=N makes a test run that many seeds, and FRAMECACHE_SEED=N starts from that one.
 */
#pragma once

#include "tests/support/rig.h"

enum { GROUP = 6 }; /* the most keys in one command */

/* A state of a key. Its version is also the seed of its value. */
struct state {
    uint64_t version; /* 0: absent */
    size_t length;
    int64_t expiry;
};

struct key {
    char name[408];
    struct state base, current; /* as of the last start, and now */
    uint64_t changed_ms;
};

struct change {
    struct key *key;
    struct state state;
    uint64_t command;         /* the changes of one command share this */
    uint64_t acknowledged_ms; /* or 0 */
};

struct world {
    struct rig rig;
    struct pager_waiter racer; /* holds reads that commands then overtake */
    uint64_t random, versions, commands;
    size_t largest;
    bool may_lose;    /* keys may vanish, to eviction or to damage */
    bool may_fail;    /* commands may, for the disk or for memory, and must then change nothing */
    uint64_t step_ms; /* when the latest step began */
    uint64_t faults;  /* of the disk and of memory, so far */
    uint64_t troubled_ms; /* when the last of those was seen */
    uint64_t lost;        /* keys that the last check allowed to be missing only for `may_lose` */
    size_t key_count, change_count, change_room, acknowledged;
    struct key *keys;
    struct change *changes; /* since the last start */
    char *value;
};

/* --- world.c: the model ----------------------------------------------------------------------- */

/* It is not started. The seed chooses a policy and paging options; the rest are the rig's. */
struct world *world_create(uint64_t seed, uint64_t maxdisk, size_t keys, size_t largest);
void world_destroy(struct world *world);

uint64_t world_below(struct world *world, uint64_t bound);
const struct policy_type *world_policy(struct world *world);
void world_choose_paging(struct world *world, struct pager_options *options);

struct pager_key world_handle(const struct world *world, const struct key *key);
bool world_alive(const struct world *world, struct state state);
void world_change(struct world *world, struct key *key, struct state state);
void world_acknowledge(struct world *world);

/* Whether the disk has met a planned crash, so that what follows never happened. */
bool world_crashed(const struct world *world);

/* The seed of a run that fails is printed: at once if it aborts, or else by the second of these,
 * through which main() passes cmocka's result. */
void world_each_seed(uint64_t usual_count, void (*run)(uint64_t seed));
int world_verdict(int failed);

/* Adds to what a failure prints. */
void world_describe(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* --- commands.c ------------------------------------------------------------------------------- */

/* One random command, checked against the model, or a stretch of time. */
void world_step(struct world *world);

/* Sets every key. */
void world_fill(struct world *world);

/* --- restarts.c ------------------------------------------------------------------------------- */

enum ending { END_CLEAN, END_KILL, END_POWER_LOSS, ENDINGS };

/* What a start has to honour. */
struct promise {
    enum ending ending;
    bool always;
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
