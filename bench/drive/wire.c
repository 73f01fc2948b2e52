#include "bench/drive/wire.h"

#include "protocol/text.h"

enum { KEY_DIGITS = 12, MOST_FRAMING = 128 };

static char *put(char *to, struct slice bytes) {
    return mempcpy(to, bytes.data, bytes.length);
}

static char *put_text(char *to, const char *text) {
    return put(to, slice_of(text));
}

static char *put_number(char *to, uint64_t number) {
    return to + text_from_integer(to, (int64_t)number);
}

static char *put_key_number(char *to, uint64_t key) {
    for (int i = KEY_DIGITS; i-- > 0; key /= 10) to[i] = (char)('0' + key % 10);
    return to + KEY_DIGITS;
}

static char *put_key(char *to, uint64_t key) {
    return put_key_number(put_text(to, "key:"), key);
}

static char *put_bulk(char *to, struct slice bytes) {
    to = put_number(put_text(to, "\r\n$"), bytes.length);
    return put(put_text(to, "\r\n"), bytes);
}

static char *put_resp(char *to, struct request request, uint64_t expire_at) {
    if (!request.value.length)
        return put_key(put_text(to, "*2\r\n$3\r\nGET\r\n$16\r\n"), request.key);
    to = put_text(to, expire_at ? "*5" : "*3");
    to = put_key(put_text(to, "\r\n$3\r\nSET\r\n$16\r\n"), request.key);
    to = put_bulk(to, request.value);
    if (!expire_at) return to;
    char digits[INTEGER_TEXT_BYTES];
    to = put_bulk(to, slice_of("PXAT"));
    return put_bulk(to, (struct slice){digits, text_from_integer(digits, (int64_t)expire_at)});
}

static char *put_memcached(char *to, struct request request, uint64_t expire_at) {
    if (!request.value.length) return put_key(put_text(to, "get "), request.key);
    to = put_key(put_text(to, "set "), request.key);
    to = put_number(put_text(to, " 0 "), (expire_at + 999) / 1000);
    to = put_number(put_text(to, " "), request.value.length);
    return put(put_text(to, "\r\n"), request.value);
}

static char *put_word(char *to, const struct word *word, struct request request) {
    char digits[INTEGER_TEXT_BYTES], *end = digits;
    if (word->placeholder == PLACEHOLDER_KEY) end = put_key_number(digits, request.key);
    if (word->placeholder == PLACEHOLDER_NUMBER) end = put_number(digits, request.key);
    if (word->placeholder == PLACEHOLDER_RANDOM) end = put_number(digits, request.random);
    struct slice filling = {digits, (size_t)(end - digits)};
    if (word->placeholder == PLACEHOLDER_VALUE) filling = request.value;
    to = put_number(put_text(to, "\r\n$"), word->text.length + filling.length);
    return put(put(put_text(to, "\r\n"), word->text), filling);
}

static char *put_pattern(char *to, const struct pattern *pattern, struct request request) {
    to = put_number(put_text(to, "*"), pattern->count);
    for (size_t i = 0; i < pattern->count; i++) to = put_word(to, &pattern->words[i], request);
    return to;
}

void wire_write(struct buffer *to, const struct options *options, struct request request) {
    const struct pattern *pattern = &options->command;
    size_t most = max_u64(pattern->count, 1) * (MOST_FRAMING + request.value.length);
    char *start = buffer_reserve(to, most + pattern->text_bytes);
    if (!start) return;
    char *end = pattern->count ? put_pattern(start, pattern, request)
                : options->protocol == PROTOCOL_RESP
                    ? put_resp(start, request, options->expire_at)
                    : put_memcached(start, request, options->expire_at);
    to->end += (size_t)(put_text(end, "\r\n") - start);
}

static void skip(struct slice *bytes, size_t count) {
    bytes->data += count;
    bytes->length -= count;
}

static bool starts_with(struct slice line, const char *text) {
    return slice_starts_with(line, slice_of(text));
}

static bool is(struct slice line, const char *text) {
    return slices_equal(line, slice_of(text));
}

/* The value's length is what follows the last `mark` in its line. */
static enum reply start_value(struct wire_reader *reader, char mark) {
    struct slice digits = reader->line;
    skip(&digits, (size_t)((const char *)memrchr(digits.data, mark, digits.length) - digits.data));
    skip(&digits, 1);
    int64_t length;
    if (!text_to_integer(digits, &length) || length < 0) return REPLY_GARBLED;
    reader->value_length = reader->value_left = (uint64_t)length;
    reader->place = AT_VALUE;
    return REPLY_UNFINISHED;
}

static enum reply start_resp(struct wire_reader *reader) {
    if (is(reader->line, "+OK")) return REPLY_STORED;
    if (is(reader->line, "$-1")) return REPLY_MISS;
    if (starts_with(reader->line, "$")) return start_value(reader, '$');
    return starts_with(reader->line, "-") ? REPLY_ERROR : REPLY_GARBLED;
}

static enum reply start_memcached(struct wire_reader *reader) {
    struct slice line = reader->line;
    if (starts_with(line, "VALUE ")) return start_value(reader, ' ');
    if (is(line, "STORED")) return REPLY_STORED;
    if (is(line, "END")) return REPLY_MISS;
    bool refused = starts_with(line, "SERVER_ERROR") || starts_with(line, "CLIENT_ERROR") ||
                   is(line, "ERROR") || is(line, "NOT_STORED");
    return refused ? REPLY_ERROR : REPLY_GARBLED;
}

static enum reply read_line(struct wire_reader *reader, enum protocol protocol) {
    if (reader->place == AT_START)
        return protocol == PROTOCOL_RESP ? start_resp(reader) : start_memcached(reader);
    if (!is(reader->line, reader->place == AT_VALUE ? "" : "END")) return REPLY_GARBLED;
    bool whole = reader->place == AT_END_LINE || protocol == PROTOCOL_RESP;
    reader->place = whole ? AT_START : AT_END_LINE;
    return whole ? REPLY_HIT : REPLY_UNFINISHED;
}

/* Returns what the line ends, which may be only an element of an array. */
static enum reply read_element_line(struct wire_reader *reader) {
    struct slice line = reader->line;
    if (reader->place != AT_START) return read_line(reader, PROTOCOL_RESP);
    if (starts_with(line, ":") || starts_with(line, "+")) return REPLY_HIT;
    if (!starts_with(line, "*")) return start_resp(reader);
    int64_t count;
    skip(&line, 1);
    if (!text_to_integer(line, &count) || count < -1) return REPLY_GARBLED;
    if (count <= 0) return REPLY_MISS;
    /* Its elements take its place in any array that it is in. */
    reader->elements_left = excess_u64(reader->elements_left, 1) + (uint64_t)count;
    return REPLY_UNFINISHED;
}

/* For --command, whose replies may be of any type. */
static enum reply read_any_line(struct wire_reader *reader) {
    enum reply reply = read_element_line(reader);
    if (!reader->elements_left || reply == REPLY_UNFINISHED || reply == REPLY_GARBLED) return reply;
    return --reader->elements_left ? REPLY_UNFINISHED : REPLY_HIT;
}

enum reply wire_read(struct wire_reader *reader, const struct options *options,
                     struct slice *input) {
    enum reply reply = REPLY_UNFINISHED;
    while (reply == REPLY_UNFINISHED) {
        size_t arrived = min_u64(reader->value_left, input->length);
        reader->value_left -= arrived;
        skip(input, arrived);
        const char *newline = memchr(input->data, '\n', input->length);
        if (!newline) break;
        size_t length = (size_t)(newline - input->data);
        bool ends_well = length && newline[-1] == '\r';
        reader->line = (struct slice){input->data, ends_well ? length - 1 : length};
        skip(input, length + 1);
        if (!ends_well) return REPLY_GARBLED;
        reply = options->command.count ? read_any_line(reader)
                                       : read_line(reader, (enum protocol)options->protocol);
    }
    return reply;
}
