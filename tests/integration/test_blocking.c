/* The pops that wait for an element: who is served, when, and what ends the wait. */
#include <poll.h>
#include <time.h>
#include <unistd.h>

#include "tests/support/redis.h"

enum { WAITERS = 3 };

/* A command that waits on the key q, and how to give that key elements. */
static const struct pop {
    const char *before, *after; /* the words on either side of the timeout */
    const char *reply[2];       /* the text on either side of the element */
    bool sorted;
} pops[] = {
    {"BLPOP other q", "", {"[\"q\", ", "]"}, false},
    {"BRPOP q other", "", {"[\"q\", ", "]"}, false},
    {"BLMOVE q moved RIGHT LEFT", "", {"", ""}, false},
    {"BRPOPLPUSH q moved", "", {"", ""}, false},
    {"BLMPOP", "2 other q LEFT", {"[\"q\", [", "]]"}, false},
    {"BZPOPMIN other q", "", {"[\"q\", ", ", \"1\"]"}, true},
    {"BZPOPMAX q other", "", {"[\"q\", ", ", \"1\"]"}, true},
    {"BZMPOP", "2 other q MIN", {"[\"q\", [[", ", \"1\"]]]"}, true},
};

static struct text pop_command(const struct pop *pop, const char *timeout) {
    return text_of("%s %s %s", pop->before, timeout, pop->after);
}

static struct text pop_reply(const struct pop *pop, const char *element) {
    return text_of("%s\"%s\"%s", pop->reply[0], element, pop->reply[1]);
}

static struct text push_command(const struct pop *pop, const char *key, const char *element) {
    return text_of(pop->sorted ? "ZADD %s 1 %s" : "RPUSH %s %s", key, element);
}

static const char *count_command(const struct pop *pop) {
    return pop->sorted ? "ZCARD q" : "LLEN q";
}

/* A server, a client that never blocks, and some that do. */
struct scene {
    struct process server;
    redisContext *pusher, *waiters[WAITERS];
};

static struct scene scene_open(const char *flags) {
    struct scene scene = {.server = process_new(flags)};
    scene.pusher = redis_connect(&scene.server);
    for (size_t i = 0; i < WAITERS; i++) scene.waiters[i] = redis_connect(&scene.server);
    return scene;
}

static void scene_close(struct scene *scene) {
    redisFree(scene->pusher);
    for (size_t i = 0; i < WAITERS; i++) redisFree(scene->waiters[i]);
    process_finish(&scene->server);
}

/* Sends commands, one on each line, in one write. */
static void send_lines(redisContext *client, const char *lines) {
    socket_send(client->fd, slice_of(text_of("%s\n", lines).data));
}

/* Requires the next replies to be the lines of `expected`. */
static void expect_lines(redisContext *client, const char *expected) {
    struct text got = redis_next(client);
    for (const char *at = expected; (at = strchr(at, '\n')); at++)
        got = text_of("%s\n%s", got.data, redis_next(client).data);
    assert_string_equal(got.data, expected);
}

static void converse(redisContext *client, const char *lines, const char *expected) {
    send_lines(client, lines);
    expect_lines(client, expected);
}

/* The number after `name` in the reply to `command`. */
static long number_in(redisContext *client, const char *command, const char *name) {
    send_lines(client, command);
    redisReply *reply = redis_reply(client);
    REQUIRE(reply->str);
    const char *found = strstr(reply->str, name);
    REQUIRE_THAT(found, "'%s' is not in:\n%s", name, reply->str);
    long number = strtol(found + strlen(name), NULL, 10);
    freeReplyObject(reply);
    return number;
}

static long blocked_clients(struct scene *scene) {
    return number_in(scene->pusher, "INFO clients", "\nblocked_clients:");
}

static long id_of(redisContext *client) {
    return number_in(client, "CLIENT INFO", "id=");
}

/* Whether CLIENT LIST has the client, with the flag b. */
static bool listed_as_blocked(struct scene *scene, long id) {
    send_lines(scene->pusher, text_of("CLIENT LIST ID %ld", id).data);
    redisReply *reply = redis_reply(scene->pusher);
    REQUIRE(reply->str);
    const char *flags = strstr(reply->str, " flags=");
    bool blocked = flags && memchr(flags, 'b', strcspn(flags + 1, " ") + 1);
    freeReplyObject(reply);
    return blocked;
}

static void await_blocked(struct scene *scene, long count) {
    long now;
    for (unsigned waited = 0; (now = blocked_clients(scene)) != count; waited++) {
        REQUIRE_THAT(waited < 30000, "%ld clients are blocked, not %ld", now, count);
        sleep_ms(1);
    }
}

/* Sends lines of which one blocks, and waits until it has. */
static void block(struct scene *scene, redisContext *waiter, const char *lines) {
    long before = blocked_clients(scene);
    send_lines(waiter, lines);
    await_blocked(scene, before + 1);
}

static void require_silent(struct scene *scene, redisContext *waiter) {
    converse(scene->pusher, "PING", "PONG"); /* so that the server's previous turn has ended */
    assert_int_equal(waiter->reader->len - waiter->reader->pos, 0);
    assert_int_equal(poll(&(struct pollfd){.fd = waiter->fd, .events = POLLIN}, 1, 0), 0);
}

/* Gives q one element, and requires it to go to `waiter` before the pusher's next command runs. */
static void serve(struct scene *scene, const struct pop *pop, redisContext *waiter,
                  const char *element) {
    converse(scene->pusher, text_of("%s\nEXISTS q", push_command(pop, "q", element).data).data,
             "1\n0");
    expect_lines(waiter, pop_reply(pop, element).data);
}

/* Gives q one element, and requires nobody to take it. */
static void require_no_taker(struct scene *scene, const struct pop *pop) {
    converse(scene->pusher, push_command(pop, "q", "kept").data, "1");
    converse(scene->pusher, text_of("%s\nDEL q", count_command(pop)).data, "1\n1");
}

static uint64_t now_us(void) {
    struct timespec now;
    REQUIRE(clock_gettime(CLOCK_MONOTONIC, &now) == 0);
    return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}

/* --- Who is served, and when ------------------------------------------------------------------ */

static void check_fairness(const char *flags) {
    struct scene scene = scene_open(flags);
    redisContext **waiters = scene.waiters;
    for (const struct pop *pop = pops; pop < pops + COUNT_OF(pops); pop++) {
        /* Not in the order in which they connected. */
        struct text command = pop_command(pop, "0");
        block(&scene, waiters[1], command.data);
        block(&scene, waiters[2], command.data);
        block(&scene, waiters[0], command.data);
        serve(&scene, pop, waiters[1], "first");
        block(&scene, waiters[1], command.data);
        serve(&scene, pop, waiters[2], "second");
        serve(&scene, pop, waiters[0], "third");
        serve(&scene, pop, waiters[1], "fourth");
        await_blocked(&scene, 0);
    }
    scene_close(&scene);
}

TEST(the_first_to_block_is_the_first_served) {
    check_fairness("");
}

TEST(they_are_as_fair_under_each_durability_and_without_a_disk) {
    check_fairness("--durability always");
    check_fairness("--durability everysec");
    check_fairness("--maxdisk 0");
}

TEST(one_push_serves_as_many_as_it_has_elements_for) {
    struct scene scene = scene_open("");
    block(&scene, scene.waiters[0], "BRPOP q 0");
    block(&scene, scene.waiters[1], "BLMPOP 0 1 q LEFT COUNT 5");
    block(&scene, scene.waiters[2], "BLPOP q 0");
    converse(scene.pusher, "RPUSH q a b c\nLLEN q", "3\n0");
    expect_lines(scene.waiters[0], "[\"q\", \"c\"]");
    expect_lines(scene.waiters[1], "[\"q\", [\"a\", \"b\"]]");
    require_silent(&scene, scene.waiters[2]);
    converse(scene.pusher, "LPUSH q d e\nLRANGE q 0 -1", "2\n[\"d\"]");
    expect_lines(scene.waiters[2], "[\"q\", \"e\"]");

    block(&scene, scene.waiters[0], "BZPOPMAX z 0");
    block(&scene, scene.waiters[1], "BZMPOP 0 1 z MAX COUNT 2");
    block(&scene, scene.waiters[2], "BZPOPMIN z 0");
    converse(scene.pusher, "ZADD z 1 a 2 b 3 c 4 d 5 e\nZRANGE z 0 -1", "5\n[\"b\"]");
    expect_lines(scene.waiters[0], "[\"z\", \"e\", \"5\"]");
    expect_lines(scene.waiters[1], "[\"z\", [[\"d\", \"4\"], [\"c\", \"3\"]]]");
    expect_lines(scene.waiters[2], "[\"z\", \"a\", \"1\"]");
    scene_close(&scene);
}

TEST(a_client_on_several_keys_is_served_once_from_the_first_to_be_filled) {
    struct scene scene = scene_open("");
    block(&scene, scene.waiters[0], "BLPOP a b b a 0");
    converse(scene.pusher, "MULTI\nRPUSH b 1 2\nRPUSH a 3\nEXEC\nLLEN a\nLLEN b",
             "OK\nQUEUED\nQUEUED\n[2, 1]\n1\n1");
    converse(scene.waiters[0], "PING", "[\"b\", \"1\"]\nPONG");
    scene_close(&scene);
}

TEST(many_waiters_are_served_in_order_by_one_push) {
    enum { MANY = 200 };
    struct scene scene = scene_open("");
    redisContext *waiters[MANY];
    struct buffer push = {0};
    buffer_append_text(&push, "RPUSH q");
    for (size_t i = 0; i < MANY; i++) {
        waiters[i] = redis_connect(&scene.server);
        block(&scene, waiters[i], "BLPOP q 0");
        buffer_printf(&push, " %0200zu", i); /* together they need pages */
    }
    socket_send(scene.pusher->fd, buffer_bytes(&push));
    converse(scene.pusher, "\nEXISTS q", text_of("%d\n0", MANY).data);
    for (size_t i = 0; i < MANY; i++) {
        expect_lines(waiters[i], text_of("[\"q\", \"%0200zu\"]", i).data);
        redisFree(waiters[i]);
    }
    buffer_release(&push);
    scene_close(&scene);
}

TEST(commands_behind_a_blocked_one_run_after_it) {
    struct scene scene = scene_open("");
    redisContext *waiter = scene.waiters[0];
    for (const struct pop *pop = pops; pop < pops + COUNT_OF(pops); pop++) {
        struct text command = pop_command(pop, "0");
        converse(scene.pusher, "SET n 0", "OK");
        block(&scene, waiter, text_of("INCR n\n%s\nINCR n\n%s", command.data, command.data).data);
        expect_lines(waiter, "1");
        send_lines(waiter, "INCR n");
        require_silent(&scene, waiter);
        converse(scene.pusher, "GET n", "\"1\"");
        serve(&scene, pop, waiter, "a");
        expect_lines(waiter, "2");
        await_blocked(&scene, 1);
        serve(&scene, pop, waiter, "b");
        expect_lines(waiter, "3");
    }
    scene_close(&scene);
}

TEST(a_long_pipeline_may_wait_behind_a_blocked_command) {
    enum { COMMANDS = 5000 };
    struct scene scene = scene_open("");
    block(&scene, scene.waiters[0], pop_command(pops, "0").data);
    socket_send_repeated(scene.waiters[0]->fd, "INCR n\n", COMMANDS);
    converse(scene.pusher, "EXISTS n", "0");
    serve(&scene, pops, scene.waiters[0], "a");
    for (unsigned i = 1; i <= COMMANDS; i++) expect_lines(scene.waiters[0], text_of("%u", i).data);
    scene_close(&scene);
}

/* --- Timeouts --------------------------------------------------------------------------------- */

TEST(a_wait_ends_with_nil_no_sooner_than_its_timeout) {
    struct scene scene = scene_open("");
    for (const struct pop *pop = pops; pop < pops + COUNT_OF(pops); pop++) {
        uint64_t start = now_us();
        converse(scene.waiters[0], text_of("%s\nPING", pop_command(pop, "0.03").data).data,
                 "nil\nPONG");
        assert_in_range(now_us() - start, 29000, UINT64_MAX); /* deadlines are whole milliseconds */
        assert_int_equal(blocked_clients(&scene), 0);
        require_no_taker(&scene, pop);
    }
    scene_close(&scene);
}

/* hiredis may be too old to read the greeting, so this skips it up to the reply to a PING. */
static void switch_to_resp3(int fd) {
    socket_send(fd, slice_of("HELLO 3\nPING\n"));
    for (char byte = 0; byte != '+';) REQUIRE(read(fd, &byte, 1) == 1);
    socket_expect(fd, "", "PONG\r\n");
}

TEST(a_timeout_is_a_null_array_in_resp2_and_a_null_in_resp3) {
    struct scene scene = scene_open("");
    redisContext *waiter = scene.waiters[0];
    for (const struct pop *pop = pops; pop < pops + COUNT_OF(pops); pop++) {
        socket_expect(waiter->fd, text_of("%s\n", pop_command(pop, "0.002").data).data, "*-1\r\n");
    }
    switch_to_resp3(waiter->fd);
    for (const struct pop *pop = pops; pop < pops + COUNT_OF(pops); pop++) {
        socket_expect(waiter->fd, text_of("%s\n", pop_command(pop, "0.002").data).data, "_\r\n");
    }
    block(&scene, waiter, "BZPOPMIN q 0");
    converse(scene.pusher, "ZADD q 1.5 a", "1");
    socket_expect(waiter->fd, "", "*3\r\n$1\r\nq\r\n$1\r\na\r\n,1.5\r\n");
    scene_close(&scene);
}

TEST(one_waiter_timing_out_leaves_the_others_in_their_order) {
    struct scene scene = scene_open("");
    block(&scene, scene.waiters[0], pop_command(pops, "1000").data);
    send_lines(scene.waiters[1], pop_command(pops, "0.05").data);
    send_lines(scene.waiters[2], pop_command(pops, "500").data);
    expect_lines(scene.waiters[1], "nil");
    await_blocked(&scene, 2);
    serve(&scene, pops, scene.waiters[0], "a");
    serve(&scene, pops, scene.waiters[2], "b");
    scene_close(&scene);
}

TEST(the_timeout_of_a_served_command_does_not_end_the_next_wait) {
    struct scene scene = scene_open("");
    send_lines(scene.waiters[0], "BLPOP q 0.1\nBLPOP next 0");
    sleep_ms(10);
    converse(scene.pusher, "RPUSH q a", "1");
    (void)redis_next(scene.waiters[0]); /* on a slow machine it has timed out instead */
    sleep_ms(150);
    converse(scene.pusher, "RPUSH next b", "1");
    expect_lines(scene.waiters[0], "[\"next\", \"b\"]");
    scene_close(&scene);
}

/* --- Transactions ----------------------------------------------------------------------------- */

TEST(nothing_blocks_inside_exec) {
    struct scene scene = scene_open("");
    for (const struct pop *pop = pops; pop < pops + COUNT_OF(pops); pop++) {
        struct text command = pop_command(pop, "0");
        converse(
            scene.pusher,
            text_of("MULTI\n%s\n%s\n%s\nEXEC", command.data, push_command(pop, "q", "a").data,
                    command.data)
                .data,
            text_of("OK\nQUEUED\nQUEUED\nQUEUED\n[nil, 1, %s]", pop_reply(pop, "a").data).data);
        require_no_taker(&scene, pop);
    }
    scene_close(&scene);
}

TEST(a_waiter_sees_only_what_a_whole_transaction_leaves) {
    struct scene scene = scene_open("");
    for (const struct pop *pop = pops; pop < pops + COUNT_OF(pops); pop++) {
        struct text gone = push_command(pop, "q", "gone"), last = push_command(pop, "q", "last");
        block(&scene, scene.waiters[0], pop_command(pop, "0").data);
        converse(scene.pusher, text_of("MULTI\n%s\nDEL q\nEXEC", gone.data).data,
                 "OK\nQUEUED\nQUEUED\n[1, 1]");
        require_silent(&scene, scene.waiters[0]);
        converse(scene.pusher,
                 text_of("MULTI\n%s\nDEL q\n%s\n%s\nEXEC\nEXISTS q", gone.data, last.data,
                         count_command(pop))
                     .data,
                 "OK\nQUEUED\nQUEUED\nQUEUED\nQUEUED\n[1, 1, 1, 1]\n0");
        expect_lines(scene.waiters[0], pop_reply(pop, "last").data);
    }
    scene_close(&scene);
}

TEST(a_served_move_fails_a_transaction_that_watches_its_destination) {
    struct scene scene = scene_open("");
    block(&scene, scene.waiters[0], "BRPOPLPUSH q moved 0");
    converse(scene.waiters[1], "WATCH moved", "OK");
    converse(scene.pusher, "RPUSH q a", "1");
    expect_lines(scene.waiters[0], "\"a\"");
    converse(scene.waiters[1], "MULTI\nEXEC", "OK\nnil");
    scene_close(&scene);
}

/* --- What wakes a waiter ---------------------------------------------------------------------- */

/* Each makes q, in database 0, from the key `from`. */
static const struct maker {
    const char *lines, *replies;
    unsigned database; /* of `from` */
    bool for_lists, for_sorted_sets;
} makers[] = {
    {"RENAME from q", "OK", 0, true, true},
    {"RENAMENX from q", "1", 0, true, true},
    {"COPY from q", "1", 0, true, true},
    {"COPY from q DB 0", "1", 1, true, true},
    {"RENAME from q\nMOVE q 0", "OK\n1", 1, true, true},
    {"SORT from ALPHA STORE q", "1", 0, true, false},
    {"LMOVE from q LEFT LEFT", "\"a\"", 0, true, false},
    {"BRPOPLPUSH from q 0", "\"a\"", 0, true, false},
    {"ZUNIONSTORE q 2 from none", "1", 0, false, true},
    {"ZINTERSTORE q 1 from", "1", 0, false, true},
    {"ZDIFFSTORE q 2 from none", "1", 0, false, true},
    {"ZRANGESTORE q from 0 -1", "1", 0, false, true},
    {"ZINCRBY q 1 a", "\"1\"", 0, false, true},
};

static void check_maker(struct scene *scene, const struct pop *pop, const struct maker *maker,
                        bool from_disk) {
    block(scene, scene->waiters[0], pop_command(pop, "0").data);
    redis_expect(scene->pusher, "OK", "SELECT %u", maker->database);
    converse(scene->pusher, push_command(pop, "from", "a").data, "1");
    if (from_disk) converse(scene->pusher, "PAGE OUT from", "1");
    converse(scene->pusher, text_of("%s\nSELECT 0\nEXISTS q", maker->lines).data,
             text_of("%s\nOK\n0", maker->replies).data);
    expect_lines(scene->waiters[0], pop_reply(pop, "a").data);
    converse(scene->pusher, "FLUSHALL", "OK");
}

TEST(every_command_that_makes_the_key_wakes_its_waiter) {
    struct scene scene = scene_open("");
    for (const struct pop *pop = pops; pop < pops + COUNT_OF(pops); pop++) {
        for (const struct maker *maker = makers; maker < makers + COUNT_OF(makers); maker++) {
            if (!(pop->sorted ? maker->for_sorted_sets : maker->for_lists)) continue;
            check_maker(&scene, pop, maker, false);
            check_maker(&scene, pop, maker, true);
        }
    }
    scene_close(&scene);
}

/* Makes a list of 0 to 2999, each padded to 40 digits, whose pages are all on the disk. */
static void make_paged_out_list(struct scene *scene, const char *key) {
    enum { ELEMENTS = 3000 };
    for (unsigned i = 0; i < ELEMENTS; i++)
        REQUIRE(redisAppendCommand(scene->pusher, "RPUSH %s %040u", key, i) == REDIS_OK);
    for (unsigned i = 1; i <= ELEMENTS; i++) expect_lines(scene->pusher, text_of("%u", i).data);
    redis_expect(scene->pusher, "1", "PAGE OUT %s", key);
}

TEST(waiters_keep_their_turn_when_serving_them_needs_the_disk) {
    struct scene scene = scene_open("");
    make_paged_out_list(&scene, "from");
    make_paged_out_list(&scene, "moved");
    block(&scene, scene.waiters[0], "BLMOVE q moved LEFT RIGHT 0");
    block(&scene, scene.waiters[1], "BLPOP q 0");
    block(&scene, scene.waiters[2], "BRPOP q 0");
    converse(scene.pusher, "RENAME from q\nLPOP q\nLLEN q\nLINDEX moved -1",
             text_of("OK\n\"%040u\"\n2996\n\"%040u\"", 2, 0).data);
    expect_lines(scene.waiters[0], text_of("\"%040u\"", 0).data);
    expect_lines(scene.waiters[1], text_of("[\"q\", \"%040u\"]", 1).data);
    expect_lines(scene.waiters[2], text_of("[\"q\", \"%040u\"]", 2999).data);
    scene_close(&scene);
}

TEST(an_element_passes_along_a_chain_of_moves) {
    struct scene scene = scene_open("");
    block(&scene, scene.waiters[0], "BLPOP c 0");
    block(&scene, scene.waiters[1], "BRPOPLPUSH b c 0");
    block(&scene, scene.waiters[2], "BLMOVE a b LEFT RIGHT 0");
    converse(scene.pusher, "RPUSH a x\nEXISTS a b c", "1\n0");
    expect_lines(scene.waiters[0], "[\"c\", \"x\"]");
    expect_lines(scene.waiters[1], "\"x\"");
    expect_lines(scene.waiters[2], "\"x\"");

    /* A ring ends when each client has had its turn. */
    block(&scene, scene.waiters[0], "BLMOVE a a LEFT LEFT 0");
    block(&scene, scene.waiters[1], "BLMOVE a b LEFT LEFT 0");
    block(&scene, scene.waiters[2], "BLMOVE b a LEFT LEFT 0");
    converse(scene.pusher, "RPUSH a y\nLRANGE a 0 -1\nEXISTS b", "1\n[\"y\"]\n0");
    for (size_t i = 0; i < WAITERS; i++) expect_lines(scene.waiters[i], "\"y\"");
    scene_close(&scene);
}

TEST(a_waiter_stays_blocked_through_other_types_other_databases_and_flushes) {
    struct scene scene = scene_open("");
    for (const struct pop *pop = pops; pop < pops + COUNT_OF(pops); pop++) {
        block(&scene, scene.waiters[0], pop_command(pop, "0").data);
        converse(scene.pusher, "SET q a\nDEL q\nSADD q a\nDEL q\nHSET q a b\nDEL q",
                 "OK\n1\n1\n1\n1\n1");
        converse(scene.pusher, pop->sorted ? "RPUSH q a\nLLEN q" : "ZADD q 1 a\nZCARD q", "1\n1");
        converse(scene.pusher, "FLUSHALL\nSELECT 1", "OK\nOK");
        require_no_taker(&scene, pop);
        converse(scene.pusher, "SELECT 0", "OK");
        require_silent(&scene, scene.waiters[0]);
        serve(&scene, pop, scene.waiters[0], "a");
    }
    scene_close(&scene);
}

TEST(a_waiter_for_another_type_does_not_hold_up_those_behind_it) {
    struct scene scene = scene_open("");
    block(&scene, scene.waiters[0], "BZPOPMIN q 0");
    block(&scene, scene.waiters[1], "BLPOP q 0");
    converse(scene.pusher, "RPUSH q a b", "2");
    expect_lines(scene.waiters[1], "[\"q\", \"a\"]");
    /* The key changes its type without being deleted first. */
    converse(scene.pusher, "ZADD from 1 c\nRENAME from q\nEXISTS q", "1\nOK\n0");
    expect_lines(scene.waiters[0], "[\"q\", \"c\", \"1\"]");
    scene_close(&scene);
}

TEST(a_move_to_a_key_of_another_type_fails_and_leaves_the_element_to_the_next) {
    struct scene scene = scene_open("");
    block(&scene, scene.waiters[0], "BLMOVE q moved LEFT LEFT 0");
    block(&scene, scene.waiters[1], "BLPOP q 0");
    converse(scene.pusher, "SET moved text\nRPUSH q a\nGET moved", "OK\n1\n\"text\"");
    expect_lines(scene.waiters[0],
                 "WRONGTYPE Operation against a key holding the wrong kind of value");
    expect_lines(scene.waiters[1], "[\"q\", \"a\"]");
    scene_close(&scene);
}

/* --- Other ends of a wait --------------------------------------------------------------------- */

TEST(a_client_that_has_gone_takes_nothing) {
    enum { CLOSED, RESET, CLOSED_AFTER_MORE_INPUT, WAYS };
    struct scene scene = scene_open("");
    for (const struct pop *pop = pops; pop < pops + COUNT_OF(pops); pop++) {
        for (unsigned way = 0; way < WAYS; way++) {
            redisContext *leaver = redis_connect(&scene.server);
            block(&scene, leaver, pop_command(pop, "0").data);
            block(&scene, scene.waiters[0], pop_command(pop, "0").data);
            if (way == CLOSED_AFTER_MORE_INPUT) send_lines(leaver, "SET late 1");
            if (way == RESET)
                socket_abort(redisFreeKeepFd(leaver));
            else
                redisFree(leaver);
            await_blocked(&scene, 1);
            serve(&scene, pop, scene.waiters[0], "a");
            require_no_taker(&scene, pop);
        }
    }
    converse(scene.pusher, "EXISTS late", "0");
    scene_close(&scene);
}

TEST(a_killed_client_takes_nothing_even_from_the_next_command) {
    struct scene scene = scene_open("");
    for (const struct pop *pop = pops; pop < pops + COUNT_OF(pops); pop++) {
        redisContext *victim = redis_connect(&scene.server);
        long id = id_of(victim);
        block(&scene, victim, pop_command(pop, "0").data);
        converse(scene.pusher,
                 text_of("CLIENT KILL ID %ld\n%s\n%s\nDEL q", id, push_command(pop, "q", "a").data,
                         count_command(pop))
                     .data,
                 "1\n1\n1\n1");
        socket_expect_end(redisFreeKeepFd(victim));
        await_blocked(&scene, 0);
    }
    scene_close(&scene);
}

TEST(client_unblock_ends_a_wait_as_a_timeout_or_with_an_error) {
    static const char *const ways[][2] = {
        {"", "nil"},
        {"timeout", "nil"},
        {"ERROR", "UNBLOCKED client unblocked via CLIENT UNBLOCK"},
    };
    struct scene scene = scene_open("");
    redisContext *waiter = scene.waiters[0];
    long id = id_of(waiter);
    for (const struct pop *pop = pops; pop < pops + COUNT_OF(pops); pop++) {
        for (size_t i = 0; i < COUNT_OF(ways); i++) {
            struct text unblock = text_of("CLIENT UNBLOCK %ld %s", id, ways[i][0]);
            block(&scene, waiter, text_of("%s\nPING", pop_command(pop, "1000").data).data);
            converse(scene.pusher, text_of("%s\n%s", unblock.data, unblock.data).data, "1\n0");
            expect_lines(waiter, text_of("%s\nPONG", ways[i][1]).data);
            require_no_taker(&scene, pop);
        }
    }
    block(&scene, waiter, pop_command(pops, "0").data);
    redis_expect(scene.pusher, "0", "CLIENT UNBLOCK %ld", id + 1000);
    redis_expect(scene.pusher, "0", "CLIENT UNBLOCK %ld", id_of(scene.pusher));
    redis_expect(scene.pusher, "ERR value is not an integer or out of range", "CLIENT UNBLOCK x");
    redis_expect(scene.pusher, "ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR",
                 "CLIENT UNBLOCK %ld now", id);
    serve(&scene, pops, waiter, "a");
    scene_close(&scene);
}

TEST(info_and_client_list_show_who_is_blocked) {
    struct scene scene = scene_open("");
    long id = id_of(scene.waiters[0]), idle_id = id_of(scene.waiters[1]);
    for (const struct pop *pop = pops; pop < pops + COUNT_OF(pops); pop++) {
        assert_int_equal(blocked_clients(&scene), 0);
        block(&scene, scene.waiters[0], pop_command(pop, "0").data);
        assert_true(listed_as_blocked(&scene, id));
        assert_false(listed_as_blocked(&scene, idle_id));
        serve(&scene, pop, scene.waiters[0], "a");
        assert_false(listed_as_blocked(&scene, id));
    }
    scene_close(&scene);
}

TEST(a_pop_that_was_acknowledged_survives_a_kill) {
    static const char *const modes[] = {"--durability always", "--durability everysec"};
    for (size_t i = 0; i < COUNT_OF(modes); i++) {
        struct scene scene = scene_open(modes[i]);
        block(&scene, scene.waiters[0], "BLPOP q 0");
        block(&scene, scene.waiters[1], "BLMOVE q moved LEFT LEFT 0");
        block(&scene, scene.waiters[2], "BZPOPMIN z 0");
        send_lines(scene.pusher, "RPUSH q a b c\nZADD z 1 d 2 e");
        expect_lines(scene.waiters[0], "[\"q\", \"a\"]");
        expect_lines(scene.waiters[1], "\"b\"");
        expect_lines(scene.waiters[2], "[\"z\", \"d\", \"1\"]");
        process_kill(&scene.server);
        process_start(&scene.server, modes[i]);
        redisContext *reader = redis_connect(&scene.server);
        converse(reader, "LRANGE q 0 -1\nLRANGE moved 0 -1\nZRANGE z 0 -1",
                 "[\"c\"]\n[\"b\"]\n[\"e\"]");
        redisFree(reader);
        scene_close(&scene);
    }
}

TEST(the_server_stops_cleanly_while_clients_are_blocked) {
    for (int by_signal = 0; by_signal < 2; by_signal++) {
        struct scene scene = scene_open("");
        block(&scene, scene.waiters[0], "BLPOP q other 0");
        block(&scene, scene.waiters[1], "BLMOVE q moved LEFT LEFT 1000\nPING");
        block(&scene, scene.waiters[2], "BZMPOP 0 1 z MIN");
        if (by_signal) {
            process_stop(&scene.server);
        } else {
            send_lines(scene.pusher, "SHUTDOWN");
            assert_int_equal(process_wait(&scene.server), 0);
        }
        for (size_t i = 0; i < WAITERS; i++) socket_expect_end(dup(scene.waiters[i]->fd));
        scene_close(&scene);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_first_to_block_is_the_first_served),
        cmocka_unit_test(they_are_as_fair_under_each_durability_and_without_a_disk),
        cmocka_unit_test(one_push_serves_as_many_as_it_has_elements_for),
        cmocka_unit_test(a_client_on_several_keys_is_served_once_from_the_first_to_be_filled),
        cmocka_unit_test(many_waiters_are_served_in_order_by_one_push),
        cmocka_unit_test(commands_behind_a_blocked_one_run_after_it),
        cmocka_unit_test(a_long_pipeline_may_wait_behind_a_blocked_command),
        cmocka_unit_test(a_wait_ends_with_nil_no_sooner_than_its_timeout),
        cmocka_unit_test(a_timeout_is_a_null_array_in_resp2_and_a_null_in_resp3),
        cmocka_unit_test(one_waiter_timing_out_leaves_the_others_in_their_order),
        cmocka_unit_test(the_timeout_of_a_served_command_does_not_end_the_next_wait),
        cmocka_unit_test(nothing_blocks_inside_exec),
        cmocka_unit_test(a_waiter_sees_only_what_a_whole_transaction_leaves),
        cmocka_unit_test(a_served_move_fails_a_transaction_that_watches_its_destination),
        cmocka_unit_test(every_command_that_makes_the_key_wakes_its_waiter),
        cmocka_unit_test(waiters_keep_their_turn_when_serving_them_needs_the_disk),
        cmocka_unit_test(an_element_passes_along_a_chain_of_moves),
        cmocka_unit_test(a_waiter_stays_blocked_through_other_types_other_databases_and_flushes),
        cmocka_unit_test(a_waiter_for_another_type_does_not_hold_up_those_behind_it),
        cmocka_unit_test(a_move_to_a_key_of_another_type_fails_and_leaves_the_element_to_the_next),
        cmocka_unit_test(a_client_that_has_gone_takes_nothing),
        cmocka_unit_test(a_killed_client_takes_nothing_even_from_the_next_command),
        cmocka_unit_test(client_unblock_ends_a_wait_as_a_timeout_or_with_an_error),
        cmocka_unit_test(info_and_client_list_show_who_is_blocked),
        cmocka_unit_test(a_pop_that_was_acknowledged_survives_a_kill),
        cmocka_unit_test(the_server_stops_cleanly_while_clients_are_blocked),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
