/* What paged values do over several turns of the loop: slices, eviction and reclaiming. */
#include "core/pager/state.h"
#include "tests/simulation/console.h"

struct bench {
    struct rig rig;
    struct console *console, *other;
};

static void start(struct bench *self, uint64_t maxmemory, uint64_t maxdisk, const char *policy) {
    rig_init(&self->rig, maxdisk, 1);
    self->rig.options.max_memory = maxmemory;
    self->rig.options.policy = policy_find(slice_of(policy));
    rig_start(&self->rig);
    self->console = console_open(&self->rig);
    self->other = console_open(&self->rig);
}

static void finish(struct bench *self) {
    console_close(self->console);
    console_close(self->other);
    rig_release(&self->rig);
}

static uint64_t pages(const struct bench *self) {
    return page_table_totals(pager_table(self->rig.pager), PAGE_DATABASE)->keys;
}

static void set(struct console *console, const char *key, size_t length, uint64_t seed) {
    char *value = allocate(length);
    random_bytes(value, length, seed);
    const redisReply *reply = console_run(console, "SET %s %b", key, value, length);
    assert_string_equal(reply->str, "OK");
    free(value);
}

static void require_value(struct console *console, const char *key, size_t length, uint64_t seed) {
    const redisReply *reply = console_run(console, "GET %s", key);
    assert_int_equal(reply->type, REDIS_REPLY_STRING);
    assert_true(
        value_is(&(struct pager_value){(size_t)reply->len, .data = reply->str}, length, seed));
}

/* Gives the first client one turn. False once its command has run. */
static bool take_turn(struct bench *self) {
    struct console *console = self->console;
    rig_await(&self->rig, &console->client.waiter);
    pipeline_run(&console->pipeline, &console->server, &console->client);
    return buffer_length(&console->client.input) > 0;
}

static void require_reply(struct bench *self, const char *expected) {
    struct buffer *replies = &self->console->client.reply.buffer;
    struct slice bytes = buffer_bytes(replies);
    REQUIRE_THAT(slices_equal(bytes, slice_of(expected)), "the reply is %.*s", (int)bytes.length,
                 bytes.data);
    buffer_consume(replies, bytes.length);
}

TEST(a_long_set_is_built_in_slices_that_nobody_sees) {
    enum { LENGTH = 12 * MIB };
    struct bench self;
    start(&self, 4 * MIB, 64 * MIB, "sieve");
    set(self.other, "k", 10, 1);
    struct buffer *input = &self.console->client.input;
    buffer_printf(input, "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$%d\r\n", LENGTH);
    random_bytes(buffer_reserve(input, LENGTH), LENGTH, 2);
    input->end += LENGTH;
    buffer_append_text(input, "\r\n");
    for (uint64_t before = 0; take_turn(&self); before = pages(&self)) {
        assert_in_range(pages(&self) - before, 0, MIB / (4 * KIB));
        require_value(self.other, "k", 10, 1);
    }
    require_reply(&self, "+OK\r\n");
    require_value(self.other, "k", LENGTH, 2);
    finish(&self);
}

TEST(a_copy_has_the_value_of_the_moment_that_it_ends) {
    enum { LENGTH = 6 * MIB };
    for (unsigned edits = 0; edits < 2; edits++) {
        struct bench self;
        start(&self, 4 * MIB, 64 * MIB, "sieve");
        set(self.other, "from", LENGTH, 1);
        buffer_append_text(&self.console->client.input, "COPY from to\r\n");
        unsigned turns = 0;
        for (; take_turn(&self); turns++) {
            assert_int_equal(console_run(self.other, "EXISTS to")->integer, 0);
            if (edits && turns == 6) (void)console_run(self.other, "SETRANGE from 0 changed");
        }
        assert_in_range(turns, 6, 100);
        require_reply(&self, ":1\r\n");
        if (edits)
            assert_string_equal(console_run(self.other, "GETRANGE to 0 6")->str, "changed");
        else
            require_value(self.other, "to", LENGTH, 1);
        rig_settle(&self.rig);
        assert_int_equal(pages(&self), 2 * LENGTH / (4 * KIB));
        finish(&self);
    }
}

TEST(a_deleted_value_is_freed_in_steps_without_tombstones) {
    struct bench self;
    start(&self, 4 * MIB, 128 * MIB, "sieve");
    set(self.console, "k", 40 * MIB, 1);
    assert_true(pager_save(self.rig.pager));
    uint64_t written = rig_stats(&self.rig).disk.written_bytes, all = pages(&self);
    assert_int_equal(console_run(self.console, "DEL k")->integer, 1);
    assert_int_equal(pages(&self), all);
    (void)rig_turn(&self.rig);
    assert_in_range(pages(&self), all / 2, all - 1);
    rig_advance(&self.rig, 2000);
    assert_int_equal(pages(&self), 0);
    assert_int_equal(rig_stats(&self.rig).disk.live_bytes, 0);
    assert_in_range(rig_stats(&self.rig).disk.written_bytes - written, 1, 256 * KIB);
    finish(&self);
}

TEST(a_value_in_use_is_not_evicted_for_its_cold_pages) {
    static const uint64_t disks[] = {0, 8 * MIB, 32 * MIB};
    for (size_t i = 0; i < COUNT_OF(disks); i++) {
        struct bench self;
        start(&self, disks[i] == 32 * MIB ? 4 * MIB : 16 * MIB, disks[i], "lru");
        set(self.console, "used", 3 * MIB, 1);
        set(self.console, "unused", MIB, 2);
        for (unsigned key = 0; key < 20000; key++) {
            set(self.console, text_of("%u", key).data, 3000, key);
            if (key % 20 == 0) (void)console_run(self.console, "GETBIT used 5");
            (void)rig_turn(&self.rig);
        }
        require_value(self.console, "used", 3 * MIB, 1);
        assert_int_equal(console_run(self.console, "EXISTS unused")->integer, 0);
        finish(&self);
    }
}

/* The pool is larger than the store, so by the pool's measure every value is in use. */
TEST(the_collections_that_were_used_last_outlive_others_that_are_resident) {
    enum { USED = 14, RECENT = 3, KEYS = 60, ITEMS = 100 };
    static const char item[2000];
    struct bench self;
    start(&self, 32 * MIB, 8 * MIB, "lru");
    for (unsigned key = 0; key < KEYS; key++) {
        for (unsigned i = 0; i < ITEMS; i++)
            (void)console_run(self.console, "RPUSH %u %b", key, item, sizeof item);
        assert_true(pager_save(self.rig.pager));
        for (unsigned used = 0; used < min_u64(key, USED); used++)
            REQUIRE_THAT(console_run(self.console, "LINDEX %u 0", used)->len,
                         "list %u has been evicted for list %u", used, key);
        for (unsigned recent = (unsigned)excess_u64(key, RECENT); recent < key; recent++)
            REQUIRE_THAT(console_run(self.console, "EXISTS %u", recent)->integer,
                         "list %u has been evicted for list %u", recent, key);
    }
    assert_in_range(rig_stats(&self.rig).keys_evicted, KEYS / 4, KEYS);
    finish(&self);
}

TEST(a_store_that_is_full_of_values_in_use_still_takes_more) {
    enum { KEYS = 40, LENGTH = 600 * KIB };
    struct bench self;
    start(&self, 4 * MIB, 8 * MIB, "lfu");
    for (unsigned key = 0; key < KEYS; key++) {
        set(self.console, text_of("%u", key).data, LENGTH, key);
        for (unsigned used = 0; used <= key; used++)
            (void)console_run(self.console, "GETBIT %u 0", used);
    }
    assert_in_range(rig_stats(&self.rig).keys, 8, 12);
    require_value(self.console, "39", LENGTH, 39);
    finish(&self);
}

/* Older formats stored every value so. */
TEST(a_long_value_that_is_one_object_gets_pages_at_its_first_edit) {
    struct bench self;
    start(&self, 4 * MIB, 64 * MIB, "sieve");
    assert_int_equal(rig_set(&self.rig, "k", 3 * MIB, 1), PAGER_OK);
    rig_page_out(&self.rig, "k");
    assert_int_equal(pages(&self), 0);
    assert_int_equal(console_run(self.console, "APPEND k tail")->integer, 3 * MIB + 4);
    assert_int_equal(pages(&self), 3 * MIB / (4 * KIB) + 1);
    const redisReply *reply = console_run(self.console, "GET k");
    assert_true(value_is(&(struct pager_value){3 * MIB, .data = reply->str}, 3 * MIB, 1));
    assert_string_equal(reply->str + 3 * MIB, "tail");
    finish(&self);
}

TEST(values_in_use_outlast_colder_ones_when_the_pool_is_larger_than_the_store) {
    enum { VALUES = 120, HOT = 12 };
    for (unsigned saves = 0; saves < 2; saves++) {
        struct bench self;
        start(&self, 32 * MIB, 8 * MIB, "lru");
        for (unsigned i = 0; i < VALUES; i++) {
            set(self.console, text_of("%u", i).data, 200 * KIB, i);
            if (saves) assert_true(pager_save(self.rig.pager));
            for (unsigned hot = 0; hot < min_u64(HOT, i); hot++) {
                (void)console_run(self.console, "GETBIT %u 0", hot);
                REQUIRE_THAT(console_run(self.console, "EXISTS %u", hot)->integer == 1,
                             "value %u is gone after %u SETs", hot, i + 1);
            }
        }
        assert_in_range(console_run(self.console, "DBSIZE")->integer, HOT, VALUES / 2);
        finish(&self);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_long_set_is_built_in_slices_that_nobody_sees),
        cmocka_unit_test(a_copy_has_the_value_of_the_moment_that_it_ends),
        cmocka_unit_test(a_deleted_value_is_freed_in_steps_without_tombstones),
        cmocka_unit_test(a_value_in_use_is_not_evicted_for_its_cold_pages),
        cmocka_unit_test(the_collections_that_were_used_last_outlive_others_that_are_resident),
        cmocka_unit_test(a_store_that_is_full_of_values_in_use_still_takes_more),
        cmocka_unit_test(a_long_value_that_is_one_object_gets_pages_at_its_first_edit),
        cmocka_unit_test(values_in_use_outlast_colder_ones_when_the_pool_is_larger_than_the_store),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
