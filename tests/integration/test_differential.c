/* Seeded random commands go to framecache and to a real redis-server, and the replies must agree.
 * Some of the commands are called from scripts. Between pipelines, keys are paged out at random.
 * After each round of pipelines the servers' whole contents are compared, and framecache may be
 * restarted. The commands are in differential/.
 *
 * FRAMECACHE_SEEDS=N runs N seeds of each test, starting with FRAMECACHE_SEED.
 * FRAMECACHE_ONLY picks the tests whose names contain it, such as "collections". */
#include <inttypes.h>

#include "tests/integration/differential/audit.h"
#include "tests/integration/differential/generator.h"
#include "tests/integration/differential/script_patterns.h"
#include "tests/support/twins.h"

enum { CLIENTS = 2, MOST_PIPELINED = 8, COMMANDS_PER_SCRIPT = 8 };

struct setup {
    const char *flags;
    enum { NO_DISK, STOPPED, KILLED } restart; /* how framecache ends between rounds */
    bool high_thresholds; /* they allow more than a page holds, so the encodings may differ */
};

struct workload {
    struct share shares[MOST_SHARES];
    const struct setup *setups; /* which the seeds take in turn, and `make test` once each */
    size_t setup_count;
    unsigned rounds, pipelines_per_round;
    const char *keys; /* a template for a key to page out */
    bool has_collections;
};

struct run {
    const struct workload *workload;
    const struct setup *setup;
    struct text flags;
    struct generator generator;
    struct process servers[SIDES];
    struct comparer *clients[CLIENTS], *auditor;
    uint64_t faults;
    size_t largest; /* the most elements that an audit has found in a key */
};

static uint64_t below(struct run *run, uint64_t bound) {
    return random_below(&run->generator.random, bound);
}

static void add_command(struct run *run, struct comparer *client, const char *template) {
    struct reply request = {0};
    generator_add(&run->generator, template, &request);
    comparer_add(client, buffer_bytes(&request.buffer), EXACT);
    buffer_release(&request.buffer);
}

/* A null ends a Lua array, so the length of what SORT's GET gives would depend on an open order. */
static bool suits_a_script(const struct pattern *pattern) {
    return !comparer_asks_more(pattern->likeness) &&
           !(pattern->likeness == ANY_ORDER && strstr(pattern->template, "SORT"));
}

static void run_pipeline(struct run *run, struct comparer *client) {
    for (size_t left = 1 + below(run, MOST_PIPELINED); left > 0; left--) {
        const struct pattern *pattern = generator_choose(&run->generator, run->workload->shares);
        /* Redis's SORT fails on an ERANGE that an earlier command left in errno. A scan clears it.
         */
        if (strstr(pattern->template, "SORT")) add_command(run, client, "SSCAN none 0");
        struct reply request = {0};
        generator_add_carelessly(&run->generator, pattern->template, &request);
        if (suits_a_script(pattern) && !below(run, COMMANDS_PER_SCRIPT))
            script_wrap(&run->generator, &request);
        bool may_differ = pattern->likeness == ENCODING && run->setup->high_thresholds;
        comparer_add(client, buffer_bytes(&request.buffer),
                     may_differ ? SAME_TYPE : pattern->likeness);
        buffer_release(&request.buffer);
        if (comparer_asks_more(pattern->likeness)) break;
    }
    comparer_run(client);
}

static void run_on_both(struct run *run, const char *template) {
    add_command(run, run->auditor, template);
    comparer_run(run->auditor);
}

static void page_out_some(struct run *run) {
    const char *keys = run->workload->keys;
    struct reply request = {0};
    run_on_both(run, "SELECT {0|0|0|0|1|15}");
    generator_add(&run->generator, text_of("PAGE OUT %s %s %s", keys, keys, keys).data, &request);
    struct buffer reply = comparer_ask(run->auditor, OURS, request.buffer);
    struct slice text = buffer_bytes(&reply);
    REQUIRE_THAT(text.data[0] == ':', "PAGE OUT gave %.*s", (int)text.length, text.data);
    buffer_release(&reply);
}

/* Sets the sizes at which a collection stops being packed. */
static void move_thresholds(struct run *run) {
    const char *entries = run->setup->high_thresholds ? "{16|2000|100000}" : "{0|4|16|128|512}";
    const char *bytes = run->setup->high_thresholds ? "{64|1000|200000}" : "{0|3|64|64|260}";
    run_on_both(run, text_of("CONFIG SET hash-max-{listpack|ziplist}-entries %s "
                             "hash-max-{listpack|ziplist}-value %s "
                             "zset-max-{listpack|ziplist}-entries %s "
                             "zset-max-{listpack|ziplist}-value %s set-max-intset-entries %s "
                             "list-max-{listpack|ziplist}-size {1|4|128|5000|-1|-2|-2|-5}",
                             entries, bytes, entries, bytes, entries)
                         .data);
    run_on_both(run, "CONFIG GET {{hash|zset}-max-{listpack|ziplist}-{entries|value}|"
                     "set-max-intset-entries|list-max-{listpack|ziplist}-size}");
}

static void audit(struct run *run) {
    static const char *const databases[] = {"0", "1", "15"};
    for (size_t i = 0; i < COUNT_OF(databases); i++)
        run->largest = max_u64(run->largest, audit_database(run->auditor, databases[i]));
}

static void connect_clients(struct run *run) {
    for (size_t i = 0; i < CLIENTS; i++) run->clients[i] = comparer_open(run->servers, i % 2);
    run->auditor = comparer_open(run->servers, below(run, 2));
}

static void disconnect_clients(struct run *run) {
    for (size_t i = 0; i < CLIENTS; i++) comparer_close(run->clients[i]);
    comparer_close(run->auditor);
    redisContext *redis = redis_connect(&run->servers[OURS]);
    run->faults += redis_stat(redis, "references", "faults");
    redisFree(redis);
}

static void restart(struct run *run) {
    disconnect_clients(run);
    if (run->setup->restart == KILLED)
        process_kill(&run->servers[OURS]);
    else
        process_stop(&run->servers[OURS]);
    process_start(&run->servers[OURS], run->flags.data);
    connect_clients(run);
    run_on_both(run, "SCRIPT FLUSH"); /* Redis would also have lost its scripts */
}

static void run_round(struct run *run) {
    if (run->workload->has_collections) move_thresholds(run);
    for (unsigned i = 0; i < run->workload->pipelines_per_round; i++) {
        page_out_some(run);
        run_pipeline(run, run->clients[below(run, CLIENTS)]);
    }
    if (run->setup->restart != NO_DISK && below(run, 2)) restart(run);
    audit(run);
}

static void run_seed(const struct workload *workload, uint64_t seed) {
    struct run run = {.workload = workload,
                      .setup = &workload->setups[seed % workload->setup_count],
                      .generator.random = seed};
    run.flags = text_of("--frame-size %u %s", 16U << below(&run, 4), run.setup->flags);
    print_message("seed %" PRIu64 ": %s\n", seed, run.flags.data);
    run.servers[OURS] = process_new(run.flags.data);
    /* At its usual 10 Hz, Redis would take up to 100 ms to time a blocking command out. */
    run.servers[REDIS] = process_new_redis("--hz 500");
    connect_clients(&run);
    for (unsigned round = 0; round < workload->rounds; round++) run_round(&run);
    disconnect_clients(&run);
    for (size_t side = 0; side < SIDES; side++) process_finish(&run.servers[side]);

    /* The run must have reached what it is meant to test. */
    if (run.setup->restart != NO_DISK)
        assert_in_range(run.faults, workload->rounds * workload->pipelines_per_round / 10,
                        SIZE_MAX);
    if (workload->has_collections) assert_in_range(run.largest, 2000, SIZE_MAX);
}

static uint64_t number_from_environment(const char *name, uint64_t usual) {
    const char *text = getenv(name);
    return text ? strtoull(text, NULL, 10) : usual;
}

static void run_seeds(const struct workload *workload) {
    twins_skip_unless_redis_7_0();
    uint64_t first = number_from_environment("FRAMECACHE_SEED", 1);
    uint64_t count = number_from_environment("FRAMECACHE_SEEDS", workload->setup_count);
    for (uint64_t seed = first; seed < first + count; seed++) run_seed(workload, seed);
}

TEST(replies_about_strings_and_keys_agree_with_redis) {
    static const struct setup setups[] = {
        {"--durability writeback", .restart = STOPPED},
        {"--durability writeback", .restart = STOPPED},
        {"--durability everysec", .restart = KILLED},
        {"--durability always", .restart = KILLED},
    };
    run_seeds(&(struct workload){
        .shares = {{&string_patterns, 8},
                   {&key_patterns, 8},
                   {&script_patterns, 2},
                   {&server_patterns, 1}},
        .setups = setups,
        .setup_count = COUNT_OF(setups),
        .rounds = 3,
        .pipelines_per_round = 440,
        .keys = "<key>",
    });
}

TEST(replies_about_long_strings_agree_with_redis) {
    /* In 2mb, some strings are larger than the pool. */
    static const struct setup setups[] = {
        {"--durability always --maxmemory 2mb", .restart = KILLED},
        {"--durability writeback --maxmemory 2mb", .restart = STOPPED},
        {"--durability everysec", .restart = KILLED},
    };
    run_seeds(&(struct workload){
        .shares = {{&long_string_patterns, 34},
                   {&string_patterns, 8},
                   {&key_patterns, 8},
                   {&script_patterns, 4},
                   {&server_patterns, 1}},
        .setups = setups,
        .setup_count = COUNT_OF(setups),
        .rounds = 3,
        .pipelines_per_round = 440,
        .keys = "<key>",
    });
}

TEST(replies_about_collections_agree_with_redis) {
    static const struct setup setups[] = {
        {"--durability writeback --maxmemory 2mb", .restart = STOPPED},
        {"--durability everysec --maxmemory 4mb", .restart = KILLED},
        {"--maxdisk 0", .restart = NO_DISK},
        {"--durability always", .restart = KILLED},
        {"--durability writeback --maxmemory 3mb", .restart = STOPPED, .high_thresholds = true},
    };
    run_seeds(&(struct workload){
        .shares = {{&hash_patterns, 60},
                   {&set_patterns, 60},
                   {&sorted_set_patterns, 110},
                   {&lexical_patterns, 40},
                   {&list_patterns, 70},
                   {&sort_patterns, 30},
                   {&collection_key_patterns, 60},
                   {&string_patterns, 12},
                   {&key_patterns, 12},
                   {&collection_script_patterns, 30},
                   {&script_patterns, 4},
                   {&server_patterns, 1}},
        .setups = setups,
        .setup_count = COUNT_OF(setups),
        .rounds = 8,
        .pipelines_per_round = 170,
        .keys = "{<collection>|<collection>|<collection>|{<key>|{w|o}:<odd-member>}}",
        .has_collections = true,
    });
}

int main(void) {
    /* Redis's SORT ALPHA follows the locale. */
    if (setenv("LC_ALL", "C", 1) != 0) return 1;
    const char *only = getenv("FRAMECACHE_ONLY");
    struct text filter = text_of("*%s*", only ? only : "");
    cmocka_set_test_filter(filter.data);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(replies_about_strings_and_keys_agree_with_redis),
        cmocka_unit_test(replies_about_long_strings_agree_with_redis),
        cmocka_unit_test(replies_about_collections_agree_with_redis),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
