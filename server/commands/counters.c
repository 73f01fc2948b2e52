/* Values as numbers. */
#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "server/commands/handlers.h"

/* Room for any long double written out in full. */
enum { DECIMAL_TEXT_BYTES = 5 * 1024 };

/* Copies the key's value, or "0" if it is absent. One that does not fit comes back empty, which is
 * no number either. If it cannot be read, replies so and returns false. */
static bool read_number(struct call *call, char *space, size_t room, struct slice *text) {
    struct pager_value value;
    enum pager_status status = keyspace_get(call->keyspace, &call->keys[0], &value);
    *text = slice_of("0");
    if (status != PAGER_OK) return !call_failed(call, status);
    struct byte_range all = {0, value.length <= room ? value.length : 0};
    char *to = space;
    status = string_use(call->keyspace, &call->keys[0], &value, all, true);
    if (status == PAGER_OK) status = string_visit(call->keyspace, &value, all, bytes_copy, &to);
    if (status == PAGER_OK) *text = (struct slice){space, all.length};
    return !call_failed(call, status);
}

static bool write_number(struct call *call, struct slice text) {
    struct pager_key *key = &call->keys[0];
    return !call_failed(call, keyspace_set(call->keyspace, key, text, call_expiry(call, key)));
}

/* A sum is at most one digit longer than the longer term, and a step may also gain a sign. */
void plan_increment(const struct call *call) {
    struct pager_key *key = &call->keys[0];
    uint64_t step = call->argc > 2 ? call->argv[2].length + 1 : 1;
    uint64_t longest = max_u64(keyspace_planned_value(call->keyspace, key).length, step) + 1;
    keyspace_plan_set(call->keyspace, key, min_u64(longest, INTEGER_TEXT_BYTES), PLAN_PERHAPS);
}

static void increment(struct call *call, int64_t step) {
    char space[INTEGER_TEXT_BYTES];
    struct slice text;
    int64_t number;
    if (!read_number(call, space, sizeof space, &text) || !call_integer(call, text, &number))
        return;
    if (__builtin_add_overflow(number, step, &number))
        reply_error(call->reply, "ERR increment or decrement would overflow");
    else if (write_number(call, (struct slice){space, text_from_integer(space, number)}))
        reply_integer(call->reply, number);
}

void command_incr(struct call *call) {
    increment(call, 1);
}

void command_decr(struct call *call) {
    increment(call, -1);
}

void command_incrby(struct call *call) {
    int64_t step;
    if (call_integer(call, call->argv[2], &step)) increment(call, step);
}

void command_decrby(struct call *call) {
    int64_t step;
    if (!call_integer(call, call->argv[2], &step)) return;
    if (step == INT64_MIN)
        reply_error(call->reply, "ERR decrement would overflow");
    else
        increment(call, -step);
}

static bool parse_decimal(struct slice text, long double *value) {
    char copy[DECIMAL_TEXT_BYTES], *end;
    if (!text.length || text.length >= sizeof copy || isspace((unsigned char)text.data[0]))
        return false;
    memcpy(copy, text.data, text.length);
    copy[text.length] = '\0';
    errno = 0;
    *value = strtold(copy, &end);
    return end == copy + text.length && !isnan(*value) &&
           !(errno == ERANGE && (isinf(*value) || *value == 0));
}

/* Seventeen places, without trailing zeros and never with an exponent. */
static struct slice format_decimal(char space[DECIMAL_TEXT_BYTES], long double value) {
    struct slice text = {space, (size_t)snprintf(space, DECIMAL_TEXT_BYTES, "%.17Lf", value)};
    while (space[text.length - 1] == '0') text.length--;
    if (space[text.length - 1] == '.') text.length--;
    return text_is(text, "-0") ? slice_of("0") : text;
}

void plan_incrbyfloat(const struct call *call) {
    keyspace_plan_set(call->keyspace, &call->keys[0], DECIMAL_TEXT_BYTES, PLAN_PERHAPS);
}

void command_incrbyfloat(struct call *call) {
    char space[DECIMAL_TEXT_BYTES];
    struct slice text;
    long double number, step;
    if (!read_number(call, space, sizeof space, &text)) return;
    if (!parse_decimal(text, &number) || !parse_decimal(call->argv[2], &step)) {
        reply_error(call->reply, "ERR value is not a valid float");
    } else if (!isfinite(number + step)) {
        reply_error(call->reply, "ERR increment would produce NaN or Infinity");
    } else {
        text = format_decimal(space, number + step);
        bool fits = buffer_reserve(&call->reply->buffer, SHORT_REPLY_BYTES + text.length);
        if (fits && write_number(call, text)) reply_bulk(call->reply, text);
    }
}
