/* Keyspace notifications: each command causes the same events as in redis-server, in the same
 * order. test_notified_removals.c has the keys that expire or are evicted while paged out.
 *
 * Only `keymiss` may differ: for a command that fails, for the keys that SORT's patterns name, and
 * for a missing key that BITFIELD or PFMERGE could write.
 *
 * FRAMECACHE_SEED picks other random commands. */
#include "protocol/text.h"
#include "tests/integration/differential/script_patterns.h"
#include "tests/support/peer.h"
#include "tests/support/twins.h"

#define SET_EVENTS "CONFIG SET notify-keyspace-events "
#define GET_EVENTS "\nCONFIG GET notify-keyspace-events"

TEST(the_setting_reads_back_as_in_redis) {
    static const char *const settings[] = {
        "''", "K",   "E",  "A",  "KEA",  "AKE",  "Ex",       "xE",        "Kg$",        "lshz",
        "Ee", "Etd", "Em", "En", "KEAm", "KKgg", "g$lshzxe", "g$lshzxet", "g$lshzxetd",
    };
    struct text rows[COUNT_OF(settings)];
    const char *pointers[1 + COUNT_OF(settings)] = {GET_EVENTS};
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        rows[i] = text_of(SET_EVENTS "%s" GET_EVENTS, settings[i]);
        pointers[1 + i] = rows[i].data;
    }
    AGREE_ON_COMMANDS(pointers);
}

/* Redis 7.0 leaves the n out after an A, so a tool that wrote back what it read would lose it. */
TEST(new_keys_read_back_beside_all_the_other_classes) {
    struct process server = process_new("--notify-keyspace-events nmEKA");
    struct peer *client = peer_open(&server, RESP2);
    peer_ask(client, "['notify-keyspace-events', 'AnKEm']", GET_EVENTS);
    peer_close(client);
    process_finish(&server);
}

TEST_ON_BOTH(a_wrong_setting_changes_nothing) {
    struct peer *client = peer_open(server, RESP2);
    peer_run(client, SET_EVENTS "Ex");
    static const char *const wrong[] = {"KEq", "k", "'K E'", "K,E"};
    for (size_t i = 0; i < COUNT_OF(wrong); i++) {
        peer_send(client, SET_EVENTS "%s", wrong[i]);
        const char *reply = peer_next(client);
        REQUIRE_CONTAINS(reply, "-ERR ");
    }
    peer_ask(client, "['notify-keyspace-events', 'xE']", GET_EVENTS);
    peer_close(client);
}

TEST_ON_BOTH(an_event_goes_to_the_channels_of_its_key_and_of_its_name) {
    struct peer *writer = peer_open(server, RESP2), *listener = peer_open(server, RESP3);
    peer_run(listener, "SUBSCRIBE \"__keyspace@12__:k\\x00\" __keyevent@12__:set");
    peer_run(writer, "SELECT 12\nSET \"k\\x00\" off\n" SET_EVENTS "A\nSET \"k\\x00\" nowhere");
    peer_run(writer, SET_EVENTS "KE\nSET \"k\\x00\" no-class");
    peer_expect(listener, "");
    peer_run(writer, SET_EVENTS "KEA\nSET \"k\\x00\" both");
    peer_expect(listener, ">['message', '__keyspace@12__:k\\x00', 'set']\n"
                          ">['message', '__keyevent@12__:set', 'k\\x00']");
    peer_run(writer, SET_EVENTS "K$\nSET \"k\\x00\" one\n" SET_EVENTS "E$\nSET '' other");
    peer_expect(listener, ">['message', '__keyspace@12__:k\\x00', 'set']\n"
                          ">['message', '__keyevent@12__:set', '']");
    PEERS_CLOSE(writer, listener);
}

TEST_ON_BOTH(a_served_pop_follows_the_push) {
    struct peer *writer = peer_open(server, RESP2), *waiter = peer_open(server, RESP2);
    struct peer *listener = peer_open(server, RESP2);
    peer_run(writer, SET_EVENTS "KAn");
    peer_run(listener, "SUBSCRIBE __keyspace@0__:q");
    peer_send(waiter, "BLPOP q 0\nBZPOPMAX q 0");
    peer_await(writer, "blocked_clients:1", "INFO clients");
    peer_run(writer, "RPUSH q a");
    assert_string_equal(peer_next(waiter), "[\"q\", \"a\"]");
    peer_await(writer, "blocked_clients:1", "INFO clients");
    peer_run(writer, "ZADD q 1 a 2 b");
    peer_expect(waiter, "['q', 'b', '2']");
#define ON_Q(event) "['message', '__keyspace@0__:q', '" event "']"
    /* clang-format off */
    peer_expect(listener, ON_Q("new") "\n" ON_Q("rpush") "\n" ON_Q("lpop") "\n" ON_Q("del") "\n"
                          ON_Q("new") "\n" ON_Q("zadd") "\n" ON_Q("zpopmax"));
    /* clang-format on */
    PEERS_CLOSE(writer, waiter, listener);
}

/* --- Both servers, with a listener on each ---------------------------------------------------- */

enum { OURS, REDIS, SIDES };

struct scene {
    struct process servers[SIDES];
    struct peer *writers[SIDES], *listeners[SIDES];
    size_t events, differences;
};

static struct scene scene_open(const char *flags, const char *classes) {
    twins_skip_unless_redis_7_0();
    struct scene scene = {
        .servers = {
            process_new(text_of("%s --notify-keyspace-events %s", flags, classes).data),
            process_new_redis(text_of("--hz 500 --notify-keyspace-events %s", classes).data)}};
    for (size_t side = 0; side < SIDES; side++) {
        scene.writers[side] = peer_open(&scene.servers[side], RESP2);
        scene.listeners[side] = peer_open(&scene.servers[side], RESP2);
        peer_run(scene.listeners[side], "PSUBSCRIBE *");
    }
    return scene;
}

static void scene_close(struct scene *scene) {
    process_kill(&scene->servers[REDIS]);
    for (size_t side = 0; side < SIDES; side++) {
        PEERS_CLOSE(scene->writers[side], scene->listeners[side]);
        process_finish(&scene->servers[side]);
    }
    REQUIRE_THAT(!scene->differences, "the events differed %zu times", scene->differences);
}

static struct parts events_of(struct peer *listener, bool with_misses) {
    struct parts lines = {0};
    const char *text = peer_catch_up(listener);
    for (size_t length; *text; text += length + (text[length] == '\n')) {
        length = strcspn(text, "\n");
        if (with_misses || !memmem(text, length, "keymiss", strlen("keymiss")))
            parts_add(&lines, (struct slice){text, length});
    }
    return lines;
}

static void print_events(const char *server, const struct parts *events, size_t from) {
    (void)fprintf(stderr, "  %s gives %zu events, and from number %zu:\n", server, events->count,
                  from);
    for (size_t i = from; i < events->count && i < from + 8; i++)
        (void)fprintf(stderr, "    %.*s\n", (int)min_u64(events->at[i].length, 100),
                      events->at[i].data);
}

static void compare_events(struct scene *scene, struct slice commands, bool with_misses) {
    struct parts ours = events_of(scene->listeners[OURS], with_misses);
    struct parts theirs = events_of(scene->listeners[REDIS], with_misses);
    size_t same = 0;
    while (same < ours.count && same < theirs.count && slices_equal(ours.at[same], theirs.at[same]))
        same++;
    if (same < max_u64(ours.count, theirs.count)) {
        (void)fprintf(stderr, "%.*s\n", (int)commands.length, commands.data);
        print_events("framecache", &ours, excess_u64(same, 2));
        print_events("Redis", &theirs, excess_u64(same, 2));
        scene->differences++;
    }
    scene->events += theirs.count;
    parts_release(&ours);
    parts_release(&theirs);
}

/* Runs the lines of `commands` one at a time, each on keys that are paged out. */
static void compare_each(struct scene *scene, const char *commands) {
    for (size_t length; *commands; commands += length + (commands[length] == '\n')) {
        length = strcspn(commands, "\n");
        peer_run(scene->writers[OURS], "PAGE OUT a b c");
        for (size_t side = 0; side < SIDES; side++) {
            peer_send(scene->writers[side], "%.*s", (int)length, commands);
            peer_catch_up(scene->writers[side]);
        }
        compare_events(scene, (struct slice){commands, length}, true);
    }
}

/* What the random commands lack, or seldom reach. */
TEST(listed_commands_cause_the_events_of_redis) {
    static const char *const rows[] = {
        "SETBIT a 9 0\nSETBIT a 9 0\nSETBIT a 9 1\nSETBIT a 9 1\nSETBIT a 99 0\nBITPOS b 1",
        ("BITFIELD_RO a GET u8 0\nBITFIELD a SET u8 0 0\nBITFIELD a SET u8 0 0\nBITFIELD a\n"
         "BITFIELD a GET u8 0\nBITFIELD a INCRBY u8 0 1\nBITFIELD a OVERFLOW FAIL INCRBY u8 0 999"),
        "SET a x\nBITOP NOT b a\nBITOP AND b a c\nBITOP OR b c\nBITOP XOR b c c\nLCS a c",
        ("PFADD a\nPFADD a\nPFADD a x\nPFADD a x\nPFCOUNT a\nPFCOUNT b\nPFCOUNT a b\n"
         "PFADD b\nPFMERGE b a c\nPFMERGE b a\nPFMERGE b"),
        "SADD a 1\nSPOP a 0\nSPOP a\nSPOP a\nSPOP a 1\nSADD a 1 2 3 4\nSPOP a\nSPOP a 2\nSPOP a 5",
        "SADD a x y\nSMOVE a a x\nSMOVE a b x\nSADD b y\nSMOVE a b y\nSMOVE a b y\nSREM b x y",
        "SADD a x\nSINTERSTORE b a\nSINTERSTORE b a c\nSDIFFSTORE b a a\nSUNIONSTORE a a c",
        ("HSET a f 1\nHSET a f 1\nHSETNX a f 2\nHINCRBY a f 0\nHINCRBYFLOAT b f 0\nHDEL a g\nHDEL "
         "a "
         "f"),
        ("ZADD a XX 1 m\nZADD a 1 m\nZADD a 1 m\nZADD a INCR 0 m\nZINCRBY a 1 m\nZADD a GT 1 m\n"
         "ZRANGESTORE b a 0 -1\nZRANGESTORE b a 5 6\nZPOPMIN a 0\nZREMRANGEBYLEX a - +"),
        ("RPUSH a x\nLMOVE a a LEFT RIGHT\nRPOPLPUSH a b\nLPOP b 0\nLTRIM b 0 -1\nLSET b 0 x\n"
         "LINSERT b BEFORE y z\nLREM b 0 y\nLTRIM b 1 0\nLTRIM b 1 0"),
        "RPUSH a 2 1\nSORT a STORE b\nSORT a LIMIT 0 0 STORE b\nSORT c STORE b\nSORT a STORE a",
        ("SET a 1 PXAT 99999999999999\nSET a 1 KEEPTTL\nRENAME a a\nRENAME a b\nCOPY b a\n"
         "COPY b a REPLACE\nRENAME a b\nPERSIST b\nPERSIST b\nMOVE b 1\nGETEX b PERSIST"),
        ("SET a 1\nGETEX a PERSIST\nGETEX a EX 1000\nGETEX a PERSIST\nGETEX a PXAT 1\nSET a 1\n"
         "EXPIRE a 0\nSET a 1\nEXPIREAT a 1\nMSET a 1 a 2\nDEL a a\nSETRANGE a 0 ''\nAPPEND a ''"),
        "SET a 1\nFLUSHDB\nWATCH a\nUNWATCH\nOBJECT ENCODING a\nMEMORY USAGE a\nTOUCH a\nTTL a",
    };
    struct scene scene = scene_open("", "KEAnm");
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        compare_each(&scene, rows[i]);
        compare_each(&scene, "FLUSHALL");
    }
    scene_close(&scene);
}

TEST(a_merge_into_a_missing_key_makes_it_new) {
    struct scene scene = scene_open("", "KEAn");
    compare_each(&scene, "PFMERGE a\nPFMERGE b a c");
    scene_close(&scene);
}

TEST(each_class_has_its_own_events) {
    struct scene scene = scene_open("", "E");
    for (const char *class = "g$lshzxetdmnA"; *class; class ++) {
        compare_each(&scene, text_of(SET_EVENTS "E%c", *class).data);
        compare_each(&scene, "SETEX a 1000 1\nINCR a\nGETDEL a\nGET a\nRPUSH a 1\nSORT a STORE b\n"
                             "LPOP a\nSADD a 1\nZUNIONSTORE b 1 a\nSPOP a\nHSET a f 1\nRENAME a b\n"
                             "PFADD a 1\nDEL a b");
    }
    scene_close(&scene);
}

/* --- Random commands -------------------------------------------------------------------------- */

static void describe_request(struct slice request, struct buffer *to) {
    struct parts words = resp_elements(request);
    for (size_t i = 0; i < min_u64(words.count, 12); i++) {
        struct slice word = resp_text(words.at[i]);
        text_quote(to, (struct slice){word.data, min_u64(word.length, 40)});
        buffer_append_text(to, " ");
    }
    buffer_append_text(to, "\n");
    parts_release(&words);
}

static void page_out_some(struct scene *scene, struct generator *generator) {
    struct reply request = {0};
    generator_add(generator, "PAGE OUT {<key> <collection> }+", &request);
    socket_send(scene->writers[OURS]->fd, buffer_bytes(&request.buffer));
    peer_read(scene->writers[OURS]);
    buffer_release(&request.buffer);
}

/* Reads the replies of a pipeline, and looks for errors at any depth. */
static bool any_fails(struct peer *writer) {
    bool fails = false;
    for (struct slice reply; !text_is(resp_text(reply = peer_read(writer)), "the-end");) {
        struct parts leaves = resp_leaves(reply, 1);
        for (size_t i = 0; i < leaves.count; i++)
            fails |= *leaves.at[i].data == '-' &&
                     !text_is(resp_text(leaves.at[i]), "ERR EXEC without MULTI");
        parts_release(&leaves);
    }
    return fails;
}

/* The replies are test_differential's business. Each pipeline leaves no transaction open. */
static void run_pipeline(struct scene *scene, struct generator *generator,
                         const struct share *shares) {
    struct reply requests = {0};
    struct buffer description = {0};
    size_t count = 1 + random_below(&generator->random, 4);
    bool with_misses = true;
    for (size_t i = 0; i < count; i++) {
        const struct pattern *pattern;
        /* SPOP would leave the servers with different members. */
        do pattern = generator_choose(generator, shares);
        while (pattern->likeness == POPPED);
        if (strstr(pattern->template, "SORT")) {
            with_misses = false;
            generator_add(generator, "SCAN 0", &requests); /* see test_differential.c */
        }
        struct reply request = {0};
        generator_add_carelessly(generator, pattern->template, &request);
        if (!random_below(&generator->random, 10)) script_wrap(generator, &request);
        describe_request(buffer_bytes(&request.buffer), &description);
        buffer_append(&requests.buffer, request.buffer.data, request.buffer.end);
        buffer_release(&request.buffer);
    }
    buffer_append_text(&requests.buffer, "EXEC\nSELECT 0\nECHO the-end\n");
    for (size_t side = 0; side < SIDES; side++)
        socket_send(scene->writers[side]->fd, buffer_bytes(&requests.buffer));
    for (size_t side = 0; side < SIDES; side++) with_misses &= !any_fails(scene->writers[side]);
    compare_events(scene, buffer_bytes(&description), with_misses);
    buffer_release(&requests.buffer);
    buffer_release(&description);
}

static void run_random(const char *flags, const char *classes, unsigned pipelines,
                       const struct share *shares) {
    const char *seed = getenv("FRAMECACHE_SEED");
    struct generator generator = {.random = seed ? strtoull(seed, NULL, 10) : 1};
    struct scene scene = scene_open(flags, classes);
    for (unsigned i = 0; i < pipelines && scene.differences < 20; i++) {
        page_out_some(&scene, &generator);
        run_pipeline(&scene, &generator, shares);
    }
    scene_close(&scene);
    assert_in_range(scene.events, pipelines / 2, SIZE_MAX);
}

TEST(random_commands_on_strings_cause_the_events_of_redis) {
    static const struct share shares[MOST_SHARES] = {{&string_patterns, 8},
                                                     {&key_patterns, 8},
                                                     {&long_string_patterns, 2},
                                                     {&script_patterns, 1}};
    run_random("--maxmemory 2mb", "KEAnm", 800, shares);
}

TEST(random_commands_on_collections_cause_the_events_of_redis) {
    static const struct share shares[MOST_SHARES] = {
        {&hash_patterns, 4},           {&set_patterns, 5},
        {&sorted_set_patterns, 9},     {&lexical_patterns, 2},
        {&list_patterns, 6},           {&sort_patterns, 1},
        {&collection_key_patterns, 4}, {&collection_script_patterns, 1},
        {&string_patterns, 1}};
    run_random("--maxmemory 4mb", "EAnm", 1200, shares);
}

int main(void) {
    /* Redis's SORT ALPHA follows the locale. */
    if (setenv("LC_ALL", "C", 1) != 0) return 1;
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_setting_reads_back_as_in_redis),
        cmocka_unit_test(new_keys_read_back_beside_all_the_other_classes),
        cmocka_unit_test(a_wrong_setting_changes_nothing),
        cmocka_unit_test(an_event_goes_to_the_channels_of_its_key_and_of_its_name),
        cmocka_unit_test(a_served_pop_follows_the_push),
        cmocka_unit_test(listed_commands_cause_the_events_of_redis),
        cmocka_unit_test(a_merge_into_a_missing_key_makes_it_new),
        cmocka_unit_test(each_class_has_its_own_events),
        cmocka_unit_test(random_commands_on_strings_cause_the_events_of_redis),
        cmocka_unit_test(random_commands_on_collections_cause_the_events_of_redis),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
