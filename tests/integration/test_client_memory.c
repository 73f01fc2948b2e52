/* Clients whose work is more than maxmemory-clients can hold at once. It all gets done. */
#include <errno.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tests/support/redis.h"

static void expect_repeated(int fd, const char *reply, size_t times) {
    struct buffer expected = repeated(reply, times);
    size_t length = 0;
    char *replies = socket_receive(fd, expected.end, &length);
    assert_int_equal(length, expected.end);
    assert_int_equal(memcmp(replies, expected.data, length), 0);
    free(replies);
    buffer_release(&expected);
}

static void require_value(redisContext *redis, size_t length, uint64_t seed) {
    redisReply *reply = redis_reply(redis);
    REQUIRE_THAT(redis_value_is(reply, length, seed), "not the value: %.100s",
                 reply->type == REDIS_REPLY_ERROR ? reply->str : "");
    freeReplyObject(reply);
}

/* --- Long pipelines --------------------------------------------------------------------------- */

/* The replies are more than the kernel's buffers take, and the requests more than the limit. */
TEST(a_pipeline_of_writes_runs_to_its_end_before_any_reply_is_read) {
    enum { SETS = 3000000, CHUNK = 10000 };
    static const size_t first_replies[] = {1, 6 * MIB};
    struct buffer sets =
        repeated(text_of("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$100\r\n%0100d\r\n", 7).data, CHUNK);
    for (size_t i = 0; i < COUNT_OF(first_replies); i++) {
        struct process server = process_new("--maxmemory-clients 48mb");
        redisContext *redis = redis_connect(&server), *other = redis_connect(&server);
        redis_queue_set(redis, "first", first_replies[i], 1);
        assert_string_equal(redis_next(redis).data, "OK");
        socket_send(redis->fd, slice_of("GET first\r\n"));
        assert_int_equal(socket_flood(redis->fd, buffer_bytes(&sets), sets.end * (SETS / CHUNK)),
                         sets.end * (SETS / CHUNK));
        socket_send(redis->fd, slice_of("SET last 1\r\n"));
        redis_await_stat(other, "keys", "total", 3);

        size_t length = 0, header = strlen(text_of("$%zu\r\n", first_replies[i]).data);
        free(socket_receive(redis->fd, header + first_replies[i] + 2, &length));
        expect_repeated(redis->fd, "+OK\r\n", SETS + 1);
        redisFree(redis);
        redisFree(other);
        process_finish(&server);
    }
    buffer_release(&sets);
}

TEST(a_pipeline_of_large_reads_is_held_back_until_its_replies_are_read) {
    enum { GETS = 200 };
    struct process server = process_new("");
    redisContext *redis = redis_connect(&server), *other = redis_connect(&server);
    redis_queue_set(redis, "k", MIB, 1);
    assert_string_equal(redis_next(redis).data, "OK");
    for (unsigned i = 0; i < GETS; i++) {
        socket_send(redis->fd, slice_of("GET k\r\n"));
        redis_expect(other, "PONG", "PING");
    }
    assert_in_range(redis_stat(other, "memory", "client_peak_bytes"), MIB, 6 * MIB);
    for (unsigned i = 0; i < GETS; i++) require_value(redis, MIB, 1);
    redisFree(redis);
    redisFree(other);
    process_finish(&server);
}

/* --- Large values at once --------------------------------------------------------------------- */

enum { MOST_CLIENTS = 300, MOST_PIECES = 16 };

/* Bytes to send or to expect, in pieces so that all clients can share one copy of the values. */
struct stream {
    struct text text;
    struct slice pieces[MOST_PIECES];
    size_t count, at;
};

struct crowd {
    struct process server;
    redisContext *observer;
    size_t count, value_length;
    char *values; /* client i's value starts at byte i */
    int fds[MOST_CLIENTS];
    struct stream requests[MOST_CLIENTS], replies[MOST_CLIENTS];
};

static struct crowd *crowd_new(const char *flags, size_t count, size_t value_length) {
    struct crowd *crowd = allocate(sizeof *crowd);
    crowd->server = process_new(flags);
    crowd->observer = redis_connect(&crowd->server);
    crowd->count = count;
    crowd->value_length = value_length;
    crowd->values = allocate(value_length + count);
    random_bytes(crowd->values, value_length + count, 1);
    for (size_t i = 0; i < count; i++) crowd->fds[i] = socket_connect(crowd->server.port);
    return crowd;
}

static void crowd_finish(struct crowd *crowd) {
    assert_int_equal(redis_stat(crowd->observer, "clients", "evicted"), 0);
    for (size_t i = 0; i < crowd->count; i++) REQUIRE(close(crowd->fds[i]) == 0);
    redisFree(crowd->observer);
    process_finish(&crowd->server);
    free(crowd->values);
    free(crowd);
}

/* In a pattern, # stands for the client's key of three digits and @ for its value as a bulk string.
 */
static void expand(const struct crowd *crowd, size_t client, const char *pattern,
                   struct stream *to) {
    *to = (struct stream){0};
    char *start = to->text.data, *end = start;
    for (; *pattern; pattern++) {
        if (*pattern == '#') {
            end = stpcpy(end, text_of("%03zu", client).data);
        } else if (*pattern == '@') {
            end = stpcpy(end, text_of("$%zu\r\n", crowd->value_length).data);
            to->pieces[to->count++] = (struct slice){start, (size_t)(end - start)};
            to->pieces[to->count++] = (struct slice){crowd->values + client, crowd->value_length};
            start = end;
            end = stpcpy(end, "\r\n");
        } else {
            *end++ = *pattern;
        }
    }
    to->pieces[to->count++] = (struct slice){start, (size_t)(end - start)};
}

static void advance(struct stream *stream, size_t bytes) {
    struct slice *piece = &stream->pieces[stream->at];
    *piece = (struct slice){piece->data + bytes, piece->length - bytes};
    stream->at += !piece->length;
}

static void send_some(int fd, struct stream *request) {
    struct slice piece = request->pieces[request->at];
    ssize_t sent = send(fd, piece.data, min_u64(piece.length, MIB), MSG_DONTWAIT | MSG_NOSIGNAL);
    REQUIRE_THAT(sent > 0, "cannot send: %s", strerror(errno));
    advance(request, (size_t)sent);
}

static void expect_some(int fd, struct stream *reply) {
    static char bytes[MIB];
    struct slice piece = reply->pieces[reply->at];
    ssize_t got = recv(fd, bytes, min_u64(piece.length, sizeof bytes), MSG_DONTWAIT);
    REQUIRE_THAT(got > 0, "the connection is closed");
    REQUIRE_THAT(memcmp(bytes, piece.data, (size_t)got) == 0, "a wrong reply: %.*s",
                 (int)min_u64((size_t)got, 80), bytes);
    advance(reply, (size_t)got);
}

/* All send the request at once. Like most libraries, each reads only when it has sent it all. */
static void crowd_expect(struct crowd *crowd, const char *request, const char *reply) {
    for (size_t i = 0; i < crowd->count; i++) {
        expand(crowd, i, request, &crowd->requests[i]);
        expand(crowd, i, reply, &crowd->replies[i]);
    }
    for (size_t left = crowd->count; left;) {
        struct pollfd polls[MOST_CLIENTS];
        for (size_t i = 0; i < crowd->count; i++) {
            bool done = crowd->replies[i].at == crowd->replies[i].count;
            bool sent = crowd->requests[i].at == crowd->requests[i].count;
            polls[i] = (struct pollfd){done ? -1 : crowd->fds[i], sent ? POLLIN : POLLOUT, 0};
        }
        REQUIRE_THAT(poll(polls, crowd->count, 60000) > 0, "%zu clients are stuck", left);
        for (size_t i = 0; i < crowd->count; i++) {
            if (polls[i].revents && polls[i].events == POLLOUT) {
                send_some(polls[i].fd, &crowd->requests[i]);
            } else if (polls[i].revents) {
                expect_some(polls[i].fd, &crowd->replies[i]);
                left -= crowd->replies[i].at == crowd->replies[i].count;
            }
        }
    }
}

#define SET "*3\r\n$3\r\nSET\r\n$3\r\n#\r\n@"

static void page_all_out(struct crowd *crowd) {
    for (size_t i = 0; i < crowd->count; i++)
        redis_expect(crowd->observer, "*", "PAGE OUT %s copy%s", text_of("%03zu", i).data,
                     text_of("%03zu", i).data);
}

TEST(sixteen_clients_each_set_and_get_32_mib) {
    struct crowd *crowd = crowd_new("", 16, 32 * MIB);
    crowd_expect(crowd, SET, "+OK\r\n");
    crowd_expect(crowd, "GET #\r\n", "@");
    crowd_finish(crowd);
}

TEST(large_commands_of_every_kind_take_turns) {
    struct crowd *crowd = crowd_new("--maxmemory 200mb --maxmemory-clients 16mb", 16, 2 * MIB);
    crowd_expect(crowd, SET "GET #\r\n", "+OK\r\n@");
    crowd_expect(crowd, "*5\r\n$4\r\nMSET\r\n$3\r\n#\r\n@$7\r\ncopy#\r\n@", "+OK\r\n");
    crowd_expect(crowd, "*2\r\n$4\r\nECHO\r\n@", "@");
    static const char *const exchanges[][2] = {
        {"GET #\r\nGET copy#\r\nPING\r\n", "@@+PONG\r\n"},
        {"MGET # copy#\r\n", "*2\r\n@@"},
        {"GETRANGE # 0 -1\r\n", "@"},
        {"STRLEN #\r\n", ":2097152\r\n"},
        {"*3\r\n$6\r\nGETSET\r\n$3\r\n#\r\n@", "@"},
        {"MULTI\r\nGET #\r\nGET copy#\r\nEXEC\r\n", "+OK\r\n+QUEUED\r\n+QUEUED\r\n*2\r\n@@"},
        {"MULTI\r\n" SET "GET #\r\nEXEC\r\n", "+OK\r\n+QUEUED\r\n+QUEUED\r\n*2\r\n+OK\r\n@"}};
    for (size_t i = 0; i < COUNT_OF(exchanges); i++) {
        page_all_out(crowd);
        crowd_expect(crowd, exchanges[i][0], exchanges[i][1]);
        crowd_expect(crowd, exchanges[i][0], exchanges[i][1]);
    }
    crowd_finish(crowd);
}

TEST(hundreds_of_clients_take_turns) {
    struct crowd *crowd =
        crowd_new("--maxmemory 16mb --maxmemory-clients 16mb", MOST_CLIENTS, 300 * KIB);
    for (unsigned round = 0; round < 2; round++) {
        crowd_expect(crowd, SET, "+OK\r\n");
        crowd_expect(crowd, "GET #\r\n", "@");
    }
    crowd_finish(crowd);
}

/* With a fixed number of frames, SET stores any value as one object, as older formats did. */
#define ONE_OBJECT "--maxmemory 64mb --frames 1500000"

static void await_blocked(redisContext *redis) {
    for (unsigned waited = 0;; waited++) {
        REQUIRE(redisAppendCommand(redis, "CLIENT LIST") == REDIS_OK);
        redisReply *list = redis_reply(redis);
        bool blocked = strstr(list->str, "flags=b");
        freeReplyObject(list);
        if (blocked) return;
        REQUIRE_THAT(waited < 5000, "no client waits");
        sleep_ms(2);
    }
}

TEST(a_stalled_client_delays_large_commands_briefly_and_small_ones_not_at_all) {
    static const char *const stalls[] = {"*3\r\n$3\r\nSET\r\n$1\r\nx\r\n$46000000\r\n",
                                         "GET k\r\n"};
    const size_t length = 30 * MIB;
    for (size_t i = 0; i < COUNT_OF(stalls); i++) {
        struct process server = process_new("--maxmemory-clients 64mb --maxdisk 0 " ONE_OBJECT);
        redisContext *large = redis_connect(&server), *small = redis_connect(&server);
        redis_queue_set(large, "k", length, 1);
        assert_string_equal(redis_next(large).data, "OK");
        int stalled = socket_connect(server.port);
        socket_expect(stalled, text_of("PING\r\n%s", stalls[i]).data, "+PONG\r\n");
        socket_send(large->fd, slice_of("GET k\r\n"));
        await_blocked(small);
        redis_expect(small, "OK", "SET small 1");
        redis_expect(small, "\"1\"", "GET small");
        redis_expect(small, "31457280", "STRLEN k");
        redis_expect(small, "\"*", "GETRANGE k 5 9");
        await_blocked(small); /* those did not wait behind it */
        require_value(large, length, 1);
        assert_int_equal(redis_stat(small, "clients", "evicted"), 0);
        REQUIRE(close(stalled) == 0);
        redisFree(large);
        redisFree(small);
        process_finish(&server);
    }
}

/* --- Values larger than the limit ------------------------------------------------------------- */

TEST(a_value_that_was_accepted_can_be_read_after_a_restart) {
    struct process server = process_new("--maxmemory 1gb");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "0", "SETBIT b 2147483648 1");
    redisFree(redis);
    process_stop(&server);
    process_start(&server, "--maxmemory 1gb");
    redis = redis_connect(&server);
    redis_expect(redis, "268435457", "STRLEN b");
    redis_expect(redis, "1", "GETBIT b 2147483648");
    redisFree(redis);
    process_finish(&server);
}

/* Stores 5,000,001 bytes whose last has its highest bit set, and lowers the limit below that. */
static void set_oversize(redisContext *redis, const char *key) {
    enum { LENGTH = 5000001 };
    char *bytes = allocate(LENGTH);
    bytes[LENGTH - 1] = (char)0x80;
    redis_expect(redis, "OK", "CONFIG SET maxmemory-clients 64mb");
    redis_expect(redis, "OK", "SET %s %b", key, bytes, (size_t)LENGTH);
    redis_expect(redis, "OK", "CONFIG SET maxmemory-clients 2mb");
    free(bytes);
}

TEST(values_larger_than_the_limit_are_read_one_at_a_time) {
    enum { CLIENTS = 4 };
    struct crowd *crowd = crowd_new(ONE_OBJECT, CLIENTS, 0);
    for (unsigned i = 0; i < CLIENTS; i++) set_oversize(crowd->observer, text_of("%03u", i).data);
    redis_expect(crowd->observer, "OK", "CONFIG RESETSTAT");
    static const char *const exchanges[][2] = {
        {"GETBIT # 40000000\r\n", ":1\r\n"},
        {"STRLEN #\r\nSTRLEN 000\r\nSTRLEN 001\r\n", ":5000001\r\n:5000001\r\n:5000001\r\n"},
        {"EXPIRE # 1000\r\n", ":1\r\n"},
        {"MULTI\r\nBITCOUNT #\r\nSTRLEN #\r\nEXEC\r\n",
         "+OK\r\n+QUEUED\r\n+QUEUED\r\n*2\r\n:1\r\n:5000001\r\n"},
        {"GET #\r\n", "-OOM the reply is larger than 'maxmemory-clients' allows\r\n"}};
    for (size_t i = 0; i < COUNT_OF(exchanges); i++) {
        page_all_out(crowd);
        crowd_expect(crowd, exchanges[i][0], exchanges[i][1]);
    }
    assert_in_range(redis_stat(crowd->observer, "memory", "client_peak_bytes"), 5000000,
                    5000000 + 2 * MIB);
    page_all_out(crowd);
    redis_expect(crowd->observer, "OOM the command needs more memory*", "TOUCH 000 001");
    crowd_finish(crowd);
}

TEST(a_pipeline_of_reads_larger_than_the_limit_lets_others_in) {
    enum { ROUNDS = 40 };
    struct process server = process_new(ONE_OBJECT);
    redisContext *busy = redis_connect(&server), *other = redis_connect(&server);
    set_oversize(busy, "a");
    set_oversize(busy, "b");
    set_oversize(busy, "c");
    redis_expect(busy, "3", "PAGE OUT a b c");
    /* STRLEN reads a value without giving it frames, so each of these is a read. */
    socket_send_repeated(busy->fd, "STRLEN a\r\nSTRLEN b\r\n", ROUNDS);
    socket_send(busy->fd, slice_of("PAGE WHERE c\r\n"));
    redis_expect(other, "1", "GETBIT c 40000000");
    expect_repeated(busy->fd, ":5000001\r\n", 2 * (size_t)ROUNDS);
    socket_expect(busy->fd, "", "$3\r\nram\r\n");
    redisFree(busy);
    redisFree(other);
    process_finish(&server);
}

TEST(a_key_that_is_named_many_times_is_read_once) {
    enum { TIMES = 250 };
    struct process server = process_new("");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "1048576", "SETRANGE k 1048575 %s", "\x01");
    redis_expect(redis, "1", "PAGE OUT k");
    redis_expect(redis, "OK", "MULTI");
    for (unsigned i = 0; i < TIMES; i++) redis_expect(redis, "QUEUED", "GETBIT k 8388607");
    socket_expect(redis->fd, "EXEC\r\n", "*250\r\n");
    expect_repeated(redis->fd, ":1\r\n", TIMES);

    redis_expect(redis, "1", "PAGE OUT k");
    redis_send_many(redis, "TOUCH", slice_of("k"), TIMES);
    assert_string_equal(redis_next(redis).data, "250");

    /* Small enough for the reply to fit, though each read takes a whole block of the disk. */
    redis_expect(redis, "OK", "CONFIG SET maxmemory-clients 256kb");
    redis_expect(redis, "OK", "SET s %s", text_of("%0500d", 7).data);
    redis_expect(redis, "1", "PAGE OUT s");
    redis_send_many(redis, "MGET", slice_of("s"), TIMES);
    redisReply *reply = redis_reply(redis);
    REQUIRE_THAT(reply->elements == TIMES, "%s", reply->str);
    freeReplyObject(reply);
    redis_expect(redis, "1", "PAGE OUT s");
    redis_send_many(redis, "MGET", slice_of("s"), 4 * (size_t)TIMES);
    assert_string_equal(redis_next(redis).data,
                        "OOM the reply is larger than 'maxmemory-clients' allows");
    redisFree(redis);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_pipeline_of_writes_runs_to_its_end_before_any_reply_is_read),
        cmocka_unit_test(a_pipeline_of_large_reads_is_held_back_until_its_replies_are_read),
        cmocka_unit_test(sixteen_clients_each_set_and_get_32_mib),
        cmocka_unit_test(large_commands_of_every_kind_take_turns),
        cmocka_unit_test(hundreds_of_clients_take_turns),
        cmocka_unit_test(a_stalled_client_delays_large_commands_briefly_and_small_ones_not_at_all),
        cmocka_unit_test(a_value_that_was_accepted_can_be_read_after_a_restart),
        cmocka_unit_test(values_larger_than_the_limit_are_read_one_at_a_time),
        cmocka_unit_test(a_pipeline_of_reads_larger_than_the_limit_lets_others_in),
        cmocka_unit_test(a_key_that_is_named_many_times_is_read_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
