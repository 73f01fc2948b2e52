/* CLIENT TRACKING behaves as in redis-server, apart from how names are grouped into messages.
 * test_tracked_cache.c checks that a client which relies on it is never left stale. */
#include "tests/support/peer.h"
#include "tests/support/twins.h"

#define INFO "\nCLIENT TRACKINGINFO\nCLIENT GETREDIR"
#define OFF "\nCLIENT TRACKING off"

TEST(options_are_checked_and_read_back) {
    static const char *const rows[] = {
        INFO OFF,
        "CLIENT TRACKING\nCLIENT TRACKING maybe\nCLIENT TRACKING on nosuch" INFO,
        "CLIENT TRACKING on REDIRECT\nCLIENT TRACKING on BCAST PREFIX\nCLIENT TRACKING off nosuch",
        "CLIENT TRACKING on REDIRECT x\nCLIENT TRACKING on REDIRECT 99999",
        "CLIENT TRACKING on REDIRECT 0\nCLIENT TRACKING on REDIRECT -1",
        "CLIENT TRACKING on PREFIX a\nCLIENT TRACKING on OPTIN OPTOUT",
        "CLIENT TRACKING on BCAST OPTIN\nCLIENT TRACKING on BCAST OPTOUT" INFO,
        "CLIENT GETREDIR a\nCLIENT TRACKINGINFO a\nCLIENT CACHING\nCLIENT CACHING yes",
        "client tracking ON" INFO "\nCLIENT CACHING yes\nCLIENT CACHING no\nCLIENT CACHING maybe",
        "CLIENT TRACKING on BCAST\nCLIENT TRACKING on noloop" INFO "\nCLIENT TRACKING on" INFO,
        "CLIENT TRACKING on OPTIN" INFO "\nCLIENT TRACKING on OPTOUT\nCLIENT CACHING no",
        "CLIENT CACHING YES" INFO "\nPING" INFO OFF INFO,
        "CLIENT TRACKING on OPTOUT NOLOOP\nCLIENT TRACKING on OPTIN\nCLIENT CACHING yes",
        "CLIENT CACHING no" INFO "\nCLIENT TRACKING off BCAST PREFIX a" INFO,
        ("CLIENT TRACKING on BCAST" INFO
         "\nCLIENT TRACKING on\nCLIENT TRACKING on BCAST PREFIX a" OFF),
        "CLIENT TRACKING on BCAST PREFIX ab PREFIX a\nCLIENT TRACKING on BCAST PREFIX a PREFIX a",
        "CLIENT TRACKING on BCAST PREFIX ab PREFIX b NOLOOP" INFO,
        "CLIENT TRACKING on BCAST PREFIX abc\nCLIENT TRACKING on BCAST PREFIX a",
        ("CLIENT TRACKING on BCAST PREFIX b\nCLIENT TRACKING on BCAST PREFIX \"c\\x00\"" INFO OFF
             INFO),
        "MULTI\nCLIENT TRACKING on OPTIN\nCLIENT CACHING yes\nCLIENT TRACKINGINFO\nEXEC" INFO,
        "EVAL \"return redis.call('CLIENT', 'TRACKING', 'off')\" 0",
        "CONFIG GET tracking-table-max-keys",
        "RESET" INFO,
    };
    AGREE_ON_COMMANDS(rows);
}

/* Appends the names in the invalidations that have come, each in quotes, or null for a flush. */
static void add_invalidated(struct peer *client, struct buffer *names) {
    static const char *const starts[] = {">[\"invalidate\", ",
                                         "[\"message\", \"__redis__:invalidate\", "};
    const char *line = peer_catch_up(client);
    for (size_t length; *line; line += length + (line[length] == '\n')) {
        length = strcspn(line, "\n");
        const char *start = starts[*line != '>'];
        REQUIRE_THAT(slice_starts_with(slice_of(line), slice_of(start)), "%s came", line);
        buffer_append(names, line + strlen(start), length - strlen(start));
    }
}

/* The names, shortest first and without repeats. Redis broadcasts at the end of a turn of its loop,
 * which may be after the first PING. */
static struct text invalidated(struct peer *client) {
    struct buffer all = {0};
    for (unsigned ping = 0; ping < 2; ping++) add_invalidated(client, &all);
    buffer_append(&all, "", 1);
    struct parts names = {0};
    for (const char *at = all.data; *(at += strspn(at, "[]\", ")); at += strcspn(at, "]\""))
        parts_add(&names, (struct slice){at, strcspn(at, "]\"")});
    parts_sort(&names);
    parts_drop_repeats(&names);
    struct text text = {""};
    for (size_t i = 0; i < names.count; i++)
        text =
            text_of("%s%s%.*s", text.data, i ? " " : "", (int)names.at[i].length, names.at[i].data);
    parts_release(&names);
    buffer_release(&all);
    return text;
}

#define expect_invalidated(client, names) assert_string_equal(invalidated(client).data, names)

static struct peer *tracker(const struct process *server, const char *options) {
    struct peer *client = peer_open(server, RESP3);
    peer_ask(client, "+OK", "CLIENT TRACKING on %s", options);
    return client;
}

TEST_ON_BOTH(a_key_is_invalidated_once_for_each_time_that_it_is_read) {
    struct peer *writer = peer_open(server, RESP2);
    struct peer *reader = tracker(server, ""), *other = tracker(server, "");
    peer_run(writer, "MSET a 1 b 1 unread 1");
    peer_run(reader, "GET a\nGET a\nMGET b \"absent\\x00\"");
    peer_run(other, "GET b");
    peer_run(writer, "SET a 2\nSET a 3\nSET unread 2");
    peer_expect(reader, ">['invalidate', ['a']]");
    peer_run(writer, "MSET a 4 b 2 \"absent\\x00\" 1");
    expect_invalidated(reader, "b absent\\x00");
    expect_invalidated(other, "b");

    /* The table knows names, and not databases. */
    peer_run(reader, "GET a");
    peer_run(writer, "SELECT 1\nSET a 1");
    expect_invalidated(reader, "a");

    peer_run(reader, "GET a" OFF);
    peer_run(other, "GET a\nRESET");
    peer_run(writer, "SET a 2");
    peer_expect(reader, "");
    peer_expect(other, "");
    PEERS_CLOSE(writer, reader, other);
}

TEST_ON_BOTH(only_commands_that_do_not_write_are_tracked) {
    static const struct {
        const char *command, *names;
    } rows[] = {
        {"EXISTS a b", "a b"},      {"TTL a", "a"},         {"TYPE a", "a"},
        {"STRLEN a", "a"},          {"HGETALL a", "a"},     {"SINTER a b", "a b"},
        {"ZUNION 2 a b", "a b"},    {"LRANGE a 0 -1", "a"}, {"PFCOUNT a", "a"},
        {"BITFIELD_RO a", "a"},     {"SORT_RO a", "a"},     {"OBJECT ENCODING a", "a"},
        {"TOUCH a", "a"},           {"LCS a b", "a b"},     {"GETEX a", ""},
        {"GETDEL a", ""},           {"LPOP a", ""},         {"SORT a", ""},
        {"SUNIONSTORE c a b", ""},  {"KEYS a", ""},         {"WATCH a\nUNWATCH", ""},
        {"SPUBLISH a message", ""},
    };
    struct peer *writer = peer_open(server, RESP2), *reader = tracker(server, "");
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        peer_run(reader, "%s", rows[i].command);
        peer_run(writer, "MSET a 1 b 1\nDEL a b");
        struct text names = invalidated(reader);
        REQUIRE_THAT(strcmp(names.data, rows[i].names) == 0, "%s tracked '%s', and not '%s'",
                     rows[i].command, names.data, rows[i].names);
    }
    PEERS_CLOSE(writer, reader);
}

TEST_ON_BOTH(every_change_invalidates_and_nothing_else_does) {
    static const struct {
        const char *command, *names;
    } rows[] = {
        {"DEL a\nGET a\nEXPIRE a 100\nSET a 1 XX\nLPOP a", ""},
        {"SET a 1", "a"},
        {"SETNX a 2\nPERSIST a\nRENAME a a\nGETEX a", ""},
        {"EXPIRE a 1000", "a"},
        {"PERSIST a", "a"},
        {"SETBIT a 0 1", "a"},
        {"COPY a b", "b"},
        {"RENAME a b", "a b"},
        {"MOVE b 1", "b"},
        {"RPUSH a x y", "a"},
        {"LREM a 0 z\nLINSERT a BEFORE z z", ""},
        {"LMOVE a b LEFT LEFT", "a b"},
        {"SORT a ALPHA STORE b", "b"},
        {"LPOP a", "a"},
        {"SADD a x", "a"},
        {"SADD a x\nSREM a y", ""},
        {"ZUNIONSTORE b 1 a", "b"},
        {"ZADD b 1 x\nZREM b y", ""},
        {"ZINCRBY b 1 x", "b"},
        {"SINTERSTORE b a none", "b"},
        {"HSET b f 1", "b"},
        {"EVAL \"redis.call('HINCRBY', 'b', 'f', 1)\" 0", "b"},
        {"UNLINK a b", "a b"},
    };
    struct peer *writer = peer_open(server, RESP2);
    struct peer *readers[] = {tracker(server, ""), tracker(server, "BCAST")};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        peer_run(readers[0], "EXISTS a b");
        peer_run(writer, "%s", rows[i].command);
        for (size_t j = 0; j < COUNT_OF(readers); j++) {
            struct text names = invalidated(readers[j]);
            REQUIRE_THAT(strcmp(names.data, rows[i].names) == 0,
                         "%s invalidated '%s' for reader %zu, and not '%s'", rows[i].command,
                         names.data, j, rows[i].names);
        }
    }
    PEERS_CLOSE(writer, readers[0], readers[1]);
}

TEST_ON_BOTH(a_broadcast_covers_the_prefixes_whether_read_or_not) {
    struct peer *writer = peer_open(server, RESP2), *all = tracker(server, "BCAST");
    struct peer *some = tracker(server, "BCAST PREFIX user: PREFIX \"b\\x00\"");
    peer_run(some, "GET other");
    peer_run(writer, "MSET user:1 a user: a user a USER:2 a other a \"b\\x00c\" a b a");
    expect_invalidated(some, "user: b\\x00c user:1");
    expect_invalidated(all, "b user other user: USER:2 b\\x00c user:1");
    peer_run(some, "CLIENT TRACKING on BCAST PREFIX o");
    peer_close(all);
    peer_run(writer, "SET user:1 b\nSET other b");
    expect_invalidated(some, "other user:1");
    peer_require_listed(writer, some, "flags=tB redir=0");
    peer_run(some, OFF);
    peer_run(writer, "SET user:1 c");
    expect_invalidated(some, "");
    peer_require_listed(writer, some, "flags=N redir=-1");
    PEERS_CLOSE(writer, some);
}

TEST_ON_BOTH(client_caching_covers_the_next_command_or_transaction) {
    static const char reads[] =
        "GET a\nCLIENT CACHING %s\nMGET b c\nGET d\nCLIENT CACHING %s\nPING\nGET e\n"
        "CLIENT CACHING %s\nMULTI\nGET f\nGET g\nEXEC\nGET h\nCLIENT CACHING %s\n"
        "EVAL \"redis.call('GET', KEYS[1]) redis.call('GET', KEYS[2])\" 2 i j\nGET k";
    struct peer *writer = peer_open(server, RESP2);
    struct peer *in = tracker(server, "OPTIN"), *out = tracker(server, "OPTOUT");
    peer_run(in, reads, "yes", "yes", "yes", "yes");
    peer_run(out, reads, "no", "no", "no", "no");
    peer_run(writer, "MSET a 1 b 1 c 1 d 1 e 1 f 1 g 1 h 1 i 1 j 1 k 1");
    expect_invalidated(in, "b c f g i j");
    expect_invalidated(out, "a d e h k");
    PEERS_CLOSE(writer, in, out);
}

TEST_ON_BOTH(an_own_write_invalidates_after_its_reply) {
    struct peer *client = tracker(server, "");
    peer_ask(client, "null\n+OK\n>['invalidate', ['a']]\n'1'", "GET a\nSET a 1\nGET a");
    peer_ask(client, "+OK\n+QUEUED\n+QUEUED\n+QUEUED\n[null, 1, +PONG]\n>['invalidate', ['b']]",
             "MULTI\nGET b\nINCR b\nPING\nEXEC");
    peer_ask(client, "[null, 1]\n>['invalidate', ['c']]",
             "EVAL \"return {redis.call('GET', KEYS[1]), redis.call('INCR', KEYS[1])}\" 1 c");
    peer_ask(client, "+OK\n>['invalidate', null]", "FLUSHDB");
    peer_close(client);
}

TEST_ON_BOTH(noloop_leaves_out_own_writes) {
    struct peer *writer = peer_open(server, RESP2);
    static const char *const modes[] = {"NOLOOP", "NOLOOP BCAST"};
    for (size_t i = 0; i < COUNT_OF(modes); i++) {
        struct peer *client = tracker(server, modes[i]);
        peer_ask(client, "0\n+OK", "EXISTS own%zu other\nSET own%zu 1", i, i);
        peer_run(writer, "SET other 1\nDEL other");
        expect_invalidated(client, "other");
        peer_close(client);
    }
    peer_close(writer);
}

TEST_ON_BOTH(an_expiry_invalidates_even_under_noloop) {
    struct peer *client = tracker(server, "NOLOOP");
    peer_ask(client, "+OK\n+QUEUED\n+QUEUED\n[+OK, 'v']", "MULTI\nSET k v PX 20\nGET k\nEXEC");
    assert_string_equal(peer_next(client), ">[\"invalidate\", [\"k\"]]");
    peer_close(client);
}

TEST_ON_BOTH(a_flush_invalidates_everything) {
    struct peer *writer = peer_open(server, RESP2), *untracked = peer_open(server, RESP3);
    struct peer *reader = tracker(server, ""), *idle = tracker(server, "OPTIN");
    struct peer *broadcast = tracker(server, "BCAST PREFIX p");
    static const char *const flushes[] = {"FLUSHALL", "FLUSHDB ASYNC", "MULTI\nFLUSHDB\nEXEC",
                                          "EVAL \"redis.call('FLUSHALL')\" 0"};
    for (size_t i = 0; i < COUNT_OF(flushes); i++) {
        peer_run(reader, "GET a");
        peer_run(writer, "%s\nSET a 1", flushes[i]);
        peer_expect(reader, ">['invalidate', null]");
        peer_expect(idle, ">['invalidate', null]");
        peer_expect(broadcast, ">['invalidate', null]");
    }
    peer_expect(untracked, "");
    PEERS_CLOSE(writer, untracked, reader, idle, broadcast);
}

TEST_ON_BOTH(invalidations_can_go_to_another_connection) {
    struct peer *writer = peer_open(server, RESP2), *reader = peer_open(server, RESP2);
    struct peer *old = peer_open(server, RESP2), *new = peer_open(server, RESP3);
    /* RESP2 has no pushes, so nothing can be sent until the other connection subscribes. */
    peer_run(reader, "CLIENT TRACKING on\nGET a");
    peer_run(writer, "SET a 1");
    peer_expect(reader, "");
    peer_run(reader, "CLIENT TRACKING on REDIRECT %ld\nGET a", old->id);
    peer_run(writer, "SET a 2");
    peer_expect(old, "");

    peer_run(old, "SUBSCRIBE __redis__:invalidate");
    peer_run(new, "SUBSCRIBE __redis__:invalidate");
    peer_ask(reader, text_of("%ld\n'2'", old->id).data, "CLIENT GETREDIR\nGET a");
    peer_require_listed(writer, reader, text_of("flags=t redir=%ld", old->id).data);
    peer_run(writer, "SET a 3\nFLUSHALL");
    peer_expect(old, "['message', '__redis__:invalidate', ['a']]\n"
                     "['message', '__redis__:invalidate', nil]");
    peer_expect(new, "");

    peer_run(new, "UNSUBSCRIBE");
    peer_run(reader, OFF "\nCLIENT TRACKING on BCAST REDIRECT %ld\nSET b 1", new->id);
    expect_invalidated(new, "b");
    peer_ask(reader, "-ERR A client can only redirect to a single other client",
             "CLIENT TRACKING on BCAST REDIRECT %ld REDIRECT %ld", new->id, old->id);
    peer_expect(old, "");
    PEERS_CLOSE(writer, reader, old, new);
}

TEST_ON_BOTH(a_broken_redirect_is_reported) {
    struct peer *writer = peer_open(server, RESP2), *target = peer_open(server, RESP3);
    struct peer *old = peer_open(server, RESP2), *new = peer_open(server, RESP3);
    peer_run(old, "CLIENT TRACKING on REDIRECT %ld\nGET a", target->id);
    peer_run(new, "CLIENT TRACKING on REDIRECT %ld\nGET a", target->id);
    peer_ask(writer, "1", "CLIENT KILL ID %ld", target->id);
    peer_run(writer, "SET a 1");
    peer_expect(new, text_of(">['tracking-redir-broken', %ld]", target->id).data);
    peer_ask(
        old,
        text_of("['flags', ['on', 'broken_redirect'], 'redirect', %ld, 'prefixes', []]", target->id)
            .data,
        "CLIENT TRACKINGINFO");
    peer_require_listed(writer, new, "flags=tR");

    peer_run(new, "CLIENT TRACKING on\nGET a");
    peer_require_listed(writer, new, "flags=t redir=0");
    peer_run(writer, "SET a 2");
    expect_invalidated(new, "a");
    PEERS_CLOSE(writer, target, old, new);
}

/* Redis 7.0 tracks a script's declared keys instead of those that it reads. */
TEST(a_script_tracks_the_keys_that_it_reads) {
    struct process server = process_new("");
    struct peer *writer = peer_open(&server, RESP2), *reader = tracker(&server, "");
    peer_run(reader, "EVAL_RO \"redis.call('GET', 'a') redis.call('HGET', KEYS[1], 'f')\" 1 b");
    peer_run(writer, "MSET a 1 b 1");
    expect_invalidated(reader, "a b");
    PEERS_CLOSE(writer, reader);
    process_finish(&server);
}

enum { KEYS = 100 };

/* Reads invalidations until `enough` different keys have had one. */
static void await_invalidated(struct peer *client, bool seen[KEYS], size_t enough) {
    for (;;) {
        size_t total = 0;
        for (size_t key = 0; key < KEYS; key++) total += seen[key];
        if (total >= enough) return;
        for (const char *at = peer_next(client); (at = strstr(at, "key:")); at++)
            seen[strtoul(at + strlen("key:"), NULL, 10) % KEYS] = true;
    }
}

TEST_ON_BOTH(a_full_table_invalidates_the_keys_that_it_drops) {
    enum { MOST = 10 };
    struct peer *writer = peer_open(server, RESP2), *reader = tracker(server, "");
    peer_run(writer, "CONFIG SET tracking-table-max-keys %d", MOST);
    bool seen[KEYS] = {0};
    for (unsigned key = 0; key < KEYS; key++) peer_send(reader, "GET key:%u", key);
    await_invalidated(reader, seen, KEYS - MOST);
    for (unsigned key = 0; key < KEYS; key++) peer_run(writer, "SET key:%u v", key);
    await_invalidated(reader, seen, KEYS);
    PEERS_CLOSE(writer, reader);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(options_are_checked_and_read_back),
        cmocka_unit_test(a_key_is_invalidated_once_for_each_time_that_it_is_read),
        cmocka_unit_test(only_commands_that_do_not_write_are_tracked),
        cmocka_unit_test(every_change_invalidates_and_nothing_else_does),
        cmocka_unit_test(a_broadcast_covers_the_prefixes_whether_read_or_not),
        cmocka_unit_test(client_caching_covers_the_next_command_or_transaction),
        cmocka_unit_test(an_own_write_invalidates_after_its_reply),
        cmocka_unit_test(noloop_leaves_out_own_writes),
        cmocka_unit_test(an_expiry_invalidates_even_under_noloop),
        cmocka_unit_test(a_flush_invalidates_everything),
        cmocka_unit_test(invalidations_can_go_to_another_connection),
        cmocka_unit_test(a_broken_redirect_is_reported),
        cmocka_unit_test(a_script_tracks_the_keys_that_it_reads),
        cmocka_unit_test(a_full_table_invalidates_the_keys_that_it_drops),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
