/* A real server on a disk that refuses to write, or to read. */
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "tests/support/redis.h"

enum { KEYS = 2000, LENGTH = 2000, PATIENCE = 3000 };

static size_t length_of(unsigned key) {
    (void)key;
    return LENGTH;
}

static void await_health(const struct process *server, const char *words) {
    for (unsigned waited = 0;; waited++) {
        char *response = http_request(server, "GET", "/health");
        bool found = strstr(response, words);
        REQUIRE_THAT(found || waited < PATIENCE, "/health says:\n%s", response);
        free(response);
        if (found) return;
        sleep_ms(10);
    }
}

/* Writes past this offset of any file then fail. The log stays below it. */
static void limit_file_size(const struct process *server, rlim_t bytes) {
    struct rlimit limit;
    REQUIRE(prlimit(server->pid, RLIMIT_FSIZE, NULL, &limit) == 0);
    limit.rlim_cur = min_u64(bytes, limit.rlim_max);
    REQUIRE(prlimit(server->pid, RLIMIT_FSIZE, &limit, NULL) == 0);
}

static void fail_writes(const char *durability, const char *disk_io) {
    bool always = strcmp(durability, "always") == 0;
    struct text flags = text_of(
        "--maxmemory 2mb --writeback-seconds 1 --durability %s --disk-io %s", durability, disk_io);
    struct process server = process_new(flags.data);
    redisContext *redis = redis_connect(&server), *writer = redis_connect(&server);
    redis_fill(redis, KEYS, length_of);
    redis_expect(redis, "OK", "SAVE"); /* so that nothing fails before the next write */
    limit_file_size(&server, 64 * KIB);
    socket_send(writer->fd, slice_of("SET caught 1\r\n"));
    await_health(&server, "503");
    process_require_logged(&server, "cannot write 0000000001.seg");
    assert_int_equal(redis_count_intact(redis, KEYS, length_of), KEYS);
    redis_expect(redis, "IOERR*", "SET refused 1");
    redis_expect(redis, "IOERR*", "MSET key:0 x key:1 y");
    char reply;
    if (always) REQUIRE(recv(writer->fd, &reply, 1, MSG_DONTWAIT) < 0);

    limit_file_size(&server, RLIM_INFINITY);
    await_health(&server, "200");
    process_require_logged(&server, "the disk works again");
    assert_string_equal(redis_next(writer).data, "OK");
    redis_expect(redis, "OK", "SET accepted 1");
    redisFree(redis);
    redisFree(writer);
    (always ? process_kill : process_stop)(&server);
    process_start(&server, flags.data);
    redis = redis_connect(&server);
    assert_int_equal(redis_count_intact(redis, KEYS, length_of), KEYS);
    redis_expect(redis, "[\"1\", nil, \"1\"]", "MGET caught refused accepted");
    assert_int_equal(redis_stat(redis, "disk", "errors"), 0);
    redisFree(redis);
    process_finish(&server);
}

TEST(failing_writes_are_refused_reported_and_outlived) {
    for (size_t i = 0; disk_io_at(i); i++) {
        fail_writes("writeback", disk_io_at(i));
        fail_writes("always", disk_io_at(i));
    }
}

TEST(under_always_no_client_sees_a_change_that_is_not_synced) {
    static const struct {
        const char *request, *reply;
    } reads[] = {{"GET caught\r\n", "\"1\""},
                 {"EXISTS key:1\r\n", "0"},
                 {"DBSIZE\r\n", "2000"},
                 {"MGET caught\r\n", "[\"1\"]"}};
    struct process server = process_new("--durability always");
    redisContext *redis = redis_connect(&server), *writer = redis_connect(&server);
    redisContext *readers[COUNT_OF(reads)];
    redis_fill(redis, KEYS, length_of);
    limit_file_size(&server, 64 * KIB);
    socket_send(writer->fd, slice_of("MULTI\r\nSET caught 1\r\nDEL key:1\r\nEXEC\r\n"));
    await_health(&server, "503");
    for (size_t i = 0; i < COUNT_OF(reads); i++) {
        readers[i] = redis_connect(&server);
        socket_send(readers[i]->fd, slice_of(reads[i].request));
    }
    /* Other keys are served, and by then the loop has run those reads too. */
    for (unsigned turns = 0; turns < 10; turns++) redis_expect(redis, "2000", "STRLEN key:0");
    for (size_t i = 0; i < COUNT_OF(reads); i++)
        REQUIRE_THAT(recv(readers[i]->fd, &(char){0}, 1, MSG_DONTWAIT) < 0, "answered: %s",
                     reads[i].request);

    limit_file_size(&server, RLIM_INFINITY);
    for (size_t i = 0; i < COUNT_OF(reads); i++) {
        assert_string_equal(redis_next(readers[i]).data, reads[i].reply);
        redisFree(readers[i]);
    }
    redisFree(redis);
    redisFree(writer);
    process_finish(&server);
}

TEST(failing_reads_are_refused_reported_and_outlived) {
    struct process server = process_new("--warm-start-seconds 0");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "5000", "SETRANGE cold 4999 x"); /* too much to be worth compacting */
    redisFree(redis);
    process_stop(&server);
    process_start(&server, "--warm-start-seconds 0");
    redis = redis_connect(&server);
    redis_expect(redis, "OK", "SET hot 2");

    struct text segment = text_of("%s/0000000001.seg", process_store(&server).data),
                aside = text_of("%s/aside", server.home.data);
    REQUIRE(rename(segment.data, aside.data) == 0 && mkdir(segment.data, 0700) == 0);
    redis_expect(redis, "IOERR*", "GET cold");
    await_health(&server, "disk failing");
    process_require_logged(&server, "cannot read 0000000001.seg");
    redis_expect(redis, "\"2\"", "GET hot");

    REQUIRE(rmdir(segment.data) == 0 && rename(aside.data, segment.data) == 0);
    redis_expect(redis, "\"x\"", "GETRANGE cold -1 -1");
    await_health(&server, "200");
    redisFree(redis);
    process_finish(&server);
}

TEST(a_maxdisk_beyond_the_file_system_draws_a_warning) {
    struct process server = process_new("--maxdisk 1tb");
    struct statvfs space;
    REQUIRE(statvfs(server.home.data, &space) == 0);
    char *log = process_log(&server);
    assert_int_equal(strstr(log, "the file system has room for only") != NULL,
                     (uint64_t)space.f_bavail * space.f_frsize < 1024 * (uint64_t)GIB);
    free(log);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(failing_writes_are_refused_reported_and_outlived),
        cmocka_unit_test(under_always_no_client_sees_a_change_that_is_not_synced),
        cmocka_unit_test(failing_reads_are_refused_reported_and_outlived),
        cmocka_unit_test(a_maxdisk_beyond_the_file_system_draws_a_warning),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
