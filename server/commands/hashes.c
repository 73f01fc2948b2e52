/* Hashes. */
#include <math.h>

#include "core/types/hash.h"
#include "protocol/decimal.h"
#include "server/commands/elements.h"

/* --- Reading ---------------------------------------------------------------------------------- */

static void reply_with_field(struct call *call, struct collection *hash, struct slice field) {
    if (dictionary_find(hash, field))
        reply_element(call, hash, DETAIL_ONLY);
    else
        reply_null(call->reply);
}

static void command_hget(struct call *call) {
    reply_with_field(call, call_open(call, 0), call->argv[2]);
}

static void command_hmget(struct call *call) {
    struct collection *hash = call_open(call, 0);
    reply_array(call->reply, call->argc - 2);
    for (size_t i = 2; i < call->argc && !call->reply->buffer.failed; i++)
        reply_with_field(call, hash, call->argv[i]);
}

static void command_hstrlen(struct call *call) {
    struct collection *hash = call_open(call, 0);
    reply_integer(call->reply,
                  dictionary_find(hash, call->argv[2]) ? (int64_t)hash_value_length(hash) : 0);
}

static void reply_with_all(struct call *call, enum element_form form) {
    struct collection *hash = call_open(call, 0);
    (form == NAME_AND_DETAIL ? reply_map : reply_array)(call->reply, collection_count(hash));
    reply_all_elements(call, hash, form);
}

static void command_hgetall(struct call *call) {
    reply_with_all(call, NAME_AND_DETAIL);
}

static void command_hkeys(struct call *call) {
    reply_with_all(call, NAME_ONLY);
}

static void command_hvals(struct call *call) {
    reply_with_all(call, DETAIL_ONLY);
}

/* --- Changing --------------------------------------------------------------------------------- */

/* If a field has no value, replies so and returns false. */
static bool set_fields(struct call *call, int64_t *added) {
    if (call->argc % 2) {
        call_arity_error(call);
        return false;
    }
    struct collection *hash = call_open(call, 0);
    for (size_t i = 2; i < call->argc; i += 2)
        *added += hash_set(hash, call->argv[i], call->argv[i + 1]);
    return true;
}

static void command_hset(struct call *call) {
    int64_t added = 0;
    if (set_fields(call, &added)) reply_integer(call->reply, added);
}

static void command_hmset(struct call *call) {
    int64_t added = 0;
    if (set_fields(call, &added)) reply_ok(call->reply);
}

static void command_hsetnx(struct call *call) {
    struct collection *hash = call_open(call, 0);
    reply_integer(call->reply, !dictionary_find(hash, call->argv[2]) &&
                                   hash_set(hash, call->argv[2], call->argv[3]));
}

/* The field's value, or "0" if it is absent. One that is too long for any number is not read, and
 * comes back empty. */
static struct slice number_in(struct collection *hash, struct slice field) {
    if (!dictionary_find(hash, field)) return slice_of("0");
    return hash_value_length(hash) < DECIMAL_TEXT_BYTES ? collection_value(hash) : slice_of("");
}

static void command_hincrby(struct call *call) {
    int64_t number, step;
    if (!call_integer(call, call->argv[3], &step)) return;
    struct collection *hash = call_open(call, 0);
    if (!text_to_integer(number_in(hash, call->argv[2]), &number)) {
        reply_error(call->reply, "ERR hash value is not an integer");
    } else if (__builtin_add_overflow(number, step, &number)) {
        reply_error(call->reply, "ERR increment or decrement would overflow");
    } else {
        char text[INTEGER_TEXT_BYTES];
        (void)hash_set(hash, call->argv[2], (struct slice){text, text_from_integer(text, number)});
        reply_integer(call->reply, number);
    }
}

static void add_decimal(struct call *call, long double step) {
    struct collection *hash = call_open(call, 0);
    long double number;
    if (!text_to_decimal(number_in(hash, call->argv[2]), &number)) {
        reply_error(call->reply, "ERR hash value is not a float");
    } else if (!isfinite(number + step)) {
        reply_error(call->reply, "ERR increment would produce NaN or Infinity");
    } else {
        char space[DECIMAL_TEXT_BYTES];
        struct slice text = text_from_decimal(space, number + step);
        (void)hash_set(hash, call->argv[2], text);
        reply_bulk(call->reply, text);
    }
}

static void command_hincrbyfloat(struct call *call) {
    long double step;
    if (!text_to_decimal(call->argv[3], &step))
        reply_error(call->reply, NOT_FLOAT_ERROR);
    else if (!isfinite(step))
        reply_error(call->reply, "ERR value is NaN or Infinity");
    else
        add_decimal(call, step);
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
const struct command hash_commands[] = {
    {.name = "hset", .handler = command_hset, .arity = -4, .flags = STAGED | GROWS | FAST,
     .types = HASHES, .keys = {KEY(1, READ | WRITE)},
     .docs = {"hash", "key field value [field value ...]",
              "Stores fields, and counts the new ones"}},
    {.name = "hmset", .handler = command_hmset, .arity = -4, .flags = STAGED | GROWS | FAST,
     .types = HASHES, .keys = {KEY(1, READ | WRITE)}, .events.name = "hset",
     .docs = {"hash", "key field value [field value ...]", "The older form of HSET"}},
    {.name = "hsetnx", .handler = command_hsetnx, .arity = 4, .flags = STAGED | GROWS | FAST,
     .types = HASHES, .keys = {KEY(1, READ | WRITE)}, .events.name = "hset",
     .docs = {"hash", "key field value", "Stores a field if it is absent"}},
    {.name = "hget", .handler = command_hget, .arity = 3, .flags = STAGED | FAST,
     .types = HASHES, .keys = {KEY(1, READ)},
     .docs = {"hash", "key field", "Returns a field's value"}},
    {.name = "hmget", .handler = command_hmget, .arity = -3, .flags = STAGED | FAST,
     .types = HASHES, .keys = {KEY(1, READ)},
     .docs = {"hash", "key field [field ...]", "Returns several fields' values"}},
    {.name = "hgetall", .handler = command_hgetall, .arity = 2, .flags = STAGED,
     .types = HASHES, .keys = {KEY(1, READ)},
     .docs = {"hash", "key", "Returns all fields and values"}},
    {.name = "hkeys", .handler = command_hkeys, .arity = 2, .flags = STAGED,
     .types = HASHES, .keys = {KEY(1, READ)},
     .docs = {"hash", "key", "Returns all fields"}},
    {.name = "hvals", .handler = command_hvals, .arity = 2, .flags = STAGED,
     .types = HASHES, .keys = {KEY(1, READ)},
     .docs = {"hash", "key", "Returns all values"}},
    {.name = "hdel", .handler = command_remove_elements, .arity = -3, .flags = STAGED | FAST,
     .types = HASHES, .keys = {KEY(1, READ | DELETE)},
     .docs = {"hash", "key field [field ...]", "Removes fields"}},
    {.name = "hlen", .handler = command_count_elements, .arity = 2, .flags = STAGED | FAST,
     .types = HASHES, .keys = {KEY(1, READ)},
     .docs = {"hash", "key", "Counts the fields"}},
    {.name = "hexists", .handler = command_has_element, .arity = 3, .flags = STAGED | FAST,
     .types = HASHES, .keys = {KEY(1, READ)},
     .docs = {"hash", "key field", "Says whether a field exists"}},
    {.name = "hstrlen", .handler = command_hstrlen, .arity = 3, .flags = STAGED | FAST,
     .types = HASHES, .keys = {KEY(1, READ)},
     .docs = {"hash", "key field", "Returns the length of a field's value"}},
    {.name = "hincrby", .handler = command_hincrby, .arity = 4, .flags = STAGED | GROWS | FAST,
     .types = HASHES, .keys = {KEY(1, READ | WRITE)},
     .docs = {"hash", "key field amount", "Adds to an integer"}},
    {.name = "hincrbyfloat", .handler = command_hincrbyfloat, .arity = 4,
     .flags = STAGED | GROWS | FAST,
     .types = HASHES, .keys = {KEY(1, READ | WRITE)},
     .docs = {"hash", "key field amount", "Adds to a decimal number"}},
    {.name = "hrandfield", .handler = command_pick_elements, .arity = -2, .flags = STAGED,
     .types = HASHES, .keys = {KEY(1, READ)},
     .docs = {"hash", "key [count [WITHVALUES]]", "Returns random fields"}},
    {.name = "hscan", .handler = command_scan_elements, .arity = -3, .flags = STAGED,
     .types = HASHES, .keys = {KEY(1, READ)},
     .docs = {"hash", "key cursor [MATCH pattern] [COUNT count]",
              "Lists some fields, and where to go on"}},
    {0},
};
/* clang-format on */
