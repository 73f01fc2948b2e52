/* Choosing what happens next: a random command, a transaction, a script, a race or a stretch of
 * time. */
#include "tests/simulation/world.h"
#include "tests/support/allocations.h"

enum { LONGEST_TRANSACTION = 12, TYPE_CYCLE = 8 };

static struct key *pick(struct world *world) {
    size_t among = world_below(world, 2) ? world->key_count : world->key_count / 20;
    return &world->keys[world_below(world, among)];
}

/* Keys that are three apart share a database, and three in a row share a name. */
static struct key *pick_in_database_of(struct world *world, const struct key *key,
                                       const struct key *near) {
    return &world->keys[(near - world->keys) / 3 * 3 + (key - world->keys) % 3];
}

static int64_t some_expiry(struct world *world) {
    return world_below(world, 4)
               ? 0
               : world->rig.now.unix_ms + (int64_t)random_size(&world->random, 10, 60000);
}

static enum operation_kind some_kind(struct world *world) {
    static const unsigned weights[] = {
        [OP_SET] = 360,     [OP_SET_IF_ABSENT] = 20, [OP_MSET] = 60,   [OP_APPEND] = 60,
        [OP_SETRANGE] = 30, [OP_EXPIRE] = 60,        [OP_DELETE] = 70, [OP_RENAME] = 20,
        [OP_COPY] = 20,     [OP_MOVE] = 10,          [OP_MGET] = 229,  [OP_PAGE_OUT] = 60,
        [OP_FLUSHDB] = 1};
    enum operation_kind kind = 0;
    for (uint64_t dice = world_below(world, 1000); dice >= weights[kind]; kind++)
        dice -= weights[kind];
    if (kind == OP_FLUSHDB && !world_below(world, 3)) return OP_FLUSHALL;
    /* The reply to SETRANGE does not show whether the key had been lost. */
    return kind == OP_SETRANGE && world->may_lose ? OP_APPEND : kind;
}

static struct operation some_plain_operation(struct world *world, struct key *const *keys,
                                             size_t count) {
    struct operation operation = {
        .kind = some_kind(world), .count = 1, .seed = random_next(&world->random)};
    enum operation_kind kind = operation.kind;
    if (kind == OP_MSET || kind == OP_MGET || kind == OP_DELETE)
        operation.count = 1 + world_below(world, kind == OP_DELETE ? 2 : GROUP);
    for (size_t i = 0; i < GROUP; i++) {
        struct key *key = count ? keys[world_below(world, count)] : pick(world);
        operation.keys[i] = i ? pick_in_database_of(world, operation.keys[0], key) : key;
        if (i == 1 && kind == OP_COPY) operation.keys[i] = key;
        operation.lengths[i] = random_size(&world->random, 1, world->largest / operation.count);
    }
    if (kind == OP_SET || kind == OP_EXPIRE) operation.expiry = some_expiry(world);
    if (kind == OP_APPEND || kind == OP_SETRANGE) {
        operation.lengths[0] = random_size(&world->random, 1, world->largest / 4);
        operation.offset = random_size(&world->random, 1, world->largest / 2) - 1;
    }
    if (kind == OP_MOVE) {
        size_t index = (size_t)(operation.keys[0] - world->keys);
        operation.keys[1] = &world->keys[index / 3 * 3 + (index + 1) % 3];
    }
    if (kind == OP_RENAME || kind == OP_COPY || kind == OP_MOVE) {
        operation.count = 2;
        if (operation.keys[0] == operation.keys[1]) operation.kind = OP_MGET;
    }
    return operation;
}

/* The type that a key is given when it is written afresh. RENAME and its kin may give it any. */
static enum value_type usual_type(const struct world *world, const struct key *key) {
    size_t index = (size_t)(key - world->keys), turn = (index / 3 + index % 3 * 3) % TYPE_CYCLE;
    return world->most_items && turn % 2 ? (enum value_type)(TYPE_HASH + turn / 2) : TYPE_STRING;
}

/* The nearest key in the same database that has the same usual type as `like`. */
static struct key *pick_like(struct world *world, const struct key *like, struct key *near) {
    size_t cycle = 3 * TYPE_CYCLE;
    size_t index =
        (size_t)(near - world->keys) / cycle * cycle + (size_t)(like - world->keys) % cycle;
    return index < world->key_count ? &world->keys[index] : near;
}

static void act_on_collection(struct world *world, struct operation *operation,
                              enum value_type type) {
    struct key *key = operation->keys[0];
    struct contents source = world_contents(world, key);
    operation->kind = OP_COLLECTION;
    operation->action = action_choose(&world->random, type, &source, world->most_items);
    operation->count = action_key_count(&operation->action);
    for (size_t i = 1; i < operation->count; i++) {
        operation->keys[i] = pick_in_database_of(world, key, operation->keys[i]);
        if (world_below(world, 4)) operation->keys[i] = pick_like(world, key, operation->keys[i]);
    }
}

struct operation world_some_operation(struct world *world, struct key *const *keys, size_t count) {
    struct operation operation = some_plain_operation(world, keys, count);
    if (!world->most_items || operation.kind >= OP_PAGE_OUT) return operation;
    const struct key *key = operation.keys[0];
    struct contents held = world_contents(world, key);
    enum value_type type = held.count ? held.type : usual_type(world, key);
    /* A collection keeps its share of DEL, RENAME, COPY, MOVE and changes of expiry. */
    bool for_strings = operation.kind < OP_EXPIRE || operation.kind == OP_MGET;
    if (!world_below(world, 50))
        act_on_collection(world, &operation,
                          (enum value_type)(1 + world_below(world, NEWEST_TYPE)));
    else if (type != TYPE_STRING && for_strings && world_below(world, 20))
        act_on_collection(world, &operation, type);
    else if (type == TYPE_STRING && usual_type(world, key) != type && operation.kind == OP_SET)
        operation.kind = OP_DELETE;
    return operation;
}

/* Repeated appends must not make a value that a lowered maxmemory could not hold. */
static void keep_short(const struct world *world, struct operation *operation) {
    if (operation->kind == OP_APPEND && operation->keys[0]->current.length > world->largest / 2)
        operation->kind = OP_SET;
}

static void command(struct world *world) {
    struct operation operation = world_some_operation(world, NULL, 0);
    keep_short(world, &operation);
    (void)world_run(world, &operation, 1, AS_COMMAND);
}

/* It has few keys, so it names most of them more than once. */
static void transaction(struct world *world) {
    struct key *keys[] = {pick(world), pick(world), pick(world), pick(world)};
    struct operation operations[LONGEST_TRANSACTION];
    size_t count = 1 + world_below(world, LONGEST_TRANSACTION);
    for (size_t i = 0; i < count; i++) {
        operations[i] = world_some_operation(world, keys, COUNT_OF(keys));
        keep_short(world, &operations[i]);
        /* After a flush, a write needs a new page table, whose memory cannot be set aside. */
        if (operations[i].kind >= OP_FLUSHDB && world->may_fail) count = i + 1;
    }
    (void)world_run(world, operations, count, world_some_manner(world, operations, count));
}

/* Starts a read that later commands will race with. */
static void start_read(struct world *world) {
    struct pager_key name = world_handle(world, pick(world));
    if (!world_below(world, 16)) pager_waiter_reset(&world->racer);
    if (world_below(world, 4))
        REQUIRE(pager_request(world->rig.pager, &world->racer, &name) || allocations->refused);
    else
        (void)pager_page_in(world->rig.pager, &name, MIB);
}

static void read_slowly(struct world *world) {
    world_read_slowly(world, pick(world));
}

static void check_expiry(struct world *world) {
    const struct key *key = pick(world);
    struct pager_key name = world_handle(world, key);
    struct pager_key_info info;
    if (!keyspace_peek(world->rig.keyspace, &name, &info)) return;
    REQUIRE(world_alive(world, key->current));
    assert_int_equal(info.expiry, key->current.expiry);
}

static void count_name(void *context, struct slice name) {
    char digits[512] = "";
    memcpy(digits, name.data, name.length);
    ((unsigned char *)context)[strtoul(digits, NULL, 10)]++;
}

static void scan(struct world *world) {
    struct rig *rig = &world->rig;
    unsigned char *seen = allocate(world->key_count / 3);
    uint64_t cursor = 0;
    enum pager_status status;
    do {
        pager_block(rig->pager, &rig->waiter);
        (void)rig_turn(rig);
        status = keyspace_scan(rig->keyspace, &rig->waiter, 0, &cursor, 1 + world_below(world, 100),
                               count_name, seen);
    } while (status == PAGER_WAIT || (status == PAGER_OK && cursor));
    REQUIRE(status == PAGER_OK || world->may_fail);
    for (size_t i = 0; i < world->key_count / 3 && status == PAGER_OK; i++)
        REQUIRE(seen[i] == world_alive(world, world->keys[3 * i].current) ||
                (!seen[i] && world->may_lose));
    pager_waiter_reset(&rig->waiter);
    free(seen);
}

/* --- The rest --------------------------------------------------------------------------------- */

static void reconfigure(struct world *world) {
    struct pager_options options = world->rig.options;
    options.policy = world_policy(world);
    world_choose_paging(world, &options);
    if (world->most_items) world_choose_packing(world);
    options.max_memory = MIB << world_below(world, 3);
    if (pager_reconfigure(world->rig.pager, &options, &world->rig.failure))
        world->rig.options = options;
    else
        REQUIRE_THAT(strstr(world->rig.failure.text, "too small to keep") || allocations->refused,
                     "%s", world->rig.failure.text);
}

static void let_time_pass(struct world *world) {
    rig_advance(&world->rig, random_size(&world->random, 10, 3000));
}

void world_step(struct world *world) {
    static const struct {
        unsigned weight; /* of 1000 */
        void (*run)(struct world *);
    } steps[] = {{746, command},     {30, read_slowly},       {60, transaction},
                 {30, check_expiry}, {80, start_read},        {2, scan},
                 {4, reconfigure},   {40, world_acknowledge}, {8, let_time_pass}};
    world->step_ms = world->rig.now.steady_ms;
    size_t chosen = 0;
    for (uint64_t dice = world_below(world, 1000); dice >= steps[chosen].weight; chosen++)
        dice -= steps[chosen].weight;
    steps[chosen].run(world);
    for (uint64_t turns = world_below(world, 4) / 2; turns > 0; turns--)
        (void)rig_turn(&world->rig);
}

struct operation world_some_filling(struct world *world, struct key *key) {
    struct operation operation = {.kind = OP_SET, .keys = {key}, .count = 1};
    enum value_type type = usual_type(world, key);
    if (type == TYPE_STRING) {
        operation.lengths[0] = random_size(&world->random, 1, world->largest);
        operation.seed = random_next(&world->random);
        operation.expiry = some_expiry(world);
    } else {
        operation.kind = OP_COLLECTION;
        operation.action = action_choose_filling(&world->random, type, world->most_items);
    }
    return operation;
}

void world_fill(struct world *world) {
    for (size_t i = 0; i < world->key_count && !world_crashed(world); i++) {
        struct operation filling = world_some_filling(world, &world->keys[i]);
        struct operation removal = {.kind = OP_DELETE, .keys = {&world->keys[i]}, .count = 1};
        world->step_ms = world->rig.now.steady_ms;
        if (filling.kind == OP_COLLECTION && world->keys[i].current.length)
            (void)world_run(world, &removal, 1, AS_COMMAND);
        (void)world_run(world, &filling, 1, AS_COMMAND);
        (void)rig_turn(&world->rig);
    }
}
