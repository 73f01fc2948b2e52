/* KEYS and SCAN over keys that are mostly paged out: what they list, and how often they read. */
#include "tests/support/redis.h"

#ifdef FRAMECACHE_SANITIZED
enum { MANY_KEYS = 60000 };
#else
enum { MANY_KEYS = 300000 };
#endif

static size_t length_100(unsigned key) {
    (void)key;
    return 100;
}

static size_t length_up_to_5000(unsigned key) {
    return 1000 + key * 7919 % 4000;
}

/* How often each of "key:0" and on has been listed. */
struct tally {
    unsigned keys;
    unsigned *times;
};

static struct tally tally_new(unsigned keys) {
    return (struct tally){keys, allocate(keys * sizeof(unsigned))};
}

static void tally_add(struct tally *tally, const redisReply *names) {
    REQUIRE_THAT(names->type == REDIS_REPLY_ARRAY, "the reply is '%s'", names->str);
    for (size_t i = 0; i < names->elements; i++) {
        unsigned long key = strtoul(names->element[i]->str + strlen("key:"), NULL, 10);
        REQUIRE_THAT(key < tally->keys, "'%s' was never set", names->element[i]->str);
        tally->times[key]++;
    }
}

static void require_each_once(struct tally *tally) {
    for (unsigned key = 0; key < tally->keys; key++)
        REQUIRE_THAT(tally->times[key] == 1, "key:%u is listed %u times", key, tally->times[key]);
    free(tally->times);
}

enum method { BY_KEYS, BY_KEYS_IN_EXEC, BY_SCAN };

/* Lists all keys, and returns the number of disk reads that it took. */
static uint64_t reads_to_list(redisContext *redis, unsigned keys, enum method method) {
    uint64_t reads = redis_stat(redis, "disk", "reads");
    struct tally tally = tally_new(keys);
    if (method == BY_KEYS_IN_EXEC) {
        redis_expect(redis, "OK", "MULTI");
        redis_expect(redis, "QUEUED", "KEYS *");
    }
    struct text cursor = text_of("0");
    do {
        struct text scan = text_of("SCAN %s COUNT %u", cursor.data, keys / 5);
        const char *commands[] = {"KEYS *", "EXEC", scan.data};
        REQUIRE(redisAppendCommand(redis, commands[method]) == REDIS_OK);
        redisReply *reply = redis_reply(redis);
        REQUIRE_THAT(reply->type == REDIS_REPLY_ARRAY, "the reply is '%s'", reply->str);
        tally_add(&tally, method == BY_KEYS ? reply : reply->element[reply->elements - 1]);
        if (method == BY_SCAN) cursor = text_of("%s", reply->element[0]->str);
        freeReplyObject(reply);
    } while (strcmp(cursor.data, "0") != 0);
    require_each_once(&tally);
    return redis_stat(redis, "disk", "reads") - reads;
}

static void require_few_reads(const char *flags, unsigned keys, size_t (*length_of)(unsigned)) {
    struct process server = process_new(flags);
    redisContext *redis = redis_connect(&server);
    redis_fill(redis, keys, length_of);
    redis_expect(redis, "OK", "SAVE");
    uint64_t resident = redis_stat(redis, "keys", "resident");
    assert_in_range(resident, 1, keys / 2);
    for (enum method method = BY_KEYS; method <= BY_SCAN; method++) {
        uint64_t reads = reads_to_list(redis, keys, method);
        assert_in_range(reads, 1, method == BY_SCAN ? keys / 4 : keys / 10);
    }
    assert_int_equal(redis_stat(redis, "keys", "resident"), resident);
    redisFree(redis);
    process_finish(&server);
}

TEST(neighbours_on_the_disk_share_a_read) {
    require_few_reads(text_of("--maxmemory %u", MANY_KEYS * 60).data, MANY_KEYS, length_100);
    require_few_reads("--maxmemory 4mb", 10000, length_up_to_5000);
}

TEST(little_client_memory_makes_several_batches) {
    require_few_reads("--maxmemory 1500kb --maxmemory-clients 1mb", 20000, length_100);
}

/* Another client rewrites, reads and pages out keys, and compaction moves them. */
TEST(keys_that_move_during_a_listing_are_listed_once) {
    enum { KEYS = 20000, ROUNDS = 10, BURST = 100 };
    struct process server = process_new("--maxmemory 2mb --maxdisk 8mb");
    redisContext *redis = redis_connect(&server), *other = redis_connect(&server);
    redis_fill(redis, KEYS, length_100);
    uint64_t random = 1;
    for (unsigned round = 0; round < ROUNDS; round++) {
        REQUIRE(redisAppendCommand(redis, "KEYS *") == REDIS_OK);
        for (int done = 0; !done;) REQUIRE(redisBufferWrite(redis, &done) == REDIS_OK);
        for (unsigned burst = 0; burst < 30; burst++) {
            for (unsigned i = 0; i < BURST; i++) {
                unsigned key = (unsigned)random_below(&random, KEYS);
                redis_queue_set(other, text_of("key:%u", key).data, 100, key);
                REQUIRE(redisAppendCommand(other, i % 25 ? "EXISTS key:%u" : "PAGE OUT key:%u",
                                           key) == REDIS_OK);
            }
            for (unsigned i = 0; i < BURST; i++) {
                assert_string_equal(redis_next(other).data, "OK");
                assert_string_equal(redis_next(other).data, "1");
            }
        }
        struct tally tally = tally_new(KEYS);
        redisReply *reply = redis_reply(redis);
        tally_add(&tally, reply);
        freeReplyObject(reply);
        require_each_once(&tally);
    }
    redisFree(redis);
    redisFree(other);
    process_finish(&server);
}

TEST(a_damaged_record_costs_only_its_own_key) {
    enum { KEYS = 1000 };
    struct process server = process_new("--warm-start-seconds 0");
    redisContext *redis = redis_connect(&server);
    redis_fill(redis, KEYS / 2, length_100);
    redis_expect(redis, "OK", "SET damaged-key value");
    redis_fill(redis, KEYS, length_100);
    redisFree(redis);
    process_stop(&server);
    REQUIRE(process_spoil(&server, slice_of("damaged-key")));
    process_start(&server, "--warm-start-seconds 0");
    redis = redis_connect(&server);
    redis_expect(redis, "1001", "DBSIZE");
    assert_in_range(reads_to_list(redis, KEYS, BY_KEYS), 1, KEYS / 10);
    redis_expect(redis, "1000", "DBSIZE");
    redisFree(redis);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(neighbours_on_the_disk_share_a_read),
        cmocka_unit_test(little_client_memory_makes_several_batches),
        cmocka_unit_test(keys_that_move_during_a_listing_are_listed_once),
        cmocka_unit_test(a_damaged_record_costs_only_its_own_key),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
