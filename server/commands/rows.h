/* What the files of commands share. Each file ends with the rows of its commands, and table.c lists
 * those arrays. server/executor/command.h explains a row's fields. */
#pragma once

#include "server/executor/values.h"

/* Short names for the rows. */
enum { ENTRY = 0, READ = KEY_READ, WRITE = KEY_WRITE, DELETE = KEY_DELETE, KEEP = KEY_KEEP };
enum {
    GROWS = COMMAND_GROWS,
    SCANS = COMMAND_SCANS,
    FAST = COMMAND_FAST,
    ADMIN = COMMAND_ADMIN,
    NO_AUTH = COMMAND_NO_AUTH,
    NO_MULTI = COMMAND_NO_MULTI,
    UNQUEUED = COMMAND_UNQUEUED,
    EXECUTES = COMMAND_EXECUTES,
    SELECTS = COMMAND_SELECTS,
    SOME_SECRET = COMMAND_SOME_SECRET,
    ALL_SECRET = COMMAND_ALL_SECRET,
    RETURNS = COMMAND_RETURNS,
    COPIES = COMMAND_COPIES,
    STAGED = COMMAND_STAGED,
    BLOCKS = COMMAND_BLOCKS,
    TOUCHES = COMMAND_TOUCHES,
    SCRIPTS = COMMAND_SCRIPTS,
    NO_SCRIPT = COMMAND_NO_SCRIPT,
    WHILE_BUSY = COMMAND_WHILE_BUSY,
    WHILE_SUBSCRIBED = COMMAND_WHILE_SUBSCRIBED,
    PUBLISHES = COMMAND_PUBLISHES,
};

/* clang-format off */
#define KEY(index, access) {index, index, 1, access, false}
#define KEYS_FROM(index, access) {index, -1, 1, access, false}
#define KEYS_BEFORE_LAST(access) {1, -2, 1, access, false}
#define KEYS_COUNTED_AT(index, access) {(index) + 1, 0, 1, access, true}
#define KEY_VALUE_PAIRS(access) {1, -1, 2, access, false}
#define UNNAMED(access) {0, 0, 0, access, false}
#define HELP(parent, group) \
    {.name = parent "|help", .handler = command_help, .arity = 2, \
     .docs = {group, "", "Lists these subcommands"}}
/* clang-format on */

/* The `part` of a command that uses all of a string. */
static inline struct byte_range whole_value(const struct call *call, uint64_t length) {
    (void)call;
    return (struct byte_range){0, length};
}

/* The handler of every HELP row. */
void command_help(struct call *call);

/* Plans a change of the first key's expiry to a time that may have passed. */
void plan_expireat(const struct call *call);

/* If the name is not allowed, replies so and returns false. */
bool clients_set_name(struct call *call, struct slice name);

/* As TYPE gives it. */
const char *type_name(enum value_type type);

/* The arguments that SCAN shares with HSCAN and its kin. These reply if they return false. */
struct scan_options {
    struct slice pattern, type; /* the second has NULL data unless it is given */
    size_t count;
};

bool scan_parse_cursor(struct call *call, struct slice text, uint64_t *cursor);
bool scan_parse_options(struct call *call, size_t first, struct scan_options *options);

/* As in Redis, the empty name matches no pattern but "*" and "". */
static inline bool scan_matches(struct slice pattern, const struct glob *glob, struct slice name) {
    return text_is(pattern, "*") || (name.length ? glob_matches(glob, name) : !pattern.length);
}
