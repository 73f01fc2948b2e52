/* Finding a cgroup's limit in files like the kernel's, and fitting the defaults into it. */
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/test.h"

#include "server/settings/cgroup.h"
#include "server/settings/config_file.h"
#include "server/settings/memory_fit.h"

/* Writes a file below the working directory, with the folders that lead to it. */
static void put(const char *path, const char *text) {
    for (const char *slash = path; (slash = strchr(slash + 1, '/'));)
        (void)mkdir(text_of("%.*s", (int)(slash - path), path).data, 0700);
    write_file(path, text, strlen(text));
}

static void describe_process(const char *groups, const char *mounts) {
    REQUIRE(chdir(scratch_directory().data) == 0);
    put("proc/cgroup", groups);
    put("proc/mountinfo", mounts);
}

TEST(version_2_takes_the_lowest_limit_on_the_way_up) {
    describe_process("0::/a.slice/b:c.service\n",
                     "22 1 8:1 / other rw shared:1 - ext4 /dev/sda1 rw\n"
                     "30 22 0:26 / fs rw,nosuid shared:9 master:2 - cgroup2 cgroup2 rw\n");
    put("other/memory.max", "1\n");
    put("memory.max", "1\n");
    put("fs/a.slice/sibling/memory.max", "1\n");
    put("fs/a.slice/b:c.service/memory.max", "max\n");
    assert_int_equal(cgroup_memory_limit("proc"), CGROUP_UNLIMITED);
    put("fs/a.slice/b:c.service/memory.max", "5000\n");
    assert_int_equal(cgroup_memory_limit("proc"), 5000);
    put("fs/a.slice/memory.max", "4000\n");
    put("fs/memory.max", "6000\n");
    assert_int_equal(cgroup_memory_limit("proc"), 4000);
    put("fs/a.slice/b:c.service/memory.high", "3000\n");
    assert_int_equal(cgroup_memory_limit("proc"), 3000);
}

TEST(a_cgroup_namespace_has_its_limit_at_the_top) {
    describe_process("0::/\n", "30 22 0:26 / fs ro - cgroup2 cgroup rw\n");
    put("fs/memory.max", "5000\n");
    assert_int_equal(cgroup_memory_limit("proc"), 5000);
}

TEST(version_1_is_found_where_a_container_mounts_its_own_group) {
    describe_process("5:cpu:/elsewhere\n4:blkio,memory:/box\\x2d1/job\n0::/\n",
                     "31 22 0:27 / cpu rw - cgroup cgroup rw,cpu\n"
                     "32 22 0:28 /box\\134x2d1 my\\040fs rw - cgroup cgroup rw,blkio,memory\n"
                     "33 22 0:28 /box other rw - cgroup cgroup rw,blkio,memory\n"
                     "34 22 0:29 / unified rw - cgroup2 cgroup2 rw\n");
    put("cpu/memory.limit_in_bytes", "1\n");
    put("other/memory.limit_in_bytes", "1\n");
    put("my fs/job/memory.limit_in_bytes", "9223372036854771712\n");
    assert_int_equal(cgroup_memory_limit("proc"), CGROUP_UNLIMITED);
    put("my fs/job/memory.limit_in_bytes", "5000\n");
    assert_int_equal(cgroup_memory_limit("proc"), 5000);
    put("my fs/memory.stat",
        "rss 1\nhierarchical_memory_limit 4000\nhierarchical_memsw_limit 9000\n");
    assert_int_equal(cgroup_memory_limit("proc"), 4000);
}

TEST(what_cannot_be_read_is_no_limit) {
    describe_process("\nnonsense\n0:\n0::/\n",
                     "\n - \n1 2 - cgroup2 a b\n1 2 3 / fs - cgroup2\n1 2 3 / gone - cgroup2 a b");
    put("fs/memory.max", "1\n");
    assert_int_equal(cgroup_memory_limit("proc"), CGROUP_UNLIMITED);
    assert_int_equal(cgroup_memory_limit("nowhere"), CGROUP_UNLIMITED);
}

struct fitted {
    struct settings settings;
    unsigned lines[REPORT_ERROR + 1];
};

static void count_line(void *context, enum report_level level, const char *line) {
    REQUIRE_CONTAINS(line, "the cgroup's memory limit");
    ((struct fitted *)context)->lines[level]++;
}

static struct fitted fit(const char *config_text, uint64_t limit) {
    struct fitted fitted = {0};
    struct config config = {.settings = &fitted.settings};
    struct failure failure;
    struct text path = text_of("%s/test.conf", scratch_directory().data);
    write_file(path.data, config_text, strlen(config_text));
    settings_init(&fitted.settings);
    REQUIRE_THAT(config_load(&config, path.data, &failure), "%s", failure.text);
    buffer_release(&config.ignored);
    memory_fit(&fitted.settings, limit, &(struct reporter){count_line, &fitted});
    return fitted;
}

TEST(only_defaults_shrink) {
    static const struct {
        const char *config;
        uint64_t limit, maxmemory, clients; /* in MiB */
        unsigned notices, warnings;
    } cases[] = {{"", CGROUP_UNLIMITED / MIB, 256, 256, 0, 0},
                 {"", 512, 256, 176, 1, 0},
                 {"", 128, 72, 24, 2, 0},
                 {"maxmemory 0", 128, 72, 24, 2, 0},
                 {"", 8, 1, 1, 2, 1},
                 {"maxmemory 256mb", 128, 256, 256, 0, 1},
                 {"maxmemory 64mb\nmaxmemory-clients 48mb", 128, 64, 48, 0, 0},
                 {"maxmemory-clients 6mb", 128, 90, 6, 1, 0},
                 {"maxmemory-clients 0", 128, 72, 0, 1, 0},
                 {"maxmemory-clients 1gb", 128, 48, 1024, 1, 1}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct fitted fitted = fit(cases[i].config, cases[i].limit * MIB);
        assert_int_equal(fitted.settings.maxmemory, cases[i].maxmemory * MIB);
        assert_int_equal(fitted.settings.maxmemory_clients, cases[i].clients * MIB);
        assert_int_equal(fitted.lines[REPORT_NOTICE], cases[i].notices);
        assert_int_equal(fitted.lines[REPORT_WARNING], cases[i].warnings);
    }
}

TEST(the_manual_gives_the_fitted_defaults) {
    char *manual = read_file(SOURCE_DIRECTORY "/docs/settings.md", NULL);
    for (uint64_t limit = 64; limit <= 1024; limit *= 2) {
        struct settings settings = fit("", limit * MIB).settings;
        struct text row = text_of("| %" PRIu64 "mb | %" PRIu64 "mb | %" PRIu64 "mb |", limit,
                                  settings.maxmemory / MIB, settings.maxmemory_clients / MIB);
        REQUIRE_THAT(strstr(manual, row.data), "the manual lacks %s", row.data);
    }
    free(manual);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(version_2_takes_the_lowest_limit_on_the_way_up),
        cmocka_unit_test(a_cgroup_namespace_has_its_limit_at_the_top),
        cmocka_unit_test(version_1_is_found_where_a_container_mounts_its_own_group),
        cmocka_unit_test(what_cannot_be_read_is_no_limit),
        cmocka_unit_test(only_defaults_shrink),
        cmocka_unit_test(the_manual_gives_the_fitted_defaults),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
