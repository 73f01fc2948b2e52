/* Subscribers that fall behind, and messages that wait for the disk. */
#include <poll.h>
#include <time.h>

#include "tests/support/peer.h"
#include "tests/support/redis.h"

enum { MESSAGE_BYTES = 32 * KIB };

static size_t length_1000(unsigned key) {
    (void)key;
    return 1000;
}

static void queue_message(redisContext *publisher, uint64_t seed) {
    static char message[MESSAGE_BYTES];
    random_bytes(message, sizeof message, seed);
    REQUIRE(redisAppendCommand(publisher, "PUBLISH c %b", message, sizeof message) == REDIS_OK);
}

/* Returns the bytes that were published to each subscriber until none was left. */
static size_t publish_until_nobody_listens(redisContext *publisher, size_t cap) {
    for (size_t published = 0;; published += MESSAGE_BYTES) {
        REQUIRE_THAT(published < cap + 64 * MIB, "%zu bytes have not ended it", published);
        queue_message(publisher, published);
        struct text receivers = redis_next(publisher);
        REQUIRE_THAT(strchr("0123456789", *receivers.data), "PUBLISH gave %s", receivers.data);
        if (strcmp(receivers.data, "0") == 0) return published;
    }
}

static size_t read_to_the_end(struct peer *peer) {
    static char block[64 * KIB];
    size_t total = 0;
    for (size_t got; (got = fread(block, 1, sizeof block, peer->stream));) total += got;
    REQUIRE_THAT(feof(peer->stream), "the connection is still open after %zu bytes", total);
    return total;
}

/* What the sockets took is still delivered, so the rest is what the server had held. */
static void require_disconnected_at(const char *flags, size_t cap) {
    struct process server = process_new(flags);
    redisContext *publisher = redis_connect(&server);
    struct peer *subscriber = peer_open(&server, RESP2);
    peer_run(subscriber, "SUBSCRIBE c");
    size_t published = publish_until_nobody_listens(publisher, cap);
    size_t held = excess_u64(published, read_to_the_end(subscriber));
    assert_in_range(held, cap - cap / 8, cap + 512 * KIB);
    peer_close(subscriber);
    redisFree(publisher);
    process_finish(&server);
}

TEST(a_subscriber_that_does_not_read_is_disconnected_at_the_cap) {
    require_disconnected_at("--maxmemory-clients 8mb", 2 * MIB);
    require_disconnected_at("--maxmemory-clients 256mb", 32 * MIB);
    require_disconnected_at("--maxmemory-clients 0", 32 * MIB);
}

/* Six of them could together hold more than maxmemory-clients. */
TEST(subscribers_that_do_not_read_cost_no_key_and_no_other_client) {
    enum { STUCK = 6, KEYS = 5000 };
    struct process server =
        process_new("--maxmemory 4mb --maxdisk 0 --maxmemory-policy lru --maxmemory-clients 8mb");
    redisContext *publisher = redis_connect(&server);
    redis_fill(publisher, KEYS, length_1000);
    unsigned kept = redis_count_intact(publisher, KEYS, length_1000);
    assert_in_range(kept, 1, KEYS - 1); /* the cache is full */

    struct peer *quiet = peer_open(&server, RESP2), *queueing = peer_open(&server, RESP2);
    peer_run(quiet, "SUBSCRIBE other");
    peer_ask(queueing, "+OK\n+QUEUED", "MULTI\nSTRLEN %050000d", 0);
    struct peer *stuck[STUCK];
    for (size_t i = 0; i < STUCK; i++) {
        stuck[i] = peer_open(&server, i % 2 ? RESP3 : RESP2);
        peer_run(stuck[i], "%s c", i % 3 ? "SUBSCRIBE" : "PSUBSCRIBE");
    }
    publish_until_nobody_listens(publisher, 2 * MIB);
    for (size_t i = 0; i < STUCK; i++) {
        read_to_the_end(stuck[i]);
        peer_close(stuck[i]);
    }

    assert_int_equal(redis_count_intact(publisher, KEYS, length_1000), kept);
    redis_expect(publisher, "1", "PUBLISH other m");
    peer_expect(quiet, "['message', 'other', 'm']");
    peer_ask(queueing, "[0]", "EXEC");
    PEERS_CLOSE(quiet, queueing);
    redisFree(publisher);
    process_finish(&server);
}

static void expect_message(struct peer *subscriber, uint64_t seed) {
    static char expected[MESSAGE_BYTES];
    random_bytes(expected, sizeof expected, seed);
    struct parts parts = resp_elements(peer_read(subscriber));
    REQUIRE_THAT(parts.count == 3 && slices_equal(resp_text(parts.at[2]),
                                                  (struct slice){expected, sizeof expected}),
                 "message %u is wrong", (unsigned)seed);
    parts_release(&parts);
}

/* Each burst is one transaction of three quarters of the cap. */
TEST(a_subscriber_that_reads_gets_every_burst) {
    enum { BURSTS = 10, PER_BURST = 48 };
    struct process server = process_new("--maxmemory-clients 8mb");
    redisContext *publisher = redis_connect(&server);
    struct peer *subscriber = peer_open(&server, RESP2);
    peer_run(subscriber, "SUBSCRIBE c");
    for (unsigned first = 0; first < BURSTS * PER_BURST; first += PER_BURST) {
        redis_expect(publisher, "OK", "MULTI");
        for (unsigned i = 0; i < PER_BURST; i++) queue_message(publisher, first + i);
        for (unsigned i = 0; i < PER_BURST; i++)
            assert_string_equal(redis_next(publisher).data, "QUEUED");
        redis_expect(publisher, "[1, 1, *", "EXEC");
        for (unsigned i = 0; i < PER_BURST; i++) expect_message(subscriber, first + i);
    }
    peer_expect(subscriber, "");
    peer_close(subscriber);
    redisFree(publisher);
    process_finish(&server);
}

static bool has_input(const struct peer *peer) {
    return poll(&(struct pollfd){.fd = peer->fd, .events = POLLIN}, 1, 0) == 1;
}

static void expect_number(struct peer *subscriber, unsigned number) {
    assert_string_equal(peer_next(subscriber),
                        text_of("[\"message\", \"c\", \"%u\"]", number).data);
}

/* A message waits for the sync of the writes before it. Here some writer always has a later write
 * and a later message on the way, and the earlier messages must not wait for those as well. */
TEST(messages_arrive_while_writes_keep_the_disk_syncing) {
    enum { WRITERS = 4, ENOUGH = 20, PATIENCE_SECONDS = 120 };
    static const char write_and_publish[] =
        "EVAL \"return redis.call('PUBLISH', 'c', redis.call('INCR', KEYS[1]))\" 1 n";
    struct process server = process_new("--durability always");
    struct peer *subscriber = peer_open(&server, RESP2), *writers[WRITERS];
    peer_run(subscriber, "SUBSCRIBE c");
    for (size_t i = 0; i < WRITERS; i++) {
        writers[i] = peer_open(&server, RESP2);
        peer_send(writers[i], "%s", write_and_publish);
    }
    unsigned sent = WRITERS, received = 0;
    for (time_t start = time(NULL); received < ENOUGH; sent++) {
        REQUIRE_THAT(time(NULL) - start < PATIENCE_SECONDS, "%u of %u messages have come", received,
                     sent);
        peer_ask(writers[sent % WRITERS], "1", "%s", write_and_publish);
        if (has_input(subscriber)) expect_number(subscriber, ++received);
    }
    while (received < sent) expect_number(subscriber, ++received);
    for (size_t i = 0; i < WRITERS; i++) peer_close(writers[i]);
    peer_close(subscriber);
    process_finish(&server);
}

TEST(a_write_that_a_message_has_told_of_survives_a_crash) {
    struct process server = process_new("--durability always");
    struct peer *subscriber = peer_open(&server, RESP2), *writer = peer_open(&server, RESP2);
    peer_run(subscriber, "SUBSCRIBE c");
    peer_send(writer, "SET k written\nPUBLISH c 1");
    expect_number(subscriber, 1);
    process_kill(&server);
    process_start(&server, "--durability always");
    struct peer *reader = peer_open(&server, RESP2);
    peer_ask(reader, "'written'", "GET k");
    PEERS_CLOSE(subscriber, writer, reader);
    process_finish(&server);
}

/* The transaction has to wait for the disk, and its commands are rehearsed to start the reads. */
TEST(a_command_that_waits_for_the_disk_publishes_once) {
    struct process server = process_new("");
    struct peer *subscriber = peer_open(&server, RESP3), *writer = peer_open(&server, RESP2);
    peer_run(subscriber, "SUBSCRIBE c");
    peer_run(writer, "SET s v\nHSET h f v\nRPUSH l %020000d b\nPAGE OUT s h l", 0);
    peer_run(writer, "PUBLISH c 1\nGET s\nMULTI\nPUBLISH c 2\nHSET h g v\nRPOP l\nEXEC");
    peer_expect(subscriber, ">['message', 'c', '1']\n>['message', 'c', '2']");
    PEERS_CLOSE(subscriber, writer);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_subscriber_that_does_not_read_is_disconnected_at_the_cap),
        cmocka_unit_test(subscribers_that_do_not_read_cost_no_key_and_no_other_client),
        cmocka_unit_test(a_subscriber_that_reads_gets_every_burst),
        cmocka_unit_test(messages_arrive_while_writes_keep_the_disk_syncing),
        cmocka_unit_test(a_write_that_a_message_has_told_of_survives_a_crash),
        cmocka_unit_test(a_command_that_waits_for_the_disk_publishes_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
