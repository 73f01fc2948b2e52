/* What the commands of Redis and memcached, and the usual words of traces, do to a key. */
#pragma once

#include "toolkit/trace/trace.h"

struct action {
    const char *name;
    enum trace_action action;
    /* Of a command's arguments, the first is a key. */
    unsigned key_step; /* so is every `key_step`th after it; 0 if there is only the one */
    unsigned value_at; /* the whole new value is this far after its key; 0 if it is not given */
};

/* Ignores letter case. NULL for an unknown name. */
const struct action *action_find(struct slice name);
