/* The real server, with its Nth allocation failing for every N: alone, and with all that follow.
 *
 * A twin that never lacks memory is given the commands that the server says it has run. The two
 * must give the same replies, and end with the same keys. */
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tests/support/allocations.h"
#include "tests/support/redis.h"

#define FLAGS "--maxmemory 4mb --maxdisk 64mb"

enum { MOST_STEPS = 32 };

#ifdef FRAMECACHE_SANITIZED
enum { START_STRIDE = 7 }; /* a start takes ten times as long */
#else
enum { START_STRIDE = 1 };
#endif

/* A step is an inline command, in which "@N" stands for N letters. After a leading '~' the reply
 * need only have the twin's shape, and after a '?' it need only be whole. */
struct scene {
    const char *steps[MOST_STEPS];
    bool monitored;
};

struct stage {
    struct process server, twin;
    redisContext *control, *oracle; /* of those two */
    volatile struct allocations *allocations;
    struct text attempt; /* for messages */
};

/* --- The servers ------------------------------------------------------------------------------ */

static volatile struct allocations *share_allocations(const struct process *server) {
    struct text path = text_of("%s/allocations", server->home.data);
    write_file(path.data, &(struct allocations){0}, sizeof(struct allocations));
    int fd = open(path.data, O_RDWR);
    void *shared =
        mmap(NULL, sizeof(struct allocations), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    REQUIRE(shared != MAP_FAILED && close(fd) == 0);
    return shared;
}

static void spawn(struct process *server, const char *flags) {
    process_spawn(server, text_of("bin/tests/failing-server --port %d --stats-port %d " FLAGS " %s",
                                  server->port, server->stats_port, flags)
                              .data);
}

static struct stage stage_new(const char *flags) {
    struct stage stage = {.server = process_prepare(), .twin = process_new(FLAGS)};
    stage.allocations = share_allocations(&stage.server);
    spawn(&stage.server, flags);
    int status;
    REQUIRE_THAT(process_await(&stage.server, &status), "%s", process_log(&stage.server));
    stage.control = redis_connect(&stage.server);
    stage.oracle = redis_connect(&stage.twin);
    return stage;
}

/* Under the sanitizers, a leak fails the stop. */
static void stage_finish(struct stage *stage) {
    redis_await_stat(stage->control, "clients", "connected", 1);
    assert_true(redis_stat(stage->control, "memory", "client_bytes") < 64 * KIB);
    redisFree(stage->control);
    redisFree(stage->oracle);
    process_finish(&stage->server);
    process_finish(&stage->twin);
}

static void fail_from(volatile struct allocations *shared, uint64_t nth, uint64_t count) {
    shared->refused = 0;
    shared->first = shared->calls + nth;
    shared->count = count;
}

/* False if nothing had failed. */
static bool give_memory_back(volatile struct allocations *shared) {
    shared->count = 0;
    return shared->refused > 0;
}

/* `play` returns what give_memory_back() did. */
static void for_every_failure(struct stage *stage, const char *name, const void *subject,
                              bool (*play)(struct stage *, const void *, uint64_t, uint64_t)) {
    static const uint64_t counts[] = {1, UINT32_MAX};
    for (size_t i = 0; i < COUNT_OF(counts); i++) {
        uint64_t nth = 0;
        do {
            nth++;
            stage->attempt = text_of("'%.40s', failing %s allocation %u", name, i ? "from" : "only",
                                     (unsigned)nth);
        } while (play(stage, subject, nth, counts[i]));
        assert_true(nth > 1);
    }
}

/* --- Replies ---------------------------------------------------------------------------------- */

static void append_step(struct buffer *to, const char *step) {
    for (step += *step == '~' || *step == '?'; *step;) {
        char *end;
        if (*step != '@') {
            buffer_append(to, step++, 1);
            continue;
        }
        for (size_t count = strtoul(step + 1, &end, 10); count > 0; count--)
            buffer_append(to, "x", 1);
        step = end;
    }
    buffer_append_text(to, "\n");
}

static redisReply *run_step(redisContext *redis, const char *step) {
    struct buffer line = {0};
    append_step(&line, step);
    socket_send(redis->fd, buffer_bytes(&line));
    buffer_release(&line);
    return redis_reply(redis);
}

/* NULL if the connection has ended, which it may only between replies. */
static redisReply *next_reply(const struct stage *stage, redisContext *redis) {
    void *reply = NULL;
    if (redisGetReply(redis, &reply) == REDIS_OK) return reply;
    const redisReader *reader = redis->reader;
    REQUIRE_THAT((redis->err == REDIS_ERR_EOF || strstr(redis->errstr, "reset")) &&
                     reader->pos == reader->len && reader->ridx <= 0 && !reader->reply,
                 "%s: %s", stage->attempt.data, redis->errstr);
    return NULL;
}

static bool is_error(const redisReply *reply, const char *part) {
    return reply->type == REDIS_REPLY_ERROR && strstr(reply->str, part);
}

static bool is_refusal(const redisReply *reply) {
    return is_error(reply, "OOM ") || is_error(reply, "IOERR ") || is_error(reply, "out of memory");
}

/* What a text must share with its twin: JSON's members, or else its lines. */
static size_t shape_of(const char *text) {
    json_t *json = *text == '{' ? json_loads(text, JSON_REJECT_DUPLICATES, NULL) : NULL;
    size_t count = json_object_size(json);
    for (; *text != '{' && (text = strchr(text, '\n')); text++) count++;
    json_decref(json);
    return count;
}

/* NOLINTNEXTLINE(misc-no-recursion): replies nest */
static bool alike(const redisReply *a, const redisReply *b, bool exactly) {
    if (a->type != b->type || a->elements != b->elements) return false;
    for (size_t i = 0; i < a->elements; i++)
        if (!alike(a->element[i], b->element[i], exactly)) return false;
    if (!a->str) return !exactly || a->integer == b->integer;
    return exactly ? a->len == b->len && memcmp(a->str, b->str, (size_t)a->len) == 0
                   : shape_of(a->str) == shape_of(b->str);
}

static void require_as_twin(const struct stage *stage, const char *step, const redisReply *reply) {
    redisReply *expected = run_step(stage->oracle, step);
    REQUIRE_THAT(*step == '?' || alike(reply, expected, *step != '~'),
                 "%s: %s gave %lld '%.200s', not %lld '%.200s'", stage->attempt.data, step,
                 reply->integer, reply->str ? reply->str : "", expected->integer,
                 expected->str ? expected->str : "");
    freeReplyObject(expected);
}

/* --- Conversations ---------------------------------------------------------------------------- */

/* The twin sees no transactions, only the commands in them that ran. */
struct transcript {
    const char *const *queued; /* the first step after MULTI, or NULL */
    bool unguarded;            /* a WATCH or a queued command was refused */
    size_t ran;
};

static void follow_exec(const struct stage *stage, struct transcript *transcript,
                        const char *const *exec, const redisReply *reply) {
    bool unseen = is_error(reply, "the transaction ran");
    size_t count = (size_t)(exec - transcript->queued);
    if (unseen || reply->type == REDIS_REPLY_ARRAY) {
        REQUIRE_THAT(!transcript->unguarded && (unseen || reply->elements == count), "%s: EXEC ran",
                     stage->attempt.data);
        for (size_t i = 0; i < count; i++) {
            if (unseen)
                freeReplyObject(run_step(stage->oracle, transcript->queued[i]));
            else if (!is_refusal(reply->element[i]))
                require_as_twin(stage, transcript->queued[i], reply->element[i]);
        }
    } else {
        REQUIRE_THAT(is_refusal(reply) || (transcript->unguarded && is_error(reply, "EXECABORT")),
                     "%s: EXEC did not run", stage->attempt.data);
    }
    *transcript = (struct transcript){.ran = transcript->ran};
}

static void follow(const struct stage *stage, struct transcript *transcript,
                   const char *const *step, const redisReply *reply) {
    if (strcmp(*step, "EXEC") == 0) {
        follow_exec(stage, transcript, step, reply);
    } else if (is_refusal(reply)) {
        transcript->unguarded |= transcript->queued || strstr(*step, "WATCH");
    } else if (strcmp(*step, "MULTI") == 0) {
        assert_string_equal(reply->str, "OK");
        transcript->queued = step + 1;
    } else if (transcript->queued) {
        assert_string_equal(reply->str, "QUEUED");
    } else {
        require_as_twin(stage, *step, reply);
        transcript->ran++;
    }
}

/* It has been shown every command, or has been disconnected. */
static void require_monitored(const struct stage *stage, redisContext *monitor, size_t ran) {
    redis_expect(stage->control, "\"end\"", "ECHO end");
    bool ended = false;
    size_t lines = 0;
    for (redisReply *line; !ended && (line = next_reply(stage, monitor)); lines++) {
        REQUIRE_THAT(is_refusal(line) || line->str[line->len - 1] == '"', "%s: %s",
                     stage->attempt.data, line->str);
        ended = strstr(line->str, "\"ECHO\" \"end\"");
        freeReplyObject(line);
    }
    REQUIRE_THAT(!ended || lines > ran, "%s: a line was lost", stage->attempt.data);
    redisFree(monitor);
}

static void on_both(const struct stage *stage, const char *const *steps) {
    for (; *steps; steps++) {
        redisReply *reply = run_step(stage->control, *steps);
        require_as_twin(stage, *steps, reply);
        freeReplyObject(reply);
    }
}

static bool play_scene(struct stage *stage, const void *subject, uint64_t nth, uint64_t count) {
    static const char *const before[] = {"RESET",
                                         "SELECT 1",
                                         "DEL a b",
                                         "SELECT 0",
                                         "DEL b c d cold",
                                         "CONFIG SET maxmemory-policy auto maxmemory 4mb",
                                         "MSET a 1 n 10 big @3000 cold 5 colder @5000 @2500 long",
                                         "PAGE OUT cold colder @2500",
                                         NULL};
    static const char *const after[] = {"SELECT 1",
                                        "MGET a b",
                                        "DBSIZE",
                                        "SELECT 0",
                                        "MGET a b c d n big cold colder @2500",
                                        "DBSIZE",
                                        "PEXPIRETIME cold",
                                        "CONFIG GET maxmemory*",
                                        NULL};
    const struct scene *scene = subject;
    on_both(stage, before);
    redisContext *monitor = scene->monitored ? redis_connect(&stage->server) : NULL;
    if (monitor) redis_expect(monitor, "OK", "MONITOR");
    struct buffer request = {0};
    for (const char *const *step = scene->steps; *step; step++) append_step(&request, *step);

    fail_from(stage->allocations, nth, count);
    redisContext *redis = redis_connect(&stage->server);
    (void)socket_flood(redis->fd, buffer_bytes(&request), request.end);
    struct transcript transcript = {0};
    redisReply *reply;
    for (const char *const *step = scene->steps; *step && (reply = next_reply(stage, redis));
         step++) {
        follow(stage, &transcript, step, reply);
        freeReplyObject(reply);
    }
    bool failed = give_memory_back(stage->allocations);
    redisFree(redis);
    buffer_release(&request);
    if (monitor) require_monitored(stage, monitor, transcript.ran);
    on_both(stage, after);
    return failed;
}

static void play_scenes(const char *flags, const struct scene *scenes, size_t count) {
    struct stage stage = stage_new(flags);
    for (size_t i = 0; i < count; i++)
        for_every_failure(&stage, scenes[i].steps[0], &scenes[i], play_scene);
    stage_finish(&stage);
}

TEST(commands_on_keys) {
    static const struct scene scenes[] = {
        {.steps = {"SET b @200", "GETSET big small", "INCR cold", "APPEND colder @3000",
                   "GETDEL colder", "MSET c 1 d @9000", "SETRANGE b 5000 x", "SETBIT a 100 1",
                   "MGET a b c d @2500", "DEL d"}},
        {.steps = {"RENAME colder b", "COPY big b DB 1", "MOVE a 1",
                   "PEXPIREAT cold 99999999999999", "TOUCH @2500", "PAGE OUT b big", "~PAGE IN b",
                   "STRLEN big", "SELECT 1", "FLUSHDB"}},
        /* These replies outgrow the buffer. */
        {.steps = {"ECHO @900", "NONSENSE @200", "INCR n", "ECHO @750", "INCRBYFLOAT n 1e3000",
                   "SET big new GET", "INCR a"}},
        {.steps = {"HSET c f 1 long @3000", "RPUSH d @9000 @9000 x", "PAGE OUT c d",
                   "LMOVE d d LEFT RIGHT", "HINCRBY c f 2", "HGET c long", "SORT d ALPHA LIMIT 0 1",
                   "BLPOP d 0.01", "DEL c d"}},
        {.steps = {"~KEYS *", "~SCAN 0 MATCH *old* COUNT 1000", "~RANDOMKEY"}},
        {.steps = {"WATCH a cold absent", "MULTI", "INCR cold", "GET big", "SET a @2000",
                   "GET colder", "INCR n", "EXEC", "MULTI", "~KEYS c*", "DEL n", "EXEC"}},
        {.steps = {"GET big", "SET b @3000", "INCR cold", "ECHO @100"}, .monitored = true},
    };
    play_scenes("", scenes, COUNT_OF(scenes));
    play_scenes("--durability always --disk-io threads", scenes + 5, 1);
}

TEST(commands_about_the_server) {
    static const struct scene scenes[] = {
        {.steps = {"CONFIG GET maxm* save", "CONFIG SET maxmemory-policy lru maxmemory 2mb",
                   "~CONFIG SET when-full never", "CONFIG HELP", "SAVE", "GET big", "FLUSHALL",
                   "SET a 2"}},
        {.steps = {"~HELLO 2 SETNAME me", "CLIENT SETINFO lib-name @2000", "CLIENT GETNAME",
                   "~CLIENT INFO", "?CLIENT LIST", "CLIENT LIST ID 0", "CLIENT NONSENSE",
                   "~INFO server clients memory keyspace", "?INFO", "?SLOWLOG GET 3",
                   "COMMAND DOCS get client", "COMMAND INFO config"}},
    };
    play_scenes("", scenes, 1);
    play_scenes("--slowlog-log-slower-than 0", scenes + 1, 1);
}

/* A script that fails may have made some of its changes, so these only read. */
TEST(scripts_and_tracking) {
    static const struct scene scenes[] = {
        {.steps = {"SCRIPT FLUSH",
                   "EVAL \"return {redis.call('MGET', 'cold', 'big'), ARGV}\" 1 colder @99",
                   "EVAL 'return cjson.encode({1, {a = 2}})' 0", "SCRIPT LOAD 'return 1'",
                   "SCRIPT FLUSH"}},
        {.steps = {"CLIENT TRACKING ON", "MGET a cold @2500", "INCR a", "CLIENT TRACKING OFF",
                   "CLIENT TRACKING ON BCAST PREFIX c", "DEL cold", "PUBLISH news @2000"}},
    };
    play_scenes("", scenes, COUNT_OF(scenes));
}

/* --- HTTP ------------------------------------------------------------------------------------- */

struct route {
    const char *path;
    size_t shape;
};

static size_t shape_of_response(const struct stage *stage, const char *response) {
    const char *length = strstr(response, "Content-Length: "), *body = strstr(response, "\r\n\r\n");
    REQUIRE_THAT(strstr(response, "HTTP/1.1 200 OK") == response && length && body &&
                     strtoul(strchr(length, ' '), NULL, 10) == strlen(body + 4),
                 "%s: %s", stage->attempt.data, response);
    return shape_of(body + 4);
}

static bool play_route(struct stage *stage, const void *subject, uint64_t nth, uint64_t count) {
    const struct route *route = subject;
    fail_from(stage->allocations, nth, count);
    char *response = http_request(&stage->server, "GET", route->path);
    bool failed = give_memory_back(stage->allocations);
    if (!failed || strstr(response, "HTTP/1.1 500") != response)
        REQUIRE_THAT(shape_of_response(stage, response) == route->shape, "%s: %s",
                     stage->attempt.data, response);
    free(response);
    return failed;
}

TEST(http_routes) {
    static const char *const paths[] = {"/health", "/metrics", "/stats"};
    struct stage stage = stage_new("");
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        char *response = http_request(&stage.server, "GET", paths[i]);
        struct route route = {paths[i], shape_of_response(&stage, response)};
        free(response);
        for_every_failure(&stage, paths[i], &route, play_route);
    }
    stage_finish(&stage);
}

/* --- Starting --------------------------------------------------------------------------------- */

TEST(a_start_without_memory_ends_with_an_error_or_serves) {
    struct process server = process_prepare();
    volatile struct allocations *shared = share_allocations(&server);
    unsigned refusals = 0;
    for (uint64_t nth = 1, failed = true; failed; nth += START_STRIDE) {
        fail_from(shared, nth, 1);
        spawn(&server, "--maxdisk 0 --maxmemory-policy lru --shadows no");
        int status = 0;
        bool serves = process_await(&server, &status);
        failed = give_memory_back(shared);
        if (serves) {
            process_stop(&server);
            continue;
        }
        char *log = process_log(&server);
        REQUIRE_THAT(failed && status == 1 && strstr(log, " error ") && !strstr(log, "Sanitizer"),
                     "allocation %u: %s", (unsigned)nth, log);
        free(log);
        refusals++;
    }
    assert_true(refusals > 0);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(commands_on_keys),
        cmocka_unit_test(commands_about_the_server),
        cmocka_unit_test(scripts_and_tracking),
        cmocka_unit_test(http_routes),
        cmocka_unit_test(a_start_without_memory_ends_with_an_error_or_serves),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
