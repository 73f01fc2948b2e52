/* PFADD, PFCOUNT and PFMERGE must give Redis's replies, and store Redis's bytes. */
#include <inttypes.h>

#include "tests/support/twins.h"

static char any_key(uint64_t *random) {
    return (char)('a' + random_below(random, 4));
}

/* Bytes 8 to 15 are left out, because only Redis's PFCOUNT saves its result there. */
static void require_same_string(struct twins *twins, char key) {
    twins_agree(twins, "GETRANGE %c 0 7\nGETRANGE %c 16 -1\nEXPIRETIME %c", key, key, key);
}

static void add_elements(struct twins *twins, char key, uint64_t count, uint64_t *random) {
    struct buffer elements = {0};
    for (uint64_t i = 0; i < count; i++) {
        int digits = (int)random_below(random, 20);
        buffer_printf(&elements, " %0*" PRIu64, digits, random_size(random, 1, 1000000));
    }
    twins_agree(twins, "PFADD %c%.*s", key, (int)elements.end, buffer_bytes(&elements).data);
    buffer_release(&elements);
}

TEST(random_commands_agree_with_redis) {
    struct twins twins = twins_new("--maxmemory 1mb --durability everysec");
    uint64_t random = 1;
    for (unsigned round = 0; round < 600; round++) {
        char key = any_key(&random), other = any_key(&random), third = any_key(&random);
        if (round % 150 == 149)
            twins_agree(&twins, "FLUSHALL\nCONFIG SET hll-sparse-max-bytes %s",
                        round < 200   ? "100"
                        : round < 400 ? "30000"
                                      : "0");
        if (round % 7 == 0) redis_expect(twins.ours, "*", "PAGE OUT a b c d");
        if (round % 9 == 0) twins_agree(&twins, "EXPIREAT %c 99999999999", key);
        if (round % 4 == 0) twins_agree(&twins, "DEL %c", third);
        if (round % 5 == 0)
            twins_agree(&twins, "MULTI\nPFADD %c %u\nPFMERGE %c %c %c\nPFCOUNT %c\nEXEC", other,
                        round, key, other, third, key);
        else
            add_elements(&twins, key, random_size(&random, 1, 2000) - 1, &random);
        twins_agree(&twins, "PFCOUNT %c\nPFCOUNT %c\nPFCOUNT %c %c", key, key, other, third);
        require_same_string(&twins, key);
    }
    twins_restart(&twins, process_kill);
    for (const char *key = "abcd"; *key; key++) require_same_string(&twins, *key);
    twins_finish(&twins);
}

/* Stores Redis's string under the key in both. */
static void copy_from_redis(struct twins *twins, const char *from, const char *to) {
    REQUIRE(redisAppendCommand(twins->theirs, "GET %s", from) == REDIS_OK);
    redisReply *reply = redis_reply(twins->theirs);
    twins_set(twins, to, (struct slice){reply->str, (size_t)reply->len});
    freeReplyObject(reply);
}

TEST(other_strings_and_corrupt_ones_get_the_replies_of_redis) {
    static const char *const commands[] = {"PFCOUNT bad", "PFCOUNT a bad", "PFMERGE new a bad",
                                           "PFMERGE bad", "PFADD bad x"};
    static const char *const changes[] = {"SET bad 17",
                                          "SET bad \"\"",
                                          "SETRANGE bad 0 h",
                                          "SETRANGE bad 4 x",
                                          "SETBIT bad 39 0",
                                          "SETBIT bad 39 1",
                                          "APPEND bad hello",
                                          "SETRANGE bad 20000 x",
                                          "SET bad \"HYLL\\x01___count__\\x00\"",
                                          "SET bad \"HYLL\\x01___count__\\x80\""};
    struct twins twins = twins_new("");
    uint64_t random = 2;
    twins_agree(&twins, "PFADD a\nPFADD a\nGET a\nPFMERGE none\nGET none\nPFCOUNT nothing");
    for (unsigned dense = 0; dense < 2; dense++) {
        add_elements(&twins, 'a', 2000 * dense + 50, &random);
        add_elements(&twins, 'a', 2000 * dense + 50, &random);
        for (size_t i = 0; i < COUNT_OF(commands) * COUNT_OF(changes); i++) {
            copy_from_redis(&twins, "a", "bad");
            twins_agree(&twins, "%s\n%s\nDEL new", changes[i / COUNT_OF(commands)],
                        commands[i % COUNT_OF(commands)]);
        }
        for (unsigned round = 0; round < 200; round++) {
            copy_from_redis(&twins, "a", "bad");
            uint64_t bit = 128 + random_below(&random, 600);
            twins_agree(&twins, "BITFIELD bad SET u8 %" PRIu64 " %u\n%s\nDEL new", bit, round,
                        commands[round % COUNT_OF(commands)]);
        }
    }
    /* Far more elements than any test could add. */
    for (unsigned least = 0; least < 52; least += 3) {
        twins_set(&twins, "big", (struct slice){"HYLL\0\0\0\0\0\0\0\0\0\0\0\x80", 16});
        char registers[12288];
        for (size_t at = 0; at < sizeof registers; at += 3) {
            uint64_t group = 0;
            for (unsigned i = 0; i < 4; i++)
                group = group << 6 | (least + random_below(&random, 4));
            store_le(registers + at, group, 3);
        }
        redis_expect(twins.ours, "12304", "APPEND big %b", registers, sizeof registers);
        redis_expect(twins.theirs, "12304", "APPEND big %b", registers, sizeof registers);
        twins_agree(&twins, "PFCOUNT big\nPFCOUNT big a");
    }
    twins_agree(&twins, "DEL bad\nPFADD bad x\nSETRANGE bad 3000000 x\nPFCOUNT bad\nPFMERGE a bad");
    redis_expect(twins.ours, "INVALIDOBJ*", "PFADD bad y");
    twins_finish(&twins);
}

TEST(small_ones_take_little_room_until_the_cache_is_full) {
    struct process server = process_new("--maxdisk 0 --maxmemory 1mb --when-full refuse");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "OK", "MULTI");
    for (unsigned key = 0; key < 500; key++) redis_expect(redis, "QUEUED", "PFADD h:%u x", key);
    redis_expect(redis, "[1, 1, *", "EXEC");
    for (unsigned key = 0;; key++) {
        redis_queue_set(redis, text_of("key:%u", key).data, 3000, key);
        if (strcmp(redis_next(redis).data, "OK") != 0) break;
    }
    /* The plan is made under the old setting, and has no room for a dense string. */
    socket_expect(redis->fd, "MULTI\nCONFIG SET hll-sparse-max-bytes 0\nPFADD h:1 y\nEXEC\n",
                  "+OK\r\n+QUEUED\r\n+QUEUED\r\n");
    (void)redis_next(redis);
    redis_expect(redis, "OK", "CONFIG SET hll-sparse-max-bytes 0");
    redis_expect(redis, "OOM*", "PFADD h:0 y");
    redis_expect(redis, "1", "PFCOUNT h:0");
    redisFree(redis);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_commands_agree_with_redis),
        cmocka_unit_test(other_strings_and_corrupt_ones_get_the_replies_of_redis),
        cmocka_unit_test(small_ones_take_little_room_until_the_cache_is_full),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
