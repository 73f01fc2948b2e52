/* BITOP, BITPOS, BITFIELD and LCS: their replies beside Redis's, and what they cost. */
#include <inttypes.h>
#include <unistd.h>

#include "tests/support/twins.h"

#define PICK(random, ...)                                                                          \
    ((const char *const[]){                                                                        \
        __VA_ARGS__})[random_below(random, COUNT_OF(((const char *const[]){__VA_ARGS__})))]

static void set_random(struct twins *twins, const char *key, size_t length, uint64_t seed) {
    char *value = allocate(length + 1);
    random_bytes(value, length, seed);
    twins_set(twins, key, (struct slice){value, length});
    free(value);
}

/* --- Random commands -------------------------------------------------------------------------- */

static const char *any_key(uint64_t *random) {
    return PICK(random, "a", "b", "c", "d");
}

/* Near the edge of a page, or of a length at which a string is stored in another way. */
static uint64_t any_byte(uint64_t *random) {
    static const uint64_t edges[] = {4,        4,        40,       4 * KIB,   16 * KIB,
                                     60 * KIB, 64 * KIB, 96 * KIB, 240 * KIB, 300 * KIB};
    return edges[random_below(random, COUNT_OF(edges))] - 4 + random_below(random, 8);
}

static uint64_t any_bit(uint64_t *random) {
    uint64_t byte = any_byte(random);
    return byte * 8 + random_below(random, 8);
}

static void add_field(uint64_t *random, struct buffer *to, bool writes) {
    const char *action = writes ? PICK(random, "GET", "SET", "incrby") : "get";
    bool is_signed = random_below(random, 2);
    uint64_t width = random_below(random, 6) ? 1 + random_below(random, 63) : 63U + is_signed;
    if (random_below(random, 2))
        buffer_printf(to, " OVERFLOW %s", PICK(random, "WRAP", "sat", "FAIL"));
    buffer_printf(to, " %s %c%" PRIu64, action, is_signed ? 'i' : 'u', width);
    if (random_below(random, 4))
        buffer_printf(to, " %" PRIu64, any_bit(random));
    else
        buffer_printf(to, " #%" PRIu64, random_below(random, 4));
    if (strcasecmp(action, "get") == 0) return;
    int64_t number = (int64_t)random_next(random);
    if (random_below(random, 5))
        buffer_printf(to, " %" PRId64, number >> random_below(random, 64));
    else
        buffer_printf(to, " %s",
                      PICK(random, "0", "-1", "9223372036854775807", "-9223372036854775808"));
}

static void add_bitpos(uint64_t *random, struct buffer *to) {
    buffer_printf(to, "BITPOS %s", any_key(random));
    buffer_printf(to, " %s", PICK(random, "0", "1"));
    uint64_t extra = random_below(random, 5);
    for (uint64_t i = 0; i < min_u64(extra, 2); i++) {
        int64_t index = (int64_t)(extra == 4 ? any_bit(random) : any_byte(random));
        buffer_printf(to, " %" PRId64, random_below(random, 3) ? index : -index);
    }
    buffer_append_text(to, extra == 4 ? " BIT" : extra == 3 ? " byte" : "");
}

static void add_command(uint64_t *random, struct buffer *to) {
    uint64_t kind = random_below(random, 12);
    const char *key = any_key(random);
    if (kind < 4) {
        buffer_printf(to, "%s %s", kind ? "BITFIELD" : "BITFIELD_RO", key);
        for (uint64_t i = random_below(random, 5); i > 0; i--) add_field(random, to, kind != 0);
    } else if (kind < 7) {
        add_bitpos(random, to);
    } else if (kind < 9) {
        buffer_printf(to, "BITOP %s %s", PICK(random, "AND", "or", "XOR"), key);
        for (uint64_t i = 1 + random_below(random, 3); i > 0; i--)
            buffer_printf(to, " %s", any_key(random));
    } else if (kind == 9) {
        buffer_printf(to, "BITOP NOT %s %s", key, any_key(random));
    } else {
        buffer_printf(to, "%s %s", PICK(random, "DEL", "DEL", "EXPIRETIME", "BITCOUNT"), key);
    }
    buffer_append_text(to, "\n");
}

static void run_random_commands(struct twins *twins, uint64_t random, unsigned rounds) {
    for (unsigned round = 0; round < rounds; round++) {
        const char *key = any_key(&random);
        if (round % 4 == 0) set_random(twins, key, any_byte(&random), round);
        if (round % 8 == 0) twins_agree(twins, "EXPIREAT %s 99999999999", key);
        if (round % 3 == 0) redis_expect(twins->ours, "*", "PAGE OUT a %s", any_key(&random));
        bool atomic = !random_below(&random, 3);
        struct buffer commands = {0};
        for (unsigned i = 0; i < 6; i++) add_command(&random, &commands);
        twins_agree(twins, "%s%.*s%sGET %s", atomic ? "MULTI\n" : "", (int)commands.end,
                    commands.data, atomic ? "EXEC\n" : "", any_key(&random));
        buffer_release(&commands);
    }
}

TEST(random_commands_agree_with_redis) {
    static const struct {
        const char *flags;
        void (*end)(struct process *); /* after which every key must still be there */
    } caches[] = {{"--maxmemory 1mb --maxmemory-clients 4mb", process_stop},
                  {"--maxmemory 1mb --durability everysec", process_kill},
                  {"--durability always --frame-size 512", process_kill},
                  {"--maxdisk 0 --maxmemory 16mb --when-full refuse", NULL}};
    const char *more = getenv("FRAMECACHE_SEEDS");
    for (size_t seed = 0; seed < COUNT_OF(caches) * (more ? strtoul(more, NULL, 10) : 1); seed++) {
        size_t cache = seed % COUNT_OF(caches);
        struct twins twins = twins_new(caches[cache].flags);
        run_random_commands(&twins, seed + 1, 80);
        if (caches[cache].end) twins_restart(&twins, caches[cache].end);
        twins_agree(&twins, "MGET a b c d");
        twins_finish(&twins);
    }
}

TEST(edge_cases_and_errors_agree_with_redis) {
    /* clang-format off */
    static const char *const commands[] = {
        "BITOP NAND r s", "BITOP NOT r s s", "BITOP AND r", "BITOP AND r s none", "BITOP OR r none",
        "BITOP NOT r empty", "BITOP XOR s s s", "BITOP NOT r number", "BITPOS s x", "BITPOS s 2 x",
        "BITPOS none 0 x", "BITPOS none 1 1 2 3 4", "BITPOS s 1 x 1 y", "BITPOS s 1 0 x y",
        "BITPOS s 1 0 x", "BITPOS s 1 0 1 BIT more", "BITPOS empty 0", "BITPOS ones 0",
        "BITPOS ones 0 1", "BITPOS ones 0 2", "BITPOS ones 0 0 -1", "BITPOS ones 1 -8 -9",
        "BITPOS ones 1 -2 -9", "BITPOS ones 1 -1 -9", "BITPOS ones 1 3 3 BIT",
        "BITPOS ones 1 -9223372036854775808 9223372036854775807 BIT", "BITFIELD r",
        "BITFIELD r OVERFLOW SAT", "BITFIELD r OVERFLOW", "BITFIELD r OVERFLOW x", "BITFIELD r GET u8",
        "BITFIELD s SET u8 0 1 GET u64 0", "BITFIELD s SET u8 0 1 GET i65 x", "BITFIELD s GET I8 0",
        "BITFIELD s GET i0 0", "BITFIELD s GET \"\" 0", "BITFIELD s GET u8 #", "BITFIELD s GET u8 #-1",
        "BITFIELD s SET u8 0 1 SET u8 -1 x", "BITFIELD s SET u8 0 1 INCRBY u8 0 x",
        "BITFIELD s SET u8 0 1 more", "BITFIELD s GET i64 4294967295", "BITFIELD s GET u8 4294967296",
        "BITFIELD s GET u8 #536870912", "BITFIELD r OVERFLOW FAIL SET u1 100 2", "BITFIELD r GET u8 0",
        "BITFIELD r SET u8 8 0", "BITFIELD_RO s SET u8 0 1", "BITFIELD_RO s SET u8 0 1 GET x 0",
        "BITFIELD_RO s OVERFLOW SAT GET i4 3", "LCS s", "LCS s none", "LCS none none IDX",
        "LCS s number LEN IDX", "LCS s s MINMATCHLEN", "LCS s s MINMATCHLEN x", "LCS s s LEN IDX x",
        "LCS s s IDX MINMATCHLEN -1 WITHMATCHLEN", "LCS s s WITHMATCHLEN",
        "COMMAND GETKEYS BITOP OR r s none", "COMMAND GETKEYS LCS r s LEN"};
    /* clang-format on */
    struct twins twins = twins_new("");
    for (unsigned protocol = 2; protocol <= 3; protocol++) {
        for (size_t i = 0; i < COUNT_OF(commands); i++)
            twins_agree(&twins,
                        "DEL r\nMSET s text empty \"\" ones \"\\xff\\xff\" number 17\n%s\nMGET r s",
                        commands[i]);
        /* The replies to HELLO differ, so they are skipped. */
        int fds[] = {twins.ours->fd, twins.theirs->fd};
        for (size_t i = 0; protocol == 2 && i < COUNT_OF(fds); i++) {
            socket_send(fds[i], slice_of("HELLO 3\nECHO !\n"));
            for (char byte = 0; byte != '!';) REQUIRE(read(fds[i], &byte, 1) == 1);
        }
    }
    socket_expect(twins.ours->fd, "BITFIELD r SET u8 0 1 SET u8 4294967295 1\nEXISTS r\n",
                  "-ERR string exceeds maximum allowed size (proto-max-bulk-len)\r\n:0\r\n");
    twins_finish(&twins);
}

TEST(collections_are_refused_as_sources_and_replaced_as_destinations) {
    static const char *const adders[] = {"HSET k", "SADD k", "ZADD k", "RPUSH k"};
    /* clang-format off */
    static const char *const commands[] = {
        "BITOP OR s long k", "BITOP NOT k k", "BITOP OR k s", "BITOP OR k s long", "BITOP AND k none",
        "BITPOS k 1 x", "BITPOS k 2", "BITFIELD k", "BITFIELD k SET u8 900000 1", "BITFIELD k GET x 0",
        "BITFIELD_RO k SET u8 0 1", "LCS s k x", "PFADD k x", "PFCOUNT none k", "PFCOUNT s k",
        "PFMERGE k", "PFMERGE new k"};
    /* clang-format on */
    struct twins twins = twins_new("--maxmemory 2mb --durability everysec");
    twins_agree(&twins, "SET s text\nSETBIT long 9000000 1");
    struct buffer many = {0};
    for (unsigned i = 0; i < 1000; i++) buffer_printf(&many, " %u member-%020u", i, i);
    for (size_t i = 0; i < COUNT_OF(commands) * 4; i++) {
        size_t variant = i / COUNT_OF(commands);
        const char *add = adders[i % COUNT_OF(adders)], *command = commands[i % COUNT_OF(commands)];
        struct slice members = variant % 2 ? buffer_bytes(&many) : slice_of(" 1 one");
        if (variant >= 2) {
            twins_agree(&twins, "DEL k\nMULTI\n%s%.*s\n%s\n%s 2 two\nMGET k s new\nEXEC", add,
                        (int)members.length, members.data, command, add);
            continue;
        }
        twins_agree(&twins, "DEL k\n%s%.*s", add, (int)members.length, members.data);
        if (i % 3 == 0) redis_expect(twins.ours, "1", "PAGE OUT k");
        twins_agree(&twins, "%s\n%s 2 two\nMGET k s new", command, add);
    }
    buffer_release(&many);
    twins_finish(&twins);
}

/* --- Large values ----------------------------------------------------------------------------- */

TEST(values_larger_than_memory_agree_with_redis) {
    struct twins twins =
        twins_new("--maxmemory 2mb --maxmemory-clients 64mb --durability everysec");
    set_random(&twins, "a", 5 * MIB + 3, 1);
    set_random(&twins, "b", MIB, 2);
    twins_agree(&twins, "SET short text\nSETBIT sparse 50000000 1\nSETBIT sparse 9000000 1");
    twins_agree(&twins, "BITOP XOR a a b short sparse\nBITOP AND c a sparse\nBITOP NOT d sparse");
    twins_agree(&twins, "BITPOS d 0\nBITPOS d 0 1200000\nBITPOS c 1\nBITPOS d 0 0 1000000");
    twins_agree(&twins,
                "MULTI\nBITPOS d 0 1200000\nBITFIELD d SET u1 50000000 1\nBITPOS d 0 1200000\n"
                "BITOP OR d b sparse\nBITPOS d 1 2000000\nDEL sparse\nEXEC");
    twins_agree(&twins, "LCS a short\nLCS short a LEN\nLCS a b");
    twins_restart(&twins, process_kill);
    twins_agree(&twins, "MGET a c d");
    twins_finish(&twins);
}

static uint64_t written_after_save(redisContext *redis) {
    redis_expect(redis, "OK", "SAVE");
    return redis_stat(redis, "disk", "written_bytes");
}

TEST(work_follows_the_pages_that_matter) {
    struct process server = process_new("--maxmemory 4mb --maxdisk 32mb");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "0", "SETBIT ones 67108863 0");
    redis_expect(redis, "8388608", "BITOP NOT ones ones");
    redis_expect(redis, "0", "SETBIT far 4294967295 1");
    redis_expect(redis, "0", "SETBIT near 40000000 1");
    redis_expect(redis, "*", "PAGE OUT ones far near");
    uint64_t written = written_after_save(redis), reads = redis_stat(redis, "disk", "reads");
    redis_expect(redis, "[255, 15, 0]",
                 "BITFIELD ones GET u8 0 SET u4 32766 0 INCRBY u8 #5000000 1");
    redis_expect(redis, "8000000", "BITPOS ones 1 1000000");
    redis_expect(redis, "536870912", "BITOP OR both far near");
    redis_expect(redis, "536870912", "BITOP AND few ones both");
    redis_expect(redis, "536870912", "BITOP XOR none far far");
    assert_in_range(redis_stat(redis, "disk", "reads") - reads, 1, 100);
    assert_in_range(written_after_save(redis) - written, 1, 100 * KIB);

    redis_expect(redis, "OOM*", "BITOP NOT both far");
    redisFree(redis);
    process_stop(&server);
    process_start(&server, "--maxmemory 4mb --maxdisk 32mb");
    redis = redis_connect(&server);
    redis_expect(redis, "6", "DBSIZE");
    redis_expect(redis, "4294967295", "BITPOS both 1 5000001");
    redis_expect(redis, "536870912", "STRLEN none");
    redis_expect(redis, "32766", "BITPOS ones 0");
    redisFree(redis);
    process_finish(&server);
}

/* Both ends of the source always have the same bit, and so must both ends of the result. */
TEST(bitop_is_atomic_while_another_client_edits_its_source) {
    struct process server = process_new("--maxmemory 4mb");
    redisContext *redis = redis_connect(&server), *other = redis_connect(&server);
    redis_expect(redis, "0", "SETBIT source 40000000 0");
    redis_expect(redis, "5000001", "BITOP NOT source source");
    for (unsigned round = 0; round < 4; round++) {
        socket_send(redis->fd, slice_of("BITOP OR result source short\n"));
        sleep_ms(round);
        if (round == 3) redis_expect(other, "100001", "SETRANGE short 100000 x");
        redis_expect(other, "[*", "BITFIELD source INCRBY u1 0 1 INCRBY u1 40000000 1");
        assert_string_equal(redis_next(redis).data, "5000001");
        REQUIRE(redisAppendCommand(redis, "BITFIELD result GET u1 0 GET u1 40000000") == REDIS_OK);
        struct text ends = redis_next(redis);
        REQUIRE_THAT(ends.data[1] == ends.data[4], "the ends are %s", ends.data);
    }
    socket_send(other->fd, slice_of("BITOP NOT result source\n")); /* and goes away */
    redisFree(other);
    redisFree(redis);
    process_finish(&server);
}

TEST(a_value_with_a_damaged_page_counts_as_absent) {
    static const char *const steps[][2] = {
        {"BITOP OR result short damaged", "4"},
        {"BITOP AND result short damaged", "4"},
        {"BITPOS damaged 1 1", "-1"},
        {"BITFIELD damaged GET u8 0 INCRBY u8 #900000 1", "[0, 1]"},
        {"LCS short damaged LEN", "0"}};
    struct process server = process_new("");
    redisContext *redis = redis_connect(&server);
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        redis_expect(redis, "OK", "SELECT %d", (int)i);
        redis_expect(redis, "OK", "MSET short text damaged t");
        redis_expect(redis, "*", "SETRANGE damaged %d the-page-of-%d", i == 1 ? 1 : 900000, (int)i);
        redis_expect(redis, "*", "SETBIT damaged 40000000 1");
    }
    redisFree(redis);
    process_stop(&server);
    for (size_t i = 0; i < COUNT_OF(steps); i++)
        REQUIRE(process_spoil(&server, slice_of(text_of("the-page-of-%zu", i).data)));
    process_start(&server, "");
    redis = redis_connect(&server);
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        redis_expect(redis, "OK", "SELECT %d", (int)i);
        redis_expect(redis, steps[i][1], steps[i][0]);
    }
    redisFree(redis);
    process_finish(&server);
}

TEST(a_full_cache_refuses_and_changes_nothing) {
    struct process server = process_new("--maxdisk 0 --maxmemory 2mb --when-full refuse");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "OK", "SET result old");
    redis_expect(redis, "0", "SETBIT source 800000 1");
    for (unsigned key = 0;; key++) {
        redis_queue_set(redis, text_of("key:%u", key).data, 3000, key);
        if (strcmp(redis_next(redis).data, "OK") != 0) break;
    }
    redis_expect(redis, "OOM*", "BITOP NOT result source");
    redis_expect(redis, "OOM*", "BITFIELD result SET u8 0 0 SET u8 #10000 1");
    redis_expect(redis, "[111]", "BITFIELD result SET u8 0 79");
    redis_expect(redis, "\"Old\"", "GET result");
    redisFree(redis);
    process_finish(&server);
}

/* --- LCS -------------------------------------------------------------------------------------- */

static void set_letters(struct twins *twins, const char *key, size_t length, uint64_t *random) {
    char *value = allocate(length + 1);
    uint64_t letters = 1 + random_size(random, 1, 200);
    for (size_t i = 0; i < length; i++) value[i] = (char)('a' + random_below(random, letters));
    twins_set(twins, key, (struct slice){value, length});
    free(value);
}

TEST(lcs_agrees_with_redis_within_its_memory) {
    struct twins twins = twins_new("--maxmemory-clients 4mb");
    uint64_t random = 1;
    for (unsigned round = 0; round < 150; round++) {
        set_letters(&twins, "a", round ? random_size(&random, 1, 400) : 70000, &random);
        set_letters(&twins, "b", round % 5 ? random_size(&random, 1, 400) : 64, &random);
        if (round % 50 == 0) redis_expect(twins.ours, "2", "PAGE OUT a b");
        twins_agree(&twins, "LCS a b\nLCS b a LEN\nLCS b a IDX\n"
                            "LCS a b IDX MINMATCHLEN 2 WITHMATCHLEN");
    }
    twins_agree(&twins,
                "DEL a b\nSETRANGE a 9999 x\nSETRANGE b 9999 x\nSETRANGE c 20000 x\nLCS a c");
    redis_expect(twins.ours, "OOM*", "LCS a b");
    redis_expect(twins.ours, "10000", "LCS a b LEN");
    twins_finish(&twins);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_commands_agree_with_redis),
        cmocka_unit_test(edge_cases_and_errors_agree_with_redis),
        cmocka_unit_test(collections_are_refused_as_sources_and_replaced_as_destinations),
        cmocka_unit_test(values_larger_than_memory_agree_with_redis),
        cmocka_unit_test(work_follows_the_pages_that_matter),
        cmocka_unit_test(bitop_is_atomic_while_another_client_edits_its_source),
        cmocka_unit_test(a_value_with_a_damaged_page_counts_as_absent),
        cmocka_unit_test(a_full_cache_refuses_and_changes_nothing),
        cmocka_unit_test(lcs_agrees_with_redis_within_its_memory),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
