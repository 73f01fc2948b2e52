/* Collections that are made of pages, as a client sees them: that one is whole or absent, that it
 * can outgrow RAM, and what its commands cost in reads and writes. */
#include <inttypes.h>

#include "tests/support/cache.h"

#ifdef FRAMECACHE_SANITIZED
enum { SANITIZED = true }; /* it holds on to freed memory */
#else
enum { SANITIZED = false };
#endif

enum { ITEM_BYTES = 100, BATCH = 500 };

/* Item n is n in ITEM_BYTES digits. A hash gives it the value n, and a sorted set the score n. The
 * formats take a key, and those that say so an item's text or its number. */
static const struct type {
    const char *name, *add, *count;
    const char *look_up, *found; /* of a text, or in a list of a number */
    const char *edit, *edited;   /* of a text or a number likewise; it adds or changes one item */
} types[] = {
    {"hash", "HSET", "HLEN %s", "HEXISTS %s %s", "1", "HSET %s %sx new", "1"},
    {"set", "SADD", "SCARD %s", "SISMEMBER %s %s", "1", "SADD %s %sx", "1"},
    {"zset", "ZADD", "ZCARD %s", "ZSCORE %s %s", "\"*", "ZADD %s CH 0.5 %s", "1"},
    {"list", "RPUSH", "LLEN %s", "LINDEX %s %s", "\"0*", "LSET %s %s new", "OK"},
};

static const struct type *const hash = &types[0], *const sorted_set = &types[2],
                                *const list = &types[3];

#define EACH_TYPE(type)                                                                            \
    for (const struct type *(type) = types; (type) < types + COUNT_OF(types); (type)++)

static struct text item(unsigned number) {
    return text_of("%0*u", ITEM_BYTES, number);
}

static struct text argument_for(const struct type *type, unsigned number) {
    return type == list ? text_of("%u", number) : item(number);
}

static uint64_t integer_reply(redisContext *redis) {
    redisReply *reply = redis_reply(redis);
    REQUIRE_THAT(reply->type == REDIS_REPLY_INTEGER, "a reply of type %d: %s", reply->type,
                 reply->str);
    uint64_t integer = (uint64_t)reply->integer;
    freeReplyObject(reply);
    return integer;
}

static uint64_t count_of(redisContext *redis, const struct type *type, const char *key) {
    QUEUE(redis, type->count, key);
    return integer_reply(redis);
}

static void add_batch(redisContext *redis, const struct type *type, const char *key, unsigned first,
                      unsigned end) {
    static struct text texts[2 * BATCH];
    const char *words[2 + 2 * BATCH] = {type->add, key};
    size_t count = 0;
    for (unsigned number = first; number < end; number++) {
        if (type == sorted_set) texts[count++] = text_of("%u", number);
        texts[count++] = item(number);
        if (type == hash) texts[count++] = text_of("%u", number);
    }
    for (size_t i = 0; i < count; i++) words[2 + i] = texts[i].data;
    REQUIRE(redisAppendCommandArgv(redis, (int)(2 + count), words, NULL) == REDIS_OK);
    assert_in_range(integer_reply(redis), end - first, end);
}

/* Adds the items from `first` to before `end`. */
static void add_items(redisContext *redis, const struct type *type, const char *key, unsigned first,
                      unsigned end) {
    for (; first < end; first += BATCH)
        add_batch(redis, type, key, first, (unsigned)min_u64(first + BATCH, end));
}

static void look_up(redisContext *redis, const struct type *type, const char *key,
                    unsigned number) {
    redis_expect(redis, type->found, type->look_up, key, argument_for(type, number).data);
}

/* Marks the items of one part of a collection in `seen`. A list's part starts at `first`. */
static void check_part(const struct type *type, const redisReply *part, unsigned first, bool *seen,
                       unsigned count) {
    size_t width = type == hash || type == sorted_set ? 2 : 1;
    for (size_t i = 0; i < part->elements; i += width) {
        unsigned number = (unsigned)strtoul(part->element[i]->str, NULL, 10);
        assert_in_range(number, 0, count - 1);
        assert_string_equal(part->element[i]->str, item(number).data);
        if (width == 2) assert_string_equal(part->element[i + 1]->str, text_of("%u", number).data);
        if (type == list || type == sorted_set) assert_int_equal(number, first + i / width);
        seen[number] = true;
    }
}

/* False if the key is absent. Otherwise it must hold the first `count` items, and no others. */
static bool is_whole(redisContext *redis, const struct type *type, const char *key,
                     unsigned count) {
    uint64_t held = count_of(redis, type, key);
    if (!held) return false;
    assert_int_equal(held, count);
    bool *seen = allocate(count), ordered = type == list || type == sorted_set;
    struct text cursor = text_of("0");
    unsigned first = 0;
    do {
        if (ordered)
            QUEUE(redis, type == list ? "LRANGE %s %u %u" : "ZRANGE %s %u %u WITHSCORES", key,
                  first, first + BATCH - 1);
        else
            QUEUE(redis, "%s %s %s COUNT %d", type == hash ? "HSCAN" : "SSCAN", key, cursor.data,
                  BATCH);
        redisReply *reply = redis_reply(redis);
        REQUIRE_THAT(reply->type == REDIS_REPLY_ARRAY, "%s cannot be read: %s", key, reply->str);
        check_part(type, ordered ? reply : reply->element[1], first, seen, count);
        if (!ordered) cursor = text_of("%s", reply->element[0]->str);
        freeReplyObject(reply);
        first += BATCH;
    } while (ordered ? first < count : strcmp(cursor.data, "0") != 0);
    for (unsigned i = 0; i < count; i++) REQUIRE_THAT(seen[i], "%s lacks item %u", key, i);
    free(seen);
    return true;
}

static uint64_t disk_reads(redisContext *redis) {
    return redis_stat(redis, "disk", "reads");
}

static void page_out(redisContext *redis, const char *key) {
    redis_expect(redis, "*", "PAGE OUT %s", key);
    redis_expect(redis, "OK", "SAVE");
}

/* --- Eviction --------------------------------------------------------------------------------- */

/* Packed collections, trees in one object, and trees of pages. */
static unsigned evictable_count(unsigned key) {
    static const unsigned counts[] = {1, 60, 700, 1500, 3000};
    return counts[key % COUNT_OF(counts)];
}

static unsigned count_whole(redisContext *redis, unsigned keys) {
    unsigned whole = 0;
    for (unsigned key = 0; key < keys; key++)
        whole += is_whole(redis, &types[key % COUNT_OF(types)], text_of("key:%u", key).data,
                          evictable_count(key));
    return whole;
}

/* One collection of each type is the oldest in the cache, and only one of its items is in use. */
static void evict_among_collections(const char *flags, bool restarts) {
    enum { KEYS = 100, USED_ITEMS = 2000, STEP = 250 };
    struct cache cache = cache_new(flags);
    EACH_TYPE(type) add_items(cache.redis, type, type->name, 0, USED_ITEMS);
    for (unsigned key = 0; key < KEYS; key++) {
        for (unsigned first = 0; first < evictable_count(key); first += STEP) {
            add_items(cache.redis, &types[key % COUNT_OF(types)], text_of("key:%u", key).data,
                      first, (unsigned)min_u64(first + STEP, evictable_count(key)));
            EACH_TYPE(type) look_up(cache.redis, type, type->name, USED_ITEMS / 2);
        }
    }
    /* Eviction goes on in the background until there is room to spare. */
    QUEUE(cache.redis, "DEL key:%d key:%d", KEYS - 1, KEYS - 2);
    uint64_t deleted = integer_reply(cache.redis);
    unsigned whole = count_whole(cache.redis, KEYS);
    assert_in_range(whole, 4, KEYS - 10);
    assert_int_equal(redis_stat(cache.redis, "keys", "evicted"), KEYS - deleted - whole);
    if (restarts) {
        cache_restart(&cache, process_stop);
        assert_int_equal(count_whole(cache.redis, KEYS), whole);
    }
    redis_expect(cache.redis, text_of("%zu", whole + COUNT_OF(types)).data, "DBSIZE");
    EACH_TYPE(type) {
        REQUIRE_THAT(is_whole(cache.redis, type, type->name, USED_ITEMS),
                     "the %s that was in use has been evicted", type->name);
    }
    cache_finish(&cache);
}

TEST(eviction_from_ram_takes_whole_collections_and_spares_those_in_use) {
    evict_among_collections("--maxmemory 8mb --maxdisk 0", false);
}

TEST(eviction_from_the_disk_takes_whole_collections_and_spares_those_in_use) {
    evict_among_collections("--maxmemory 2mb --maxdisk 12mb", true);
    evict_among_collections("--maxmemory 16mb --maxdisk 12mb --durability everysec", true);
}

/* --- Larger than RAM -------------------------------------------------------------------------- */

enum { LARGE_ITEMS = 60000 }; /* over 6 MB */

#define SMALL_MEMORY (2 * MIB)

/* The tests that follow share a cache with a large collection of each type, named after it. */
static int make_large_collections(void **state) {
    struct cache *cache = *state = allocate(sizeof *cache);
    *cache = cache_new(text_of("--maxmemory %zu --warm-start-seconds 0", SMALL_MEMORY).data);
    EACH_TYPE(type) add_items(cache->redis, type, type->name, 0, LARGE_ITEMS);
    return 0;
}

static int finish_large_collections(void **state) {
    cache_finish(*state);
    free(*state);
    return 0;
}

static void require_rss_within_limits(const struct cache *cache) {
    const size_t client_buffers = 2 * MIB; /* no command or reply here has more than 100 KB */
    if (!SANITIZED)
        assert_in_range(process_peak_rss(&cache->server), 1,
                        SMALL_MEMORY + 16 * MIB + client_buffers);
}

TEST(a_collection_can_be_larger_than_maxmemory) {
    struct cache *cache = *state;
    require_rss_within_limits(cache);
    cache_restart(cache, process_stop);
    EACH_TYPE(type) {
        REQUIRE_THAT(is_whole(cache->redis, type, type->name, LARGE_ITEMS), "the %s is gone",
                     type->name);
    }
    require_rss_within_limits(cache);
}

/* Each has thousands of leaves, in four levels or so. A sorted set is two trees. */
enum { MOST_READS = 8, TRIES = 8 };

static void require_few_reads(redisContext *redis, const char *key, unsigned most,
                              const char *reply, const char *format, const char *argument) {
    page_out(redis, key);
    uint64_t before = disk_reads(redis);
    redis_expect(redis, reply, format, key, argument);
    uint64_t reads = disk_reads(redis) - before;
    REQUIRE_THAT(reads >= 1 && reads <= most, "%s made %" PRIu64 " reads, not 1 to %u", format,
                 reads, most);
}

TEST(a_look_up_or_a_change_reads_few_pages) {
    redisContext *redis = ((struct cache *)*state)->redis;
    for (unsigned number = 77; number < LARGE_ITEMS; number += LARGE_ITEMS / TRIES) {
        struct text rank = text_of("%u", number);
        require_few_reads(redis, "zset", 2 * MOST_READS, rank.data, "ZRANK %s %s",
                          item(number).data);
        require_few_reads(redis, "zset", MOST_READS, "[\"0*", "ZRANGE %s %s +inf BYSCORE LIMIT 0 1",
                          rank.data);
        EACH_TYPE(type) {
            struct text argument = argument_for(type, number);
            require_few_reads(redis, type->name, MOST_READS, type->found, type->look_up,
                              argument.data);
            require_few_reads(redis, type->name, (type == sorted_set ? 3 : 1) * MOST_READS,
                              type->edited, type->edit, argument.data);
        }
    }
}

TEST(one_edit_writes_little) {
    redisContext *redis = ((struct cache *)*state)->redis;
    EACH_TYPE(type) {
        for (unsigned number = 999; number < LARGE_ITEMS; number += LARGE_ITEMS / TRIES) {
            uint64_t before = written_after_save(redis);
            redis_expect(redis, type->edited, type->edit, type->name,
                         argument_for(type, number).data);
            uint64_t written = written_after_save(redis) - before;
            REQUIRE_THAT(written >= 1 && written <= 64 * KIB, "%s wrote %" PRIu64 " bytes",
                         type->edit, written);
        }
    }
}

/* --- One collection of each type in each form ------------------------------------------------- */

static const unsigned form_counts[] = {1, 60, 3000};

static struct text form_key(const struct type *type, unsigned count) {
    return text_of("%s:%u", type->name, count);
}

/* An item is too long to be packed under the default settings. */
static struct cache cache_with_each_form(void) {
    struct cache cache = cache_new("--hash-max-listpack-value 100 --hash-max-listpack-entries 8 "
                                   "--set-max-listpack-value 100 --set-max-listpack-entries 8 "
                                   "--zset-max-listpack-value 100 --zset-max-listpack-entries 8 "
                                   "--list-max-listpack-size 8");
    EACH_TYPE(type) {
        for (size_t i = 0; i < COUNT_OF(form_counts); i++)
            add_items(cache.redis, type, form_key(type, form_counts[i]).data, 0, form_counts[i]);
    }
    return cache;
}

static void ask_for_other_types(redisContext *redis, const struct type *own, const char *key) {
    EACH_TYPE(type) {
        if (type == own) continue;
        redis_expect(redis, "WRONGTYPE*", type->count, key);
        redis_expect(redis, "WRONGTYPE*", type->look_up, key, "0");
        redis_expect(redis, "WRONGTYPE*", type->edit, key, "0");
    }
}

TEST(type_and_wrongtype_read_nothing_from_the_disk) {
    struct cache cache = cache_with_each_form();
    redisContext *redis = cache.redis;
    redis_expect(redis, "OK", "SET string value");
    page_out(redis, "string");
    uint64_t reads = disk_reads(redis);
    ask_for_other_types(redis, NULL, "string");
    EACH_TYPE(type) {
        for (size_t i = 0; i < COUNT_OF(form_counts); i++) {
            struct text key = form_key(type, form_counts[i]);
            page_out(redis, key.data);
            redis_expect(redis, type->name, "TYPE %s", key.data);
            redis_expect(redis, "WRONGTYPE*", "GET %s", key.data);
            redis_expect(redis, "WRONGTYPE*", "APPEND %s more", key.data);
            redis_expect(redis, "[nil]", "MGET %s", key.data);
            ask_for_other_types(redis, type, key.data);
            REQUIRE_THAT(disk_reads(redis) == reads, "%s was read", key.data);
        }
    }
    cache_finish(&cache);
}

static void await_place(redisContext *redis, const char *key, const char *place) {
    for (unsigned tries = 0;; tries++, sleep_ms(10)) {
        QUEUE(redis, "PAGE WHERE %s", key);
        struct text reply = redis_next(redis);
        if (strstr(reply.data, place)) return;
        REQUIRE_THAT(tries < 6000, "%s is in %s, not in %s", key, reply.data, place);
    }
}

static uint64_t memory_usage(redisContext *redis, const char *key) {
    QUEUE(redis, "MEMORY USAGE %s", key);
    return integer_reply(redis);
}

TEST(memory_usage_and_page_work_on_each_type) {
    struct cache cache = cache_with_each_form();
    redisContext *redis = cache.redis;
    EACH_TYPE(type) {
        for (size_t i = 0; i < COUNT_OF(form_counts); i++) {
            struct text key = form_key(type, form_counts[i]);
            /* A sorted set has each member twice, and a node may be half empty. */
            uint64_t least = form_counts[i] * ITEM_BYTES, most = 6 * least + 200;
            assert_in_range(memory_usage(redis, key.data), least, most);
            await_place(redis, key.data, "ram");
            redis_expect(redis, "1", "PAGE OUT %s", key.data);
            await_place(redis, key.data, "disk");
            uint64_t reads = disk_reads(redis);
            assert_in_range(memory_usage(redis, key.data), least, most);
            assert_int_equal(disk_reads(redis), reads);

            redis_expect(redis, "1", "PAGE IN %s", key.data);
            await_place(redis, key.data, "ram");
            reads = disk_reads(redis);
            REQUIRE(is_whole(redis, type, key.data, form_counts[i]));
            assert_int_equal(disk_reads(redis), reads);
        }
    }
    cache_finish(&cache);
}

/* A negative count may repeat items, so the collection's size does not limit the reply. */
TEST(an_enormous_count_is_refused_before_any_work) {
    static const char *const picks[] = {"HRANDFIELD hash:%u %s", "HRANDFIELD hash:%u %s WITHVALUES",
                                        "SRANDMEMBER set:%u %s", "ZRANDMEMBER zset:%u %s",
                                        "ZRANDMEMBER zset:%u %s WITHSCORES"};
    static const char *const counts[] = {"-4000000000", "-4611686018427387903",
                                         "-9223372036854775807", "-9223372036854775808"};
    struct cache cache = cache_with_each_form();
    uint64_t rss = process_peak_rss(&cache.server);
    for (size_t form = 0; form < COUNT_OF(form_counts); form++) {
        for (size_t i = 0; i < COUNT_OF(picks) * COUNT_OF(counts); i++) {
            const char *pick = picks[i / COUNT_OF(counts)], *count = counts[i % COUNT_OF(counts)];
            QUEUE(cache.redis, pick, form_counts[form], count);
            struct text reply = redis_next(cache.redis);
            REQUIRE_THAT(!strncmp(reply.data, "ERR ", 4) || !strncmp(reply.data, "OOM ", 4),
                         "%s with %s gave %s", pick, count, reply.data);
        }
    }
    /* So no reply was built and then thrown away. */
    if (!SANITIZED) assert_in_range(process_peak_rss(&cache.server), rss, rss + 4 * MIB);
    cache_finish(&cache);
}

/* --- Long use --------------------------------------------------------------------------------- */

/* Items enter at one end and leave at the other, so every page is replaced many times. */
static void use_as_queue(const struct type *type, const char *pop) {
    enum { LENGTH = 2000, STEP = 250, LAPS = 30 };
    struct cache cache = cache_new("--maxmemory 4mb --maxdisk 8mb --when-full refuse");
    redisContext *redis = cache.redis;
    uint64_t memory = 0, live = 0, table = 0;
    add_items(redis, type, "queue", 0, LENGTH);
    for (unsigned first = 0; first < LAPS * LENGTH; first += STEP) {
        add_items(redis, type, "queue", first + LENGTH, first + LENGTH + STEP);
        redis_expect(redis, text_of("[\"%s\"*", item(first).data).data, "%s queue %d", pop, STEP);
        if (first != 2 * LENGTH) continue;
        redis_expect(redis, "OK", "SAVE");
        memory = memory_usage(redis, "queue");
        live = redis_stat(redis, "disk", "live_bytes");
        table = redis_stat(redis, "memory", "page_table_bytes");
    }
    redis_expect(redis, "OK", "SAVE");
    assert_int_equal(count_of(redis, type, "queue"), LENGTH);
    assert_in_range(memory_usage(redis, "queue"), 1, memory * 5 / 4);
    assert_in_range(redis_stat(redis, "disk", "live_bytes"), 1, live * 5 / 4);
    assert_in_range(redis_stat(redis, "memory", "page_table_bytes"), 1, 2 * table);
    redis_expect(redis, "[*", "%s queue %d", pop, LENGTH);
    redis_expect(redis, "0", "DBSIZE");
    redis_await_stat(redis, "frames", "used", 0);
    redis_await_stat(redis, "disk", "live_bytes", 0);
    cache_finish(&cache);
}

TEST(a_queue_does_not_grow_with_use) {
    use_as_queue(list, "LPOP");
    use_as_queue(sorted_set, "ZPOPMIN");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(eviction_from_ram_takes_whole_collections_and_spares_those_in_use),
        cmocka_unit_test(eviction_from_the_disk_takes_whole_collections_and_spares_those_in_use),
        cmocka_unit_test(type_and_wrongtype_read_nothing_from_the_disk),
        cmocka_unit_test(memory_usage_and_page_work_on_each_type),
        cmocka_unit_test(an_enormous_count_is_refused_before_any_work),
        cmocka_unit_test(a_queue_does_not_grow_with_use),
    };
    /* The first needs the collections unedited. */
    const struct CMUnitTest large_tests[] = {
        cmocka_unit_test(a_collection_can_be_larger_than_maxmemory),
        cmocka_unit_test(a_look_up_or_a_change_reads_few_pages),
        cmocka_unit_test(one_edit_writes_little),
    };
    return cmocka_run_group_tests(tests, NULL, NULL) +
           cmocka_run_group_tests(large_tests, make_large_collections, finish_large_collections);
}
