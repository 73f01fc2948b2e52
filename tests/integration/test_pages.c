/* Strings that are made of pages, as a client sees them: what an edit costs, which version a long
 * reply shows, and that a value is whole or absent. */
#include <sys/socket.h>
#include <unistd.h>

#include "tests/support/cache.h"

#ifdef FRAMECACHE_SANITIZED
enum { SANITIZED = true }; /* it holds on to freed memory */
#else
enum { SANITIZED = false };
#endif

/* For the caller to free. */
static char *random_value(size_t length, uint64_t seed) {
    char *value = allocate(length);
    random_bytes(value, length, seed);
    return value;
}

/* False if the key is absent. Otherwise it must hold `value`. */
static bool holds(redisContext *redis, const char *key, struct slice value) {
    QUEUE(redis, "GET %s", key);
    redisReply *reply = redis_reply(redis);
    bool present = reply->type != REDIS_REPLY_NIL;
    REQUIRE_THAT(!present || reply->type == REDIS_REPLY_STRING, "GET %s gave %s", key, reply->str);
    if (present) {
        assert_int_equal(reply->len, value.length);
        REQUIRE_THAT(memcmp(reply->str, value.data, value.length) == 0, "%s has wrong bytes", key);
    }
    freeReplyObject(reply);
    return present;
}

static void expect_bytes(int fd, struct slice expected) {
    for (size_t at = 0, length; at < expected.length; at += length) {
        char *got = socket_receive(fd, min_u64(expected.length - at, 256 * KIB), &length);
        REQUIRE_THAT(length, "the reply ends after %zu of %zu bytes", at, expected.length);
        REQUIRE_THAT(memcmp(got, expected.data + at, length) == 0,
                     "the reply is wrong within %zu bytes from offset %zu", length, at);
        free(got);
    }
}

/* --- What commands cost ----------------------------------------------------------------------- */

static size_t mixed_length(unsigned key) {
    return 20 + key * 7919 % 2000;
}

enum situation { NEW_CACHE, USED_CACHE, PAGED_OUT, IN_TRANSACTION, RESTARTED, SITUATIONS };

/* A cache in which "big" holds `value`. Except in a new one, other keys have filled the pool. */
static struct cache cache_with_value(enum situation situation, struct slice value) {
    struct cache cache = cache_new(situation == NEW_CACHE ? "--maxmemory 64mb" : "--maxmemory 8mb");
    if (situation != NEW_CACHE) redis_fill(cache.redis, 10000, mixed_length);
    redis_expect(cache.redis, "OK", "SET big %b", value.data, value.length);
    if (situation == PAGED_OUT) redis_expect(cache.redis, "*", "PAGE OUT big");
    if (situation != NEW_CACHE && situation != USED_CACHE)
        redis_fill(cache.redis, 10000, mixed_length);
    if (situation == RESTARTED) {
        cache.flags = text_of("--maxmemory 8mb --warm-start-seconds 0");
        cache_restart(&cache, process_stop);
    }
    return cache;
}

static void expect_in(enum situation situation, redisContext *redis, struct text reply,
                      struct text command) {
    if (situation != IN_TRANSACTION) {
        redis_expect(redis, reply.data, command.data);
        return;
    }
    redis_expect(redis, "OK", "MULTI");
    redis_expect(redis, "QUEUED", command.data);
    redis_expect(redis, text_of("[%s]", reply.data).data, "EXEC");
}

TEST(small_edits_of_a_large_value_cost_only_their_pages) {
    enum { LENGTH = 12500000, EDITS = 20, TAIL = 4 };
    for (enum situation situation = 0; situation < SITUATIONS; situation++) {
        char *value = random_value(LENGTH + TAIL, situation);
        struct cache cache = cache_with_value(situation, (struct slice){value, LENGTH});
        redisContext *redis = cache.redis;
        uint64_t written = written_after_save(redis), reads = redis_stat(redis, "disk", "reads");
        uint64_t random = situation;
        for (unsigned edit = 0; edit < EDITS; edit++) {
            size_t at = random_below(&random, LENGTH);
            bool was = value[at] & 1;
            value[at] ^= 1;
            expect_in(situation, redis, text_of("%d", was),
                      text_of("SETBIT big %zu %d", 8 * at + 7, !was));
            expect_in(situation, redis, text_of("%d", !was), text_of("GETBIT big %zu", 8 * at + 7));
            redis_expect(redis, "OK", "SAVE");
        }
        size_t across = 64 * KIB - 2;
        memset(value + across, 'x', 4);
        memset(value + LENGTH, 'y', TAIL);
        expect_in(situation, redis, text_of("%d", LENGTH),
                  text_of("SETRANGE big %zu xxxx", across));
        expect_in(situation, redis, text_of("\"xxxx\""),
                  text_of("GETRANGE big %zu %zu", across, across + 3));
        expect_in(situation, redis, text_of("%d", LENGTH + TAIL), text_of("APPEND big yyyy"));
        expect_in(situation, redis, text_of("OK"), text_of("RENAME big renamed"));
        expect_in(situation, redis, text_of("1"), text_of("MOVE renamed 1"));
        redis_expect(redis, "OK", "SELECT 1");
        expect_in(situation, redis, text_of("%d", LENGTH + TAIL), text_of("STRLEN renamed"));
        assert_in_range(written_after_save(redis) - written, 1, 2 * MIB);
        assert_in_range(redis_stat(redis, "disk", "reads") - reads, 0, 3 * EDITS);

        cache_restart(&cache, process_kill);
        redis_expect(cache.redis, "OK", "SELECT 1");
        REQUIRE(holds(cache.redis, "renamed", (struct slice){value, LENGTH + TAIL}));
        cache_finish(&cache);
        free(value);
    }
}

TEST(random_access_in_a_used_cache_faults_each_page_once) {
    enum { LENGTH = 2500000, PAGE = 4096, PAGES = LENGTH / PAGE + 1, READS = 10 * PAGES };
    static const char *const policies[] = {"sieve", "s3-fifo", "lru"};
    char *value = random_value(LENGTH, 1);
    for (size_t i = 0; i < COUNT_OF(policies); i++) {
        struct cache cache =
            cache_new(text_of("--maxmemory 12mb --maxmemory-policy %s", policies[i]).data);
        redis_expect(cache.redis, "OK", "SET big %b", value, (size_t)LENGTH);
        redis_expect(cache.redis, "1", "PAGE OUT big");
        for (unsigned pass = 0; pass < 2; pass++) redis_fill(cache.redis, 15000, mixed_length);
        redis_expect(cache.redis, "OK", "CONFIG RESETSTAT");
        uint64_t random = i;
        for (unsigned read = 0; read < READS; read++)
            redis_expect(cache.redis, "*", "GETBIT big %u",
                         (unsigned)random_below(&random, 8 * LENGTH));
        assert_in_range(redis_stat(cache.redis, "references", "faults"), PAGES / 2, PAGES * 5 / 4);
        cache_finish(&cache);
    }
    free(value);
}

TEST(a_value_that_is_set_again_keeps_nothing_of_the_old_one) {
    static const size_t lengths[] = {100000, 100000, 100001, 131072, 200000, 150000, 150000};
    struct cache cache = cache_new("");
    char *value = allocate(200000);
    struct slice last = {value, 0};
    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
        random_bytes(value, last.length = lengths[i], i);
        redis_expect(cache.redis, "OK", i % 2 ? "SET big %b EXAT 4000000000" : "SET big %b", value,
                     last.length);
        REQUIRE(holds(cache.redis, "big", last));
        redis_expect(cache.redis, i % 2 ? "4000000000" : "-1", "EXPIRETIME big");
    }
    cache_restart(&cache, process_stop);
    REQUIRE(holds(cache.redis, "big", last));
    cache_finish(&cache);
    free(value);
}

TEST(durable_appends_write_in_proportion_to_their_number) {
    enum { APPENDS = 1000, LENGTH = 1000 };
    struct cache cache = cache_new("--durability always");
    struct slice log = {random_value(2 * APPENDS * LENGTH, 1), 0};
    uint64_t written[2];
    for (size_t half = 0; half < 2; half++) {
        for (unsigned i = 0; i < APPENDS; i++, log.length += LENGTH)
            redis_expect(cache.redis, text_of("%zu", log.length + LENGTH).data, "APPEND log %b",
                         log.data + log.length, (size_t)LENGTH);
        written[half] = redis_stat(cache.redis, "disk", "written_bytes");
    }
    assert_in_range(written[0], APPENDS * LENGTH, 50000000);
    assert_in_range(written[1], written[0], written[0] * 5 / 2);
    cache_restart(&cache, process_kill);
    REQUIRE(holds(cache.redis, "log", log));
    cache_finish(&cache);
    free((char *)log.data);
}

enum { SESSIONS = 2000 };

/* One in a hundred is made of pages. */
static size_t session_length(unsigned key) {
    return key % 100 ? 20000 : 100000;
}

static void for_each_session(redisContext *redis, const char *format, const char *reply) {
    for (unsigned key = 0; key < SESSIONS; key++) QUEUE(redis, format, key);
    for (unsigned key = 0; key < SESSIONS; key++)
        assert_string_equal(redis_next(redis).data, reply);
}

TEST(a_new_expiry_is_a_small_record_that_survives_a_kill) {
    struct cache cache = cache_new("--maxmemory 16mb");
    redis_fill(cache.redis, SESSIONS, session_length);
    uint64_t written = written_after_save(cache.redis);
    uint64_t resident = redis_stat(cache.redis, "keys", "resident");
    for_each_session(cache.redis, "EXPIRE key:%u 100000", "1");
    assert_in_range(written_after_save(cache.redis) - written, 1, SESSIONS * 100);
    for_each_session(cache.redis, "PERSIST key:%u", "1");
    for_each_session(cache.redis, "EXPIREAT key:%u 4000000000", "1");
    assert_int_equal(redis_stat(cache.redis, "disk", "reads"), 0);
    assert_int_equal(redis_stat(cache.redis, "keys", "resident"), resident);

    cache_restart(&cache, process_kill);
    for_each_session(cache.redis, "EXPIRETIME key:%u", "4000000000");
    for_each_session(cache.redis, "PERSIST key:%u", "1");
    cache_restart(&cache, process_kill);
    for_each_session(cache.redis, "TTL key:%u", "-1");
    assert_int_equal(redis_count_intact(cache.redis, SESSIONS, session_length), SESSIONS);
    cache_finish(&cache);
}

static size_t length_256k(unsigned key) {
    (void)key;
    return 256 * KIB;
}

/* What it has read through system calls, which leaves out io_uring. */
static uint64_t bytes_read(const struct process *server) {
    FILE *file = fopen(text_of("/proc/%d/io", server->pid).data, "r");
    char line[64];
    REQUIRE(file && fgets(line, sizeof line, file) && fclose(file) == 0);
    REQUIRE_CONTAINS(line, "rchar: ");
    return strtoull(line + strlen("rchar: "), NULL, 10);
}

/* These are the commands of redis-cli --bigkeys. */
TEST(finding_the_largest_keys_reads_little_of_their_values) {
    enum { KEYS = 120 };
    struct cache cache = cache_new("--maxmemory 4mb --disk-io threads");
    redis_fill(cache.redis, KEYS, length_256k);
    redis_expect(cache.redis, "OK", "SAVE");
    uint64_t before = bytes_read(&cache.server), listed = 0;
    struct text cursor = text_of("0");
    do {
        QUEUE(cache.redis, "SCAN %s", cursor.data);
        redisReply *reply = redis_reply(cache.redis);
        assert_int_equal(reply->elements, 2);
        cursor = text_of("%s", reply->element[0]->str);
        for (size_t i = 0; i < reply->element[1]->elements; i++, listed++) {
            const char *key = reply->element[1]->element[i]->str;
            redis_expect(cache.redis, "string", "TYPE %s", key);
            redis_expect(cache.redis, "262144", "STRLEN %s", key);
        }
        freeReplyObject(reply);
    } while (strcmp(cursor.data, "0") != 0);
    assert_int_equal(listed, KEYS);
    assert_in_range(bytes_read(&cache.server) - before, 1, KEYS * length_256k(0) / 10);
    cache_finish(&cache);
}

TEST(unwritten_pages_are_zeros_and_take_no_room) {
    struct cache cache = cache_new("--maxmemory 4mb --maxdisk 16mb");
    redis_expect(cache.redis, "0", "SETBIT sparse 4294967295 1");
    redis_expect(cache.redis, "536870912", "SETRANGE sparse 100000000 a");
    assert_in_range(written_after_save(cache.redis), 1, MIB);
    cache_restart(&cache, process_stop);
    redis_expect(cache.redis, "0", "GETBIT sparse 2000000000");
    redis_expect(cache.redis, "4", "BITCOUNT sparse");
    redis_expect(cache.redis, "ERR string exceeds maximum allowed size*", "APPEND sparse a");
    cache_finish(&cache);
}

TEST(pages_are_not_keys) {
    struct cache cache = cache_new("");
    redisContext *redis = cache.redis;
    char *value = random_value(3 * MIB, 1);
    redis_expect(redis, "OK", "SET big %b", value, 3 * MIB);
    for (unsigned round = 0; round < 3; round++) {
        if (round == 1) redis_expect(redis, "1", "PAGE OUT big");
        if (round == 2) cache_restart(&cache, process_stop);
        redis = cache.redis;
        redis_expect(redis, "1", "DBSIZE");
        redis_expect(redis, "[\"0\", [\"big\"]]", "SCAN 0");
        redis_expect(redis, "[\"big\"]", "KEYS *");
        redis_expect(redis, "\"big\"", "RANDOMKEY");
        redis_expect(redis, "\"# Keyspace\r\ndb0:keys=1,expires=0,avg_ttl=0\r\n\"",
                     "INFO keyspace");
        redis_expect(redis, "OK", "CONFIG RESETSTAT");
        REQUIRE(holds(redis, "big", (struct slice){value, 3 * MIB}));
        assert_int_equal(
            redis_stat(redis, "references", "hits") + redis_stat(redis, "references", "faults"), 1);
        assert_int_equal(redis_stat(redis, "references", "misses"), 0);
        assert_int_equal(redis_stat(redis, "keys", "total"), 1);
        assert_int_equal(redis_stat(redis, "keys", "resident"), 1);
    }
    redis_expect(redis, "1", "DEL big");
    redis_await_stat(redis, "frames", "used", 0);
    redis_await_stat(redis, "disk", "live_bytes", 0);
    cache_finish(&cache);
    free(value);
}

/* --- A value larger than memory --------------------------------------------------------------- */

static void require_rss_within_limits(const struct cache *cache, size_t maxmemory) {
    uint64_t clients = redis_stat(cache->redis, "memory", "client_peak_bytes");
    assert_in_range(clients, 1, 16 * MIB);
    if (!SANITIZED)
        assert_in_range(process_peak_rss(&cache->server), 1, maxmemory + 16 * MIB + clients);
}

TEST(a_value_can_be_larger_than_maxmemory) {
    enum { PIECES = 150, PIECE = 1000000 };
    struct cache cache = cache_new("--maxmemory 32mb");
    char *piece = allocate(PIECE);
    for (unsigned i = 0; i < PIECES; i++) {
        unsigned number = i * 7 % PIECES;
        random_bytes(piece, PIECE, number);
        QUEUE(cache.redis, "SETRANGE huge %u %b", number * PIECE, piece, (size_t)PIECE);
        struct text length = redis_next(cache.redis);
        REQUIRE_THAT(strtoul(length.data, NULL, 10) > number * PIECE, "SETRANGE gave %s",
                     length.data);
    }
    require_rss_within_limits(&cache, 32 * MIB);
    cache_restart(&cache, process_stop);

    int fd = socket_connect(cache.server.port);
    socket_expect(fd, "GET huge\r\n", "$150000000\r\n");
    for (unsigned number = 0; number < PIECES; number++) {
        random_bytes(piece, PIECE, number);
        expect_bytes(fd, (struct slice){piece, PIECE});
    }
    expect_bytes(fd, slice_of("\r\n"));
    REQUIRE(close(fd) == 0);
    require_rss_within_limits(&cache, 32 * MIB);
    cache_finish(&cache);
    free(piece);
}

/* --- Long replies ----------------------------------------------------------------------------- */

/* It is more than the kernel's socket buffers take, so most of a reply waits in the server. */
enum { SNAPSHOT_LENGTH = 10000000 };

/* A request, and its replies before and after the value. */
struct reader {
    const char *request, *before, *after;
};

/* Returns once the command has run, and leaves its value unread. */
static int start_reading(const struct cache *cache, const struct reader *reader) {
    int fd = socket_connect(cache->server.port), small = 64 * KIB;
    REQUIRE(fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &small, sizeof small) == 0);
    socket_expect(fd, reader->request, text_of("%s$%d\r\n", reader->before, SNAPSHOT_LENGTH).data);
    return fd;
}

static void finish_reading(int fd, const struct reader *reader, struct slice value) {
    expect_bytes(fd, value);
    expect_bytes(fd, slice_of(text_of("\r\n%s", reader->after).data));
    REQUIRE(close(fd) == 0);
}

static void read_while_it_changes(const char *flags) {
    static const struct reader readers[] = {
        {"GET big\r\nPING\r\n", "", "+PONG\r\n"},
        {"MGET absent big absent\r\n", "*3\r\n$-1\r\n", "$-1\r\n"},
        {"GETRANGE big 0 -1\r\n", "", ""},
        {"MULTI\r\nGET big\r\nSTRLEN big\r\nEXEC\r\n", "+OK\r\n+QUEUED\r\n+QUEUED\r\n*2\r\n",
         ":10000000\r\n"},
    };
    /* The last reader of a round may be what changes the value. */
    static const struct {
        struct reader reader;
        const char *commands[4];
    } changes[] = {
        {.commands = {"SETRANGE big 9000000 edited", "SETRANGE big 9000003 twice",
                      "APPEND big more", "PAGE OUT big"}},
        {.commands = {"RENAME big other", "SETRANGE other 9999990 edited", "DEL other"}},
        {.commands = {"SET big short", "SETRANGE big 9000000 new"}},
        {.commands = {"FLUSHALL", "SETRANGE big 9000000 new"}},
        {.commands = {"PEXPIREAT big 1"}},
        {.reader = {"GETDEL big\r\n", "", ""}},
        {.reader = {"GETSET big short\r\n", "", ""}},
        {.reader = {"MULTI\r\nGET big\r\nSETRANGE big 9000000 edited\r\nEXEC\r\n",
                    "+OK\r\n+QUEUED\r\n+QUEUED\r\n*2\r\n", ":10000000\r\n"}},
    };
    struct cache cache = cache_new(flags);
    char *value = allocate(SNAPSHOT_LENGTH);
    struct slice whole = {value, SNAPSHOT_LENGTH};
    for (size_t round = 0; round < COUNT_OF(changes); round++) {
        random_bytes(value, SNAPSHOT_LENGTH, round);
        redis_expect(cache.redis, "OK", "SET big %b", whole.data, whole.length);
        int fds[COUNT_OF(readers)];
        for (size_t i = 0; i < COUNT_OF(readers); i++) fds[i] = start_reading(&cache, &readers[i]);
        const struct reader *last = &changes[round].reader;
        int last_fd = last->request ? start_reading(&cache, last) : -1;
        for (size_t i = 0; i < COUNT_OF(changes->commands) && changes[round].commands[i]; i++) {
            QUEUE(cache.redis, changes[round].commands[i]);
            redisReply *reply = redis_reply(cache.redis);
            REQUIRE_THAT(reply->type != REDIS_REPLY_ERROR, "%s gave %s", changes[round].commands[i],
                         reply->str);
            freeReplyObject(reply);
        }
        for (size_t i = 0; i < COUNT_OF(readers); i++) finish_reading(fds[i], &readers[i], whole);
        if (last->request) finish_reading(last_fd, last, whole);
    }
    /* A reader that goes away lets go of its version too. */
    socket_abort(start_reading(&cache, &readers[0]));
    redis_expect(cache.redis, "1", "DEL big");
    redis_await_stat(cache.redis, "frames", "used", 0);
    redis_await_stat(cache.redis, "disk", "live_bytes", 0);
    cache_finish(&cache);
    free(value);
}

TEST(a_slow_reader_gets_one_version_of_a_value_on_the_disk) {
    read_while_it_changes("--maxmemory 4mb --maxmemory-clients 32mb");
}

TEST(a_slow_reader_gets_one_version_without_a_disk) {
    read_while_it_changes("--maxmemory 64mb --maxmemory-clients 32mb --maxdisk 0");
}

TEST(a_slow_reader_is_cut_off_when_its_copies_outgrow_client_memory) {
    static const struct reader reader = {"GET big\r\n", "", ""};
    struct cache cache = cache_new("--maxmemory-clients 2mb");
    char *value = random_value(SNAPSHOT_LENGTH, 1);
    redis_expect(cache.redis, "OK", "SET big %b", value, (size_t)SNAPSHOT_LENGTH);
    int fd = start_reading(&cache, &reader);
    for (size_t at = SNAPSHOT_LENGTH; at > SNAPSHOT_LENGTH / 2; at -= 4096)
        redis_expect(cache.redis, "10000000", "SETRANGE big %u x", (unsigned)at - 1);
    size_t length;
    char *got = socket_receive(fd, SNAPSHOT_LENGTH, &length);
    assert_in_range(length, 0, SNAPSHOT_LENGTH - 1);
    REQUIRE(memcmp(got, value, length) == 0 && close(fd) == 0);
    cache_finish(&cache);
    free(got);
    free(value);
}

TEST(without_a_disk_a_transaction_must_fit_beside_the_values_that_it_returns) {
    struct cache cache = cache_new("--maxmemory 16mb --maxmemory-clients 64mb --maxdisk 0");
    redisContext *redis = cache.redis;
    struct slice value = {random_value(SNAPSHOT_LENGTH, 1), SNAPSHOT_LENGTH};
    redis_expect(redis, "OK", "SET big %b", value.data, value.length);
    redis_expect(redis, "OK", "MULTI");
    redis_expect(redis, "QUEUED", "GET big");
    redis_expect(redis, "QUEUED", "SET other %b", value.data, value.length);
    redis_expect(redis, "EXECABORT Transaction discarded because of: OOM*", "EXEC");
    REQUIRE(holds(redis, "big", value));
    cache_finish(&cache);
    free((char *)value.data);
}

/* Each transaction moves a bit from one end of the value to the other. */
TEST(bitcount_counts_one_version) {
    enum { LENGTH = 8000000, ROUNDS = 5, MOVES = 41, LAST_BIT = 8 * LENGTH - 1 };
    struct cache cache = cache_new("--maxmemory 2mb");
    redisContext *counter = redis_connect(&cache.server);
    char *value = allocate(LENGTH);
    memset(value, 2, LENGTH);
    redis_expect(cache.redis, "OK", "SET bits %b", value, (size_t)LENGTH);
    redis_expect(cache.redis, "0", "SETBIT bits 0 1");
    for (unsigned round = 0, at_start = 1; round < ROUNDS; round++) {
        QUEUE(counter, "BITCOUNT bits");
        for (int done = 0; !done;) REQUIRE(redisBufferWrite(counter, &done) == REDIS_OK);
        for (unsigned move = 0; move < MOVES; move++) {
            at_start = !at_start;
            redis_expect(cache.redis, "OK", "MULTI");
            redis_expect(cache.redis, "QUEUED", "SETBIT bits 0 %u", at_start);
            redis_expect(cache.redis, "QUEUED", "SETBIT bits %d %u", LAST_BIT, !at_start);
            redis_expect(cache.redis, at_start ? "[0, 1]" : "[1, 0]", "EXEC");
        }
        assert_string_equal(redis_next(counter).data, "8000001");
    }
    redisFree(counter);
    cache_finish(&cache);
    free(value);
}

/* --- Whole or absent -------------------------------------------------------------------------- */

static size_t evictable_length(unsigned key) {
    return key % 8 ? 70000 + key * 7919 % 500000 : 2500000;
}

static unsigned count_whole(redisContext *redis, unsigned keys) {
    unsigned whole = redis_count_intact(redis, keys, evictable_length);
    redis_expect(redis, text_of("%u", whole).data, "DBSIZE");
    return whole;
}

/* The first page of every value stays hot, and the others go cold. */
static void evict_among_large_values(const char *flags, bool restarts) {
    enum { KEYS = 80 };
    struct cache cache = cache_new(flags);
    for (unsigned key = 0; key < KEYS; key++) {
        size_t length = evictable_length(key), half = key % 2 ? length / 2 : length;
        char *value = random_value(length, key);
        redis_expect(cache.redis, "OK", "MULTI");
        redis_expect(cache.redis, "QUEUED", "SET key:%u %b", key, value, half);
        redis_expect(cache.redis, "QUEUED", "APPEND key:%u %b", key, value + half, length - half);
        redis_expect(cache.redis, text_of("[OK, %zu]", length).data, "EXEC");
        free(value);
        for (unsigned old = 0; old <= key; old++) QUEUE(cache.redis, "GETBIT key:%u 0", old);
        for (unsigned old = 0; old <= key; old++) freeReplyObject(redis_reply(cache.redis));
    }
    /* Eviction goes on in the background until there is room to spare. */
    redis_expect(cache.redis, "2", "DEL key:%d key:%d", KEYS - 1, KEYS - 2);
    unsigned whole = count_whole(cache.redis, KEYS);
    assert_in_range(whole, 4, KEYS - 10);
    assert_int_equal(redis_stat(cache.redis, "keys", "evicted"), KEYS - 2 - whole);
    if (restarts) {
        cache_restart(&cache, process_stop);
        assert_int_equal(count_whole(cache.redis, KEYS), whole);
    }
    cache_finish(&cache);
}

TEST(eviction_takes_whole_values) {
    evict_among_large_values("--maxmemory 16mb --maxdisk 0", false);
    evict_among_large_values("--maxmemory 4mb --maxdisk 24mb", true);
    evict_among_large_values("--maxmemory 16mb --maxdisk 24mb --durability always", true);
}

static size_t damageable_length(unsigned key) {
    return key < 3 ? 500000 : 5000000;
}

TEST(a_damaged_page_removes_its_key_and_no_other) {
    enum { KEYS = 6, DAMAGED_AT = 400000 };
    struct cache cache = cache_new("--warm-start-seconds 0");
    redis_fill(cache.redis, KEYS, damageable_length);
    redisFree(cache.redis);
    process_stop(&cache.server);
    for (unsigned key = 0; key < KEYS - 1; key++) {
        char *value = random_value(damageable_length(key), key);
        struct slice bytes = {value + damageable_length(key) - DAMAGED_AT, 16};
        assert_int_equal(process_spoil(&cache.server, bytes), 1);
        free(value);
    }
    process_start(&cache.server, cache.flags.data);
    redisContext *redis = cache.redis = redis_connect(&cache.server);
    redis_expect(redis, "nil", "GET key:0");
    redis_expect(redis, "\"\"", "GETRANGE key:1 100000 100010");
    /* An edit finds no key, and so makes a new one. */
    redis_expect(redis, "100001", "SETRANGE key:2 100000 a");
    redis_expect(redis, "3", "BITCOUNT key:2");
    redis_expect(redis, "0", "BITCOUNT key:3");

    /* A reply that has begun cannot be taken back, so the connection ends before it is complete. */
    int fd = socket_connect(cache.server.port);
    socket_send(fd, slice_of("GET key:4\r\nQUIT\r\n"));
    size_t length;
    free(socket_receive(fd, 2 * damageable_length(4), &length));
    assert_in_range(length, 0, damageable_length(4) - 1);
    REQUIRE(close(fd) == 0);

    redis_expect(redis, "1", "DEL key:2");
    assert_in_range(redis_stat(redis, "disk", "damaged"), KEYS - 1, 2 * KEYS);
    redis_expect(redis, "[\"key:5\"]", "KEYS *");
    cache_restart(&cache, process_kill);
    assert_int_equal(redis_count_intact(cache.redis, KEYS, damageable_length), 1);
    cache_finish(&cache);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(small_edits_of_a_large_value_cost_only_their_pages),
        cmocka_unit_test(random_access_in_a_used_cache_faults_each_page_once),
        cmocka_unit_test(a_value_that_is_set_again_keeps_nothing_of_the_old_one),
        cmocka_unit_test(durable_appends_write_in_proportion_to_their_number),
        cmocka_unit_test(a_new_expiry_is_a_small_record_that_survives_a_kill),
        cmocka_unit_test(finding_the_largest_keys_reads_little_of_their_values),
        cmocka_unit_test(unwritten_pages_are_zeros_and_take_no_room),
        cmocka_unit_test(pages_are_not_keys),
        cmocka_unit_test(a_value_can_be_larger_than_maxmemory),
        cmocka_unit_test(a_slow_reader_gets_one_version_of_a_value_on_the_disk),
        cmocka_unit_test(a_slow_reader_gets_one_version_without_a_disk),
        cmocka_unit_test(a_slow_reader_is_cut_off_when_its_copies_outgrow_client_memory),
        cmocka_unit_test(without_a_disk_a_transaction_must_fit_beside_the_values_that_it_returns),
        cmocka_unit_test(bitcount_counts_one_version),
        cmocka_unit_test(eviction_takes_whole_values),
        cmocka_unit_test(a_damaged_page_removes_its_key_and_no_other),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
