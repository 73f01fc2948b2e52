/* The figures in /stats and INFO. */
#include "tests/support/redis.h"

static size_t length_990(unsigned key) {
    (void)key;
    return 990;
}

static json_t *fetch_stats(const struct process *server) {
    char *response = http_request(server, "GET", "/stats?ignored");
    REQUIRE_CONTAINS(response, "HTTP/1.1 200 OK");
    REQUIRE_CONTAINS(response, "Content-Type: application/json");
    json_t *stats = json_loads(strstr(response, "\r\n\r\n"), 0, NULL);
    REQUIRE(stats);
    free(response);
    return stats;
}

TEST(stats_count_what_happened) {
    struct process server =
        process_new("--maxmemory 8mb --maxmemory-policy clock --frame-size 1024");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "OK", "MSET a 1 b 2 c 3");
    redis_expect(redis, "1", "PAGE OUT c");
    redis_expect(redis, "[\"1\", \"2\", \"3\", nil]", "MGET a b c d");

    json_t *stats = fetch_stats(&server);
    const char *policy, *io;
    int counts[13], direct;
    double ratios[4];
    json_int_t sizes[8];
    json_error_t error;
    int result = json_unpack_ex(
        stats, &error, 0,
        "{ss s{sisisi sFsFsFsF} s{sisisIsi} s{sisisisi} s{sIsIsI} s{sIsIsIsisisIsisssb}}", "policy",
        &policy, "references", "hits", &counts[0], "faults", &counts[1], "misses", &counts[2],
        "hit_ratio", &ratios[0], "ram_hit_ratio", &ratios[1], "hit_ratio_last_minute", &ratios[2],
        "ram_hit_ratio_last_minute", &ratios[3], "frames", "size", &counts[3], "used", &counts[4],
        "total", &sizes[0], "dirty", &counts[5], "keys", "total", &counts[6], "resident",
        &counts[7], "evicted", &counts[8], "expired", &counts[9], "memory", "limit", &sizes[1],
        "rss", &sizes[2], "page_table_bytes", &sizes[3], "disk", "limit", &sizes[4], "used_bytes",
        &sizes[5], "live_bytes", &sizes[6], "reads", &counts[10], "writes", &counts[11],
        "written_bytes", &sizes[7], "errors", &counts[12], "io", &io, "direct", &direct);
    REQUIRE_THAT(result == 0, "%s", error.text);
    assert_string_equal(policy, "clock");
    assert_memory_equal(counts, ((int[]){2, 1, 1, 1024, 3, 2, 3, 3, 0, 0, 1, 1, 0}), sizeof counts);
    assert_memory_equal(ratios, ((double[]){0.75, 0.5, 0.75, 0.5}), sizeof ratios);
    assert_in_range(sizes[0], 6000, 8192);
    assert_int_equal(sizes[1], 8 * MIB);
    assert_int_equal(sizes[4], 4 * GIB);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) assert_true(sizes[i] > 0);
    process_require_logged(&server,
                           text_of("disk-io %s with %s", io, direct ? "direct" : "buffered").data);
    json_decref(stats);
    redisFree(redis);
    process_finish(&server);
}

TEST(the_working_set_includes_keys_that_were_discarded) {
    enum { KEYS = 50000 };
    struct process server = process_new("--maxmemory 2mb --maxdisk 0");
    redisContext *redis = redis_connect(&server);
    redis_fill(redis, KEYS, length_990);
    json_t *stats = fetch_stats(&server);
    static const int seconds[] = {10, 60, 120, 600, 3600};
    for (size_t i = 0; i < COUNT_OF(seconds); i++) {
        int window, keys, bytes;
        REQUIRE(json_unpack(json_array_get(json_object_get(stats, "working_set"), i), "{sisisi}",
                            "window_seconds", &window, "keys", &keys, "bytes", &bytes) == 0);
        assert_int_equal(window, seconds[i]);
        if (window < 120) continue; /* a slow machine may have taken longer than that */
        /* The hash is keyed afresh for each run, so leave more room than the seeded tests do. */
        assert_in_range(keys, KEYS / 100 * 92, KEYS / 100 * 108);
        assert_in_range(bytes, KEYS * 920, KEYS * 1080);
    }
    json_decref(stats);
    redisFree(redis);
    process_finish(&server);
}

TEST(memory_needed_is_near_the_size_of_a_loop) {
    enum { KEYS = 4000, ROUNDS = 5 };
    struct process server = process_new("--maxmemory 2mb --maxmemory-policy lru --shadows no");
    redisContext *redis = redis_connect(&server);
    redis_fill(redis, KEYS, length_990);
    for (size_t i = 0; i < ROUNDS; i++) (void)redis_count_intact(redis, KEYS, length_990);
    json_t *stats = fetch_stats(&server);
    const char *advice;
    int reachable, frame_size, frames, bytes, maxmemory;
    double ratio;
    REQUIRE(json_unpack(stats, "{ss s{si} s[{sf sb si si si}]}", "advice", &advice, "frames",
                        "size", &frame_size, "memory_needed", "ram_hit_ratio", &ratio, "reachable",
                        &reachable, "frames", &frames, "bytes", &bytes, "maxmemory",
                        &maxmemory) == 0);
    assert_true(ratio == 0.9 && reachable);
    assert_int_equal(bytes, frames * frame_size);
    assert_in_range(bytes, KEYS * 800, KEYS * 1400);
    assert_in_range(maxmemory, bytes, 2 * bytes);
    REQUIRE_CONTAINS(advice, "Raise maxmemory to ");
    json_decref(stats);
    redisFree(redis);
    process_finish(&server);
}

TEST(info_gives_the_sections_asked_for) {
    struct process server = process_new("");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "OK", "MSET a 1 b 2");
    redis_expect(redis, "\"# Keyspace\r\ndb0:keys=2,expires=0,avg_ttl=0\r\n\"", "INFO KeySpace");
    redis_expect(redis, "\"# Estimates\r\nadvice:There have been too few*", "INFO estimates");
    redis_expect(redis, "\"\"", "INFO nothing");
    redis_expect(redis, "\"# Server\r\nredis_version:7.0*", "INFO");
    redisFree(redis);
    process_finish(&server);
}

TEST(errors_are_counted_by_their_code) {
    struct process server = process_new("");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "ERR unknown*", "NONSENSE");
    redis_expect(redis, "OK", "CONFIG RESETSTAT");
    redis_expect(redis, "1", "SADD set member");
    redis_expect(redis, "ERR unknown*", "NONSENSE");
    redis_expect(redis, "OK", "MULTI");
    redis_expect(redis, "QUEUED", "GET set");
    redis_expect(redis, "QUEUED", "LPOP set");
    redis_expect(redis, "[WRONGTYPE*", "EXEC");
    redis_expect(redis, "A:B odd", "EVAL %s 0", "return {err = 'A:B odd'}");
    redis_expect(redis,
                 "\"# Errorstats\r\nerrorstat_ERR:count=1\r\nerrorstat_WRONGTYPE:count=2\r\n"
                 "errorstat_A_B:count=1\r\n\"",
                 "INFO errorstats");
    redisFree(redis);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(stats_count_what_happened),
        cmocka_unit_test(the_working_set_includes_keys_that_were_discarded),
        cmocka_unit_test(memory_needed_is_near_the_size_of_a_loop),
        cmocka_unit_test(info_gives_the_sections_asked_for),
        cmocka_unit_test(errors_are_counted_by_their_code),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
