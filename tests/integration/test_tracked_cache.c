/* A client keeps a copy of all that it reads, and drops a copy only when CLIENT TRACKING tells it
 * to. Another client changes the keys at random, and they expire and are evicted while paged out.
 * No copy may stay stale. Invalidations that were not needed are allowed.
 *
 * FRAMECACHE_SEED picks other random commands. */
#include "tests/support/peer.h"

enum { KEYS = 60, STEPS_PER_ROUND = 40, MOST_READS = 12, MOST_WRITES = 4 };

/* A key's number gives its type. In the commands, @ is the key, & another of its type, # a number
 * that is used only once, and ~ text of a random length. */
static const struct type {
    const char *reads[3], *writes[6];
} types[] = {
    {{"GET @", "GET @", "EVAL \"return redis.call('GET', '@')\" 0"},
     {"SET @ #~", "SET @ #", "APPEND @ #", "SETRANGE @ 70000 #", "MSET @ # & #",
      "EVAL \"redis.call('SET', '@', #)\" 0"}},
    {{"HMGET @ f g", "HMGET @ f g",
      "EVAL_RO \"return redis.call('HMGET', KEYS[1], 'f', 'g')\" 1 @"},
     {"HSET @ f #", "HSET @ f # # ~", "HSET @ g # # ~", "HINCRBY @ g 1", "HDEL @ f", "HDEL @ g"}},
    {{"LRANGE @ -2 -1", "LRANGE @ -2 -1", "LRANGE @ -2 -1"},
     {"RPUSH @ #", "RPUSH @ ~ # #", "RPOP @", "LMOVE & @ RIGHT RIGHT", "LTRIM @ 0 0",
      "MULTI\nRPUSH @ #\nRPUSH & #\nEXEC"}},
};

static const char *const writes_of_any_type[] = {
    "DEL @", "RENAME @ &", "COPY & @ REPLACE", "MOVE @ 1", "SELECT 1\nMOVE @ 0\nDEL @\nSELECT 0",
};

struct run {
    struct process server;
    struct peer *reader, *writer;
    struct buffer copies[KEYS]; /* of replies, or empty */
    uint64_t random, serial;
    bool evicts;
    unsigned checked, evicted; /* copies that were compared, and those whose keys had gone */
};

static unsigned below(struct run *run, size_t bound) {
    return (unsigned)random_below(&run->random, bound);
}

static const struct type *type_of(unsigned key) {
    return &types[key % COUNT_OF(types)];
}

static void add_name(struct buffer *to, unsigned key) {
    buffer_printf(to, "k:%0*u", key % 7 ? 1 : 600, key);
}

static void add_command(struct run *run, struct buffer *to, const char *template, unsigned key) {
    unsigned other = (key + (unsigned)COUNT_OF(types) * below(run, KEYS)) % KEYS;
    for (const char *at = template; *at; at++) {
        if (*at == '@' || *at == '&')
            add_name(to, *at == '@' ? key : other);
        else if (*at == '#')
            buffer_printf(to, "%u", (unsigned)++run->serial);
        else if (*at == '~')
            buffer_printf(to, "%0*d", (int)random_size(&run->random, 1, 20000), 0);
        else
            buffer_append(to, at, 1);
    }
    buffer_append_text(to, "\n");
}

static void send_and_release(struct peer *peer, struct buffer *commands) {
    socket_send(peer->fd, buffer_bytes(commands));
    buffer_release(commands);
}

/* --- The reader ------------------------------------------------------------------------------- */

static bool has_copy(const struct run *run, unsigned key) {
    return buffer_length(&run->copies[key]);
}

static void drop_copies(struct run *run, struct slice message) {
    struct parts parts = resp_elements(message);
    REQUIRE_THAT(parts.count == 2 && slices_equal(resp_text(parts.at[0]), slice_of("invalidate")),
                 "%.*s came", (int)message.length, message.data);
    if (resp_is_aggregate(parts.at[1])) {
        struct parts names = resp_elements(parts.at[1]);
        for (size_t i = 0; i < names.count; i++) {
            struct slice name = resp_text(names.at[i]);
            REQUIRE_THAT(slice_starts_with(name, slice_of("k:")), "%.*s was invalidated",
                         (int)name.length, name.data);
            buffer_release(&run->copies[strtoul(name.data + 2, NULL, 10) % KEYS]);
        }
        parts_release(&names);
    } else {
        for (unsigned key = 0; key < KEYS; key++) buffer_release(&run->copies[key]);
    }
    parts_release(&parts);
}

/* Obeys the invalidations that come before it. */
static struct slice next_reply(struct run *run) {
    struct slice reply;
    while (*(reply = peer_read(run->reader)).data == '>') drop_copies(run, reply);
    REQUIRE_THAT(*reply.data != '-', "the reader got %.*s", (int)reply.length, reply.data);
    return reply;
}

static void catch_up(struct run *run) {
    peer_send(run->reader, "PING");
    next_reply(run);
}

static void ask_for(struct run *run, const unsigned *keys, size_t count) {
    struct buffer commands = {0};
    for (size_t i = 0; i < count; i++) {
        const struct type *type = type_of(keys[i]);
        add_command(run, &commands, type->reads[below(run, COUNT_OF(type->reads))], keys[i]);
    }
    send_and_release(run->reader, &commands);
}

static void keep_copies(struct run *run, const unsigned *keys, size_t count) {
    for (size_t i = 0; i < count; i++) {
        struct slice reply = next_reply(run);
        struct buffer *copy = &run->copies[keys[i]];
        buffer_rewind(copy, 0);
        buffer_append(copy, reply.data, reply.length);
    }
}

static void await_invalidation(struct run *run, unsigned key, const char *reason) {
    for (unsigned waited = 0; catch_up(run), has_copy(run, key); waited++) {
        REQUIRE_THAT(waited < 60000, "key %u %s, but was never invalidated", key, reason);
        sleep_ms(1);
    }
}

/* --- The writer, which also knows the truth --------------------------------------------------- */

static void write_all(struct run *run, const char *template, unsigned stride) {
    struct buffer commands = {0};
    for (unsigned key = 0; key < KEYS; key += stride) add_command(run, &commands, template, key);
    send_and_release(run->writer, &commands);
    peer_catch_up(run->writer);
}

static bool copy_is(const struct run *run, unsigned key, struct slice value) {
    return slices_equal(buffer_bytes(&run->copies[key]), value);
}

/* A command's invalidations must come at once. Only those of an eviction may take a while. */
static void check_copy(struct run *run, unsigned key) {
    if (!has_copy(run, key)) return;
    run->checked++;
    struct buffer commands = {0};
    add_command(run, &commands, type_of(key)->reads[0], key);
    send_and_release(run->writer, &commands);
    if (copy_is(run, key, peer_read(run->writer))) return;
    catch_up(run);
    if (!has_copy(run, key)) return;
    add_command(run, &commands, "EXISTS @", key);
    send_and_release(run->writer, &commands);
    bool exists = strcmp(peer_next(run->writer), "1") == 0;
    REQUIRE_THAT(run->evicts && !exists, "key %u %s, and has a stale copy: %.*s", key,
                 exists ? "has changed" : "is gone", (int)min_u64(run->copies[key].end, 100),
                 run->copies[key].data);
    await_invalidation(run, key, "was evicted");
}

/* The reads and the writes race each other, and both may have to wait for the disk. */
static void run_step(struct run *run) {
    unsigned keys[MOST_READS];
    struct buffer commands = {0};
    for (size_t i = 0; i < MOST_READS; i++) {
        keys[i] = below(run, KEYS);
        if (below(run, 2)) add_command(run, &commands, "PAGE OUT @", keys[i]);
    }
    send_and_release(run->writer, &commands);
    peer_catch_up(run->writer);

    for (size_t i = 0; i < MOST_WRITES; i++) {
        unsigned key = below(run, 2) ? keys[i] : below(run, KEYS);
        const struct type *type = type_of(key);
        add_command(run, &commands,
                    below(run, 4) ? type->writes[below(run, COUNT_OF(type->writes))]
                                  : writes_of_any_type[below(run, COUNT_OF(writes_of_any_type))],
                    key);
    }
    if (!below(run, 60)) buffer_append_text(&commands, below(run, 2) ? "FLUSHDB\n" : "FLUSHALL\n");
    ask_for(run, keys, MOST_READS);
    send_and_release(run->writer, &commands);
    keep_copies(run, keys, MOST_READS);
    peer_catch_up(run->writer);
    catch_up(run);
    for (size_t i = 0; i < MOST_WRITES; i++) check_copy(run, keys[i]);
}

static void copy_all(struct run *run) {
    unsigned keys[KEYS];
    for (unsigned key = 0; key < KEYS; key++) keys[key] = key;
    ask_for(run, keys, KEYS);
    keep_copies(run, keys, KEYS);
    write_all(run, "PAGE OUT @", 1);
}

static bool copy_is_of_nothing(const struct run *run, unsigned key) {
    return copy_is(run, key, slice_of("_\r\n")) || copy_is(run, key, slice_of("*0\r\n")) ||
           copy_is(run, key, slice_of("*2\r\n_\r\n_\r\n"));
}

/* No command names the keys after they are paged out, so the server has to find them by itself. */
static void let_some_expire(struct run *run) {
    enum { STRIDE = 4 };
    write_all(run, "PEXPIRE @ 40", STRIDE);
    copy_all(run);
    for (unsigned key = 0; key < KEYS; key += STRIDE)
        if (!copy_is_of_nothing(run, key)) await_invalidation(run, key, "has expired");
    /* A hash may have had only other fields, and must not expire in the middle of a check. */
    write_all(run, "DEL @", STRIDE);
}

static void evict_most(struct run *run) {
    copy_all(run);
    unsigned before = 0, after = 0;
    for (unsigned key = 0; key < KEYS; key++) before += has_copy(run, key);
    for (unsigned batch = 0; batch < 8; batch++)
        peer_run(run->writer,
                 "EVAL \"local text = string.rep('x', 4000) for i = 1, 100 do "
                 "redis.call('SET', ARGV[1].. i, text) end\" 0 %u:",
                 batch);
    for (unsigned key = 0; key < KEYS; key++) {
        check_copy(run, key);
        after += has_copy(run, key);
    }
    run->evicted += before - after;
}

static void run_model(const char *flags, const char *mode, unsigned rounds) {
    const char *seed = getenv("FRAMECACHE_SEED");
    struct run run = {.server = process_new(flags),
                      .random = seed ? strtoull(seed, NULL, 10) : 1,
                      .evicts = strstr(flags, "--maxdisk")};
    run.reader = peer_open(&run.server, RESP3);
    run.writer = peer_open(&run.server, RESP3);
    peer_run(run.reader, "CLIENT TRACKING on %s", mode);
    for (unsigned round = 0; round < rounds; round++) {
        for (unsigned step = 0; step < STEPS_PER_ROUND; step++) run_step(&run);
        for (unsigned key = 0; key < KEYS; key++) check_copy(&run, key);
        if (round == 0) let_some_expire(&run);
        if (round % 2 && run.evicts) evict_most(&run);
    }
    /* The run must have reached what it is meant to test. */
    assert_in_range(run.checked, rounds * 10, UINT32_MAX);
    if (run.evicts) assert_in_range(run.evicted, 1, UINT32_MAX);
    for (unsigned key = 0; key < KEYS; key++) buffer_release(&run.copies[key]);
    PEERS_CLOSE(run.reader, run.writer);
    process_finish(&run.server);
}

TEST(no_copy_stays_stale_when_reads_are_tracked) {
    run_model("--maxmemory 1mb --maxdisk 2mb", "", 4);
    run_model("--maxmemory 2mb --maxdisk 0 --maxmemory-policy lru", "", 4);
    run_model("--durability everysec --tracking-table-max-keys 20", "", 4);
}

TEST(no_copy_stays_stale_when_changes_are_broadcast) {
    run_model("--maxmemory 1mb --maxdisk 2mb", "BCAST PREFIX k:", 4);
    run_model("--maxmemory 2mb --maxdisk 0 --maxmemory-policy lru", "BCAST PREFIX k:", 4);
    run_model("--durability always", "BCAST", 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_copy_stays_stale_when_reads_are_tracked),
        cmocka_unit_test(no_copy_stays_stale_when_changes_are_broadcast),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
