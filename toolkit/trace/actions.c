#include "toolkit/trace/actions.h"

#include "protocol/text.h"

#define READS .action = TRACE_READ
#define WRITES .action = TRACE_WRITE
#define DELETES .action = TRACE_DELETE

/* clang-format off */
static const struct action actions[] = {
    {"get", READS}, {"gets", READS}, {"getex", READS}, {"getrange", READS}, {"getbit", READS},
    {"mget", READS, .key_step = 1},
    {"read", READS}, {"r", READS},

    {"set", WRITES, .value_at = 1}, {"setnx", WRITES, .value_at = 1},
    {"getset", WRITES, .value_at = 1},
    {"setex", WRITES, .value_at = 2}, {"psetex", WRITES, .value_at = 2},
    {"mset", WRITES, .key_step = 2, .value_at = 1}, {"msetnx", WRITES, .key_step = 2, .value_at = 1},
    {"add", WRITES, .value_at = 1}, {"replace", WRITES, .value_at = 1},
    {"cas", WRITES, .value_at = 1},
    {"write", WRITES, .value_at = 1}, {"w", WRITES, .value_at = 1}, {"put", WRITES, .value_at = 1},
    {"append", WRITES}, {"prepend", WRITES}, {"setrange", WRITES}, {"setbit", WRITES},
    {"incr", WRITES}, {"incrby", WRITES}, {"incrbyfloat", WRITES},
    {"decr", WRITES}, {"decrby", WRITES},

    {"del", DELETES, .key_step = 1}, {"unlink", DELETES, .key_step = 1},
    {"getdel", DELETES}, {"delete", DELETES},
};
/* clang-format on */

const struct action *action_find(struct slice name) {
    for (size_t i = 0; i < COUNT_OF(actions); i++)
        if (text_is(name, actions[i].name)) return &actions[i];
    return NULL;
}
