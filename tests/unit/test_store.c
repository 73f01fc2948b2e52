/* The store alone, under an index that is a plain array: its space bounds, the work of choosing a
 * segment to drain, and its checker. */
#include "tests/support/test.h"

#include "core/store/internal.h"
#include "tests/support/fake_disk.h"

enum { KEYS = 60000, DATABASES = 3 };

/* Key N is in database N % DATABASES, and its name is the bytes of N. */
struct owner {
    struct fake_disk *disk;
    struct store *store;
    store_place places[KEYS];
    struct hash_entry {
        uint64_t fingerprint;
        uint32_t key;
    } keys[2 * KEYS]; /* open addressing, by fingerprint */
};

static struct hash_entry *entry_for(struct owner *owner, struct fingerprint fingerprint) {
    size_t at = fingerprint.high % COUNT_OF(owner->keys);
    while (owner->keys[at].fingerprint && owner->keys[at].fingerprint != fingerprint.high)
        at = (at + 1) % COUNT_OF(owner->keys);
    return &owner->keys[at];
}

static struct record record_of(struct owner *owner, uint32_t key) {
    struct slice name = {(const char *)&key, sizeof key};
    struct record record = {.database = (uint8_t)(key % DATABASES),
                            .fingerprint = fingerprint_of(store_secret(owner->store), name),
                            .key_length = sizeof key};
    *entry_for(owner, record.fingerprint) = (struct hash_entry){record.fingerprint.high, key};
    return record;
}

static void prefetch_nothing(void *context, const struct record *records, size_t count) {
    (void)context, (void)records, (void)count;
}

static store_place locate(void *context, const struct record *record) {
    struct owner *owner = context;
    return owner->places[entry_for(owner, record->fingerprint)->key];
}

static void moved(void *context, const struct record *record, store_place place) {
    struct owner *owner = context;
    owner->places[entry_for(owner, record->fingerprint)->key] = place;
}

static int64_t no_expiry(void *context, const struct record *record) {
    (void)context, (void)record;
    return 0;
}

static void sift(void *context, store_visitor keep, void *keep_context, enum store_loss why) {
    (void)why;
    const struct owner *owner = context;
    for (uint32_t key = 0; key < KEYS; key++)
        if (owner->places[key])
            REQUIRE(keep(keep_context, &(struct record){.database = (uint8_t)(key % DATABASES)},
                         owner->places[key]));
}

static struct owner *owner_create(uint64_t maxdisk, bool always, uint64_t seed) {
    struct owner *owner = allocate(sizeof *owner);
    struct store_options options = {.limit = maxdisk,
                                    .durability = always ? DURABILITY_ALWAYS : DURABILITY_WRITEBACK,
                                    .open_files = 3};
    random_bytes((char *)options.secret.bytes, SECRET_BYTES, seed);
    struct failure failure;
    owner->disk = fake_disk_create(seed);
    owner->store = store_open(&owner->disk->io, &options, &(struct reporter){0}, &failure);
    REQUIRE_THAT(owner->store, "%s", failure.text);
    struct store_index index = {.context = owner,
                                .prefetch = prefetch_nothing,
                                .locate = locate,
                                .moved = moved,
                                .sift = sift,
                                .expiry = no_expiry};
    REQUIRE_THAT(store_recover(owner->store, &index, &failure), "%s", failure.text);
    return owner;
}

static void require_intact(struct owner *owner) {
    const char *broken = store_check(owner->store);
    REQUIRE_THAT(!broken, "%s", broken);
}

static void owner_destroy(struct owner *owner) {
    require_intact(owner);
    store_close(owner->store);
    fake_disk_destroy(owner->disk);
    free(owner);
}

static struct slice next_piece(void *context) {
    const struct slice **pieces = context;
    return *(*pieces)++;
}

static void forget(struct owner *owner, uint32_t key) {
    if (!owner->places[key]) return;
    store_forget(owner->store, key % DATABASES, record_of(owner, key).fingerprint,
                 owner->places[key]);
    owner->places[key] = 0;
}

static void put(struct owner *owner, uint32_t key, size_t length) {
    static const char zeros[3 * MIB];
    forget(owner, key);
    struct record record = record_of(owner, key);
    record.value_length = (uint32_t)length;
    const struct slice pieces[] = {{(const char *)&key, sizeof key}, {zeros, length}};
    const struct slice *next = pieces;
    owner->places[key] = store_put(owner->store, &record, next_piece, &next);
}

/* False once nothing is under way. */
static bool turn(struct owner *owner) {
    bool busy = store_work(owner->store, 1024);
    return owner->disk->io.poll(&owner->disk->io, false) || busy || owner->disk->submitted;
}

/* --- Space ------------------------------------------------------------------------------------ */

static uint64_t growth_of_group(struct owner *owner, const size_t *lengths, uint32_t count) {
    int64_t before = space_free(owner->store, &owner->store->space.nominal);
    for (uint32_t key = 0; key < count; key++) put(owner, key, lengths[key]);
    REQUIRE(store_sync(owner->store));
    return (uint64_t)(before - space_free(owner->store, &owner->store->space.nominal));
}

TEST(a_group_never_takes_more_than_its_bound) {
    static size_t lengths[KEYS];
    for (uint64_t seed = 0; seed < 40; seed++) {
        uint64_t random = seed, maxdisk = MIB << seed / 2 % 10;
        struct owner *owner = owner_create(maxdisk, seed % 2, seed);
        for (unsigned group = 0; group < 3; group++) {
            uint64_t budget = random_size(&random, 100, min_u64(maxdisk / 8, 6 * MIB));
            uint64_t largest = random_size(&random, 2, min_u64(budget, 3 * MIB));
            uint64_t records = 0, bytes = 0;
            uint32_t count = 0;
            for (; count < KEYS && bytes < budget; count++) {
                lengths[count] = random_size(&random, largest / 2, largest);
                bool replaces = owner->places[count];
                records += 1 + replaces;
                bytes += record_size(sizeof count, lengths[count]) + replaces * MOST_MARKER_BYTES;
            }
            uint64_t bound = store_append_bound(owner->store, records, bytes);
            uint64_t growth = growth_of_group(owner, lengths, count);
            assert_in_range(growth, bytes / 2, bound);
            /* It has to allow for every record being a root with a distant expiry. */
            uint64_t allowance = records * MOST_LISTING_BYTES + growth / 20 + 32 * KIB;
            if (maxdisk >= 64 * MIB) assert_in_range(bound, 0, growth + allowance);
        }
        owner_destroy(owner);
    }
}

TEST(the_shortfall_is_what_is_missing_once_compaction_is_stuck) {
    struct owner *owner = owner_create(8 * MIB, true, 1);
    uint32_t key = 0;
    while (store_live(owner->store) < store_capacity(owner->store)) put(owner, key++, 1000);
    REQUIRE(store_sync(owner->store));
    assert_int_equal(store_shortfall(owner->store, 4 * MIB), 0);
    assert_int_equal(store_wait_for_room(owner->store, 4 * MIB), STORE_FULL);
    uint64_t fits = 4 * MIB - store_shortfall(owner->store, 4 * MIB);
    assert_int_equal(store_room(owner->store, fits + 1), STORE_FULL);
    assert_int_equal(store_room(owner->store, fits), STORE_ROOM);
    assert_int_equal(store_shortfall(owner->store, fits), 0);
    owner_destroy(owner);
}

TEST(a_flush_forgets_one_database_at_once) {
    enum { EACH = 1000, LENGTH = 100 };
    struct owner *owner = owner_create(8 * MIB, false, 1);
    for (uint32_t key = 0; key < DATABASES * EACH; key++) put(owner, key, LENGTH);
    uint64_t live = store_live(owner->store);
    store_flush(owner->store, 1);
    assert_int_equal(store_live(owner->store), live - live / DATABASES);
    forget(owner, 1);
    assert_int_equal(store_live(owner->store), live - live / DATABASES);
    for (uint32_t key = 1; key < KEYS; key += DATABASES) owner->places[key] = 0;
    owner_destroy(owner);
}

/* --- Choosing what to drain ------------------------------------------------------------------- */

enum { SEGMENTS = 1100, SHARERS = 2, SHARER_LENGTH = 20000 };

/* Small segments stand in for the 16 MiB ones of a store of many gigabytes. */
static struct owner *owner_with_many_segments(void) {
    struct owner *owner = owner_create(64 * MIB, false, 1);
    log_set_segment_size(&owner->store->log, 64 * KIB);
    for (uint32_t key = 0; key < SEGMENTS * SHARERS; key++) {
        put(owner, key, SHARER_LENGTH);
        if (key % SHARERS == SHARERS - 1) log_seal(&owner->store->log);
    }
    while (turn(owner)) continue;
    assert_int_equal(owner->store->segments.count, SEGMENTS);
    return owner;
}

/* Returns how many segments were looked at in all. */
static uint64_t settle_in_bounded_steps(struct owner *owner) {
    const uint64_t *visits = &owner->store->compactor.search.visits, first = *visits;
    for (bool busy = true; busy;) {
        uint64_t before = *visits;
        busy = turn(owner);
        assert_in_range(*visits - before, 0, 2 * STEP_SEGMENTS); /* for damage, and for space */
    }
    return *visits - first;
}

TEST(a_step_weighs_a_sample_and_only_a_whole_cycle_says_that_the_store_is_full) {
    struct owner *owner = owner_with_many_segments();
    struct store *store = owner->store;
    store->compactor.due = true;
    assert_in_range(settle_in_bounded_steps(owner), 1, STEP_SEGMENTS);

    uint64_t too_much = (uint64_t)space_free(store, &store->space.current) + 1;
    assert_int_equal(store_room(store, too_much), STORE_BUSY);
    assert_int_equal(settle_in_bounded_steps(owner), SEGMENTS);
    assert_int_equal(store_room(store, too_much), STORE_FULL);

    /* Wherever the only garbage is, the cycle finds it. */
    for (uint32_t segment = 700; segment < 706; segment++) {
        too_much = (uint64_t)space_free(store, &store->space.current) + 1;
        uint64_t id = segment_of(&store->segments, owner->places[segment * SHARERS])->id;
        forget(owner, segment * SHARERS);
        assert_int_equal(store_room(store, too_much), STORE_BUSY);
        (void)settle_in_bounded_steps(owner);
        assert_null(segments_find(&store->segments, id));
    }
    owner_destroy(owner);
}

TEST(the_search_for_a_damaged_segment_is_in_steps_and_ends_with_the_damage) {
    struct owner *owner = owner_with_many_segments();
    struct segments *segments = &owner->store->segments;
    segments_set_damaged(segments, segments_at(segments, 0), true);
    segments_set_damaged(segments, segments_at(segments, SEGMENTS - 1), true);
    owner->store->compactor.due = true;
    assert_in_range(settle_in_bounded_steps(owner), SEGMENTS, SEGMENTS + STEP_SEGMENTS);
    assert_null(segments_find(segments, 1));
    assert_null(segments_find(segments, SEGMENTS));
    owner_destroy(owner);
}

TEST(segments_whose_ids_share_a_slot_are_found_until_they_are_removed) {
    static const uint64_t ids[] = {1, 1 + ID_SLOTS, 1 + 2 * ID_SLOTS};
    struct segments segments;
    REQUIRE(segments_init(&segments, NULL, 2));
    for (size_t i = 0; i < COUNT_OF(ids); i++) (void)segments_add(&segments, ids[i]);
    for (size_t left = COUNT_OF(ids); left > 0; left--) {
        for (size_t i = 0; i < COUNT_OF(ids); i++)
            assert_ptr_equal(segments_find(&segments, ids[i]),
                             i < left ? segments_at(&segments, (uint32_t)i) : NULL);
        segments_remove(&segments, segments_find(&segments, ids[left - 1]));
    }
    segments_release(&segments);
}

TEST(tombstones_stop_counting_once_their_targets_segment_is_gone) {
    struct owner *owner = owner_create(64 * MIB, false, 1);
    struct segments *segments = &owner->store->segments;
    for (uint32_t key = 0; key < 500; key++) put(owner, key, 100);
    log_seal(&owner->store->log);
    for (uint32_t key = 0; key < 500; key++) put(owner, key, 100);
    struct segment *newer = owner->store->log.open;
    assert_int_equal(segments_needed_tombstones(segments, newer), 500);
    while (turn(owner)) continue;
    assert_null(segments_find(segments, 1));
    assert_int_equal(segments_needed_tombstones(segments, newer), 0);
    owner_destroy(owner);
}

/* --- The checker ------------------------------------------------------------------------------ */

/* Changes a field, requires the checker to say these words, and changes it back. */
#define REQUIRE_CAUGHT(field, wrong, words)                                                        \
    do {                                                                                           \
        __typeof__(field) right = (field);                                                         \
        (field) = (wrong);                                                                         \
        require_broken(owner, words);                                                              \
        (field) = right;                                                                           \
        require_intact(owner);                                                                     \
    } while (0)

static void require_broken(struct owner *owner, const char *words) {
    const char *broken = store_check(owner->store);
    REQUIRE_THAT(broken, "the checker does not say '%s'", words);
    REQUIRE_CONTAINS(broken, words);
}

/* It has sealed segments, and an open one with bytes in the buffers. */
static struct owner *owner_to_corrupt(void) {
    struct owner *owner = owner_create(4 * MIB, false, 1);
    for (uint32_t key = 0; key < 300; key++) put(owner, key, 1000);
    REQUIRE(store_sync(owner->store));
    put(owner, 300, 1000);
    return owner;
}

TEST(the_checker_compares_the_segments_with_the_index) {
    struct owner *owner = owner_to_corrupt();
    store_place *places = owner->places, first = places[0];
    REQUIRE_CAUGHT(places[0], 0, "other live records");
    REQUIRE_CAUGHT(places[0], places[297], "other live records");
    REQUIRE_CAUGHT(places[1000], first, "other live records");
    REQUIRE_CAUGHT(places[0], first + ((store_place)100 << OFFSET_BITS), "segment that is gone");
    REQUIRE_CAUGHT(places[0], first + MIB, "outside its segment");
    REQUIRE_CAUGHT(owner->store->log.header.floors[0], position_of(2, 0), "has been flushed");
    places[0] = 0; /* the record moves to a key of another database */
    places[1000] = first;
    require_broken(owner, "other live records");
    places[0] = first;
    places[1000] = 0;
    owner_destroy(owner);
}

TEST(the_checker_recounts_the_segment_table) {
    struct owner *owner = owner_to_corrupt();
    struct segments *segments = &owner->store->segments;
    struct segment *second = segments_at(segments, 1);
    REQUIRE_CAUGHT(second->live_in[2], 0, "databases do not add up");
    REQUIRE_CAUGHT(segments->live, 0, "footprints do not add up");
    REQUIRE_CAUGHT(segments->bytes, 0, "sizes do not add up");
    REQUIRE_CAUGHT(second->id, 1, "order of their ids");
    REQUIRE_CAUGHT(owner->store->log.header.id, 1, "yet to be used");
    REQUIRE_CAUGHT(second->sealed, false, "open and sealed");
    REQUIRE_CAUGHT(second->written, IO_BLOCK, "written before an older one");
    REQUIRE_CAUGHT(second->newest_target, 3, "older than its target");
    REQUIRE_CAUGHT(second->damaged, true, "hidden from compaction");
    REQUIRE_CAUGHT(segments->damaged, 1, "damaged segments are miscounted");
    REQUIRE_CAUGHT(segments->open_count, 0, "descriptors are miscounted");
    owner_destroy(owner);
}

TEST(the_checker_knows_what_is_synced_and_what_fits) {
    struct owner *owner = owner_to_corrupt();
    struct store *store = owner->store;
    struct writer *writer = &store->writer;
    REQUIRE_CAUGHT(writer->appended, writer->written, "yet to write");
    REQUIRE_CAUGHT(writer->synced, 0, "exactly the bytes that are not synced");
    REQUIRE_CAUGHT(writer->queued, 1, "buffers are miscounted");
    REQUIRE_CAUGHT(writer->durable, UINT64_MAX, "durable before");
    REQUIRE_CAUGHT(store->log.open->mark.offset, store->log.open->size, "roster claims");
    REQUIRE_CAUGHT(store->log.open->mark.sealed, true, "roster claims");
    REQUIRE_CAUGHT(store->roster.synced, UINT64_MAX, "roster has synced");
    REQUIRE_CAUGHT(store->space.current.limit, 5 * MIB, "limit is above");
    REQUIRE_CAUGHT(store->space.current.capacity, 4 * MIB, "capacity is above");
    REQUIRE_CAUGHT(store->space.hints_bytes, 4 * MIB, "more than maxdisk");
    owner_destroy(owner);
}

TEST(the_checker_follows_a_drain) {
    struct owner *owner = owner_to_corrupt();
    struct store *store = owner->store;
    struct segment *source = segments_at(&store->segments, 0), *other = source + 1;
    REQUIRE_CAUGHT(store->compactor.state, DRAIN_COPYING, "no source");
    for (uint32_t key = 0; source->live; key++) forget(owner, key);
    store->compactor.due = true;
    while (!store->removal.segment) REQUIRE(turn(owner));
    REQUIRE_CAUGHT(store->compactor.source_id, other->id, "left live records behind");
    REQUIRE_CAUGHT(store->compactor.source_id, UINT32_MAX, "has not been drained");
    REQUIRE_CAUGHT(store->removal.segment, other, "with live records");
    REQUIRE_CAUGHT(source->mark.offset, IO_BLOCK, "still on the roster");
    REQUIRE_CAUGHT(store->compactor.ticket, UINT64_MAX, "before its copies are synced");
    owner_destroy(owner);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_group_never_takes_more_than_its_bound),
        cmocka_unit_test(the_shortfall_is_what_is_missing_once_compaction_is_stuck),
        cmocka_unit_test(a_flush_forgets_one_database_at_once),
        cmocka_unit_test(a_step_weighs_a_sample_and_only_a_whole_cycle_says_that_the_store_is_full),
        cmocka_unit_test(the_search_for_a_damaged_segment_is_in_steps_and_ends_with_the_damage),
        cmocka_unit_test(segments_whose_ids_share_a_slot_are_found_until_they_are_removed),
        cmocka_unit_test(tombstones_stop_counting_once_their_targets_segment_is_gone),
        cmocka_unit_test(the_checker_compares_the_segments_with_the_index),
        cmocka_unit_test(the_checker_recounts_the_segment_table),
        cmocka_unit_test(the_checker_knows_what_is_synced_and_what_fits),
        cmocka_unit_test(the_checker_follows_a_drain),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
