/* The engine takes exactly the faults that the textbook definitions of its policies give. */
#include "tests/support/rig.h"
#include "tests/support/traces.h"

/* GETs each key, and SETs it if it is absent. */
static uint64_t replay(const struct trace_case *row, uint64_t maxdisk) {
    struct rig rig;
    rig_init(&rig, maxdisk, 1);
    rig.options.max_memory = 64 * MIB;
    rig.options.frame_size = 256;
    rig.options.frames = row->frames;
    rig.options.policy = policy_find(slice_of(row->policy));
    rig.options.store.open_files = 1000;
    rig.options.shadows = false; /* in so small a pool they would take most of the time */
    rig_start(&rig);
    for (size_t i = 0; i < row->references; i++) {
        struct pager_key key;
        struct pager_value value;
        pager_key_init(rig.pager, &key, 0, row->keys[i]);
        rig_fetch(&rig, &key, 1);
        if (keyspace_get(rig.keyspace, &key, &value) == PAGER_OK) {
            REQUIRE(value.length == key.name.length &&
                    !memcmp(value.data, key.name.data, value.length));
        } else {
            REQUIRE(rig_write(&rig, &key, key.name, 0) == PAGER_OK);
        }
        keyspace_finish(rig.keyspace);
        if (i % 64 == 0) (void)rig_turn(&rig);
    }
    struct pager_stats stats = rig_stats(&rig);
    uint64_t faults = stats.references.faults + stats.references.misses;
    assert_int_equal(stats.references.hits + faults, row->references);
    assert_int_equal(maxdisk ? stats.keys_evicted : stats.references.faults, 0);
    rig_release(&rig);
    return faults;
}

static uint64_t replay_with_disk(const struct trace_case *row) {
    return replay(row, 64 * MIB);
}

static uint64_t replay_without_disk(const struct trace_case *row) {
    return replay(row, 0);
}

TEST(textbook_reference_strings) {
    static const char *const policies[] = {"lru", "clock", "sieve", "2q", "lru-k"};
    static const struct {
        const char *references;
        uint64_t frames, faults[COUNT_OF(policies)];
    } cases[] = {{"123412512345", 3, {10, 9, 10, 10, 10}},
                 {"123412512345", 4, {8, 10, 8, 9, 8}},
                 {"ABCABDADBCB", 3, {5, 7, 5, 7, 5}},
                 {"1347124134", 4, {6, 7, 6, 8, 6}}};
    for (size_t c = 0; c < COUNT_OF(cases); c++) {
        struct slice keys[16];
        struct trace_case row = {
            .keys = keys, .references = strlen(cases[c].references), .frames = cases[c].frames};
        for (size_t i = 0; i < row.references; i++)
            keys[i] = (struct slice){cases[c].references + i, 1};
        for (size_t p = 0; p < COUNT_OF(policies); p++) {
            row.policy = policies[p];
            assert_int_equal(replay_with_disk(&row), cases[c].faults[p]);
            assert_int_equal(replay_without_disk(&row), cases[c].faults[p]);
        }
    }
}

/* The longer traces add minutes under the sanitizers, and no new paths. */
#ifdef FRAMECACHE_SANITIZED
#define LONGEST 10000
#else
#define LONGEST SIZE_MAX
#endif

TEST(traces_with_the_disk_on) {
    traces_check(0, LONGEST, replay_with_disk);
}

TEST(traces_with_the_disk_off) {
    traces_check(0, LONGEST, replay_without_disk);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(textbook_reference_strings),
        cmocka_unit_test(traces_with_the_disk_on),
        cmocka_unit_test(traces_with_the_disk_off),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
