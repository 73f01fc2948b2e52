/* Cases that random commands reach too rarely, or that the differential test has to leave open.
 * Each reply is compared with redis-server's. */
#include "tests/support/twins.h"

/* Once a separator is too long for an inner node, searches compare with the first element after it.
 * Here that element is replaced by one with a higher score and a lower name. */
TEST(a_member_with_a_long_prefix_is_found_after_its_neighbours_have_gone) {
    enum { MEMBERS = 60 };
    struct twins twins = twins_new("");
    for (unsigned score = 1; score <= 2; score++) {
        for (unsigned i = 0; i < MEMBERS; i++)
            twins_agree(&twins, "ZADD z %u %0400u", i, score == 1 ? 100 + i : MEMBERS - i);
    }
    for (unsigned i = 0; i < MEMBERS; i++) {
        twins_agree(&twins, "ZREM z %0400u", 100 + i);
        for (unsigned j = 1; j <= MEMBERS; j++) twins_agree(&twins, "ZRANK z %0400u", j);
    }
    twins_agree(&twins, "ZRANGE z 0 -1 WITHSCORES");
    twins_finish(&twins);
}

TEST(only_a_small_sorted_set_drops_the_sign_of_zero) {
    struct twins twins = twins_new("");
    twins_agree(&twins, "ZADD z -0 a\nZINCRBY z -0 b\nZRANGE z 0 -1 WITHSCORES\n"
                        "ZUNION 1 z WEIGHTS -1 WITHSCORES\n"
                        "ZUNIONSTORE reversed 1 z WEIGHTS -1\nZSCORE reversed a");
    twins_agree(&twins, "ZADD z -0 %0100d\nZRANGE z 0 -1 WITHSCORES", 0);
    twins_finish(&twins);
}

/* In the differential test, such a score would make Redis's SORT fail on a stale errno. */
TEST(a_subnormal_score_is_kept) {
    struct twins twins = twins_new("");
    twins_agree(&twins, "ZADD z 5e-324 a -1e-310 b 0 c\nZRANGE z 0 -1 WITHSCORES\nZCOUNT z (0 1");
    twins_finish(&twins);
}

TEST(watch_sees_the_same_writes_that_change_nothing) {
    /* clang-format off */
    static const char *const writes[] = {
        "HSET h a 1", "HSETNX h a 2", "HDEL h x", "HINCRBY h a 0", "HINCRBYFLOAT none a inf",
        "SADD s a", "SREM s x", "SMOVE s s a", "SMOVE s none x", "SPOP s 0", "SUNIONSTORE s s",
        "SDIFFSTORE none s s", "ZADD z 1 a", "ZADD none XX 1 a", "ZADD z GT 0 a", "ZINCRBY z 0 a",
        "ZREM z x", "ZREMRANGEBYRANK z 5 6", "ZPOPMIN z 0", "ZRANGESTORE z z 0 -1",
        "LTRIM l 0 -1", "LTRIM l 0 x", "LTRIM h 0 -1", "LTRIM none 0 -1", "LPOP l 0", "LSET l 0 a",
        "LREM l 0 x", "LINSERT l BEFORE x y", "LPUSHX none a", "LMOVE l l LEFT LEFT",
        "SORT l ALPHA STORE l", "SORT l ALPHA LIMIT 0 0 STORE none",
    };
    /* clang-format on */
    struct twins twins = twins_new("");
    twins_agree(&twins, "HSET h a 1\nSADD s a\nZADD z 1 a\nRPUSH l a b");
    for (size_t i = 0; i < COUNT_OF(writes); i++)
        twins_agree(&twins, "WATCH h s z l none\n%s\nMULTI\nEXEC\nDEL none", writes[i]);
    twins_finish(&twins);
}

TEST(the_encoding_changes_just_past_each_threshold) {
    static const char *const adders[] = {"HSET k value-of", "SADD k", "ZADD k 1", "RPUSH k"};
    struct twins twins = twins_new("");
    twins_agree(&twins, "CONFIG SET hash-max-ziplist-entries 5 hash-max-ziplist-value 10 "
                        "zset-max-ziplist-entries 5 zset-max-ziplist-value 10 "
                        "set-max-intset-entries 5 list-max-ziplist-size 5");
    for (size_t type = 0; type < COUNT_OF(adders); type++) {
        for (int length = 9; length <= 11; length++)
            twins_agree(&twins, "%s %0*d\nOBJECT ENCODING k\nDEL k", adders[type], length, 1);
    }
    for (int i = 0; i < 7; i++) {
        twins_agree(&twins, "HSET h %d v\nSADD s %d\nZADD z 1 %d\nRPUSH l %d", -i, -i, -i, -i);
        twins_agree(&twins, "OBJECT ENCODING h\nOBJECT ENCODING s\nOBJECT ENCODING z\n"
                            "OBJECT ENCODING l");
    }
    twins_finish(&twins);
}

TEST(a_set_is_of_integers_until_it_is_given_anything_else) {
    static const char *const changes[] = {
        "SADD s -9223372036854775808",
        "SADD s 9223372036854775808",
        "SADD s -0",
        "SADD s a\nSREM s a",
        "SMOVE mixed s 2",
        "SMOVE mixed s a",
        "SUNIONSTORE s s mixed",
        "SINTERSTORE s s mixed",
        "COPY mixed s REPLACE",
    };
    struct twins twins = twins_new("");
    for (size_t i = 0; i < COUNT_OF(changes); i++)
        twins_agree(&twins, "FLUSHDB\nSADD s 1\nSADD mixed 1 2 a\n%s\nOBJECT ENCODING s",
                    changes[i]);
    twins_finish(&twins);
}

TEST(a_small_collection_is_listed_in_the_same_order) {
    struct twins twins = twins_new("");
    twins_agree(&twins, "HSET h c 1 a 2 b 3 a longer\nHDEL h c\nHSET h c 4\n"
                        "HGETALL h\nHKEYS h\nHVALS h\nHSCAN h 0 COUNT 1");
    twins_agree(&twins, "SADD s 10 -3 9 70000 -9223372036854775808 0\nSREM s 9\n"
                        "SMEMBERS s\nSSCAN s 0 COUNT 1\nSORT s BY nosort");
    twins_agree(&twins, "ZADD z 2 a 1 c 1 b\nZSCAN z 0 COUNT 1");
    twins_finish(&twins);
}

TEST(a_string_that_was_set_whole_has_the_same_encoding) {
    struct twins twins = twins_new("");
    twins_agree(&twins, "MSET a -12 b 012 c \"\" d %044d e %045d f %030000d", 1, 1, 1);
    for (const char *key = "abcdefg"; *key; key++) twins_agree(&twins, "OBJECT ENCODING %c", *key);
    redis_expect(twins.ours, "ERR *", "OBJECT IDLETIME a");
    redis_expect(twins.ours, "ERR *", "OBJECT FREQ a");
    twins_agree(&twins, "OBJECT IDLETIME none\nOBJECT FREQ none\nOBJECT REFCOUNT none");
    twins_finish(&twins);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_member_with_a_long_prefix_is_found_after_its_neighbours_have_gone),
        cmocka_unit_test(only_a_small_sorted_set_drops_the_sign_of_zero),
        cmocka_unit_test(a_subnormal_score_is_kept),
        cmocka_unit_test(watch_sees_the_same_writes_that_change_nothing),
        cmocka_unit_test(the_encoding_changes_just_past_each_threshold),
        cmocka_unit_test(a_set_is_of_integers_until_it_is_given_anything_else),
        cmocka_unit_test(a_small_collection_is_listed_in_the_same_order),
        cmocka_unit_test(a_string_that_was_set_whole_has_the_same_encoding),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
