/* Far more data than memory, read back before and after a restart, within the memory promise. */
#include <inttypes.h>

#include "tests/support/redis.h"

/* Under the sanitizers memory use means nothing, and a smaller run takes the same paths. */
#ifdef FRAMECACHE_SANITIZED
enum { SCALE = 8 };
#else
enum { SCALE = 1 };
#endif

static void require_memory_promise(const struct process *server) {
    /* The pipelines here hold a few values of at most 1 MB in client buffers at a time. */
    const uint64_t promised = 64 * MIB + 16 * MIB, client_buffers = 4 * MIB;
    uint64_t peak = process_peak_rss(server);
    print_message("peak RSS %" PRIu64 " KiB\n", peak / KIB);
    if (SCALE == 1) assert_in_range(peak, 0, promised + client_buffers);
}

static void round_trip(const char *disk_io, unsigned keys, size_t (*length_of)(unsigned key)) {
    struct text flags = text_of("--maxmemory %dmb --disk-io %s", 64 / SCALE, disk_io);
    struct process server = process_prepare();
    for (unsigned run = 0; run < 2; run++) {
        process_start(&server, flags.data);
        process_require_logged(&server, text_of("disk-io %s with", disk_io).data);
        redisContext *redis = redis_connect(&server);
        if (run == 0) redis_fill(redis, keys, length_of);
        assert_int_equal(redis_count_intact(redis, keys, length_of), keys);
        assert_int_equal(redis_stat(redis, "keys", "total"), keys);
        assert_int_equal(redis_stat(redis, "keys", "evicted") + redis_stat(redis, "disk", "errors"),
                         0);
        assert_true(keys < 100000 || redis_stat(redis, "memory", "page_table_bytes") <= 22 * keys);
        require_memory_promise(&server);
        redisFree(redis);
        process_stop(&server);
    }
    process_finish(&server);
}

static size_t mixed_length(unsigned key) {
    uint64_t random = key;
    return random_size(&random, 10, MIB);
}

static size_t small_length(unsigned key) {
    (void)key;
    return 100;
}

TEST(a_gigabyte_of_values_from_10_bytes_to_a_megabyte) {
    unsigned keys = 0;
    for (uint64_t bytes = 0; bytes < GIB / SCALE; keys++) bytes += mixed_length(keys);
    for (size_t i = 0; disk_io_at(i); i++) round_trip(disk_io_at(i), keys, mixed_length);
}

TEST(more_than_a_million_small_keys) {
    round_trip(disk_io_at(1) ? "uring" : "threads", 1200000 / SCALE, small_length);
}

TEST(a_full_disk_evicts_or_refuses_and_stays_within_maxdisk) {
    struct process server = process_new("--maxmemory 8mb --maxdisk 32mb");
    redisContext *redis = redis_connect(&server);
    redis_fill(redis, 1500, mixed_length);
    assert_true(directory_bytes(process_store(&server).data) <= 32 * MIB);
    assert_in_range(redis_stat(redis, "disk", "live_bytes"), 16 * MIB, 32 * MIB);
    unsigned intact = redis_count_intact(redis, 1500, mixed_length);
    assert_in_range(intact, 1, 1499);
    redis_expect(redis, "1", "EXISTS key:0 key:1499");
    redisFree(redis);
    process_stop(&server);

    process_start(&server, "--maxmemory 8mb --maxdisk 32mb --when-full refuse");
    redis = redis_connect(&server);
    intact = redis_count_intact(redis, 1500, mixed_length);
    struct text reply = text_of("OK");
    for (unsigned i = 0; strcmp(reply.data, "OK") == 0; i++) {
        REQUIRE(i < 100);
        redis_queue_set(redis, text_of("more:%u", i).data, 100000, 0);
        reply = redis_next(redis);
    }
    REQUIRE_CONTAINS(reply.data, "OOM command not allowed");
    assert_int_equal(redis_count_intact(redis, 1500, mixed_length), intact);
    redisFree(redis);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_gigabyte_of_values_from_10_bytes_to_a_megabyte),
        cmocka_unit_test(more_than_a_million_small_keys),
        cmocka_unit_test(a_full_disk_evicts_or_refuses_and_stays_within_maxdisk),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
