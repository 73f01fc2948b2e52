/* Who can reach the server and its files, and what a client without the password can do. */
#include <arpa/inet.h>
#include <dirent.h>
#include <errno.h>
#include <net/if.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/redis.h"

#define ELSEWHERE "192.0.2.1" /* an address set aside for examples */

TEST(by_default_it_listens_on_one_loopback_address) {
    struct process server = process_new("");
    assert_int_equal(socket_connect_at("127.0.0.2", server.port), -1);
    assert_int_equal(socket_connect_at("127.0.0.2", server.stats_port), -1);
    process_finish(&server);
}

static size_t count_in_log(const struct process *server, const char *words) {
    char *log = process_log(server);
    size_t count = 0;
    for (const char *at = log; (at = strstr(at, words)); at++) count++;
    free(log);
    return count;
}

TEST(an_http_request_on_the_redis_port_is_dropped_as_by_redis) {
    static const char *const requests[] = {"POST / HTTP/1.1\r\n\r\nSET k v\r\n",
                                           "GET / HTTP/1.1\r\nhOST: x\r\n\r\nSET k v\r\n",
                                           "MULTI\r\nSET k v\r\nPOST /\r\nEXEC\r\n"};
    struct process servers[] = {process_new(""), process_new_redis("")};
    for (struct process *server = servers; server < servers + COUNT_OF(servers); server++) {
        for (size_t i = 0; i < COUNT_OF(requests); i++) {
            int fd = socket_connect(server->port);
            socket_send(fd, slice_of(requests[i]));
            socket_expect_end(fd);
        }
        redisContext *redis = redis_connect(server);
        redis_expect(redis, "0", "DBSIZE");
        redisFree(redis);
    }
    assert_int_equal(count_in_log(&servers[0], "sent an HTTP request"), 1);
    for (size_t i = 0; i < COUNT_OF(servers); i++) process_finish(&servers[i]);
}

TEST(before_the_password_a_client_that_does_not_read_is_disconnected) {
    struct process server = process_new("--requirepass secret");
    struct buffer pings = repeated("PING\n", 10000);
    int fd = socket_connect(server.port);
    assert_true(socket_flood(fd, buffer_bytes(&pings), 64 * MIB) < 64 * MIB);
    REQUIRE(close(fd) == 0);
    fd = socket_connect(server.port);
    socket_expect(fd, "*2\r\n$4\r\nAUTH\r\n$16385\r\n",
                  "-ERR Protocol error: unauthenticated bulk length\r\n");
    socket_expect_end(fd);

    /* With the password at the head of the same pipeline, it is an ordinary client. */
    fd = socket_connect(server.port);
    socket_send(fd, slice_of("AUTH secret\n"));
    assert_int_equal(socket_flood(fd, buffer_bytes(&pings), 4 * MIB), 4 * MIB);
    socket_expect(fd, "", "+OK\r\n+PONG\r\n");
    REQUIRE(close(fd) == 0);
    buffer_release(&pings);
    process_finish(&server);
}

TEST(clients_without_the_password_cannot_push_out_one_that_has_it) {
    struct process server = process_new("--requirepass secret --maxmemory-clients 1mb");
    redisContext *redis = redis_connect(&server), *observer = redis_connect(&server);
    redis_expect(redis, "OK", "AUTH secret");
    redis_expect(observer, "OK", "AUTH secret");
    redis_expect(redis, "OK", "MULTI");
    redis_queue_set(redis, "k", 200 * KIB, 1);
    assert_string_equal(redis_next(redis).data, "QUEUED");

    struct buffer unfinished = repeated("x", 60 * KIB);
    int fds[40];
    for (size_t i = 0; i < COUNT_OF(fds); i++) {
        fds[i] = socket_connect(server.port);
        (void)socket_flood(fds[i], buffer_bytes(&unfinished), unfinished.end);
    }
    for (unsigned waited = 0; redis_stat(observer, "clients", "evicted") < 20; waited++) {
        REQUIRE(waited < 3000);
        sleep_ms(10);
    }
    redis_expect(redis, "[OK]", "EXEC");
    for (size_t i = 0; i < COUNT_OF(fds); i++) REQUIRE(close(fds[i]) == 0);
    buffer_release(&unfinished);
    redisFree(redis);
    redisFree(observer);
    process_finish(&server);
}

static void require_private(const char *path, mode_t mode) {
    struct stat status;
    REQUIRE(stat(path, &status) == 0);
    REQUIRE_THAT((status.st_mode & 0777) == mode, "%s has mode %o", path, status.st_mode & 0777);
}

TEST(the_store_is_private_whatever_the_umask) {
    mode_t usual = umask(0);
    struct process server = process_new("");
    (void)umask(usual);
    int fd = socket_connect(server.port);
    socket_expect(fd, "MSET a 1 b 2\nPAGE OUT a\nDEL a\n", "+OK\r\n:1\r\n:1\r\n");
    REQUIRE(close(fd) == 0);
    process_stop(&server);

    struct text store = process_store(&server);
    require_private(store.data, 0700);
    DIR *listing = opendir(store.data);
    REQUIRE(listing);
    size_t files = 0;
    for (const struct dirent *entry; (entry = readdir(listing));) {
        if (entry->d_name[0] == '.') continue;
        require_private(text_of("%s/%s", store.data, entry->d_name).data, 0600);
        files++;
    }
    REQUIRE(closedir(listing) == 0);
    assert_true(files >= 3);
    process_finish(&server);
}

/* --- Protected mode --------------------------------------------------------------------------- */

static bool become_root_of_a_namespace(void) {
    struct text user = text_of("0 %u 1", getuid()), group = text_of("0 %u 1", getgid());
    const char *const files[][2] = {{"/proc/self/setgroups", "deny"},
                                    {"/proc/self/uid_map", user.data},
                                    {"/proc/self/gid_map", group.data}};
    bool done = unshare(CLONE_NEWUSER) == 0;
    for (size_t i = 0; done && i < COUNT_OF(files); i++) {
        FILE *file = fopen(files[i][0], "w");
        done = file && fputs(files[i][1], file) >= 0;
        done = file && fclose(file) == 0 && done;
    }
    return done;
}

/* Moves this program for good to a network with only a loopback device, which is also ELSEWHERE. */
static bool enter_own_network(void) {
    if (unshare(CLONE_NEWNET) != 0 && (!become_root_of_a_namespace() || unshare(CLONE_NEWNET) != 0))
        return false;
    struct ifreq up = {.ifr_name = "lo", .ifr_flags = IFF_UP}, alias = {.ifr_name = "lo:1"};
    struct sockaddr_in address = {.sin_family = AF_INET};
    REQUIRE(inet_pton(AF_INET, ELSEWHERE, &address.sin_addr) == 1);
    memcpy(&alias.ifr_addr, &address, sizeof address);
    int fd = socket(AF_INET, SOCK_DGRAM, 0);
    REQUIRE(fd >= 0);
    bool done = ioctl(fd, SIOCSIFFLAGS, &up) == 0 && ioctl(fd, SIOCSIFADDR, &alias) == 0;
    REQUIRE(close(fd) == 0);
    return done;
}

static void expect_from_elsewhere(int port, const char *request, const char *reply) {
    int fd = socket_connect_at(ELSEWHERE, port);
    socket_expect(fd, request, reply);
    REQUIRE(close(fd) == 0);
}

TEST(protected_mode_keeps_other_addresses_from_both_ports) {
    if (!enter_own_network()) {
        print_message("skipped: cannot make a network namespace: %s\n", strerror(errno));
        skip();
    }
    struct process server = process_new("--bind *");
    redisContext *redis = redis_connect(&server);
    const char *stats = "GET /stats HTTP/1.1\r\n\r\n";
    expect_from_elsewhere(server.port, "SET k v\n", "-DENIED framecache is in protected mode");
    expect_from_elsewhere(server.stats_port, stats, "HTTP/1.1 403");
    expect_from_elsewhere(server.stats_port, "GET /health HTTP/1.1\r\n\r\n", "HTTP/1.1 200");
    redis_expect(redis, "0", "DBSIZE");

    redis_expect(redis, "OK", "CONFIG SET requirepass secret");
    expect_from_elsewhere(server.port, "AUTH secret\nPING\n", "+OK\r\n+PONG\r\n");
    expect_from_elsewhere(server.stats_port, stats, "HTTP/1.1 401");
    redis_expect(redis, "OK", "CONFIG SET requirepass %s protected-mode no", "");
    expect_from_elsewhere(server.port, "PING\n", "+PONG\r\n");
    expect_from_elsewhere(server.stats_port, stats, "HTTP/1.1 200");
    redisFree(redis);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(by_default_it_listens_on_one_loopback_address),
        cmocka_unit_test(an_http_request_on_the_redis_port_is_dropped_as_by_redis),
        cmocka_unit_test(before_the_password_a_client_that_does_not_read_is_disconnected),
        cmocka_unit_test(clients_without_the_password_cannot_push_out_one_that_has_it),
        cmocka_unit_test(the_store_is_private_whatever_the_umask),
        cmocka_unit_test(protected_mode_keeps_other_addresses_from_both_ports),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
