/* framecache-load against framecache and against Redis. */
#include <math.h>
#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

#include "core/policy/policy.h"
#include "tests/lab/shell.h"

static struct outcome load(const struct process *server, const char *flags) {
    return shell(LOAD "--port %d --format json %s", server->port, flags);
}

/* The first row's `field`, on an empty server. */
static double measure(const struct process *server, const char *flags, const char *field) {
    redisContext *redis = redis_connect(server);
    redis_expect(redis, "OK", "FLUSHALL");
    redisFree(redis);
    json_t *rows = json_of(load(server, flags));
    double number = number_in(rows, 0, field);
    json_decref(rows);
    return number;
}

static void on_both(const char *flags, void (*check)(struct process *, redisContext *)) {
    for (int i = 0; i < 2; i++) {
        struct process server = i ? process_new_redis(flags) : process_new(flags);
        redisContext *redis = redis_connect(&server);
        check(&server, redis);
        redisFree(redis);
        process_finish(&server);
    }
}

static void check_counts(struct process *server, redisContext *redis) {
    json_t *rows = json_of(load(server, "--workload loop --keys 500 --requests 4000 "
                                        "--connections 1 --pipeline 8 --value-size 0-300"));
    REQUIRE_FIELD(rows, 0, "commands", 4500);
    REQUIRE_FIELD(rows, 0, "misses", 500);
    REQUIRE_FIELD(rows, 0, "hit_ratio", 0.875);
    REQUIRE(number_in(rows, 0, "p50_us") > 0);
    REQUIRE(number_in(rows, 0, "p50_us") <= number_in(rows, 0, "p99_us"));
    REQUIRE(number_in(rows, 0, "p99_us") <= number_in(rows, 0, "max_us"));
    json_decref(rows);
    redis_expect(redis, "500", "DBSIZE");

    rows = json_of(load(server, "--mode mix --writes 25 --prefill --keys 900 --requests 8000 "
                                "--connections 20 --pipeline 4 --warmup 100"));
    REQUIRE_FIELD(rows, 0, "commands", 8000);
    REQUIRE_FIELD(rows, 0, "hit_ratio", 1);
    REQUIRE_NEAR(number_in(rows, 0, "writes"), 2000, 200);
    json_decref(rows);

    /* More than the sockets hold, in both directions at once. */
    REQUIRE(measure(server,
                    "--mode mix --writes 50 --prefill --keys 4 --value-size 1mb "
                    "--requests 32 --connections 1 --pipeline 32",
                    "hit_ratio") == 1);
    REQUIRE_CONTAINS(output_of(shell(LOAD "--port %d --duration 0.05", server->port)), "p99.9 us");
}

TEST(counts_add_up) {
    on_both("", check_counts);
}

static void check_verification(struct process *server, redisContext *redis) {
    static const char *const damage[] = {"SETRANGE load:1 99 %b", "APPEND load:1 %b",
                                         "SET load:1 %b", "RENAME load:2 load:1"};
    for (size_t i = 0; i < COUNT_OF(damage); i++) {
        REQUIRE(measure(server, "--workload loop --keys 3 --requests 3", "writes") == 3);
        redis_expect(redis, "*", damage[i], "\0\0", (size_t)(i < 2 ? 1 : 0));
        require_refusal(load(server, "--workload loop --keys 3 --requests 3"),
                        "1 wrong values while measuring; the first: 'load:1'");
    }
    /* A long value is checked in blocks. */
    REQUIRE(measure(server, "--keys 1 --requests 2 --connections 1 --value-size 1000", "hits") ==
            1);
    redis_expect(redis, "1000", "SETRANGE load:0 300 damage");
    require_refusal(load(server, "--keys 1 --requests 1"), "1 wrong values");
}

TEST(wrong_values_fail_the_run) {
    on_both("", check_verification);
}

static void check_password(struct process *server, redisContext *redis) {
    require_refusal(load(server, ""), "NOAUTH");
    require_refusal(load(server, "--password wrong"), "AUTH was refused");
    (void)output_of(load(server, "--password open --db 3 --workload loop --requests 7"));
    redis_expect(redis, "OK", "AUTH open");
    redis_expect(redis, "OK", "SELECT 3");
    redis_expect(redis, "7", "DBSIZE");
}

TEST(passwords_and_databases) {
    on_both("--requirepass open", check_password);
}

/* Runs the load, with MONITOR's output going to the file "seen". */
static json_t *record(const struct process *server, const char *flags) {
    return json_of(
        shell("rm -f seen; cli='redis-cli -p %d'; $cli flushall >&2; $cli monitor >seen & "
              "until [ -s seen ]; do sleep 0.01; done; " LOAD "--port %d %s --format json;"
              "$cli echo finished >&2; "
              "until grep -q finished seen; do sleep 0.01; done; kill $!",
              server->port, server->port, flags));
}

/* The simulator counts each miss and the write that answers it as one reference. */
static void check_monitor(struct process *server, redisContext *redis) {
    (void)redis;
    json_t *live = record(server, "--keys 200 --requests 900 --connections 1");
    struct outcome outcome = shell(SIM "--trace seen --policy lru --frames 100%% --format json");
    REQUIRE_CONTAINS(outcome.errors, "ECHO)");
    json_t *simulated = json_of(outcome);
    REQUIRE_FIELD(simulated, 0, "references", 900);
    REQUIRE_FIELD(simulated, 0, "faults", number_in(live, 0, "misses"));
    REQUIRE(measure(server, "--trace seen --connections 1", "misses") ==
            number_in(live, 0, "misses"));
    json_decref(live);
    json_decref(simulated);
}

TEST(monitored_traffic_can_be_replayed) {
    on_both("", check_monitor);
}

/* Each key is used once, so every read misses and its fill must not count as a second reference. */
TEST(recordings_of_busy_applications_have_one_reference_for_each_read) {
    static const char *const kinds[] = {"--pipeline 16", "--batch 5 --ttl 50000",
                                        "--hash-fields 3 --ttl 50000 --pipeline 4"};
    struct process server = process_new_redis("");
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        json_t *live = record(&server, text_of("--workload loop --requests 400 %s", kinds[i]).data);
        json_t *simulated = json_of(shell(SIM "--trace seen --policy lru --format json"));
        double probes = strstr(kinds[i], "--hash") != NULL; /* to see that the server has hashes */
        REQUIRE_FIELD(simulated, 0, "references", number_in(live, 0, "misses") + probes);
        json_decref(live);
        json_decref(simulated);
    }
    process_finish(&server);
}

static void check_comparison(struct process *server, redisContext *redis) {
    const char *flags = "--compare allkeys-lfu,allkeys-random --requests 500 --connections 1";
    redis_expect(redis, "OK", "SELECT 5");
    redis_expect(redis, "OK", "SET precious 1");
    require_refusal(load(server, flags), "the server holds data (keys: 1)");
    require_refusal(load(server, "--compare allkeys-lfu,best --flush"), "the policy 'best'");
    redis_expect(redis, "\"1\"", "GET precious");

    json_t *rows = json_of(load(server, text_of("%s --flush", flags).data));
    assert_string_equal(text_in(rows, 1, "policy"), "allkeys-random");
    REQUIRE_FIELD(rows, 1, "misses", number_in(rows, 0, "misses"));
    json_decref(rows);
    (void)output_of(load(server, flags));
    REQUIRE(redisAppendCommand(redis, "CONFIG GET maxmemory-policy") == REDIS_OK);
    struct text policy = redis_next(redis);
    REQUIRE_CONTAINS(policy.data, "lru\"]");
}

TEST(comparing_guards_data_and_restores_the_policy) {
    on_both("--maxmemory-policy allkeys-lru", check_comparison);
}

TEST(comparing_tells_policies_apart) {
    struct process server = process_new("--frames 3 --frame-size 256");
    json_t *rows =
        json_of(shell("printf '%%s\\n' 1 2 3 4 1 2 5 1 2 3 4 5 | " LOAD
                      "--port %d --trace - --compare fifo,lru --connections 1 --format json",
                      server.port));
    REQUIRE_FIELD(rows, 0, "ram_hit_ratio", 3 / 12.0);
    REQUIRE_FIELD(rows, 1, "ram_hit_ratio", 2 / 12.0);
    REQUIRE_FIELD(rows, 1, "hit_ratio", 7 / 12.0);
    json_decref(rows);
    process_finish(&server);
}

/* The keys that 5000 draws from 5000 ranks are expected to touch. */
static double distinct_under_zipf(double exponent) {
    double total = 0, distinct = 0;
    for (int rank = 1; rank <= 5000; rank++) total += pow(rank, -exponent);
    for (int rank = 1; rank <= 5000; rank++)
        distinct += 1 - pow(1 - pow(rank, -exponent) / total, 5000);
    return distinct;
}

TEST(workloads_have_their_shapes) {
    const struct {
        const char *flags;
        double distinct;
    } cases[] = {
        {"--workload uniform", distinct_under_zipf(0)},
        {"--zipf 0.7", distinct_under_zipf(0.7)},
        {"--zipf 1", distinct_under_zipf(1)},
        {"--zipf 1.2", distinct_under_zipf(1.2)},
        {"--workload scan --keys 10 --period 100", 10 + 5000 / 4.0},
        /* Two hot sets of 500, and 500 draws of which four in five fall outside them. */
        {"--workload shift --period 2500", 2 * 500 + 400},
    };
    struct process server = process_new("--maxdisk 0");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct text flags =
            text_of("--keys 5000 --requests 5000 --connections 1 %s", cases[i].flags);
        double misses = measure(&server, flags.data, "misses");
        REQUIRE_NEAR(misses, cases[i].distinct, 75);
    }
    double first = measure(&server, "--requests 999 --connections 1 --seed 7", "misses");
    REQUIRE(measure(&server, "--requests 999 --connections 1 --seed 7", "misses") == first);
    REQUIRE(measure(&server, "--requests 999 --connections 1 --seed 8", "misses") != first);
    process_finish(&server);
}

static void check_threads(struct process *server, redisContext *redis) {
    json_t *rows = json_of(load(server, "--threads 3 --connections 7 --pipeline 4 --mode mix "
                                        "--prefill --keys 1000 --warmup 10 --requests 5000"));
    REQUIRE_FIELD(rows, 0, "requests", 5000);
    REQUIRE_FIELD(rows, 0, "hit_ratio", 1);
    REQUIRE_FIELD(rows, 0, "hits", 5000 - number_in(rows, 0, "writes"));
    json_decref(rows);
    redis_expect(redis, "1000", "DBSIZE");
    /* No two threads send the same part of a loop or of a trace. */
    REQUIRE(measure(server, "--threads 4 --workload loop --keys 999 --requests 999", "misses") ==
            999);
    (void)output_of(shell("seq 3000 >numbers"));
    REQUIRE(measure(server, "--threads 4 --trace numbers --batch 3", "misses") == 3000);
    redis_expect(redis, "3000", "DBSIZE");
    REQUIRE(measure(server, "--threads 3 --rate 2000 --duration 0.05", "requests") == 100);
}

TEST(threads_share_the_requests) {
    on_both("", check_threads);
}

static void require_ttl(redisContext *redis, const char *key, long long least, long long most) {
    REQUIRE(redisAppendCommand(redis, "TTL %s", key) == REDIS_OK);
    redisReply *reply = redis_reply(redis);
    REQUIRE_THAT(reply->integer >= least && reply->integer <= most, "%s has a TTL of %lld", key,
                 reply->integer);
    freeReplyObject(reply);
}

static void check_batches(struct process *server, redisContext *redis) {
    (void)output_of(load(server, "--workload loop --requests 5"));
    json_t *rows = json_of(load(server, "--workload loop --keys 40 --batch 8 --requests 10 "
                                        "--connections 1 --ttl 50000-60000"));
    REQUIRE_FIELD(rows, 0, "requests", 10);
    REQUIRE_FIELD(rows, 0, "hits", 45);
    REQUIRE_FIELD(rows, 0, "writes", 35);
    REQUIRE_FIELD(rows, 0, "commands", 10 + 35);
    json_decref(rows);
    require_ttl(redis, "load:4", -1, -1);
    require_ttl(redis, "load:5", 49000, 60000);
    redis_expect(redis, "OK", "SET load:3 other");
    require_refusal(load(server, "--workload loop --batch 8 --requests 1"),
                    "1 wrong values while measuring; the first: 'load:3'");

    /* A write or a delete ends a trace's batch: a b, c, c, a c a, b. */
    shell_write("mixed.csv", "key,op\na,get\nb,get\nc,set\nc,del\na,get\nc,get\na,get\nb,get\n");
    REQUIRE(measure(server, "--trace mixed.csv --batch 3 --connections 1", "requests") == 5);
    REQUIRE(measure(server, "--trace mixed.csv --batch 3 --connections 1", "hits") == 3);
}

TEST(batches_and_expiries) {
    on_both("", check_batches);
}

TEST(hashes_are_written_and_checked) {
    const char *flags = "--workload loop --keys 50 --requests 200 --connections 1 --hash-fields 3";
    struct process server = process_new_redis("");
    redisContext *redis = redis_connect(&server);
    json_t *rows = json_of(load(&server, text_of("%s --ttl 50000 --value-size 7", flags).data));
    REQUIRE_FIELD(rows, 0, "hits", 150);
    REQUIRE_FIELD(rows, 0, "writes", 50);
    REQUIRE_FIELD(rows, 0, "commands", 200 + 2 * 50);
    json_decref(rows);
    redis_expect(redis, "3", "HLEN load:hash3:9");
    redis_expect(redis, "7", "HSTRLEN load:hash3:9 f2");
    require_ttl(redis, "load:hash3:9", 49000, 50000);
    REQUIRE(measure(&server, text_of("%s --hash-read one", flags).data, "hits") == 150);

    redis_expect(redis, "1", "HDEL load:hash3:1 f0");
    require_refusal(load(&server, flags),
                    "4 wrong values while measuring; the first: 'load:hash3:1'");
    redis_expect(redis, "OK", "RENAME load:hash3:2 load:hash3:1");
    require_refusal(load(&server, flags), "the first: 'load:hash3:1'");
    require_refusal(load(&server, text_of("%s --hash-read one", flags).data), "'load:hash3:1'");
    redisFree(redis);
    process_finish(&server);

    server = process_new_redis("--rename-command HGETALL gone");
    require_refusal(load(&server, flags), "needs a server that has hashes, and this one has none");
    process_finish(&server);
}

TEST(every_policy_is_ranked_and_plotted) {
    struct process server = process_new("--frames 3 --frame-size 256");
    shell_write("belady", "1\n2\n3\n4\n1\n2\n5\n1\n2\n3\n4\n5\n");
    json_t *rows = json_of(load(&server, "--trace belady --connections 1 --compare all"));
    for (size_t i = 0; i < json_array_size(rows); i++)
        assert_string_equal(text_in(rows, i, "policy"), policy_at(i)->name);
    REQUIRE(!policy_at(json_array_size(rows)));
    json_decref(rows);

    const char *flags = "--trace belady --connections 1 --compare lru --compare fifo";
    const char *ranking = "place  policy  from RAM  lru's misses saved\n"
                          "    1  fifo      25.00%               10.0%\n"
                          "    2  lru       16.67%                0.0%\n";
    REQUIRE_CONTAINS(output_of(shell(LOAD "--port %d %s", server.port, flags)), ranking);
    struct outcome plot = shell(LOAD "--port %d %s --format svg", server.port, flags);
    REQUIRE_CONTAINS(plot.errors, ranking);
    REQUIRE_CONTAINS(output_of(plot), ">25.00%</text>");
    REQUIRE(strstr(plot.output, ">fifo<") < strstr(plot.output, ">lru<"));

    shell_write("<b>", "1\n1\n");
    rows = json_of(load(&server, text_of("%s --trace '<b>'", flags).data));
    assert_string_equal(text_in(rows, 1, "trace"), "belady");
    assert_string_equal(text_in(rows, 2, "trace"), "<b>");
    REQUIRE_FIELD(rows, 3, "requests", 2);
    json_decref(rows);
    plot = shell(LOAD "--port %d %s --trace '<b>' --format svg", server.port, flags);
    REQUIRE_CONTAINS(output_of(plot), ">&#60;b&#62;</text>");
    process_finish(&server);

    server = process_new_redis("");
    const char *table = output_of(
        shell(LOAD "--port %d --trace belady --compare all --connections 1", server.port));
    REQUIRE_CONTAINS(table, "allkeys-lfu");
    REQUIRE_CONTAINS(table, "All are level.");
    REQUIRE_THAT(!strstr(table, "volatile") && !strstr(table, "noeviction"), "%s", table);
    process_finish(&server);
}

/* The test plays the server: it greets both connections, and then answers one read. */
TEST(replies_that_make_no_sense_end_the_run) {
    static const char *const replies[] = {"?\r\n",         "$1\r\nabc\r\n", "$-7\r\n",
                                          "*1\r\n$-1\r\n", "*2\r\n*0\r\n",  "$-1\r\n"};
    for (size_t i = 0; i < COUNT_OF(replies); i++) {
        int port, listener = socket_listen(&port), sockets[2];
        (void)shell_start(
            text_of(LOAD "--port %d --connections 1 --batch 2 --requests 1", port).data);
        char request[256];
        for (size_t s = 0; s < COUNT_OF(sockets); s++) {
            sockets[s] = accept(listener, NULL, NULL);
            REQUIRE(read(sockets[s], request, sizeof request) > 0);
            socket_send(sockets[s], slice_of("+PONG\r\n"));
        }
        REQUIRE(read(sockets[0], request, sizeof request) > 0);
        socket_send(sockets[0], slice_of("-ERR unknown command\r\n"));
        REQUIRE(read(sockets[1], request, sizeof request) > 0);
        socket_send(sockets[1], slice_of(replies[i]));
        require_refusal(shell_wait(), "a reply that does not fit its request");
        REQUIRE(close(sockets[0]) == 0 && close(sockets[1]) == 0 && close(listener) == 0);
    }
}

static pid_t start_until_writing(const struct process *server, const char *flags) {
    redisContext *redis = redis_connect(server);
    redis_expect(redis, "OK", "FLUSHALL");
    pid_t pid =
        shell_start(text_of("exec " LOAD "--port %d --format json %s", server->port, flags).data);
    for (unsigned waited = 0; !redis_stat(redis, "keys", "total"); waited++) {
        REQUIRE(waited < 60000);
        sleep_ms(1);
    }
    redisFree(redis);
    return pid;
}

/* Only one request is in flight during the stall, but hundreds fall due. A slow machine can only
 * make them later. */
TEST(a_fixed_rate_charges_a_stall_to_all_that_it_delays) {
    struct process server = process_new("--maxdisk 0");
    (void)start_until_writing(&server, "--rate 1000 --duration 2 --connections 1");
    REQUIRE(kill(server.pid, SIGSTOP) == 0);
    sleep_ms(600);
    REQUIRE(kill(server.pid, SIGCONT) == 0);
    json_t *rows = json_of(shell_wait());
    REQUIRE_FIELD(rows, 0, "requests", 2000);
    REQUIRE(number_in(rows, 0, "seconds") > 1.99 && number_in(rows, 0, "p90_us") > 300000);
    json_decref(rows);
    process_finish(&server);
}

TEST(an_interrupted_comparison_reports_and_cleans_up) {
    struct process server = process_new("--maxdisk 0 --maxmemory-policy clock");
    pid_t pid = start_until_writing(&server, "--compare lru,fifo --duration 100");
    REQUIRE(kill(pid, SIGINT) == 0);
    struct outcome outcome = shell_wait();
    require_refusal(outcome, "interrupted");
    REQUIRE_CONTAINS(outcome.output, "\"lru\"");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "0", "DBSIZE");
    redis_expect(redis, "[\"maxmemory-policy\", \"clock\"]", "CONFIG GET maxmemory-policy");
    redisFree(redis);
    process_finish(&server);
}

TEST(failures_are_named) {
    static const char *const cases[][2] = {
        {"--value-size 9-3", "--value-size '3': it must be between 9 and"},
        {"--workload busy", "uniform|zipf|scan|loop|shift"},
        {"--writes 101", "from 0 to 100"},
        {"--threads 17", "raise --connections"},
        {"--ttl 5-2", "with the shorter time first"},
        {"--hash-fields 2 --batch 2", "does not go with --hash-fields"},
        {"--format svg", "give --compare"},
        {"--threads 2 --trace bad.csv", "bad.csv: line 3"},
        {"--flush", "--flush goes with --compare"},
        {"--trace - --prefill", "--trace goes with neither"},
        {"--trace bad.csv", "bad.csv: line 3"},
        {"--value-size 20mb --requests 1", "1 error replies"},
    };
    struct process server = process_new("--maxmemory 8mb --maxdisk 0");
    shell_write("bad.csv", "key,size\na,1\nb,big\n");
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        require_refusal(load(&server, cases[i][0]), cases[i][1]);
    REQUIRE_CONTAINS(output_of(load(&server, "--help")), "--compare LIST");

    (void)start_until_writing(&server, "--duration 100 --timeout 1");
    REQUIRE(kill(server.pid, SIGSTOP) == 0);
    require_refusal(shell_wait(), "the server was silent for 1 s");
    process_kill(&server);
    process_start(&server, "--maxdisk 0");
    (void)start_until_writing(&server, "--duration 100");
    process_kill(&server);
    require_refusal(shell_wait(), "a connection failed");
    require_refusal(load(&server, ""), "cannot connect to 127.0.0.1 port");
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(counts_add_up),
        cmocka_unit_test(wrong_values_fail_the_run),
        cmocka_unit_test(passwords_and_databases),
        cmocka_unit_test(monitored_traffic_can_be_replayed),
        cmocka_unit_test(recordings_of_busy_applications_have_one_reference_for_each_read),
        cmocka_unit_test(comparing_guards_data_and_restores_the_policy),
        cmocka_unit_test(comparing_tells_policies_apart),
        cmocka_unit_test(workloads_have_their_shapes),
        cmocka_unit_test(threads_share_the_requests),
        cmocka_unit_test(batches_and_expiries),
        cmocka_unit_test(hashes_are_written_and_checked),
        cmocka_unit_test(every_policy_is_ranked_and_plotted),
        cmocka_unit_test(replies_that_make_no_sense_end_the_run),
        cmocka_unit_test(a_fixed_rate_charges_a_stall_to_all_that_it_delays),
        cmocka_unit_test(an_interrupted_comparison_reports_and_cleans_up),
        cmocka_unit_test(failures_are_named),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
