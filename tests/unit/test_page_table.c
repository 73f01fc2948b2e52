#include "tests/support/test.h"

#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "core/size_code.h"
#include "core/table/page_table.h"
#include "core/table/tag_match.h"

enum { LARGE_TABLE = 100000 }; /* keys; the bounds on a key's cost hold from here */

/* Times from 2027 on, a minute apart. */
static int64_t expiry_for(uint64_t number) {
    return 1800000000000 + (int64_t)number * 60000;
}

static struct fingerprint fingerprint_for(uint64_t number) {
    uint64_t high = random_next(&number);
    return (struct fingerprint){high, (uint16_t)random_next(&number)};
}

static struct entry *insert(struct page_table *table, uint64_t number) {
    struct entry *entry = page_table_insert(table, 0, fingerprint_for(number));
    REQUIRE(entry);
    entry_set_where(entry, number % 2, number);
    return entry;
}

static struct entry *find(const struct page_table *table, uint64_t number) {
    struct fingerprint fingerprint = fingerprint_for(number);
    struct entry *entry = page_table_find(table, 0, fingerprint);
    struct probe probe;
    probe_start(&probe, table, 0, fingerprint);
    probe_narrow(&probe, table, fingerprint);
    REQUIRE(probe_finish(&probe, table, 0, fingerprint) == entry);
    REQUIRE(!entry || (entry->where == number && entry->present == number % 2));
    REQUIRE(!entry || entry_where(entry) == number);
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

static void fill_within(struct page_table *table, uint64_t keys, bool expire,
                        size_t bytes_per_key) {
    for (uint64_t i = 0; i < keys; i++) {
        page_table_set_expiry(table, insert(table, i), expire ? expiry_for(i) : 0);
        REQUIRE(i < LARGE_TABLE || page_table_memory(table) <= bytes_per_key * (i + 1));
    }
}

TEST(a_key_costs_at_most_22_bytes_at_every_size) {
    struct page_table *table = page_table_create();
    fill_within(table, 2000000, false, TABLE_BYTES_WITHOUT_EXPIRY);
    page_table_clear(table);
    assert_int_equal(page_table_memory(table), 0);
    page_table_destroy(table);
}

TEST(a_key_with_an_expiry_costs_at_most_28_bytes_as_the_table_grows_and_shrinks) {
    enum { KEYS = 2000000 };
    struct page_table *table = page_table_create();
    fill_within(table, KEYS, true, TABLE_BYTES_PER_KEY);
    for (uint64_t kept = KEYS; kept >= LARGE_TABLE; kept = kept * 3 / 4) {
        expire_before(table, expiry_for(KEYS - kept));
        assert_int_equal(page_table_totals(table, 0)->expiring, kept);
        assert_in_range(page_table_memory(table), 1, TABLE_BYTES_PER_KEY * kept);
    }
    uint64_t expired = KEYS - page_table_keys(table);
    for (uint64_t i = 0; i < KEYS; i++) {
        const struct entry *entry = find(table, i);
        REQUIRE(i < expired ? !entry : entry && page_table_expiry(table, entry) == expiry_for(i));
    }
    expire_before(table, INT64_MAX);
    assert_int_equal(page_table_parts(table), 1);
    assert_in_range(page_table_memory(table), 0, 5000);
    page_table_destroy(table);
}

TEST(expiries_take_memory_only_while_there_are_some) {
    enum { KEYS = 20000 };
    struct page_table *table = page_table_create();
    for (uint64_t i = 0; i < KEYS; i++) insert(table, i);
    size_t without = page_table_memory(table);
    uint64_t version = page_table_version(table);
    page_table_set_expiry(table, find(table, 0), expiry_for(0));
    assert_in_range(page_table_memory(table) - without, 1, 1300);
    for (uint64_t i = 1; i < KEYS; i++) page_table_set_expiry(table, find(table, i), expiry_for(i));
    for (uint64_t i = 0; i < KEYS; i++) page_table_set_expiry(table, find(table, i), 0);
    assert_int_equal(page_table_memory(table), without);
    assert_int_equal(page_table_version(table), version);
    page_table_destroy(table);
}

static int64_t any_expiry(uint64_t *random) {
    static const int64_t edges[] = {0, 0, 1, INT64_MAX};
    if (random_below(random, 50)) return expiry_for(random_below(random, 1000000));
    if (random_below(random, 2)) return edges[random_below(random, COUNT_OF(edges))];
    return (int64_t)(random_next(random) >> (1 + random_below(random, 63)));
}

TEST(every_expiry_reads_back_exactly_while_entries_move) {
    enum { KEYS = 40000, ROUNDS = 8 };
    static int64_t expected[KEYS];
    struct page_table *table = page_table_create();
    uint64_t random = 1;
    for (unsigned round = 0; round < ROUNDS; round++) {
        for (uint64_t i = 0; i < KEYS; i++) {
            struct entry *entry = find(table, i);
            REQUIRE(!entry || page_table_expiry(table, entry) == expected[i]);
            REQUIRE(!entry || entry->type == i % 8);
            if (round % 2 && random_below(&random, 8)) {
                page_table_remove(table, entry);
            } else if (!entry || random_below(&random, 2)) {
                if (!entry) entry = insert(table, i);
                entry->type = i & 7;
                page_table_set_expiry(table, entry, expected[i] = any_expiry(&random));
            }
        }
        expire_before(table, 0);
    }
    page_table_destroy(table);
}

/* Runs in a process of its own, which may map no more memory once it has the promise. */
static bool promise_is_kept(uint64_t held, uint64_t count, uint64_t detach_every) {
    struct page_table *table = page_table_create();
    for (uint64_t i = 0; i < held; i++) insert(table, i);
    page_table_grow_fast_below(table, SIZE_MAX);
    size_t memory = page_table_memory(table);
    if (!page_table_reserve(table, count) || page_table_memory(table) != memory) return false;
    struct rlimit limit, none = {0, RLIM_INFINITY};
    if (getrlimit(RLIMIT_AS, &limit) != 0) return false;
    none.rlim_max = limit.rlim_max;
    if (setrlimit(RLIMIT_AS, &none) != 0) return false;
    for (uint64_t i = 1; i <= count; i++) {
        unsigned database = i % 4 ? 0 : (unsigned)(i % TABLE_DATABASES);
        struct entry *entry = page_table_insert(table, database, fingerprint_for(held + i));
        if (!entry) return false;
        page_table_set_expiry(table, entry, i % 2 ? INT64_MAX : 1);
        if (i % detach_every == 0) page_table_detach(table, database);
        if (i == count / 10 && !held) page_table_clear(table);
    }
    return true;
}

TEST(reserved_insertions_need_no_more_address_space) {
    static const uint64_t cases[][3] = {
        {0, 300000, UINT64_MAX}, {0, 3000, 1}, {400000, 60000, UINT64_MAX}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        pid_t child = fork();
        if (child == 0) _exit(!promise_is_kept(cases[i][0], cases[i][1], cases[i][2]));
        int status;
        assert_int_equal(waitpid(child, &status, 0), child);
        assert_int_equal(status, 0);
    }
}

TEST(an_impossible_reservation_is_refused) {
    struct page_table *table = page_table_create();
    assert_false(page_table_reserve(table, UINT64_MAX));
    assert_true(page_table_reserve(table, 1));
    page_table_destroy(table);
}

TEST(churn_neither_grows_the_table_nor_loses_keys) {
    enum { KEYS = 50000 };
    struct page_table *table = page_table_create();
    for (uint64_t i = 0; i < 30 * KEYS; i++) {
        insert(table, i);
        if (i >= KEYS) page_table_remove(table, find(table, i - KEYS));
    }
    assert_in_range(page_table_memory(table), 1, (TABLE_BYTES_WITHOUT_EXPIRY + 1) * KEYS);
    for (uint64_t i = 28 * KEYS; i < 30 * KEYS; i++) REQUIRE(!find(table, i) == (i < 29 * KEYS));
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
    for (unsigned database = 0; database < TABLE_DATABASES; database++) {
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
        cmocka_unit_test(a_key_costs_at_most_22_bytes_at_every_size),
        cmocka_unit_test(
            a_key_with_an_expiry_costs_at_most_28_bytes_as_the_table_grows_and_shrinks),
        cmocka_unit_test(expiries_take_memory_only_while_there_are_some),
        cmocka_unit_test(every_expiry_reads_back_exactly_while_entries_move),
        cmocka_unit_test(reserved_insertions_need_no_more_address_space),
        cmocka_unit_test(an_impossible_reservation_is_refused),
        cmocka_unit_test(churn_neither_grows_the_table_nor_loses_keys),
        cmocka_unit_test(a_detached_database_is_empty_at_once_and_is_freed_in_small_steps),
        cmocka_unit_test(all_80_bits_and_the_database_tell_keys_apart),
        cmocka_unit_test(tag_matching_agrees_in_every_version),
        cmocka_unit_test(a_size_code_rounds_up_by_less_than_a_128th),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
