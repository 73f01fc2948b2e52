/* The HTTP port: its routes, its password and its limits. */
#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include "server/net/http_limit.h"
#include "tests/support/redis.h"

static const char *const guarded[] = {"/",        "/main.js",         "/stats",  "/metrics",
                                      "/nothing", "/health/../stats", "/health/"};

static void expect_response(const struct process *server, const char *path, const char *headers,
                            const char *part) {
    char *response = http_request_with(server, "GET", path, headers);
    REQUIRE_CONTAINS(response, part);
    free(response);
}

TEST(each_route_has_its_status_and_type) {
    static const char *const cases[][3] = {
        {"GET", "/health", "200 OK"},
        {"GET", "/health", "{\"status\": \"ok\"}"},
        {"HEAD", "/health", "200 OK"},
        {"GET", "/metrics", "Content-Type: text/plain; version=0.0.4"},
        {"GET", "/metrics", "# TYPE framecache_hits_total counter\nframecache_hits_total 0\n"},
        {"GET", "/?ignored", "Content-Type: text/html"},
        {"GET", "/", "Content-Security-Policy: default-src 'none';"},
        {"GET", "/main.js", "Content-Type: text/javascript"},
        {"GET", "/nothing", "404 Not Found"},
        {"GET", "/stats.d.ts", "404 Not Found"},
        {"DELETE", "/stats", "HTTP/1.1 501"}};
    struct process server = process_new("");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char *response = http_request(&server, cases[i][0], cases[i][1]);
        REQUIRE_CONTAINS(response, cases[i][2]);
        free(response);
    }
    char *response = http_request(&server, "HEAD", "/");
    assert_string_equal(strstr(response, "\r\n\r\n"), "\r\n\r\n");
    free(response);
    process_finish(&server);
}

TEST(a_built_in_file_is_its_source_byte_for_byte) {
    struct process server = process_new("");
    char *source = read_file(SOURCE_DIRECTORY "/server/dashboard/format.js", NULL);
    char *response = http_request(&server, "GET", "/format.js");
    assert_string_equal(strstr(response, "\r\n\r\n") + 4, source);
    free(response);
    free(source);
    process_finish(&server);
}

TEST(every_route_but_health_needs_the_password) {
    struct process server = process_new("--requirepass secret");
    for (size_t i = 0; i < COUNT_OF(guarded); i++) {
        const char *status = i < 4 ? "200 OK" : "404 Not Found";
        expect_response(&server, guarded[i], "", "401 Unauthorized");
        expect_response(&server, guarded[i], "Authorization: Bearer wrong\r\n", "401 Unauthorized");
        expect_response(&server, guarded[i], "Authorization: Bearer secret\r\n", status);
        expect_response(&server, guarded[i], "authorization: Basic YTpzZWNyZXQ=\r\n", status);
    }
    expect_response(&server, "/", "", "WWW-Authenticate: Basic realm=");
    expect_response(&server, "/health", "", "200 OK");
    process_finish(&server);
}

TEST(a_change_of_password_applies_at_once) {
    struct process server = process_new("");
    redisContext *redis = redis_connect(&server);
    expect_response(&server, "/stats", "", "200 OK");
    redis_expect(redis, "OK", "CONFIG SET requirepass first");
    expect_response(&server, "/stats", "", "401");
    expect_response(&server, "/stats", "Authorization: Bearer first\r\n", "200 OK");
    redis_expect(redis, "OK", "CONFIG SET requirepass second");
    expect_response(&server, "/stats", "Authorization: Bearer first\r\n", "401");
    redis_expect(redis, "OK", "CONFIG SET requirepass %s", "");
    expect_response(&server, "/stats", "", "200 OK");
    redisFree(redis);
    process_finish(&server);
}

TEST(no_route_shows_a_key_a_value_or_the_password) {
    struct process server = process_new("--requirepass private-word --slowlog-log-slower-than 0");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "OK", "AUTH private-word");
    redis_expect(redis, "OK", "SET private-key private-value");
    redis_expect(redis, "1", "PAGE OUT private-key");
    redis_expect(redis, "[\"private-value\", nil]", "MGET private-key private-absentee");
    for (size_t i = 0; i < COUNT_OF(guarded); i++) {
        char *response =
            http_request_with(&server, "GET", guarded[i], "Authorization: Bearer private-word\r\n");
        REQUIRE_THAT(!strstr(response, "private") && !strstr(response, "HTTP/1.1 401"), "%s",
                     response);
        free(response);
    }
    redisFree(redis);
    process_finish(&server);
}

TEST(a_connection_too_many_closes_the_oldest) {
    enum { EXTRA = 20, ALL = HTTP_MOST_CONNECTIONS + EXTRA };
    struct process server = process_new("");
    int fds[ALL];
    for (size_t i = 0; i < ALL; i++) {
        REQUIRE((fds[i] = socket_connect(server.stats_port)) >= 0);
        if (i % 2) socket_send(fds[i], slice_of("GET /health HTTP/1.1\r\n"));
    }
    for (size_t i = 0; i < EXTRA; i++) socket_expect_end(fds[i]);
    /* One that has ended gives its place back, so these close only one more. */
    for (size_t i = 0; i < ALL; i++) expect_response(&server, "/health", "", "200 OK");
    socket_expect_end(fds[EXTRA]);
    for (size_t i = EXTRA + 1; i < ALL; i++)
        socket_expect(fds[i], i % 2 ? "\r\n" : "GET /health HTTP/1.1\r\n\r\n", "HTTP/1.1 200 OK");
    process_finish(&server);
    for (size_t i = EXTRA + 1; i < ALL; i++) REQUIRE(close(fds[i]) == 0);
}

TEST(a_client_that_never_reads_is_not_buffered_without_end) {
    enum { FAR_PAST_SOCKET_BUFFERS = 128 * MIB };
    struct process server = process_new("");
    struct buffer requests = {0};
    for (size_t i = 0; i < 1000; i++) buffer_append_text(&requests, "GET / HTTP/1.1\r\n\r\n");
    int fd = socket_connect(server.stats_port);
    const struct timeval patience = {0, 200000};
    REQUIRE(setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience) == 0);
    size_t total = 0, length = buffer_length(&requests);
    for (ssize_t sent = 0; sent >= 0; total += sent > 0 ? (size_t)sent : 0) {
        REQUIRE(total < FAR_PAST_SOCKET_BUFFERS);
        sent = send(fd, requests.data + total % length, length - total % length, MSG_NOSIGNAL);
    }
    assert_int_equal(errno, EAGAIN);
    expect_response(&server, "/health", "", "200 OK");
    buffer_release(&requests);
    process_finish(&server);
    REQUIRE(close(fd) == 0);
}

TEST(requests_before_a_half_close_are_answered) {
    struct process server = process_new("");
    for (unsigned round = 0; round < 10; round++) {
        int fd = socket_connect(server.stats_port);
        socket_send(fd, slice_of("GET /health HTTP/1.1\r\n\r\nGET /health HTTP/1.1\r\n\r\n"
                                 "GET /nothing HTTP/1.1\r\n\r\n"));
        REQUIRE(shutdown(fd, SHUT_WR) == 0);
        char *responses = socket_receive(fd, MIB, NULL);
        REQUIRE_CONTAINS(responses, "404 Not Found");
        free(responses);
        socket_expect_end(fd);
    }
    process_finish(&server);
}

TEST(a_long_pipeline_of_requests_is_answered_in_full) {
    enum { REQUESTS = 4000 };
    struct process server = process_new("");
    int fd = socket_connect(server.stats_port);
    socket_send_repeated(fd, "HEAD /health HTTP/1.1\r\n\r\n", REQUESTS);
    REQUIRE(shutdown(fd, SHUT_WR) == 0);
    char *responses = socket_receive(fd, REQUESTS * KIB, NULL);
    size_t count = 0;
    for (const char *at = responses; (at = strchr(at, '\n')); at++) count += at[1] == '\r';
    assert_int_equal(count, REQUESTS);
    free(responses);
    socket_expect_end(fd);
    process_finish(&server);
}

TEST(headers_are_limited_and_a_body_is_refused) {
    struct process server = process_new("");
    for (size_t over = 0; over < 2; over++) {
        int fd = socket_connect(server.stats_port);
        struct buffer request = {0};
        buffer_printf(&request, "GET /health HTTP/1.1\r\nCookie: %0*d\r\n\r\n",
                      HTTP_MOST_HEADER_BYTES - (over ? 0 : 100), 0);
        socket_send(fd, buffer_bytes(&request));
        socket_expect(fd, "", over ? "HTTP/1.1 400" : "HTTP/1.1 200");
        buffer_release(&request);
        REQUIRE(close(fd) == 0);
    }
    expect_response(&server, "/health", "Content-Length: 1000000000\r\n", "HTTP/1.1 413");
    process_finish(&server);
}

TEST(a_request_without_an_end_is_cut_off) {
    static const char *const starts[] = {
        "GET /",
        "GET / HTTP/1.1\r\nCookie: ", "GET / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n",
        "GET / HTTP/1.1\r\nTransfer-Encoding: chunked\r\nExpect: 100-continue\r\n\r\n",
        "GET / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n"};
    struct process server = process_new("--durability always");
    redisContext *redis = redis_connect(&server);
    struct buffer digits = repeated("1", 64 * KIB);
    for (size_t i = 0; i < COUNT_OF(starts); i++) {
        int fd = socket_connect(server.stats_port);
        socket_send(fd, slice_of(starts[i]));
        assert_true(socket_flood(fd, buffer_bytes(&digits), 128 * MIB) < 128 * MIB);
        redis_expect(redis, "OK", "SET k v");
        REQUIRE(close(fd) == 0);
    }
    buffer_release(&digits);
    redisFree(redis);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_route_has_its_status_and_type),
        cmocka_unit_test(a_built_in_file_is_its_source_byte_for_byte),
        cmocka_unit_test(every_route_but_health_needs_the_password),
        cmocka_unit_test(a_change_of_password_applies_at_once),
        cmocka_unit_test(no_route_shows_a_key_a_value_or_the_password),
        cmocka_unit_test(a_connection_too_many_closes_the_oldest),
        cmocka_unit_test(a_client_that_never_reads_is_not_buffered_without_end),
        cmocka_unit_test(requests_before_a_half_close_are_answered),
        cmocka_unit_test(a_long_pipeline_of_requests_is_answered_in_full),
        cmocka_unit_test(headers_are_limited_and_a_body_is_refused),
        cmocka_unit_test(a_request_without_an_end_is_cut_off),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
