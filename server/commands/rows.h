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
};

/* clang-format off */
#define KEY(index, access) {index, index, 1, access}
#define KEYS_FROM(index, access) {index, -1, 1, access}
#define KEY_VALUE_PAIRS(access) {1, -1, 2, access}
#define UNNAMED(access) {0, 0, 0, access}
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
