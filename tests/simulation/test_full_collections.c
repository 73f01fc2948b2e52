/* Collections and strings in a cache that is kept full, with the disk on or off, that evicts or
 * refuses. The model requires each collection to be whole or absent, a refused command to change
 * nothing, and a removal to work. This adds that a refusal evicts nothing, and that the directory
 * stays within maxdisk. */
#include <inttypes.h>

#include "core/types/collection/collection.h"
#include "tests/simulation/world.h"

enum { KEYS = 1200, LARGEST = 24000, ROUNDS = 12, STEPS = 40, LONGEST = 8, NAMED_KEYS = 4 };

enum form { PACKED, FOLDED, SHALLOW, DEEP, FORMS }; /* a deep tree has three levels or more */

/* What has been met, so that the test cannot pass by never reaching it. */
static struct {
    uint64_t refusals, late_refusals, removals_when_full;
    uint64_t evicted[2][NEWEST_TYPE + 1]; /* without and with a disk */
    uint64_t forms[FORMS][NEWEST_TYPE + 1];
} totals;

static struct key *some_key(struct world *world) {
    return &world->keys[world_below(world, KEYS)];
}

static bool run(struct world *world, const struct operation *operations, size_t count) {
    rig_settle(&world->rig);
    uint64_t evicted = rig_stats(&world->rig).keys_evicted;
    bool ran = world_run(world, operations, count,
                         count > 1 ? world_some_manner(world, operations, count) : AS_COMMAND);
    totals.refusals += !ran;
    if (!ran) assert_int_equal(rig_stats(&world->rig).keys_evicted, evicted);
    return ran;
}

/* Writes until the cache evicts, or has refused several times. */
static void top_up(struct world *world) {
    uint64_t evicted = rig_stats(&world->rig).keys_evicted;
    for (unsigned count = 0, refusals = 0; refusals < 8; count++) {
        REQUIRE_THAT(count < 10 * KEYS, "the cache does not fill up");
        struct operation filling = world_some_filling(world, some_key(world));
        filling.expiry = 0;
        refusals += !run(world, &filling, 1);
        if (rig_stats(&world->rig).keys_evicted > evicted) break;
    }
}

/* It comes straight after a refusal. */
static void remove_some_items(struct world *world) {
    struct key *key = some_key(world);
    struct contents held = world_contents(world, key);
    if (!held.count || held.type == TYPE_STRING) return;
    struct operation removal = {.kind = OP_COLLECTION, .keys = {key}, .count = 1};
    do removal.action = action_choose(&world->random, held.type, &held, world->most_items);
    while (!action_only_removes(&removal.action));
    REQUIRE_THAT(run(world, &removal, 1), "'%s' was refused", action_pattern(&removal.action));
    totals.removals_when_full++;
}

static void run_something(struct world *world) {
    struct key *keys[NAMED_KEYS];
    struct operation operations[LONGEST];
    size_t count = random_size(&world->random, 1, LONGEST);
    for (size_t i = 0; i < NAMED_KEYS; i++) keys[i] = some_key(world);
    for (size_t i = 0; i < count; i++) {
        do operations[i] = world_some_operation(world, keys, NAMED_KEYS);
        while (operations[i].kind >= OP_FLUSHDB);
    }
    (void)run(world, operations, count);
}

static enum form form_of(struct world *world, struct pager_key *name) {
    struct workspace work = {0};
    REQUIRE(workspace_begin(&work, &(struct workspace_options){.keyspace = world->rig.keyspace,
                                                               .waiter = &world->rig.waiter,
                                                               .packing = &world->packing,
                                                               .patience = WORKSPACE_BLOCKS,
                                                               .most_bytes = 16 * MIB}));
    struct collection *collection = collection_open(&work, name, ALL_TYPES);
    REQUIRE(collection_seek(collection, 0));
    enum form form = collection->packed ? PACKED : FOLDED;
    if (collection->value) form = collection->elements.depth < 2 ? SHALLOW : DEEP;
    workspace_end(&work);
    workspace_release(&work);
    keyspace_finish(world->rig.keyspace);
    return form;
}

static void count_forms_and_losses(struct world *world) {
    for (const struct key *key = world->keys; key < world->keys + KEYS; key++) {
        enum value_type type = key->current.type;
        if (!world_alive(world, key->current) || type == TYPE_STRING) continue;
        struct pager_key name = world_handle(world, key);
        if (pager_find(world->rig.pager, &name))
            totals.forms[form_of(world, &name)][type]++;
        else
            totals.evicted[world->rig.disk != NULL][type]++;
    }
}

static void run_history(uint64_t seed) {
    uint64_t maxdisk = seed / 2 % 4 ? MIB << seed / 8 % 2 : 0;
    struct world *world = world_create(seed, maxdisk, KEYS, LARGEST);
    struct rig *rig = &world->rig;
    rig->options.refuse_when_full = seed % 2;
    if (maxdisk) rig->options.store.durability = (enum durability)(seed / 2 % 4 - 1);
    world->may_lose = !rig->options.refuse_when_full;
    world_choose_pages(world);
    world_add_collections(world);
    rig_start(rig);
    for (unsigned round = 0; round < ROUNDS; round++) {
        world_describe("in round %u", round);
        for (unsigned step = 0; step < STEPS; step++) {
            if (step % 8 == 0) top_up(world);
            if (rig->options.refuse_when_full) remove_some_items(world);
            run_something(world);
        }
        const char *broken = pager_check(rig->pager);
        REQUIRE_THAT(!broken, "%s", broken);
        if (round % 4 != 3) continue;
        count_forms_and_losses(world);
        world_acknowledge(world);
        if (maxdisk)
            world_restart(world, (enum ending)world_below(world, ENDINGS));
        else
            world_check(world, (struct promise){.ending = END_CLEAN});
    }
    totals.late_refusals += world->late_refusals;
    world_destroy(world);
}

TEST(collections_stay_whole_in_a_full_cache) {
#ifdef FRAMECACHE_SANITIZED
    world_each_seed(8, run_history);
#else
    world_each_seed(16, run_history);
#endif
    print_message("%" PRIu64 " refusals, and %" PRIu64
                  " within an EXEC or a script that could evict; %" PRIu64
                  " removals from a full cache\n",
                  totals.refusals, totals.late_refusals, totals.removals_when_full);
    if (getenv("FRAMECACHE_SEED")) return; /* a few seeds need not meet everything */
    assert_int_not_equal(totals.refusals, 0);
    assert_int_not_equal(totals.removals_when_full, 0);
    for (enum value_type type = TYPE_HASH; type <= TYPE_LIST; type++) {
        const char *name = contents_type_name(type);
        for (enum form form = 0; form < FORMS; form++)
            REQUIRE_THAT(totals.forms[form][type], "no %s had form %d", name, form);
        REQUIRE_THAT(totals.evicted[false][type], "no %s was evicted from RAM", name);
        REQUIRE_THAT(totals.evicted[true][type], "no %s was evicted from the disk", name);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(collections_stay_whole_in_a_full_cache),
    };
    return world_verdict(cmocka_run_group_tests(tests, NULL, NULL));
}
