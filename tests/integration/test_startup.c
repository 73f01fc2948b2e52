/* Starting, and the ways that it is refused. */
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "server/settings/settings.h"
#include "tests/support/redis.h"

static void require_refusal(const char *flags, const char *message) {
    struct process server = process_prepare();
    write_file(text_of("%s/file", server.home.data).data, "port\n", 5);
    process_spawn_server(&server, flags);
    assert_int_equal(process_wait(&server), 1);
    process_require_logged(&server, message);
    assert_int_not_equal(access(process_store(&server).data, F_OK), 0);
    process_finish(&server);
}

TEST(a_wrong_setting_is_named) {
    require_refusal("--maxmemroy 1gb", "unknown setting 'maxmemroy'");
    require_refusal("--maxmemory lots", "maxmemory cannot be 'lots'");
    require_refusal("--maxmemory", "maxmemory needs a value");
    require_refusal("--frame-size 100", "frame-size must be a power of two");
    require_refusal("--frames 100000 --frame-size 65536", "raise maxmemory");
    require_refusal("--maxdisk 0 --durability always", "durability always needs a disk");
    require_refusal("--maxdisk 0 --durability everysec", "durability everysec needs a disk");
    require_refusal("--port 0", "no client could connect");
    require_refusal("--when-full a\nb", "when-full cannot be 'a\\x0ab'");
    require_refusal("missing.conf", "cannot read the config file 'missing.conf'");
    require_refusal("file", "file, line 1: port needs a value");
}

TEST(a_busy_port_is_named) {
    int port, fd = socket_listen(&port);
    require_refusal(text_of("--port %d", port).data,
                    text_of("cannot listen on port %d", port).data);
    require_refusal(text_of("--stats-port %d", port).data, text_of("on stats-port %d", port).data);
    REQUIRE(close(fd) == 0);
}

TEST(an_unusable_directory_is_named) {
    require_refusal("--dir file", "cannot use dir 'file': Not a directory");
    require_refusal("--dir file/below", "cannot use dir 'file/below'");

    struct process first = process_new("--dir a/b/c"), second = process_prepare();
    REQUIRE(symlink(text_of("%s/a/b/c", first.home.data).data,
                    text_of("%s/same", second.home.data).data) == 0);
    process_spawn_server(&second, "--dir same");
    assert_int_equal(process_wait(&second), 1);
    process_require_logged(&second, "cannot use dir 'same': it is locked by another server");
    process_stop(&first);

    struct text identity = text_of("%s/a/b/c/identity", first.home.data);
    struct stat status;
    REQUIRE(stat(identity.data, &status) == 0 && (status.st_mode & 077) == 0);
    REQUIRE(unlink(identity.data) == 0);
    process_spawn_server(&second, "--dir same");
    assert_int_equal(process_wait(&second), 1);
    process_require_logged(&second, "it has store files but no 'identity'");
    process_finish(&first);
    process_finish(&second);
}

TEST(help_and_version) {
    struct process server = process_prepare();
    process_spawn_server(&server, "--help");
    assert_int_equal(process_wait(&server), 0);
    for (size_t i = 0; setting_at(i); i++)
        process_require_logged(&server, text_of("--%s ", setting_at(i)->name).data);
    process_spawn_server(&server, "--version");
    assert_int_equal(process_wait(&server), 0);
    process_require_logged(&server, "framecache-server " FRAMECACHE_VERSION);
    process_finish(&server);
}

TEST(a_config_file_and_a_unix_socket) {
    static const char config[] = "maxmemory 10mb\nmaxdisk 20mb\nunixsocket socket\n";
    struct process server = process_prepare();
    write_file(text_of("%s/my.conf", server.home.data).data, config, sizeof config - 1);
    process_start(&server, "my.conf");
    process_kill(&server); /* which leaves the socket's file behind */
    process_start(&server, "my.conf --maxdisk 30MB");

    REQUIRE(chdir(server.home.data) == 0); /* the full path may be too long for a socket */
    redisContext *redis = redisConnectUnix("socket");
    REQUIRE(redis && !redis->err);
    redis_expect(redis, "[\"maxmemory\", \"10485760\", \"maxdisk\", \"31457280\"]",
                 "CONFIG GET maxd* MAXMEMORY");
    redis_expect(redis, "[]", "CONFIG GET nothing");
    redisFree(redis);
    process_stop(&server);
    assert_int_not_equal(access("socket", F_OK), 0);
    REQUIRE(chdir("..") == 0);
    process_finish(&server);
}

TEST(a_redis_conf_starts_the_server_with_one_warning) {
    static const char config[] = "bind 127.0.0.1 -::1\nprotected-mode yes\ndaemonize no\n"
                                 "save 900 1\nsave 300 10\nDatabases 16\ndir ./\nmaxmemory 0\n"
                                 "appendonly yes\ntls-port 0\ninclude more*.conf\n";
    static const char more[] = "appendfsync always\nmaxmemory-policy allkeys-lfu\nlogfile \"\"\n";
    struct process server = process_prepare();
    write_file(text_of("%s/redis.conf", server.home.data).data, config, sizeof config - 1);
    write_file(text_of("%s/more.conf", server.home.data).data, more, sizeof more - 1);
    process_start(&server, "redis.conf --hz 20");
    process_require_logged(
        &server, "warning these Redis settings do not apply and are ignored: daemonize save "
                 "databases maxmemory appendonly tls-port appendfsync logfile hz\n");
    process_require_logged(&server, "appendfsync always sets durability always");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "[\"maxmemory-policy\", \"lfu\", \"durability\", \"always\"]",
                 "CONFIG GET *policy durability");
    redisFree(redis);
    process_finish(&server);
}

TEST(appendonly_chooses_the_durability_unless_that_is_given) {
    static const char *const cases[][3] = {
        {"--appendonly yes", "everysec", "appendonly yes sets durability everysec"},
        {"--appendfsync no --appendonly yes", "everysec", "sets durability everysec"},
        {"--appendonly yes --appendonly no", "writeback", "ignored: appendonly"},
        {"--durability writeback --appendonly yes", "writeback", "ignored: appendonly"},
        {"--appendonly yes --appendfsync always --durability everysec", "everysec", "ignored"},
        {"--appendonly yes --maxdisk 0", "writeback", "appendonly yes has no effect"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct process server = process_prepare();
        process_start(&server, cases[i][0]);
        process_require_logged(&server, cases[i][2]);
        redisContext *redis = redis_connect(&server);
        redis_expect(redis, text_of("[\"durability\", \"%s\"]", cases[i][1]).data,
                     "CONFIG GET durability");
        redisFree(redis);
        process_finish(&server);
    }
}

TEST(running_without_the_disk_warns_of_a_store_left_behind) {
    struct process server = process_new("");
    process_stop(&server);
    process_start(&server, "--maxdisk 0");
    process_require_logged(&server, "holds a store that this run will not update");
    process_finish(&server);
}

/* Stands for a service manager, at a path or at an abstract name after '@'. */
static int listen_for_notices(const char *name) {
    const struct timeval patience = {120, 0};
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    memcpy(address.sun_path, name, strlen(name) + 1);
    if (*name == '@') address.sun_path[0] = '\0';
    socklen_t length = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(name));
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    REQUIRE(fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) == 0 &&
            bind(fd, (struct sockaddr *)&address, length) == 0);
    return fd;
}

/* Empty if there is none. */
static struct text next_notice(int fd, int flags) {
    struct text notice = {0};
    (void)recv(fd, notice.data, sizeof notice.data - 1, flags);
    return notice;
}

static void spawn_managed(struct process *server, const char *name, const char *flags) {
    REQUIRE(setenv("NOTIFY_SOCKET", name, 1) == 0);
    process_spawn_server(server, flags);
    REQUIRE(unsetenv("NOTIFY_SOCKET") == 0);
}

TEST(a_service_manager_hears_of_readiness_and_of_the_stop) {
    struct process server = process_prepare();
    REQUIRE(chdir(server.home.data) == 0); /* the full path may be too long for a socket */
    const struct text names[] = {text_of("/proc/self/cwd/manager"),
                                 text_of("@framecache-test-%d", server.port)};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        int manager = listen_for_notices(names[i].data);
        spawn_managed(&server, names[i].data, "--dir log");
        assert_int_equal(process_wait(&server), 1);
        assert_string_equal(next_notice(manager, MSG_DONTWAIT).data, "");

        spawn_managed(&server, names[i].data, "");
        assert_string_equal(next_notice(manager, 0).data, "READY=1");
        int client = socket_connect(server.port);
        socket_expect(client, "PING\r\n", "+PONG\r\n");
        assert_string_equal(next_notice(manager, MSG_DONTWAIT).data, "");
        if (i == 0)
            process_stop(&server);
        else
            socket_send(client, slice_of("SHUTDOWN\r\n"));
        assert_string_equal(next_notice(manager, 0).data, "STOPPING=1");
        socket_expect_end(client);
        if (server.pid) assert_int_equal(process_wait(&server), 0);
        REQUIRE(close(manager) == 0);
    }
    REQUIRE(chdir("..") == 0);
    process_finish(&server);
}

TEST(a_service_manager_that_cannot_be_told_draws_a_warning) {
    const struct {
        struct text name;
        const char *warning;
    } cases[] = {{text_of("/proc/self/cwd/nobody"), "nobody': No such file or directory"},
                 {text_of("relative"), "'relative': it must start with '/' or '@'"},
                 {text_of("@%0200d", 0), "0': it is too long"}};
    struct process server = process_prepare();
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        int status = 0;
        spawn_managed(&server, cases[i].name.data, "");
        REQUIRE(process_await(&server, &status));
        process_require_logged(&server, "warning cannot send READY=1 to NOTIFY_SOCKET");
        process_require_logged(&server, cases[i].warning);
        process_stop(&server);
    }
    process_finish(&server);
}

/* The server runs in a namespace of its own, where plain files cover the machine's cgroups. */
TEST(the_default_memory_follows_the_cgroup) {
    static const char script[] =
        "set -e\n"
        "points=$(awk '/ - cgroup2? / { print $5 }' /proc/self/mountinfo)\n"
        "[ -n \"$points\" ]\n"
        "for point in $points; do\n"
        "    mount -t tmpfs none \"$point\"\n"
        "    echo 134217728 | tee \"$point/memory.max\" >\"$point/memory.limit_in_bytes\"\n"
        "done\n"
        "exec \"$@\"\n";
    static const char *const confined = "unshare --map-root-user --mount sh confine";
    struct process server = process_prepare();
    write_file(text_of("%s/confine", server.home.data).data, script, sizeof script - 1);
    process_spawn(&server, text_of("%s true", confined).data);
    if (process_wait(&server) != 0) {
        process_finish(&server);
        skip(); /* there are no cgroups here, or namespaces are forbidden */
    }
    int status = 0;
    process_spawn(
        &server,
        text_of("%s bin/framecache-server --port %d --stats-port 0", confined, server.port).data);
    REQUIRE_THAT(process_await(&server, &status), "it ended:\n%s", process_log(&server));
    process_require_logged(&server, "notice maxmemory defaults to 72mb, to fit the cgroup's");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "[\"maxmemory\", \"75497472\", \"maxmemory-clients\", \"25165824\"]",
                 "CONFIG GET maxmemory maxmemory-clients");
    redisFree(redis);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_wrong_setting_is_named),
        cmocka_unit_test(a_busy_port_is_named),
        cmocka_unit_test(an_unusable_directory_is_named),
        cmocka_unit_test(help_and_version),
        cmocka_unit_test(a_config_file_and_a_unix_socket),
        cmocka_unit_test(a_redis_conf_starts_the_server_with_one_warning),
        cmocka_unit_test(appendonly_chooses_the_durability_unless_that_is_given),
        cmocka_unit_test(running_without_the_disk_warns_of_a_store_left_behind),
        cmocka_unit_test(a_service_manager_hears_of_readiness_and_of_the_stop),
        cmocka_unit_test(a_service_manager_that_cannot_be_told_draws_a_warning),
        cmocka_unit_test(the_default_memory_follows_the_cgroup),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
