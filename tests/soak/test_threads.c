/* Takes the thread back end through all that it does. Under `make test-threads` the server is built
 * with ThreadSanitizer, and its first report ends it, which fails the test. */
#include <sys/resource.h>

#include "tests/soak/audit.h"
#include "tests/soak/run.h"

enum { KEYS = 2400, STRIDE = 500, MOST_STRIDES = 5000, SETTLING_MS = 10000 };
#define FLAGS "--disk-io threads --maxmemory 1mb --maxdisk 10mb --durability "

static uint64_t stat_of(const struct run *run, const char *group, const char *name) {
    redisContext *redis = redis_connect(&run->server);
    uint64_t value = redis_stat(redis, group, name);
    redisFree(redis);
    return value;
}

/* It leaves requests in flight. */
static void load(struct run *run, struct traffic *traffic) {
    traffic_connect(traffic, &run->server);
    traffic_fill(traffic);
    for (unsigned i = 0;
         stat_of(run, "disk", "compactions") < 10 || stat_of(run, "references", "faults") < 1000;
         i++) {
        REQUIRE_THAT(i < MOST_STRIDES, "there is too little compaction or paging");
        traffic_run(traffic, STRIDE);
    }
    traffic_run(traffic, STRIDE);
}

static void stop_and_kill_under_load(struct run *run, const char *flags, bool always) {
    struct traffic *traffic = traffic_new(run->seed, KEYS, 4 * MIB);
    traffic_set_lengths(traffic, 10, 16000);
    run->stage = text_of("before the stop");
    process_start(&run->server, flags);
    process_require_logged(&run->server, "disk-io threads");
    load(run, traffic);
    process_stop(&run->server);
    (void)traffic_abandon(traffic);

    run->stage = text_of("after the stop");
    process_start(&run->server, flags);
    (void)audit_exact(traffic, &run->server);
    load(run, traffic);
    process_kill(&run->server);
    (void)traffic_abandon(traffic);

    run->stage = text_of("after the kill");
    process_start(&run->server, flags);
    (void)(always ? audit_exact(traffic, &run->server)
                  : audit_writeback(traffic, &run->server, SETTLING_MS));
    process_stop(&run->server);
    traffic_free(traffic);
    run->passed = true;
}

TEST(load_a_stop_and_a_kill_under_writeback) {
    stop_and_kill_under_load(*state, FLAGS "writeback", false);
}

TEST(load_a_stop_and_a_kill_under_always) {
    stop_and_kill_under_load(*state, FLAGS "always", true);
}

static size_t length_of(unsigned key) {
    return 1000 + key;
}

static bool is_healthy(const struct process *server) {
    char *response = http_request(server, "GET", "/health");
    bool healthy = strstr(response, " 200 ");
    free(response);
    return healthy;
}

/* A limit on the size of files makes the workers' writes fail. The server's messages stay below it.
 */
TEST(writes_that_fail_and_are_retried) {
    enum { FILLED = 1500 };
    struct run *run = *state;
    run->stage = text_of("with a failing disk");
    process_start(&run->server, FLAGS "always");
    redisContext *redis = redis_connect(&run->server), *writer = redis_connect(&run->server);
    redis_fill(redis, FILLED, length_of);

    struct rlimit usual;
    REQUIRE(prlimit(run->server.pid, RLIMIT_FSIZE, NULL, &usual) == 0 &&
            prlimit(run->server.pid, RLIMIT_FSIZE, &(struct rlimit){32 * KIB, usual.rlim_max},
                    NULL) == 0);
    redis_queue_set(writer, "held", 40 * KIB, 0);
    for (int done = 0; !done;) REQUIRE(redisBufferWrite(writer, &done) == REDIS_OK);
    for (unsigned waited = 0; is_healthy(&run->server); waited++) {
        REQUIRE_THAT(waited < 6000, "no write fails");
        sleep_ms(10);
    }
    REQUIRE(prlimit(run->server.pid, RLIMIT_FSIZE, &usual, NULL) == 0);
    assert_string_equal(redis_next(writer).data, "OK");
    assert_int_equal(redis_count_intact(redis, FILLED, length_of), FILLED);
    redis_expect(redis, "40960", "STRLEN held");
    redisFree(writer);
    redisFree(redis);
    process_stop(&run->server);
    run->passed = true;
}

int main(void) {
    const char *options = getenv("TSAN_OPTIONS");
    REQUIRE(setenv("TSAN_OPTIONS", text_of("%s halt_on_error=1", options ? options : "").data, 1) ==
            0);
    const struct CMUnitTest tests[] = {
        RUN_TEST(load_a_stop_and_a_kill_under_writeback),
        RUN_TEST(load_a_stop_and_a_kill_under_always),
        RUN_TEST(writes_that_fail_and_are_retried),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
