/* The step that a script is putting together. */
#pragma once

#include "tests/soak/script.h"

struct draft {
    struct script *script;
    struct ledger *ledger;
    redisContext *redis;
    struct step *step;
};

static inline uint64_t below(struct draft *draft, uint64_t bound) {
    return random_below(&draft->script->random, bound);
}

static inline struct state state_of(const struct draft *draft, unsigned key) {
    return draft->ledger->accounts[key].sent;
}

/* A few keys are hot, so that a pipeline often changes one several times. */
static inline unsigned any_key(struct draft *draft) {
    enum { HOT_KEYS = 32 };
    unsigned count = below(draft, 4) ? draft->ledger->key_count - QUIET_KEYS : HOT_KEYS;
    return QUIET_KEYS + (unsigned)below(draft, count);
}

static inline struct expectation *expect(struct draft *draft, const char *command, unsigned key) {
    struct expectation *expected = &draft->step->commands[draft->step->command_count++];
    *expected = (struct expectation){EXPECT_OK, command, key, .state = state_of(draft, key)};
    return expected;
}

static inline struct change *change(struct draft *draft, unsigned key, struct state state) {
    struct change *added = &draft->step->changes[draft->step->change_count++];
    *added = (struct change){.key = key, .state = state};
    ledger_set_sent(draft->ledger, key, state);
    return added;
}

/* --- collection_script.c ---------------------------------------------------------------------- */

/* The key must not be one that expires soon, or its replies could not be known. */
void queue_collection_edit(struct draft *draft, unsigned key);
void queue_collection_filling(struct draft *draft, unsigned key, enum value_type type);

/* The key must hold a collection. */
void queue_collection_read(struct draft *draft, unsigned key);
