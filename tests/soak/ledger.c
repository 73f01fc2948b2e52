#include "tests/soak/ledger.h"

#include <inttypes.h>
#include <time.h>

enum { CLOCK_LAG_MS = 1000 };

uint64_t unix_ms(void) {
    struct timespec now;
    REQUIRE(clock_gettime(CLOCK_REALTIME, &now) == 0);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

uint64_t surely_passed(uint64_t sent_ms) {
    return excess_u64(sent_ms, CLOCK_LAG_MS);
}

bool state_may_be_present(struct state state, uint64_t passed_ms) {
    return state.length && (!state.expiry || state.expiry >= passed_ms);
}

bool state_may_be_absent(struct state state) {
    return !state.length || (state_is_mortal(state) && state.expiry <= unix_ms());
}

struct text ledger_name(const struct ledger *ledger, unsigned key) {
    return text_of("key:%u", ledger->first_key + key);
}

void ledger_set_sent(struct ledger *ledger, unsigned key, struct state state) {
    struct state *sent = &ledger->accounts[key].sent;
    if (!state_is_mortal(*sent)) ledger->lasting_bytes -= sent->length;
    if (!state_is_mortal(state)) ledger->lasting_bytes += state.length;
    *sent = state;
    if (state.type == TYPE_STRING) contents_release(&ledger->accounts[key].contents);
}

static bool is_status(const redisReply *reply, const char *status) {
    return reply->type == REDIS_REPLY_STATUS && strcmp(reply->str, status) == 0;
}

static bool is_integer(const redisReply *reply, uint64_t integer) {
    return reply->type == REDIS_REPLY_INTEGER && (uint64_t)reply->integer == integer;
}

static bool is_expected(const struct expectation *expected, const redisReply *reply,
                        uint64_t passed_ms) {
    struct state state = expected->state;
    if (expected->kind == EXPECT_OK) return is_status(reply, "OK");
    if (expected->kind == EXPECT_INTEGER) return is_integer(reply, expected->integer);
    bool read = expected->kind == EXPECT_VALUE;
    if (read ? reply->type == REDIS_REPLY_NIL : is_integer(reply, 0))
        return state_may_be_absent(state);
    return state_may_be_present(state, passed_ms) &&
           (read ? state_is_in(&state, reply) : is_integer(reply, 1));
}

static struct text describe(const redisReply *reply) {
    if (reply->type == REDIS_REPLY_STRING) return text_of("%zu bytes", (size_t)reply->len);
    if (reply->type == REDIS_REPLY_INTEGER) return text_of("%lld", reply->integer);
    if (reply->type == REDIS_REPLY_ARRAY) return text_of("an array of %zu", reply->elements);
    return text_of("%.200s", reply->type == REDIS_REPLY_NIL ? "nil" : reply->str);
}

static void check_answer(const struct ledger *ledger, const struct expectation *expected,
                         const redisReply *reply) {
    struct answer answer = action_read_reply(&expected->action, reply);
    REQUIRE_THAT(answers_equal(answer, expected->answer), "'%s' on %s gave %s, not %s",
                 expected->command, ledger_name(ledger, expected->key).data,
                 answer_text(answer).data, answer_text(expected->answer).data);
}

bool ledger_take_reply(struct ledger *ledger, const redisReply *reply, uint64_t clock_ms) {
    REQUIRE_THAT(ledger->steps_acknowledged < ledger->steps_sent, "%s answers nothing",
                 describe(reply).data);
    struct step *step = ledger_step(ledger, ledger->steps_acknowledged);
    if (step->transaction && !step->in_lua && step->replies++ <= step->command_count) {
        REQUIRE_THAT(is_status(reply, step->replies == 1 ? "OK" : "QUEUED"),
                     "a transaction gave %s", describe(reply).data);
        return false;
    }
    REQUIRE_THAT(!step->transaction ||
                     (reply->type == REDIS_REPLY_ARRAY && reply->elements == step->command_count),
                 "EXEC gave %s", describe(reply).data);
    for (unsigned i = 0; i < step->command_count; i++) {
        const struct expectation *expected = &step->commands[i];
        const redisReply *part = step->transaction ? reply->element[i] : reply;
        if (expected->kind == EXPECT_ANSWER) {
            check_answer(ledger, expected, part);
            continue;
        }
        REQUIRE_THAT(is_expected(expected, part, step->passed_ms),
                     "%s %s wrongly gave %s at %" PRIu64 "; it had %zu bytes and expiry %" PRIu64,
                     expected->command, ledger_name(ledger, expected->key).data,
                     describe(part).data, unix_ms(), expected->state.length,
                     expected->state.expiry);
    }
    for (unsigned i = 0; i < step->change_count; i++) {
        struct account *account = &ledger->accounts[step->changes[i].key];
        /* A new expiry is no excuse for losing the key. */
        if (step->changes[i].rewrites ||
            !states_share_value(&account->acknowledged, &step->changes[i].state))
            account->changed_ms = clock_ms;
        account->acknowledged = step->changes[i].state;
    }
    ledger->passed_ms = surely_passed(step->sent_ms);
    ledger->bytes_in_flight -= step->bytes;
    ledger->steps_acknowledged++;
    return true;
}
