#include "tests/integration/differential/vocabulary.h"

#include <inttypes.h>

static uint64_t below(struct generator *generator, uint64_t bound) {
    return random_below(&generator->random, bound);
}

/* From -most to most. */
static int64_t around_zero(struct generator *generator, uint64_t most) {
    return (int64_t)below(generator, 2 * most + 1) - (int64_t)most;
}

static void add_bytes(struct buffer *word, size_t length, uint64_t seed) {
    random_bytes(buffer_reserve(word, length), length, seed);
    word->data[word->end] = '#'; /* so that it is no number or option by chance */
    word->end += length;
}

static void add_nothing(struct generator *generator, struct buffer *word) {
    (void)generator;
    (void)word;
}

static void add_space(struct generator *generator, struct buffer *word) {
    (void)generator;
    buffer_append_text(word, " ");
}

static void add_small(struct generator *generator, struct buffer *word) {
    buffer_printf(word, "%" PRId64, around_zero(generator, 30));
}

/* Never close to now, as a duration or as a date, nor to any other, so clocks do not matter. */
static void add_distant_time(struct generator *generator, struct buffer *word) {
    buffer_printf(word, "%" PRIu64,
                  100000000000000 + (++generator->times * 7919 % 100003) * 10000000);
}

/* --- Strings ---------------------------------------------------------------------------------- */

static void add_noise(struct generator *generator, struct buffer *word) {
    size_t length = random_size(&generator->random, 1, 6000);
    add_bytes(word, length, random_next(&generator->random));
}

/* Within two bytes of the edge of a page, or of a length at which a string is stored or sent in
 * another way. */
static size_t near_an_edge(struct generator *generator) {
    static const size_t edges[] = {4 * KIB,  8 * KIB,  16 * KIB, 20 * KIB, 32 * KIB,
                                   64 * KIB, 64 * KIB, 68 * KIB, 96 * KIB, 128 * KIB};
    size_t edge = edges[below(generator, COUNT_OF(edges))];
    if (!below(generator, 30)) edge = (2 + below(generator, 2)) * MIB;
    return edge - 2 + below(generator, 5);
}

static void add_long_value(struct generator *generator, struct buffer *word) {
    size_t length = near_an_edge(generator);
    add_bytes(word, length, random_next(&generator->random));
}

static void add_edge(struct generator *generator, struct buffer *word) {
    buffer_printf(word, "%zu", near_an_edge(generator));
}

static void add_bit_edge(struct generator *generator, struct buffer *word) {
    size_t byte = near_an_edge(generator);
    buffer_printf(word, "%" PRIu64, 8 * byte + below(generator, 8));
}

/* --- Members ---------------------------------------------------------------------------------- */

/* A member follows from its style and its number, so that later commands can name it again. No two
 * members are the same up to a NUL, as SORT ALPHA would leave their order open. */

static void add_odd_member(uint64_t number, struct buffer *word) {
    static const char *const members[] = {"",   "0",  "1",   "2",   "-1", "7",     "10",
                                          "-0", "01", "1.5", "1e2", "a",  "a\r\n", "ab",
                                          "b",  "B",  "m3",  "m4",  "-",  "\xff"};
    buffer_append_text(word, members[number % COUNT_OF(members)]);
}

/* Some are at the ends of 16, 32 and 64 bits. */
static void add_integer_member(uint64_t number, struct buffer *word) {
    static const int64_t ends[] = {INT16_MAX, INT16_MAX + 1,  INT16_MIN, INT16_MIN - 1,
                                   INT32_MAX, INT32_MAX + 1L, INT32_MIN, INT32_MIN - 1L,
                                   INT64_MAX, INT64_MIN};
    buffer_printf(word, "%" PRId64, number < COUNT_OF(ends) ? ends[number] : (int64_t)number - 200);
}

/* A few are about as long as an element can be without pages of its own. */
static void add_short_member(uint64_t number, struct buffer *word) {
    buffer_printf(word, number % 5 ? "m%" PRIu64 : "%" PRIu64, number);
    if (number % 97 == 96) add_bytes(word, 440 + number % 101, number);
}

/* They differ only after 320 bytes, or for some after 700. */
static void add_prefixed_member(uint64_t number, struct buffer *word) {
    buffer_printf(word, "p%0*" PRIu64, number % 8 ? 323 : 703, number);
}

static void add_giant_member(uint64_t number, struct buffer *word) {
    static const size_t lengths[] = {60,   61,   62,    250,   500,   1020,
                                     2040, 4090, 16380, 20000, 65530, 100000};
    buffer_printf(word, "h%02" PRIu64, number);
    add_bytes(word, lengths[number % COUNT_OF(lengths)], number);
}

enum { ODD, INTEGERS, SHORT, PREFIXED, GIANT, STYLES };

static const struct style {
    const char *name;
    uint64_t members;
    void (*add)(uint64_t number, struct buffer *word);
} styles[STYLES] = {
    [ODD] = {"odd", 20, add_odd_member},
    [INTEGERS] = {"integers", 700, add_integer_member},
    [SHORT] = {"short", 5000, add_short_member},
    [PREFIXED] = {"prefixed", 600, add_prefixed_member},
    [GIANT] = {"giant", 24, add_giant_member},
};

static void add_member(struct generator *generator, struct buffer *word) {
    const struct style *style =
        &styles[below(generator, 30) ? generator->style : below(generator, STYLES)];
    uint64_t choices = below(generator, 3) ? style->members : min_u64(style->members, 16);
    style->add(below(generator, choices), word);
}

static void add_any_odd_member(struct generator *generator, struct buffer *word) {
    add_odd_member(below(generator, styles[ODD].members), word);
}

size_t vocabulary_start_walk(struct generator *generator) {
    uint64_t members = styles[generator->style].members;
    const uint64_t strides[] = {1, members - 1, 7919}; /* up, down and scattered */
    generator->member = below(generator, members);
    generator->stride = strides[below(generator, COUNT_OF(strides))];
    return below(generator, 2) ? random_size(&generator->random, 1, members)
                               : members - below(generator, members / 2);
}

static void add_next_member(struct generator *generator, struct buffer *word) {
    const struct style *style = &styles[generator->style];
    generator->member = (generator->member + generator->stride) % style->members;
    style->add(generator->member, word);
}

static void add_field_value(struct generator *generator, struct buffer *word) {
    if (generator->style == GIANT && below(generator, 2))
        add_giant_member(below(generator, styles[GIANT].members), word);
    else if (generator->style != INTEGERS && !below(generator, 60))
        add_noise(generator, word);
    else if (below(generator, 2))
        add_any_odd_member(generator, word);
    else
        add_integer_member(below(generator, styles[INTEGERS].members), word);
}

/* An index from either end, which may be past the other end of the collection. */
static int64_t some_rank(struct generator *generator) {
    return around_zero(generator,
                       random_size(&generator->random, 2, 2 * styles[generator->style].members));
}

static void add_rank(struct generator *generator, struct buffer *word) {
    generator->rank = some_rank(generator);
    buffer_printf(word, "%" PRId64, generator->rank);
}

static void add_later_rank(struct generator *generator, struct buffer *word) {
    buffer_printf(word, "%" PRId64,
                  generator->rank + (int64_t)random_size(&generator->random, 1, 64) - 1);
}

static void add_amount(struct generator *generator, struct buffer *word) {
    buffer_printf(word, "%" PRIu64,
                  random_size(&generator->random, 1, styles[generator->style].members));
}

/* --- Keys ------------------------------------------------------------------------------------- */

static void add_key(struct generator *generator, struct buffer *word) {
    static const struct slice keys[] = {{"a", 1},   {"b", 1},       {"ab", 2}, {"", 0},
                                        {"a b", 3}, {"k\0\r\n", 4}, {"[a]", 3}};
    size_t index = below(generator, COUNT_OF(keys) + 1);
    if (index < COUNT_OF(keys))
        buffer_append(word, keys[index].data, keys[index].length);
    else
        buffer_printf(word, "k%02999d", 0);
    generator->style = index % 2 ? ODD : below(generator, STYLES);
    generator->named_key = true;
}

static void add_style(struct generator *generator, struct buffer *word) {
    generator->style = below(generator, 8) ? below(generator, STYLES) : ODD;
    generator->named_key = true;
    buffer_append_text(word, styles[generator->style].name);
}

/* --- The table -------------------------------------------------------------------------------- */

/* clang-format off */
#define TEXT(name, template) {name, template, NULL}
#define CODE(name, function) {name, NULL, function}

/* Either `usual`, or one time in eight one of `odd`. */
#define MOSTLY(usual, odd) "{" usual "|" usual "|" usual "|{" usual "|{" odd "}}}"

static const struct term terms[] = {
    /* Members of the key that was last named. <next> is for use in {...}*. */
    CODE("next", add_next_member),
    CODE("member", add_member),
    CODE("odd-member", add_any_odd_member),
    CODE("field-value", add_field_value),
    CODE("rank", add_rank),
    CODE("later-rank", add_later_rank),
    CODE("amount", add_amount),
    CODE("small", add_small),
    TEXT("good-score", "{<small>|<rank>|<rank>|<rank>.{5|25|1}}"),
    TEXT("score", MOSTLY("<good-score>", "<odd-score>|<odd-score>|<bad-number>")),
    TEXT("odd-score", "{inf|-inf|+inf|0|-0|1e308|-1e308|1e-300|0.1|1e17|"
                      "9007199254740993|0x10|1e-7}"),
    TEXT("bad-number", "{nan|-nan|1e999|1e-999|x|1x|<empty>|<space>1|1<space>}"),
    TEXT("index", MOSTLY("<rank>", "0|-1|<odd-integer>")),
    TEXT("indexes", "{<index> <index>|<rank> <later-rank>|<rank> <later-rank>}"),
    TEXT("count", MOSTLY("{1|2|3|<amount>}", "0|-1|<odd-integer>")),
    /* A hugely negative count that is valid would exhaust Redis's memory. */
    TEXT("picks", MOSTLY("{<small>|<amount>}", "0|-200|9223372036854775807|4611686018427387903|"
                                               "-9223372036854775808|x|1.5")),
    TEXT("score-bound", MOSTLY("{|(}<score>", "(|((1|[1|(inf|(-inf")),
    TEXT("scores", "{<score-bound> <score-bound>|{|(}<rank> {|(}<later-rank>|-inf <score-bound>|"
                   "<score-bound> {+inf|-inf}|+inf <score-bound>}"),
    TEXT("member-bound", MOSTLY("{[|(}<member>", "-|+|[|(|<empty>|a|-a|++|[p0|(m|[h")),
    TEXT("members", "{<member-bound> <member-bound>|<member-bound> <member-bound>|"
                    "{-|+} <member-bound>|<member-bound> {-|+}}"),
    TEXT("limit", "{||LIMIT {0|<count>} {<count>|-1}|limit <index> <index>}"),
    TEXT("scan-options", "{|COUNT {7|100|<amount>|0|-1|x}} {||MATCH {<glob>|*1|m*[05]|?|p*7}} "
                         "{||||||||count 50|TYPE set|MATCH}"),
    /* For LPOS. Redis overflows when it negates the lowest integer. */
    TEXT("match", MOSTLY("{1|-1|2|-2|<small>}", "0|x|{|-}9223372036854775807|9223372036854775808")),
    TEXT("side", MOSTLY("{LEFT|right}", "UP|<empty>")),
    TEXT("end", MOSTLY("{MIN|max}", "LEFT|<empty>")),
    TEXT("timeout", MOSTLY("0.002", "-1|-0.5|x|<empty>|nan")),
    TEXT("bad-numkeys", "{0|-1|x|9|9223372036854775807|9223372036854775808}"),
    TEXT("weight", MOSTLY("{1|2|-1|0.5|<small>}", "0|inf|-inf|1e308|<bad-number>")),
    TEXT("aggregate", "{||AGGREGATE " MOSTLY("{SUM|min|MAX}", "avg|") "}"),

    /* A <key> may hold any type. One such as hash:short only ever holds the type in its name, with
     * members that are mostly of one style. The scores of each lexical: key are all the same. */
    CODE("key", add_key),
    CODE("style", add_style),
    TEXT("hash", MOSTLY("hash:<style>", "<key>")),
    TEXT("set", MOSTLY("set:<style>", "<key>")),
    TEXT("zset", MOSTLY("zset:<style>", "<key>")),
    TEXT("list", MOSTLY("list:<style>", "<key>")),
    TEXT("lexical", "lexical:<style>"),
    TEXT("collection", "{hash|set|zset|lexical|list}:<style>"),
    TEXT("scored", "{<zset>|<zset>|<set>|<lexical>}"),
    TEXT("sortable", "{<list>|<set>|<zset>|{list|set|zset}:{odd|integers}}"),
    /* A count of keys, and the keys. */
    TEXT("sets", MOSTLY("{1 <set>|2 <set> <set>|3 <set> <set> <set>}", "<bad-numkeys> <set>")),
    TEXT("zsets", MOSTLY("{1 <zset>|2 <zset> <zset>}", "<bad-numkeys> <zset>")),
    TEXT("lists", MOSTLY("{1 <list>|2 <list> <list>}", "<bad-numkeys> <list>")),
    TEXT("inputs", MOSTLY("{1 <scored>|2 <scored> <scored>|3 <scored> <scored> <scored>}",
                          "<bad-numkeys> <scored>")),
    TEXT("weighted", "{<inputs>|<inputs> WEIGHTS <weight>|"
                     "2 <scored> <scored> WEIGHTS <weight> <weight>|"
                     "3 <scored> <scored> <scored> weights <weight> <weight> <weight>}"),

    /* SORT finds strings under w: and hashes under o:, followed by an <odd-member>. */
    TEXT("lookup", "{w:*|w:*|o:*->f|o:*->f|o:*->g|o:*|w:*->f|o:*->|*|none:*|w:**}"),
    TEXT("gets", "{||{GET {#|<lookup>|<lookup>|constant} }+}"),
    TEXT("direction", "{||ASC|DESC|desc}"),

    CODE("empty", add_nothing),
    CODE("space", add_space),
    CODE("noise", add_noise),
    CODE("long", add_long_value),
    CODE("edge", add_edge),
    CODE("bit-edge", add_bit_edge),
    CODE("distant-time", add_distant_time),
    TEXT("value", "{<noise>|<word>|<word>}"),
    TEXT("word", "{<empty>|0|7|-3|1.5|abc|BYTE|a\r\nb|1e3}"),
    TEXT("integer", "{<small>|<small>|<small>|<small>|<odd-integer>}"),
    TEXT("odd-integer", "{9223372036854775807|-9223372036854775808|-9223372036854775807|5000|-5000|"
                        "9223372036854775808|4294967296|01|1.5|<space>1|x|<empty>}"),
    TEXT("decimal", "{1|0.1|-2.5|1e30|-1e-30|inf|nan|0x10|<space>1|1<space>|<empty>|1e9999}"),
    TEXT("offset", "{0|1|7|30|100|2000|-1|x|4294967296}"),
    TEXT("bit", "{0|1|1|2|x}"),
    TEXT("time", "{<distant-time>|<distant-time>|<distant-time>|<distant-time>|"
                 "{0|-1|-9223372036854775808|9223372036854775807|-9223372036854776|1.5|x}}"),
    TEXT("database", "{0|0|1|1|15|16|-1|x|4294967296}"),
    TEXT("glob", "{*|**|a*|?|[a-b]*|[^a]*|\\[a]|*b|k*|<empty>|[|a[<space>]b}"),
    TEXT("set-option", "{NX|XX|get|GET|KEEPTTL|EX <time>|px <time>|EXAT <time>|PXAT <time>|"
                       "EX|PERSIST}"),
    TEXT("getex-option", "{PERSIST|EX <time>|PX <time>|EXAT <time>|PXAT <time>|PXAT 1|NX}"),
    TEXT("expire-option", "{NX|xx|GT|LT|GT|LT|no}"),
};
/* clang-format on */

const struct term *vocabulary_find(struct slice name) {
    for (size_t i = 0; i < COUNT_OF(terms); i++)
        if (slices_equal(name, slice_of(terms[i].name))) return &terms[i];
    STOP("there is no term <%.*s>", (int)name.length, name.data);
}
