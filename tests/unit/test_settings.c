#include "tests/support/test.h"

#include "server/settings/command_line.h"
#include "server/settings/config_file.h"

static struct failure failure;

static bool load(struct settings *settings, const char *bytes, size_t length) {
    struct text path = text_of("%s/test.conf", scratch_directory().data);
    write_file(path.data, bytes, length);
    settings_init(settings);
    struct config config = {.settings = settings};
    bool loaded = config_load(&config, path.data, &failure);
    buffer_release(&config.ignored);
    return loaded;
}

static void require_sample(const char *bytes, size_t length) {
    struct settings settings;
    REQUIRE_THAT(load(&settings, bytes, length), "%s", failure.text);
    assert_int_equal(settings.maxmemory, 64 * MIB);
    assert_int_equal(settings.maxdisk, 2000000000);
    assert_string_equal(settings.dir, "my data");
    assert_string_equal(settings.bind, "127.0.0.1 -::1");
    assert_string_equal(settings.policy->name, "lru");
}

TEST(a_config_file_reads_the_same_however_it_was_saved) {
    static const char *const forms[] = {
        "maxmemory 64mb\nmaxdisk 2g\ndir \"my data\"\nbind 127.0.0.1 -::1\nmaxmemory-policy lru\n",
        "\xEF\xBB\xBFMaxMemory 64MB\r\n\r\n  # it's a comment\r\nmaxdisk\t'2G' \r\ndir 'my "
        "data'\r\n"
        "BIND \"127.0.0.1\" -::1\r\nmaxmemory-policy ALLKEYS-LRU",
        "maxmemory 1gb\rmaxmemory 67108864\rmaxdisk 2000m\rdir \"my\\x20data\"\rbind 127.0.0.1 "
        "-::1\r"
        "maxmemory-policy lru\r"};
    for (size_t i = 0; i < COUNT_OF(forms); i++) require_sample(forms[i], strlen(forms[i]));

    static const char joined[] =
        "maxmemory 64mb\nmaxdisk 2g\n\xEF\xBB\xBF# more\ndir 'my data'\nbind 127.0.0.1 -::1\n"
        "\xEF\xBB\xBFmaxmemory-policy lru\nappendonly No\nappendfsync everysec\nbio_cpulist 1\n";
    require_sample(joined, strlen(joined));

    for (size_t big_endian = 0; big_endian < 2; big_endian++) {
        char wide[400] = {0};
        store_le(wide, big_endian ? 0xFFFE : 0xFEFF, 2);
        for (size_t i = 0; forms[0][i]; i++) wide[2 + 2 * i + big_endian] = forms[0][i];
        require_sample(wide, 2 + 2 * strlen(forms[0]));
    }
}

TEST(a_wrong_line_is_named_with_its_cause) {
    static const char *const cases[][2] = {
        {"port 1\n\nmaxmemroy 1gb", "line 3: unknown setting 'maxmemroy'"},
        {"maxmemory 1.5gb", "maxmemory cannot be '1.5gb': it must be a size"},
        {"maxmemory 64 mb", "maxmemory takes one value, but 'mb' follows '64'"},
        {"maxmemory 18446744073776660480", "it must be between 1048576 and"},
        {"maxmemory 17179869185gb", "it must be between"},
        {"maxdisk 1kb", "it must be 0, or between"},
        {"port -1", "port cannot be '-1': it must be a whole number"},
        {"port 65536", "between 0 and 65535"},
        {"port", "port needs a value"},
        {"when-full never", "one of evict|refuse"},
        {"maxmemory-policy best", "one of lru|clock|sieve|2q|lru-k"},
        {"dir \"\"", "it must not be empty"},
        {"dir \"a\\x00b\"", "NUL"},
        {"tls-port 6380", "tls-port is not supported: there is no TLS"},
        {"TLS-cert-file a.pem", "there is no TLS"},
        {"user worker on >secret", "line 1: user is not supported: there are no ACL users"},
        {"aclfile users.acl", "there are no ACL users"},
        {"rename-command FLUSHALL \"\"", "commands cannot be renamed"},
        {"replicaof primary 6379", "there is no replication"},
        {"slaveof primary 6379", "there is no replication"},
        {"cluster-enabled yes", "there is no cluster mode"},
        {"maxmemory-policy Volatile-TTL", "maxmemory-policy Volatile-TTL is not supported"},
        {"requirepass two words", "requirepass takes one value; quote it"},
        {"# caf\xe9\nrequirepass caf\xe9", "line 2: it is not UTF-8"},
        {"include nothing.conf", "cannot read the config file 'nothing.conf'"},
        {"include conf\\nothing.conf", "cannot read the config file 'conf\\nothing.conf'"},
        {"include \"\"", "cannot read the config file ''"},
        {"include \"a\\x00*\"", "must not hold a NUL byte"},
        {"appendonly yes\nappendfsync alway", "line 2: appendfsync cannot be 'alway'"},
        {"appendfsync always\xC2\xA0", "one of always|everysec|no"},
        {"appendonly true", "appendonly cannot be 'true'"},
        {"appendonly = yes", "appendonly cannot be '='"},
        {"appendonly\xC2\xA0yes", "unknown setting"},
        {"cluster-enabled 1", "cluster-enabled cannot be '1'"},
        {"aclfile=users.acl", "'aclfile' is followed by '='"},
        {"requirepass=secret", "'requirepass' is followed by '='"},
        {"dir \"a", "line 1: unbalanced quotes"}};
    struct settings settings;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        assert_false(load(&settings, cases[i][0], strlen(cases[i][0])));
        REQUIRE_CONTAINS(failure.text, cases[i][1]);
    }
    assert_false(load(&settings, "p\0o\0r\0t\0", 8));
    REQUIRE_CONTAINS(failure.text, "UTF-16 without a byte-order mark");
}

TEST(flags_override_the_file) {
    struct text path = text_of("%s/test.conf", scratch_directory().data);
    write_file(path.data, "port 1\nframes 2\n", 16);
    char *argv[] = {"server", path.data, "--port=3",           "--bind",
                    "::1",    "-*",      "--maxmemory-policy", "noeviction"};
    struct settings settings;
    REQUIRE(command_line_read(COUNT_OF(argv), argv, &settings, &(struct reporter){0}, &failure) ==
            COMMAND_LINE_RUN);
    assert_int_equal(settings.port, 3);
    assert_int_equal(settings.frames, 2);
    assert_string_equal(settings.bind, "::1 -*");
    assert_int_equal(settings.when_full, WHEN_FULL_REFUSE);
}

TEST(the_manual_lists_every_setting_with_its_default) {
    char *manual = read_file(SOURCE_DIRECTORY "/docs/settings.md", NULL);
    char *policies = read_file(SOURCE_DIRECTORY "/docs/policies.md", NULL);
    for (size_t i = 0; setting_at(i); i++) {
        const struct setting *setting = setting_at(i);
        struct text row = *setting->initial
                              ? text_of("| `%s` | `%s` |", setting->name, setting->initial)
                              : text_of("| `%s` | none |", setting->name);
        REQUIRE_THAT(strstr(manual, row.data) || strstr(policies, row.data), "the manual lacks %s",
                     row.data);
    }
    free(manual);
    free(policies);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_config_file_reads_the_same_however_it_was_saved),
        cmocka_unit_test(a_wrong_line_is_named_with_its_cause),
        cmocka_unit_test(flags_override_the_file),
        cmocka_unit_test(the_manual_lists_every_setting_with_its_default),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
