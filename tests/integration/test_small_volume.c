/* A real server whose volume has far less space than maxdisk. */
#include <fcntl.h>
#include <unistd.h>

#include "tests/support/redis.h"

enum { LENGTH = 4000, BATCH = 100, PATIENCE = 3000 };

#define VOLUME (8 * MIB)

static const char *const durabilities[] = {"writeback", "always"};

static size_t length_of(unsigned key) {
    (void)key;
    return LENGTH;
}

static void set_volume(const struct process *server, uint64_t bytes) {
    int fd = open(text_of("%s/volume", server->home.data).data, O_WRONLY | O_CREAT, 0600);
    REQUIRE(fd >= 0);
    assert_int_equal(ftruncate(fd, (off_t)bytes), 0);
    assert_int_equal(close(fd), 0);
}

static uint64_t store_bytes(const struct process *server) {
    return directory_bytes(process_store(server).data);
}

static redisContext *start(struct process *server, const char *durability, const char *when_full) {
    process_spawn(server, text_of("bin/tests/small-volume-server --port %d --stats-port %d "
                                  "--maxmemory 4mb --maxdisk 1gb --disk-io threads "
                                  "--durability %s --when-full %s",
                                  server->port, server->stats_port, durability, when_full)
                              .data);
    int status;
    REQUIRE_THAT(process_await(server, &status), "%s", process_log(server));
    return redis_connect(server);
}

/* Returns how many of the SETs succeed. The others must get -OOM. */
static unsigned set_keys(redisContext *redis, unsigned count) {
    unsigned accepted = 0;
    for (unsigned first = 0; first < count; first += BATCH) {
        for (unsigned key = first; key < first + BATCH; key++)
            redis_queue_set(redis, text_of("key:%u", key).data, LENGTH, key);
        for (unsigned i = 0; i < BATCH; i++) {
            struct text reply = redis_next(redis);
            if (strcmp(reply.data, "OK") == 0)
                accepted++;
            else
                REQUIRE_CONTAINS(reply.data, "OOM");
        }
    }
    return accepted;
}

static void flush_and_await_space(const struct process *server, redisContext *redis) {
    redis_expect(redis, "OK", "FLUSHALL");
    for (unsigned waited = 0; store_bytes(server) > VOLUME / 8; waited++) {
        REQUIRE_THAT(waited < PATIENCE, "the space is not freed:\n%s", process_log(server));
        sleep_ms(10);
    }
}

TEST(under_evict_it_serves_within_the_space_that_there_is) {
    enum { KEYS = 2500 };
    for (size_t i = 0; i < COUNT_OF(durabilities); i++) {
        struct process server = process_prepare();
        set_volume(&server, VOLUME);
        redisContext *redis = start(&server, durabilities[i], "evict");
        assert_int_equal(set_keys(redis, KEYS), KEYS);
        assert_int_equal(redis_stat(redis, "disk", "errors"), 0);
        assert_in_range(redis_count_intact(redis, KEYS, length_of) * LENGTH, VOLUME / 2, VOLUME);

        set_volume(&server, store_bytes(&server) - VOLUME / 16); /* a stranger takes the rest */
        assert_int_equal(set_keys(redis, KEYS), KEYS);
        flush_and_await_space(&server, redis);
        redisFree(redis);
        process_finish(&server);
    }
}

TEST(under_refuse_it_loses_nothing_and_starts_and_flushes_without_a_free_block) {
    enum { KEYS = 2500 };
    for (size_t i = 0; i < COUNT_OF(durabilities); i++) {
        struct process server = process_prepare();
        set_volume(&server, VOLUME);
        redisContext *redis = start(&server, durabilities[i], "refuse");
        unsigned accepted = set_keys(redis, KEYS);
        assert_in_range(accepted * LENGTH, VOLUME / 2, VOLUME);
        redis_expect(redis, "OK", "SAVE");
        redisFree(redis);
        process_kill(&server);

        set_volume(&server, store_bytes(&server) - 256 * KIB);
        redis = start(&server, durabilities[i], "refuse");
        assert_int_equal(redis_count_intact(redis, KEYS, length_of), accepted);
        redis_expect(redis, "OOM*", "SET more 1");
        flush_and_await_space(&server, redis);
        redis_expect(redis, "OK", "SET more 1");
        redisFree(redis);
        process_finish(&server);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(under_evict_it_serves_within_the_space_that_there_is),
        cmocka_unit_test(under_refuse_it_loses_nothing_and_starts_and_flushes_without_a_free_block),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
