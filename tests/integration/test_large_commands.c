/* Commands and transactions that are larger than the frame pool, or than the disk. */
#include "tests/support/redis.h"

enum { KEYS = 3000, VALUE_BYTES = 1000 };

struct mode {
    const char *flags;
    const char *refusal; /* of a write of all the keys, or NULL */
    bool keeps_all;
};

static size_t value_length(unsigned key) {
    (void)key;
    return VALUE_BYTES;
}

static redisReply *command_on_all(redisContext *redis, const char *name, bool with_values) {
    static char names[KEYS][16], values[KEYS][VALUE_BYTES];
    static const char *argv[1 + 2 * KEYS];
    static size_t lengths[1 + 2 * KEYS];
    int argc = 1;
    lengths[0] = strlen(argv[0] = name);
    for (unsigned i = 0; i < KEYS; i++) {
        argv[argc] = names[i];
        lengths[argc++] = (size_t)snprintf(names[i], sizeof names[i], "key:%u", i);
        if (!with_values) continue;
        random_bytes(values[i], VALUE_BYTES, i);
        argv[argc] = values[i];
        lengths[argc++] = VALUE_BYTES;
    }
    REQUIRE(redisAppendCommandArgv(redis, argc, argv, lengths) == REDIS_OK);
    return redis_reply(redis);
}

static redisReply *transaction_on_all(redisContext *redis, bool writes) {
    redis_expect(redis, "OK", "MULTI");
    redis_expect(redis, "QUEUED", "SELECT 1");
    for (unsigned i = 0; i < KEYS; i++) {
        struct text key = text_of("key:%u", i);
        if (writes)
            redis_queue_set(redis, key.data, VALUE_BYTES, i);
        else
            REQUIRE(redisAppendCommand(redis, "GET %s", key.data) == REDIS_OK);
    }
    for (unsigned i = 0; i < KEYS; i++) assert_string_equal(redis_next(redis).data, "QUEUED");
    REQUIRE(redisAppendCommand(redis, "EXEC") == REDIS_OK);
    return redis_reply(redis);
}

/* Its last elements are the values. It is freed. */
static void require_values(redisReply *reply, const struct mode *mode) {
    REQUIRE_THAT(reply->elements >= KEYS, "%s: %s", mode->flags, reply->str);
    unsigned found = 0;
    for (unsigned i = 0; i < KEYS; i++) {
        const redisReply *value = reply->element[reply->elements - KEYS + i];
        found += value->type != REDIS_REPLY_NIL;
        REQUIRE(value->type == REDIS_REPLY_NIL || redis_value_is(value, VALUE_BYTES, i));
    }
    REQUIRE_THAT(mode->keeps_all ? found == KEYS : found < KEYS, "%s: %u", mode->flags, found);
    freeReplyObject(reply);
}

/* It is OK or the mode's refusal, or an array of those. It is freed. */
static void require_written(redisReply *reply, const struct mode *mode) {
    size_t refused = 0;
    for (size_t i = 0; i < max_u64(reply->elements, 1); i++) {
        const char *text = (reply->elements ? reply->element[i] : reply)->str;
        if (strcmp(text, "OK") == 0) continue;
        REQUIRE_THAT(mode->refusal && strstr(text, mode->refusal), "%s: %s", mode->flags, text);
        refused++;
    }
    REQUIRE_THAT(!mode->refusal == !refused, "%s: nothing was refused", mode->flags);
    freeReplyObject(reply);
}

TEST(each_completes_or_is_refused) {
    static const struct mode modes[] = {
        {"", NULL, true},
        {"--durability always", NULL, true},
        {"--maxdisk 0", NULL, false},
        {"--maxdisk 0 --when-full refuse", "OOM command not allowed", false},
        {"--maxdisk 2mb", "OOM the key and value are too large", false},
        {"--maxdisk 2mb --durability always", "OOM the key and value are too large", false},
        {"--maxdisk 2mb --when-full refuse", "OOM command not allowed", false}};
    for (const struct mode *mode = modes; mode < modes + COUNT_OF(modes); mode++) {
        struct process server = process_new(text_of("--maxmemory 1mb %s", mode->flags).data);
        redisContext *redis = redis_connect(&server);
        require_written(command_on_all(redis, "MSET", true), mode);
        redis_expect(redis, "OK", "SET %s v", "next");
        require_values(command_on_all(redis, "MGET", false), mode);
        redis_expect(redis, "OK", "FLUSHALL");

        require_written(transaction_on_all(redis, true), mode);
        redis_expect(redis, "*", "SET %s v", "next");
        redis_expect(redis, "OK", "SELECT 0");
        require_values(transaction_on_all(redis, false), mode);
        redisFree(redis);
        process_finish(&server);
    }
}

TEST(reads_past_maxmemory_clients_are_refused) {
    struct process server = process_new("--maxmemory 1mb --maxmemory-clients 2mb");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "OK", "SELECT 1");
    redis_fill(redis, KEYS, value_length);
    redisReply *replies[] = {command_on_all(redis, "MGET", false),
                             transaction_on_all(redis, false)};
    for (size_t i = 0; i < COUNT_OF(replies); i++) {
        assert_int_equal(replies[i]->type, REDIS_REPLY_ERROR);
        REQUIRE_CONTAINS(replies[i]->str, "OOM the command needs more memory");
        freeReplyObject(replies[i]);
    }
    assert_int_equal(redis_count_intact(redis, KEYS, value_length), KEYS);
    redisFree(redis);
    process_finish(&server);
}

TEST(long_names_are_listed_without_reading_their_values) {
    enum { NAME_BYTES = 3000, NAMES = 8 };
    struct process server = process_new("--maxmemory-clients 2mb");
    redisContext *redis = redis_connect(&server);
    char name[NAME_BYTES + 1] = "";
    for (unsigned i = 0; i < NAMES; i++) {
        memset(name, 'a' + (int)i, NAME_BYTES);
        redis_expect(redis, "1000001", "SETRANGE %s 1000000 x", name);
        redis_expect(redis, "1", "PAGE OUT %s", name);
    }
    REQUIRE(redisAppendCommand(redis, "KEYS *") == REDIS_OK);
    redisReply *reply = redis_reply(redis);
    REQUIRE_THAT(reply->elements == NAMES, "%s", reply->str);
    for (unsigned i = 0; i < NAMES; i++) assert_int_equal(reply->element[i]->len, NAME_BYTES);
    freeReplyObject(reply);
    redisFree(redis);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_completes_or_is_refused),
        cmocka_unit_test(reads_past_maxmemory_clients_are_refused),
        cmocka_unit_test(long_names_are_listed_without_reading_their_values),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
