/* The random commands, each run on the engine and on the model. */
#include "tests/simulation/world.h"
#include "tests/support/allocations.h"

static struct key *pick(struct world *world) {
    size_t among = world_below(world, 2) ? world->key_count : world->key_count / 20;
    return &world->keys[world_below(world, among)];
}

static struct state new_state(struct world *world) {
    return (struct state){++world->versions, random_size(&world->random, 1, world->largest) - 1, 0};
}

static int64_t some_expiry(struct world *world) {
    return world_below(world, 4)
               ? 0
               : world->rig.now.unix_ms + (int64_t)random_size(&world->random, 10, 60000);
}

/* Whether the disk or memory let a command down. The disk must not do so in secret. */
static bool failed(struct world *world, enum pager_status status) {
    if (status != PAGER_DISK_FAILED && status != PAGER_NO_MEMORY) return false;
    REQUIRE(world->may_fail);
    if (status == PAGER_NO_MEMORY) {
        REQUIRE(allocations->refused);
    } else {
        struct pager_stats stats = rig_stats(&world->rig);
        REQUIRE(stats.disk.errors || allocations->refused);
        REQUIRE(rig_logged(&world->rig, "cannot ") || allocations->refused);
    }
    return true;
}

static bool refused(struct world *world, enum pager_status status) {
    if (status == PAGER_OK) return false;
    REQUIRE(failed(world, status) || (status == PAGER_FULL && world->rig.options.refuse_when_full));
    return true;
}

static bool admitted(struct world *world, enum pager_intent intent, uint64_t bytes) {
    enum pager_status status = rig_admit(&world->rig, intent, bytes);
    REQUIRE(status != PAGER_DISK_FAILED || rig_stats(&world->rig).disk_failing);
    return !refused(world, status);
}

static void require_may_be_absent(const struct world *world, const struct key *key) {
    REQUIRE_THAT(!world_alive(world, key->current) || world->may_lose, "key %td is missing",
                 key - world->keys);
}

/* --- Writing ---------------------------------------------------------------------------------- */

static void set(struct world *world, struct key *key) {
    struct state state = new_state(world);
    state.expiry = some_expiry(world);
    if (!admitted(world, PAGER_TO_WRITE, state.length)) return;
    random_bytes(world->value, state.length, state.version);
    struct pager_key name = world_handle(world, key);
    struct slice value = {world->value, state.length};
    if (!refused(world, pager_set(world->rig.pager, &name, value, state.expiry)))
        world_change(world, key, state);
}

static void set_one(struct world *world) {
    set(world, pick(world));
}

static void set_group(struct world *world) {
    struct key *first = &world->keys[world_below(world, world->key_count - GROUP)];
    struct pager_key names[GROUP];
    struct slice values[GROUP];
    struct state states[GROUP];
    size_t bytes = 0;
    for (size_t i = 0; i < GROUP; i++) {
        states[i] = new_state(world);
        states[i].length /= 2;
        names[i] = world_handle(world, first + i);
        values[i] = (struct slice){world->value + bytes, states[i].length};
        random_bytes(world->value + bytes, states[i].length, states[i].version);
        bytes += states[i].length;
    }
    if (!admitted(world, PAGER_TO_WRITE, bytes) ||
        refused(world, pager_set_many(world->rig.pager, names, GROUP, values, 1)))
        return;
    for (size_t i = 0; i < GROUP; i++) world_change(world, first + i, states[i]);
}

static void delete_one(struct world *world) {
    struct key *key = pick(world);
    struct pager_key name = world_handle(world, key);
    enum pager_status status = rig_admit(&world->rig, PAGER_TO_DELETE, 0);
    if (failed(world, status)) return;
    REQUIRE(status == PAGER_OK);
    if (pager_delete(world->rig.pager, &name))
        REQUIRE(world_alive(world, key->current));
    else
        require_may_be_absent(world, key);
    world_change(world, key, (struct state){0});
}

static void set_expiry(struct world *world) {
    struct key *key = pick(world);
    struct state state = key->current;
    struct pager_key name = world_handle(world, key);
    if (!admitted(world, PAGER_TO_WRITE, state.length)) return;
    state.expiry = some_expiry(world);
    enum pager_status status = pager_set_expiry(world->rig.pager, &name, state.expiry);
    pager_finish(world->rig.pager);
    if (status == PAGER_ABSENT)
        require_may_be_absent(world, key);
    else if (!refused(world, status))
        world_change(world, key, state);
}

static void flush(struct world *world) {
    unsigned database = world_handle(world, pick(world)).database;
    bool all = world_below(world, 2);
    if (world_below(world, 4) || !admitted(world, PAGER_TO_DELETE, 0)) return;
    if (all)
        pager_flush_all(world->rig.pager);
    else
        pager_flush(world->rig.pager, database);
    for (struct key *key = world->keys; key < world->keys + world->key_count; key++)
        if (all || world_handle(world, key).database == database)
            world_change(world, key, (struct state){0});
}

/* A longer value from the same seed starts with the shorter one. */
static void append(struct world *world) {
    struct key *key = pick(world);
    struct state state = key->current;
    size_t old_length = state.length;
    state.length = min_u64(old_length + random_size(&world->random, 1, 2000), world->largest);
    if (!admitted(world, PAGER_TO_WRITE, state.length)) return;
    struct pager_key name = world_handle(world, key);
    struct pager_value old;
    random_bytes(world->value, state.length, state.version);
    struct slice tail = {world->value + old_length, state.length - old_length};
    if (pager_get(world->rig.pager, &name, &old) == PAGER_OK &&
        !refused(world, pager_patch(world->rig.pager, &name, &old, old_length, tail)))
        world_change(world, key, state);
    pager_finish(world->rig.pager);
}

static void copy(struct world *world) {
    struct key *from = pick(world), *to = pick(world);
    bool move = world_below(world, 2);
    if (from == to || !admitted(world, PAGER_TO_WRITE, from->current.length)) return;
    struct pager_key names[] = {world_handle(world, from), world_handle(world, to)};
    enum pager_status status = pager_copy(world->rig.pager, &names[0], &names[1], move);
    pager_finish(world->rig.pager);
    if (status == PAGER_ABSENT) require_may_be_absent(world, from);
    if (status == PAGER_ABSENT || refused(world, status)) return;
    world_change(world, to, from->current);
    if (move) world_change(world, from, (struct state){0});
}

/* --- Reading ---------------------------------------------------------------------------------- */

static void get(struct world *world, const struct key *key, struct pager_key *name) {
    struct pager_value value;
    struct pager_key_info info;
    bool resident = pager_peek(world->rig.pager, name, &info) && info.resident;
    enum pager_status status = pager_get(world->rig.pager, name, &value);
    REQUIRE(status == PAGER_OK || !resident);
    if (status == PAGER_OK)
        REQUIRE(world_alive(world, key->current) && info.expiry == key->current.expiry &&
                value_is(&value, key->current.length, key->current.version));
    else if (!failed(world, status))
        require_may_be_absent(world, key);
}

static void get_some(struct world *world) {
    struct key *keys[GROUP];
    struct pager_key names[GROUP];
    size_t count = 1 + world_below(world, GROUP);
    for (size_t i = 0; i < count; i++) names[i] = world_handle(world, keys[i] = pick(world));
    if (world_below(world, 8)) rig_fetch(&world->rig, names, count); /* or else block */
    for (size_t i = 0; i < count; i++) get(world, keys[i], &names[i]);
    pager_finish(world->rig.pager);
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

static void page_out(struct world *world) {
    struct pager_key name = world_handle(world, pick(world));
    struct pager_key_info info;
    if (pager_page_out(world->rig.pager, &name) == PAGER_OK)
        REQUIRE(pager_peek(world->rig.pager, &name, &info) && !info.resident);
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
        status = pager_scan(rig->pager, &rig->waiter, 0, &cursor, 1 + world_below(world, 100),
                            count_name, seen);
    } while (status == PAGER_WAIT || (status == PAGER_OK && cursor));
    REQUIRE(status == PAGER_OK || failed(world, status));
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
    options.max_memory = MIB << world_below(world, 3);
    if (pager_reconfigure(world->rig.pager, &options, &world->rig.failure))
        world->rig.options = options;
    else
        REQUIRE((!world->rig.disk && options.refuse_when_full) || allocations->refused);
}

static void let_time_pass(struct world *world) {
    rig_advance(&world->rig, random_size(&world->random, 10, 3000));
}

static void begin_step(struct world *world) {
    world->commands++;
    world->step_ms = world->rig.now.steady_ms;
}

void world_step(struct world *world) {
    static const struct {
        unsigned weight; /* of 1000 */
        void (*run)(struct world *);
    } steps[] = {{350, set_one},          {50, set_group},   {54, append}, {40, copy},
                 {70, delete_one},        {50, set_expiry},  {2, flush},   {200, get_some},
                 {80, start_read},        {50, page_out},    {2, scan},    {4, reconfigure},
                 {40, world_acknowledge}, {8, let_time_pass}};
    begin_step(world);
    size_t chosen = 0;
    for (uint64_t dice = world_below(world, 1000); dice >= steps[chosen].weight; chosen++)
        dice -= steps[chosen].weight;
    steps[chosen].run(world);
    for (uint64_t turns = world_below(world, 4) / 2; turns > 0; turns--)
        (void)rig_turn(&world->rig);
}

void world_fill(struct world *world) {
    for (size_t i = 0; i < world->key_count && !world_crashed(world); i++) {
        begin_step(world);
        set(world, &world->keys[i]);
        (void)rig_turn(&world->rig);
    }
}
