/* Setting and reading expiries. */
#include "server/commands/rows.h"

enum condition { IF_NONE = 1, IF_ANY = 2, IF_LATER = 4, IF_SOONER = 8 };

static bool parse_conditions(struct call *call, unsigned *conditions) {
    static const char *const names[] = {"nx", "xx", "gt", "lt"};
    size_t stop = call_flags(call, 3, names, COUNT_OF(names), conditions);
    if (stop < call->argc)
        reply_error(call->reply, "ERR Unsupported option %.*s", ARGUMENT(call->argv[stop]));
    else if (*conditions & IF_NONE && *conditions != IF_NONE)
        reply_error(call->reply,
                    "ERR NX and XX, GT or LT options at the same time are not compatible");
    else if (*conditions & IF_LATER && *conditions & IF_SOONER)
        reply_error(call->reply, "ERR GT and LT options at the same time are not compatible");
    else
        return true;
    return false;
}

/* No expiry counts as the latest of all. */
static bool conditions_hold(unsigned conditions, int64_t current, int64_t wanted) {
    unsigned facts = current ? IF_ANY : IF_NONE;
    if (current && wanted > current) facts |= IF_LATER;
    if (!current || wanted < current) facts |= IF_SOONER;
    return (conditions & facts) == conditions;
}

static void plan_persist(const struct call *call) {
    keyspace_plan_set_expiry(call->keyspace, &call->keys[0]);
}

void plan_expireat(const struct call *call) {
    plan_persist(call);
    keyspace_plan_delete(call->keyspace, &call->keys[0], PLAN_PERHAPS);
}

static void plan_expire(const struct call *call) {
    int64_t time;
    if (!text_to_integer(call->argv[2], &time)) return;
    if (time > 0)
        plan_persist(call);
    else
        keyspace_plan_delete(call->keyspace, &call->keys[0], PLAN_PERHAPS);
}

static void expire(struct call *call, int64_t unit, int64_t base) {
    struct pager_key *key = &call->keys[0];
    unsigned conditions;
    int64_t time, deadline;
    if (!parse_conditions(call, &conditions) || !call_integer(call, call->argv[2], &time) ||
        !call_deadline(call, time, unit, base, &deadline))
        return;
    struct pager_key_info info;
    if (!keyspace_peek(call->keyspace, key, &info) ||
        !conditions_hold(conditions, info.expiry, deadline)) {
        reply_integer(call->reply, 0);
    } else if (deadline <= pager_now(call->pager)) {
        reply_integer(call->reply, keyspace_delete(call->keyspace, key));
    } else {
        enum pager_status status = keyspace_set_expiry(call->keyspace, key, deadline);
        if (!call_failed(call, status)) reply_integer(call->reply, status == PAGER_OK);
    }
}

static void command_expire(struct call *call) {
    expire(call, 1000, pager_now(call->pager));
}

static void command_pexpire(struct call *call) {
    expire(call, 1, pager_now(call->pager));
}

static void command_expireat(struct call *call) {
    expire(call, 1000, 0);
}

static void command_pexpireat(struct call *call) {
    expire(call, 1, 0);
}

static void command_persist(struct call *call) {
    struct pager_key *key = &call->keys[0];
    enum pager_status status = keyspace_expiry(call->keyspace, key)
                                   ? keyspace_set_expiry(call->keyspace, key, 0)
                                   : PAGER_ABSENT;
    if (!call_failed(call, status)) reply_integer(call->reply, status == PAGER_OK);
}

static void time_to_live(struct call *call, uint64_t unit, int64_t base) {
    struct pager_key_info info;
    if (!keyspace_peek(call->keyspace, &call->keys[0], &info))
        reply_integer(call->reply, -2);
    else if (!info.expiry)
        reply_integer(call->reply, -1);
    else
        reply_integer(call->reply, (int64_t)(((uint64_t)(info.expiry - base) + unit / 2) / unit));
}

static void command_ttl(struct call *call) {
    time_to_live(call, 1000, pager_now(call->pager));
}

static void command_pttl(struct call *call) {
    time_to_live(call, 1, pager_now(call->pager));
}

static void command_expiretime(struct call *call) {
    time_to_live(call, 1000, 0);
}

static void command_pexpiretime(struct call *call) {
    time_to_live(call, 1, 0);
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
const struct command expiry_commands[] = {
    {.name = "expire", .handler = command_expire, .arity = -3, .flags = FAST,
     .keys = {KEY(1, KEEP | WRITE | DELETE)}, .plan = plan_expire,
     .docs = {"generic", "key seconds [NX|XX|GT|LT]", "Sets a time to live"}},
    {.name = "pexpire", .handler = command_pexpire, .arity = -3, .flags = FAST,
     .keys = {KEY(1, KEEP | WRITE | DELETE)}, .plan = plan_expire,
     .docs = {"generic", "key ms [NX|XX|GT|LT]", "Sets a time to live"}},
    {.name = "expireat", .handler = command_expireat, .arity = -3, .flags = FAST,
     .keys = {KEY(1, KEEP | WRITE | DELETE)}, .plan = plan_expireat,
     .docs = {"generic", "key unix-seconds [NX|XX|GT|LT]", "Sets a time of expiry"}},
    {.name = "pexpireat", .handler = command_pexpireat, .arity = -3, .flags = FAST,
     .keys = {KEY(1, KEEP | WRITE | DELETE)}, .plan = plan_expireat,
     .docs = {"generic", "key unix-ms [NX|XX|GT|LT]", "Sets a time of expiry"}},
    {.name = "persist", .handler = command_persist, .arity = 2, .flags = FAST,
     .keys = {KEY(1, KEEP | WRITE)}, .plan = plan_persist,
     .docs = {"generic", "key", "Removes an expiry"}},
    {.name = "ttl", .handler = command_ttl, .arity = 2, .flags = FAST,
     .keys = {KEY(1, ENTRY)},
     .docs = {"generic", "key", "Returns the seconds left"}},
    {.name = "pttl", .handler = command_pttl, .arity = 2, .flags = FAST,
     .keys = {KEY(1, ENTRY)},
     .docs = {"generic", "key", "Returns the milliseconds left"}},
    {.name = "expiretime", .handler = command_expiretime, .arity = 2, .flags = FAST,
     .keys = {KEY(1, ENTRY)},
     .docs = {"generic", "key", "Returns the expiry in Unix seconds"}},
    {.name = "pexpiretime", .handler = command_pexpiretime, .arity = 2, .flags = FAST,
     .keys = {KEY(1, ENTRY)},
     .docs = {"generic", "key", "Returns the expiry in Unix milliseconds"}},
    {0},
};
/* clang-format on */
