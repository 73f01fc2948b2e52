#include <hiredis/sds.h>
#include <inttypes.h>

#include "tests/soak/draft.h"
#include "tests/support/as_script.h"

enum { LONGEST_LIFE_MS = 4000, LONGEST_SEARCH = 2000 };

#define LONGEST_EDIT (256 * KIB)

#define QUEUE(draft, ...) REQUIRE(redisAppendCommand((draft)->redis, __VA_ARGS__) == REDIS_OK)
#define NAME(draft, key) ledger_name((draft)->ledger, key).data

/* Such a key is sure to be there when the command runs. */
static bool is_lasting(struct state state) {
    return state.length && !state_is_mortal(state);
}

/* It gives up on finding one that is as asked after a while. */
static unsigned find_key(struct draft *draft, bool lasting) {
    unsigned key = any_key(draft);
    for (unsigned i = 0; i < LONGEST_SEARCH && is_lasting(state_of(draft, key)) != lasting; i++)
        key = any_key(draft);
    return key;
}

static void expect_integer(struct draft *draft, const char *command, unsigned key,
                           uint64_t integer) {
    struct expectation *expected = expect(draft, command, key);
    expected->kind = EXPECT_INTEGER;
    expected->integer = integer;
}

static struct state new_state(struct draft *draft) {
    struct script *script = draft->script;
    uint64_t seed = random_next(&script->random);
    return (struct state){
        .seed = seed, .length = random_size(&script->random, script->shortest, script->longest)};
}

static uint64_t new_expiry(struct draft *draft) {
    bool soon = !below(draft, 3);
    uint64_t offset = below(draft, soon ? LONGEST_LIFE_MS : UINT32_MAX);
    return (soon ? draft->step->sent_ms : DISTANT_EXPIRY) + offset;
}

/* For the caller to free. */
static char *value_of(struct draft *draft, struct state state) {
    draft->step->bytes += state.length;
    return state_value(&state);
}

static size_t edit_length(struct draft *draft) {
    struct script *script = draft->script;
    return random_size(&script->random, 1, min_u64(script->longest / 4, LONGEST_EDIT));
}

/* --- Commands --------------------------------------------------------------------------------- */

static void queue_get(struct draft *draft, unsigned key) {
    if (state_of(draft, key).type != TYPE_STRING) {
        queue_collection_read(draft, key);
        return;
    }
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
    struct account *accounts = draft->ledger->accounts;
    struct contents moved = contents_copy(&accounts[from].contents);
    if (from != to) change(draft, from, (struct state){0});
    contents_release(&accounts[to].contents);
    accounts[to].contents = moved;
    change(draft, to, state);
}

static void queue_append(struct draft *draft, unsigned key) {
    struct state state = state_of(draft, key);
    size_t before = state.length;
    state.length += edit_length(draft);
    char *value = state_value(&state);
    draft->step->bytes += state.length - before;
    QUEUE(draft, "APPEND %s %b", NAME(draft, key), value + before, state.length - before);
    free(value);
    expect_integer(draft, "APPEND", key, state.length);
    change(draft, key, state);
}

/* Some go past the end of the value, and leave a gap of zeros. */
static void queue_setrange(struct draft *draft, unsigned key) {
    struct state state = state_of(draft, key);
    struct patch patch = {.seed = random_next(&draft->script->random) | 1,
                          .offset = below(draft, state.length),
                          .length = edit_length(draft)};
    if (state.patch_count == MOST_PATCHES) {
        struct patch old = state_remove_patch(&state, below(draft, MOST_PATCHES));
        patch.offset = old.offset;
        patch.length = old.length;
    } else if (state.patch_count + 2 <= MOST_PATCHES && !below(draft, 4)) {
        struct patch gap = {.offset = state.length, .length = edit_length(draft)};
        state_add_patch(&state, gap);
        patch.offset = state.length;
    }
    state_add_patch(&state, patch);
    char *bytes = allocate(patch.length);
    random_bytes(bytes, patch.length, patch.seed);
    QUEUE(draft, "SETRANGE %s %u %b", NAME(draft, key), (unsigned)patch.offset, bytes,
          patch.length);
    free(bytes);
    draft->step->bytes += patch.length;
    expect_integer(draft, "SETRANGE", key, state.length);
    change(draft, key, state);
}

/* A collection needs a free key. Without the DEL, short strings could come to hold every key, and
 * the values would never amount to the script's bytes. */
static void queue_new_value(struct draft *draft, unsigned key) {
    if (!draft->script->most_items || !below(draft, 5))
        queue_set(draft, key);
    else if (state_of(draft, key).length)
        queue_del(draft, key);
    else
        queue_collection_filling(draft, key, (enum value_type)(1 + below(draft, NEWEST_TYPE)));
}

static void queue_quiet_write(struct draft *draft, unsigned key) {
    struct script *script = draft->script;
    if (script->most_items)
        queue_collection_filling(draft, key, (enum value_type)(TYPE_HASH + key % NEWEST_TYPE));
    else if (state_of(draft, key).length && below(draft, 2))
        queue_setrange(draft, key);
    else
        queue_set_to(
            draft, key,
            (struct state){.seed = random_next(&script->random), .length = script->quiet_length});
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
    } commands[] = {{queue_get, true},    {queue_get, true},      {queue_get, false},
                    {queue_set, true},    {queue_set, false},     {queue_del, false},
                    {queue_mset, false},  {queue_rename, true},   {queue_append, true},
                    {queue_expiry, true}, {queue_setrange, true}, {queue_setrange, true}};
    size_t choice = below(draft, COUNT_OF(commands));
    bool needs_value = commands[choice].needs_value;
    unsigned key = needs_value ? find_key(draft, true) : any_key(draft);
    void (*queue)(struct draft *, unsigned key) = commands[choice].queue;
    struct state state = state_of(draft, key);
    bool is_collection = state.type != TYPE_STRING;
    bool edits = queue == queue_append || queue == queue_setrange || queue == queue_set;
    if (!is_lasting(state) && (needs_value || (is_collection && queue == queue_get)))
        queue_new_value(draft, key);
    else if (is_collection && needs_value && (edits || below(draft, 2)))
        queue_collection_edit(draft, key);
    else
        queue(draft, key);
}

/* Replaces the commands that have been queued past `start` with an EVAL that runs them. */
static void wrap_in_eval(struct draft *draft, size_t start) {
    sds commands = sdsnewlen(draft->redis->obuf + start, sdslen(draft->redis->obuf) - start);
    sdssetlen(draft->redis->obuf, start);
    QUEUE(draft, "EVAL %s 0 %b", RUN_EACH_SCRIPT, commands, sdslen(commands));
    sdsfree(commands);
}

static void queue_transaction(struct draft *draft) {
    size_t start = sdslen(draft->redis->obuf);
    bool in_lua = below(draft, 2);
    draft->step->transaction = true;
    draft->step->in_lua = in_lua;
    if (!in_lua) QUEUE(draft, "MULTI");
    for (uint64_t left = 2 + below(draft, MOST_COMMANDS - 1); left > 0; left--) queue_any(draft);
    if (in_lua)
        wrap_in_eval(draft, start);
    else
        QUEUE(draft, "EXEC");
}

void script_queue_step(struct script *script, struct ledger *ledger, redisContext *redis) {
    struct draft draft = {script, ledger, redis, ledger_step(ledger, ledger->steps_sent++)};
    *draft.step = (struct step){.sent_ms = unix_ms(), .passed_ms = ledger->passed_ms};
    uint64_t held = ledger->lasting_bytes, margin = script->bytes / 16;
    if (script->quiet_written < QUIET_KEYS)
        queue_quiet_write(&draft, script->quiet_written++);
    else if (!below(&draft, 8))
        queue_get(&draft, (unsigned)below(&draft, QUIET_KEYS));
    else if (held < script->bytes && below(&draft, 4))
        queue_new_value(&draft, find_key(&draft, false));
    else if (held > script->bytes + margin)
        queue_del(&draft, find_key(&draft, true));
    else if (!below(&draft, 8))
        queue_transaction(&draft);
    else
        queue_any(&draft);
    ledger->bytes_in_flight += draft.step->bytes;
}
