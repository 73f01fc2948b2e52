/* Values as numbers. */
#include <math.h>

#include "protocol/decimal.h"
#include "server/commands/rows.h"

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
    return !call_failed(
        call, keyspace_set(call->keyspace, key, text, keyspace_expiry(call->keyspace, key)));
}

/* A sum is at most one digit longer than the longer term, and a step may also gain a sign. */
static void plan_increment(const struct call *call) {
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

static void command_incr(struct call *call) {
    increment(call, 1);
}

static void command_decr(struct call *call) {
    increment(call, -1);
}

static void command_incrby(struct call *call) {
    int64_t step;
    if (call_integer(call, call->argv[2], &step)) increment(call, step);
}

static void command_decrby(struct call *call) {
    int64_t step;
    if (!call_integer(call, call->argv[2], &step)) return;
    if (step == INT64_MIN)
        reply_error(call->reply, "ERR decrement would overflow");
    else
        increment(call, -step);
}

static void plan_incrbyfloat(const struct call *call) {
    keyspace_plan_set(call->keyspace, &call->keys[0], DECIMAL_TEXT_BYTES, PLAN_PERHAPS);
}

static void command_incrbyfloat(struct call *call) {
    char space[DECIMAL_TEXT_BYTES];
    struct slice text;
    long double number, step;
    if (!read_number(call, space, sizeof space, &text)) return;
    if (!text_to_decimal(text, &number) || !text_to_decimal(call->argv[2], &step)) {
        reply_error(call->reply, NOT_FLOAT_ERROR);
    } else if (!isfinite(number + step)) {
        reply_error(call->reply, "ERR increment would produce NaN or Infinity");
    } else {
        text = text_from_decimal(space, number + step);
        bool fits = buffer_reserve(&call->reply->buffer, SHORT_REPLY_BYTES + text.length);
        if (fits && write_number(call, text)) reply_bulk(call->reply, text);
    }
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
const struct command counter_commands[] = {
    {.name = "incr", .handler = command_incr, .arity = 2, .flags = GROWS | FAST,
     .types = STRINGS, .keys = {KEY(1, READ | WRITE)}, .plan = plan_increment,
     .events.name = "incrby",
     .docs = {"string", "key", "Adds one to an integer"}},
    {.name = "decr", .handler = command_decr, .arity = 2, .flags = GROWS | FAST,
     .types = STRINGS, .keys = {KEY(1, READ | WRITE)}, .plan = plan_increment,
     .events.name = "incrby",
     .docs = {"string", "key", "Takes one from an integer"}},
    {.name = "incrby", .handler = command_incrby, .arity = 3, .flags = GROWS | FAST,
     .types = STRINGS, .keys = {KEY(1, READ | WRITE)}, .plan = plan_increment,
     .docs = {"string", "key amount", "Adds to an integer"}},
    {.name = "decrby", .handler = command_decrby, .arity = 3, .flags = GROWS | FAST,
     .types = STRINGS, .keys = {KEY(1, READ | WRITE)}, .plan = plan_increment,
     .events.name = "incrby",
     .docs = {"string", "key amount", "Takes from an integer"}},
    {.name = "incrbyfloat", .handler = command_incrbyfloat, .arity = 3, .flags = GROWS | FAST,
     .types = STRINGS, .keys = {KEY(1, READ | WRITE)}, .plan = plan_incrbyfloat,
     .docs = {"string", "key amount", "Adds to a decimal number"}},
    {0},
};
/* clang-format on */
