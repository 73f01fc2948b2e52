/* Long random histories of the engine in all its configurations, through restarts and crashes. */
#include "tests/simulation/world.h"

enum { KEYS = 1500, STEPS = 6000 };

static enum durability some_durability(struct world *world) {
    return (enum durability)world_below(world, DURABILITY_ALWAYS + 1);
}

static struct world *some_world(uint64_t seed) {
    static const uint64_t disks[] = {0, MIB, 2 * MIB, 6 * MIB, 64 * MIB};
    uint64_t random = ~seed, maxdisk = disks[random_below(&random, COUNT_OF(disks))];
    struct world *world = world_create(seed, maxdisk, KEYS, 200U << 3 * random_below(&random, 4));
    struct pager_options *options = &world->rig.options;
    options->frame_size = 16U << world_below(world, 6);
    options->refuse_when_full = world_below(world, 2);
    options->store.durability = maxdisk ? some_durability(world) : DURABILITY_WRITEBACK;
    if (!world_below(world, 3))
        options->frames = 2 * (world->largest + 600) / options->frame_size + 3;
    world_choose_pages(world);
    if (seed % 3) world_add_collections(world);
    /* Small pages of large values fill the page table before the disk. */
    bool many_pages = options->page_bytes && world->largest > 10000;
    world->may_lose = !options->refuse_when_full && (maxdisk < 64 * MIB || many_pages);
    return world;
}

static void plan_crash(struct world *world, uint64_t within_requests) {
    fake_disk_plan(world->rig.disk, world_below(world, 2) ? FAULT_KILL : FAULT_POWER_LOSS,
                   world_below(world, within_requests), 1);
}

static void restart(struct world *world) {
    struct rig *rig = &world->rig;
    struct promise promise = world_end(world, (enum ending)world_below(world, ENDINGS));
    if (world_below(world, 2)) rig->options.store.durability = some_durability(world);
    fake_disk_plan(rig->disk, FAULT_KILL, 0, 0);
    if (world_below(world, 2)) plan_crash(world, 100);
    REQUIRE_THAT(world_try_start(world, &promise), "%s", rig->failure.text);
    fake_disk_plan(rig->disk, FAULT_KILL, 0, 0);
    world_check(world, promise);
    REQUIRE(rig_stats(rig).disk.errors == 0);
}

/* Returns a digest of all that it asked of the disk. */
static uint64_t live_history(uint64_t seed) {
    struct world *world = some_world(seed);
    struct rig *rig = &world->rig;
    rig_start(rig);
    for (unsigned count = 0; count < STEPS; count++) {
        world_step(world);
        const char *broken = count % 200 ? NULL : pager_check(rig->pager);
        REQUIRE_THAT(!broken, "%s", broken);
        uint64_t dice = rig->disk ? world_below(world, 1000) : 1000;
        if (dice == 0 || world_crashed(world))
            restart(world);
        else if (dice == 1)
            plan_crash(world, 40);
    }
    uint64_t digest = rig->disk ? rig->disk->digest : rig_stats(rig).references.hits;
    world_destroy(world);
    return digest;
}

static void run_history(uint64_t seed) {
    uint64_t digest = live_history(seed);
    if (seed % 20 == 0) REQUIRE_THAT(live_history(seed) == digest, "it is not deterministic");
}

TEST(histories_agree_with_the_model) {
#ifdef FRAMECACHE_SANITIZED
    world_each_seed(12, run_history);
#else
    world_each_seed(54, run_history);
#endif
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(histories_agree_with_the_model),
    };
    return world_verdict(cmocka_run_group_tests(tests, NULL, NULL));
}
