/* Damaged files and failing requests. */
#include "tests/support/rig.h"

#include "core/store/segments.h"

enum { KEYS = 600, LENGTH = 1000 };

static struct text name_of(unsigned key) {
    return text_of("key:%u", key);
}

/* Writes every key, then overwrites the first third and deletes the second, all on the disk. */
static void write_history(struct rig *rig) {
    rig_init(rig, 8 * MIB, 1);
    rig->options.store.durability = DURABILITY_ALWAYS; /* so that no journal covers for the log */
    rig_start(rig);
    for (unsigned round = 0; round < 2; round++) {
        for (unsigned key = 0; key < KEYS; key++) {
            struct text name = name_of(key);
            struct pager_key handle = rig_key(rig, name.data);
            char value[LENGTH];
            random_bytes(value, LENGTH, key + round * KEYS);
            if (round == 0 || key % 3 == 0)
                REQUIRE(rig_write(rig, &handle, (struct slice){value, LENGTH}, 0) == PAGER_OK);
            else if (key % 3 == 1)
                REQUIRE(rig_remove(rig, &handle));
        }
    }
    rig->options.store.durability = DURABILITY_WRITEBACK;
    rig_stop(rig);
}

/* No key may be stale. Returns how many that should exist are missing. */
static unsigned count_lost(struct rig *rig) {
    unsigned lost = 0;
    for (unsigned key = 0; key < KEYS; key++) {
        enum pager_status status =
            rig_get(rig, name_of(key).data, LENGTH, key % 3 ? key : key + KEYS);
        REQUIRE(status == PAGER_ABSENT || (status == PAGER_OK && key % 3 != 1));
        lost += status == PAGER_ABSENT && key % 3 != 1;
    }
    return lost;
}

static struct fake_file *segment_file(struct rig *rig, uint64_t id) {
    struct fake_file *file = fake_disk_find(rig->disk, segment_name(id).text);
    REQUIRE(file);
    return file;
}

TEST(any_one_flipped_byte_costs_at_most_one_key) {
    uint64_t random = 1;
    unsigned noticed = 0;
    for (unsigned round = 0; round < 300; round++) {
        struct rig rig;
        write_history(&rig);
        struct fake_file *file = segment_file(&rig, 1 + round % 7);
        size_t distance = random_size(&random, 1, file->size) - 1;
        file->bytes[round % 2 ? distance : file->size - 1 - distance] ^= 0x10;
        rig_start(&rig);
        unsigned lost = count_lost(&rig);
        REQUIRE(lost <= 1 && lost <= rig_stats(&rig).disk.damaged);
        REQUIRE(!lost || rig_logged(&rig, "damaged record in"));
        noticed += lost;
        rig_restart(&rig);
        assert_int_equal(count_lost(&rig), lost);
        rig_release(&rig);
    }
    assert_true(noticed > 0);
}

TEST(a_length_that_is_wrong_by_a_whole_record_hides_no_neighbour) {
    enum { SIZE = 64, FRAMING = 11, VALUE = SIZE - FRAMING - 1, VALUE_LENGTH_AT = 5 };
    static const char *const names[] = {"a", "b", "c"};
    struct rig rig;
    rig_init(&rig, 8 * MIB, 1);
    rig.options.store.durability = DURABILITY_ALWAYS;
    rig_start(&rig);
    char value[VALUE];
    random_bytes(value, VALUE, 1);
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        struct pager_key key = rig_key(&rig, names[i]);
        REQUIRE(rig_write(&rig, &key, (struct slice){value, VALUE}, 0) == PAGER_OK);
    }
    rig_acknowledge(&rig);
    rig_crash(&rig, false);
    segment_file(&rig, 1)->bytes[SEGMENT_HEADER_BYTES + VALUE_LENGTH_AT] = (char)(VALUE + SIZE);
    rig_start(&rig);
    for (size_t i = 0; i < COUNT_OF(names); i++)
        assert_int_equal(rig_get(&rig, names[i], VALUE, 1), i ? PAGER_OK : PAGER_ABSENT);
    rig_release(&rig);
}

TEST(lost_tombstones_drop_what_may_be_stale_or_stop_the_start) {
    struct rig rig;
    write_history(&rig);
    fake_disk_truncate(rig.disk, segment_file(&rig, 6), segment_file(&rig, 6)->size / 2);
    rig.options.store.durability = DURABILITY_ALWAYS;
    assert_false(rig_try_start(&rig));
    REQUIRE_CONTAINS(rig.failure.text, "0000000006.seg is damaged");
    rig.options.store.durability = DURABILITY_WRITEBACK;
    rig_start(&rig);
    assert_true(rig_logged(&rig, "dropping every key written in or before it"));
    unsigned lost = count_lost(&rig);
    assert_in_range(lost, 1, 2 * KEYS / 3 - 1);
    rig.options.store.durability = DURABILITY_ALWAYS;
    rig_restart(&rig);
    assert_int_equal(count_lost(&rig), lost);
    rig_release(&rig);
}

/* Segment 6 holds tombstones for older ones, and values of its own. */
TEST(damage_under_a_running_server_costs_only_the_keys_that_it_hits) {
    enum { SUMMARY, RECORDS_TOO, WHOLE_FILE, EXTENTS };
    for (unsigned extent = SUMMARY; extent < EXTENTS; extent++) {
        struct rig rig;
        write_history(&rig);
        rig.options.store.durability = DURABILITY_ALWAYS;
        rig.options.warm_start_ms = 1000; /* a warm start reads every summary */
        rig_start(&rig);
        rig_advance(&rig, 100);
        rig_stop(&rig);
        rig_start(&rig);
        struct fake_file *file = segment_file(&rig, 6);
        size_t wiped = extent == WHOLE_FILE ? file->size : extent == RECORDS_TOO ? 10 * LENGTH : 0;
        file->bytes[file->size - 300] ^= 1;
        if (extent == RECORDS_TOO) memset(file->bytes + file->size / 2, 0, wiped);
        if (extent == WHOLE_FILE) fake_disk_remove(rig.disk, file);
        rig_advance(&rig, 1000);
        assert_null(fake_disk_find(rig.disk, segment_name(6).text));
        assert_int_equal(rig_logged(&rig, "compacting every older segment"), extent != SUMMARY);
        unsigned lost = count_lost(&rig);
        assert_in_range(lost, extent != SUMMARY, wiped / LENGTH + (extent != SUMMARY));
        rig_restart(&rig);
        assert_int_equal(count_lost(&rig), lost);
        assert_false(rig_logged(&rig, "dropping"));
        rig_release(&rig);
    }
}

TEST(a_failed_read_is_an_error_and_keeps_the_key) {
    struct rig rig;
    write_history(&rig);
    rig_start(&rig);
    rig.disk->failing_ops = 1U << IO_READ;
    assert_int_equal(rig_get(&rig, "key:2", LENGTH, 2), PAGER_DISK_FAILED);
    assert_int_equal(rig_stats(&rig).disk.errors, 1);
    rig.disk->failing_ops = 0;
    assert_int_equal(count_lost(&rig), 0);
    rig_release(&rig);
}

TEST(failing_writes_are_refused_until_the_disk_recovers) {
    static const enum io_op ops[] = {IO_WRITE, IO_SYNC, IO_SYNC_DIRECTORY, IO_OPEN};
    for (size_t i = 0; i < COUNT_OF(ops); i++) {
        struct rig rig;
        rig_init(&rig, 8 * MIB, i);
        rig_start(&rig);
        rig.disk->failing_ops = 1U << ops[i];
        unsigned count = 0;
        enum pager_status status;
        while ((status = rig_set(&rig, name_of(count).data, LENGTH, count)) == PAGER_OK) count++;
        assert_int_equal(status, PAGER_DISK_FAILED);
        rig_advance(&rig, 3000);
        assert_true(rig_stats(&rig).disk_failing && rig_logged(&rig, "Input/output error"));
        assert_false(pager_save(rig.pager));
        for (unsigned key = 0; key < count; key++)
            assert_int_equal(rig_get(&rig, name_of(key).data, LENGTH, key), PAGER_OK);

        rig.disk->failing_ops = 0;
        rig_advance(&rig, 1000);
        assert_false(rig_stats(&rig).disk_failing);
        assert_int_equal(rig_set(&rig, name_of(count).data, LENGTH, count), PAGER_OK);
        rig_restart(&rig);
        for (unsigned key = 0; key <= count; key++)
            assert_int_equal(rig_get(&rig, name_of(key).data, LENGTH, key), PAGER_OK);
        rig_release(&rig);
    }
}

TEST(a_deletion_is_not_acknowledged_while_nothing_can_record_it) {
    struct rig rig;
    write_history(&rig);
    rig_start(&rig);
    rig.disk->failing_ops = 1U << IO_WRITE;
    struct pager_key key = rig_key(&rig, "key:2");
    assert_true(rig_remove(&rig, &key));
    uint64_t ticket = keyspace_commit(rig.keyspace);
    rig_advance(&rig, 3000);
    assert_false(pager_settled(rig.pager, ticket));
    rig.disk->failing_ops = 0;
    rig_advance(&rig, 1000);
    assert_true(pager_settled(rig.pager, ticket));
    rig_release(&rig);
}

enum { GROUP = 40, GROUP_LENGTH = 20000 }; /* several segments, and more than the buffers hold */

static void set_group(struct rig *rig, uint64_t seed) {
    static char bytes[GROUP_LENGTH];
    random_bytes(bytes, GROUP_LENGTH, seed);
    struct text names[GROUP];
    struct pager_key keys[GROUP];
    for (unsigned i = 0; i < GROUP; i++) {
        names[i] = name_of(i);
        keys[i] = rig_key(rig, names[i].data);
    }
    REQUIRE(rig_write_many(rig, keys, GROUP, (struct slice){bytes, GROUP_LENGTH}) == PAGER_OK);
}

TEST(under_always_a_group_survives_whole_or_not_at_all) {
    for (uint64_t turns = 0, settled = false; !settled; turns++) {
        struct rig rig;
        rig_init(&rig, 8 * MIB, turns);
        rig.options.store.durability = DURABILITY_ALWAYS;
        rig_start(&rig);
        set_group(&rig, 1);
        rig_acknowledge(&rig);
        rig_flush(&rig, ALL_DATABASES);
        set_group(&rig, 2);
        uint64_t ticket = keyspace_commit(rig.keyspace);
        for (uint64_t i = 0; i < turns; i++) (void)rig_turn(&rig);
        settled = pager_settled(rig.pager, ticket);
        rig_crash(&rig, turns % 2);
        rig_start(&rig);

        struct pager_key key = rig_key(&rig, "key:0");
        struct pager_value value;
        REQUIRE(keyspace_get(rig.keyspace, &key, &value) == PAGER_OK);
        uint64_t seed = settled || value_is(&value, GROUP_LENGTH, 2) ? 2 : 1;
        keyspace_finish(rig.keyspace);
        REQUIRE(turns > 0 || seed == 1);
        for (unsigned i = 0; i < GROUP; i++)
            assert_int_equal(rig_get(&rig, name_of(i).data, GROUP_LENGTH, seed), PAGER_OK);
        rig_release(&rig);
    }
}

TEST(a_group_is_not_refused_half_way_when_the_disk_fails_under_it) {
    struct rig rig;
    rig_init(&rig, 8 * MIB, 1);
    rig.options.frames = 3 * GROUP_LENGTH / rig.options.frame_size;
    rig_start(&rig);
    rig.disk->failing_ops = 1U << IO_WRITE;
    set_group(&rig, 1);
    assert_int_equal(rig_set(&rig, "more", 1, 1), PAGER_DISK_FAILED);
    rig.disk->failing_ops = 0;
    rig_restart(&rig);
    for (unsigned i = 0; i < GROUP; i++)
        assert_int_equal(rig_get(&rig, name_of(i).data, GROUP_LENGTH, 1), PAGER_OK);
    rig_release(&rig);
}

TEST(one_wrong_byte_of_the_secret_is_repaired) {
    struct rig rig;
    write_history(&rig);
    REQUIRE(fake_disk_find(rig.disk, "identity"));
    fake_disk_find(rig.disk, "identity")->bytes[50] ^= 0x5A;
    rig_start(&rig);
    assert_true(rig_logged(&rig, "now repaired, in identity"));
    rig_restart(&rig);
    assert_int_equal(count_lost(&rig) + rig_stats(&rig).disk.damaged, 0);
    rig_release(&rig);
}

TEST(a_foreign_newer_or_damaged_identity_is_refused_untouched) {
    static const struct {
        size_t offset;
        const char *message;
    } cases[] = {{0, "not written by framecache"}, {8, "newer format"}, {50, "is damaged"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct rig rig;
        write_history(&rig);
        struct fake_file *identity = fake_disk_find(rig.disk, "identity");
        REQUIRE(identity);
        char *field = identity->bytes + cases[i].offset;
        uint64_t changes = rig.disk->changes, intact = load_le(field, 2);
        store_le(field, intact ^ 0x101, 2);
        assert_false(rig_try_start(&rig));
        REQUIRE_CONTAINS(rig.failure.text, cases[i].message);
        assert_int_equal(rig.disk->changes, changes);
        store_le(field, intact, 2);
        rig_start(&rig);
        assert_int_equal(count_lost(&rig), 0);
        rig_release(&rig);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_one_flipped_byte_costs_at_most_one_key),
        cmocka_unit_test(a_length_that_is_wrong_by_a_whole_record_hides_no_neighbour),
        cmocka_unit_test(lost_tombstones_drop_what_may_be_stale_or_stop_the_start),
        cmocka_unit_test(damage_under_a_running_server_costs_only_the_keys_that_it_hits),
        cmocka_unit_test(a_failed_read_is_an_error_and_keeps_the_key),
        cmocka_unit_test(failing_writes_are_refused_until_the_disk_recovers),
        cmocka_unit_test(a_deletion_is_not_acknowledged_while_nothing_can_record_it),
        cmocka_unit_test(under_always_a_group_survives_whole_or_not_at_all),
        cmocka_unit_test(a_group_is_not_refused_half_way_when_the_disk_fails_under_it),
        cmocka_unit_test(one_wrong_byte_of_the_secret_is_repaired),
        cmocka_unit_test(a_foreign_newer_or_damaged_identity_is_refused_untouched),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
