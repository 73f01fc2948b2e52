/* Stores of the older formats: upgrades that are cut short or lack space, damage, and conversion.
 */
#include <dirent.h>

#include "core/store/old_format.h"
#include "core/store/segments.h"
#include "tests/support/rig.h"

enum { SAMPLE_KEYS = 6, NEWEST_OLD_FORMAT = 2, SAMPLE_SEGMENTS = 2 };

/* Each sample was left by a kill, with an unsealed segment and a tombstone only in the journal. */
static void load_sample(struct rig *rig, unsigned version, uint64_t seed) {
    rig_init(rig, MIB, seed);
    rig->options.shadows = false;
    struct text path = text_of(SOURCE_DIRECTORY "/tests/samples/format-%u", version);
    DIR *listing = opendir(path.data);
    REQUIRE(listing);
    for (const struct dirent *entry; (entry = readdir(listing));) {
        if (*entry->d_name == '.') continue;
        size_t length;
        char *bytes = read_file(text_of("%s/%s", path.data, entry->d_name).data, &length);
        (void)fake_disk_put(rig->disk, entry->d_name, 0, bytes, length);
        free(bytes);
    }
    REQUIRE(closedir(listing) == 0);
}

static void fill_volume(struct rig *rig) {
    rig->options.refuse_when_full = true;
    rig->disk->volume = 4 * MIB;
    rig->disk->stranger += fake_disk_available(rig->disk);
}

/* Whether the key is there. If it is, it must have this value. */
static bool has_value(struct rig *rig, const char *name, const char *expected) {
    struct pager_key key = rig_key(rig, name);
    struct pager_value value;
    bool found = keyspace_get(rig->keyspace, &key, &value) == PAGER_OK;
    if (found)
        REQUIRE_THAT(slices_equal((struct slice){value.data, value.length}, slice_of(expected)),
                     "key %s has a value that it should not", name);
    keyspace_finish(rig->keyspace);
    return found;
}

static void require_nothing_stale(struct rig *rig) {
    (void)has_value(rig, "overwritten", "new");
    assert_false(has_value(rig, "deleted", ""));
    assert_false(has_value(rig, "journalled", ""));
}

static void require_whole(struct rig *rig) {
    assert_int_equal(rig_stats(rig).keys, SAMPLE_KEYS);
    assert_true(has_value(rig, "plain", "one"));
    assert_true(has_value(rig, "timed", "two"));
    assert_true(has_value(rig, "overwritten", "new"));
    require_nothing_stale(rig);
    assert_int_equal(rig_stats(rig).disk.damaged, 0);
}

static uint64_t version_in(const struct fake_file *file) {
    return file->size >= 12 ? load_le(file->bytes + 8, 2) : 0;
}

/* A build that knows only the older formats must refuse any store that has newer bytes. */
static void require_identity_first(struct fake_disk *disk) {
    for (const struct fake_file *file = disk->files; file < disk->files + disk->file_count; file++)
        if (strstr(file->name, ".seg") && version_in(file) == FORMAT_VERSION)
            assert_int_equal(version_in(fake_disk_find(disk, "identity")), FORMAT_VERSION);
}

/* False if the start was over before the fault's turn came. */
static bool upgrade_with(unsigned version, bool full, enum fake_fault fault, uint64_t skipped) {
    struct rig rig;
    load_sample(&rig, version, skipped);
    if (full) fill_volume(&rig);
    fake_disk_plan(rig.disk, fault, skipped, 1);
    bool started = rig_try_start(&rig), reached = rig.disk->requests > skipped;
    REQUIRE_THAT(reached || started, "%s", rig.failure.text);
    REQUIRE(reached || rig_logged(&rig, text_of("from format version %u to 3", version).data));
    fake_disk_plan(rig.disk, fault, 0, 0);
    rig_crash(&rig, false);
    fake_disk_plan(rig.disk, fault, 0, 0);
    require_identity_first(rig.disk);

    rig_start(&rig);
    require_whole(&rig);
    rig.disk->stranger = 0;
    rig_advance(&rig, 2000);
    rig_crash(&rig, true);
    assert_int_equal(version_in(fake_disk_find(rig.disk, "identity")), FORMAT_VERSION);
    rig_start(&rig);
    require_whole(&rig);
    assert_int_equal(load_le(fake_disk_find(rig.disk, "identity")->bytes + 8, 4), FORMAT_VERSION);
    rig_release(&rig);
    return reached;
}

static void upgrade_with_each_fault(bool full) {
    for (unsigned version = 1; version <= NEWEST_OLD_FORMAT; version++)
        for (enum fake_fault fault = FAULT_EIO; fault < FAKE_FAULTS; fault++)
            for (uint64_t skipped = 0; upgrade_with(version, full, fault, skipped); skipped++)
                continue;
}

TEST(an_upgrade_may_fail_or_crash_at_any_request) {
    upgrade_with_each_fault(false);
}

TEST(so_may_one_on_a_volume_without_a_free_block) {
    upgrade_with_each_fault(true);
}

TEST(old_and_new_segments_mix_until_compaction_converts_the_old) {
    for (unsigned version = 1; version <= NEWEST_OLD_FORMAT; version++) {
        struct rig rig;
        load_sample(&rig, version, 1);
        rig.options.store.durability = DURABILITY_ALWAYS;
        rig.options.refuse_when_full = true;
        rig_start(&rig);
        for (unsigned round = 0; round < 2; round++) {
            rig_restart(&rig);
            assert_int_equal(version_in(fake_disk_find(rig.disk, segment_name(1).text)),
                             OLD_SEGMENT_VERSION);
            require_whole(&rig);
        }
        unsigned added = 0;
        while (rig_set(&rig, text_of("%u", added).data, 4000, added) == PAGER_OK) added++;
        for (unsigned i = 0; i < 5 * added; i++) /* these leave little garbage in any one segment */
            (void)rig_set(&rig, text_of("%u", i * 17 % added).data, 4000, i);
        assert_null(fake_disk_find(rig.disk, segment_name(1).text));
        assert_null(fake_disk_find(rig.disk, segment_name(2).text));
        while (added) assert_true(rig_delete(&rig, text_of("%u", --added).data));
        rig_restart(&rig);
        struct pager_key_info info;
        struct pager_key timed = rig_key(&rig, "timed");
        REQUIRE(keyspace_peek(rig.keyspace, &timed, &info));
        assert_int_equal(info.expiry, 4102444800000);
        require_whole(&rig);
        rig_release(&rig);
    }
}

/* Without its summary, and with its header past repair in the last round. */
TEST(an_old_segment_is_scanned_past_a_wrong_byte) {
    for (uint64_t id = 1; id <= SAMPLE_SEGMENTS; id++) {
        for (size_t at = 0; at <= 400; at++) {
            struct rig rig;
            load_sample(&rig, NEWEST_OLD_FORMAT, at);
            struct fake_file *file = fake_disk_find(rig.disk, segment_name(id).text);
            if (id < SAMPLE_SEGMENTS) file->bytes[file->size - 1] ^= 1;
            if (at < 400)
                file->bytes[at] ^= 0x24;
            else
                memset(file->bytes, 0, 50);
            rig_start(&rig);
            require_nothing_stale(&rig);
            bool flushes_older = at == 400 && id > 1;
            assert_in_range(rig_stats(&rig).keys, flushes_older ? 1 : SAMPLE_KEYS - 1, SAMPLE_KEYS);
            rig_release(&rig);
        }
    }
}

int main(void) {
    rig_expect_many();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_upgrade_may_fail_or_crash_at_any_request),
        cmocka_unit_test(so_may_one_on_a_volume_without_a_free_block),
        cmocka_unit_test(old_and_new_segments_mix_until_compaction_converts_the_old),
        cmocka_unit_test(an_old_segment_is_scanned_past_a_wrong_byte),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
