/* framecache-sim, from its command line to its output. */
#include <inttypes.h>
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

static double faults_with(const char *flags) {
    json_t *rows = json_of(shell(SIM "%s" JSON, flags));
    double faults = number_in(rows, 0, "faults");
    json_decref(rows);
    return faults;
}

TEST(sizes_are_not_made_up) {
    shell_write("few", "key,size\na,\nb,\nc,\nlock,1\n");
    require_refusal(shell(SIM "--trace few"), "no size for 75% of the keys. Give --value-size");
    require_refusal(shell(SIM "--trace few --policy lru --frames 5"), "Give --value-size");
    REQUIRE_CONTAINS(output_of(shell(SIM "--trace few --value-size 95 --frame-size 32")),
                     "take 14 frames");
    REQUIRE_CONTAINS(output_of(shell(SIM "--trace few --ignore-sizes")), "take 4 frames");

    shell_write("locks", "key,size,op\nx,1,set\ny,1,set\na,,get\na,,get\na,,get\n");
    require_refusal(shell(SIM "--trace locks"), "no size for 100% of the keys that are read");
    shell_write("most", "key,size\na,10\nb,20\nc,30\nd,\n");
    REQUIRE_CONTAINS(output_of(shell(SIM "--trace most")),
                     "25% of the keys have no size, and were given the mean of about 20 bytes");
    /* Once a has its size, it no longer fits beside b. */
    shell_write("late", "key,size\na,\na,95\nb,95\na,95\n");
    assert_int_equal(faults_with("--trace late --frame-size 32 --frames 6 --policy lru"), 3);
    const char *unsized = output_of(shell(SIM BELADY));
    REQUIRE_THAT(!strstr(unsized, "byte miss ratio"), "%s", unsized);
}

TEST(guessed_columns_are_named) {
    shell_write("log.csv", "id,path,response_size\n1,/a,9\n2,/b,9\n3,/a,9\nTotal,,27\n");
    const char *columns = "keys in column 2 ('path'), sizes in 3 ('response_size').";
    REQUIRE_CONTAINS(output_of(shell(SIM "--trace log.csv")), columns);
    struct outcome outcome = shell(SIM "--trace log.csv" JSON);
    REQUIRE_CONTAINS(outcome.errors, columns);
    REQUIRE_CONTAINS(outcome.errors, "Line 5 is a total and was left out.");
}

TEST(keys_expire_by_the_traces_clock) {
    /* Each has a write, a hit, and a read that comes too late. */
    static const char *const traces[] = {
        "0,a,1,9,1,set,5\n4,a,1,9,1,get,0\n5,a,1,0,1,get,0\n",
        AT(0) "\"SET\" \"a\" \"1\" \"EX\" \"5\"\n" AT(4) "\"GET\" \"a\"\n" AT(6) "\"GET\" \"a\"\n",
        "time,key,ttl\n1700000000000,a,5\n1700000004000,a,5\n1700000006000,a,5\n",
        "time_us,key,ttl\n0,a,5\n4000000,a,5\n6000000,a,5\n",
        "ts,key,ttl\n2024-05-31 23:59:58,a,5\n2024-06-01T00:00:02.9Z,a,\n2024-06-01 00:00:03,a,\n",
    };
    for (size_t i = 0; i < COUNT_OF(traces); i++) {
        shell_write("timed", traces[i]);
        assert_int_equal(faults_with("--trace timed --frames 9 --policy lru"), 2);
        assert_int_equal(faults_with("--trace timed --frames 9 --policy opt"), 2);
        assert_int_equal(faults_with("--trace timed --frames 9 --policy lru --ignore-expiry"), 1);
    }
    REQUIRE_CONTAINS(output_of(shell(SIM "--trace timed")), "Keys that expired: 1");
    REQUIRE_CONTAINS(output_of(shell(SIM "--trace timed --frames 1 --policy lru --steps")),
                     "| a expires\n");
    /* b is the least recently used, but a's frame is free by the time that c comes. */
    shell_write("timed", "time,key,ttl\n0,b,\n0,a,5\n7,c,\n8,b,\n");
    assert_int_equal(faults_with("--trace timed --frames 2 --policy lru"), 3);
    assert_int_equal(faults_with("--trace timed --frames 2 --policy lru --time-unit ms"), 4);
}

/* With room for every key, only first uses, deletes and expiries cause faults. */
TEST(expiry_agrees_with_a_model) {
    struct {
        bool present;
        uint64_t deadline, ttl;
    } keys[40] = {0};
    FILE *file = fopen(shell_path("timed").data, "w");
    REQUIRE(file && fputs("time,key,op,ttl\n", file) >= 0);
    uint64_t random = 1, faults = 0;
    for (uint64_t now = 0, i = 0; i < 20000; i++, now += random_below(&random, 8) == 0) {
        static const char *const ops[] = {"del", "set", "set", "set", "get", "get"};
        const char *op = ops[random_below(&random, COUNT_OF(ops))];
        uint64_t k = random_below(&random, COUNT_OF(keys));
        if (keys[k].ttl && keys[k].deadline <= now) keys[k].present = false;
        if (*op == 's') keys[k].ttl = random_below(&random, k % 2 ? 12 : 500);
        if (*op == 's' || !keys[k].present) keys[k].deadline = now + keys[k].ttl;
        faults += *op != 'd' && !keys[k].present;
        keys[k].present = *op != 'd';
        REQUIRE(fprintf(file, "%" PRIu64 ",k%" PRIu64 ",%s,%" PRIu64 "\n", now, k, op,
                        *op == 's' ? keys[k].ttl : 0) > 0);
    }
    REQUIRE(fclose(file) == 0);
    json_t *rows = json_of(shell(SIM "--trace timed --frames 400" JSON));
    for (size_t i = 0; i < json_array_size(rows); i++) REQUIRE_FIELD(rows, i, "faults", faults);
    json_decref(rows);
}

TEST(the_warm_up_is_played_and_not_counted) {
    static const char *const warmups[] = {"6", "50%"};
    for (size_t i = 0; i < COUNT_OF(warmups); i++) {
        json_t *rows =
            json_of(shell(SIM BELADY "--frames 4 --policy lru,opt --warmup %s" JSON, warmups[i]));
        REQUIRE_FIELD(rows, 0, "references", 6);
        REQUIRE_FIELD(rows, 0, "faults", 4);
        REQUIRE_FIELD(rows, 1, "faults", 2);
        json_decref(rows);
    }
    require_refusal(shell(SIM BELADY "--warmup 12"), "leaves none of its 12 references");
    require_refusal(shell(SIM BELADY "--warmup 100%%"), "leaves none of its 12 references");
}

TEST(several_traces_are_run_apart) {
    shell_write("first", "1\n2\n1\n2\n");
    shell_write("=a,\"b\"", "1\n2\n3\n4\n");
    const char *both =
        SIM "--trace first --trace '=a,\"b\"' --policy lru --policy mru --frames 100%";
    json_t *rows = json_of(shell("%s" JSON, both));
    assert_int_equal(json_array_size(rows), 4);
    assert_string_equal(text_in(rows, 1, "trace"), "first");
    assert_string_equal(text_in(rows, 2, "trace"), "=a,\"b\"");
    REQUIRE_FIELD(rows, 1, "faults", 2);
    REQUIRE_FIELD(rows, 2, "faults", 4);
    REQUIRE_FIELD(rows, 2, "frames", 4);
    json_decref(rows);
    REQUIRE_CONTAINS(output_of(shell("%s --format csv", both)), ",\"'=a,\"\"b\"\"\"\n");
    REQUIRE_CONTAINS(output_of(shell("%s --format svg", both)), "on =a,&#34;b&#34;</text>");
    REQUIRE_CONTAINS(output_of(shell("%s", both)), "all traces and sizes:\n\n"
                                                   "policy  miss ratio  with lru  misses saved\n"
                                                   "lru         75.00%    75.00%          0.0%\n");
    struct outcome outcome = shell("%s --trace missing", both);
    require_refusal(outcome, "missing: No such file");
    assert_string_equal(outcome.output, "");
}

/* lru is simulated for the ranking even when the table does not show it. */
TEST(the_ranking_names_the_best_policy_at_each_size) {
    const char *output = output_of(shell(SIM BELADY "--policy opt,clock,fifo,sieve --frames 3,4"));
    REQUIRE_CONTAINS(output, "frames  policy  miss ratio  with lru  misses saved\n"
                             "3       clock       75.00%    83.33%         10.0%\n"
                             "4       sieve       66.67%    66.67%          0.0%\n");
    REQUIRE_THAT(!strstr(output, "  lru  "), "%s", output);
    REQUIRE_CONTAINS(output_of(shell(SIM BELADY "--policy sieve,lru --frames 4")), "4       lru ");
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
        {"--trace - --trace -", "standard input can be only one"},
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
        cmocka_unit_test(sizes_are_not_made_up),
        cmocka_unit_test(guessed_columns_are_named),
        cmocka_unit_test(keys_expire_by_the_traces_clock),
        cmocka_unit_test(expiry_agrees_with_a_model),
        cmocka_unit_test(the_warm_up_is_played_and_not_counted),
        cmocka_unit_test(several_traces_are_run_apart),
        cmocka_unit_test(the_ranking_names_the_best_policy_at_each_size),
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
