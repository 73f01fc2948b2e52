/* Random damage to any file of a store, while it is stopped and while it runs. */
#include <inttypes.h>

#include "core/store/store.h"
#include "tests/simulation/world.h"

enum { KEYS = 150, LARGEST = 6000 };

#ifdef FRAMECACHE_SANITIZED
enum { ROUNDS = 75 };
#else
enum { ROUNDS = 400 };
#endif

enum harm { FLIP, ZEROS, ONES, NOISE, TRUNCATE, REMOVE, REPLACE, HARMS };

static struct world *aged_world(uint64_t seed, unsigned round) {
    struct world *world = world_create(seed * ROUNDS + round, MIB << round % 2, KEYS, LARGEST);
    struct pager_options *options = &world->rig.options;
    options->store.durability = world_below(world, 2) ? DURABILITY_ALWAYS : DURABILITY_WRITEBACK;
    options->refuse_when_full = true;
    options->frames = 10 * LARGEST / options->frame_size;
    world_choose_pages(world);
    if (round % 3) world_add_collections(world);
    rig_start(&world->rig);
    world_fill(world);
    rig_advance(&world->rig, 2000);
    for (uint64_t steps = random_size(&world->random, 20, 1000); steps > 0; steps--)
        world_step(world);
    world_acknowledge(world);
    return world;
}

/* The newest segment is where most is at stake, so it is chosen most. */
static struct fake_file *choose_file(struct world *world, bool segment) {
    struct fake_disk *disk = world->rig.disk;
    struct fake_file *chosen = NULL;
    bool newest = segment && world_below(world, 2);
    uint64_t seen = 0;
    for (struct fake_file *file = disk->files; file < disk->files + disk->file_count; file++) {
        if (!*file->name || !file->size || (strstr(file->name, ".seg") != NULL) != segment)
            continue;
        if (newest ? !chosen || strcmp(file->name, chosen->name) > 0 : !world_below(world, ++seen))
            chosen = file;
    }
    return chosen;
}

static struct fake_file *some_file(struct world *world, bool segment) {
    struct fake_file *file = choose_file(world, segment);
    if (!file) file = choose_file(world, false);
    REQUIRE(file);
    return file;
}

static struct text do_harm(struct world *world, enum harm harm, bool to_segment) {
    struct fake_disk *disk = world->rig.disk;
    struct fake_file *file = some_file(world, to_segment);
    const struct fake_file *other = some_file(world, true);
    struct text name = text_of("%s", file->name);
    size_t at = world_below(world, 2) ? world_below(world, file->size)
                                      : random_size(&world->random, 1, file->size) - 1;
    if (world_below(world, 2)) at = file->size - 1 - at;
    size_t length = harm == FLIP ? 1 : random_size(&world->random, 1, file->size - at);
    if (harm == REPLACE) length = other->size;
    world_describe("with harm %d to %zu bytes at %zu of %s", harm, length, at, name.data);

    char *bytes = allocate(length);
    if (harm == FLIP) bytes[0] = (char)(file->bytes[at] ^ (1 + (int)world_below(world, 255)));
    if (harm == ONES) memset(bytes, 0xFF, length);
    if (harm == NOISE) random_bytes(bytes, length, random_next(&world->random));
    if (harm == REPLACE) memcpy(bytes, other->bytes, length);
    if (harm == TRUNCATE || harm == REPLACE)
        fake_disk_truncate(disk, file, harm == REPLACE ? 0 : at);
    if (harm == REMOVE)
        fake_disk_remove(disk, file);
    else if (harm != TRUNCATE)
        (void)fake_disk_put(disk, name.data, harm == REPLACE ? 0 : at, bytes, length);
    free(bytes);
    return name;
}

/* Under always a refusal must give the choices, and the one of writeback must work. */
static void start_somehow(struct world *world, struct promise *promise) {
    struct rig *rig = &world->rig;
    for (unsigned tries = 0; tries < 2; tries++) {
        if (world_try_start(world, promise)) {
            REQUIRE(!tries && !(logs_every_write(&rig->options.store) &&
                                rig_logged(rig, "dropping every key")));
            return;
        }
        REQUIRE_THAT(logs_every_write(&rig->options.store), "%s", rig->failure.text);
        REQUIRE_CONTAINS(rig->failure.text, "start once with durability writeback");
    }
    rig->options.store.durability = DURABILITY_WRITEBACK;
    REQUIRE_THAT(world_try_start(world, promise), "%s", rig->failure.text);
    REQUIRE(rig_logged(rig, "dropping every key"));
}

/* Reading a paged value does not read its root's record, so damage there is found by listing. */
static void read_every_record(struct world *world, struct promise promise) {
    struct console *console = console_open(&world->rig);
    for (unsigned database = 0; database < DATABASE_COUNT; database++) {
        (void)console_run(console, "SELECT %u", database);
        assert_int_equal(console_run(console, "KEYS *")->type, REDIS_REPLY_ARRAY);
    }
    console_close(console);
    world_check(world, promise);
}

/* Whatever was mended must stay so, through compaction and in either mode. */
static void carry_on(struct world *world) {
    for (unsigned steps = 0; steps < 200; steps++) world_step(world);
    struct promise promise = world_end(world, (enum ending)world_below(world, ENDINGS));
    world->rig.options.store.durability = DURABILITY_ALWAYS;
    REQUIRE_THAT(world_try_start(world, &promise), "%s", world->rig.failure.text);
    world_check(world, promise);
}

static void harm_stopped_store(struct world *world) {
    struct rig *rig = &world->rig;
    struct promise promise = world_end(world, world_below(world, 3) ? END_KILL : END_CLEAN);
    struct store_verdict verdict;
    uint64_t changes = rig->disk->changes;
    REQUIRE(store_verify(&rig->disk->io, &(struct reporter){0}, &verdict, &rig->failure));
    REQUIRE(!verdict.damaged && !verdict.untrusted && rig->disk->changes == changes);

    enum harm harm = world_below(world, 3) ? (enum harm)world_below(world, HARMS) : FLIP;
    struct text name = do_harm(world, harm, world_below(world, 4));
    if (!store_verify(&rig->disk->io, &(struct reporter){0}, &verdict, &rig->failure)) {
        REQUIRE(strcmp(name.data, "identity") == 0 && !rig_try_start(rig));
        REQUIRE(rig->disk->changes == changes);
        return;
    }
    if (harm == FLIP && promise.ending == END_CLEAN && strstr(name.data, ".seg"))
        REQUIRE(verdict.damaged);
    /* Mending is itself cut short now and then. */
    if (!logs_every_write(&rig->options.store) && !world_below(world, 4))
        fake_disk_plan(rig->disk, FAULT_KILL, world_below(world, 80), 1);
    start_somehow(world, &promise);
    bool interrupted = rig->disk->faults;
    fake_disk_plan(rig->disk, FAULT_KILL, 0, 0);
    bool dropped = rig_logged(rig, "dropping every key");
    REQUIRE(dropped || !verdict.untrusted);

    world->may_lose = true;
    read_every_record(world, promise);
    /* A start warns of a last segment with no good record even if a flush has covered its keys. */
    REQUIRE(!dropped || verdict.untrusted || interrupted || !world->lost);
    REQUIRE(!world->lost || (verdict.damaged && (dropped || rig_logged(rig, "damaged "))));
    if (harm == FLIP) REQUIRE(!dropped && world->lost <= 1);
    world->may_lose = false;
    carry_on(world);
}

static void harm_running_store(struct world *world) {
    struct rig *rig = &world->rig;
    (void)do_harm(world, (enum harm)world_below(world, HARMS), true);
    world->may_lose = true;
    for (uint64_t steps = random_size(&world->random, 10, 2000); steps > 0; steps--)
        world_step(world);
    world_acknowledge(world);
    rig_advance(rig, 1000);
    REQUIRE(!rig_stats(rig).disk_failing);
    struct promise promise = world_end(world, world_below(world, 2) ? END_KILL : END_CLEAN);
    start_somehow(world, &promise);
    read_every_record(world, promise);
    carry_on(world);
}

static void run_rounds(uint64_t seed, unsigned rounds, void (*harm)(struct world *)) {
    for (unsigned round = 0; round < rounds; round++) {
        struct world *world = aged_world(seed, round);
        harm(world);
        world_destroy(world);
    }
}

static void stopped(uint64_t seed) {
    run_rounds(seed, ROUNDS, harm_stopped_store);
}

static void running(uint64_t seed) {
    run_rounds(seed, ROUNDS / 3, harm_running_store);
}

TEST(damage_to_a_stopped_store_brings_back_nothing_stale) {
    world_each_seed(1, stopped);
}

TEST(nor_does_damage_to_a_running_one) {
    world_each_seed(1, running);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(damage_to_a_stopped_store_brings_back_nothing_stale),
        cmocka_unit_test(nor_does_damage_to_a_running_one),
    };
    return world_verdict(cmocka_run_group_tests(tests, NULL, NULL));
}
