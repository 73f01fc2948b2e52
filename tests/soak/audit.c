#include "tests/soak/audit.h"

#include <inttypes.h>

enum { PIPELINE = 64 };

struct reading {
    struct ledger *ledger;
    struct state *found; /* for each key, the one of its possible states that it has */
    uint64_t passed_ms;
};

/* What a key was found to hold: a string's reply, or else a collection's state. */
struct value {
    const redisReply *string;
    struct state collection;
};

static bool reads_as(struct state state, const struct value *value, long long expiry,
                     uint64_t passed_ms) {
    bool same_expiry = expiry == (state.expiry ? (long long)state.expiry : -1) ||
                       (expiry == -2 && state_may_be_absent(state));
    return same_expiry && state_may_be_present(state, passed_ms) &&
           (value->string ? state_is_in(&state, value->string)
                          : states_share_value(&state, &value->collection));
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

static struct state identify(struct reading *reading, unsigned key, enum value_type type,
                             const redisReply *reply, long long expiry) {
    struct ledger *ledger = reading->ledger;
    REQUIRE_THAT(reply->type != REDIS_REPLY_ERROR, "%s cannot be read: %s",
                 ledger_name(ledger, key).data, reply->str);
    struct contents *contents = &ledger->accounts[key].contents;
    contents_release(contents);
    if (type != TYPE_STRING) *contents = contents_of_reply(type, reply);
    struct value value = {type == TYPE_STRING ? reply : NULL, state_of_contents(contents, 0)};
    size_t length = value.string ? (size_t)reply->len : value.collection.length;
    if (value.string ? reply->type == REDIS_REPLY_NIL : !length) return (struct state){0};
    struct state acknowledged = ledger->accounts[key].acknowledged, state = acknowledged;
    for (uint64_t cursor = 0; !reads_as(state, &value, expiry, reading->passed_ms);) {
        const struct change *change = next_change(ledger, key, &cursor);
        REQUIRE_THAT(change,
                     "%s is stale, torn or wrong: it is a %s of %zu bytes and expiry %lld, but a "
                     "%s of %zu bytes and "
                     "expiry %" PRIu64 " were acknowledged",
                     ledger_name(ledger, key).data, contents_type_name(type), length, expiry,
                     contents_type_name(acknowledged.type), acknowledged.length,
                     acknowledged.expiry);
        state = change->state;
    }
    return state;
}

static void read_types(const struct ledger *ledger, redisContext *redis, unsigned first,
                       unsigned end, enum value_type *types) {
    for (unsigned key = first; key < end; key++)
        REQUIRE(redisAppendCommand(redis, "TYPE %s", ledger_name(ledger, key).data) == REDIS_OK);
    for (unsigned key = first; key < end; key++) {
        redisReply *reply = redis_reply(redis);
        types[key - first] = contents_type_named(reply);
        freeReplyObject(reply);
    }
}

static void read_keys(struct reading *reading, redisContext *redis) {
    static const char *const reads[] = {"GET %s", "HGETALL %s", "SMEMBERS %s",
                                        "ZRANGE %s 0 -1 WITHSCORES", "LRANGE %s 0 -1"};
    const struct ledger *ledger = reading->ledger;
    enum value_type types[PIPELINE] = {0};
    for (unsigned first = 0, end; first < ledger->key_count; first = end) {
        end = (unsigned)min_u64(first + PIPELINE, ledger->key_count);
        read_types(ledger, redis, first, end, types);
        for (unsigned key = first; key < end; key++) {
            struct text name = ledger_name(ledger, key);
            REQUIRE(redisAppendCommand(redis, reads[types[key - first]], name.data) == REDIS_OK &&
                    redisAppendCommand(redis, "PEXPIRETIME %s", name.data) == REDIS_OK);
        }
        for (unsigned key = first; key < end; key++) {
            redisReply *value = redis_reply(redis), *expiry = redis_reply(redis);
            REQUIRE(expiry->type == REDIS_REPLY_INTEGER);
            reading->found[key] =
                identify(reading, key, types[key - first], value, expiry->integer);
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
        audit->acknowledged_bytes += ledger->accounts[key].acknowledged.length;
        ledger_set_sent(ledger, key, found);
        ledger->accounts[key] = (struct account){found, found, ledger->accounts[key].contents, 0};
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
