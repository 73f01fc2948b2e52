/* Channels, patterns and shard channels behave as in redis-server. test_pubsub_flow.c has the
 * subscribers that fall behind. */
#include <poll.h>

#include "tests/support/peer.h"
#include "tests/support/twins.h"

/* Redis's order is open where a command concerns all subscriptions, so there is only one then. */
TEST(subscriptions_are_confirmed_and_counted) {
    static const char *const rows[] = {
        "SUBSCRIBE\nPSUBSCRIBE\nSSUBSCRIBE\nPUBLISH a\nPUBLISH a b c\nSPUBLISH a",
        "UNSUBSCRIBE\nPUNSUBSCRIBE\nSUNSUBSCRIBE\nUNSUBSCRIBE a b\nPUNSUBSCRIBE a\nSUNSUBSCRIBE a",
        "SUBSCRIBE a b a\nSUBSCRIBE b\nUNSUBSCRIBE none a a\nUNSUBSCRIBE\nGET k",
        "PSUBSCRIBE a* b? a*\nPUNSUBSCRIBE ab b?\nPUNSUBSCRIBE\nGET k",
        "SSUBSCRIBE a b a\nSUNSUBSCRIBE none a\nSUNSUBSCRIBE\nGET k",
        "SUBSCRIBE a\nPSUBSCRIBE a\nSSUBSCRIBE a\nUNSUBSCRIBE\nUNSUBSCRIBE\nGET k",
        "PUNSUBSCRIBE\nPUNSUBSCRIBE\nGET k\nSUNSUBSCRIBE\nGET k",
        "SUBSCRIBE '' \"\\x00\\r\\n\" A a\nUNSUBSCRIBE \"\\x00\" '' A a\nUNSUBSCRIBE",
        "PUBLISH nobody hello\nSPUBLISH nobody hello\nPUBLISH '' ''",
        "PUBSUB\nPUBSUB nosuch\nPUBSUB NUMPAT a\nPUBSUB CHANNELS a b\nPUBSUB SHARDCHANNELS a b",
        "PUBSUB CHANNELS\nPUBSUB SHARDCHANNELS\nPUBSUB NUMPAT\nPUBSUB NUMSUB\nPUBSUB SHARDNUMSUB",
        "PUBSUB numsub a b a\nPUBSUB shardnumsub a",
    };
    AGREE_ON_COMMANDS(rows);
}

TEST(a_subscriber_in_resp2_may_send_few_commands) {
    static const char *const rows[] = {
        "SUBSCRIBE a\nPING\nPING hello\nPING ''\nPING a b",
        "GET k\nSeT k v\nECHO a\nSELECT 0\nPUBLISH b m\nPUBSUB NUMPAT\nCLIENT GETNAME\nHELLO 4",
        "GET\nNOSUCH a\nCLIENT nosuch\nSUBSCRIBE\nEVAL 'return 1' 0",
        "MULTI\nPING\nEXEC\nDISCARD\nWATCH k",
        "UNSUBSCRIBE\nPING\nGET k",
        "PSUBSCRIBE a\nGET k\nPING\nPUNSUBSCRIBE\nSSUBSCRIBE a\nGET k\nPING\nSUNSUBSCRIBE",
        "SUBSCRIBE a\nPSUBSCRIBE a\nSSUBSCRIBE a\nRESET\nPING\nPUBLISH a m\nSPUBLISH a m",
    };
    AGREE_ON_COMMANDS(rows);
}

TEST(transactions_and_scripts_have_rules_of_their_own) {
    static const char *const rows[] = {
        "MULTI\nPUBLISH a m\nSPUBLISH a m\nPUBSUB NUMPAT\nEXEC",
        "MULTI\nSUBSCRIBE a\nDISCARD\nGET k",
        "MULTI\nSUBSCRIBE a\nGET k\nPING\nEXEC\nGET k\nUNSUBSCRIBE",
        "MULTI\nPSUBSCRIBE a\nPUNSUBSCRIBE a\nUNSUBSCRIBE\nEXEC\nGET k",
        "MULTI\nSSUBSCRIBE a\nEXEC\nSUNSUBSCRIBE",
        "EVAL \"return redis.call('SUBSCRIBE', 'a')\" 0",
        "EVAL \"return {redis.pcall('PSUBSCRIBE', 'a'), redis.pcall('SSUBSCRIBE', 'a')}\" 0",
        "EVAL \"return {redis.pcall('UNSUBSCRIBE'), redis.pcall('PUNSUBSCRIBE')}\" 0",
        "EVAL \"return {redis.pcall('SUNSUBSCRIBE'), redis.pcall('PUBSUB', 'NUMPAT')}\" 0",
        "EVAL_RO \"return {redis.pcall('PUBLISH', 'a', 1), redis.pcall('SPUBLISH', 'a', 1)}\" 0",
    };
    AGREE_ON_COMMANDS(rows);
}

TEST_ON_BOTH(a_message_reaches_each_subscriber_in_its_protocol) {
    struct peer *publisher = peer_open(server, RESP2);
    struct peer *old = peer_open(server, RESP2), *new = peer_open(server, RESP3);
    peer_ask(old, "['subscribe', 'news', 1]", "SUBSCRIBE news");
    peer_ask(new, "+OK\n>['subscribe', 'news', 1]", "SELECT 5\nSUBSCRIBE news");
    peer_ask(publisher, "2\n0\n0\n2",
             "PUBLISH news first\nPUBLISH NEWS no\nPUBLISH new no\nPUBLISH news ''");
    peer_expect(old, "['message', 'news', 'first']\n['message', 'news', '']");
    peer_expect(new, ">['message', 'news', 'first']\n>['message', 'news', '']");

    peer_ask(old, "['unsubscribe', 'news', 0]", "UNSUBSCRIBE news");
    peer_ask(publisher, "+OK\n1", "FLUSHALL\nPUBLISH news last");
    peer_expect(old, "");
    peer_expect(new, ">['message', 'news', 'last']");
    PEERS_CLOSE(publisher, old, new);
}

TEST_ON_BOTH(a_message_comes_once_for_each_subscription_that_matches) {
    struct peer *publisher = peer_open(server, RESP2), *subscriber = peer_open(server, RESP2);
    peer_run(subscriber, "PSUBSCRIBE n*s h[^e]llo what\\?\nSUBSCRIBE news");
    peer_ask(publisher, "2", "PUBLISH news a");
    peer_expect(subscriber, "['message', 'news', 'a']\n['pmessage', 'n*s', 'news', 'a']");
    peer_ask(publisher, "1\n0\n1\n0\n0",
             "PUBLISH hallo b\nPUBLISH hello c\nPUBLISH what? d\nPUBLISH whats e\nPUBLISH NEWS f");
    peer_expect(subscriber, "['pmessage', 'h[^e]llo', 'hallo', 'b']\n"
                            "['pmessage', 'what\\\\?', 'what?', 'd']");

    peer_run(subscriber, "PSUBSCRIBE *s");
    peer_ask(publisher, "2", "PUBLISH nets g");
    const char *both = peer_catch_up(subscriber);
    REQUIRE_CONTAINS(both, "[\"pmessage\", \"n*s\", \"nets\", \"g\"]");
    REQUIRE_CONTAINS(both, "[\"pmessage\", \"*s\", \"nets\", \"g\"]");

    peer_run(subscriber, "PUNSUBSCRIBE");
    peer_ask(publisher, "1\n0", "PUBLISH news h\nPUBSUB NUMPAT");
    peer_expect(subscriber, "['message', 'news', 'h']");
    PEERS_CLOSE(publisher, subscriber);
}

TEST_ON_BOTH(shard_channels_are_apart_from_the_others) {
    struct peer *publisher = peer_open(server, RESP2), *plain = peer_open(server, RESP2);
    struct peer *old = peer_open(server, RESP2), *new = peer_open(server, RESP3);
    peer_run(plain, "SUBSCRIBE a\nPSUBSCRIBE *");
    peer_run(old, "SSUBSCRIBE a");
    peer_run(new, "SSUBSCRIBE a");
    peer_ask(publisher, "2\n2", "SPUBLISH a sharded\nPUBLISH a plain");
    peer_expect(old, "['smessage', 'a', 'sharded']");
    peer_expect(new, ">['smessage', 'a', 'sharded']");
    peer_expect(plain, "['message', 'a', 'plain']\n['pmessage', '*', 'a', 'plain']");
    PEERS_CLOSE(publisher, plain, old, new);
}

TEST_ON_BOTH(names_and_messages_hold_any_bytes) {
    struct peer *publisher = peer_open(server, RESP2), *subscriber = peer_open(server, RESP3);
    peer_run(subscriber, "SUBSCRIBE \"a\\x00b\" ''\nPSUBSCRIBE \"\\xff\\x00?\\r\\n\"");
    peer_ask(publisher, "0\n0\n1\n1\n1",
             "PUBLISH a m\nPUBLISH \"a\\x00c\" m\nPUBLISH \"a\\x00b\" \"\\r\\n\\x00\"\n"
             "PUBLISH '' m\nPUBLISH \"\\xff\\x00\\x00\\r\\n\" m");
    peer_expect(subscriber, ">['message', 'a\\x00b', '\\r\\n\\x00']\n>['message', '', 'm']\n"
                            ">['pmessage', '\\xff\\x00?\\r\\n', '\\xff\\x00\\x00\\r\\n', 'm']");
    PEERS_CLOSE(publisher, subscriber);
}

TEST_ON_BOTH(pubsub_describes_the_subscriptions) {
    struct peer *asker = peer_open(server, RESP2);
    struct peer *first = peer_open(server, RESP2), *second = peer_open(server, RESP3);
    peer_run(first, "SUBSCRIBE shared\nPSUBSCRIBE p* q*\nSSUBSCRIBE shard");
    peer_run(second, "SUBSCRIBE shared own\nPSUBSCRIBE p*");
    peer_ask(asker, "['shared']\n['own']\n[]",
             "PUBSUB CHANNELS sh*\nPUBSUB CHANNELS ?wn\nPUBSUB CHANNELS p*");
    peer_ask(asker, "['shared', 2, 'own', 1, 'shard', 0, 'p*', 0]\n2",
             "PUBSUB NUMSUB shared own shard p*\nPUBSUB NUMPAT");
    peer_ask(asker, "['shard']\n[]\n['shard', 1, 'own', 0]",
             "PUBSUB SHARDCHANNELS\nPUBSUB SHARDCHANNELS o*\nPUBSUB SHARDNUMSUB shard own");
    assert_int_equal(peer_number(asker, "INFO stats", "pubsub_channels:"), 2);
    assert_int_equal(peer_number(asker, "INFO stats", "pubsub_patterns:"), 2);

    peer_close(second);
    peer_await(asker, "[\"own\", 0]", "PUBSUB NUMSUB own");
    peer_ask(asker, "['shared']\n2", "PUBSUB CHANNELS\nPUBSUB NUMPAT");
    peer_ask(first, "+OK", "QUIT");
    peer_await(asker, "[]", "PUBSUB CHANNELS");
    peer_ask(asker, "[]\n0\n0", "PUBSUB SHARDCHANNELS\nPUBSUB NUMPAT\nPUBLISH pq m");
    PEERS_CLOSE(asker, first);
}

TEST_ON_BOTH(subscribers_are_a_type_of_client) {
    struct peer *asker = peer_open(server, RESP2), *normal = peer_open(server, RESP2);
    struct peer *subscriber = peer_open(server, RESP2), *sharded = peer_open(server, RESP3);
    peer_run(subscriber, "SUBSCRIBE a b c\nPSUBSCRIBE a* b*\nSSUBSCRIBE a");
    peer_run(sharded, "SSUBSCRIBE a");
    peer_run(normal, "SUBSCRIBE a\nUNSUBSCRIBE");
    peer_require_listed(asker, subscriber, "flags=P sub=3 psub=2 ssub=1");
    peer_require_listed(asker, sharded, "flags=P sub=0 psub=0 ssub=1");
    peer_require_listed(asker, normal, "flags=N sub=0 psub=0 ssub=0");

    peer_send(asker, "CLIENT LIST TYPE pubsub\nCLIENT LIST TYPE normal");
    const char *list = peer_next(asker);
    REQUIRE_CONTAINS(list, text_of("id=%ld ", subscriber->id).data);
    REQUIRE_CONTAINS(list, text_of("id=%ld ", sharded->id).data);
    REQUIRE_THAT(!strstr(list, "flags=N"), "a normal client is in:\n%s", list);
    list = peer_next(asker);
    REQUIRE_CONTAINS(list, text_of("id=%ld ", normal->id).data);
    REQUIRE_THAT(!strstr(list, "flags=P"), "a subscriber is in:\n%s", list);

    peer_ask(asker, "0", "CLIENT KILL TYPE normal ID %ld", subscriber->id);
    peer_ask(asker, "2\n0\n0", "CLIENT KILL TYPE pubsub\nPUBLISH a m\nSPUBLISH a m");
    assert_int_equal(fgetc(subscriber->stream), EOF);
    assert_int_equal(fgetc(sharded->stream), EOF);
    peer_ask(normal, "+PONG", "PING");
    PEERS_CLOSE(asker, normal, subscriber, sharded);
}

TEST_ON_BOTH(transactions_and_scripts_publish_in_order) {
    struct peer *publisher = peer_open(server, RESP2), *subscriber = peer_open(server, RESP2);
    peer_run(subscriber, "SUBSCRIBE c");
    peer_ask(publisher, "+OK\n+QUEUED\n+OK", "MULTI\nPUBLISH c discarded\nDISCARD");
    peer_ask(publisher, "+OK\n+QUEUED\n+QUEUED\n+QUEUED",
             "MULTI\nPUBLISH c 1\nHSET h f 2\n"
             "EVAL \"return redis.call('PUBLISH', 'c', redis.call('HGET', 'h', 'f'))\" 0");
    peer_expect(subscriber, "");
    peer_ask(publisher, "[1, 1, 1]", "EXEC");
    peer_ask(publisher, "-E stop",
             "EVAL \"redis.call('PUBLISH', 'c', 3) return {err = 'E stop'}\" 0");
    peer_expect(subscriber, "['message', 'c', '1']\n['message', 'c', '2']\n['message', 'c', '3']");
    PEERS_CLOSE(publisher, subscriber);
}

TEST_ON_BOTH(messages_keep_their_place_among_replies) {
    struct peer *publisher = peer_open(server, RESP2), *subscriber = peer_open(server, RESP3);
    peer_run(subscriber, "SUBSCRIBE c");
    peer_ask(publisher, "1", "PUBLISH c before");
    peer_ask(subscriber, ">['message', 'c', 'before']\nnull\n>['unsubscribe', 'c', 0]",
             "GET k\nUNSUBSCRIBE");

    /* A message neither waits for a blocked pop nor enters an open transaction. */
    peer_ask(subscriber, ">['subscribe', 'c', 1]", "SUBSCRIBE c\nBLPOP q 0");
    peer_await(publisher, "blocked_clients:1", "INFO clients");
    peer_ask(publisher, "1", "PUBLISH c blocked");
    assert_string_equal(peer_next(subscriber), ">[\"message\", \"c\", \"blocked\"]");
    peer_ask(publisher, "1", "RPUSH q e");
    peer_ask(subscriber, "['q', 'e']\n+OK\n+QUEUED", "MULTI\nINCR n");
    peer_ask(publisher, "1", "PUBLISH c queueing");
    peer_ask(subscriber, ">['message', 'c', 'queueing']\n[1]", "EXEC");

    /* Its own message may come on either side of the reply to PUBLISH, but before the next. */
    peer_send(subscriber, "PUBLISH c own\nUNSUBSCRIBE");
    const char *got = peer_catch_up(subscriber);
    REQUIRE_THAT(
        !strcmp(got, ">[\"message\", \"c\", \"own\"]\n1\n>[\"unsubscribe\", \"c\", 0]") ||
            !strcmp(got, "1\n>[\"message\", \"c\", \"own\"]\n>[\"unsubscribe\", \"c\", 0]"),
        "the subscriber received:\n%s", got);
    PEERS_CLOSE(publisher, subscriber);
}

/* Redis 7.0 puts such a message inside the reply, which no client can read. */
TEST(a_message_to_oneself_follows_the_reply_of_a_transaction_or_script) {
    struct process server = process_new("");
    struct peer *client = peer_open(&server, RESP3);
    peer_run(client, "SUBSCRIBE c");
    peer_ask(client, "+OK\n+QUEUED\n+QUEUED\n[1, 1]\n>['message', 'c', 'm']",
             "MULTI\nPUBLISH c m\nINCR n\nEXEC");
    peer_ask(client, "[1, 2]\n>['message', 'c', 'm']",
             "EVAL \"return {redis.call('PUBLISH', 'c', 'm'), 2}\" 0");
    peer_close(client);
    process_finish(&server);
}

/* The value is longer than the sockets hold, so its reply is still being sent at the PUBLISH. */
TEST_ON_BOTH(a_message_waits_for_the_end_of_a_long_reply) {
    enum { LENGTH = 16 * MIB, SEED = 7 };
    redisContext *writer = redis_connect(server);
    redis_queue_set(writer, "long", LENGTH, SEED);
    assert_string_equal(redis_next(writer).data, "OK");
    struct peer *subscriber = peer_open(server, RESP3);
    peer_run(subscriber, "SUBSCRIBE c");
    peer_send(subscriber, "GET long");
    assert_int_equal(poll(&(struct pollfd){.fd = subscriber->fd, .events = POLLIN}, 1, 120000), 1);
    redis_expect(writer, "1", "PUBLISH c first");
    redis_expect(writer, "1", "PUBLISH c second");

    struct slice value = resp_text(peer_read(subscriber));
    char *expected = allocate(LENGTH);
    random_bytes(expected, LENGTH, SEED);
    REQUIRE_THAT(slices_equal(value, (struct slice){expected, LENGTH}),
                 "the reply of %zu bytes is not the value", value.length);
    peer_expect(subscriber, ">['message', 'c', 'first']\n>['message', 'c', 'second']");
    free(expected);
    peer_close(subscriber);
    redisFree(writer);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(subscriptions_are_confirmed_and_counted),
        cmocka_unit_test(a_subscriber_in_resp2_may_send_few_commands),
        cmocka_unit_test(transactions_and_scripts_have_rules_of_their_own),
        cmocka_unit_test(a_message_reaches_each_subscriber_in_its_protocol),
        cmocka_unit_test(a_message_comes_once_for_each_subscription_that_matches),
        cmocka_unit_test(shard_channels_are_apart_from_the_others),
        cmocka_unit_test(names_and_messages_hold_any_bytes),
        cmocka_unit_test(pubsub_describes_the_subscriptions),
        cmocka_unit_test(subscribers_are_a_type_of_client),
        cmocka_unit_test(transactions_and_scripts_publish_in_order),
        cmocka_unit_test(messages_keep_their_place_among_replies),
        cmocka_unit_test(a_message_to_oneself_follows_the_reply_of_a_transaction_or_script),
        cmocka_unit_test(a_message_waits_for_the_end_of_a_long_reply),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
