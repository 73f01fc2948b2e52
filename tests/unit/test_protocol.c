#include <fnmatch.h>

#include "tests/support/test.h"

#include "protocol/glob.h"
#include "protocol/parser.h"
#include "protocol/reply.h"

#define BYTES(literal) ((struct slice){literal, sizeof(literal) - 1})

/* Feeds `input` in pieces, and describes what comes out. The caller releases the result. */
static struct buffer transcribe_within(struct slice input, size_t piece, size_t largest,
                                       size_t budget) {
    struct buffer pending = {0}, out = {0};
    struct resp_progress progress = {0};
    struct resp_arguments arguments = {.budget = budget};
    struct resp_result result = {.status = RESP_INCOMPLETE};
    for (size_t fed = 0; result.status != RESP_ERROR;) {
        if (result.status == RESP_INCOMPLETE) {
            if (fed == input.length) break;
            size_t length = min_u64(piece, input.length - fed);
            buffer_append(&pending, input.data + fed, length);
            fed += length;
        }
        /* An exact copy lets the sanitizer see a read past the end. */
        size_t length = buffer_length(&pending);
        char *exact = malloc(max_u64(length, 1));
        REQUIRE(exact);
        memcpy(exact, buffer_bytes(&pending).data, length);
        resp_parse((struct slice){exact, length},
                   &(struct resp_limits){.largest_argument = largest}, &progress, &arguments,
                   &result);
        for (size_t i = 0; i < arguments.count; i++) {
            buffer_append_text(&out, "[");
            buffer_append(&out, arguments.items[i].data, arguments.items[i].length);
            buffer_append_text(&out, "]");
        }
        if (result.status != RESP_INCOMPLETE)
            buffer_printf(&out, "%s;",
                          result.status == RESP_ERROR     ? result.error
                          : result.status == RESP_SKIPPED ? "skipped"
                                                          : "");
        buffer_consume(&pending, result.consumed);
        resp_arguments_reset(&arguments);
        free(exact);
    }
    resp_arguments_release(&arguments);
    buffer_release(&pending);
    return out;
}

static struct buffer transcribe(struct slice input, size_t piece, size_t largest) {
    return transcribe_within(input, piece, largest, 0);
}

static void require_bytes(struct buffer *buffer, struct slice expected) {
    struct slice got = buffer_bytes(buffer);
    REQUIRE_THAT(got.length == expected.length && memcmp(got.data, expected.data, got.length) == 0,
                 "got '%.*s', not '%.*s'", (int)got.length, got.data, (int)expected.length,
                 expected.data);
    buffer_release(buffer);
}

TEST(commands_read_the_same_however_they_are_split) {
    const struct slice cases[][2] = {
        {BYTES("*2\r\n$3\r\nGET\r\n$4\r\na\0\r\n\r\n*1\r\n$0\r\n\r\n"),
         BYTES("[GET][a\0\r\n];[];")},
        {BYTES("\r\n*0\r\n*-1\r\nPING\n  SET a\t'b c'\r\n"), BYTES(";;;[PING];[SET][a][b c];")},
        {BYTES("x \"\\x41\\n\\\"\" 'it\\'s\\n' a\"b c\" \"\"\n"),
         BYTES("[x][A\n\"][it's\\n][ab c][];")},
        {BYTES("*2\r\n$21\r\n012345678901234567890\r\n$1\r\na\r\nPING\n"),
         BYTES("skipped;[PING];")},
        {BYTES("*2\r\n$3\r\nGET\r\n$5\r\nab"), BYTES("")},
        {BYTES("PING\n*x\r\n"), BYTES("[PING];invalid multibulk length;")},
        {BYTES("*99999999999\r\n"), BYTES("invalid multibulk length;")},
        {BYTES("*01\r\n"), BYTES("invalid multibulk length;")},
        {BYTES("*1\r\n:1\r\n"), BYTES("expected '$', got ':';")},
        {BYTES("*1\r\n$-1\r\n"), BYTES("invalid bulk length;")},
        {BYTES("*1\r\n$\r\n"), BYTES("invalid bulk length;")},
        {BYTES("*1\r\n$536870913\r\n"), BYTES("invalid bulk length;")},
        {BYTES("GET \"a\n"), BYTES("unbalanced quotes in request;")},
        {BYTES("GET 'a'b\n"), BYTES("unbalanced quotes in request;")},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        for (size_t piece = 1; piece <= cases[i][0].length; piece++) {
            struct buffer out = transcribe(cases[i][0], piece, 20);
            require_bytes(&out, cases[i][1]);
        }
    }
}

TEST(an_array_over_the_budget_is_skipped_however_it_is_split) {
    const struct slice input = BYTES("*2\r\n$3\r\nGET\r\n$2\r\nab\r\n*1\r\n$0\r\n\r\n");
    for (size_t budget = 10; budget < 25; budget++) {
        for (size_t piece = 1; piece <= input.length; piece++) {
            struct buffer out = transcribe_within(input, piece, 20, budget);
            require_bytes(&out, slice_of(budget < 21 ? "skipped;[];" : "[GET][ab];[];"));
        }
    }
    struct buffer many = {0};
    buffer_printf(&many, "*%d\r\n", RESP_FREE_ARGUMENTS + 1);
    for (size_t i = 0; i <= RESP_FREE_ARGUMENTS; i++) buffer_append_text(&many, "$0\r\n\r\n");
    for (size_t lack = 0; lack < 2; lack++) {
        struct buffer out = transcribe_within(buffer_bytes(&many), SIZE_MAX, 20,
                                              many.end + RESP_ARGUMENT_COST - lack);
        assert_int_equal(slices_equal(buffer_bytes(&out), slice_of("skipped;")), lack);
        buffer_release(&out);
    }
    buffer_release(&many);
}

TEST(a_line_without_an_end_is_cut_off) {
    static const char *const cases[][2] = {{"", "too big inline request;"},
                                           {"*", "too big mbulk count string;"},
                                           {"*1\r\n$", "too big bulk count string;"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct buffer input = {0};
        buffer_printf(&input, "%s%070000d", cases[i][0], 1);
        struct buffer out = transcribe(buffer_bytes(&input), 1000, MIB);
        require_bytes(&out, slice_of(cases[i][1]));
        buffer_release(&input);
    }
}

TEST(noise_reads_the_same_however_it_is_split) {
    static const char *const parts[] = {"*",  "$", "1",  "2",  "30", "\r\n",   "\r\n",
                                        "\n", "a", "\"", "\\", " ",  "*1\r\n", "$1\r\n"};
    uint64_t random = 1;
    for (unsigned round = 0; round < 30000; round++) {
        struct buffer input = {0};
        for (unsigned i = 0; i < 20; i++)
            buffer_append_text(&input, parts[random_below(&random, COUNT_OF(parts))]);
        struct buffer whole = transcribe(buffer_bytes(&input), SIZE_MAX, 2);
        struct buffer split = transcribe(buffer_bytes(&input), 1 + round % 3, 2);
        require_bytes(&split, buffer_bytes(&whole));
        buffer_release(&whole);
        buffer_release(&input);
    }
}

TEST(only_canonical_integers_pass) {
    static const char *const good[] = {"0", "7", "-1", "9223372036854775807",
                                       "-9223372036854775808"};
    static const char *const bad[] = {"",
                                      "-",
                                      "-0",
                                      "01",
                                      "+1",
                                      " 1",
                                      "1 ",
                                      "1.0",
                                      "9223372036854775808",
                                      "-9223372036854775809",
                                      "18446744073709551617"};
    int64_t value;
    char text[INTEGER_TEXT_BYTES + 1];
    for (size_t i = 0; i < COUNT_OF(good); i++) {
        REQUIRE(text_to_integer(slice_of(good[i]), &value));
        text[text_from_integer(text, value)] = '\0';
        assert_string_equal(text, good[i]);
    }
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_false(text_to_integer(slice_of(bad[i]), &value));
}

TEST(globs) {
    static const struct {
        const char *pattern, *text;
        bool matches;
    } cases[] = {{"*", "", true},
                 {"h?llo", "hello", true},
                 {"h*o*", "hello", true},
                 {"h[^e]llo", "hello", false},
                 {"h[f-a]llo", "hello", true},
                 {"\\*", "*", true},
                 {"\\*", "a", false},
                 {"[a", "a", true},
                 {"a*b", "abba", false},
                 {"H*", "hello", false},
                 {"*a*a*a*a*a*a*a*a*a*a*a*a*b",
                  "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa", false}};
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        REQUIRE_THAT(text_matches(slice_of(cases[i].pattern), slice_of(cases[i].text), false) ==
                         cases[i].matches,
                     "%s", cases[i].pattern);
    assert_true(text_matches(slice_of("H*"), slice_of("hello"), true));
}

/* The C library's patterns mean the same as Redis's for these elements. */
TEST(long_globs_agree_with_fnmatch) {
    static const char *const elements[] = {"a", "a", "?", "[ab]", "[a-c]", "\\a", "b"};
    static struct glob glob;
    uint64_t random = 1;
    unsigned matched = 0;
    for (unsigned round = 0; round < 2000; round++) {
        struct buffer pattern = {0}, text = {0};
        for (uint64_t run = random_below(&random, 4) + 1; run > 0; run--) {
            for (uint64_t left = random_size(&random, 1, 200) - 1; left > 0; left--) {
                const char *element = elements[random_below(&random, COUNT_OF(elements))];
                buffer_append_text(&pattern, element);
                buffer_append(&text, (*element == 'b') != !random_below(&random, 150) ? "b" : "a",
                              1);
            }
            if (run == 1) break;
            buffer_append_text(&pattern, "*");
            for (uint64_t left = random_size(&random, 1, 100) - 1; left > 0; left--)
                buffer_append(&text, random_below(&random, 4) ? "a" : "b", 1);
        }
        glob_compile(&glob, buffer_bytes(&pattern), false);
        bool matches = glob_matches(&glob, buffer_bytes(&text));
        buffer_append(&pattern, "", 1);
        buffer_append(&text, "", 1);
        REQUIRE_THAT(matches == !fnmatch(pattern.data, text.data, 0), "%s on %s", pattern.data,
                     text.data);
        matched += matches;
        buffer_release(&pattern);
        buffer_release(&text);
    }
    assert_in_range(matched, 100, 1900);
}

TEST(an_error_cannot_be_broken_into_two_replies) {
    struct reply reply = {0};
    reply_error(&reply, "ERR %s", "a\r\n+OK");
    require_bytes(&reply.buffer, BYTES("-ERR a  +OK\r\n"));
}

TEST(numbers_of_every_length_are_written_as_printf_does) {
    for (int number = -11; number < 10011; number++) {
        struct reply reply = {0};
        reply_integer(&reply, number);
        struct text expected = text_of(":%d\r\n", number);
        REQUIRE(slices_equal(buffer_bytes(&reply.buffer), slice_of(expected.data)));
        buffer_release(&reply.buffer);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(commands_read_the_same_however_they_are_split),
        cmocka_unit_test(an_array_over_the_budget_is_skipped_however_it_is_split),
        cmocka_unit_test(a_line_without_an_end_is_cut_off),
        cmocka_unit_test(noise_reads_the_same_however_it_is_split),
        cmocka_unit_test(only_canonical_integers_pass),
        cmocka_unit_test(globs),
        cmocka_unit_test(long_globs_agree_with_fnmatch),
        cmocka_unit_test(an_error_cannot_be_broken_into_two_replies),
        cmocka_unit_test(numbers_of_every_length_are_written_as_printf_does),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
