/* framecache-drive against framecache, Redis, and a stand-in that answers from a script. */
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include "tests/lab/shell.h"

#define DRIVE "bin/framecache-drive "
#define KEY_0 "key:000000000000"
#define MEMCACHED_GET "get " KEY_0 "\r\n"
#define RESP_GET "*2\r\n$3\r\nGET\r\n$16\r\n" KEY_0 "\r\n"

static json_t *drive(const struct process *server, const char *flags) {
    return json_of(shell(DRIVE "--port %d %s", server->port, flags));
}

struct counts {
    int hits, misses, stored, errors, wrong_lengths;
};

/* Releases `rows`. */
static void require_counts(json_t *rows, struct counts counts) {
    REQUIRE_FIELD(rows, 0, "requests", counts.hits + counts.misses + counts.stored + counts.errors);
    REQUIRE_FIELD(rows, 0, "hits", counts.hits);
    REQUIRE_FIELD(rows, 0, "misses", counts.misses);
    REQUIRE_FIELD(rows, 0, "stored", counts.stored);
    REQUIRE_FIELD(rows, 0, "errors", counts.errors);
    REQUIRE_FIELD(rows, 0, "wrong_lengths", counts.wrong_lengths);
    json_decref(rows);
}

static void check_counts(const struct process *server, redisContext *redis) {
    require_counts(drive(server, "--requests 77 --pipeline 5"), (struct counts){.misses = 77});
    require_counts(drive(server, "--fill --first-key 5 --keys 1000 --pipeline 32"),
                   (struct counts){.stored = 1000});
    redis_expect(redis, "1000", "DBSIZE");
    redis_expect(redis, "100", "STRLEN key:000000000005");
    redis_expect(redis, "100", "STRLEN key:000000001004");
    require_counts(drive(server, "--first-key 5 --keys 1000 --requests 5000 --pipeline 32"),
                   (struct counts){.hits = 5000});
    require_counts(drive(server, "--first-key 5 --keys 1000 --requests 9 --value-size 99"),
                   (struct counts){.hits = 9, .wrong_lengths = 9});

    /* More than the sockets hold, in both directions. */
    require_counts(drive(server, "--fill --keys 16 --value-size 1mb --connections 1 --pipeline 16"),
                   (struct counts){.stored = 16});
    require_counts(drive(server, "--keys 16 --value-size 1mb --requests 16 --pipeline 8"),
                   (struct counts){.hits = 16});

    long long later = (long long)time(NULL) * 1000 + 3600001;
    require_counts(drive(server, text_of("--fill --keys 1 --expire-at %lld", later).data),
                   (struct counts){.stored = 1});
    redis_expect(redis, text_of("%lld", later).data, "PEXPIRETIME " KEY_0);

    redis_expect(redis, "OK", "CONFIG SET requirepass secret");
    json_t *rows = drive(server, "--requests 6 --writes 50");
    REQUIRE_CONTAINS(text_in(rows, 0, "first_error"), "NOAUTH");
    require_counts(rows, (struct counts){.errors = 6});
}

TEST(counts_add_up) {
    for (int i = 0; i < 2; i++) {
        struct process server = i ? process_new_redis("") : process_new("--maxdisk 0");
        redisContext *redis = redis_connect(&server);
        check_counts(&server, redis);
        redisFree(redis);
        process_finish(&server);
    }
}

TEST(any_command_can_be_sent) {
    struct process server = process_new_redis("");
    redisContext *redis = redis_connect(&server);
    require_counts(drive(&server, "--fill --keys 50 --pipeline 8 --value-size 3 "
                                  "--command 'HSET h:{key} n{number} {value} r {random}'"),
                   (struct counts){.hits = 50});
    redis_expect(redis, "3", "HSTRLEN h:000000000049 n49");
    require_counts(drive(&server, "--fill --keys 70 --pipeline 8 --command 'HGETALL h:{key}'"),
                   (struct counts){.hits = 50, .misses = 20});
    require_counts(drive(&server, "--fill --keys 70 --pipeline 8 --command 'HSCAN h:{key} 0'"),
                   (struct counts){.hits = 70});
    require_counts(drive(&server, "--fill --keys 70 --command 'LPOP h:{key}'"),
                   (struct counts){.errors = 50, .misses = 20});
    redisFree(redis);
    process_finish(&server);
}

TEST(a_seed_fixes_the_mix_and_the_sizes) {
    struct process server = process_new("--maxdisk 0");
    redisContext *redis = redis_connect(&server);
    struct text lengths[3];
    for (int i = 0; i < 3; i++) {
        json_t *rows =
            drive(&server, text_of("--keys 4 --requests 4000 --writes 25 --connections 1 "
                                   "--value-size 16-64kb --pipeline %d --seed %d",
                                   i + 7, i / 2)
                               .data);
        REQUIRE_NEAR(number_in(rows, 0, "stored"), 1000, 150);
        REQUIRE_FIELD(rows, 0, "wrong_lengths", 0);
        json_decref(rows);
        REQUIRE(redisAppendCommand(redis, "STRLEN " KEY_0) == REDIS_OK);
        lengths[i] = redis_next(redis);
    }
    assert_string_equal(lengths[0].data, lengths[1].data);
    assert_string_not_equal(lengths[0].data, lengths[2].data);
    redisFree(redis);
    process_finish(&server);
}

TEST(a_duration_ends_the_run) {
    struct process server = process_new("--maxdisk 0");
    json_t *rows = drive(&server, "--duration 0.1");
    REQUIRE(number_in(rows, 0, "seconds") >= 0.099 && number_in(rows, 0, "requests") >= 50);
    json_decref(rows);
    rows = drive(&server, "--duration 0.2 --rate 500");
    REQUIRE(number_in(rows, 0, "seconds") >= 0.198);
    require_counts(rows, (struct counts){.misses = 100});
    process_finish(&server);
}

/* Starts a client of one key, and returns the other end of its one connection. */
static int stand_in(const char *flags) {
    int port, listener = socket_listen(&port);
    shell_start(text_of(DRIVE "--port %d --connections 1 --keys 1 %s", port, flags).data);
    int fd = accept(listener, NULL, NULL);
    REQUIRE(fd >= 0 && close(listener) == 0);
    return fd;
}

static void expect_request(int fd, const char *request) {
    size_t length;
    char *received = socket_receive(fd, strlen(request), &length);
    assert_string_equal(received, request);
    free(received);
}

static struct outcome outcome_after(int fd) {
    struct outcome outcome = shell_wait();
    REQUIRE(close(fd) == 0);
    return outcome;
}

TEST(memcached_replies_are_read_however_they_are_split) {
    int fd = stand_in("--protocol memcached --requests 4 --pipeline 4 --value-size 7");
    expect_request(fd, MEMCACHED_GET MEMCACHED_GET MEMCACHED_GET MEMCACHED_GET);
    const char *replies = "VALUE " KEY_0 " 0 7\r\n\r\nEND\r\n\r\nEND\r\n"
                          "END\r\n"
                          "SERVER_ERROR out of \xff\r\n"
                          "VALUE " KEY_0 " 0 0\r\n\r\nEND\r\n";
    for (const char *byte = replies; *byte; byte++) {
        socket_send(fd, (struct slice){byte, 1});
        sleep_ms(1);
    }
    json_t *rows = json_of(outcome_after(fd));
    assert_string_equal(text_in(rows, 0, "first_error"), "SERVER_ERROR out of ?");
    require_counts(rows, (struct counts){.hits = 2, .misses = 1, .errors = 1, .wrong_lengths = 1});
}

TEST(memcached_is_sent_an_expiry_in_seconds) {
    int fd = stand_in("--protocol memcached --fill --value-size 3 --expire-at 2000000000001");
    expect_request(fd, "set " KEY_0 " 0 2000000001 3\r\n");
    size_t length;
    free(socket_receive(fd, 3, &length));
    expect_request(fd, "\r\n");
    socket_send(fd, slice_of("STORED\r\n"));
    require_counts(json_of(outcome_after(fd)), (struct counts){.stored = 1});
}

/* Only one request is in flight during the stall, but all of them fall due in its first third. */
TEST(a_stall_is_charged_to_every_request_that_was_due) {
    int fd = stand_in("--rate 200 --requests 20");
    for (int i = 0; i < 20; i++) {
        expect_request(fd, RESP_GET);
        if (i == 0) sleep_ms(300);
        socket_send(fd, slice_of("$-1\r\n"));
    }
    json_t *rows = json_of(outcome_after(fd));
    REQUIRE(number_in(rows, 0, "p50_us") >= 200000);
    REQUIRE(number_in(rows, 0, "p50_us") <= number_in(rows, 0, "p999_us"));
    REQUIRE(number_in(rows, 0, "max_us") >= 300000);
    json_decref(rows);
}

TEST(a_server_that_makes_no_sense_fails_the_run) {
    static const char *const replies[] = {"+OK\r\n", "$2\r\nabc\r\n", "$x\r\n",
                                          ":1\r\n",  "$-1\n",         "$-1\r\n$-1\r\n"};
    for (size_t i = 0; i < COUNT_OF(replies); i++) {
        int fd = stand_in("--requests 1");
        expect_request(fd, RESP_GET);
        socket_send(fd, slice_of(replies[i]));
        require_refusal(outcome_after(fd), "a reply makes no sense");
    }
    int fd = stand_in("--requests 1");
    expect_request(fd, RESP_GET);
    socket_send_repeated(fd, "-", 2000);
    require_refusal(outcome_after(fd), "a reply makes no sense");
}

TEST(a_server_that_goes_away_fails_the_run) {
    int fd = stand_in("--requests 1");
    expect_request(fd, RESP_GET);
    REQUIRE(close(fd) == 0);
    require_refusal(shell_wait(), "the server closed a connection");
    require_refusal(outcome_after(stand_in("--requests 1 --timeout 1")), "silent for 1 s");
}

TEST(mistakes_are_named) {
    struct process absent = process_prepare();
    require_refusal(shell(DRIVE "--port %d", absent.port), "cannot connect");
    require_refusal(shell(DRIVE), "--port is needed");
    require_refusal(shell(DRIVE "--port %d --value-size 9-8", absent.port), "--value-size");
    require_refusal(shell(DRIVE "--port %d --fill --requests 1", absent.port), "--fill");
    require_refusal(shell(DRIVE "--port %d --first-key 999999999999", absent.port), "digits");
    require_refusal(shell(DRIVE "--port %d --command 'GET {k}'", absent.port), "placeholder");
    require_refusal(shell(DRIVE "--port %d --command PING --writes 5", absent.port), "--writes");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(counts_add_up),
        cmocka_unit_test(any_command_can_be_sent),
        cmocka_unit_test(a_seed_fixes_the_mix_and_the_sizes),
        cmocka_unit_test(a_duration_ends_the_run),
        cmocka_unit_test(memcached_replies_are_read_however_they_are_split),
        cmocka_unit_test(memcached_is_sent_an_expiry_in_seconds),
        cmocka_unit_test(a_stall_is_charged_to_every_request_that_was_due),
        cmocka_unit_test(a_server_that_makes_no_sense_fails_the_run),
        cmocka_unit_test(a_server_that_goes_away_fails_the_run),
        cmocka_unit_test(mistakes_are_named),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
