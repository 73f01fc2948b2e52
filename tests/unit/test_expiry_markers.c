/* Expiry markers: through crashes, compaction and damage, and the space that they take. */
#include <inttypes.h>

#include "tests/unit/store_owner.h"

#define SOON INT64_C(1800000000000)

static void require_expiry(const struct owner *owner, uint32_t number, int64_t expiry) {
    REQUIRE_THAT(owner->keys[number].place, "key %u is lost", number);
    assert_int_equal(owner->keys[number].expiry, expiry);
}

static void kill_and_start(struct owner *owner) {
    owner_acknowledge(owner);
    owner_crash(owner, false);
    owner_start(owner);
}

/* --- Crashes ---------------------------------------------------------------------------------- */

TEST(any_acknowledged_expiry_survives_a_kill_and_then_compaction) {
    static const int64_t expiries[] = {SOON, 0, 1, INT64_C(1) << 48, INT64_MAX};
    for (enum durability mode = DURABILITY_WRITEBACK; mode <= DURABILITY_ALWAYS; mode++) {
        struct owner *owner = owner_create(4 * MIB, mode, 1);
        owner_put(owner, 0, 100, SOON - 1);
        owner_settle(owner);
        for (size_t i = 0; i < 2 * COUNT_OF(expiries); i++) {
            owner_set_expiry(owner, 0, expiries[i / 2]);
            if (i % 2) {
                owner_condemn(owner, owner_segment(owner, 0));
                owner_settle(owner);
            }
            kill_and_start(owner);
            require_expiry(owner, 0, expiries[i / 2]);
        }
        owner_destroy(owner);
    }
}

TEST(the_newest_marker_wins_wherever_the_journal_wraps) {
    struct owner *owner = owner_create(MIB, DURABILITY_WRITEBACK, 1);
    owner_put(owner, 0, 100, 0);
    int64_t expiry = SOON;
    uint64_t ring = owner->store->journal.size / FILE_ENTRY_BYTES;
    for (uint64_t before = ring - 12; before < ring + 2; before++) {
        for (uint64_t i = 0; i < before; i++) {
            owner_set_expiry(owner, 0, ++expiry);
            if (i % 100 == 0) owner_settle(owner);
        }
        owner_settle(owner);
        owner->disk->held = true;
        for (unsigned i = 0; i < 10; i++) owner_set_expiry(owner, 0, ++expiry);
        kill_and_start(owner);
        require_expiry(owner, 0, expiry);
    }
    owner_destroy(owner);
}

TEST(a_marker_for_a_copy_holds_whether_or_not_the_copy_survives) {
    for (unsigned written = 0; written < 2; written++) {
        struct owner *owner = owner_create(4 * MIB, DURABILITY_WRITEBACK, 1);
        for (uint32_t key = 0; key < 10; key++) owner_put(owner, key, 100, SOON);
        store_place original = owner->keys[0].place;
        owner_condemn(owner, owner_segment(owner, 0));
        REQUIRE(store_sync(owner->store));
        while (owner->keys[0].place == original) REQUIRE(owner_turn(owner, 1));
        if (written) REQUIRE(store_sync(owner->store));
        owner_set_expiry(owner, 0, SOON + 1);
        kill_and_start(owner);
        require_expiry(owner, 0, SOON + 1);
        assert_int_equal(owner_segment(owner, 0)->id, 1 + written);
        owner_destroy(owner);
    }
}

TEST(an_old_value_whose_tombstone_power_loss_took_keeps_its_own_expiry) {
    struct owner *owner = owner_create(4 * MIB, DURABILITY_WRITEBACK, 1);
    owner_put(owner, 0, 100, SOON);
    owner_settle(owner);
    char filler[FILE_ENTRY_BYTES];
    memcpy(filler, fake_disk_find(owner->disk, JOURNAL_NAME)->bytes, sizeof filler);
    owner_put(owner, 0, 50, 0);
    owner_set_expiry(owner, 0, SOON + 1);
    owner_acknowledge(owner);
    owner_crash(owner, false);
    (void)fake_disk_put(owner->disk, JOURNAL_NAME, 0, filler, sizeof filler);
    owner_start(owner);
    require_expiry(owner, 0, SOON);
    owner_destroy(owner);
}

/* The markers fill more than a write buffer, so the start may get some of them to the disk. */
static bool absorb_with(enum fake_fault fault, uint64_t skipped) {
    enum { KEYS = 900 };
    struct owner *owner = owner_create(4 * MIB, DURABILITY_WRITEBACK, skipped);
    for (uint32_t key = 0; key < KEYS; key++) owner_put(owner, key, 1, 0);
    owner_settle(owner);
    for (uint32_t key = 0; key < KEYS; key++) owner_set_expiry(owner, key, SOON + key);
    owner_acknowledge(owner);
    owner_crash(owner, false);

    fake_disk_plan(owner->disk, fault, skipped, 1);
    (void)owner_try_start(owner);
    bool reached = owner->disk->requests >= owner->disk->fault_first;
    owner_crash(owner, false);
    owner_start(owner);
    for (uint32_t key = 0; key < KEYS; key++) require_expiry(owner, key, SOON + key);
    owner_destroy(owner);
    return reached;
}

TEST(a_start_that_applies_the_journal_may_fail_or_be_killed_at_any_request) {
    for (enum fake_fault fault = FAULT_EIO; fault <= FAULT_KILL; fault++)
        for (uint64_t skipped = 0; absorb_with(fault, skipped); skipped++) continue;
}

/* A key's expiry is its length times SOON / 1000, plus a number that only rises. So the expiry
 * shows which value it was given to. */
enum { CHURN_KEYS = 60, LONGEST = 200 };

static int64_t length_of(const struct owned_key *key) {
    return (int64_t)(store_place_size(key->place) - record_size(sizeof(uint32_t), 0));
}

static void churn(struct owner *owner, uint64_t *random, int64_t *clock) {
    uint32_t number = (uint32_t)random_below(random, CHURN_KEYS);
    const struct owned_key *key = &owner->keys[number];
    (void)store_commit(owner->store);
    assert_int_equal(store_wait_for_room(owner->store, KIB), STORE_ROOM);
    if (key->place && random_below(random, 30)) {
        owner_set_expiry(owner, number, length_of(key) * (SOON / 1000) + ++*clock);
    } else {
        int64_t length = 1 + (int64_t)random_below(random, LONGEST);
        owner_put(owner, number, (size_t)length, length * (SOON / 1000) + ++*clock);
    }
    if (!random_below(random, 3)) (void)owner_turn(owner, 4);
    if (!random_below(random, 200) && !owner->store->compactor.source_id)
        owner_condemn(owner,
                      segments_at(&owner->store->segments,
                                  (uint32_t)random_below(random, owner->store->segments.count)));
}

TEST(no_crash_leaves_a_stale_expiry_or_one_of_another_value) {
    for (uint64_t seed = 0; seed < 30; seed++) {
        uint64_t random = seed;
        int64_t clock = 0;
        struct owner *owner = owner_create(MIB, (enum durability)(seed % 3), seed);
        for (unsigned round = 0; round < 40; round++) {
            for (uint64_t i = random_size(&random, 1, 3000); i > 0; i--)
                churn(owner, &random, &clock);
            owner_acknowledge(owner);
            owner_check(owner);
            struct owned_key before[CHURN_KEYS];
            memcpy(before, owner->keys, sizeof before);
            bool power_loss = !random_below(&random, 3);
            owner_crash(owner, power_loss);
            owner_start(owner);
            for (uint32_t number = 0; number < CHURN_KEYS; number++) {
                const struct owned_key *key = &owner->keys[number];
                if (key->place) assert_int_equal(key->expiry / (SOON / 1000), length_of(key));
                if (!power_loss && before[number].place &&
                    (key->place || logs_every_write(&owner->options)))
                    require_expiry(owner, number, before[number].expiry);
            }
        }
        owner_destroy(owner);
    }
}

/* --- Space ------------------------------------------------------------------------------------ */

static void refresh(struct owner *owner, uint32_t number, int64_t expiry) {
    assert_int_equal(store_wait_for_room(owner->store, MOST_MARKER_BYTES), STORE_ROOM);
    owner_set_expiry(owner, number, expiry);
    assert_in_range(space_used(owner->store), 0, owner->options.limit);
}

TEST(markers_for_a_hot_key_do_not_pile_up) {
    static const size_t lengths[] = {100, OWNER_LARGEST};
    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
        struct owner *owner = owner_create(64 * MIB, DURABILITY_WRITEBACK, 1);
        owner_put(owner, 0, lengths[i], 0);
        for (unsigned round = 0; round <= 500000; round++) {
            refresh(owner, 0, round % 2 ? 0 : SOON);
            if (round % 5000 == 0) owner_settle(owner);
        }
        assert_in_range(owner->store->segments.bytes, 0, lengths[i] + 2 * MIB);
        if (i) assert_int_equal(owner_segment(owner, 0)->id, 1);
        owner_restart(owner);
        require_expiry(owner, 0, SOON);
        owner_destroy(owner);
    }
}

TEST(a_store_that_is_full_of_tiny_keys_has_room_to_change_every_expiry) {
    struct owner *owner = owner_create(2 * MIB, DURABILITY_WRITEBACK, 1);
    uint32_t keys = 0;
    while (store_live(owner->store) < store_capacity(owner->store)) owner_put(owner, keys++, 4, 0);
    for (unsigned round = 0; round < 5; round++)
        for (uint32_t i = 0; i < keys; i++)
            refresh(owner, (uint32_t)((uint64_t)i * 7919 % keys), round % 2 ? 0 : SOON);
    owner_restart(owner);
    for (uint32_t key = 0; key < keys; key++) require_expiry(owner, key, SOON);
    owner_destroy(owner);
}

/* --- Damage ----------------------------------------------------------------------------------- */

/* Keys 0 and 1 are in segments 1 and 2, and their markers in segment 3, which is sealed. */
static struct owner *owner_with_markers(void) {
    struct owner *owner = owner_create(64 * MIB, DURABILITY_WRITEBACK, 1);
    owner_put(owner, 0, OWNER_LARGEST, SOON);
    owner_put(owner, 1, 100000, SOON);
    owner_restart(owner);
    owner_set_expiry(owner, 0, SOON + 1);
    owner_set_expiry(owner, 1, SOON + 1);
    owner_put(owner, 2, 100000, 0);
    owner_restart(owner);
    return owner;
}

static void spoil_markers(struct owner *owner, size_t at, size_t length) {
    struct fake_file *file = fake_disk_find(owner->disk, segment_name(3).text);
    file->bytes[file->size - 1] ^= 1;
    for (size_t i = 0; i < length; i++) file->bytes[SEGMENT_HEADER_BYTES + at + i] ^= 0x55;
}

TEST(a_start_repairs_one_wrong_byte_of_a_marker_and_drops_what_a_lost_one_may_leave_stale) {
    for (size_t at = 0; at <= 28; at++) {
        struct owner *owner = owner_with_markers();
        owner_stop(owner);
        spoil_markers(owner, at % 28, at < 28 ? 1 : 40);
        owner_start(owner);
        for (uint32_t key = 0; key < 2; key++)
            assert_int_equal(owner->keys[key].place ? owner->keys[key].expiry : 0,
                             at < 28 ? SOON + 1 : 0);
        require_expiry(owner, 2, 0);
        owner_destroy(owner);
    }
}

TEST(markers_that_are_lost_under_a_running_store_cost_no_key) {
    struct owner *owner = owner_with_markers();
    spoil_markers(owner, 0, 40);
    owner_condemn(owner, owner_segment(owner, 2));
    owner_settle(owner);
    assert_null(segments_find(&owner->store->segments, 3));
    owner_restart(owner);
    require_expiry(owner, 0, SOON + 1);
    require_expiry(owner, 1, SOON + 1);
    owner_destroy(owner);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_acknowledged_expiry_survives_a_kill_and_then_compaction),
        cmocka_unit_test(the_newest_marker_wins_wherever_the_journal_wraps),
        cmocka_unit_test(a_marker_for_a_copy_holds_whether_or_not_the_copy_survives),
        cmocka_unit_test(an_old_value_whose_tombstone_power_loss_took_keeps_its_own_expiry),
        cmocka_unit_test(a_start_that_applies_the_journal_may_fail_or_be_killed_at_any_request),
        cmocka_unit_test(no_crash_leaves_a_stale_expiry_or_one_of_another_value),
        cmocka_unit_test(markers_for_a_hot_key_do_not_pile_up),
        cmocka_unit_test(a_store_that_is_full_of_tiny_keys_has_room_to_change_every_expiry),
        cmocka_unit_test(
            a_start_repairs_one_wrong_byte_of_a_marker_and_drops_what_a_lost_one_may_leave_stale),
        cmocka_unit_test(markers_that_are_lost_under_a_running_store_cost_no_key),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
