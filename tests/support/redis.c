#include "tests/support/redis.h"

#include <sys/wait.h>
#include <unistd.h>

#include "core/io/io.h"
#include "protocol/reply.h"

redisContext *redis_connect(const struct process *process) {
    int fd = socket_connect(process->port);
    redisContext *redis = fd < 0 ? NULL : redisConnectFd(fd);
    REQUIRE(redis && !redis->err);
    redis->reader->maxbuf = 0;
    return redis;
}

redisReply *redis_reply(redisContext *redis) {
    void *reply = NULL;
    REQUIRE_THAT(redisGetReply(redis, &reply) == REDIS_OK && reply, "no reply: %s", redis->errstr);
    return reply;
}

/* NOLINTNEXTLINE(misc-no-recursion): replies nest */
static void describe(const redisReply *reply, struct buffer *to) {
    if (reply->type == REDIS_REPLY_INTEGER) {
        buffer_printf(to, "%lld", reply->integer);
    } else if (reply->type == REDIS_REPLY_NIL) {
        buffer_printf(to, "nil");
    } else if (reply->type == REDIS_REPLY_ARRAY) {
        buffer_printf(to, "[");
        for (size_t i = 0; i < reply->elements; i++) {
            buffer_append_text(to, i ? ", " : "");
            describe(reply->element[i], to);
        }
        buffer_printf(to, "]");
    } else {
        buffer_printf(to, reply->type == REDIS_REPLY_STRING ? "\"%s\"" : "%s", reply->str);
    }
}

struct text redis_next(redisContext *redis) {
    redisReply *reply = redis_reply(redis);
    struct buffer words = {0};
    describe(reply, &words);
    struct text text =
        text_of("%.*s", (int)min_u64(buffer_length(&words), 500), buffer_bytes(&words).data);
    buffer_release(&words);
    freeReplyObject(reply);
    return text;
}

void redis_expect(redisContext *redis, const char *expected, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    REQUIRE(redisvAppendCommand(redis, format, arguments) == REDIS_OK);
    va_end(arguments);
    struct text got = redis_next(redis);
    size_t length = strlen(expected);
    length = expected[length - 1] == '*' ? length - 1 : length + 1;
    REQUIRE_THAT(strncmp(got.data, expected, length) == 0, "%s gave %s, not %s", format, got.data,
                 expected);
}

void redis_queue_set(redisContext *redis, const char *key, size_t length, uint64_t seed) {
    char *value = allocate(length);
    random_bytes(value, length, seed);
    REQUIRE(redisAppendCommand(redis, "SET %s %b", key, value, length) == REDIS_OK);
    free(value);
}

bool redis_value_is(const redisReply *reply, size_t length, uint64_t seed) {
    if (reply->type != REDIS_REPLY_STRING || (size_t)reply->len != length) return false;
    char *value = allocate(length);
    random_bytes(value, length, seed);
    bool same = memcmp(value, reply->str, length) == 0;
    free(value);
    return same;
}

static unsigned pipeline_end(unsigned first, unsigned count, size_t (*length_of)(unsigned key)) {
    unsigned end = first;
    for (size_t bytes = 0; end < count && end - first < 500 && bytes < 4 * MIB; end++)
        bytes += length_of(end);
    return end;
}

void redis_fill(redisContext *redis, unsigned count, size_t (*length_of)(unsigned key)) {
    for (unsigned first = 0, end; first < count; first = end) {
        end = pipeline_end(first, count, length_of);
        for (unsigned key = first; key < end; key++)
            redis_queue_set(redis, text_of("key:%u", key).data, length_of(key), key);
        for (unsigned key = first; key < end; key++)
            assert_string_equal(redis_next(redis).data, "OK");
    }
}

unsigned redis_count_intact(redisContext *redis, unsigned count,
                            size_t (*length_of)(unsigned key)) {
    unsigned intact = 0;
    for (unsigned first = 0, end; first < count; first = end) {
        end = pipeline_end(first, count, length_of);
        for (unsigned key = first; key < end; key++)
            REQUIRE(redisAppendCommand(redis, "GET key:%u", key) == REDIS_OK);
        for (unsigned key = first; key < end; key++) {
            redisReply *reply = redis_reply(redis);
            intact += reply->type != REDIS_REPLY_NIL;
            REQUIRE_THAT(reply->type == REDIS_REPLY_NIL ||
                             redis_value_is(reply, length_of(key), key),
                         "key:%u has a wrong value", key);
            freeReplyObject(reply);
        }
    }
    return intact;
}

uint64_t redis_stat(redisContext *redis, const char *group, const char *name) {
    REQUIRE(redisAppendCommand(redis, "PAGE STATS") == REDIS_OK);
    redisReply *reply = redis_reply(redis);
    json_t *stats = json_loads(reply->str, 0, NULL);
    const json_t *value = json_object_get(json_object_get(stats, group), name);
    REQUIRE_THAT(json_is_integer(value), "no %s.%s in %s", group, name, reply->str);
    uint64_t number = (uint64_t)json_integer_value(value);
    json_decref(stats);
    freeReplyObject(reply);
    return number;
}

void redis_await_stat(redisContext *redis, const char *group, const char *name, uint64_t value) {
    for (unsigned waited = 0; redis_stat(redis, group, name) != value; waited++) {
        REQUIRE_THAT(waited < 3000, "%s.%s never reached %u", group, name, (unsigned)value);
        sleep_ms(10);
    }
}

void redis_send_many(redisContext *redis, const char *words, struct slice last, size_t times) {
    size_t count = 1;
    for (const char *at = words; *at; at++) count += *at == ' ';
    struct reply command = {0};
    reply_array(&command, count + times);
    for (size_t length; count--; words += length + (count > 0))
        reply_bulk(&command, (struct slice){words, length = strcspn(words, " ")});
    while (times--) reply_bulk(&command, last);
    socket_send(redis->fd, buffer_bytes(&command.buffer));
    buffer_release(&command.buffer);
}

struct buffer repeated(const char *text, size_t times) {
    struct buffer buffer = {0};
    while (times--) buffer_append_text(&buffer, text);
    return buffer;
}

void socket_send_repeated(int fd, const char *text, size_t times) {
    struct buffer bytes = repeated(text, times);
    socket_send(fd, buffer_bytes(&bytes));
    buffer_release(&bytes);
}

char *http_request(const struct process *process, const char *method, const char *path) {
    return http_request_with(process, method, path, "");
}

char *http_request_with(const struct process *process, const char *method, const char *path,
                        const char *headers) {
    int fd = socket_connect(process->stats_port);
    socket_send(fd, slice_of(text_of("%s %s HTTP/1.1\r\nHost: test\r\nConnection: close\r\n%s\r\n",
                                     method, path, headers)
                                 .data));
    char *response = socket_receive(fd, MIB, NULL);
    REQUIRE(close(fd) == 0);
    return response;
}

/* A child makes the trial. Some time after a ring is closed, the kernel interrupts the process that
 * had it, and a call on a socket with a timeout then fails with EINTR. */
const char *disk_io_at(size_t index) {
    if (index != 1) return index ? NULL : "threads";
    struct text directory = scratch_directory();
    pid_t child = fork();
    if (child == 0) _exit(io_open(directory.data, IO_URING, &(struct failure){0}) == NULL);
    int status = 0;
    REQUIRE(child > 0);
    REQUIRE(waitpid(child, &status, 0) == child);
    if (status == 0) return "uring";
    print_message("skipped in part: io_uring is not available\n");
    return NULL;
}
