#include "tests/simulation/scenario.h"

enum { KEYS = 60, LARGEST = 12000, STEPS = 90 };
enum { MIXED_KEYS = 24, MOST_ITEMS = 160 }; /* with collections */

uint64_t sweep_stride(enum scenario_values values) {
#ifdef FRAMECACHE_SANITIZED
    static const uint64_t usual[] = {[SCENARIO_STRINGS] = 37, [SCENARIO_COLLECTIONS] = 211};
#else
    static const uint64_t usual[] = {[SCENARIO_STRINGS] = 7, [SCENARIO_COLLECTIONS] = 41};
#endif
    return getenv("FRAMECACHE_SEEDS") ? 1 : usual[values];
}

struct world *scenario_create(uint64_t seed, enum scenario_kind kind, enum scenario_values values) {
    struct world *world = world_create(seed, kind == SCENARIO_NO_DISK ? 0 : MIB,
                                       values == SCENARIO_STRINGS ? KEYS : MIXED_KEYS, LARGEST);
    struct pager_options *options = &world->rig.options;
    options->store.durability =
        kind == SCENARIO_NO_DISK ? DURABILITY_WRITEBACK : (enum durability)kind;
    options->refuse_when_full = true;
    options->shadows = false;
    options->frame_size = 256;
    if (kind != SCENARIO_NO_DISK) options->frames = 3 * LARGEST / options->frame_size;
    world_choose_pages(world);
    if (values == SCENARIO_COLLECTIONS) {
        if (!options->page_bytes) options->page_bytes = 256; /* or these would have no pages */
        world_add_collections(world);
        world->most_items = MOST_ITEMS;
    }
    world->may_fail = world->rig.patient = true;
    return world;
}

static void restart(struct world *world, enum ending ending) {
    if (!world->rig.disk) return;
    world_restart(world, ending);
    while (world_crashed(world)) world_restart(world, END_KILL);
}

static uint64_t take_steps(struct world *world) {
    for (unsigned count = 0; count < STEPS; count++) {
        world_step(world);
        if (world_crashed(world)) restart(world, END_KILL);
    }
    return rig_stats(&world->rig).disk.compactions;
}

static void fill(struct world *world) {
    world_fill(world);
    if (world_crashed(world)) restart(world, END_KILL);
}

uint64_t scenario_run(struct world *world) {
    struct promise nothing = {.ending = END_CLEAN};
    REQUIRE_THAT(world_try_start(world, &nothing), "%s", world->rig.failure.text);
    fill(world);
    uint64_t compactions = take_steps(world);
    restart(world, END_CLEAN);
    fill(world);
    fill(world);
    compactions += take_steps(world);
    /* Except under always, power loss on top of a failing disk may undo more than a second. */
    bool always = world->rig.options.store.durability == DURABILITY_ALWAYS;
    restart(world, always ? END_POWER_LOSS : END_KILL);
    return compactions;
}

void scenario_require_recovery(struct world *world) {
    struct rig *rig = &world->rig;
    pager_waiter_reset(&world->racer);
    pager_waiter_reset(&rig->waiter);
    rig_advance(rig, 6000);
    struct pager_stats stats = rig_stats(rig);
    REQUIRE(!stats.disk_failing && !stats.frames_dirty);
    world->may_fail = rig->patient = false;
    for (unsigned count = 0; count < 10; count++) world_step(world);
    world_acknowledge(world);
    if (!rig->disk) {
        world_check(world, (struct promise){.ending = END_CLEAN});
        return;
    }
    /* Only power loss shows whether what a failed sync dropped was written again. */
    rig_advance(rig, 2000);
    world->faults = world_faults(world);
    world->troubled_ms = 0;
    world_restart(world, END_POWER_LOSS);
}
