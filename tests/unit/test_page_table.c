#include "tests/support/test.h"

#include "core/size_code.h"
#include "core/table/page_table.h"
#include "core/table/tag_match.h"

static struct fingerprint fingerprint_for(uint64_t number) {
    uint64_t high = random_next(&number);
    return (struct fingerprint){high, (uint16_t)random_next(&number)};
}

static struct entry *insert(struct page_table *table, uint64_t number) {
    struct entry *entry = page_table_insert(table, 0, fingerprint_for(number));
    REQUIRE(entry);
    entry->where = number & UINT32_MAX;
    return entry;
}

static struct entry *find(const struct page_table *table, uint64_t number) {
    struct fingerprint fingerprint = fingerprint_for(number);
    struct entry *entry = page_table_find(table, 0, fingerprint);
    struct probe probe;
    probe_start(&probe, table, 0, fingerprint);
    probe_narrow(&probe, table, fingerprint);
    REQUIRE(probe_finish(&probe, table, 0, fingerprint) == entry);
    REQUIRE(!entry || entry->where == number);
    return entry;
}

static bool remove_entry(void *table, struct entry *entry) {
    page_table_remove(table, entry);
    return true;
}

static void expire_before(struct page_table *table, int64_t now) {
    struct table_cursor cursor = {0};
    while (page_table_sweep(table, &cursor, now, remove_entry, table) != SWEEP_WRAPPED) continue;
}

TEST(a_key_costs_at_most_32_bytes_at_every_size) {
    enum { KEYS = 2000000, SMALL = 5000 };
    struct page_table *table = page_table_create();
    for (uint64_t i = 0; i < KEYS; i++) {
        page_table_set_expiry(table, insert(table, i), i % 2 ? 1000 : 0);
        REQUIRE(i < SMALL ||
                page_table_memory(table) <= TABLE_BYTES_PER_KEY * page_table_keys(table));
    }
    expire_before(table, 1000);
    assert_int_equal(page_table_totals(table, 0)->expiring, KEYS / 2);
    expire_before(table, 1001);
    assert_int_equal(page_table_keys(table), KEYS / 2);
    assert_true(page_table_memory(table) <= 33 * page_table_keys(table));
    for (uint64_t i = 0; i < KEYS; i++) REQUIRE((find(table, i) == NULL) == (i % 2 == 1));
    page_table_clear(table);
    assert_int_equal(page_table_memory(table), 0);
    page_table_destroy(table);
}

TEST(churn_neither_grows_the_table_nor_loses_keys) {
    enum { KEYS = 50000 };
    struct page_table *table = page_table_create();
    for (uint64_t i = 0; i < 30 * KEYS; i++) {
        insert(table, i);
        if (i >= KEYS) page_table_remove(table, find(table, i - KEYS));
    }
    assert_true(page_table_memory(table) <= 33 * page_table_keys(table));
    for (uint64_t i = 28 * KEYS; i < 30 * KEYS; i++) REQUIRE(!find(table, i) == (i < 29 * KEYS));
    page_table_destroy(table);
}

TEST(withdrawn_entries_leave_room_for_themselves) {
    enum { KEPT = 20000, MORE = 30000 };
    struct page_table *table = page_table_create();
    for (uint64_t i = 0; i < KEPT + MORE; i++) insert(table, i);
    for (uint64_t i = KEPT; i < KEPT + MORE; i++) page_table_withdraw(table, find(table, i));
    assert_int_equal(page_table_keys(table), KEPT);
    for (uint64_t i = KEPT; i < KEPT + MORE; i++) {
        uint64_t version = page_table_version(table);
        REQUIRE(page_table_make_room(table, 0, fingerprint_for(i)));
        assert_int_equal(page_table_version(table), version);
        insert(table, i);
    }
    page_table_destroy(table);
}

static bool count_entry(void *count, struct entry *entry) {
    (void)entry;
    ++*(uint64_t *)count;
    return true;
}

TEST(a_detached_database_is_empty_at_once_and_is_freed_in_small_steps) {
    enum { OLD = 50000, NEW = 20000 };
    struct page_table *table = page_table_create();
    for (uint64_t i = 0; i < OLD; i++) insert(table, i);
    page_table_detach(table, 0);
    assert_int_equal(page_table_keys(table), 0);
    assert_null(find(table, 0));

    uint64_t released = 0, inserted = 0;
    while (page_table_has_detached(table)) {
        uint64_t before = released;
        page_table_release_detached(table, count_entry, &released);
        assert_in_range(released - before, 1, 256);
        for (unsigned i = 0; i < 100 && inserted < NEW; i++) insert(table, inserted++);
    }
    assert_int_equal(released, OLD);
    for (uint64_t i = 0; i < OLD; i++) REQUIRE((find(table, i) != NULL) == (i < NEW));
    assert_in_range(page_table_memory(table), 1, TABLE_BYTES_PER_KEY * NEW);
    page_table_destroy(table);
}

TEST(all_80_bits_and_the_database_tell_keys_apart) {
    static const uint16_t lows[] = {0, 1, 0x100, 0x101, 0xFF00, 0xFFFF};
    struct page_table *table = page_table_create();
    for (unsigned database = 0; database < DATABASE_COUNT; database++) {
        for (size_t i = 0; i < COUNT_OF(lows); i++) {
            struct fingerprint fingerprint = {42, lows[i]};
            assert_null(page_table_find(table, database, fingerprint));
            const struct entry *entry = page_table_insert(table, database, fingerprint);
            assert_int_equal(page_table_fingerprint(table, entry).low, lows[i]);
            assert_int_equal(page_table_database(table, entry), database);
        }
    }
    page_table_destroy(table);
}

TEST(tag_matching_agrees_in_every_version) {
    uint64_t random = 1;
    for (unsigned round = 0; round < 100000; round++) {
        uint8_t tags[16], tag = (uint8_t)random_next(&random);
        uint32_t expected = 0;
        for (unsigned i = 0; i < 16; i++) {
            tags[i] = (uint8_t)(tag ^ 1U << random_below(&random, 12));
            expected |= (uint32_t)(tags[i] == tag) << i;
        }
        REQUIRE(tag_match(tags, tag) == expected && tag_match_portable(tags, tag) == expected);
    }
}

TEST(a_size_code_rounds_up_by_less_than_a_128th) {
    for (uint64_t size = 0; size < 4 * (uint64_t)GIB; size += 1 + size / 1000) {
        uint32_t code = size_code_encode(size);
        uint64_t decoded = size_code_decode(code);
        REQUIRE(code < 1U << SIZE_CODE_BITS && size_code_encode(decoded) == code);
        REQUIRE(decoded >= size && decoded <= size + size / 128);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_key_costs_at_most_32_bytes_at_every_size),
        cmocka_unit_test(churn_neither_grows_the_table_nor_loses_keys),
        cmocka_unit_test(withdrawn_entries_leave_room_for_themselves),
        cmocka_unit_test(a_detached_database_is_empty_at_once_and_is_freed_in_small_steps),
        cmocka_unit_test(all_80_bits_and_the_database_tell_keys_apart),
        cmocka_unit_test(tag_matching_agrees_in_every_version),
        cmocka_unit_test(a_size_code_rounds_up_by_less_than_a_128th),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
