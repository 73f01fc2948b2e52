#include "server/scripting/libraries/json_tokens.h"

enum {
    EXACT_DIGITS = 15, /* a double holds every integer of this many digits */
    HIGH_SURROGATES = 0xd800,
    LOW_SURROGATES = 0xdc00,
    SURROGATES_OF_A_KIND = 0x400,
    UNIT_ESCAPE_BYTES = 6, /* a backslash, a 'u' and four digits */
};

void json_tokens_init(struct json_tokens *tokens, lua_State *lua, const char *text,
                      bool lenient_numbers) {
    tokens->text = tokens->next = text;
    tokens->lenient_numbers = lenient_numbers;
    scratch_init(&tokens->unescaped, lua);
}

static enum json_token invalid(struct json_tokens *tokens, const char *mistake) {
    tokens->start = tokens->next;
    tokens->mistake = mistake;
    return TOKEN_INVALID;
}

/* --- Strings ---------------------------------------------------------------------------------- */

/* The UTF-16 code unit that is escaped at `at`, or -1 if none is. */
static int32_t escaped_unit(const char *at) {
    if (at[0] != '\\' || at[1] != 'u') return -1;
    int32_t unit = 0;
    for (int i = 2; i < UNIT_ESCAPE_BYTES; i++) {
        int letter = (at[i] | 0x20) - 'a';
        if (!is_digit(at[i]) && (letter < 0 || letter > 5)) return -1;
        unit = unit * 16 + (is_digit(at[i]) ? at[i] - '0' : letter + 10);
    }
    return unit;
}

static bool is_among(int32_t unit, int32_t surrogates) {
    return unit >= surrogates && unit < surrogates + SURROGATES_OF_A_KIND;
}

static void append_utf8(struct scratch *to, int32_t point) {
    static const uint8_t first_byte_marks[] = {0, 0xc0, 0xe0, 0xf0};
    size_t following = (size_t)(point >= 0x80) + (point >= 0x800) + (point >= 0x10000);
    uint8_t *bytes = scratch_extend(to, 1 + following);
    for (size_t i = following; i > 0; i--, point >>= 6) bytes[i] = (uint8_t)(0x80 | (point & 0x3f));
    bytes[0] = (uint8_t)(first_byte_marks[following] | point);
}

static bool read_unicode_escape(struct json_tokens *tokens) {
    int32_t point = escaped_unit(tokens->next);
    if (point < 0 || is_among(point, LOW_SURROGATES)) return false;
    if (is_among(point, HIGH_SURROGATES)) {
        int32_t low = escaped_unit(tokens->next + UNIT_ESCAPE_BYTES);
        if (!is_among(low, LOW_SURROGATES)) return false;
        point = 0x10000 + (point - HIGH_SURROGATES) * SURROGATES_OF_A_KIND + (low - LOW_SURROGATES);
        tokens->next += UNIT_ESCAPE_BYTES;
    }
    tokens->next += UNIT_ESCAPE_BYTES;
    append_utf8(&tokens->unescaped, point);
    return true;
}

static bool read_letter_escape(struct json_tokens *tokens) {
    static const char meanings[256] = {['"'] = '"',  ['\\'] = '\\', ['/'] = '/',  ['b'] = '\b',
                                       ['f'] = '\f', ['n'] = '\n',  ['r'] = '\r', ['t'] = '\t'};
    char meaning = meanings[(uint8_t)tokens->next[1]];
    if (!meaning) return false;
    scratch_append_byte(&tokens->unescaped, meaning);
    tokens->next += 2;
    return true;
}

/* The bytes up to the next quote, backslash or NUL. */
static struct slice read_plain_bytes(struct json_tokens *tokens) {
    static const bool stops[256] = {[0] = true, ['"'] = true, ['\\'] = true};
    const char *from = tokens->next, *at = from;
    while (!stops[(uint8_t)*at]) at++;
    tokens->next = at;
    return (struct slice){from, (size_t)(at - from)};
}

/* Goes on with a string whose first plain bytes were not followed by a quote. */
static NOINLINE enum json_token read_escaped_string(struct json_tokens *tokens) {
    struct scratch *unescaped = &tokens->unescaped;
    unescaped->length = 0;
    scratch_append(unescaped, tokens->string);
    while (*tokens->next != '"') {
        if (!*tokens->next) return invalid(tokens, "unexpected end of string");
        if (tokens->next[1] == 'u') {
            if (!read_unicode_escape(tokens)) return invalid(tokens, "invalid unicode escape code");
        } else if (!read_letter_escape(tokens)) {
            return invalid(tokens, "invalid escape code");
        }
        scratch_append(unescaped, read_plain_bytes(tokens));
    }
    tokens->next++;
    tokens->string = (struct slice){unescaped->data, unescaped->length};
    return TOKEN_STRING;
}

static enum json_token read_string(struct json_tokens *tokens) {
    tokens->next++;
    tokens->string = read_plain_bytes(tokens);
    if (*tokens->next != '"') return read_escaped_string(tokens);
    tokens->next++;
    return TOKEN_STRING;
}

/* --- Numbers and words ------------------------------------------------------------------------ */

/* Whether it starts in a way that strtod() accepts and JSON does not. */
static bool is_lenient_number(const char *at) {
    if (*at == '+') return true;
    if (*at == '-') at++;
    if (*at == '0') return is_digit(at[1]) || at[1] == 'x' || at[1] == 'X';
    return strncasecmp(at, "inf", 3) == 0 || strncasecmp(at, "nan", 3) == 0;
}

/* A quick way for numbers such as -12 and 3.25. Their digits and the power of ten are both exact as
 * doubles, so one division rounds just as strtod() does. */
static bool read_short_number(struct json_tokens *tokens) {
    bool negative = *tokens->next == '-', in_fraction = false;
    const char *at = tokens->next + negative;
    int64_t digits = 0, divisor = 1;
    for (int count = 0; is_digit(*at); count++) {
        if (count == EXACT_DIGITS) return false;
        digits = digits * 10 + (*at++ - '0');
        if (in_fraction) {
            divisor *= 10;
        } else if (*at == '.') {
            in_fraction = true;
            at++;
        }
    }
    if (at == tokens->next + negative || (*at | 0x20) == 'e' || (*at | 0x20) == 'x') return false;
    double magnitude = (double)digits / (double)divisor;
    tokens->number = negative ? -magnitude : magnitude;
    tokens->next = at;
    return true;
}

static enum json_token read_number(struct json_tokens *tokens) {
    if (!tokens->lenient_numbers && is_lenient_number(tokens->next))
        return invalid(tokens, "invalid number");
    if (read_short_number(tokens)) return TOKEN_NUMBER;
    char *end;
    tokens->number = strtod(tokens->next, &end);
    if (end == tokens->next) return invalid(tokens, "invalid number");
    tokens->next = end;
    return TOKEN_NUMBER;
}

static bool skip_word(struct json_tokens *tokens, const char *word) {
    if (*tokens->next != *word || strncmp(tokens->next, word, strlen(word)) != 0) return false;
    tokens->next += strlen(word);
    return true;
}

static enum json_token read_number_or_word(struct json_tokens *tokens) {
    if (is_digit(*tokens->next) || *tokens->next == '-') return read_number(tokens);
    tokens->boolean = skip_word(tokens, "true");
    if (tokens->boolean || skip_word(tokens, "false")) return TOKEN_BOOLEAN;
    if (skip_word(tokens, "null")) return TOKEN_NULL;
    if (tokens->lenient_numbers && is_lenient_number(tokens->next)) return read_number(tokens);
    return invalid(tokens, "invalid token");
}

/* --- Any token -------------------------------------------------------------------------------- */

static enum json_token punctuation(struct json_tokens *tokens, enum json_token token) {
    tokens->next++;
    return token;
}

enum json_token json_tokens_next(struct json_tokens *tokens) {
    const char *at = tokens->next;
    while (*at == ' ' || *at == '\n' || *at == '\t' || *at == '\r') at++;
    tokens->start = tokens->next = at;
    switch (*at) {
    case '"':
        return read_string(tokens);
    case '{':
        return punctuation(tokens, TOKEN_OBJECT_BEGIN);
    case '}':
        return punctuation(tokens, TOKEN_OBJECT_END);
    case '[':
        return punctuation(tokens, TOKEN_ARRAY_BEGIN);
    case ']':
        return punctuation(tokens, TOKEN_ARRAY_END);
    case ':':
        return punctuation(tokens, TOKEN_COLON);
    case ',':
        return punctuation(tokens, TOKEN_COMMA);
    case '\0':
        return TOKEN_END;
    default:
        return read_number_or_word(tokens);
    }
}

const char *json_tokens_describe(const struct json_tokens *tokens, enum json_token token) {
    static const char *const names[] = {
        [TOKEN_OBJECT_BEGIN] = "T_OBJ_BEGIN",
        [TOKEN_OBJECT_END] = "T_OBJ_END",
        [TOKEN_ARRAY_BEGIN] = "T_ARR_BEGIN",
        [TOKEN_ARRAY_END] = "T_ARR_END",
        [TOKEN_COLON] = "T_COLON",
        [TOKEN_COMMA] = "T_COMMA",
        [TOKEN_STRING] = "T_STRING",
        [TOKEN_NUMBER] = "T_NUMBER",
        [TOKEN_BOOLEAN] = "T_BOOLEAN",
        [TOKEN_NULL] = "T_NULL",
        [TOKEN_END] = "T_END",
    };
    return token == TOKEN_INVALID ? tokens->mistake : names[token];
}
