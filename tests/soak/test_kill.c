/* kill -9 under load, round after round on one store. FRAMECACHE_KILL_ROUNDS sets how many there
 * are in each mode. */
#include <inttypes.h>
#include <unistd.h>

#include "tests/soak/audit.h"
#include "tests/soak/run.h"

enum { USUAL_ROUNDS = 6, KEYS = 3600, LONG_ROUND_EVERY = 10, MOST_STRIDES = 5000, STRIDE = 500 };
enum { SETTLING_MS = 2000 }; /* twice writeback-seconds */
#define MEMORY MIB
#define DATA (5 * MEMORY)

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
static void run_long(struct run *run, struct traffic *traffic, uint64_t least_ms) {
    uint64_t end = traffic->clock_ms + least_ms;
    traffic_fill(traffic);
    for (unsigned i = 0; !compactions(&run->server); i++) {
        REQUIRE_THAT(i < MOST_STRIDES, "compaction does not start");
        traffic_run(traffic, STRIDE);
    }
    for (end = max_u64(end, traffic->clock_ms); traffic->clock_ms < end;) traffic_run(traffic, 1);
}

static void load_and_kill(struct run *run, struct traffic *traffic, uint64_t long_ms,
                          struct tally *tally) {
    traffic_connect(traffic, &run->server);
    if (long_ms) run_long(run, traffic, long_ms);
    traffic_run(traffic, random_below(&run->random, 4000));
    tally->compactions += compactions(&run->server);
    traffic_run(traffic, random_size(&run->random, 1, 1000));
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

static void kill_rounds(struct run *run, const char *durability) {
    const bool always = strcmp(durability, "always") == 0;
    const uint64_t rounds = max_u64(run_variable("FRAMECACHE_KILL_ROUNDS", USUAL_ROUNDS), 1);
    const char *const back_ends[] = {disk_io_at(0), disk_io_at(1) ? "uring" : "threads"};
    struct traffic *traffic = traffic_new(random_next(&run->random), KEYS, DATA);
    traffic_set_lengths(traffic, 10, 16000);
    struct tally tally = {0};
    uint64_t start_ms = 0;
    for (uint64_t round = 0;; round++) {
        /* Each back end gets long rounds, and recovers what either has left. */
        const char *disk_io = back_ends[(round / 2 + run->seed) % 2];
        struct text flags = text_of("--maxmemory %zu --maxdisk 14mb --writeback-seconds 1 "
                                    "--durability %s --disk-io %s",
                                    MEMORY, durability, disk_io);
        run->stage = text_of("after %" PRIu64 " kills, with %s", round, flags.data);
        if (round % 3 == 2) kill_while_starting(run, flags.data, start_ms, &tally);
        uint64_t before = steady_ms();
        process_start(&run->server, flags.data);
        start_ms = steady_ms() - before;

        struct audit audit = always ? audit_exact(traffic, &run->server)
                                    : audit_writeback(traffic, &run->server, SETTLING_MS);
        tally.lost += audit.lost;
        tally.settled += audit.settled;
        REQUIRE_THAT(round != 1 || audit.bytes > 3 * MEMORY, "too little was stored");
        if (round == rounds) break;
        uint64_t long_ms = always ? 1 : SETTLING_MS + 200;
        load_and_kill(run, traffic, round % LONG_ROUND_EVERY ? 0 : long_ms, &tally);
    }
    print_message("%" PRIu64 " kills under load and %" PRIu64 " during start-up; %" PRIu64
                  " steps acknowledged and %" PRIu64 " in flight; %" PRIu64 " compactions\n",
                  rounds, tally.early_kills, traffic->steps, tally.in_flight, tally.compactions);
    if (!always)
        print_message("%" PRIu64 " settled writes were found, and %" PRIu64 " recent ones lost\n",
                      tally.settled, tally.lost);
    REQUIRE(tally.in_flight && (always || tally.settled));
    traffic_free(traffic);
    run->passed = true;
}

TEST(under_writeback_nothing_is_stale_and_settled_keys_are_kept) {
    kill_rounds(*state, "writeback");
}

TEST(under_always_nothing_is_lost_or_kept_in_part) {
    kill_rounds(*state, "always");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        RUN_TEST(under_writeback_nothing_is_stale_and_settled_keys_are_kept),
        RUN_TEST(under_always_nothing_is_lost_or_kept_in_part),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
