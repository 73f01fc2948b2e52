#include "tests/support/twins.h"

#include <unistd.h>

#include "protocol/text.h"
#include "tests/support/peer.h"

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

static bool row_agrees(struct peer *ours, struct peer *theirs, const char *row) {
    peer_send(ours, "%s", row);
    peer_send(theirs, "%s", row);
    const char *our_replies = peer_catch_up(ours), *their_replies = peer_catch_up(theirs);
    if (strcmp(our_replies, their_replies) == 0) return true;
    (void)fprintf(stderr, "%.2000s\n  We give:\n%.2000s\n  and Redis gives:\n%.2000s\n\n", row,
                  our_replies, their_replies);
    return false;
}

void twins_agree_on_commands(const char *const *rows, size_t count) {
    twins_skip_unless_redis_7_0();
    struct twins twins = twins_new("");
    size_t differences = 0;
    for (enum protocol protocol = RESP2; protocol <= RESP3; protocol++) {
        twins_agree(&twins, "FLUSHALL");
        struct peer *ours = peer_open(&twins.server, protocol);
        struct peer *theirs = peer_open(&twins.reference, protocol);
        for (size_t i = 0; i < count; i++) differences += !row_agrees(ours, theirs, rows[i]);
        REQUIRE_THAT(!differences, "%zu rows differ in RESP%d", differences, (int)protocol);
        REQUIRE(row_agrees(ours, theirs, "RESET"));
        PEERS_CLOSE(ours, theirs);
    }
    twins_finish(&twins);
}

void twins_agree_on_scripts(const char *const *scripts, size_t count) {
    char **rows = allocate(count * sizeof *rows);
    for (size_t i = 0; i < count; i++) {
        struct buffer script = {0};
        text_quote(&script, slice_of(scripts[i]));
        REQUIRE(asprintf(&rows[i], "EVAL %.*s 2 key:1 key:2 10 two", (int)script.end, script.data) >
                0);
        buffer_release(&script);
    }
    twins_agree_on_commands((const char *const *)rows, count);
    for (size_t i = 0; i < count; i++) free(rows[i]);
    free(rows);
}

void twins_skip_unless_redis_7_0(void) {
    static struct text version;
    if (!*version.data) {
        struct process redis = process_prepare();
        process_spawn(&redis, "redis-server --version");
        assert_int_equal(process_wait(&redis), 0);
        char *log = process_log(&redis);
        version = text_of("%.200s", log);
        free(log);
        process_finish(&redis);
    }
    if (strstr(version.data, " v=7.0.")) return;
    print_message("skipped: it needs Redis 7.0, not %s", version.data);
    skip();
}

void twins_run_on_each(void (*conversation)(const struct process *server)) {
    twins_skip_unless_redis_7_0();
    struct process reference = process_new_redis("");
    conversation(&reference);
    process_kill(&reference);
    process_finish(&reference);
    struct process server = process_new("");
    conversation(&server);
    process_finish(&server);
}
