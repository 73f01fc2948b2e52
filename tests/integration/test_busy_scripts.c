/* Scripts that run past busy-reply-threshold: what others see, and the ways to end them. */
#include <signal.h>
#include <unistd.h>

#include "tests/support/cache.h"

#define FLAGS "--busy-reply-threshold 10 "
#define BUSY "BUSY Redis is busy running a script.*"
#define FOR_EVER " while true do end"

static void send_queued(redisContext *redis) {
    for (int done = 0; !done;) REQUIRE(redisBufferWrite(redis, &done) == REDIS_OK);
}

static void await_logged(const struct process *server, const char *words, unsigned times) {
    for (unsigned tries = 0;; tries++, sleep_ms(5)) {
        char *log = process_log(server);
        unsigned count = 0;
        for (const char *at = log; (at = strstr(at, words)); at++) count++;
        free(log);
        if (count >= times) return;
        REQUIRE_THAT(tries < 6000, "'%s' has not been logged %u times", words, times);
    }
}

static void await_busy(const struct process *server, unsigned times) {
    await_logged(server, "is still running", times);
}

/* Returns the connection that has sent the first busy script of this server. */
static redisContext *start_busy(const struct process *server, const char *script) {
    redisContext *redis = redis_connect(server);
    QUEUE(redis, "EVAL %s 0", script);
    send_queued(redis);
    await_busy(server, 1);
    return redis;
}

TEST(others_get_busy_and_the_http_port_answers) {
    struct cache cache = cache_new(FLAGS "--requirepass secret");
    redis_expect(cache.redis, "OK", "AUTH secret");
    QUEUE(cache.redis, "EVAL %s 0", FOR_EVER);
    QUEUE(cache.redis, "ECHO after");
    send_queued(cache.redis);
    await_busy(&cache.server, 1);

    redisContext *other = redis_connect(&cache.server);
    redis_expect(other, "NOAUTH*", "SCRIPT KILL");
    redis_expect(other, "OK", "AUTH secret");
    redis_expect(other, BUSY, "PING");
    redis_expect(other, BUSY, "SHUTDOWN");
    redis_expect(other, BUSY, "SCRIPT FLUSH");
    redis_expect(other, "OK", "MULTI");
    redis_expect(other, BUSY, "SET k v");
    redis_expect(other, "EXECABORT Transaction discarded because of: " BUSY, "EXEC");
    char *health = http_request(&cache.server, "GET", "/health");
    REQUIRE_CONTAINS(health, "200 OK");
    free(health);
    for (unsigned i = 0; i < 20; i++) socket_abort(socket_connect(cache.server.port));

    redis_expect(other, "OK", "SCRIPT KILL");
    REQUIRE_CONTAINS(redis_next(cache.redis).data, "Script killed");
    assert_string_equal(redis_next(cache.redis).data, "\"after\"");
    redis_expect(other, "NOTBUSY*", "SCRIPT KILL");
    redis_expect(other, "nil", "GET k");
    redisFree(other);
    cache_finish(&cache);
}

TEST(no_script_can_hide_from_script_kill) {
    static const char *const stubborn[] = {
        "while true do pcall(function()" FOR_EVER " end) end",
        "local function spin()" FOR_EVER " end while true do xpcall(spin, spin) end",
        "local function spin()" FOR_EVER " end xpcall(error, spin)",
        "while true do coroutine.resume(coroutine.create(function()" FOR_EVER " end)) end",
        "return pcall(function()" FOR_EVER " end)",
        "table.sort({1, 2}, function()" FOR_EVER " end)",
        "local function f() return f() end return f()",
        "while true do redis.pcall('KEYS', '*') end",
        "load(function()" FOR_EVER " end)"};
    struct cache cache = cache_new(FLAGS);
    redisContext *runner = redis_connect(&cache.server);
    for (unsigned i = 0; i < COUNT_OF(stubborn); i++) {
        QUEUE(runner, "EVAL %s 0", stubborn[i]);
        send_queued(runner);
        await_busy(&cache.server, i + 1);
        redis_expect(cache.redis, "OK", "SCRIPT KILL");
        struct text reply = redis_next(runner);
        REQUIRE_THAT(strstr(reply.data, "Script killed"), "%s gave %s", stubborn[i], reply.data);
    }
    redis_expect(runner, "1", "EVAL %s 0", "return 1");
    redisFree(runner);
    cache_finish(&cache);
}

TEST(clients_that_were_waiting_in_the_same_turn_are_answered) {
    enum { OTHERS = 40 };
    struct cache cache = cache_new(FLAGS);
    redisContext *others[OTHERS];
    for (unsigned i = 0; i < OTHERS; i++) {
        others[i] = redis_connect(&cache.server);
        redis_expect(others[i], "PONG", "PING");
    }
    REQUIRE(kill(cache.server.pid, SIGSTOP) == 0);
    for (unsigned i = 0; i < OTHERS; i++) {
        socket_send(others[i]->fd, slice_of("PING\n"));
        if (i == 3) socket_send(cache.redis->fd, slice_of("EVAL '" FOR_EVER "' 0\n"));
    }
    REQUIRE(kill(cache.server.pid, SIGCONT) == 0);
    await_busy(&cache.server, 1);
    for (unsigned i = 0; i < OTHERS; i++) {
        struct text reply = redis_next(others[i]);
        REQUIRE_THAT(strstr(reply.data, "BUSY") || strstr(reply.data, "PONG"), "%s", reply.data);
    }
    redis_expect(others[0], "OK", "SCRIPT KILL");
    REQUIRE_CONTAINS(redis_next(cache.redis).data, "Script killed");
    for (unsigned i = 0; i < OTHERS; i++) redisFree(others[i]);
    cache_finish(&cache);
}

TEST(nothing_of_a_busy_script_shows_until_it_ends) {
    struct cache cache = cache_new(FLAGS "--durability everysec");
    redisContext *popper = redis_connect(&cache.server), *listener = redis_connect(&cache.server);
    redis_expect(listener, "[\"subscribe\", \"news\", 1]", "SUBSCRIBE news");
    QUEUE(popper, "BLPOP list 0");
    send_queued(popper);
    redis_await_stat(cache.redis, "clients", "waiting", 1);
    /* It runs for 300 ms, in which a key would expire and others ask again and again. */
    redisContext *runner = start_busy(
        &cache.server,
        "local function now() local t = redis.call('TIME') return t[1] * 1000 + t[2] / 1000 end "
        "redis.call('SET', 'brief', 'here', 'PX', 1) redis.call('RPUSH', 'list', 'first') "
        "redis.call('PUBLISH', 'news', 'begun') "
        "local start = now() while now() < start + 300 do end "
        "redis.call('LSET', 'list', 0, 'second') return redis.call('GET', 'brief')");
    do QUEUE(cache.redis, "SCRIPT KILL");
    while (strstr(redis_next(cache.redis).data, "UNKILLABLE"));
    assert_string_equal(redis_next(runner).data, "\"here\"");
    assert_string_equal(redis_next(popper).data, "[\"list\", \"second\"]");
    assert_string_equal(redis_next(listener).data, "[\"message\", \"news\", \"begun\"]");
    redisFree(runner);
    redisFree(popper);
    redisFree(listener);
    cache_finish(&cache);
}

/* --- Stopping the server ---------------------------------------------------------------------- */

/* It writes three times the pool, so that some of that is in the log already. */
#define WRITES_THEN_SPINS                                                                          \
    "redis.call('SET', 'a', 'new') redis.call('DEL', 'b') redis.call('HSET', 'h', 'f', 'new') "    \
    "for i = 1, 1500 do redis.call('SET', i, string.rep('v', 2000)) end "                          \
    "redis.log(redis.LOG_NOTICE, 'all written')" FOR_EVER

static void shut_down_without_saving(struct process *server) {
    int fd = socket_connect(server->port);
    socket_send(fd, slice_of("SHUTDOWN NOSAVE\n"));
    assert_int_equal(process_wait(server), 0);
    REQUIRE(close(fd) == 0);
}

static void signal_twice(struct process *server) {
    REQUIRE(kill(server->pid, SIGTERM) == 0);
    await_logged(server, "the server stops when that ends", 1);
    process_stop(server);
}

TEST(a_script_that_is_cut_off_leaves_none_of_its_writes) {
    void (*const endings[])(struct process *) = {process_kill, shut_down_without_saving,
                                                 signal_twice};
    static const char *const durabilities[] = {"everysec", "always"};
    for (size_t i = 0; i < COUNT_OF(endings) * COUNT_OF(durabilities); i++) {
        struct cache cache =
            cache_new(text_of(FLAGS "--maxmemory 1mb --durability %s", durabilities[i % 2]).data);
        redis_expect(cache.redis, "OK", "MSET a old b old");
        redis_expect(cache.redis, "1", "HSET h f old");
        redisContext *runner = start_busy(&cache.server, WRITES_THEN_SPINS);
        await_logged(&cache.server, "all written", 1);
        redis_expect(cache.redis, "UNKILLABLE*", "SCRIPT KILL");
        sleep_ms(120); /* past a tick, which must commit nothing */
        cache_restart(&cache, endings[i / 2]);
        redis_expect(cache.redis, "[\"old\", \"old\"]", "MGET a b");
        redis_expect(cache.redis, "\"old\"", "HGET h f");
        redis_expect(cache.redis, "3", "DBSIZE");
        redisFree(runner);
        cache_finish(&cache);
    }
}

TEST(a_signal_kills_a_script_that_has_not_written_and_saves) {
    struct cache cache = cache_new(FLAGS "--writeback-seconds 1000");
    redis_expect(cache.redis, "OK", "SET k unsaved");
    redisContext *runner = start_busy(&cache.server, FOR_EVER);
    cache_restart(&cache, process_stop);
    redis_expect(cache.redis, "\"unsaved\"", "GET k");
    redisFree(runner);
    cache_finish(&cache);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(others_get_busy_and_the_http_port_answers),
        cmocka_unit_test(no_script_can_hide_from_script_kill),
        cmocka_unit_test(clients_that_were_waiting_in_the_same_turn_are_answered),
        cmocka_unit_test(nothing_of_a_busy_script_shows_until_it_ends),
        cmocka_unit_test(a_script_that_is_cut_off_leaves_none_of_its_writes),
        cmocka_unit_test(a_signal_kills_a_script_that_has_not_written_and_saves),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
