#include "protocol/parser.h"

#include <stdio.h>
#include <stdlib.h>

#include "protocol/text.h"

enum {
    KEPT_ARGUMENTS = 4096,
    UNAUTHENTICATED_ARGUMENTS = 10,
    UNAUTHENTICATED_BULK = 16384,
};

void resp_arguments_release(struct resp_arguments *arguments) {
    free(arguments->items);
    free(arguments->words);
    *arguments = (struct resp_arguments){.budget = arguments->budget};
}

void resp_arguments_reset(struct resp_arguments *arguments) {
    if (UNLIKELY(arguments->capacity > KEPT_ARGUMENTS)) resp_arguments_release(arguments);
    arguments->count = arguments->words_used = 0;
}

static NOINLINE bool grow(struct resp_arguments *arguments) {
    size_t capacity = max_u64(2 * arguments->capacity, 256);
    struct slice *items = realloc(arguments->items, capacity * sizeof *items);
    if (!items) return false;
    arguments->items = items;
    arguments->capacity = capacity;
    return true;
}

static inline bool push(struct resp_arguments *arguments, const char *data, size_t length) {
    if (UNLIKELY(arguments->count == arguments->capacity) && !grow(arguments)) return false;
    arguments->items[arguments->count++] = (struct slice){data, length};
    return true;
}

static NOINLINE enum resp_status refuse(struct resp_result *result, const char *error) {
    (void)snprintf(result->error, sizeof result->error, "%s", error);
    result->cause = RESP_MALFORMED;
    return RESP_ERROR;
}

static enum resp_status out_of_memory(struct resp_result *result) {
    enum resp_status status = refuse(result, "out of memory");
    result->cause = RESP_NO_ROOM;
    return status;
}

/* --- Inline commands -------------------------------------------------------------------------- */

static NOINLINE enum resp_status parse_inline(struct slice input, struct resp_arguments *arguments,
                                              struct resp_result *result) {
    const char *newline = memchr(input.data, '\n', min_u64(input.length, RESP_MAX_LINE + 1));
    if (!newline)
        return input.length > RESP_MAX_LINE ? refuse(result, "too big inline request")
                                            : RESP_INCOMPLETE;
    struct slice line = {input.data, (size_t)(newline - input.data)};
    if (arguments->words_used + line.length > RESP_MAX_LINE) return RESP_INCOMPLETE;
    if (!arguments->words && !(arguments->words = malloc(RESP_MAX_LINE)))
        return out_of_memory(result);
    for (;;) {
        char *word = arguments->words + arguments->words_used;
        size_t length = 0;
        enum word_result found = text_next_word(&line, word, &length);
        if (found == WORD_NONE) break;
        if (found == WORD_UNBALANCED) return refuse(result, "unbalanced quotes in request");
        if (!push(arguments, word, length)) return out_of_memory(result);
        arguments->words_used += length;
    }
    result->consumed = (size_t)(newline + 1 - input.data);
    return RESP_COMMAND;
}

/* --- Arrays ----------------------------------------------------------------------------------- */

enum header { HEADER_NUMBER, HEADER_INCOMPLETE, HEADER_TOO_LONG, HEADER_INVALID };

static NOINLINE enum header read_any_header(const char **at, const char *end, int64_t *number) {
    size_t available = (size_t)(end - *at);
    const char *cr = memchr(*at, '\r', min_u64(available, RESP_MAX_LINE + 1));
    if (!cr) return available > RESP_MAX_LINE ? HEADER_TOO_LONG : HEADER_INCOMPLETE;
    if (cr + 1 == end) return HEADER_INCOMPLETE;
    if (cr == *at || !text_to_integer((struct slice){*at + 1, (size_t)(cr - *at - 1)}, number))
        return HEADER_INVALID;
    *at = cr + 2;
    return HEADER_NUMBER;
}

/* Reads a type byte, a number and CRLF. Nearly every number is positive and short. */
static inline enum header read_header(const char **at, const char *end, int64_t *number) {
    const char *p = *at;
    if (LIKELY(end - p >= 6 && p[1] >= '1' && p[1] <= '9')) {
        int64_t value = p[1] - '0';
#pragma GCC unroll 3
        for (int i = 2; i <= 4; i++) {
            if (p[i] == '\r') {
                *number = value;
                *at = p + i + 2;
                return HEADER_NUMBER;
            }
            if (UNLIKELY(p[i] < '0' || p[i] > '9')) break;
            value = value * 10 + (p[i] - '0');
        }
    }
    /* Copies, so that the caller's own can stay in registers. */
    const char *next = p;
    int64_t long_number = 0;
    enum header header = read_any_header(&next, end, &long_number);
    *at = next;
    *number = long_number;
    return header;
}

static NOINLINE enum resp_status refuse_bulk(enum header header, char type, int64_t length,
                                             struct resp_result *result) {
    if (header == HEADER_TOO_LONG) return refuse(result, "too big bulk count string");
    if (type != '$') {
        char error[sizeof result->error];
        (void)snprintf(error, sizeof error, "expected '$', got '%c'", type);
        return refuse(result, error);
    }
    bool valid = header == HEADER_NUMBER && (uint64_t)length <= RESP_MAX_BULK;
    return refuse(result, valid ? "unauthenticated bulk length" : "invalid bulk length");
}

/* RESP_COMMAND means that the header was good. */
static inline enum resp_status read_bulk_header(const char **at, const char *end,
                                                const struct resp_limits *limits, size_t *length,
                                                struct resp_result *result) {
    const char *start = *at;
    int64_t number = 0;
    enum header header = read_header(at, end, &number);
    if (UNLIKELY(header == HEADER_INCOMPLETE)) return RESP_INCOMPLETE;
    *length = (size_t)number;
    if (UNLIKELY(header != HEADER_NUMBER || *start != '$' ||
                 *length > (limits->unauthenticated ? UNAUTHENTICATED_BULK : RESP_MAX_BULK)))
        return refuse_bulk(header, *start, number, result);
    return RESP_COMMAND;
}

/* The command has been checked as far as the argument, and `left` counts from that one. */
static enum resp_status offer(struct slice input, struct resp_offer argument, size_t left,
                              struct resp_result *result) {
    const char *at = input.data, *end = input.data + argument.body;
    int64_t count = 0, name_length = 0;
    (void)read_header(&at, end, &count);
    argument.index = (size_t)count - left;
    if (argument.index) (void)read_header(&at, end, &name_length);
    argument.command = (struct slice){at, (size_t)name_length};
    result->offer = argument;
    return RESP_OFFERED;
}

/* Walks on over an incomplete command, keeping no arguments. */
static NOINLINE enum resp_status resume(struct slice input, const struct resp_limits *limits,
                                        struct resp_progress *progress,
                                        struct resp_result *result) {
    const char *at = input.data + progress->checked, *end = input.data + input.length;
    enum resp_status status = RESP_COMMAND;
    while (status == RESP_COMMAND) {
        size_t step = min_u64(progress->bytes_to_skip, (size_t)(end - at));
        at += step;
        progress->bytes_to_skip -= step;
        if (progress->bytes_to_skip) {
            status = RESP_INCOMPLETE;
            break;
        }
        if (!progress->arguments_left) break;
        struct resp_offer argument = {.header = (size_t)(at - input.data)};
        size_t length = 0;
        status = read_bulk_header(&at, end, limits, &length, result);
        if (status != RESP_COMMAND) break;
        if (length > limits->largest_argument && limits->offers_long && !progress->skipping) {
            size_t left = progress->arguments_left;
            *progress = (struct resp_progress){0};
            argument.body = (size_t)(at - input.data);
            argument.length = length;
            return offer(input, argument, left, result);
        }
        progress->arguments_left--;
        progress->bytes_to_skip = length + 2;
        progress->long_argument |= length > limits->largest_argument;
        progress->skipping |=
            progress->long_argument || (size_t)(at - input.data) + length + 2 > progress->room;
    }
    progress->checked = (size_t)(at - input.data);
    if (progress->skipping) {
        result->consumed = progress->checked;
        progress->checked = 0;
    }
    if (status != RESP_COMMAND) return status;
    status = progress->skipping ? RESP_SKIPPED : RESP_COMMAND;
    result->cause = progress->long_argument ? RESP_LONG_ARGUMENT : RESP_NO_ROOM;
    *progress = (struct resp_progress){0};
    return status;
}

static inline bool under_way(const struct resp_progress *progress) {
    return progress->arguments_left || progress->bytes_to_skip;
}

bool resp_give_up(struct resp_progress *progress) {
    progress->skipping = under_way(progress);
    return progress->skipping;
}

/* The bytes that an array of `count` may take. */
static size_t room_for(const struct resp_arguments *arguments, int64_t count) {
    if (!arguments->budget) return SIZE_MAX;
    if (count <= RESP_FREE_ARGUMENTS) return arguments->budget;
    return excess_u64(arguments->budget,
                      (uint64_t)(count - RESP_FREE_ARGUMENTS) * RESP_ARGUMENT_COST);
}

static NOINLINE enum resp_status refuse_count(enum header header, int64_t count,
                                              struct resp_result *result) {
    if (header == HEADER_TOO_LONG) return refuse(result, "too big mbulk count string");
    bool valid = header == HEADER_NUMBER && count <= (int64_t)RESP_MAX_ARGUMENTS;
    return refuse(result, valid ? "unauthenticated multibulk length" : "invalid multibulk length");
}

static inline enum resp_status parse_array(struct slice input, const struct resp_limits *limits,
                                           struct resp_progress *progress,
                                           struct resp_arguments *arguments,
                                           struct resp_result *result) {
    const char *at = input.data, *end = at + input.length;
    int64_t left = 0;
    enum header header = read_header(&at, end, &left);
    if (UNLIKELY(header == HEADER_INCOMPLETE)) return RESP_INCOMPLETE;
    int64_t most = limits->unauthenticated ? UNAUTHENTICATED_ARGUMENTS : RESP_MAX_ARGUMENTS;
    if (UNLIKELY(header != HEADER_NUMBER || left > most)) return refuse_count(header, left, result);
    /* An array that is over the budget looks incomplete, and resume() then skips it. */
    size_t room = room_for(arguments, left);
    if (UNLIKELY(room < input.length)) end = input.data + max_u64(room, (size_t)(at - input.data));

    for (; left > 0; left--) {
        const char *argument = at;
        size_t length = 0;
        enum resp_status status = read_bulk_header(&at, end, limits, &length, result);
        if (UNLIKELY(status == RESP_ERROR)) return status;
        if (UNLIKELY(status == RESP_INCOMPLETE || length + 2 > (size_t)(end - at) ||
                     length > limits->largest_argument)) {
            if (!progress) return RESP_INCOMPLETE;
            *progress = (struct resp_progress){.checked = (size_t)(argument - input.data),
                                               .arguments_left = (size_t)left,
                                               .room = room};
            return resume(input, limits, progress, result);
        }
        if (UNLIKELY(!push(arguments, at, length))) return out_of_memory(result);
        at += length + 2;
    }
    result->consumed = (size_t)(at - input.data);
    return RESP_COMMAND;
}

void resp_parse(struct slice input, const struct resp_limits *limits,
                struct resp_progress *progress, struct resp_arguments *arguments,
                struct resp_result *result) {
    result->consumed = 0;
    if (UNLIKELY(progress && under_way(progress))) {
        result->status = resume(input, limits, progress, result);
        if (result->status != RESP_COMMAND) return;
    }
    size_t before = arguments->count;
    if (UNLIKELY(!input.length))
        result->status = RESP_INCOMPLETE;
    else if (LIKELY(input.data[0] == '*'))
        result->status = parse_array(input, limits, progress, arguments, result);
    else
        result->status = parse_inline(input, arguments, result);
    if (result->status != RESP_COMMAND) arguments->count = before;
}
