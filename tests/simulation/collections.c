/* Commands on hashes, sets, sorted sets and lists: sending them, and holding their replies against
 * the model. A key's model keeps its items where it keeps a string's bytes. */
#include "tests/simulation/world.h"

struct contents world_contents(const struct world *world, const struct key *key) {
    static struct item string_item;
    if (!world_alive(world, key->current)) return (struct contents){0};
    if (key->current.type == TYPE_STRING) return (struct contents){TYPE_STRING, 1, &string_item};
    return (struct contents){key->current.type, key->current.length / sizeof(struct item),
                             (struct item *)(void *)key->value};
}

static struct slice bytes_of(const struct contents *contents) {
    return (struct slice){(const char *)contents->items, contents->count * sizeof(struct item)};
}

/* --- Sending ---------------------------------------------------------------------------------- */

const redisReply *world_send_action(struct console *console, const struct action *action,
                                    struct key *const *keys) {
    const char *names[ACTION_KEYS] = {0};
    for (size_t i = 0; i < action_key_count(action); i++) names[i] = keys[i]->name;
    size_t length;
    char *command = action_format(action, names, &length);
    const redisReply *reply = console_run_bytes(console, (struct slice){command, length});
    free(command);
    return reply;
}

static size_t target_of(const struct action *action) {
    return action_key_count(action) > 1 ? KEY_DESTINATION : KEY_SOURCE;
}

bool world_needs_recount(const struct world *world, const struct operation *operation) {
    return world->may_lose && operation->kind == OP_COLLECTION && action_writes(&operation->action);
}

static struct action recount_after(const struct action *action) {
    return (struct action){.kind = action_stores(action) ? ACTION_READ : ACTION_COUNT,
                           .type = action->type};
}

const redisReply *world_send_recount(struct world *world, const struct operation *operation) {
    struct action count = recount_after(&operation->action);
    return world_send_action(world->console, &count,
                             &operation->keys[target_of(&operation->action)]);
}

/* --- Checking --------------------------------------------------------------------------------- */

/* What an action does if some of its keys had been lost before it. */
struct guess {
    unsigned lost; /* a bit for each key */
    struct contents own[ACTION_KEYS], *keys[ACTION_KEYS];
    struct answer answer;
};

static void make_guess(const struct world *world, const struct operation *operation,
                       const redisReply *reply, struct guess *guess) {
    for (size_t i = 0; i < action_key_count(&operation->action); i++) {
        size_t first = 0;
        while (operation->keys[first] != operation->keys[i]) first++;
        guess->keys[i] = &guess->own[first];
        struct contents now = world_contents(world, operation->keys[i]);
        if (first == i && !(guess->lost & 1U << i)) guess->own[i] = contents_copy(&now);
    }
    guess->answer = action_apply(&operation->action, guess->keys, reply);
}

static void release_guess(struct guess *guess) {
    for (size_t i = 0; i < ACTION_KEYS; i++) contents_release(&guess->own[i]);
}

static bool guess_fits(const struct action *action, const struct guess *guess, struct answer answer,
                       struct answer left) {
    if (!answers_equal(guess->answer, answer)) return false;
    /* A count of 0 rules nothing out, as the key may have been lost since. */
    if (!left.number) return true;
    struct action counting = recount_after(action);
    struct contents *const target[ACTION_KEYS] = {guess->keys[target_of(action)]};
    return answers_equal(action_apply(&counting, target, NULL), left);
}

/* A source stays in the model, as the loss of another may explain the reply just as well. */
static void adopt_guess(struct world *world, const struct operation *operation,
                        const struct guess *guess) {
    const struct action *action = &operation->action;
    for (size_t i = 0; i < action_key_count(action); i++) {
        struct key *key = operation->keys[i];
        if (!action_has_written(action, i, guess->answer)) continue;
        if (guess->lost & 1U << i) key->current = (struct state){0};
        bool keeps_expiry = !action_stores(action) && world_alive(world, key->current);
        world_change_to(world, key, action->type, bytes_of(guess->keys[i]),
                        keeps_expiry ? key->current.expiry : 0);
    }
}

/* Of the guesses that fit, the one that needs the fewest losses is taken. */
void world_apply_action(struct world *world, const struct operation *operation,
                        const redisReply *reply, const redisReply *recount) {
    const struct action *action = &operation->action;
    struct answer answer = action_read_reply(action, reply), without_loss = {0};
    struct action counting = recount_after(action);
    struct answer left = recount && recount->type != REDIS_REPLY_ERROR
                             ? action_read_reply(&counting, recount)
                             : (struct answer){0};
    static const unsigned fewest_first[] = {0, 1, 2, 4, 3, 5, 6, 7};
    for (size_t i = 0; i < (world->may_lose ? COUNT_OF(fewest_first) : 1); i++) {
        struct guess guess = {.lost = fewest_first[i]};
        if (guess.lost >> action_key_count(action)) continue;
        make_guess(world, operation, reply, &guess);
        if (!guess.lost) without_loss = guess.answer;
        bool fits = guess_fits(action, &guess, answer, left);
        if (fits) adopt_guess(world, operation, &guess);
        release_guess(&guess);
        if (fits) return;
    }
    STOP("'%s' on key %td gave %s and left %s, but the model gives %s", action_pattern(action),
         operation->keys[0] - world->keys, answer_text(answer).data, answer_text(left).data,
         answer_text(without_loss).data);
}

/* --- Reading after a start -------------------------------------------------------------------- */

/* A sorted set is ordered both by member and by score, and ZRANGE shows only the second order. */
static bool scores_agree(struct console *console, const struct key *key,
                         const struct contents *contents) {
    struct slice *argv = allocate((2 + contents->count) * sizeof *argv);
    char text[LONGEST_TEXT];
    argv[0] = slice_of("ZMSCORE");
    argv[1] = slice_of(key->name);
    for (size_t i = 0; i < contents->count; i++) {
        size_t length = item_text(contents->items[i].name, text);
        argv[2 + i] = (struct slice){memcpy(allocate(length), text, length), length};
    }
    const redisReply *reply = console_run_argv(console, argv, 2 + contents->count);
    for (size_t i = 0; i < contents->count; i++) free((void *)argv[2 + i].data);
    free(argv);
    if (reply->type != REDIS_REPLY_ARRAY || reply->element[0]->type == REDIS_REPLY_NIL)
        return false;
    assert_int_equal(reply->elements, contents->count);
    for (size_t i = 0; i < contents->count; i++) {
        REQUIRE_THAT(reply->element[i]->str, "member %u has no score", contents->items[i].name);
        assert_int_equal(strtoul(reply->element[i]->str, NULL, 10), contents->items[i].value);
    }
    return true;
}

bool world_read_collection(struct world *world, struct key *key, enum value_type type,
                           struct contents *contents) {
    struct console *console = world_console(world);
    struct action action = {.kind = ACTION_READ, .type = type};
    *contents = (struct contents){0};
    if (is_error(console_run(console, "SELECT %u", world_database(world, key)), "")) return false;
    const redisReply *reply = world_send_action(console, &action, &key);
    if (is_error(reply, "")) {
        REQUIRE_THAT(world->may_fail, "key %td cannot be read: %s", key - world->keys, reply->str);
        return false;
    }
    *contents = contents_of_reply(type, reply);
    if (!contents->count) return true;
    action.kind = ACTION_COUNT;
    reply = world_send_action(console, &action, &key);
    /* Each read may fail, or meet damage or the expiry. */
    bool counted = reply->type == REDIS_REPLY_INTEGER && reply->integer;
    if (counted) assert_int_equal(reply->integer, contents->count);
    if (counted && (type != TYPE_SORTED_SET || scores_agree(console, key, contents))) return true;
    contents_release(contents);
    return false;
}
