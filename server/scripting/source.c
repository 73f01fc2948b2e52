#include "server/scripting/source.h"

#include <ctype.h>

#include "protocol/text.h"

#define QUOTED(slice) (int)min_u64((slice).length, 128), (slice).data

static bool take_prefix(struct slice *text, const char *prefix) {
    size_t length = strlen(prefix);
    if (!slice_starts_with(*text, (struct slice){prefix, length})) return false;
    *text = (struct slice){text->data + length, text->length - length};
    return true;
}

/* --- The shebang ------------------------------------------------------------------------------ */

enum { LONGEST_SHEBANG = 4096 };

static bool add_flag(struct slice name, unsigned *flags, struct failure *failure) {
    /* The last three are about replicas and clusters, so they hold here anyway. */
    static const struct {
        const char *name;
        unsigned flag;
    } known[] = {{"no-writes", SCRIPT_NO_WRITES},
                 {"allow-oom", SCRIPT_ALLOW_OOM},
                 {"allow-stale", 0},
                 {"no-cluster", 0},
                 {"allow-cross-slot-keys", 0}};
    for (size_t i = 0; i < COUNT_OF(known); i++) {
        if (!slices_equal(name, slice_of(known[i].name))) continue;
        *flags |= known[i].flag;
        return true;
    }
    return fail(failure, "Unexpected flag in script shebang: %.*s", QUOTED(name));
}

static bool read_option(struct slice option, unsigned *flags, struct failure *failure) {
    if (!take_prefix(&option, "flags="))
        return fail(failure, "Unknown lua shebang option: %.*s", QUOTED(option));
    for (const char *at = option.data, *end = at + option.length; option.length;) {
        const char *comma = memchr(at, ',', (size_t)(end - at));
        if (!add_flag((struct slice){at, (size_t)((comma ? comma : end) - at)}, flags, failure))
            return false;
        if (!comma) break;
        at = comma + 1;
    }
    return true;
}

bool source_take_shebang(struct slice *source, unsigned *flags, struct failure *failure) {
    struct slice line = *source;
    *flags = 0;
    if (!take_prefix(&line, "#!")) return true;
    const char *end = memchr(source->data, '\n', min_u64(source->length, LONGEST_SHEBANG));
    if (!end) return fail(failure, "Invalid script shebang");
    line = (struct slice){source->data, (size_t)(end - source->data)};
    *source = (struct slice){end, source->length - line.length};

    char space[LONGEST_SHEBANG];
    struct slice word = {space, 0};
    for (enum word_result found; (found = text_next_word(&line, space, &word.length)) != WORD_NONE;
         *flags |= SCRIPT_HAS_SHEBANG) {
        if (found == WORD_UNBALANCED) return fail(failure, "Invalid engine in script shebang");
        if (!*flags && !slices_equal(word, slice_of("#!lua")))
            return fail(failure, "Unexpected engine in script shebang: %.*s", QUOTED(word));
        if (*flags && !read_option(word, flags, failure)) return false;
    }
    return true;
}

/* --- Adapting ---------------------------------------------------------------------------------
 * This finds where tokens end, as LuaJIT does. All other errors are left for LuaJIT to find. */

struct scanner {
    const char *start, *at, *end;
    const char *copied; /* up to here */
    struct buffer *to;
    unsigned depth;   /* of parentheses */
    uint64_t wrapped; /* bit n: the call that has taken the depth past n needs a second ')' */
};

/* 0 past the end. */
static int peek(const struct scanner *scanner, size_t ahead) {
    return ahead < (size_t)(scanner->end - scanner->at) ? (unsigned char)scanner->at[ahead] : 0;
}

static bool is_in_name(int c) {
    return isalnum(c) || c == '_' || c >= 0x80;
}

static void copy_so_far(struct scanner *scanner) {
    buffer_append(scanner->to, scanner->copied, (size_t)(scanner->at - scanner->copied));
    scanner->copied = scanner->at;
}

static void insert(struct scanner *scanner, const char *text) {
    copy_so_far(scanner);
    buffer_append_text(scanner->to, text);
}

/* The length of a bracket such as [==[ or ]==] that starts here, or 0. */
static size_t long_bracket(const struct scanner *scanner, char bracket) {
    if (peek(scanner, 0) != bracket) return 0;
    size_t length = 1;
    while (peek(scanner, length) == '=') length++;
    return peek(scanner, length) == bracket ? length + 1 : 0;
}

/* False if no long string starts here. */
static bool pass_long_string(struct scanner *scanner) {
    size_t length = long_bracket(scanner, '[');
    if (!length) return false;
    for (scanner->at += length; scanner->at < scanner->end; scanner->at++) {
        if (long_bracket(scanner, ']') != length) continue;
        scanner->at += length;
        break;
    }
    return true;
}

static void pass_comment(struct scanner *scanner) {
    scanner->at += 2;
    if (pass_long_string(scanner)) return;
    while (scanner->at < scanner->end && *scanner->at != '\n' && *scanner->at != '\r')
        scanner->at++;
}

static void pass_string(struct scanner *scanner) {
    for (char quote = *scanner->at++; scanner->at < scanner->end; scanner->at++) {
        if (*scanner->at == quote) {
            scanner->at++;
            return;
        }
        if (*scanner->at != '\\' || scanner->at + 1 == scanner->end) continue;
        int escaped = peek(scanner, 1);
        if (!isdigit(escaped) && !(escaped && strchr("abfnrtv\\\"'\n\r", escaped))) {
            copy_so_far(scanner);
            scanner->copied++;
        }
        scanner->at++;
    }
}

static unsigned line_of(const struct scanner *scanner) {
    unsigned line = 1;
    for (const char *at = scanner->start; at < scanner->at; at++) line += *at == '\n';
    return line;
}

static bool pass_number(struct scanner *scanner, struct failure *failure) {
    struct slice number = {scanner->at, 1};
    int exponent = peek(scanner, 0) == '0' && tolower(peek(scanner, 1)) == 'x' ? 'p' : 'e';
    for (int c; (c = peek(scanner, number.length)); number.length++) {
        bool is_sign =
            (c == '+' || c == '-') && tolower(peek(scanner, number.length - 1)) == exponent;
        if (!is_in_name(c) && c != '.' && !is_sign) break;
    }
    bool has_suffix = strchr("ilu", tolower(peek(scanner, number.length - 1)));
    scanner->at += number.length;
    return !has_suffix ||
           fail(failure, "%u: malformed number near '%.*s'", line_of(scanner), QUOTED(number));
}

static struct slice after_spaces(struct slice text) {
    while (text.length && isspace((unsigned char)*text.data))
        text = (struct slice){text.data + 1, text.length - 1};
    return text;
}

/* Whether a call of a library function that has at most one result follows. Parentheses around that
 * change nothing. A name that ends in a dot stands for all of its library. */
static bool starts_with_library_call(struct slice text) {
    static const char *const names[] = {
        "redis.",     "cjson.",     "bit.",        "error",         "tonumber",    "tostring",
        "math.floor", "math.ceil",  "math.min",    "math.max",      "math.random", "string.format",
        "string.sub", "string.rep", "struct.pack", "cmsgpack.pack", "table.concat"};
    text = after_spaces(text);
    size_t i = 0;
    while (i < COUNT_OF(names) && !take_prefix(&text, names[i])) i++;
    if (i == COUNT_OF(names)) return false;
    while (names[i][strlen(names[i]) - 1] == '.' && text.length &&
           is_in_name((unsigned char)*text.data))
        text = (struct slice){text.data + 1, text.length - 1};
    text = after_spaces(text);
    return take_prefix(&text, "(");
}

static void pass_name(struct scanner *scanner) {
    struct slice name = {scanner->at, 0};
    while (is_in_name(peek(scanner, name.length))) name.length++;
    scanner->at += name.length;
    if (!slices_equal(name, slice_of("return")) || scanner->depth >= 64 ||
        !starts_with_library_call(
            (struct slice){scanner->at, (size_t)(scanner->end - scanner->at)}))
        return;
    insert(scanner, "(");
    scanner->wrapped |= (uint64_t)1 << scanner->depth;
}

static void pass_symbol(struct scanner *scanner) {
    char symbol = *scanner->at++;
    if (symbol == '.')
        while (peek(scanner, 0) == '.') scanner->at++;
    if (symbol == '(') scanner->depth++;
    if (symbol != ')' || !scanner->depth) return;
    uint64_t bit = --scanner->depth < 64 ? (uint64_t)1 << scanner->depth : 0;
    if (scanner->wrapped & bit) insert(scanner, ")");
    scanner->wrapped &= ~bit;
}

static bool pass_token(struct scanner *scanner, struct failure *failure) {
    int first = peek(scanner, 0);
    if (isdigit(first) || (first == '.' && isdigit(peek(scanner, 1))))
        return pass_number(scanner, failure);
    if (is_in_name(first))
        pass_name(scanner);
    else if (first == '"' || first == '\'')
        pass_string(scanner);
    else if (first == '-' && peek(scanner, 1) == '-')
        pass_comment(scanner);
    else if (!pass_long_string(scanner))
        pass_symbol(scanner);
    return true;
}

bool source_adapt(struct slice source, struct buffer *to, struct failure *failure) {
    struct scanner scanner = {source.data, source.data, source.data + source.length, source.data,
                              .to = to};
    /* At the very start, LuaJIT would take bytecode, a byte order mark or a line with '#'. */
    buffer_append_text(to, " ");
    while (scanner.at < scanner.end)
        if (!pass_token(&scanner, failure)) return false;
    copy_so_far(&scanner);
    return true;
}
