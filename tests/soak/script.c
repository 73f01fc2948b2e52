#include "tests/soak/script.h"

#include <inttypes.h>

enum { QUIET_LENGTH = 100, LONGEST_LIFE_MS = 4000, LONGEST_SEARCH = 2000, HOT_KEYS = 32 };

struct draft {
    struct script *script;
    struct ledger *ledger;
    redisContext *redis;
    struct step *step;
};

#define QUEUE(draft, ...) REQUIRE(redisAppendCommand((draft)->redis, __VA_ARGS__) == REDIS_OK)
#define NAME(draft, key) ledger_name((draft)->ledger, key).data

static uint64_t below(struct draft *draft, uint64_t bound) {
    return random_below(&draft->script->random, bound);
}

static struct state state_of(const struct draft *draft, unsigned key) {
    return draft->ledger->accounts[key].sent;
}

/* Such a key is sure to be there when the command runs. */
static bool is_lasting(struct state state) {
    return state.length && !state_is_mortal(state);
}

/* A few keys are hot, so that a pipeline often changes one several times. */
static unsigned any_key(struct draft *draft) {
    unsigned count = below(draft, 4) ? draft->ledger->key_count - QUIET_KEYS : HOT_KEYS;
    return QUIET_KEYS + (unsigned)below(draft, count);
}

/* It gives up on finding one that is as asked after a while. */
static unsigned find_key(struct draft *draft, bool lasting) {
    unsigned key = any_key(draft);
    for (unsigned i = 0; i < LONGEST_SEARCH && is_lasting(state_of(draft, key)) != lasting; i++)
        key = any_key(draft);
    return key;
}

static struct expectation *expect(struct draft *draft, const char *command, unsigned key) {
    struct expectation *expected = &draft->step->commands[draft->step->command_count++];
    *expected = (struct expectation){EXPECT_OK, command, key, .state = state_of(draft, key)};
    return expected;
}

static void expect_integer(struct draft *draft, const char *command, unsigned key,
                           uint64_t integer) {
    struct expectation *expected = expect(draft, command, key);
    expected->kind = EXPECT_INTEGER;
    expected->integer = integer;
}

static void change(struct draft *draft, unsigned key, struct state state) {
    draft->step->changes[draft->step->change_count++] = (struct change){key, state};
    ledger_set_sent(draft->ledger, key, state);
}

static struct state new_state(struct draft *draft) {
    struct script *script = draft->script;
    uint64_t seed = random_next(&script->random);
    return (struct state){seed, 0, random_size(&script->random, script->shortest, script->longest)};
}

static uint64_t new_expiry(struct draft *draft) {
    bool soon = !below(draft, 3);
    uint64_t offset = below(draft, soon ? LONGEST_LIFE_MS : UINT32_MAX);
    return (soon ? draft->step->sent_ms : DISTANT_EXPIRY) + offset;
}

/* For the caller to free. */
static char *value_of(struct draft *draft, struct state state) {
    char *value = allocate(state.length);
    random_bytes(value, state.length, state.seed);
    draft->step->bytes += state.length;
    return value;
}

/* --- Commands --------------------------------------------------------------------------------- */

static void queue_get(struct draft *draft, unsigned key) {
    QUEUE(draft, "GET %s", NAME(draft, key));
    expect(draft, "GET", key)->kind = EXPECT_VALUE;
    draft->step->bytes += state_of(draft, key).length;
}

static void queue_set_to(struct draft *draft, unsigned key, struct state state) {
    char *value = value_of(draft, state);
    if (state.expiry)
        QUEUE(draft, "SET %s %b PXAT %" PRIu64, NAME(draft, key), value, state.length,
              state.expiry);
    else
        QUEUE(draft, "SET %s %b", NAME(draft, key), value, state.length);
    free(value);
    (void)expect(draft, "SET", key);
    change(draft, key, state);
}

static void queue_set(struct draft *draft, unsigned key) {
    struct state state = new_state(draft);
    if (!below(draft, 5)) state.expiry = new_expiry(draft);
    queue_set_to(draft, key, state);
}

static void queue_del(struct draft *draft, unsigned key) {
    QUEUE(draft, "DEL %s", NAME(draft, key));
    expect(draft, "DEL", key)->kind = EXPECT_DELETION;
    change(draft, key, (struct state){0});
}

static void queue_mset(struct draft *draft, unsigned key) {
    size_t count = 2 + below(draft, MOST_KEYS_AT_ONCE - 1);
    struct text names[MOST_KEYS_AT_ONCE];
    char *values[MOST_KEYS_AT_ONCE];
    const char *words[1 + 2 * MOST_KEYS_AT_ONCE] = {"MSET"};
    size_t lengths[COUNT_OF(words)] = {strlen("MSET")};
    (void)expect(draft, "MSET", key);
    for (size_t i = 0; i < count; i++, key = any_key(draft)) {
        struct state state = new_state(draft);
        names[i] = ledger_name(draft->ledger, key);
        words[1 + 2 * i] = names[i].data;
        lengths[1 + 2 * i] = strlen(names[i].data);
        words[2 + 2 * i] = values[i] = value_of(draft, state);
        lengths[2 + 2 * i] = state.length;
        change(draft, key, state);
    }
    REQUIRE(redisAppendCommandArgv(draft->redis, (int)(1 + 2 * count), words, lengths) == REDIS_OK);
    for (size_t i = 0; i < count; i++) free(values[i]);
}

static void queue_rename(struct draft *draft, unsigned from) {
    unsigned to = any_key(draft);
    struct state state = state_of(draft, from);
    QUEUE(draft, "RENAME %s %s", NAME(draft, from), NAME(draft, to));
    (void)expect(draft, "RENAME", from);
    draft->step->bytes += state.length;
    if (from != to) change(draft, from, (struct state){0});
    change(draft, to, state);
}

static void queue_append(struct draft *draft, unsigned key) {
    struct state state = state_of(draft, key);
    size_t before = state.length;
    state.length += random_size(&draft->script->random, 1, draft->script->longest / 4);
    char *value = value_of(draft, state);
    QUEUE(draft, "APPEND %s %b", NAME(draft, key), value + before, state.length - before);
    free(value);
    expect_integer(draft, "APPEND", key, state.length);
    change(draft, key, state);
}

static void queue_expiry(struct draft *draft, unsigned key) {
    struct state state = state_of(draft, key);
    state.expiry = state.expiry && below(draft, 2) ? 0 : new_expiry(draft);
    if (state.expiry)
        QUEUE(draft, "PEXPIREAT %s %" PRIu64, NAME(draft, key), state.expiry);
    else
        QUEUE(draft, "PERSIST %s", NAME(draft, key));
    expect_integer(draft, state.expiry ? "PEXPIREAT" : "PERSIST", key, 1);
    draft->step->bytes += state.length;
    change(draft, key, state);
}

static void queue_any(struct draft *draft) {
    static const struct {
        void (*queue)(struct draft *, unsigned key);
        bool needs_value;
    } commands[] = {{queue_get, true},   {queue_get, true},    {queue_get, false},
                    {queue_set, true},   {queue_set, false},   {queue_del, false},
                    {queue_mset, false}, {queue_rename, true}, {queue_append, true},
                    {queue_expiry, true}};
    size_t choice = below(draft, COUNT_OF(commands));
    bool needs_value = commands[choice].needs_value;
    unsigned key = needs_value ? find_key(draft, true) : any_key(draft);
    if (needs_value && !is_lasting(state_of(draft, key)))
        queue_set(draft, key);
    else
        commands[choice].queue(draft, key);
}

static void queue_transaction(struct draft *draft) {
    draft->step->transaction = true;
    QUEUE(draft, "MULTI");
    for (uint64_t left = 2 + below(draft, MOST_COMMANDS - 1); left > 0; left--) queue_any(draft);
    QUEUE(draft, "EXEC");
}

void script_queue_step(struct script *script, struct ledger *ledger, redisContext *redis) {
    struct draft draft = {script, ledger, redis, ledger_step(ledger, ledger->steps_sent++)};
    *draft.step = (struct step){.sent_ms = unix_ms(), .passed_ms = ledger->passed_ms};
    uint64_t held = ledger->lasting_bytes, margin = script->bytes / 16;
    if (script->quiet_written < QUIET_KEYS)
        queue_set_to(&draft, script->quiet_written++,
                     (struct state){random_next(&script->random), 0, QUIET_LENGTH});
    else if (!below(&draft, 8))
        queue_get(&draft, (unsigned)below(&draft, QUIET_KEYS));
    else if (held < script->bytes && below(&draft, 4))
        queue_set(&draft, find_key(&draft, false));
    else if (held > script->bytes + margin)
        queue_del(&draft, find_key(&draft, true));
    else if (!below(&draft, 8))
        queue_transaction(&draft);
    else
        queue_any(&draft);
    ledger->bytes_in_flight += draft.step->bytes;
}
