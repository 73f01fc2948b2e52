/* What one connection's keys must hold. No other connection touches them, so their changes have one
 * order, and each reply is known when its command is sent. */
#pragma once

#include "tests/soak/state.h"

enum { MOST_COMMANDS = 4, MOST_KEYS_AT_ONCE = 4, MOST_STEPS = 128 };

struct expectation {
    enum { EXPECT_OK, EXPECT_INTEGER, EXPECT_VALUE, EXPECT_DELETION, EXPECT_ANSWER } kind;
    const char *command;
    unsigned key;
    uint64_t integer;
    struct state state; /* that a GET reads, or a DEL deletes */
    struct action action;
    struct answer answer; /* to the action */
};

struct change {
    unsigned key;
    struct state state;
    bool rewrites; /* the value is written even if it stays the same */
};

/* A command, a transaction or a Lua script: what must happen whole or not at all. */
struct step {
    bool transaction;
    bool in_lua; /* it is a transaction, but is sent as one EVAL */
    unsigned command_count, change_count, replies;
    struct expectation commands[MOST_COMMANDS];
    struct change changes[MOST_COMMANDS * MOST_KEYS_AT_ONCE];
    size_t bytes;                /* of values, either way */
    uint64_t sent_ms, passed_ms; /* Unix times; the server's clock is past the second */
};

struct account {
    struct state sent, acknowledged;
    struct contents contents; /* as sent, if it is a collection */
    uint64_t changed_ms; /* when its value did, on the traffic's clock; 0 if before the start */
};

struct ledger {
    unsigned first_key, key_count; /* key 0 here is named after `first_key` */
    struct account *accounts;
    uint64_t lasting_bytes; /* of values as sent, leaving out those that will expire */

    struct step steps[MOST_STEPS]; /* a ring of those in flight */
    uint64_t steps_sent, steps_acknowledged;
    size_t bytes_in_flight;
    uint64_t passed_ms;
};

static inline struct step *ledger_step(struct ledger *ledger, uint64_t number) {
    return &ledger->steps[number % MOST_STEPS];
}

uint64_t unix_ms(void);

/* A time that the server's clock has passed, though it is read only once in each turn. */
uint64_t surely_passed(uint64_t sent_ms);

/* Whether a read between `passed_ms` and now may find a key in this state present, or absent. */
bool state_may_be_present(struct state state, uint64_t passed_ms);
bool state_may_be_absent(struct state state);

struct text ledger_name(const struct ledger *ledger, unsigned key);

/* The caller sets the contents of a collection. */
void ledger_set_sent(struct ledger *ledger, unsigned key, struct state state);

/* Checks the next reply. True if it completes a step, whose changes are then acknowledged. */
bool ledger_take_reply(struct ledger *ledger, const redisReply *reply, uint64_t clock_ms);
