/* Talking to a server through hiredis. */
#pragma once

#include <hiredis/hiredis.h>
#include <jansson.h>

#include "protocol/buffer.h"
#include "tests/support/process.h"

redisContext *redis_connect(const struct process *process);

/* The next reply, which must come. */
redisReply *redis_reply(redisContext *redis);

/* The next reply as short text: OK, 5, nil, "value", [1, 2] or an error's own words. */
struct text redis_next(redisContext *redis);

/* Sends a command in hiredis's format, and requires its reply to read as `expected`. A '*' at the
 * end of that matches anything. */
void redis_expect(redisContext *redis, const char *expected, const char *format, ...);

/* Queue a SET of `length` random bytes that depend on `seed`, and check a GET's reply for them. */
void redis_queue_set(redisContext *redis, const char *key, size_t length, uint64_t seed);
bool redis_value_is(const redisReply *reply, size_t length, uint64_t seed);

/* Keys "key:0" and on, each with its number for a seed, in pipelines. The second counts those that
 * are there, all of which must be right. */
void redis_fill(redisContext *redis, unsigned count, size_t (*length_of)(unsigned key));
unsigned redis_count_intact(redisContext *redis, unsigned count, size_t (*length_of)(unsigned key));

/* A number in PAGE STATS. */
uint64_t redis_stat(redisContext *redis, const char *group, const char *name);

/* Waits until it is `value`. */
void redis_await_stat(redisContext *redis, const char *group, const char *name, uint64_t value);

/* Sends a command of these words, followed by `times` copies of `last`. */
void redis_send_many(redisContext *redis, const char *words, struct slice last, size_t times);

/* For the caller to release. */
struct buffer repeated(const char *text, size_t times);
void socket_send_repeated(int fd, const char *text, size_t times);

/* The whole response to an HTTP request, for the caller to free. Each of `headers` ends in CRLF. */
char *http_request(const struct process *process, const char *method, const char *path);
char *http_request_with(const struct process *process, const char *method, const char *path,
                        const char *headers);

/* "uring" and "threads", or only the latter where the kernel forbids io_uring. NULL past the end.
 */
const char *disk_io_at(size_t index);
