#include "tests/soak/audit.h"

#include <inttypes.h>

enum { PIPELINE = 64 };

struct reading {
    struct ledger *ledger;
    struct state *found; /* for each key, the one of its possible states that it has */
    uint64_t passed_ms;
};

static bool reads_as(struct state state, const redisReply *value, long long expiry,
                     uint64_t passed_ms) {
    bool same_expiry = expiry == (state.expiry ? (long long)state.expiry : -1) ||
                       (expiry == -2 && state_may_be_absent(state));
    return same_expiry && state_may_be_present(state, passed_ms) && state_is_in(&state, value);
}

/* The next change to `key` in flight, from `*cursor` on, which starts at 0; or NULL. */
static const struct change *next_change(struct ledger *ledger, unsigned key, uint64_t *cursor) {
    const uint64_t width = COUNT_OF(ledger->steps[0].changes);
    for (uint64_t number;
         (number = ledger->steps_acknowledged + *cursor / width) < ledger->steps_sent;) {
        const struct step *step = ledger_step(ledger, number);
        uint64_t index = *cursor % width;
        *cursor += index < step->change_count ? 1 : width - index;
        if (index < step->change_count && step->changes[index].key == key)
            return &step->changes[index];
    }
    return NULL;
}

static struct state identify(struct reading *reading, unsigned key, const redisReply *value,
                             long long expiry) {
    struct ledger *ledger = reading->ledger;
    if (value->type == REDIS_REPLY_NIL) return (struct state){0};
    REQUIRE_THAT(value->type == REDIS_REPLY_STRING, "%s cannot be read: %s",
                 ledger_name(ledger, key).data, value->str);
    struct state acknowledged = ledger->accounts[key].acknowledged, state = acknowledged;
    for (uint64_t cursor = 0; !reads_as(state, value, expiry, reading->passed_ms);) {
        const struct change *change = next_change(ledger, key, &cursor);
        REQUIRE_THAT(
            change,
            "%s is stale, torn or wrong: it has %zu bytes and expiry %lld, but %zu bytes and "
            "expiry %" PRIu64 " were acknowledged",
            ledger_name(ledger, key).data, (size_t)value->len, expiry, acknowledged.length,
            acknowledged.expiry);
        state = change->state;
    }
    return state;
}

static void read_keys(struct reading *reading, redisContext *redis) {
    const struct ledger *ledger = reading->ledger;
    for (unsigned first = 0, end; first < ledger->key_count; first = end) {
        end = (unsigned)min_u64(first + PIPELINE, ledger->key_count);
        for (unsigned key = first; key < end; key++) {
            struct text name = ledger_name(ledger, key);
            REQUIRE(redisAppendCommand(redis, "GET %s", name.data) == REDIS_OK &&
                    redisAppendCommand(redis, "PEXPIRETIME %s", name.data) == REDIS_OK);
        }
        for (unsigned key = first; key < end; key++) {
            redisReply *value = redis_reply(redis), *expiry = redis_reply(redis);
            REQUIRE(expiry->type == REDIS_REPLY_INTEGER);
            reading->found[key] = identify(reading, key, value, expiry->integer);
            freeReplyObject(value);
            freeReplyObject(expiry);
        }
    }
}

/* --- Judging ---------------------------------------------------------------------------------- */

/* A key that expired between its two reads may have been taken for one with another expiry. */
static bool agrees(struct state found, struct state state) {
    if (!found.length) return state_may_be_absent(state);
    return states_share_value(&found, &state) &&
           (found.expiry == state.expiry ||
            (state_may_be_absent(found) && state_may_be_absent(state)));
}

static unsigned count_disagreeing(const struct reading *reading, unsigned *example) {
    unsigned count = 0;
    for (unsigned key = 0; key < reading->ledger->key_count; key++) {
        if (agrees(reading->found[key], reading->ledger->accounts[key].acknowledged)) continue;
        *example = key;
        count++;
    }
    return count;
}

static void judge_exact(const struct reading *reading) {
    struct ledger *ledger = reading->ledger;
    unsigned fewest = UINT32_MAX, example = 0, key = 0;
    for (uint64_t number = ledger->steps_acknowledged;; number++) {
        unsigned count = count_disagreeing(reading, &key);
        if (!count) return;
        if (count < fewest) {
            fewest = count;
            example = key;
        }
        if (number == ledger->steps_sent) break;
        const struct step *step = ledger_step(ledger, number);
        for (unsigned i = 0; i < step->change_count; i++)
            ledger->accounts[step->changes[i].key].acknowledged = step->changes[i].state;
    }
    STOP("a write was lost, or a step survived in part: at best %u keys disagree, such as %s, "
         "which has %zu bytes",
         fewest, ledger_name(ledger, example).data, reading->found[example].length);
}

static void judge_writeback(const struct reading *reading, uint64_t settled_by_ms,
                            struct audit *audit) {
    struct ledger *ledger = reading->ledger;
    for (unsigned key = 0; key < ledger->key_count; key++) {
        const struct account *account = &ledger->accounts[key];
        uint64_t cursor = 0;
        if (state_may_be_absent(account->acknowledged) || next_change(ledger, key, &cursor))
            continue;
        bool settled = account->changed_ms <= settled_by_ms;
        REQUIRE_THAT(!settled || reading->found[key].length, "%s was lost, though unchanged %s",
                     ledger_name(ledger, key).data,
                     account->changed_ms ? "for twice writeback-seconds" : "since the start");
        audit->settled += settled && account->changed_ms;
        audit->lost += !reading->found[key].length;
    }
}

static void adopt(const struct reading *reading, struct audit *audit) {
    struct ledger *ledger = reading->ledger;
    for (unsigned key = 0; key < ledger->key_count; key++) {
        struct state found = reading->found[key];
        ledger_set_sent(ledger, key, found);
        ledger->accounts[key] = (struct account){found, found, 0};
        audit->present += found.length > 0;
        audit->bytes += found.length;
    }
    ledger->steps_acknowledged = ledger->steps_sent;
    ledger->bytes_in_flight = 0;
}

/* A `settling_ms` of 0 allows no loss. */
static struct audit audit_all(struct traffic *traffic, const struct process *server,
                              uint64_t settling_ms) {
    struct audit audit = {0};
    redisContext *redis = redis_connect(server);
    uint64_t passed_ms = surely_passed(unix_ms());
    for (unsigned i = 0; i < CONNECTIONS; i++) {
        struct ledger *ledger = &traffic->connections[i].ledger;
        struct reading reading = {ledger, allocate(ledger->key_count * sizeof(struct state)),
                                  passed_ms};
        read_keys(&reading, redis);
        if (settling_ms)
            judge_writeback(&reading, excess_u64(traffic->clock_ms, settling_ms), &audit);
        else
            judge_exact(&reading);
        adopt(&reading, &audit);
        free(reading.found);
    }
    assert_int_equal(redis_stat(redis, "disk", "errors"), 0);
    assert_int_equal(redis_stat(redis, "keys", "evicted"), 0);
    redisFree(redis);
    return audit;
}

struct audit audit_exact(struct traffic *traffic, const struct process *server) {
    return audit_all(traffic, server, 0);
}

struct audit audit_writeback(struct traffic *traffic, const struct process *server,
                             uint64_t settling_ms) {
    return audit_all(traffic, server, settling_ms);
}
