/* What a comparison with Redis cannot show about HSCAN, SSCAN, ZSCAN and the random picks: a scan
 * survives changes between its calls, and every member can be picked. */
#include "tests/support/redis.h"

static const struct type {
    const char *add, *remove; /* formats that take a member's number */
    const char *scan, *pick;
    size_t width; /* the strings that a scan gives for each member */
} types[] = {
    {"HSET k m%u value", "HDEL k m%u", "HSCAN", "HRANDFIELD", 2},
    {"SADD k m%u", "SREM k m%u", "SSCAN", "SRANDMEMBER", 1},
    {"ZADD k %u m%u", "ZREM k m%u", "ZSCAN", "ZRANDMEMBER", 2},
};

/* Runs `format` for each of the numbers. A score, if it takes one, is random. */
static void change(redisContext *redis, const char *format, unsigned first, unsigned end,
                   uint64_t *random) {
    bool scored = strstr(format, "%u m");
    for (unsigned i = first; i < end; i++) {
        unsigned argument = scored ? (unsigned)random_below(random, 1000) : i;
        REQUIRE(redisAppendCommand(redis, format, argument, i) == REDIS_OK);
    }
    for (unsigned i = first; i < end; i++) {
        struct text reply = redis_next(redis);
        REQUIRE_THAT(strspn(reply.data, "01") == 1, "%s gave %s", format, reply.data);
    }
}

/* Counts the members below `count` in a reply. */
static void tally(const redisReply *array, size_t width, unsigned *times, unsigned count) {
    assert_int_equal(array->type, REDIS_REPLY_ARRAY);
    for (size_t i = 0; i < array->elements; i += width) {
        unsigned long number = strtoul(array->element[i]->str + 1, NULL, 10);
        if (number < count) times[number]++;
    }
}

/* The first `staying` members are there throughout, though their scores change. Others come and go
 * in their thousands, so that nodes split and join behind and ahead of the cursor. */
static void check_scan(redisContext *redis, const struct type *type, unsigned staying) {
    enum { PASSING = 4000, STEP = 500, MOST_CALLS = 100000 };
    uint64_t random = staying;
    unsigned *times = allocate(staying * sizeof *times);
    unsigned end = staying + PASSING;
    change(redis, type->add, 0, end, &random);
    struct text cursor = text_of("0");
    unsigned calls = 0;
    do {
        REQUIRE(redisAppendCommand(redis, "%s k %s COUNT 20", type->scan, cursor.data) == REDIS_OK);
        redisReply *reply = redis_reply(redis);
        REQUIRE_THAT(reply->elements == 2, "%s gave %s", type->scan, reply->str);
        cursor = text_of("%s", reply->element[0]->str);
        tally(reply->element[1], type->width, times, staying);
        freeReplyObject(reply);
        if (calls < 3 * PASSING / STEP) {
            bool growing = calls / (PASSING / STEP) == 1;
            unsigned first = growing ? end : end - STEP;
            change(redis, growing ? type->add : type->remove, first, first + STEP, &random);
            end = growing ? end + STEP : first;
            change(redis, type->add, 0, staying, &random);
            redis_expect(redis, "*", "PAGE OUT k");
        }
        REQUIRE_THAT(++calls < MOST_CALLS, "%s does not end", type->scan);
    } while (strcmp(cursor.data, "0") != 0);
    for (unsigned i = 0; i < staying; i++)
        REQUIRE_THAT(times[i], "%s missed m%u, one of %u that stayed", type->scan, i, staying);
    redis_expect(redis, "1", "DEL k");
    free(times);
}

TEST(a_scan_returns_every_member_that_stays) {
    struct process server = process_new("");
    redisContext *redis = redis_connect(&server);
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        check_scan(redis, &types[i], 20);
        check_scan(redis, &types[i], 1000);
    }
    redisFree(redis);
    process_finish(&server);
}

/* With an even chance, a count outside these bounds has a probability below 10^-15. */
static void check_picks(redisContext *redis, const struct type *type, unsigned members, int count) {
    enum { EXPECTED = 100, FEWEST = 25, MOST = 250 };
    unsigned *times = allocate(members * sizeof *times);
    unsigned calls = EXPECTED * members / (unsigned)abs(count);
    for (unsigned i = 0; i < calls; i++)
        REQUIRE(redisAppendCommand(redis, "%s k %d", type->pick, count) == REDIS_OK);
    for (unsigned i = 0; i < calls; i++) {
        redisReply *reply = redis_reply(redis);
        tally(reply, 1, times, members);
        freeReplyObject(reply);
    }
    for (unsigned i = 0; i < members; i++)
        REQUIRE_THAT(times[i] >= FEWEST && times[i] <= MOST,
                     "%s k %d picked m%u of %u members %u times, not about %d", type->pick, count,
                     i, members, times[i], EXPECTED);
    free(times);
}

TEST(every_member_is_about_as_likely_to_be_picked) {
    static const unsigned sizes[] = {12, 1500};
    struct process server = process_new("");
    redisContext *redis = redis_connect(&server);
    uint64_t random = 1;
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        for (size_t size = 0; size < COUNT_OF(sizes); size++) {
            /* Removals leave the nodes unevenly full. */
            unsigned members = sizes[size];
            change(redis, types[i].add, 0, 3 * members, &random);
            change(redis, types[i].remove, members, 3 * members, &random);
            check_picks(redis, &types[i], members, -50);
            check_picks(redis, &types[i], members, (int)members / 12);
            check_picks(redis, &types[i], members, (int)members * 3 / 4);
            redis_expect(redis, "1", "DEL k");
        }
    }
    redisFree(redis);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_scan_returns_every_member_that_stays),
        cmocka_unit_test(every_member_is_about_as_likely_to_be_picked),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
