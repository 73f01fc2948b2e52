/* Sending commands, and holding their replies against the model. */
#include "tests/simulation/world.h"
#include "tests/support/allocations.h"

static char *value_for(const struct operation *operation, size_t index) {
    char *bytes = allocate(operation->lengths[index]);
    random_bytes(bytes, operation->lengths[index], operation->seed + index);
    return bytes;
}

/* --- Sending ---------------------------------------------------------------------------------- */

static const redisReply *send_to_several(struct console *console, const char *command,
                                         const struct operation *operation) {
    struct slice argv[1 + 2 * GROUP] = {slice_of(command)};
    char *values[GROUP] = {0};
    size_t argc = 1;
    for (size_t i = 0; i < operation->count; i++) {
        argv[argc++] = slice_of(operation->keys[i]->name);
        if (operation->kind != OP_MSET) continue;
        values[i] = value_for(operation, i);
        argv[argc++] = (struct slice){values[i], operation->lengths[i]};
    }
    const redisReply *reply = console_run_argv(console, argv, argc);
    for (size_t i = 0; i < operation->count; i++) free(values[i]);
    return reply;
}

static const redisReply *send_with_value(struct console *console,
                                         const struct operation *operation) {
    const char *name = operation->keys[0]->name;
    char *value = value_for(operation, 0);
    size_t length = operation->lengths[0];
    long long expiry = operation->expiry, offset = (long long)operation->offset;
    const redisReply *reply;
    if (operation->kind == OP_APPEND)
        reply = console_run(console, "APPEND %s %b", name, value, length);
    else if (operation->kind == OP_SETRANGE)
        reply = console_run(console, "SETRANGE %s %lld %b", name, offset, value, length);
    else if (operation->kind == OP_SET_IF_ABSENT)
        reply = console_run(console, "SET %s %b NX", name, value, length);
    else if (expiry)
        reply = console_run(console, "SET %s %b PXAT %lld", name, value, length, expiry);
    else
        reply = console_run(console, "SET %s %b", name, value, length);
    free(value);
    return reply;
}

static const redisReply *send_operation(struct world *world, const struct operation *operation) {
    struct console *console = world->console;
    const char *name = operation->keys[0]->name;
    const struct key *to = operation->keys[operation->count - 1];
    switch (operation->kind) {
    case OP_MSET:
        return send_to_several(console, "MSET", operation);
    case OP_MGET:
        return send_to_several(console, "MGET", operation);
    case OP_DELETE:
        return send_to_several(console, "DEL", operation);
    case OP_EXPIRE:
        return operation->expiry
                   ? console_run(console, "PEXPIREAT %s %lld", name, (long long)operation->expiry)
                   : console_run(console, "PERSIST %s", name);
    case OP_RENAME:
        return console_run(console, "RENAME %s %s", name, to->name);
    case OP_COPY:
        return console_run(console, "COPY %s %s DB %u REPLACE", name, to->name,
                           world_database(world, to));
    case OP_MOVE:
        return console_run(console, "MOVE %s %u", name, world_database(world, to));
    case OP_COLLECTION:
        return world_send_action(console, &operation->action, operation->keys);
    case OP_PAGE_OUT:
        return console_run(console, "PAGE OUT %s", name);
    case OP_FLUSHDB:
        return console_run(console, "FLUSHDB");
    case OP_FLUSHALL:
        return console_run(console, "FLUSHALL");
    default:
        return send_with_value(console, operation);
    }
}

/* --- Checking --------------------------------------------------------------------------------- */

/* Whether the reply is an error, which must then have a cause. The disk must not fail in secret. */
static bool failed(struct world *world, const redisReply *reply) {
    if (reply->type != REDIS_REPLY_ERROR) return false;
    bool for_memory = allocations->refused && world->may_fail;
    if (is_error(reply, "IOERR")) {
        REQUIRE(world->may_fail);
        REQUIRE(rig_stats(&world->rig).disk.errors || for_memory);
        REQUIRE(rig_logged(&world->rig, "cannot ") || for_memory);
    } else if (is_error(reply, "command not allowed when")) {
        REQUIRE_THAT(world->rig.options.refuse_when_full ||
                         (world->room_is_estimated && logs_every_write(&world->rig.options.store)),
                     "%s", reply->str);
        world->late_refusals += !world->rig.options.refuse_when_full;
    } else if (!is_error(reply, "too large for")) {
        REQUIRE_THAT(for_memory, "%s", reply->str);
    }
    return true;
}

/* Nothing, if the key is absent. */
static struct slice value_of(const struct world *world, const struct key *key) {
    return (struct slice){key->value, world_alive(world, key->current) ? key->current.length : 0};
}

static void remove_key(struct world *world, struct key *key) {
    world_change(world, key, (struct slice){0}, 0);
}

/* A reply has shown whether the key exists. */
static void note_presence(struct world *world, struct key *key, bool present) {
    if (present == world_alive(world, key->current)) return;
    REQUIRE_THAT(!present, "key %td has come back", key - world->keys);
    REQUIRE_THAT(world->may_lose, "key %td is missing", key - world->keys);
    key->current = (struct state){0};
}

static void apply_set(struct world *world, const struct operation *operation) {
    for (size_t i = 0; i < operation->count; i++) {
        char *value = value_for(operation, i);
        world_change(world, operation->keys[i], (struct slice){value, operation->lengths[i]},
                     operation->expiry);
        free(value);
    }
}

static bool holds_collection(const struct world *world, const struct key *key) {
    return world_alive(world, key->current) && key->current.type != TYPE_STRING;
}

static void apply_patch(struct world *world, const struct operation *operation,
                        const redisReply *reply) {
    struct key *key = operation->keys[0];
    if (is_error(reply, "WRONGTYPE")) {
        REQUIRE_THAT(holds_collection(world, key), "key %td has a wrong type", key - world->keys);
        return;
    }
    if (holds_collection(world, key)) note_presence(world, key, false);
    size_t length = (size_t)reply->integer;
    if (operation->kind == OP_APPEND) note_presence(world, key, length > operation->lengths[0]);
    struct slice old = value_of(world, key);
    size_t offset = operation->kind == OP_APPEND ? old.length : operation->offset;
    assert_int_equal(length, max_u64(old.length, offset + operation->lengths[0]));
    char *bytes = allocate(length);
    if (old.length) memcpy(bytes, old.data, old.length);
    random_bytes(bytes + offset, operation->lengths[0], operation->seed);
    world_change(world, key, (struct slice){bytes, length}, old.length ? key->current.expiry : 0);
    free(bytes);
}

static void apply_expiry(struct world *world, const struct operation *operation, bool changed) {
    struct key *key = operation->keys[0];
    if (changed || operation->expiry || key->current.expiry) note_presence(world, key, changed);
    if (!changed) return;
    if (operation->expiry && operation->expiry <= world->rig.now.unix_ms)
        remove_key(world, key);
    else
        world_change_to(world, key, key->current.type, value_of(world, key), operation->expiry);
}

static void apply_delete(struct world *world, const struct operation *operation, long long count) {
    long long expected = 0;
    for (size_t i = 0; i < operation->count; i++) {
        expected += world_alive(world, operation->keys[i]->current);
        remove_key(world, operation->keys[i]);
    }
    assert_in_range(count, world->may_lose ? 0 : expected, expected);
}

static void apply_copy(struct world *world, const struct operation *operation, bool done) {
    struct key *from = operation->keys[0], *to = operation->keys[1];
    if (operation->kind == OP_MOVE && done) note_presence(world, to, false);
    if (operation->kind != OP_MOVE || done || !world_alive(world, to->current))
        note_presence(world, from, done);
    if (!done) return;
    world_change_to(world, to, from->current.type, value_of(world, from), from->current.expiry);
    if (operation->kind != OP_COPY) remove_key(world, from);
}

static void check_values(struct world *world, const struct operation *operation,
                         const redisReply *reply) {
    assert_int_equal(reply->elements, operation->count);
    for (size_t i = 0; i < operation->count; i++) {
        const redisReply *element = reply->element[i];
        struct key *key = operation->keys[i];
        if (holds_collection(world, key)) {
            assert_int_equal(element->type, REDIS_REPLY_NIL);
            continue;
        }
        note_presence(world, key, element->type == REDIS_REPLY_STRING);
        REQUIRE_THAT(element->type == REDIS_REPLY_NIL ||
                         slices_equal((struct slice){element->str, (size_t)element->len},
                                      value_of(world, key)),
                     "key %td has a wrong value", key - world->keys);
    }
}

static void apply_flush(struct world *world, const struct operation *operation) {
    unsigned database = world_database(world, operation->keys[0]);
    for (struct key *key = world->keys; key < world->keys + world->key_count; key++)
        if (operation->kind == OP_FLUSHALL || world_database(world, key) == database)
            remove_key(world, key);
}

static void apply(struct world *world, const struct operation *operation, const redisReply *reply,
                  const redisReply *recount) {
    bool no_source = is_error(reply, "no such key");
    if (!action_is_refused_by_keys(reply) && failed(world, reply)) return;
    switch (operation->kind) {
    case OP_SET_IF_ABSENT:
        note_presence(world, operation->keys[0], reply->type == REDIS_REPLY_NIL);
        if (reply->type != REDIS_REPLY_NIL) apply_set(world, operation);
        break;
    case OP_SET:
    case OP_MSET:
        apply_set(world, operation);
        break;
    case OP_APPEND:
    case OP_SETRANGE:
        apply_patch(world, operation, reply);
        break;
    case OP_EXPIRE:
        apply_expiry(world, operation, reply->integer);
        break;
    case OP_DELETE:
        apply_delete(world, operation, reply->integer);
        break;
    case OP_RENAME:
    case OP_COPY:
    case OP_MOVE:
        apply_copy(world, operation, operation->kind == OP_RENAME ? !no_source : reply->integer);
        break;
    case OP_MGET:
        check_values(world, operation, reply);
        break;
    case OP_COLLECTION:
        world_apply_action(world, operation, reply, recount);
        break;
    case OP_PAGE_OUT:
        break;
    case OP_FLUSHDB:
    case OP_FLUSHALL:
        apply_flush(world, operation);
        break;
    }
}

/* --- Running ---------------------------------------------------------------------------------- */

static bool select_for(struct world *world, const struct operation *operation) {
    unsigned database = world_database(world, operation->keys[0]);
    return !failed(world, console_run(world->console, "SELECT %u", database));
}

/* A command that only removes items must work in a full cache. */
static void check_room(const struct world *world, const struct operation *operation,
                       const redisReply *reply) {
    if (operation->kind != OP_COLLECTION || !action_only_removes(&operation->action)) return;
    REQUIRE_THAT(!is_error(reply, "OOM") || world_faults(world), "'%s' on key %td gave %s",
                 action_pattern(&operation->action), operation->keys[0] - world->keys, reply->str);
}

static bool writes_collections(const struct operation *operations, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (operations[i].kind == OP_COLLECTION && action_writes(&operations[i].action))
            return true;
    return false;
}

static bool may_grow(const struct operation *operation) {
    if (operation->kind == OP_COLLECTION) return operation->action.kind >= ACTION_ADD;
    return operation->kind != OP_DELETE && operation->kind != OP_MGET;
}

static bool queue(struct world *world, const struct operation *operation) {
    return select_for(world, operation) && !failed(world, send_operation(world, operation)) &&
           !(world_needs_recount(world, operation) &&
             failed(world, world_send_recount(world, operation)));
}

static bool run_together(struct world *world, const struct operation *operations, size_t count,
                         bool as_script) {
    if (as_script) console_begin_script(world->console);
    bool queued = as_script || !failed(world, console_run(world->console, "MULTI"));
    size_t commands = 0;
    for (size_t i = 0; i < count && queued; i++) {
        queued = queue(world, &operations[i]);
        commands += 2 + world_needs_recount(world, &operations[i]);
    }
    const redisReply *reply = as_script ? console_run_script(world->console)
                              : queued  ? console_run(world->console, "EXEC")
                                        : NULL;
    client_end_transaction(&world->console->client, &world->console->server);
    if (!reply || failed(world, reply)) return false;
    assert_int_equal(reply->elements, commands);
    /* Once a transaction has begun, only PAGE OUT may find that there is no room, unless it writes
     * collections, whose room can only be estimated beforehand, as a script's can. */
    world->room_is_estimated = as_script || writes_collections(operations, count);
    bool has_grown = false;
    redisReply *const *next = reply->element;
    for (const struct operation *operation = operations; operation < operations + count;
         operation++) {
        const redisReply *element = next[1];
        next += 2;
        REQUIRE_THAT(!is_error(element, "OOM") || allocations->refused ||
                         world->room_is_estimated || operation->kind == OP_PAGE_OUT,
                     "%s", element->str);
        /* The commands before it may have used up the log, which a transaction cannot compact. */
        has_grown |= may_grow(operation);
        if (!has_grown || !logs_every_write(&world->rig.options.store))
            check_room(world, operation, element);
        apply(world, operation, element, world_needs_recount(world, operation) ? *next++ : NULL);
    }
    world->room_is_estimated = false;
    return true;
}

static bool run_command(struct world *world, const struct operation *operation) {
    if (!select_for(world, operation)) return false;
    (void)send_operation(world, operation);
    redisReply *reply = console_keep_reply(world->console);
    bool ran = reply->type != REDIS_REPLY_ERROR || action_is_refused_by_keys(reply);
    check_room(world, operation, reply);
    bool recounts = ran && world_needs_recount(world, operation);
    apply(world, operation, reply, recounts ? world_send_recount(world, operation) : NULL);
    freeReplyObject(reply);
    return ran;
}

/* The reply to a command that combines collections says little about which of them were there. */
static void note_losses(struct world *world, const struct operation *operation) {
    for (size_t i = 0; i < operation->count && operation->kind == OP_COLLECTION; i++) {
        struct pager_key name = world_handle(world, operation->keys[i]);
        if (!pager_find(world->rig.pager, &name)) note_presence(world, operation->keys[i], false);
    }
}

bool world_run(struct world *world, const struct operation *operations, size_t count,
               enum manner manner) {
    (void)world_console(world);
    world->commands++;
    for (size_t i = 0; i < count; i++) note_losses(world, &operations[i]);
    return manner == AS_COMMAND ? run_command(world, operations)
                                : run_together(world, operations, count, manner == AS_SCRIPT);
}

enum manner world_some_manner(struct world *world, const struct operation *operations,
                              size_t count) {
    for (size_t i = 0; i < count; i++)
        if (operations[i].kind == OP_PAGE_OUT) return AS_TRANSACTION;
    return world->without_scripts || world_below(world, 2) ? AS_TRANSACTION : AS_SCRIPT;
}
