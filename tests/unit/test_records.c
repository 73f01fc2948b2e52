/* What records hold: their lengths, roots and pages, and the parts of the format that are reserved.
 */
#include "core/page_name.h"
#include "tests/unit/store_owner.h"

static const char root_value[ROOT_BYTES] = "describes the pages of a value";
static const struct slice page_key = {"0123456789", FINGERPRINT_BYTES};

enum { ROOT, PAGE, WHOLE };

static void put_one_of_each_form(struct owner *owner) {
    owner_put_record(owner, ROOT, (struct record){.database = 3, .form = FORM_ROOT, .expiry = 7},
                     slice_of("large"), (struct slice){root_value, ROOT_BYTES});
    owner_put_record(owner, PAGE, (struct record){.database = PAGE_DATABASE, .form = FORM_PAGE},
                     page_key, slice_of("bytes of a page"));
    owner_put_record(owner, WHOLE, (struct record){0}, slice_of("small"), slice_of(""));
}

static void require_record(struct owner *owner, uint32_t number, struct slice name,
                           struct slice value) {
    const struct owned_key *key = &owner->keys[number];
    REQUIRE(key->place);
    struct store_read read;
    store_read_start(owner->store, &read, key->place, store_place_size(key->place), NULL);
    while (read.pending) (void)owner->disk->io.poll(&owner->disk->io, true);
    struct slice found_name, found_value;
    assert_int_equal(store_read_check(owner->store, &read, store_position(owner->store, key->place),
                                      key->fingerprint, &found_name, &found_value),
                     STORE_READ_OK);
    assert_true(slices_equal(found_name, name));
    assert_true(slices_equal(found_value, value));
    store_read_release(&read);
}

static void require_one_of_each_form(struct owner *owner) {
    assert_int_equal(owner->keys[ROOT].form, FORM_ROOT);
    assert_memory_equal(owner->keys[ROOT].root, root_value, ROOT_BYTES);
    assert_int_equal(owner->keys[ROOT].expiry, 7);
    assert_int_equal(owner->keys[PAGE].form, FORM_PAGE);
    assert_int_equal(owner->keys[WHOLE].form, FORM_WHOLE);
    require_record(owner, ROOT, slice_of("large"), (struct slice){root_value, ROOT_BYTES});
    require_record(owner, PAGE, page_key, slice_of("bytes of a page"));
    require_record(owner, WHOLE, slice_of("small"), slice_of(""));
}

TEST(forms_come_back_from_a_scan_from_a_summary_and_from_copies) {
    struct owner *owner = owner_create(4 * MIB, DURABILITY_WRITEBACK, 1);
    put_one_of_each_form(owner);
    owner_settle(owner);
    owner_crash(owner, true);
    owner_start(owner);
    require_one_of_each_form(owner);
    owner_restart(owner);
    require_one_of_each_form(owner);
    owner_condemn(owner, owner_segment(owner, ROOT));
    owner_settle(owner);
    owner_restart(owner);
    assert_int_equal(owner_segment(owner, PAGE)->id, 2);
    require_one_of_each_form(owner);
    store_flush_all(owner->store);
    owner_acknowledge(owner);
    owner_crash(owner, false);
    owner_start(owner);
    assert_int_equal(store_live(owner->store), 0);
    owner_destroy(owner);
}

TEST(every_length_and_expiry_reads_back_and_keeps_within_its_bounds) {
    static const size_t lengths[] = {0, 127, 128, 16383, 16384, 2 * MIB - 1, 2 * MIB};
    static const int64_t expiries[] = {0, 127, 128, (INT64_C(1) << 56) - 1, INT64_MAX};
    enum { LENGTHS = COUNT_OF(lengths) };
    char *bytes = allocate(2 * MIB);
    random_bytes(bytes, 2 * MIB, 1);
    for (size_t i = 0; i < (size_t)LENGTHS * LENGTHS; i++) {
        struct owner *owner = owner_create(256 * MIB, DURABILITY_ALWAYS, i);
        struct slice name = {bytes, lengths[i / LENGTHS]}, value = {bytes, lengths[i % LENGTHS]};
        struct record record = {.kind = RECORD_VALUE,
                                .key_length = (uint32_t)name.length,
                                .value_length = (uint32_t)value.length,
                                .expiry = expiries[i % COUNT_OF(expiries)]};
        char entry[MOST_LISTING_BYTES];
        record_measure(&record);
        assert_in_range(record.length + entry_encode(entry, &record, 0), 0,
                        record.size + MOST_UNCOUNTED_BYTES);
        owner_put_record(owner, 0, record, name, value);
        owner_acknowledge(owner);
        owner_crash(owner, true);
        owner_start(owner);
        assert_int_equal(owner->keys[0].expiry, record.expiry);
        assert_int_equal(store_live(owner->store), store_footprint(record.size));
        require_record(owner, 0, name, value);
        owner_destroy(owner);
    }
    free(bytes);
}

TEST(the_longest_marker_is_as_long_as_the_constants_say) {
    struct record marker = {.kind = RECORD_EXPIRY, .target = UINT64_MAX, .expiry = INT64_MAX}, read;
    char bytes[MOST_LISTING_BYTES];
    assert_int_equal(entry_encode(bytes, &marker, 0), MOST_ENTRY_BYTES);
    assert_int_equal(marker_encode(bytes, 0, &marker, 1), MOST_MARKER_BYTES);
    assert_true(record_decode((struct slice){bytes, MOST_MARKER_BYTES}, &read));
    assert_int_equal(read.target, marker.target);
    assert_int_equal(read.expiry, marker.expiry);
}

TEST(an_abandoned_page_is_offered_again_until_compaction_drops_it) {
    struct owner *owner = owner_create(4 * MIB, DURABILITY_ALWAYS, 1);
    put_one_of_each_form(owner);
    owner_forget(owner, ROOT);
    for (unsigned round = 0; round < 2; round++) {
        owner_restart(owner);
        uint64_t live = store_live(owner->store), appended = owner->store->writer.appended;
        store_place place = owner->keys[PAGE].place;
        REQUIRE(place);
        store_abandon(owner->store, PAGE_DATABASE, place);
        owner->keys[PAGE].place = 0;
        assert_int_equal(live - store_live(owner->store), store_footprint(store_place_size(place)));
        assert_int_equal(owner->store->writer.appended, appended);
    }
    owner_condemn(owner, owner_segment(owner, WHOLE));
    owner_settle(owner);
    owner_restart(owner);
    assert_int_equal(owner->keys[PAGE].place, 0);
    owner_destroy(owner);
}

/* Their summary entries are larger than their footprints allow for. */
TEST(compaction_does_not_take_a_segment_of_live_roots_for_garbage) {
    struct owner *owner = owner_create(2 * MIB, DURABILITY_WRITEBACK, 1);
    for (uint32_t key = 0; store_wait_for_room(owner->store, KIB) == STORE_ROOM; key++)
        owner_put_record(owner, key, (struct record){.form = FORM_ROOT, .expiry = INT64_MAX},
                         slice_of(text_of("%u", key).data), (struct slice){root_value, ROOT_BYTES});
    owner_restart(owner);
    assert_int_equal(store_wait_for_room(owner->store, 100 * KIB), STORE_FULL);
    assert_in_range(owner->store->disk.stats.compactions, 0, 1);
    owner_destroy(owner);
}

/* --- The offline check ------------------------------------------------------------------------ */

enum {
    VALUE_KEYS = 100
}; /* value N has its root in key N * VALUE_KEYS, and its pages after that */

static void put_large(struct owner *owner, const char *name, uint32_t id, uint32_t pages,
                      uint32_t written) {
    char root[ROOT_BYTES] = {0}, key[FINGERPRINT_BYTES];
    store_le(root, id, 8);
    store_le(root + 20, pages, 4);
    owner_put_record(owner, id * VALUE_KEYS, (struct record){.database = 2, .form = FORM_ROOT},
                     slice_of(name), (struct slice){root, sizeof root});
    for (uint32_t page = 0; page < written; page++) {
        fingerprint_encode(key, page_fingerprint(store_secret(owner->store), id, page * 1000));
        owner_put_record(owner, id * VALUE_KEYS + 1 + page,
                         (struct record){.database = PAGE_DATABASE, .form = FORM_PAGE},
                         (struct slice){key, sizeof key}, slice_of("bytes of a page"));
    }
}

static void collect_line(void *context, enum report_level level, const char *line) {
    (void)level;
    struct text *lines = context;
    *lines = text_of("%s%s\n", lines->data, line);
}

static struct store_verdict verify(struct owner *owner, struct text *lines) {
    struct store_verdict verdict;
    *lines = (struct text){0};
    REQUIRE(store_verify(&owner->disk->io,
                         &(struct reporter){.context = lines, .write = collect_line}, &verdict,
                         &owner->failure));
    return verdict;
}

TEST(a_check_counts_live_roots_and_pages_and_names_incomplete_values) {
    struct owner *owner = owner_create(4 * MIB, DURABILITY_WRITEBACK, 1);
    put_large(owner, "flushed", 1, 4, 4);
    store_flush_all(owner->store);
    for (uint32_t key = 0; key < OWNER_KEYS; key++) owner->keys[key].place = 0;
    put_large(owner, "whole", 2, 90, 90);
    put_large(owner, "whole", 2, 90, 90);
    put_large(owner, "torn\n", 3, 5, 3);
    put_large(owner, "deleted", 4, 2, 2);
    owner_settle(owner);
    owner_forget(owner, 4 * VALUE_KEYS); /* which only the journal will have */
    owner_acknowledge(owner);
    owner_crash(owner, false);
    struct text lines;
    struct store_verdict verdict = verify(owner, &lines);
    assert_int_equal(verdict.damaged, 0);
    assert_int_equal(verdict.roots, 2);
    assert_int_equal(verdict.pages, 95);
    assert_int_equal(verdict.rootless_pages, 2);
    assert_int_equal(verdict.incomplete_values, 1);
    REQUIRE_CONTAINS(lines.data, "key 'torn\\x0a' in database 2 has 3 of its 5 pages");
    owner_destroy(owner);
}

TEST(a_check_leaves_out_a_group_that_was_never_committed) {
    struct owner *owner = owner_create(4 * MIB, DURABILITY_ALWAYS, 1);
    put_large(owner, "whole", 1, 3, 3);
    owner_acknowledge(owner);
    put_large(owner, "whole", 1, 4, 2);
    (void)writer_want(&owner->store->writer, true);
    while (owner->disk->submitted) (void)owner->disk->io.poll(&owner->disk->io, true);
    owner_crash(owner, false);
    struct text lines;
    struct store_verdict verdict = verify(owner, &lines);
    assert_int_equal(verdict.records, 11);
    assert_int_equal(verdict.pages, 3);
    assert_int_equal(verdict.incomplete_values, 0);
    owner_destroy(owner);
}

TEST(a_check_says_that_a_damaged_page_loses_its_whole_value) {
    struct owner *owner = owner_create(4 * MIB, DURABILITY_WRITEBACK, 1);
    put_large(owner, "hit", 1, 3, 3);
    put_large(owner, "spared", 2, 3, 3);
    size_t at = place_offset(owner->keys[VALUE_KEYS + 2].place) + 20;
    owner_stop(owner);
    fake_disk_find(owner->disk, segment_name(1).text)->bytes[at] ^= 1;
    struct text lines;
    struct store_verdict verdict = verify(owner, &lines);
    assert_int_equal(verdict.damaged, 1);
    assert_int_equal(verdict.lost_values, 1);
    REQUIRE_CONTAINS(lines.data,
                     "key 'hit' in database 2 has a damaged page, so its whole value is lost");
    owner_destroy(owner);
}

/* --- Damage and newer builds ------------------------------------------------------------------ */

TEST(any_one_wrong_byte_of_an_unsealed_segment_costs_at_most_the_record_that_it_is_in) {
    for (size_t at = 0, end = 1; at < end; at++) {
        for (unsigned bit = 0; bit < 8; bit++) {
            if (at < SEGMENT_HEADER_BYTES && bit != at % 8) continue;
            struct owner *owner = owner_create(MIB, DURABILITY_ALWAYS, at);
            owner_put(owner, WHOLE + 1, 10, 0);
            put_one_of_each_form(owner);
            owner_forget(owner, WHOLE + 1);
            owner_set_expiry(owner, WHOLE, 9);
            (void)store_commit(owner->store);
            end = owner->store->writer.mark.offset;
            owner_settle(owner);
            owner_crash(owner, false);
            char *byte = fake_disk_find(owner->disk, segment_name(1).text)->bytes + at;
            *byte = (char)(*byte ^ 1 << bit);
            owner_start(owner);
            const struct owned_key *keys = owner->keys;
            assert_in_range(!keys[ROOT].place + !keys[PAGE].place + !keys[WHOLE].place, 0, 1);
            assert_int_equal(keys[WHOLE + 1].place, 0);
            if (keys[WHOLE].place) assert_int_equal(keys[WHOLE].expiry, 9);
            owner_destroy(owner);
        }
    }
}

static void require_refusal(struct owner *owner) {
    struct store_verdict verdict;
    assert_false(store_verify(&owner->disk->io, &(struct reporter){0}, &verdict, &owner->failure));
    REQUIRE_CONTAINS(owner->failure.text, "only a newer framecache");
    size_t size = fake_disk_find(owner->disk, segment_name(1).text)->size;
    assert_false(owner_try_start(owner));
    REQUIRE_CONTAINS(owner->failure.text, "only a newer framecache");
    assert_int_equal(fake_disk_find(owner->disk, segment_name(1).text)->size, size);
    owner_destroy(owner);
}

TEST(a_reserved_type_is_refused_whether_or_not_its_segment_is_sealed) {
    for (uint8_t type = NEWEST_TYPE + 1; type < 8; type++) {
        struct owner *owner = owner_create(MIB, DURABILITY_WRITEBACK, 1);
        owner_put_record(owner, 0, (struct record){.type = type}, slice_of("a"), slice_of("b"));
        owner_settle(owner);
        if (type % 2)
            owner_crash(owner, false);
        else
            owner_stop(owner);
        require_refusal(owner);
    }
}

TEST(so_are_a_compressed_value_and_a_use_count) {
    static const struct {
        size_t at;
        unsigned bit;
    } cases[] = {{1, 0x08}, {2, 0x40}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct owner *owner = owner_create(MIB, DURABILITY_WRITEBACK, 1);
        put_one_of_each_form(owner);
        log_seal(&owner->store->log);
        size_t length = owner_segment(owner, ROOT)->summary_length;
        owner_stop(owner);
        struct fake_file *file = fake_disk_find(owner->disk, segment_name(1).text);
        char *summary = file->bytes + file->size - length;
        char *byte = summary + 3 + cases[i].at; /* after the gap that the header makes */
        *byte = (char)((unsigned char)*byte ^ cases[i].bit);
        format_end_in_checksum(format_seed(&owner->options.secret), summary, length);
        require_refusal(owner);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(forms_come_back_from_a_scan_from_a_summary_and_from_copies),
        cmocka_unit_test(every_length_and_expiry_reads_back_and_keeps_within_its_bounds),
        cmocka_unit_test(the_longest_marker_is_as_long_as_the_constants_say),
        cmocka_unit_test(an_abandoned_page_is_offered_again_until_compaction_drops_it),
        cmocka_unit_test(compaction_does_not_take_a_segment_of_live_roots_for_garbage),
        cmocka_unit_test(a_check_counts_live_roots_and_pages_and_names_incomplete_values),
        cmocka_unit_test(a_check_leaves_out_a_group_that_was_never_committed),
        cmocka_unit_test(a_check_says_that_a_damaged_page_loses_its_whole_value),
        cmocka_unit_test(
            any_one_wrong_byte_of_an_unsealed_segment_costs_at_most_the_record_that_it_is_in),
        cmocka_unit_test(a_reserved_type_is_refused_whether_or_not_its_segment_is_sealed),
        cmocka_unit_test(so_are_a_compressed_value_and_a_use_count),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
