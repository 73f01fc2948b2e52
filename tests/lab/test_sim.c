/* framecache-sim, from its command line to its output. */
#include <limits.h>
#include <sys/resource.h>

#include "core/policy/policy.h"
#include "tests/lab/shell.h"

#define BELADY "--refs '1 2 3 4 1 2 5 1 2 3 4 5' "
#define EXACT_POLICIES "opt,fifo,lru,clock,sieve,2q,lru-k"
#define JSON " --format json"

TEST(textbook_reference_strings) {
    static const struct {
        const char *references;
        unsigned frames, faults[7];
    } cases[] = {{"1 2 3 4 1 2 5 1 2 3 4 5", 3, {7, 9, 10, 9, 10, 10, 10}},
                 {"1 2 3 4 1 2 5 1 2 3 4 5", 4, {6, 10, 8, 10, 8, 9, 8}},
                 {"A B C A B D A D B C B", 3, {5, 7, 5, 7, 5, 7, 5}},
                 {"1,3,4,7,1,2,4,1,3,4", 4, {5, 8, 6, 7, 6, 8, 6}}};
    for (size_t c = 0; c < COUNT_OF(cases); c++) {
        json_t *rows = json_of(shell(SIM "--refs '%s' --frames %u --policy " EXACT_POLICIES JSON,
                                     cases[c].references, cases[c].frames));
        for (size_t p = 0; p < COUNT_OF(cases[c].faults); p++)
            REQUIRE_FIELD(rows, p, "faults", cases[c].faults[p]);
        json_decref(rows);
    }
}

TEST(beladys_anomaly_as_csv) {
    assert_string_equal(output_of(shell(SIM BELADY "--policy fifo --frames 4,3 --format csv")),
                        "policy,frames,references,faults,miss_ratio,byte_miss_ratio,writebacks,"
                        "reads,read_faults,bytes\n"
                        "fifo,3,12,9,0.75,0.75,0,12,9,\n"
                        "fifo,4,12,10,0.8333333333,0.8333333333,0,12,10,\n");
}

/* The longest traces add time under the sanitizers, and no new paths. */
#ifdef FRAMECACHE_SANITIZED
#define LONGEST 100000
#else
#define LONGEST UINT64_MAX
#endif

/* Each trace is replayed once, at the shares of its keys that the table's sizes come from. */
TEST(every_row_of_the_expected_faults) {
    const char *given = getenv("FRAMECACHE_TRACES");
    if (!given || !*given) {
        print_message("skipped: FRAMECACHE_TRACES is not set\n");
        skip();
        return;
    }
    char folder[PATH_MAX];
    REQUIRE(realpath(given, folder));
    char *table = read_file(text_of("%s/expected_faults.csv", folder).data, NULL), *rest = table;
    struct text replayed = {""};
    const char *results = "";
    size_t checked = 0;
    (void)strsep(&rest, "\n");
    for (char *line; (line = strsep(&rest, "\r\n"));) {
        const char *cells[5]; /* trace, references, frames, policy, faults */
        for (size_t i = 0; i < COUNT_OF(cells); i++) cells[i] = strsep(&line, ",");
        if (!cells[4] || strtoull(cells[1], NULL, 10) > LONGEST) continue;
        if (strcmp(replayed.data, cells[0]) != 0)
            results = output_of(shell(SIM "--trace '%s/%s.txt.zst' --format csv "
                                          "--frames 2%%,10%%,30%% --policy " EXACT_POLICIES,
                                      folder, cells[0]));
        replayed = text_of("%s", cells[0]);
        struct text row = text_of("\n%s,%s,%s,%s,", cells[3], cells[2], cells[1], cells[4]);
        REQUIRE_CONTAINS(results, row.data);
        checked++;
    }
    print_message("%zu rows agree\n", checked);
    REQUIRE(checked > 0);
    free(table);
}

TEST(steps_show_use_bits_and_the_hand) {
    assert_string_equal(
        output_of(shell(SIM "--refs '1:w 2 3 4 2 5' --frames 3 --policy clock --steps")),
        "clock with 3 frames; > is the hand, * a use bit; + is dirty\n"
        "1:w | >1*+  .    .  | fault\n"
        "2   | >1*+  2*   .  | fault\n"
        "3   | >1*+  2*   3* | fault\n"
        "4   |  4*  >2    3  | fault, 1 leaves\n"
        "2   |  4*  >2*   3  | hit\n"
        "5   | >4*   2    5* | fault, 3 leaves\n"
        "5 faults in 6 references; write-backs: 1\n");
    REQUIRE_CONTAINS(output_of(shell(SIM "--refs 'a b c a d' --frames 3 --policy sieve --steps")),
                     "a | >a*   b    c  | hit\n"
                     "d |  a    d   >c  | fault, b leaves\n");
    REQUIRE_CONTAINS(output_of(shell(SIM BELADY "--frames 3 --steps")), "opt with 3 frames");
}

/* With 32-byte frames a, b and c take 2, 4 and 20, and then a grows to 3. */
TEST(sizes_writes_and_deletes) {
    shell_write("sized.csv", "key,size,op\na,31,set\nb,95,get\nc,607,get\na,,get\nb,95,get\n"
                             "a,63,set\nb,95,get\nb,0,delete\nb,95,get\n");
    struct outcome outcome = shell(SIM "--trace sized.csv --frame-size 32 --bytes 192 "
                                       "--policy lru,opt" JSON);
    REQUIRE_CONTAINS(outcome.errors, "opt is exact only when all objects have the same size");
    json_t *rows = json_of(outcome);
    REQUIRE_FIELD(rows, 0, "frames", 6);
    REQUIRE_FIELD(rows, 0, "references", 8);
    REQUIRE_FIELD(rows, 0, "faults", 5);
    REQUIRE_FIELD(rows, 0, "read_faults", 4);
    REQUIRE_FIELD(rows, 0, "writebacks", 1);
    REQUIRE_FIELD(rows, 0, "byte_miss_ratio", (32 + 3 * 96 + 608) / (2 * 32 + 4 * 96 + 608 + 64.0));
    json_decref(rows);
    REQUIRE_CONTAINS(output_of(shell(SIM "--trace sized.csv --frame-size 32")), "take 27 frames");
    REQUIRE_CONTAINS(output_of(shell(SIM "--trace sized.csv --ignore-sizes")), "take 3 frames");
}

#define AT(seconds) "170000000" #seconds ".000000 [0 127.0.0.1:5000] "

TEST(a_read_and_its_fill_are_one_reference) {
    (void)output_of(
        shell("for command in GET SET GET; do for key in a b c d; do "
              "echo '" AT(0) "'\\\"$command\\\" \\\"$key\\\" "
                             "$([ $command = GET ] || echo '\"value\"'); done; done >pipelined"));
    json_t *rows = json_of(shell(SIM "--trace pipelined --policy lru --frames 100%%" JSON));
    REQUIRE_FIELD(rows, 0, "references", 8);
    REQUIRE_FIELD(rows, 0, "faults", 4);
    json_decref(rows);

    /* An application may delete what is left of a hash before it fills it. */
    shell_write("refilled", AT(0) "\"HGETALL\" \"h\"\n" AT(0) "\"DEL\" \"h\"\n" AT(
                                0) "\"HSET\" \"h\" \"f\" \"1\"\n" AT(1) "\"HGETALL\" \"h\"\n");
    rows = json_of(shell(SIM "--trace refilled --policy lru,opt --frames 9" JSON));
    for (size_t row = 0; row < 2; row++) REQUIRE_FIELD(rows, row, "miss_ratio", 0.5);
    json_decref(rows);
}

TEST(policies_get_their_parameters_and_dirty_bits) {
    json_t *rows = json_of(shell(SIM "--refs 'a a b c a' --frames 2 --policy lru-k" JSON));
    REQUIRE_FIELD(rows, 0, "faults", 3);
    json_decref(rows);
    rows = json_of(shell(SIM "--refs 'a a b c a' --frames 2 --policy lru-k --lru-k 1" JSON));
    REQUIRE_FIELD(rows, 0, "faults", 4);
    json_decref(rows);
    rows = json_of(shell(SIM "--refs 'a:w b c' --frames 2 --policy clock,clock-dirty" JSON));
    REQUIRE_FIELD(rows, 0, "writebacks", 1);
    REQUIRE_FIELD(rows, 1, "writebacks", 0);
    json_decref(rows);
}

TEST(pipes_and_threads_change_nothing) {
    (void)output_of(
        shell("awk 'BEGIN { for (i = 0; i < 140000; i++) print int(rand() ^ 3 * 5000) }'"
              " >keys"));
    json_t *alone = json_of(shell(SIM "--trace keys --frames 5%% --jobs 1" JSON));
    struct outcome piped =
        shell("gzip <keys | " SIM "--trace - --frames 5%% --jobs 5 --progress always" JSON);
    REQUIRE_CONTAINS(piped.errors, "] 100%");
    json_t *together = json_of(piped);
    REQUIRE(json_equal(alone, together));

    size_t policies = json_array_size(alone);
    for (size_t i = 0; i + 1 < policies; i++) {
        assert_string_equal(text_in(alone, i, "policy"), policy_at(i)->name);
        REQUIRE(number_in(alone, i, "faults") > number_in(alone, policies - 1, "faults"));
    }
    REQUIRE(!policy_at(policies - 1));
    json_decref(alone);
    json_decref(together);
}

/* The line never ends, and the limit on a file's size (4 MiB or more) stops a copy of it. */
TEST(an_endless_line_is_refused_before_it_is_stored) {
    require_refusal(shell("ulimit -f 8192; { seq 99999; tr '\\0' x </dev/zero; } | " SIM
                          "--trace - --policy opt"),
                    "line 100000: it is longer than 1 MiB");
}

TEST(messages_hold_no_raw_bytes) {
    shell_write("odd", "a\nb\nc\n\x1B[2J \xFF\xC3\xA9\n");
    require_refusal(shell(SIM "--trace odd"), "line 4: '?[2J ?\xC3\xA9' may not be one key");
}

/* It comes first, as it reads the most memory that any program run so far has used. */
TEST(memory_does_not_grow_with_the_trace) {
    long peaks[2];
    for (unsigned i = 0; i < COUNT_OF(peaks); i++) {
        unsigned keys = 1100000U << i;
        json_t *rows =
            json_of(shell("seq %u | " SIM "--trace - --policy lru --frames 0.1%%" JSON, keys));
        REQUIRE_FIELD(rows, 0, "faults", keys);
        REQUIRE_NEAR(number_in(rows, 0, "frames"), keys / 1000.0, keys / 100000.0);
        json_decref(rows);
        struct rusage usage;
        REQUIRE(getrusage(RUSAGE_CHILDREN, &usage) == 0);
        peaks[i] = usage.ru_maxrss;
    }
    REQUIRE_THAT(peaks[1] - peaks[0] < 2048, "%ld KiB became %ld", peaks[0], peaks[1]);
}

TEST(the_plot_has_opt_and_keeps_names_as_text) {
    shell_write("<b>&\xFF", "1\n2\n3\n1\n2\n");
    const char *svg =
        output_of(shell(SIM "--trace '<b>&\xFF' --policy lru --frames 2,3 --format svg"));
    REQUIRE_CONTAINS(svg, "Miss ratio on &#60;b&#62;&#38;?</text>");
    REQUIRE_CONTAINS(svg, "<title>lru: 100.00%</title>");
    REQUIRE_CONTAINS(svg, "<title>opt: 80.00%</title>");
    REQUIRE(!strstr(output_of(shell(SIM "--refs 1 --frames 1 --format svg")), "nan"));
}

TEST(mistakes_are_named) {
    static const char *const cases[][2] = {
        {"", "give either --trace FILE or --refs"},
        {"--trace missing", "missing: No such file"},
        {"--trace .", "Is a directory"},
        {"--trace -", "standard input: it holds no requests"},
        {"--refs ''", "it holds no requests"},
        {"--trace", "--trace needs a value"},
        {"--trcae x", "unknown argument '--trcae'"},
        {BELADY "--policy lru,best", "--policy 'best': it must be lru, "},
        {BELADY "--frames 0", "--frames '0': it must be between 1 and"},
        {BELADY "--frames 1.5", "it must be a whole number"},
        {BELADY "--frames 101%", "from 0 to 100"},
        {BELADY "--bytes 1mb", "--bytes needs the objects' sizes"},
        {BELADY "--frame-size 48", "power of two"},
        {BELADY "--lru-k 0", "--lru-k '0'"},
        {BELADY "--format xml", "table|json|csv|svg"},
        {BELADY "--steps --frames 65", "at most 64 frames"},
        {BELADY ">/dev/full", "cannot write"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        require_refusal(shell(SIM "%s", cases[i][0]), cases[i][1]);
    REQUIRE_CONTAINS(output_of(shell(SIM "--help")), "--lru-k N  (default: 2)");
    assert_string_equal(output_of(shell(SIM "--version")),
                        "framecache-sim " FRAMECACHE_VERSION "\n");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(textbook_reference_strings),
        cmocka_unit_test(beladys_anomaly_as_csv),
        cmocka_unit_test(every_row_of_the_expected_faults),
        cmocka_unit_test(steps_show_use_bits_and_the_hand),
        cmocka_unit_test(sizes_writes_and_deletes),
        cmocka_unit_test(a_read_and_its_fill_are_one_reference),
        cmocka_unit_test(policies_get_their_parameters_and_dirty_bits),
        cmocka_unit_test(pipes_and_threads_change_nothing),
        cmocka_unit_test(memory_does_not_grow_with_the_trace),
        cmocka_unit_test(an_endless_line_is_refused_before_it_is_stored),
        cmocka_unit_test(messages_hold_no_raw_bytes),
        cmocka_unit_test(the_plot_has_opt_and_keeps_names_as_text),
        cmocka_unit_test(mistakes_are_named),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
