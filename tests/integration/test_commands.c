/* What the differential test cannot reach: time, scans, and transactions over paged-out keys. */
#include <ctype.h>
#include <unistd.h>

#include "protocol/buffer.h"
#include "tests/support/redis.h"

static size_t length_3000(unsigned key) {
    (void)key;
    return 3000;
}

/* Each is a kind of fault that other servers have shipped. */
TEST(known_pitfalls_resident_and_paged_out) {
    static const char *const steps[][2] = {
        {"SET k a", "OK"},
        {"EXPIRE k 100", "1"},
        {"SET k b", "OK"},
        {"TTL k", "-1"},
        {"SET k 0 GET", "\"b\""},
        {"EXPIRE k -9223372036854776", "ERR invalid expire time in 'expire' command"},
        {"PEXPIRE k 9223372036854775807", "ERR invalid expire time in 'pexpire' command"},
        {"INCR k", "1"},
        {"EXPIRE k 157680000", "1"},
        {"INCRBYFLOAT k 0.5", "\"1.5\""},
        {"RENAME k j", "OK"},
        {"TTL j", "1576*"},
        {"RENAME j k", "OK"},
        {"SETRANGE k 600000000 v", "ERR string exceeds maximum allowed size*"},
        {"SETRANGE sparse 500000000 v", "500000001"},
        {"PEXPIREAT k 9223372036854775807", "1"},
        {"PEXPIRETIME k", "9223372036854775807"},
        {"XADD k f v", "ERR unknown command 'XADD', with args beginning with: 'k' 'f' 'v' "},
        {"SET k c PXAT 1 GET", "\"1.5\""},
        {"GET k", "nil"},
    };
    struct process server = process_new("");
    redisContext *redis = redis_connect(&server);
    for (unsigned paged = 0; paged < 2; paged++) {
        for (size_t i = 0; i < COUNT_OF(steps); i++) {
            if (paged) redis_expect(redis, "*", "PAGE OUT k j");
            redis_expect(redis, steps[i][1], steps[i][0]);
        }
    }
    redisFree(redis);
    process_finish(&server);
}

/* Counts "key:N" in `seen`, and returns the next cursor. */
static uint64_t scan_step(redisContext *redis, uint64_t cursor, unsigned *seen) {
    REQUIRE(redisAppendCommand(redis, "SCAN %llu COUNT 40 MATCH key:*",
                               (unsigned long long)cursor) == REDIS_OK);
    redisReply *reply = redis_reply(redis);
    REQUIRE(reply->elements == 2 && reply->element[1]->elements < 400);
    for (size_t i = 0; i < reply->element[1]->elements; i++)
        seen[strtoul(reply->element[1]->element[i]->str + 4, NULL, 10)]++;
    cursor = strtoull(reply->element[0]->str, NULL, 10);
    REQUIRE(cursor < (uint64_t)1 << 53);
    freeReplyObject(reply);
    return cursor;
}

TEST(scan_meets_every_key_once_while_the_table_grows_and_keys_move) {
    enum { KEYS = 4000 };
    static unsigned seen[KEYS];
    struct process server = process_new("--maxmemory 4mb");
    redisContext *redis = redis_connect(&server);
    redis_fill(redis, KEYS, length_3000);
    uint64_t cursor = 0, random = 1;
    unsigned added = 0;
    do {
        cursor = scan_step(redis, cursor, seen);
        unsigned count = added < 50000 ? 500 : 0;
        for (unsigned i = 0; i < count; i++)
            REQUIRE(redisAppendCommand(redis, "SET new:%u 1", added++) == REDIS_OK);
        for (unsigned i = 0; i < count; i++) assert_string_equal(redis_next(redis).data, "OK");
        redis_expect(redis, "1", "TOUCH key:%u", (unsigned)random_below(&random, KEYS));
    } while (cursor);
    assert_int_equal(added, 50000);
    for (unsigned key = 0; key < KEYS; key++) assert_int_equal(seen[key], 1);
    redisFree(redis);
    process_finish(&server);
}

TEST(listing_keys_displaces_nothing) {
    enum { KEYS = 6000 };
    struct process server = process_new("--frames 400 --frame-size 4096");
    redisContext *redis = redis_connect(&server);
    redis_fill(redis, KEYS, length_3000);
    for (unsigned atomic = 0; atomic < 2; atomic++) {
        if (atomic) redis_expect(redis, "OK", "MULTI");
        if (atomic) redis_expect(redis, "QUEUED", "KEYS *");
        REQUIRE(redisAppendCommand(redis, atomic ? "EXEC" : "KEYS *") == REDIS_OK);
        redisReply *reply = redis_reply(redis);
        assert_int_equal((atomic ? reply->element[0] : reply)->elements, KEYS);
        freeReplyObject(reply);
    }
    redis_expect(redis, "[\"key:17\"]", "KEYS *:17");
    redis_expect(redis, "3000", "STRLEN key:17");
    for (unsigned i = 0; i < 50; i++) redis_expect(redis, "\"key:*", "RANDOMKEY");
    for (unsigned key = KEYS - 400; key < KEYS; key++)
        redis_expect(redis, "\"ram\"", "PAGE WHERE key:%u", key);
    assert_int_equal(redis_stat(redis, "references", "faults"), 0);
    redisFree(redis);
    process_finish(&server);
}

TEST(a_transaction_is_atomic_although_its_keys_are_paged_out) {
    struct process server = process_new("--maxmemory 1mb");
    redisContext *writer = redis_connect(&server), *reader = redis_connect(&server);
    redis_expect(writer, "OK", "MSET a 0 b 0");
    int fd = socket_connect(server.port);
    for (unsigned round = 0; round < 200; round++) {
        socket_send(
            fd,
            slice_of("PAGE OUT a b\nMULTI\nINCR a\nSELECT 1\nINCR c\nSELECT 0\nINCR b\nEXEC\n"));
        REQUIRE(redisAppendCommand(reader, "MGET a b") == REDIS_OK);
        redisReply *reply = redis_reply(reader);
        assert_string_equal(reply->element[0]->str, reply->element[1]->str);
        freeReplyObject(reply);
    }
    socket_send(fd, slice_of("QUIT\n"));
    free(socket_receive(fd, MIB, NULL));
    socket_expect_end(fd);
    redis_expect(reader, "[\"200\", \"200\", nil]", "MGET a b c");

    /* Three times the pool, so that its own writes page out what it goes on to read. */
    redis_expect(writer, "OK", "MULTI");
    for (unsigned key = 0; key < 1000; key++)
        redis_queue_set(writer, text_of("key:%u", key).data, 3000, key);
    for (unsigned key = 0; key < 1000; key++)
        REQUIRE(redisAppendCommand(writer, "GET key:%u", key) == REDIS_OK);
    for (unsigned i = 0; i < 2000; i++) assert_string_equal(redis_next(writer).data, "QUEUED");
    REQUIRE(redisAppendCommand(writer, "EXEC") == REDIS_OK);
    redisReply *reply = redis_reply(writer);
    for (unsigned key = 0; key < 1000; key++)
        REQUIRE(redis_value_is(reply->element[1000 + key], 3000, key));
    freeReplyObject(reply);
    redisFree(writer);
    redisFree(reader);
    process_finish(&server);
}

static void require_exec(redisContext *redis, const char *reply) {
    redis_expect(redis, "OK", "MULTI");
    redis_expect(redis, reply, "EXEC");
}

TEST(watch_sees_expiry_and_eviction_but_not_paging) {
    struct process server = process_new("--maxmemory 1mb --maxdisk 2mb");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "OK", "SET k 1");
    redis_expect(redis, "OK", "WATCH k");
    redis_expect(redis, "1", "PAGE OUT k");
    redis_expect(redis, "\"1\"", "GET k");
    require_exec(redis, "[]");

    redis_expect(redis, "OK", "WATCH k");
    redis_expect(redis, "1", "PAGE OUT k");
    redis_fill(redis, 2000, length_3000);
    require_exec(redis, "nil");

    socket_expect(redis->fd, "SET brief 1 PX 30\nWATCH brief\n", "+OK\r\n+OK\r\n");
    sleep_ms(40);
    require_exec(redis, "nil");
    redis_expect(redis, "OK", "SET gone 1 PXAT 1");
    redis_expect(redis, "OK", "WATCH gone");
    require_exec(redis, "[]");
    redisFree(redis);
    process_finish(&server);
}

TEST(a_transaction_that_cannot_be_queued_changes_nothing) {
    struct process server = process_new("--maxmemory-clients 1mb");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "OK", "MULTI");
    redis_expect(redis, "ERR Command not allowed inside a transaction", "SAVE");
    redis_expect(redis, "EXECABORT*", "EXEC");
    redis_expect(redis, "OK", "MULTI");
    unsigned refused = 0;
    for (unsigned key = 0; key < 200; key++) {
        redis_queue_set(redis, text_of("key:%u", key).data, 10000, key);
        refused += strncmp(redis_next(redis).data, "OOM the transaction is larger", 29) == 0;
    }
    assert_int_equal(refused, 1);
    redis_expect(redis, "EXECABORT*", "EXEC");
    redis_expect(redis, "0", "DBSIZE");
    redisFree(redis);
    process_finish(&server);
}

TEST(databases_are_kept_apart_across_a_kill) {
    struct process server = process_new("");
    int fd = socket_connect(server.port);
    socket_expect(
        fd,
        "SET k 0\nCOPY k k DB 15\nCOPY k k DB 7\nSELECT 15\nAPPEND k f\nSAVE\nSELECT 7\nFLUSHDB\n",
        "+OK\r\n:1\r\n:1\r\n+OK\r\n:2\r\n+OK\r\n+OK\r\n+OK\r\n");
    process_kill(&server);
    socket_expect_end(fd);
    process_start(&server, "");
    fd = socket_connect(server.port);
    socket_expect(fd, "GET k\nSELECT 7\nGET k\nSELECT 15\nGET k\n",
                  "$1\r\n0\r\n+OK\r\n$-1\r\n+OK\r\n$2\r\n0f\r\n");
    REQUIRE(close(fd) == 0);
    process_finish(&server);
}

static const redisReply *field_of(const redisReply *map, const char *name) {
    for (size_t i = 0; i < map->elements; i += 2)
        if (strcmp(map->element[i]->str, name) == 0) return map->element[i + 1];
    return NULL;
}

/* The manual's row for a command, from COMMAND DOCS. */
static struct text row_for(const char *name, const redisReply *docs) {
    struct buffer usage = {0};
    for (; *name; name++)
        buffer_printf(&usage, "%c", *name == '|' ? ' ' : toupper((unsigned char)*name));
    const redisReply *arguments = field_of(docs, "arguments");
    for (size_t i = 0; arguments && i < arguments->elements; i++) {
        bool optional = field_of(arguments->element[i], "flags");
        buffer_append_text(&usage, optional ? " [" : " ");
        for (const char *c = field_of(arguments->element[i], "name")->str; *c; c++)
            buffer_printf(&usage, *c == '|' ? "\\%c" : "%c", *c);
        buffer_append_text(&usage, optional ? "]" : "");
    }
    struct text row =
        text_of("| `%.*s` | %s |", (int)usage.end, usage.data, field_of(docs, "summary")->str);
    buffer_release(&usage);
    return row;
}

/* Strikes the command's row out of the manual. */
static void strike_row(char *manual, const char *name, const redisReply *docs) {
    if (strstr(name, "|help") || (field_of(docs, "subcommands") && strcmp(name, "command") != 0))
        return;
    struct text row = row_for(name, docs);
    char *found = strstr(manual, row.data);
    REQUIRE_THAT(found, "docs/commands.md lacks %s", row.data);
    *found = ' ';
}

TEST(the_manual_lists_exactly_the_commands_that_there_are) {
    struct process server = process_new("");
    redisContext *redis = redis_connect(&server);
    char *manual = read_file(SOURCE_DIRECTORY "/docs/commands.md", NULL);
    REQUIRE(redisAppendCommand(redis, "COMMAND DOCS") == REDIS_OK);
    redisReply *all = redis_reply(redis);
    for (size_t i = 0; i < all->elements; i += 2) {
        strike_row(manual, all->element[i]->str, all->element[i + 1]);
        const redisReply *subs = field_of(all->element[i + 1], "subcommands");
        for (size_t j = 0; subs && j < subs->elements; j += 2)
            strike_row(manual, subs->element[j]->str, subs->element[j + 1]);
        if (subs) redis_expect(redis, "[*", "%s HELP", all->element[i]->str);
    }
    const char *list = strstr(manual, "\n## Every command"),
               *stray = list ? strstr(list, "\n| `") : NULL;
    REQUIRE_THAT(list && !stray, "there is no such command as %.60s", stray ? stray : "");
    redis_expect(redis, text_of("%zu", all->elements / 2).data, "COMMAND COUNT");
    freeReplyObject(all);
    free(manual);
    redisFree(redis);
    process_finish(&server);
}

static bool has_word(const redisReply *words, const char *word) {
    for (size_t i = 0; i < words->elements; i++)
        if (strcmp(words->element[i]->str, word) == 0) return true;
    return false;
}

static void require_among(const char *name, const redisReply *ours, const redisReply *theirs) {
    for (size_t i = 0; i < ours->elements; i++)
        REQUIRE_THAT(has_word(theirs, ours->element[i]->str), "Redis does not call %s %s", name,
                     ours->element[i]->str);
}

static long long spec_number(const redisReply *spec, const char *part, const char *name) {
    return field_of(field_of(field_of(spec, part), "spec"), name)->integer;
}

static void require_same_info(const redisReply *ours, const redisReply *theirs) {
    enum { NAME, ARITY, FLAGS, FIRST_KEY, LAST_KEY, KEY_STEP, CATEGORIES, TIPS, SPECS };
    const char *name = ours->element[NAME]->str;
    require_among(name, ours->element[FLAGS], theirs->element[FLAGS]);
    require_among(name, ours->element[CATEGORIES], theirs->element[CATEGORIES]);
    assert_int_equal(has_word(ours->element[FLAGS], "noscript"),
                     has_word(theirs->element[FLAGS], "noscript"));
    /* Redis describes a shard channel as a key, so that a cluster can route it. */
    if (has_word(ours->element[CATEGORIES], "@pubsub")) return;
    for (size_t i = FIRST_KEY; i <= KEY_STEP; i++)
        assert_int_equal(ours->element[i]->integer, theirs->element[i]->integer);
    assert_int_equal(has_word(ours->element[FLAGS], "write"),
                     has_word(theirs->element[FLAGS], "write"));
    /* SORT has more specs in Redis, which only say that its other keys are unknown. */
    if (strncmp(name, "sort", 4) != 0)
        assert_int_equal(ours->element[SPECS]->elements, theirs->element[SPECS]->elements);
    for (size_t i = 0; i < ours->element[SPECS]->elements; i++) {
        const redisReply *our = ours->element[SPECS]->element[i];
        const redisReply *their = theirs->element[SPECS]->element[i];
        if (strcmp(name, "pfcount") != 0) /* only Redis's writes to its key */
            /* Redis 7.0 says that this one, unlike its kin, reads the key that it overwrites. */
            if (strcmp(name, "sinterstore") != 0)
                require_among(name, field_of(our, "flags"), field_of(their, "flags"));
        assert_int_equal(spec_number(our, "begin_search", "index"),
                         spec_number(their, "begin_search", "index"));
        const char *kind = field_of(field_of(our, "find_keys"), "type")->str;
        assert_string_equal(kind, field_of(field_of(their, "find_keys"), "type")->str);
        const char *number = strcmp(kind, "range") == 0 ? "lastkey" : "firstkey";
        assert_int_equal(spec_number(our, "find_keys", number),
                         spec_number(their, "find_keys", number));
    }
}

TEST(command_info_describes_keys_as_redis_does) {
    struct process server = process_new(""), reference = process_new_redis("");
    redisContext *redis = redis_connect(&server), *real = redis_connect(&reference);
    REQUIRE(redisAppendCommand(redis, "COMMAND") == REDIS_OK);
    redisReply *all = redis_reply(redis);
    size_t compared = 0;
    for (size_t i = 0; i < all->elements; i++) {
        REQUIRE(redisAppendCommand(real, "COMMAND INFO %s", all->element[i]->element[0]->str) ==
                REDIS_OK);
        redisReply *theirs = redis_reply(real);
        if (theirs->element[0]->type == REDIS_REPLY_ARRAY) {
            require_same_info(all->element[i], theirs->element[0]);
            compared++;
        }
        freeReplyObject(theirs);
    }
    assert_int_equal(compared, all->elements - 1); /* all but PAGE */
    freeReplyObject(all);
    redisFree(redis);
    redisFree(real);
    process_finish(&server);
    process_finish(&reference);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(known_pitfalls_resident_and_paged_out),
        cmocka_unit_test(scan_meets_every_key_once_while_the_table_grows_and_keys_move),
        cmocka_unit_test(listing_keys_displaces_nothing),
        cmocka_unit_test(a_transaction_is_atomic_although_its_keys_are_paged_out),
        cmocka_unit_test(watch_sees_expiry_and_eviction_but_not_paging),
        cmocka_unit_test(a_transaction_that_cannot_be_queued_changes_nothing),
        cmocka_unit_test(databases_are_kept_apart_across_a_kill),
        cmocka_unit_test(the_manual_lists_exactly_the_commands_that_there_are),
        cmocka_unit_test(command_info_describes_keys_as_redis_does),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
