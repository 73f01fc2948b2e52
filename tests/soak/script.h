/* Chooses a connection's commands: GET, SET, DEL, MSET, RENAME, APPEND, SETRANGE, changes of
 * expiry, and transactions of those. It adds and deletes keys so that their values stay near
 * `bytes`. If `most_items` is set, most keys hold collections instead, and get their commands. */
#pragma once

#include "tests/soak/ledger.h"

/* The first keys are written or edited once after each start and then read all the time. So they
 * stay resident, and only the periodic write-back can save them. Where there are collections,
 * each is one of another type. */
enum { QUIET_KEYS = 4 };

struct script {
    uint64_t random;
    uint64_t bytes;
    size_t shortest, longest; /* of new values */
    size_t quiet_length;
    size_t most_items; /* in a collection; with 0 there are only strings */
    unsigned quiet_written;
};

/* Queues one step on `redis`, and enters it in the ledger. */
void script_queue_step(struct script *script, struct ledger *ledger, redisContext *redis);
