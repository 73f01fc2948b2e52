/* Mixed traffic on ten times as much data as memory, with the promises on memory and disk checked
 * throughout. FRAMECACHE_SOAK_SECONDS sets how long it runs. */
#include <inttypes.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/soak/audit.h"
#include "tests/soak/run.h"

/* The lengths of values go through every phase once in each cycle. The first cycle is a warm-up. */
enum { USUAL_SECONDS = 3, CYCLES = 4, PHASES = 4, SAMPLE_MS = 100, LINE_MS = 60000, STRIDE = 100 };
#define OVERHEAD (16 * MIB)

#ifdef FRAMECACHE_SANITIZED
static const bool rss_is_telling = false;
#else
static const bool rss_is_telling = true;
#endif

struct watch {
    const struct process *server;
    redisContext *redis;
    uint64_t memory, disk, allowed_growth; /* the limits */
    uint64_t rss, directory, most_directory, most_client_bytes;
    struct {
        uint64_t total, count;
    } cycles[CYCLES]; /* of RSS less client buffers, which swing by several MiB */
};

static uint64_t read_rss(const struct process *server) {
    char *pages = read_file(text_of("/proc/%d/statm", server->pid).data, NULL), *resident;
    (void)strtoull(pages, &resident, 10);
    uint64_t bytes = strtoull(resident, NULL, 10) * (uint64_t)sysconf(_SC_PAGESIZE);
    free(pages);
    return bytes;
}

/* The server is held still, or a segment could be counted along with the one that replaces it. */
static uint64_t read_directory(const struct process *server) {
    int status = 0;
    REQUIRE(kill(server->pid, SIGSTOP) == 0 && waitpid(server->pid, &status, WUNTRACED) > 0 &&
            WIFSTOPPED(status));
    uint64_t bytes = directory_bytes(process_store(server).data);
    REQUIRE(kill(server->pid, SIGCONT) == 0);
    return bytes;
}

static void sample(struct watch *watch, uint64_t cycle) {
    watch->directory = read_directory(watch->server);
    watch->most_directory = max_u64(watch->most_directory, watch->directory);
    REQUIRE_THAT(watch->directory <= watch->disk, "the store takes %" PRIu64 " bytes of %" PRIu64,
                 watch->directory, watch->disk);

    uint64_t client_bytes = redis_stat(watch->redis, "memory", "client_bytes");
    watch->rss = read_rss(watch->server);
    watch->cycles[cycle].total += excess_u64(watch->rss, client_bytes);
    watch->cycles[cycle].count++;
    uint64_t peak = process_peak_rss(watch->server);
    watch->most_client_bytes = redis_stat(watch->redis, "memory", "client_peak_bytes");
    REQUIRE_THAT(!rss_is_telling || peak <= watch->memory + OVERHEAD + watch->most_client_bytes,
                 "RSS reached %" PRIu64 " KiB, with at most %" PRIu64 " KiB of client buffers",
                 peak / KIB, watch->most_client_bytes / KIB);
}

static double mib(uint64_t bytes) {
    return (double)bytes / (double)MIB;
}

static void print_line(const struct watch *watch, const struct traffic *traffic, uint64_t ms) {
    redisContext *redis = watch->redis;
    print_message(
        "%4" PRIu64 " s: %" PRIu64 " steps, %" PRIu64 " keys, %" PRIu64 " expired, %" PRIu64
        " faults, %" PRIu64 " compactions; MiB: %.1f live, %.1f in the directory, %.1f RSS\n",
        ms / 1000, traffic->steps, redis_stat(redis, "keys", "total"),
        redis_stat(redis, "keys", "expired"), redis_stat(redis, "references", "faults"),
        redis_stat(redis, "disk", "compactions"), mib(redis_stat(redis, "disk", "live_bytes")),
        mib(watch->directory), mib(watch->rss));
    (void)fflush(stdout);
}

static void soak(struct run *run, struct watch *watch, struct traffic *traffic, uint64_t ms) {
    const size_t largest = watch->memory / 64;
    const size_t lengths[PHASES][2] = {{10, 8000}, {4000, largest}, {1500, 1600}, {1, largest}};
    const uint64_t start = steady_ms();
    uint64_t lines = 0;
    for (uint64_t phase = 0; phase < CYCLES * PHASES; phase++) {
        run->stage = text_of("in phase %" PRIu64 " of %d", phase + 1, CYCLES * PHASES);
        traffic_set_lengths(traffic, lengths[phase % PHASES][0], lengths[phase % PHASES][1]);
        uint64_t end = start + ms * (phase + 1) / (CYCLES * PHASES), now = steady_ms();
        do {
            uint64_t due = min_u64(now + SAMPLE_MS, end);
            do traffic_run(traffic, STRIDE);
            while ((now = steady_ms()) < due);
            sample(watch, phase / PHASES);
            if (now - start >= (lines + 1) * LINE_MS && now - start < ms) {
                print_line(watch, traffic, now - start);
                lines++;
            }
        } while (now < end);
    }
    print_line(watch, traffic, steady_ms() - start);
}

static void require_flat_rss(const struct watch *watch) {
    uint64_t early = watch->cycles[1].total / watch->cycles[1].count;
    uint64_t late = watch->cycles[CYCLES - 1].total / watch->cycles[CYCLES - 1].count;
    print_message("MiB: RSS less client buffers %.1f early and %.1f late; at most %.1f RSS, %.1f "
                  "client buffers, and a directory of %.1f in %.0f\n",
                  mib(early), mib(late), mib(process_peak_rss(watch->server)),
                  mib(watch->most_client_bytes), mib(watch->most_directory), mib(watch->disk));
    REQUIRE_THAT(!rss_is_telling || late <= early + watch->allowed_growth, "RSS grows");
}

TEST(mixed_traffic_is_answered_rightly_in_bounded_memory_and_disk) {
    struct run *run = *state;
    uint64_t seconds = run_variable("FRAMECACHE_SOAK_SECONDS", USUAL_SECONDS);
    /* A short run is smaller, so that it too turns its data over. It may end before the heap has
     * reached its working size. Even then, malloc() keeps up to 2 MiB that is free. */
    bool brief = seconds < 60;
    struct watch watch = {&run->server, .memory = brief ? MIB : 16 * MIB,
                          .allowed_growth = brief ? 4 * MIB : 2 * MIB};
    watch.disk = 20 * watch.memory;
    struct text flags =
        text_of("--maxmemory %" PRIu64 " --maxdisk %" PRIu64, watch.memory, watch.disk);
    struct traffic *traffic =
        traffic_new(run->seed, (unsigned)(12000 * watch.memory / MIB), 10 * watch.memory);

    run->stage = text_of("while filling");
    process_start(&run->server, flags.data);
    watch.redis = redis_connect(&run->server);
    traffic_connect(traffic, &run->server);
    traffic_set_lengths(traffic, 10, 8000);
    traffic_fill(traffic);
    soak(run, &watch, traffic, seconds * 1000);
    traffic_finish(traffic);
    require_flat_rss(&watch);
    assert_int_equal(redis_stat(watch.redis, "disk", "errors"), 0);
    assert_int_equal(redis_stat(watch.redis, "keys", "evicted"), 0);
    redisFree(watch.redis);

    run->stage = text_of("in the restart");
    process_stop(&run->server);
    REQUIRE(directory_bytes(process_store(&run->server).data) <= watch.disk);
    process_start(&run->server, flags.data);
    struct audit audit = audit_exact(traffic, &run->server);
    print_message("after a restart, all %" PRIu64 " keys are there, with %.1f MiB of values\n",
                  audit.present, mib(audit.bytes));
    REQUIRE(audit.bytes > 9 * watch.memory);
    traffic_free(traffic);
    run->passed = true;
}

int main(void) {
    const struct CMUnitTest tests[] = {
        RUN_TEST(mixed_traffic_is_answered_rightly_in_bounded_memory_and_disk),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
