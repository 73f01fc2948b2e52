/* kill -9 under load, round after round on one store. FRAMECACHE_KILL_ROUNDS sets how many there
 * are in each test, and FRAMECACHE_KILL_ONLY picks the tests whose names contain it. */
#include <inttypes.h>
#include <unistd.h>

#include "tests/soak/audit.h"
#include "tests/soak/run.h"

enum { LONG_ROUND_EVERY = 10, MOST_STRIDES = 5000 };
enum { SETTLING_MS = 2000 }; /* twice writeback-seconds */

struct workload {
    unsigned usual_rounds, keys;
    size_t shortest, longest; /* of the values that SET stores */
    size_t memory, data, disk;
    uint64_t stride;   /* the steps that take a few milliseconds */
    size_t most_items; /* in a collection, or 0 for strings alone */
};

static const struct workload small_values = {.usual_rounds = 6,
                                             .keys = 3600,
                                             .shortest = 10,
                                             .longest = 16000,
                                             .memory = MIB,
                                             .data = 5 * MIB,
                                             .disk = 14 * MIB,
                                             .stride = 500};

/* Most of these are made of pages, and some are larger than the pool. */
static const struct workload large_values = {.usual_rounds = 3,
                                             .keys = 360,
                                             .shortest = 4000,
                                             .longest = 5 * MIB,
                                             .memory = 4 * MIB,
                                             .data = 30 * MIB,
                                             .disk = 192 * MIB,
                                             .stride = 40};

/* Packed collections, trees in one object, and trees of pages, among some strings. */
static const struct workload collections = {.usual_rounds = 2,
                                            .keys = 900,
                                            .shortest = 10,
                                            .longest = 16000,
                                            .memory = MIB,
                                            .data = 5 * MIB,
                                            .disk = 40 * MIB,
                                            .stride = 150,
                                            .most_items = 3000};

struct tally {
    uint64_t in_flight, compactions, early_kills, lost, settled;
};

static uint64_t compactions(const struct process *server) {
    redisContext *redis = redis_connect(server);
    uint64_t count = redis_stat(redis, "disk", "compactions");
    redisFree(redis);
    return count;
}

static void pause_us(uint64_t microseconds) {
    (void)usleep((useconds_t)microseconds);
}

/* Long enough for compaction to be at work, and for the round's first writes to have settled. */
static void run_long(struct run *run, struct traffic *traffic, uint64_t stride, uint64_t least_ms) {
    uint64_t end = traffic->clock_ms + least_ms;
    traffic_fill(traffic);
    for (unsigned i = 0; !compactions(&run->server); i++) {
        REQUIRE_THAT(i < MOST_STRIDES, "compaction does not start");
        traffic_run(traffic, stride);
    }
    for (end = max_u64(end, traffic->clock_ms); traffic->clock_ms < end;) traffic_run(traffic, 1);
}

static void load_and_kill(struct run *run, struct traffic *traffic, uint64_t stride,
                          uint64_t long_ms, struct tally *tally) {
    traffic_connect(traffic, &run->server);
    if (long_ms) run_long(run, traffic, stride, long_ms);
    traffic_run(traffic, random_below(&run->random, 8 * stride));
    tally->compactions += compactions(&run->server);
    traffic_run(traffic, random_size(&run->random, 1, 2 * stride));
    if (random_below(&run->random, 2)) pause_us(random_size(&run->random, 1, 2000));
    process_kill(&run->server);
    tally->in_flight += traffic_abandon(traffic);
}

/* The moment is chosen within the time that the last start took. */
static void kill_while_starting(struct run *run, const char *flags, uint64_t start_ms,
                                struct tally *tally) {
    process_spawn_server(&run->server, flags);
    pause_us(random_below(&run->random, 1000 * start_ms + 1));
    process_kill(&run->server);
    char *log = process_log(&run->server);
    tally->early_kills += strstr(log, "is starting") && !strstr(log, "ready to accept");
    free(log);
}

static void kill_rounds(struct run *run, const char *durability, const struct workload *load) {
    const bool lossless = strcmp(durability, "writeback") != 0;
    const uint64_t rounds = max_u64(run_variable("FRAMECACHE_KILL_ROUNDS", load->usual_rounds), 1);
    const char *const back_ends[] = {disk_io_at(0), disk_io_at(1) ? "uring" : "threads"};
    struct traffic *traffic = traffic_new(random_next(&run->random), load->keys, load->data);
    traffic_set_lengths(traffic, load->shortest, load->longest);
    traffic_add_collections(traffic, load->most_items);
    struct tally tally = {0};
    uint64_t start_ms = 0;
    for (uint64_t round = 0;; round++) {
        /* Each back end gets long rounds, and recovers what either has left. */
        const char *disk_io = back_ends[(round / 2 + run->seed) % 2];
        struct text flags = text_of("--maxmemory %zu --maxdisk %zu --writeback-seconds 1 "
                                    "--durability %s --disk-io %s",
                                    load->memory, load->disk, durability, disk_io);
        run->stage = text_of("after %" PRIu64 " kills, with %s", round, flags.data);
        if (round % 3 == 2) kill_while_starting(run, flags.data, start_ms, &tally);
        uint64_t before = steady_ms();
        process_start(&run->server, flags.data);
        start_ms = steady_ms() - before;

        struct audit audit = lossless ? audit_exact(traffic, &run->server)
                                      : audit_writeback(traffic, &run->server, SETTLING_MS);
        tally.lost += audit.lost;
        tally.settled += audit.settled;
        /* Under writeback most values may rightly be lost, as a fast machine rewrites most keys
         * in the last second. */
        REQUIRE_THAT(round != 1 || audit.acknowledged_bytes > 3 * load->memory,
                     "only %" PRIu64 " bytes were stored", audit.acknowledged_bytes);
        if (round == rounds) break;
        uint64_t long_ms = lossless ? 1 : SETTLING_MS + 200;
        load_and_kill(run, traffic, load->stride, round % LONG_ROUND_EVERY ? 0 : long_ms, &tally);
    }
    print_message("%" PRIu64 " kills under load and %" PRIu64 " during start-up; %" PRIu64
                  " steps acknowledged and %" PRIu64 " in flight; %" PRIu64 " compactions\n",
                  rounds, tally.early_kills, traffic->steps, tally.in_flight, tally.compactions);
    if (!lossless)
        print_message("%" PRIu64 " settled writes were found, and %" PRIu64 " recent ones lost\n",
                      tally.settled, tally.lost);
    REQUIRE(tally.in_flight && (lossless || tally.settled));
    traffic_free(traffic);
    run->passed = true;
}

TEST(under_writeback_small_values_are_never_stale_and_kept_once_settled) {
    kill_rounds(*state, "writeback", &small_values);
}

TEST(under_everysec_small_values_are_never_lost_or_kept_in_part) {
    kill_rounds(*state, "everysec", &small_values);
}

TEST(under_always_small_values_are_never_lost_or_kept_in_part) {
    kill_rounds(*state, "always", &small_values);
}

TEST(under_writeback_large_values_are_never_stale_and_kept_once_settled) {
    kill_rounds(*state, "writeback", &large_values);
}

TEST(under_everysec_large_values_are_never_lost_or_kept_in_part) {
    kill_rounds(*state, "everysec", &large_values);
}

TEST(under_always_large_values_are_never_lost_or_kept_in_part) {
    kill_rounds(*state, "always", &large_values);
}

TEST(under_writeback_collections_are_never_stale_and_kept_once_settled) {
    kill_rounds(*state, "writeback", &collections);
}

TEST(under_everysec_collections_are_never_lost_or_kept_in_part) {
    kill_rounds(*state, "everysec", &collections);
}

TEST(under_always_collections_are_never_lost_or_kept_in_part) {
    kill_rounds(*state, "always", &collections);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        RUN_TEST(under_writeback_small_values_are_never_stale_and_kept_once_settled),
        RUN_TEST(under_everysec_small_values_are_never_lost_or_kept_in_part),
        RUN_TEST(under_always_small_values_are_never_lost_or_kept_in_part),
        RUN_TEST(under_writeback_large_values_are_never_stale_and_kept_once_settled),
        RUN_TEST(under_everysec_large_values_are_never_lost_or_kept_in_part),
        RUN_TEST(under_always_large_values_are_never_lost_or_kept_in_part),
        RUN_TEST(under_writeback_collections_are_never_stale_and_kept_once_settled),
        RUN_TEST(under_everysec_collections_are_never_lost_or_kept_in_part),
        RUN_TEST(under_always_collections_are_never_lost_or_kept_in_part),
    };
    const char *only = getenv("FRAMECACHE_KILL_ONLY");
    struct text filter = text_of("*%s*", only ? only : "");
    cmocka_set_test_filter(filter.data);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
