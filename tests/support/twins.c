#include "tests/support/twins.h"

#include <unistd.h>

#define LAST_COMMAND "\nECHO the-last-reply\n"
#define LAST_REPLY "$14\r\nthe-last-reply\r\n"

struct twins twins_new(const char *flags) {
    struct twins twins = {.server = process_new(flags),
                          .reference = process_new_redis(""),
                          .flags = text_of("%s", flags)};
    twins.ours = redis_connect(&twins.server);
    twins.theirs = redis_connect(&twins.reference);
    return twins;
}

void twins_finish(struct twins *twins) {
    redisFree(twins->ours);
    redisFree(twins->theirs);
    process_finish(&twins->server);
    process_kill(&twins->reference); /* which is quicker than waiting for its next tick */
    process_finish(&twins->reference);
}

void twins_restart(struct twins *twins, void (*end)(struct process *)) {
    redisFree(twins->ours);
    end(&twins->server);
    process_start(&twins->server, twins->flags.data);
    twins->ours = redis_connect(&twins->server);
}

static struct buffer receive_replies(int fd, const char *commands) {
    struct buffer replies = {0};
    for (size_t last = strlen(LAST_REPLY);
         replies.end < last || memcmp(replies.data + replies.end - last, LAST_REPLY, last) != 0;) {
        ssize_t got = read(fd, buffer_reserve(&replies, 64 * KIB), 64 * KIB);
        REQUIRE_THAT(got > 0, "no reply to:\n%.2000s", commands);
        replies.end += (size_t)got;
    }
    return replies;
}

void twins_agree(struct twins *twins, const char *format, ...) {
    char *commands;
    va_list arguments;
    va_start(arguments, format);
    REQUIRE(vasprintf(&commands, format, arguments) >= 0);
    va_end(arguments);
    int fds[] = {twins->ours->fd, twins->theirs->fd};
    struct buffer request = {0};
    buffer_append_text(&request, commands);
    buffer_append_text(&request, LAST_COMMAND);
    for (size_t i = 0; i < COUNT_OF(fds); i++) socket_send(fds[i], buffer_bytes(&request));
    struct buffer ours = receive_replies(fds[0], commands);
    struct buffer theirs = receive_replies(fds[1], commands);
    size_t same = 0;
    while (same < min_u64(ours.end, theirs.end) && ours.data[same] == theirs.data[same]) same++;
    size_t from = excess_u64(same, 60);
    REQUIRE_THAT(same == ours.end && same == theirs.end,
                 "%.2000s\ndiffers at byte %zu. We give:\n%.*s\nand Redis gives:\n%.*s", commands,
                 same, (int)min_u64(ours.end - from, 200), ours.data + from,
                 (int)min_u64(theirs.end - from, 200), theirs.data + from);
    buffer_release(&request);
    buffer_release(&ours);
    buffer_release(&theirs);
    free(commands);
}

void twins_set(struct twins *twins, const char *key, struct slice value) {
    redis_expect(twins->ours, "OK", "SET %s %b", key, value.data, value.length);
    redis_expect(twins->theirs, "OK", "SET %s %b", key, value.data, value.length);
}
