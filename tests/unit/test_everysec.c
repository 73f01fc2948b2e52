/* Durability everysec: when a reply waits for the disk, and what a start makes of the mirror. */
#include "tests/support/rig.h"

#include <inttypes.h>

enum { LENGTH = 300, RING = 64 * KIB };

#define MAXDISK (64 * (uint64_t)RING) /* which also gives segments of that size */
#define VOLUME (64 * MIB)

static void start(struct rig *rig, uint64_t seed) {
    rig_init(rig, MAXDISK, seed);
    rig->options.store.durability = DURABILITY_EVERYSEC;
    rig->options.refuse_when_full = true;
    rig->options.shadows = false;
    rig->disk->volume = VOLUME;
    rig_start(rig);
}

static struct text name_of(unsigned key) {
    return text_of("key:%u", key);
}

/* Sets a key, and returns whether the reply could be sent at once. */
static bool set_and_commit(struct rig *rig, unsigned key, size_t length, uint64_t seed) {
    char *value = allocate(length);
    random_bytes(value, length, seed);
    struct text name = name_of(key);
    struct pager_key handle = rig_key(rig, name.data);
    assert_int_equal(rig_write(rig, &handle, (struct slice){value, length}, 0), PAGER_OK);
    free(value);
    return pager_settled(rig->pager, keyspace_commit(rig->keyspace));
}

static void set_without_waiting(struct rig *rig, unsigned first, unsigned end) {
    for (unsigned key = first; key < end; key++)
        REQUIRE_THAT(set_and_commit(rig, key, LENGTH, key), "the reply for key %u waits", key);
}

/* Requires the keys that are present to be the first few, and returns how many they are. */
static unsigned count_present(struct rig *rig, unsigned end) {
    unsigned present = 0;
    for (unsigned key = 0; key < end; key++)
        if (rig_get(rig, name_of(key).data, LENGTH, key) == PAGER_OK)
            assert_int_equal(key, present++);
    return present;
}

static void kill_and_start(struct rig *rig) {
    rig_crash(rig, false);
    rig_start(rig);
    assert_int_equal(rig_stats(rig).disk.damaged, 0);
}

enum { SYNCED = 145, UNSYNCED = 25 };

/* Leaves a disk whose last keys are only in the mirror, across the end of its ring and the end of a
 * segment. Returns the number of keys. */
static unsigned kill_with_unsynced_keys(struct rig *rig, uint64_t seed) {
    start(rig, seed);
    set_without_waiting(rig, 0, SYNCED);
    rig_advance(rig, 500);
    rig->disk->held = true;
    set_without_waiting(rig, SYNCED, SYNCED + UNSYNCED);
    rig_crash(rig, false);
    assert_null(fake_disk_find(rig->disk, "0000000002.seg"));
    return SYNCED + UNSYNCED;
}

/* --- Replies ---------------------------------------------------------------------------------- */

TEST(no_reply_waits_while_the_disk_keeps_up) {
    enum { KEYS = 5000, BATCH = 10 };
    struct rig rig;
    start(&rig, 1);
    for (unsigned key = 0; key < KEYS; key += BATCH) {
        set_without_waiting(&rig, key, key + BATCH);
        rig_settle(&rig);
    }
    kill_and_start(&rig);
    assert_int_equal(count_present(&rig, KEYS), KEYS);
    rig_release(&rig);
}

TEST(replies_wait_once_the_ring_is_full_and_no_longer_after_a_sync) {
    struct rig rig;
    start(&rig, 2);
    rig.disk->held = true;
    unsigned key = 0;
    while (set_and_commit(&rig, key, LENGTH, key)) key++;
    assert_in_range(key * LENGTH, RING / 2, RING);
    rig.disk->held = false;
    rig_acknowledge(&rig);
    set_without_waiting(&rig, key + 1, key + 10);
    kill_and_start(&rig);
    assert_int_equal(count_present(&rig, key + 10), key + 10);
    rig_release(&rig);
}

TEST(a_group_larger_than_the_ring_waits_for_the_log) {
    struct rig rig;
    start(&rig, 3);
    assert_false(set_and_commit(&rig, 100, 2 * RING, 100));
    assert_false(set_and_commit(&rig, 0, LENGTH, 0));
    rig_acknowledge(&rig);
    set_without_waiting(&rig, 1, 5);
    kill_and_start(&rig);
    assert_int_equal(count_present(&rig, 5), 5);
    assert_int_equal(rig_get(&rig, name_of(100).data, 2 * RING, 100), PAGER_OK);
    rig_release(&rig);
}

TEST(a_reply_waits_for_the_log_if_the_mirror_cannot_be_written) {
    struct rig rig;
    start(&rig, 4);
    set_without_waiting(&rig, 0, 1);
    fake_disk_plan(rig.disk, FAULT_EIO, 0, 1);
    assert_false(set_and_commit(&rig, 1, LENGTH, 1));
    assert_true(rig_logged(&rig, "cannot write mirror"));
    set_without_waiting(&rig, 2, 3);
    kill_and_start(&rig);
    assert_int_equal(count_present(&rig, 3), 3);
    rig_release(&rig);
}

TEST(replies_wait_when_a_sync_is_late) {
    struct rig rig;
    start(&rig, 5);
    rig_advance(&rig, 100);
    rig.disk->held = true;
    unsigned tenths = 0;
    for (; tenths < 20 && set_and_commit(&rig, tenths, LENGTH, tenths); tenths++) {
        rig.now.steady_ms += 100;
        pager_set_time(rig.pager, rig.now);
        keyspace_tick(rig.keyspace);
    }
    assert_in_range(tenths, 5, 10);
    rig.disk->held = false;
    rig_acknowledge(&rig);
    set_without_waiting(&rig, 0, 1);
    rig_release(&rig);
}

/* --- Starts ----------------------------------------------------------------------------------- */

TEST(a_start_under_any_durability_restores_the_mirror) {
    for (enum durability next = DURABILITY_WRITEBACK; next <= DURABILITY_ALWAYS; next++) {
        struct rig rig;
        unsigned keys = kill_with_unsynced_keys(&rig, 6);
        rig.options.store.durability = next;
        rig_start(&rig);
        assert_non_null(fake_disk_find(rig.disk, "0000000002.seg"));
        assert_int_equal(fake_disk_find(rig.disk, "mirror") != NULL, next == DURABILITY_EVERYSEC);
        rig_crash(&rig, true);
        rig_start(&rig);
        assert_int_equal(count_present(&rig, keys), keys);
        rig_stop(&rig);
        assert_null(fake_disk_find(rig.disk, "mirror"));
        rig_release(&rig);
    }
}

TEST(a_check_after_a_kill_finds_no_damage_and_changes_nothing) {
    struct rig rig;
    (void)kill_with_unsynced_keys(&rig, 7);
    struct store_verdict verdict;
    assert_true(store_verify(&rig.disk->io, &(struct reporter){0}, &verdict, &rig.failure));
    assert_int_equal(verdict.damaged, 0);
    assert_int_equal(rig.disk->changes, 0);
    rig_release(&rig);
}

TEST(damage_to_the_mirror_leaves_an_earlier_moment) {
    unsigned harmful = 0;
    for (size_t offset = 0; offset < RING; offset += 997) {
        struct rig rig;
        unsigned keys = kill_with_unsynced_keys(&rig, offset);
        char wrong = (char)~fake_disk_find(rig.disk, "mirror")->bytes[offset];
        (void)fake_disk_put(rig.disk, "mirror", offset, &wrong, 1);
        rig_start(&rig);
        unsigned present = count_present(&rig, keys);
        assert_in_range(present, SYNCED, keys);
        if (present < keys - 1) assert_true(rig_logged(&rig, "part of the mirror is missing"));
        harmful += present < keys;
        rig_release(&rig);
    }
    assert_in_range(harmful, 10, 40);
}

/* --- A full volume ---------------------------------------------------------------------------- */

static void take_all_space(struct rig *rig) {
    rig->disk->stranger += fake_disk_available(rig->disk);
}

/* The start has to shrink the mirror. False if it makes fewer requests than `skipped`. */
static bool start_on_a_full_volume_with(enum fake_fault fault, uint64_t skipped) {
    struct rig rig;
    unsigned keys = kill_with_unsynced_keys(&rig, skipped);
    take_all_space(&rig);
    fake_disk_plan(rig.disk, fault, skipped, 1);
    uint64_t last_spared = rig.disk->requests + skipped;
    bool started = rig_try_start(&rig), reached = rig.disk->requests > last_spared;
    fake_disk_plan(rig.disk, fault, 0, 0);
    if (reached) {
        rig_crash(&rig, false);
        fake_disk_plan(rig.disk, fault, 0, 0);
        started = rig_try_start(&rig);
    }
    REQUIRE_THAT(started, "fault %d after %" PRIu64 ": %s", fault, skipped, rig.failure.text);
    assert_int_equal(count_present(&rig, keys), keys);
    rig_release(&rig);
    return reached;
}

TEST(a_start_on_a_full_volume_loses_nothing_wherever_it_is_cut_short) {
    static const enum fake_fault faults[] = {FAULT_KILL, FAULT_EIO, FAULT_SHORT};
    for (size_t i = 0; i < COUNT_OF(faults); i++)
        for (uint64_t skipped = 0; start_on_a_full_volume_with(faults[i], skipped);) skipped++;
}

TEST(a_start_that_cannot_get_the_space_is_refused_and_loses_nothing) {
    struct rig rig;
    unsigned keys = kill_with_unsynced_keys(&rig, 8);
    rig.disk->stranger = VOLUME;
    assert_false(rig_try_start(&rig));
    REQUIRE_CONTAINS(rig.failure.text, "the volume is too full to save the last writes");
    rig.disk->stranger = 0;
    rig_start(&rig);
    assert_int_equal(count_present(&rig, keys), keys);
    rig_release(&rig);
}

TEST(a_segment_that_a_full_volume_had_removed_is_not_brought_back) {
    struct rig rig;
    start(&rig, 9);
    set_without_waiting(&rig, 0, 5);
    rig.disk->stranger = VOLUME;
    rig_advance(&rig, 500);
    rig_flush(&rig, ALL_DATABASES);
    rig.patient = true;
    rig_acknowledge(&rig);
    assert_null(fake_disk_find(rig.disk, "0000000001.seg"));
    rig.disk->stranger = 0;
    kill_and_start(&rig);
    assert_int_equal(count_present(&rig, 5), 0);
    rig_release(&rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_reply_waits_while_the_disk_keeps_up),
        cmocka_unit_test(replies_wait_once_the_ring_is_full_and_no_longer_after_a_sync),
        cmocka_unit_test(a_group_larger_than_the_ring_waits_for_the_log),
        cmocka_unit_test(a_reply_waits_for_the_log_if_the_mirror_cannot_be_written),
        cmocka_unit_test(replies_wait_when_a_sync_is_late),
        cmocka_unit_test(a_start_under_any_durability_restores_the_mirror),
        cmocka_unit_test(a_check_after_a_kill_finds_no_damage_and_changes_nothing),
        cmocka_unit_test(damage_to_the_mirror_leaves_an_earlier_moment),
        cmocka_unit_test(a_start_on_a_full_volume_loses_nothing_wherever_it_is_cut_short),
        cmocka_unit_test(a_start_that_cannot_get_the_space_is_refused_and_loses_nothing),
        cmocka_unit_test(a_segment_that_a_full_volume_had_removed_is_not_brought_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
