/* Getting and setting whole values. */
#include "server/commands/rows.h"

/* Replies with the value or nil, or else with nothing and returns the failure. `last` says
 * that no failure can take this reply back. */
static inline enum pager_status reply_with_value(struct call *call, struct pager_key *key,
                                                 bool last) {
    struct pager_value value;
    enum pager_status status = keyspace_get(call->keyspace, key, &value);
    if (LIKELY(status == PAGER_OK)) status = call_reply_value(call, key, &value, last);
    if (status == PAGER_ABSENT) reply_null(call->reply);
    return status;
}

/* For commands that go on to change the key, which they must not if its value is not delivered. */
static bool replied_with_old_value(struct call *call) {
    return !call_failed(call, reply_with_value(call, &call->keys[0], false)) &&
           !call->reply->buffer.failed;
}

static void command_get(struct call *call) {
    (void)call_failed(call, reply_with_value(call, &call->keys[0], !call->atomic));
}

static void command_mget(struct call *call) {
    size_t mark = call_mark(call);
    reply_array(call->reply, call->key_count);
    for (size_t i = 0; i < call->key_count && !call->reply->buffer.failed; i++) {
        enum pager_status status = reply_with_value(call, &call->keys[i], false);
        if (UNLIKELY(status == PAGER_WRONG_TYPE))
            reply_null(call->reply);
        else if (call_failed_since(call, mark, status))
            return;
    }
}

/* The key stays if its value does not fit in the reply. */
static void plan_getdel(const struct call *call) {
    keyspace_plan_delete(call->keyspace, &call->keys[0], PLAN_PERHAPS);
}

static void command_getdel(struct call *call) {
    if (replied_with_old_value(call)) (void)keyspace_delete(call->keyspace, &call->keys[0]);
}

/* --- The options of SET and GETEX ------------------------------------------------------------- */

enum option {
    NX = 1 << 0,
    XX = 1 << 1,
    GET = 1 << 2,
    KEEPTTL = 1 << 3,
    PERSIST = 1 << 4,
    EX = 1 << 5,
    PX = 1 << 6,
    EXAT = 1 << 7,
    PXAT = 1 << 8,
    TIMED = EX | PX | EXAT | PXAT,
    EXPIRY = TIMED | KEEPTTL | PERSIST,
    SET_OPTIONS = NX | XX | GET | KEEPTTL | TIMED,
    GETEX_OPTIONS = PERSIST | TIMED,
};

struct options {
    unsigned given;
    struct slice time;
};

/* 0 if it names none. Going by the length spares a SET most of the comparisons. */
static unsigned option_named(struct slice name) {
    switch (name.length) {
    case 2:
        if (text_is(name, "ex")) return EX;
        if (text_is(name, "px")) return PX;
        if (text_is(name, "nx")) return NX;
        return text_is(name, "xx") ? XX : 0;
    case 3:
        return text_is(name, "get") ? GET : 0;
    case 4:
        if (text_is(name, "exat")) return EXAT;
        return text_is(name, "pxat") ? PXAT : 0;
    default:
        if (text_is(name, "keepttl")) return KEEPTTL;
        return text_is(name, "persist") ? PERSIST : 0;
    }
}

static unsigned rivals_of(unsigned option) {
    unsigned group = option & EXPIRY ? EXPIRY : option & (NX | XX) ? NX | XX : 0;
    return group & ~option;
}

/* False on a syntax error. An option may be repeated, but not joined by a rival. */
static bool parse_options(const struct call *call, size_t first, unsigned allowed,
                          struct options *options) {
    *options = (struct options){0};
    for (size_t i = first; i < call->argc; i++) {
        unsigned option = option_named(call->argv[i]);
        if (!(option & allowed) || options->given & rivals_of(option)) return false;
        options->given |= option;
        if (!(option & TIMED)) continue;
        if (++i == call->argc) return false;
        options->time = call->argv[i];
    }
    return true;
}

/* The expiry that the options ask for, or 0. If the time is wrong, replies so and returns false. */
static bool expiry_of(struct call *call, const struct options *options, int64_t *expiry) {
    *expiry = 0;
    if (!(options->given & TIMED)) return true;
    int64_t time;
    if (!call_integer(call, options->time, &time)) return false;
    int64_t unit = options->given & (EX | EXAT) ? 1000 : 1;
    int64_t base = options->given & (EX | PX) ? pager_now(call->pager) : 0;
    if (time > 0) return call_deadline(call, time, unit, base, expiry);
    call_expire_time_error(call);
    return false;
}

static void plan_getex(const struct call *call) {
    struct options options;
    if (parse_options(call, 2, GETEX_OPTIONS, &options) && options.given) plan_expireat(call);
}

static void command_getex(struct call *call) {
    struct pager_key *key = &call->keys[0];
    struct options options;
    int64_t expiry = 0;
    size_t mark = call_mark(call);
    if (!parse_options(call, 2, GETEX_OPTIONS, &options)) {
        call_syntax_error(call);
        return;
    }
    /* The time is checked only if the key holds a string. */
    const struct entry *entry = keyspace_find(call->keyspace, key);
    if ((entry && entry->type == TYPE_STRING && !expiry_of(call, &options, &expiry)) ||
        !replied_with_old_value(call))
        return;
    if (expiry && expiry <= pager_now(call->pager))
        (void)keyspace_delete(call->keyspace, key);
    else if (expiry || (options.given & PERSIST && keyspace_expiry(call->keyspace, key)))
        (void)call_failed_since(call, mark, keyspace_set_expiry(call->keyspace, key, expiry));
}

/* --- Setting ---------------------------------------------------------------------------------- */

static unsigned set_more_access(const struct call *call) {
    struct options options;
    bool gets = parse_options(call, 3, SET_OPTIONS, &options) && options.given & GET;
    return gets ? KEY_READ : 0;
}

static void plan_with_options(const struct call *call, struct options options, struct slice value) {
    const int64_t never_overflows = INT64_MAX / 2000;
    int64_t time = 1;
    if (options.given & TIMED && (!text_to_integer(options.time, &time) || time <= 0)) return;
    enum plan_condition condition = call_certainty(call);
    if (options.given & KEEPTTL) condition = PLAN_SURELY;
    if (options.given & GET || time > never_overflows) condition = PLAN_PERHAPS;
    if (options.given & (NX | XX))
        condition = options.given & NX ? PLAN_IF_ABSENT : PLAN_IF_PRESENT;
    call_plan_set(call, &call->keys[0], value, condition);
    /* A time that has passed removes the key. */
    if (options.given & (EXAT | PXAT) &&
        time <= pager_now(call->pager) / (options.given & EXAT ? 1000 : 1))
        keyspace_plan_delete(call->keyspace, &call->keys[0], PLAN_PERHAPS);
}

static void set_with_options(struct call *call, struct options options, struct slice value) {
    struct pager_key *key = &call->keys[0];
    int64_t expiry;
    size_t mark = call_mark(call);
    if (!expiry_of(call, &options, &expiry) ||
        (options.given & GET && !replied_with_old_value(call)))
        return;
    if (options.given & (NX | XX) && options.given & (call_key_exists(call, key) ? NX : XX)) {
        if (!(options.given & GET)) reply_null(call->reply);
        return;
    }
    call->events.sets_expiry = expiry != 0;
    if (options.given & KEEPTTL) expiry = keyspace_expiry(call->keyspace, key);
    if (!call_failed_since(call, mark, call_set(call, key, value, expiry)) &&
        !(options.given & GET))
        reply_ok(call->reply);
}

static void plan_set(const struct call *call) {
    struct options options;
    if (LIKELY(call->argc == 3))
        call_plan_set(call, &call->keys[0], call->argv[2], call_certainty(call));
    else if (parse_options(call, 3, SET_OPTIONS, &options))
        plan_with_options(call, options, call->argv[2]);
}

static void command_set(struct call *call) {
    struct options options;
    if (LIKELY(call->argc == 3)) {
        if (!call_failed(call, call_set(call, &call->keys[0], call->argv[2], 0)))
            reply_ok(call->reply);
    } else if (parse_options(call, 3, SET_OPTIONS, &options)) {
        set_with_options(call, options, call->argv[2]);
    } else {
        call_syntax_error(call);
    }
}

static void plan_setex(const struct call *call) {
    plan_with_options(call, (struct options){EX, call->argv[2]}, call->argv[3]);
}

static void command_setex(struct call *call) {
    set_with_options(call, (struct options){EX, call->argv[2]}, call->argv[3]);
}

static void command_psetex(struct call *call) {
    set_with_options(call, (struct options){PX, call->argv[2]}, call->argv[3]);
}

static void plan_getset(const struct call *call) {
    plan_with_options(call, (struct options){.given = GET}, call->argv[2]);
}

static void command_getset(struct call *call) {
    set_with_options(call, (struct options){.given = GET}, call->argv[2]);
}

/* --- Setting several -------------------------------------------------------------------------- */

static bool has_pairs(const struct call *call) {
    return call->argc % 2 == 1;
}

static void plan_pairs(const struct call *call, enum plan_condition condition) {
    for (size_t i = 0; i < call->key_count; i++)
        call_plan_set(call, &call->keys[i], call->argv[2 + 2 * i], condition);
}

static void set_pairs(struct call *call) {
    for (size_t i = 0; i < call->key_count; i++)
        if (UNLIKELY(call_set(call, &call->keys[i], call->argv[2 + 2 * i], 0) != PAGER_OK))
            keyspace_evict(call->keyspace, &call->keys[i]);
}

static void plan_mset(const struct call *call) {
    if (has_pairs(call)) plan_pairs(call, call_certainty(call));
}

static void command_mset(struct call *call) {
    if (!has_pairs(call)) {
        call_arity_error(call);
        return;
    }
    set_pairs(call);
    reply_ok(call->reply);
}

static void plan_msetnx(const struct call *call) {
    bool ruled_out = !has_pairs(call);
    for (size_t i = 0; i < call->key_count; i++)
        ruled_out |= keyspace_planned_presence(call->keyspace, &call->keys[i]) == SURELY_PRESENT;
    if (!ruled_out) plan_pairs(call, PLAN_PERHAPS);
}

/* SETNX is MSETNX with one pair. */
static void command_msetnx(struct call *call) {
    if (!has_pairs(call)) {
        call_arity_error(call);
        return;
    }
    size_t absent = 0;
    while (absent < call->key_count && !call_key_exists(call, &call->keys[absent])) absent++;
    if (absent == call->key_count) set_pairs(call);
    reply_integer(call->reply, absent == call->key_count);
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
const struct command string_commands[] = {
    {.name = "get", .handler = command_get, .arity = 2, .flags = RETURNS | FAST,
     .types = STRINGS, .keys = {KEY(1, READ)}, .part = whole_value,
     .docs = {"string", "key", "Returns a value"}},
    {.name = "mget", .handler = command_mget, .arity = -2, .flags = RETURNS | FAST,
     .types = STRINGS, .keys = {KEYS_FROM(1, READ)}, .part = whole_value,
     .docs = {"string", "key [key ...]", "Returns several values"}},
    {.name = "getdel", .handler = command_getdel, .arity = 2, .flags = RETURNS | FAST,
     .types = STRINGS, .keys = {KEY(1, READ | DELETE)}, .plan = plan_getdel,
     .part = whole_value,
     .docs = {"string", "key", "Returns a value and deletes its key"}},
    {.name = "getex", .handler = command_getex, .arity = -2, .flags = RETURNS | FAST,
     .types = STRINGS, .keys = {KEY(1, READ | WRITE | DELETE)}, .plan = plan_getex,
     .part = whole_value,
     .docs = {"string", "key [EX seconds|PX ms|EXAT unix-seconds|PXAT unix-ms|PERSIST]",
              "Returns a value and changes its expiry"}},
    {.name = "set", .handler = command_set, .arity = -3, .flags = RETURNS | GROWS,
     .types = STRINGS, .keys = {KEY(1, WRITE)}, .plan = plan_set, .more_access = set_more_access,
     .part = whole_value, .value_offset = 1,
     .docs = {"string",
              "key value [NX|XX] [GET] [EX seconds|PX ms|EXAT unix-seconds|PXAT unix-ms|KEEPTTL]",
              "Stores a value"}},
    {.name = "setnx", .handler = command_msetnx, .arity = 3, .flags = GROWS | FAST,
     .keys = {KEY(1, WRITE)}, .plan = plan_msetnx, .value_offset = 1, .events.name = "set",
     .docs = {"string", "key value", "Stores a value if the key is absent"}},
    {.name = "setex", .handler = command_setex, .arity = 4, .flags = GROWS,
     .keys = {KEY(1, WRITE)}, .plan = plan_setex, .value_offset = 2, .events.name = "set",
     .docs = {"string", "key seconds value", "Stores a value that expires"}},
    {.name = "psetex", .handler = command_psetex, .arity = 4, .flags = GROWS,
     .keys = {KEY(1, WRITE)}, .plan = plan_setex, .value_offset = 2, .events.name = "set",
     .docs = {"string", "key ms value", "Stores a value that expires"}},
    {.name = "getset", .handler = command_getset, .arity = 3, .flags = RETURNS | GROWS | FAST,
     .types = STRINGS, .keys = {KEY(1, READ | WRITE)}, .plan = plan_getset,
     .part = whole_value, .value_offset = 1, .events.name = "set",
     .docs = {"string", "key value", "Stores a value and returns the old one"}},
    {.name = "mset", .handler = command_mset, .arity = -3, .flags = GROWS,
     .keys = {KEY_VALUE_PAIRS(WRITE)}, .plan = plan_mset, .value_offset = 1, .events.name = "set",
     .docs = {"string", "key value [key value ...]", "Stores several values"}},
    {.name = "msetnx", .handler = command_msetnx, .arity = -3, .flags = GROWS,
     .keys = {KEY_VALUE_PAIRS(WRITE)}, .plan = plan_msetnx, .value_offset = 1, .events.name = "set",
     .docs = {"string", "key value [key value ...]",
              "Stores several values if all the keys are absent"}},
    {0},
};
/* clang-format on */
