/* A volume with less space than maxdisk, and one that someone else fills to the last block. */
#include <inttypes.h>

#include "tests/support/rig.h"

enum { LENGTH = 1000, KEYS = 1500, KINDS = 4 };

#define MAXDISK (64 * MIB)
#define VOLUME (4 * MIB)

static struct text name_of(unsigned key) {
    return text_of("key:%u", key);
}

static void prepare(struct rig *rig, bool always, bool refuse, uint64_t seed) {
    rig_init(rig, MAXDISK, seed);
    rig->options.store.durability = always ? DURABILITY_ALWAYS : DURABILITY_WRITEBACK;
    rig->options.refuse_when_full = refuse;
    rig->options.shadows = false;
    rig->options.warm_start_ms = 1000;
    rig->disk->volume = VOLUME;
}

static void take_all_space(struct rig *rig) {
    rig->disk->stranger += fake_disk_available(rig->disk);
}

/* In groups, so that durability always does not pad each to a block. */
static void fill(struct rig *rig, unsigned first, unsigned end) {
    char value[LENGTH];
    for (unsigned key = first; key < end; key++) {
        struct text name = name_of(key);
        struct pager_key handle = rig_key(rig, name.data);
        random_bytes(value, LENGTH, key);
        assert_int_equal(rig_write(rig, &handle, (struct slice){value, LENGTH}, 0), PAGER_OK);
        if (key % 50 == 0) rig_acknowledge(rig);
    }
    rig_acknowledge(rig);
    rig_advance(rig, 2000);
}

static unsigned count_present(struct rig *rig, unsigned first, unsigned end) {
    unsigned present = 0;
    for (unsigned key = first; key < end; key++)
        present += rig_get(rig, name_of(key).data, LENGTH, key) == PAGER_OK;
    return present;
}

static void flush(struct rig *rig, unsigned database) {
    rig_flush(rig, database);
    rig_acknowledge(rig);
    rig_advance(rig, 2000);
}

/* Someone takes the last block between two ticks, and a write then finds none. It is never
 * acknowledged. */
static void get_caught(struct rig *rig) {
    static const char bytes[100 * KIB];
    take_all_space(rig);
    struct pager_key key = rig_key(rig, "caught");
    assert_int_equal(rig_write(rig, &key, (struct slice){bytes, sizeof bytes}, 0), PAGER_OK);
    if (!logs_every_write(&rig->options.store))
        assert_int_equal(pager_page_out(rig->pager, &key), PAGER_OK);
    (void)pager_write_out(rig->pager);
    rig_settle(rig);
    assert_true(rig->disk->refusals > 0);
}

/* --- A small volume --------------------------------------------------------------------------- */

TEST(under_evict_writes_go_on_and_never_meet_enospc) {
    for (unsigned always = 0; always < 2; always++) {
        struct rig rig;
        prepare(&rig, always, false, 1);
        rig_start(&rig);
        assert_true(rig_logged(&rig, "the file system has room for only"));
        fill(&rig, 0, 12000);
        assert_int_equal(rig.disk->refusals, 0);
        assert_in_range(rig_stats(&rig).keys * LENGTH, VOLUME / 2, VOLUME);
        rig_restart(&rig);
        assert_int_equal(count_present(&rig, 11000, 12000), 1000);
        rig_release(&rig);
    }
}

static unsigned set_until_refused(struct rig *rig, unsigned key) {
    enum pager_status status;
    while ((status = rig_set(rig, name_of(key).data, LENGTH, key)) == PAGER_OK) key++;
    assert_int_equal(status, PAGER_FULL);
    return key;
}

TEST(under_refuse_nothing_is_lost_and_deletions_make_room) {
    for (unsigned always = 0; always < 2; always++) {
        struct rig rig;
        prepare(&rig, always, true, 2);
        rig_start(&rig);
        unsigned end = set_until_refused(&rig, 0);
        assert_in_range(end * LENGTH, VOLUME / 2, VOLUME);
        rig_restart(&rig);
        assert_int_equal(count_present(&rig, 0, end), end);
        for (unsigned key = 0; key < end; key += 2)
            assert_true(rig_delete(&rig, name_of(key).data));
        assert_in_range(set_until_refused(&rig, end) - end, end * 2 / 5, end * 3 / 5);
        flush(&rig, ALL_DATABASES);
        assert_in_range(rig.disk->bytes, 0, VOLUME / 16);
        assert_int_equal(rig.disk->refusals, 0);
        rig_release(&rig);
    }
}

TEST(the_capacity_follows_the_space_that_a_stranger_takes_and_returns) {
    for (unsigned always = 0; always < 2; always++) {
        struct rig rig;
        prepare(&rig, always, false, 3);
        rig.disk->volume = 4 * VOLUME;
        rig_start(&rig);
        fill(&rig, 0, 14000);
        uint64_t keys = rig_stats(&rig).keys, written = rig_stats(&rig).disk.written_bytes;
        while (rig.disk->stranger < 3 * VOLUME) {
            rig.disk->stranger += fake_disk_available(rig.disk) / 2;
            rig_advance(&rig, 100);
        }
        assert_in_range(rig_stats(&rig).keys, keys / 8, keys / 4);
        /* Compaction does not copy what is about to be evicted. */
        assert_in_range(rig_stats(&rig).disk.written_bytes - written, 0, 4 * VOLUME);
        assert_int_equal(rig.disk->refusals, 0);

        rig.disk->volume = 2 * MAXDISK;
        rig_advance(&rig, 100);
        assert_true(rig_logged(&rig, "room for maxdisk again"));
        assert_int_equal(rig_stats(&rig).disk.limit_bytes, MAXDISK);
        fill(&rig, 20000, 40000);
        assert_int_equal(rig_get(&rig, name_of(20000).data, LENGTH, 20000), PAGER_OK);
        rig_release(&rig);
    }
}

TEST(under_refuse_accepted_keys_are_saved_although_the_volume_shrinks) {
    struct rig rig;
    prepare(&rig, false, true, 4);
    rig_start(&rig);
    fill(&rig, 0, KEYS);
    for (unsigned key = KEYS; key < KEYS + 200; key++)
        assert_int_equal(rig_set(&rig, name_of(key).data, LENGTH, key), PAGER_OK);
    rig.disk->stranger = fake_disk_available(rig.disk) - 340 * KIB;
    rig_advance(&rig, 100);
    assert_int_equal(rig_set(&rig, "more", LENGTH, 0), PAGER_FULL);
    rig_restart(&rig);
    assert_int_equal(count_present(&rig, 0, KEYS + 200), KEYS + 200);
    rig_release(&rig);
}

/* --- No space at all -------------------------------------------------------------------------- */

TEST(under_evict_the_oldest_segments_make_way) {
    for (unsigned kind = 0; kind < KINDS; kind++) {
        struct rig rig;
        prepare(&rig, kind & 1, false, kind);
        rig.disk->quota = kind & 2; /* which gives no warning, ever */
        if (rig.disk->quota) rig.options.store.limit = 2 * VOLUME;
        rig_start(&rig);
        fill(&rig, 0, KEYS);
        get_caught(&rig);
        assert_false(rig_stats(&rig).disk_failing);
        assert_in_range(rig_stats(&rig).keys_evicted, 1, KEYS / 2);
        assert_int_equal(rig_get(&rig, name_of(0).data, LENGTH, 0), PAGER_ABSENT);
        fill(&rig, KEYS, 4 * KEYS);
        rig_restart(&rig);
        assert_int_equal(count_present(&rig, 4 * KEYS - 300, 4 * KEYS), 300);
        assert_int_equal(rig_stats(&rig).disk.damaged, 0);
        rig_release(&rig);
    }
}

TEST(under_refuse_writes_get_oom_until_the_space_comes_back) {
    for (unsigned always = 0; always < 2; always++) {
        struct rig rig;
        prepare(&rig, always, true, 5);
        rig_start(&rig);
        fill(&rig, 0, KEYS);
        get_caught(&rig);
        assert_int_equal(rig_set(&rig, "more", LENGTH, 0), PAGER_FULL);
        rig_advance(&rig, 3000);
        assert_int_equal(rig_set(&rig, "more", LENGTH, 0), PAGER_FULL);
        assert_true(rig_stats(&rig).disk_failing);
        assert_int_equal(count_present(&rig, 0, KEYS), KEYS);
        rig.disk->stranger = 0;
        rig_advance(&rig, 1000);
        assert_int_equal(rig_set(&rig, "more", LENGTH, 0), PAGER_OK);
        rig_restart(&rig);
        assert_int_equal(rig_stats(&rig).keys, KEYS + 2);
        rig_release(&rig);
    }
}

enum relief { FLUSH_ALL, FLUSH_NEWER_DATABASE, DELETE, EXPIRE, RELIEFS };

static void fill_to_be_relieved(struct rig *rig, enum relief relief) {
    static const char bytes[LENGTH];
    fill(rig, 0, KEYS / 3);
    rig->database = 1;
    int64_t expiry = relief == EXPIRE ? rig->now.unix_ms + 5000 : 0;
    for (unsigned key = 0; key < KEYS; key++) {
        struct text name = name_of(key);
        struct pager_key handle = rig_key(rig, name.data);
        assert_int_equal(rig_write(rig, &handle, (struct slice){bytes, LENGTH}, expiry), PAGER_OK);
    }
    rig_acknowledge(rig);
    rig_advance(rig, 2000);
}

TEST(flushes_deletions_and_expiry_free_a_volume_that_has_no_block_left) {
    for (unsigned kind = 0; kind < 2 * RELIEFS; kind++) {
        enum relief relief = kind / 2;
        struct rig rig;
        prepare(&rig, kind & 1, true, kind);
        rig_start(&rig);
        fill_to_be_relieved(&rig, relief);
        get_caught(&rig);
        assert_int_equal(rig_set(&rig, "more", LENGTH, 0), PAGER_FULL);
        if (relief <= FLUSH_NEWER_DATABASE) flush(&rig, relief == FLUSH_ALL ? ALL_DATABASES : 1);
        for (unsigned key = 0; relief == DELETE && key < KEYS; key++) {
            struct text name = name_of(key);
            struct pager_key handle = rig_key(&rig, name.data);
            assert_true(rig_remove(&rig, &handle));
        }
        if (relief == DELETE) rig_acknowledge(&rig);
        rig_advance(&rig, 20000);
        assert_in_range(fake_disk_available(rig.disk), KEYS * LENGTH * 3 / 4, VOLUME);
        assert_int_equal(rig_set(&rig, "more", LENGTH, 0), PAGER_OK);
        rig_crash(&rig, true);
        rig_start(&rig);
        assert_int_equal(count_present(&rig, 0, KEYS), 0);
        rig.database = 0;
        assert_int_equal(count_present(&rig, 0, KEYS / 3), relief == FLUSH_ALL ? 0 : KEYS / 3);
        rig_release(&rig);
    }
}

TEST(a_flush_discards_buffered_values_that_the_volume_could_never_take) {
    static const char bytes[500 * KIB];
    for (unsigned always = 0; always < 2; always++) {
        struct rig rig;
        prepare(&rig, always, true, 6);
        rig_start(&rig);
        rig.disk->stranger = fake_disk_available(rig.disk) - 300 * KIB;
        struct pager_key key = rig_key(&rig, "large");
        assert_int_equal(rig_write(&rig, &key, (struct slice){bytes, sizeof bytes}, 0), PAGER_OK);
        if (!always) assert_int_equal(pager_page_out(rig.pager, &key), PAGER_OK);
        rig_advance(&rig, 1000);
        assert_int_equal(rig_set(&rig, "small", 1, 0), PAGER_FULL);
        flush(&rig, ALL_DATABASES);
        assert_int_equal(rig_set(&rig, "small", 1, 0), PAGER_OK);
        rig_restart(&rig);
        assert_int_equal(rig_stats(&rig).keys, 1);
        rig_release(&rig);
    }
}

/* The old value's segment is dead, but the new value is only in the write buffers. */
TEST(under_always_a_value_outlasts_its_replacement_that_found_no_space) {
    enum { LARGE = 200 * KIB };
    static const char bytes[LARGE];
    struct rig rig;
    prepare(&rig, true, true, 7);
    rig_start(&rig);
    assert_int_equal(rig_set(&rig, "large", LARGE, 1), PAGER_OK);
    fill(&rig, 0, 100);
    take_all_space(&rig);
    struct pager_key key = rig_key(&rig, "large");
    assert_int_equal(rig_write(&rig, &key, (struct slice){bytes, LARGE}, 0), PAGER_OK);
    rig_advance(&rig, 2000);
    assert_non_null(fake_disk_find(rig.disk, "0000000001.seg"));
    rig_crash(&rig, true);
    rig_start(&rig);
    assert_int_equal(rig_get(&rig, "large", LARGE, 1), PAGER_OK);
    rig_release(&rig);
}

TEST(it_starts_and_stops_without_a_free_block) {
    for (unsigned kind = 0; kind < 4 * KINDS; kind++) {
        bool refuse = kind & 2, killed = kind & 4, changes_durability = kind & 8;
        struct rig rig;
        prepare(&rig, kind & 1, refuse, kind);
        rig.options.warm_start_ms = 0; /* so that there are no hints to remove */
        rig_start(&rig);
        fill(&rig, 0, KEYS);
        assert_true(rig_delete(&rig, name_of(KEYS - 1).data));
        killed ? rig_crash(&rig, false) : rig_stop(&rig);
        rig.options.store.durability = logs_every_write(&rig.options.store) != changes_durability
                                           ? DURABILITY_ALWAYS
                                           : DURABILITY_WRITEBACK;
        for (unsigned starts = 0; starts < 3; starts++) {
            take_all_space(&rig);
            rig_start(&rig);
            assert_int_equal(rig_get(&rig, name_of(KEYS - 1).data, 0, 0), PAGER_ABSENT);
            assert_in_range(rig_stats(&rig).keys, refuse ? KEYS - 1 : KEYS / 4, KEYS - 1);
            assert_int_equal(rig_stats(&rig).disk.damaged, 0);
            rig_advance(&rig, 1000);
            rig_stop(&rig);
        }
        take_all_space(&rig);
        rig_start(&rig);
        flush(&rig, ALL_DATABASES);
        assert_int_equal(rig_set(&rig, "more", LENGTH, 0), PAGER_OK);
        rig_restart(&rig);
        assert_int_equal(rig_stats(&rig).keys, 1);
        assert_int_equal(fake_disk_find(rig.disk, "journal")->size == 0,
                         logs_every_write(&rig.options.store));
        rig_release(&rig);
    }
}

/* A block of the roster lists 127 segments and the journal. */
TEST(a_roster_that_cannot_grow_does_not_keep_segments_from_going) {
    struct rig rig;
    prepare(&rig, true, true, 8);
    rig_start(&rig);
    rig.disk->volume = 3 * VOLUME; /* which no tick notices before the segments are many */
    for (unsigned key = 0; rig_stats(&rig).disk.segments < 127; key++) {
        rig.disk->volume = VOLUME + rig.disk->bytes;
        assert_int_equal(rig_set(&rig, name_of(key).data, 9 * KIB, key), PAGER_OK);
        rig_stop(&rig);
        rig_start(&rig);
    }
    rig.disk->stranger = fake_disk_available(rig.disk) - 16 * KIB;
    assert_int_equal(rig_set(&rig, "unlisted", 13 * KIB, 0), PAGER_OK);
    assert_true(rig.disk->refusals > 0);
    assert_int_equal(fake_disk_find(rig.disk, "roster")->size, IO_BLOCK);
    flush(&rig, ALL_DATABASES);
    assert_in_range(rig_stats(&rig).disk.segments, 0, 1);
    assert_false(rig_stats(&rig).disk_failing);
    rig_release(&rig);
}

/* --- Crashes ---------------------------------------------------------------------------------- */

enum { MODEL_KEYS = 300, MODEL_STEPS = 500, MOST_VERSIONS = 4096 };

/* Each change has a version, which is the seed of its value. A key may be found in the state of its
 * last acknowledged change, or of any later one. */
struct model {
    struct rig rig;
    uint64_t random;
    unsigned versions, acknowledged;
    struct {
        unsigned key;
        size_t length; /* 0 for a deletion */
    } changes[MOST_VERSIONS];
    bool waiting;
    unsigned awaited; /* how many changes `ticket` stands for */
    uint64_t ticket;
};

static void model_record(struct model *model, unsigned key, size_t length) {
    REQUIRE(model->versions < MOST_VERSIONS);
    model->changes[model->versions].key = key;
    model->changes[model->versions++].length = length;
}

static void model_change(struct model *model, unsigned key) {
    static char value[20000];
    struct rig *rig = &model->rig;
    struct text name = name_of(key);
    rig->database = key % 2;
    struct pager_key handle = rig_key(rig, name.data);
    uint64_t choice = random_below(&model->random, 400);
    size_t length = choice < 100 ? 0 : random_size(&model->random, 500, sizeof value);
    random_bytes(value, length, model->versions);
    if (!choice && model->versions < MOST_VERSIONS / 2) {
        rig_flush(rig, 1);
        for (unsigned odd = 1; odd < MODEL_KEYS; odd += 2) model_record(model, odd, 0);
    } else if (!length) {
        (void)rig_remove(rig, &handle);
        model_record(model, key, 0);
    } else if (rig_write(rig, &handle, (struct slice){value, length}, 0) == PAGER_OK) {
        model_record(model, key, length);
    }
}

/* Replies may be held for as long as the volume is full, so it does not wait for them. */
static void model_acknowledge(struct model *model) {
    struct rig *rig = &model->rig;
    if (!model->waiting) {
        model->ticket = pager_uncommitted(rig->pager) ? pager_commit(rig->pager) : 0;
        model->awaited = model->versions;
    }
    for (uint64_t turns = random_below(&model->random, 12); turns--;) (void)rig_turn(rig);
    model->waiting = !pager_settled(rig->pager, model->ticket);
    if (!model->waiting && !rig->disk->crashed) model->acknowledged = model->awaited;
}

static void model_run(struct model *model) {
    struct rig *rig = &model->rig;
    for (unsigned step = 0; step < MODEL_STEPS && !rig->disk->crashed; step++) {
        /* Neighbouring keys change together, so that whole segments die. */
        model_change(model, (step + (unsigned)random_below(&model->random, 3)) % MODEL_KEYS);
        model_acknowledge(model);
        uint64_t choice = random_below(&model->random, 100);
        if (choice < 6 && step > MODEL_KEYS / 2) take_all_space(rig);
        if (choice == 6) rig->disk->stranger /= 2;
        if (choice > 95) rig_advance(rig, 500);
    }
}

static void model_check_key(struct model *model, unsigned key, bool may_undo) {
    struct rig *rig = &model->rig;
    struct text name = name_of(key);
    rig->database = key % 2;
    struct pager_key handle = rig_key(rig, name.data);
    struct pager_value value;
    bool present = keyspace_get(rig->keyspace, &handle, &value) == PAGER_OK;
    bool explained =
        !present && !(logs_every_write(&rig->options.store) && rig->options.refuse_when_full);
    bool settled = false;
    for (unsigned version = model->versions; version-- && !settled;) {
        if (model->changes[version].key != key) continue;
        size_t length = model->changes[version].length;
        explained |= present ? length && value_is(&value, length, version) : !length;
        settled = version < model->acknowledged && !may_undo;
    }
    REQUIRE_THAT(explained || (!present && !settled), "key %u is %s", key,
                 present ? "stale" : "lost");
    keyspace_finish(rig->keyspace);
}

/* Returns how many requests the disk had. */
static uint64_t crash_after(uint64_t seed, uint64_t requests, uint64_t *refusals) {
    struct model *model = allocate(sizeof *model);
    struct rig *rig = &model->rig;
    bool always = seed & 1, power_loss = requests % 2;
    prepare(rig, always, seed & 2, seed);
    rig->patient = true;
    model->random = seed;
    rig_start(rig);
    fake_disk_plan(rig->disk, power_loss ? FAULT_POWER_LOSS : FAULT_KILL, requests, 1);
    model_run(model);
    uint64_t made = rig->disk->requests;
    *refusals = rig->disk->refusals;
    rig_crash(rig, power_loss);
    /* The first start crashes too, if it takes that many requests. */
    fake_disk_plan(rig->disk, FAULT_KILL, requests % 200, 1);
    take_all_space(rig);
    rig_start(rig);
    rig_crash(rig, false);
    fake_disk_plan(rig->disk, FAULT_KILL, 0, 0);
    rig_start(rig);
    for (unsigned key = 0; key < MODEL_KEYS; key++)
        model_check_key(model, key, power_loss && !always);
    assert_int_equal(rig_stats(rig).disk.damaged, 0);
    rig_release(rig);
    free(model);
    return made;
}

/* FRAMECACHE_SEEDS=N runs that many seeds, and crashes them at more of their requests. */
TEST(a_crash_on_a_full_volume_leaves_nothing_stale_or_lost) {
    const char *seeds = getenv("FRAMECACHE_SEEDS");
    uint64_t end = seeds ? strtoull(seeds, NULL, 10) : KINDS, stride = seeds ? 7 : 41;
    rig_expect_many();
    for (uint64_t seed = 0, refusals; seed < end; seed++) {
        uint64_t requests = crash_after(seed, UINT32_MAX, &refusals);
        REQUIRE_THAT(refusals, "seed %" PRIu64 " never filled the volume", seed);
        for (uint64_t at = requests / 4 + seed; at < requests; at += stride)
            (void)crash_after(seed, at, &refusals);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(under_evict_writes_go_on_and_never_meet_enospc),
        cmocka_unit_test(under_refuse_nothing_is_lost_and_deletions_make_room),
        cmocka_unit_test(the_capacity_follows_the_space_that_a_stranger_takes_and_returns),
        cmocka_unit_test(under_refuse_accepted_keys_are_saved_although_the_volume_shrinks),
        cmocka_unit_test(under_evict_the_oldest_segments_make_way),
        cmocka_unit_test(under_refuse_writes_get_oom_until_the_space_comes_back),
        cmocka_unit_test(flushes_deletions_and_expiry_free_a_volume_that_has_no_block_left),
        cmocka_unit_test(a_flush_discards_buffered_values_that_the_volume_could_never_take),
        cmocka_unit_test(under_always_a_value_outlasts_its_replacement_that_found_no_space),
        cmocka_unit_test(it_starts_and_stops_without_a_free_block),
        cmocka_unit_test(a_roster_that_cannot_grow_does_not_keep_segments_from_going),
        cmocka_unit_test(a_crash_on_a_full_volume_leaves_nothing_stale_or_lost),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
