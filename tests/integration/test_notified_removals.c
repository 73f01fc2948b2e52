/* The events `expired` and `evicted`. The server removes a paged-out key without knowing its name,
 * and has to read that from the disk for the event, which may therefore come a little later. */
#include "tests/support/peer.h"
#include "tests/support/redis.h"

enum { MOST_KEYS = 6000, BATCH = 100, LONGEST_NAME = 20000 };

/* The listener hears of new and of removed keys, and so knows which keys there should be. */
struct scene {
    struct process server;
    struct peer *writer, *listener;
    const char *removal; /* the event that removes keys here */
    bool present[MOST_KEYS];
    unsigned additions, removals;
};

static struct scene *scene_open(const char *flags, const char *removal) {
    struct scene *scene = allocate(sizeof *scene);
    scene->server = process_new(text_of("--notify-keyspace-events Exen %s", flags).data);
    scene->writer = peer_open(&scene->server, RESP2);
    scene->listener = peer_open(&scene->server, RESP2);
    scene->removal = removal;
    peer_run(scene->writer, "SELECT 3");
    peer_run(scene->listener, "PSUBSCRIBE *");
    return scene;
}

static void scene_close(struct scene *scene) {
    PEERS_CLOSE(scene->writer, scene->listener);
    process_finish(&scene->server);
    free(scene);
}

/* Most names are short, and some are longer than a block of the disk. Valid until the next call. */
static const char *name_of(unsigned key) {
    static char name[LONGEST_NAME + 20];
    size_t padding = key % 500 == 7 ? LONGEST_NAME : key % 20 == 3 ? 300 : 0;
    size_t length = (size_t)sprintf(name, "%u:", key);
    for (size_t i = 0; i < padding; i++) name[length++] = (char)('a' + (key + i) % 26);
    name[length] = '\0';
    return name;
}

/* A key must be new and be removed by turns. */
static void hear_event(struct scene *scene) {
    struct parts parts = resp_elements(peer_read(scene->listener));
    assert_int_equal(parts.count, 4);
    struct slice channel = resp_text(parts.at[2]), name = resp_text(parts.at[3]);
    unsigned key = (unsigned)strtoul(name.data, NULL, 10);
    REQUIRE_THAT(key < MOST_KEYS && slices_equal(name, slice_of(name_of(key))),
                 "there is no key %.60s of %zu bytes", name.data, name.length);
    bool *present = &scene->present[key];
    struct text expected = text_of("__keyevent@3__:%s", *present ? scene->removal : "new");
    REQUIRE_THAT(slices_equal(channel, slice_of(expected.data)), "key %u had %.*s, and not %s", key,
                 (int)channel.length, channel.data, expected.data);
    *(*present ? &scene->removals : &scene->additions) += 1;
    *present = !*present;
    parts_release(&parts);
}

/* Sends `before`, the name and `after` for each of the keys, and counts the replies of 1 or OK. */
static unsigned for_each_key(struct scene *scene, unsigned first, unsigned end, const char *before,
                             const char *after) {
    unsigned done = 0;
    for (unsigned stop; first < end; first = stop) {
        stop = (unsigned)min_u64(first + BATCH, end);
        struct buffer lines = {0};
        for (unsigned key = first; key < stop; key++)
            buffer_printf(&lines, "%s %s %s\n", before, name_of(key), after);
        socket_send(scene->writer->fd, buffer_bytes(&lines));
        buffer_release(&lines);
        for (unsigned key = first; key < stop; key++) {
            const char *reply = peer_next(scene->writer);
            REQUIRE_THAT(*reply != '-', "%s of key %u gave %s", before, key, reply);
            done += strcmp(reply, "1") == 0 || strcmp(reply, "+OK") == 0;
        }
    }
    return done;
}

/* Gives the keys values of all types, packed or made of pages. */
static void write_large_values(struct scene *scene, unsigned first, unsigned end) {
    static const char *const calls[] = {
        "'SETRANGE', KEYS[1], i * 300, text",
        "'HSET', KEYS[1], i, text",
        "'SADD', KEYS[1], i .. text",
        "'ZADD', KEYS[1], i, i .. text",
        "'RPUSH', KEYS[1], text",
    };
    for (unsigned key = first; key < end; key++)
        peer_run(scene->writer,
                 "EVAL \"local text = string.rep('x', 300) "
                 "for i = 1, %u do redis.call(%s) end\" 1 %s",
                 key % 2 ? 300 : 2, calls[key % COUNT_OF(calls)], name_of(key));
}

static const char *value_of_500_bytes(void) {
    static struct text value;
    value = text_of("%0500d", 0);
    return value.data;
}

static void require_paged_out(struct scene *scene, unsigned count) {
    for_each_key(scene, 0, count, "PAGE OUT", "");
    assert_int_equal(peer_number(scene->writer, "PAGE STATS", "resident\\\":"), 0);
}

TEST(paging_is_no_event) {
    struct scene *scene = scene_open("--maxmemory 1mb", "none");
    for_each_key(scene, 20, 4000, "SET", value_of_500_bytes());
    write_large_values(scene, 0, 20);
    while (scene->additions < 4000) hear_event(scene);
    peer_run(scene->writer, "CONFIG SET notify-keyspace-events KEAnm");
    require_paged_out(scene, 4000);
    for_each_key(scene, 0, 40, "PAGE IN", "");
    for_each_key(scene, 20, 4000, "GET", "");
    peer_expect(scene->listener, "");
    scene_close(scene);
}

static void expire_untouched_keys(const char *flags, bool has_disk) {
    enum { KEYS = 3000, LARGE = 20 };
    struct scene *scene = scene_open(flags, "expired");
    write_large_values(scene, 0, LARGE);
    for_each_key(scene, LARGE, KEYS + 1, "SET", "v");
    if (has_disk) require_paged_out(scene, KEYS + 1);
    assert_int_equal(for_each_key(scene, 0, KEYS, "PEXPIRE", "20"), KEYS);
    while (scene->removals < KEYS) hear_event(scene);
    REQUIRE(scene->present[KEYS]);
    peer_ask(scene->writer, "1", "DBSIZE");
    peer_expect(scene->listener, "");
    scene_close(scene);
}

TEST(thousands_of_keys_expire_with_their_names) {
    expire_untouched_keys("", true);
    expire_untouched_keys("--maxdisk 0", false);
}

TEST(a_key_that_was_stored_before_a_restart_expires_with_its_name) {
    struct scene *scene = scene_open("", "expired");
    write_large_values(scene, 0, 10);
    while (scene->additions < 10) hear_event(scene);
    PEERS_CLOSE(scene->writer, scene->listener);
    process_stop(&scene->server);
    process_start(&scene->server, "--notify-keyspace-events Exen --warm-start-seconds 0");
    scene->writer = peer_open(&scene->server, RESP2);
    scene->listener = peer_open(&scene->server, RESP2);
    peer_run(scene->listener, "PSUBSCRIBE *");
    peer_run(scene->writer, "SELECT 3");
    assert_int_equal(for_each_key(scene, 0, 10, "PEXPIRE", "1"), 10);
    while (scene->removals < 10) hear_event(scene);
    scene_close(scene);
}

/* The keys are written as soon as the server has begun to remove them by itself. */
TEST(a_key_expires_before_it_is_new_again) {
    enum { KEYS = 2000 };
    struct scene *scene = scene_open("", "expired");
    for_each_key(scene, 0, KEYS, "SET", "v");
    require_paged_out(scene, KEYS);
    for_each_key(scene, 0, KEYS, "PEXPIRE", "20");
    for (unsigned asked = 0; peer_number(scene->writer, "DBSIZE", "") == KEYS; asked++)
        REQUIRE_THAT(asked < 10000000, "no key expires");
    for (unsigned written = 0; written < KEYS;)
        written += for_each_key(scene, 0, KEYS, "SET", "v NX");
    while (scene->additions < 2 * KEYS) hear_event(scene);
    assert_int_equal(scene->removals, KEYS);
    peer_expect(scene->listener, "");
    scene_close(scene);
}

/* Hears events until they account for every key that is missing. Eviction may still be going on. */
static void require_all_evictions_heard(struct scene *scene, unsigned count, unsigned additions) {
    while (scene->additions < additions) hear_event(scene);
    long kept = peer_number(scene->writer, "DBSIZE", "");
    while (scene->additions - scene->removals > kept) hear_event(scene);
    for (unsigned first = 0, end; first < count; first = end + 1) {
        for (end = first; end < count && !scene->present[end];) end++;
        REQUIRE_THAT(!for_each_key(scene, first, end, "EXISTS", ""),
                     "one of the keys from %u to %u was said to be evicted, but exists", first,
                     end);
    }
}

static const char *const full_caches[] = {
    "--maxmemory 1mb --maxdisk 2mb",
    "--maxmemory 1mb --maxdisk 2mb --durability everysec",
    "--maxmemory 2mb --maxdisk 0",
};

TEST(thousands_of_keys_are_evicted_with_their_names) {
    for (size_t i = 0; i < COUNT_OF(full_caches); i++) {
        struct scene *scene = scene_open(full_caches[i], "evicted");
        write_large_values(scene, 0, 10);
        for_each_key(scene, 10, MOST_KEYS, "SET", value_of_500_bytes());
        require_all_evictions_heard(scene, MOST_KEYS, MOST_KEYS);
        assert_in_range(scene->removals, 2000, MOST_KEYS);
        scene_close(scene);
    }
}

/* The keys are written in a circle that is a little larger than the cache, so the oldest key, which
 * is the one to be evicted, is also about to be written. SET with NX says whether it was new. */
TEST(a_key_is_evicted_before_it_is_new_again) {
    for (size_t i = 0; i < COUNT_OF(full_caches); i++) {
        struct scene *scene = scene_open(full_caches[i], "evicted");
        struct text absent_only = text_of("%s NX", value_of_500_bytes());
        unsigned keys = 0, additions;
        for (; peer_number(scene->writer, "DBSIZE", "") == keys; keys += BATCH)
            for_each_key(scene, keys, keys + BATCH, "SET", absent_only.data);
        additions = keys;
        for (unsigned lap = 0; lap < 3; lap++)
            additions += for_each_key(scene, 0, keys, "SET", absent_only.data);
        assert_in_range(additions, keys + 1, UINT32_MAX);
        require_all_evictions_heard(scene, keys, additions);
        scene_close(scene);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(paging_is_no_event),
        cmocka_unit_test(thousands_of_keys_expire_with_their_names),
        cmocka_unit_test(a_key_that_was_stored_before_a_restart_expires_with_its_name),
        cmocka_unit_test(a_key_expires_before_it_is_new_again),
        cmocka_unit_test(thousands_of_keys_are_evicted_with_their_names),
        cmocka_unit_test(a_key_is_evicted_before_it_is_new_again),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
