/* What the commands of Redis and memcached, and the usual words of traces, do to a key. */
#pragma once

#include "toolkit/trace/trace.h"

/* What a write tells of the value's size. */
enum effect {
    EFFECT_UNKNOWN,
    EFFECT_COUNTER, /* the value is a number */
    EFFECT_ADDS,    /* members are added to a collection, which is how one is filled */
    EFFECT_REMOVES,
};

/* Where a command gives a time to live. */
enum ttl_place {
    TTL_NOWHERE,
    TTL_IN_OPTIONS, /* as in SET key value EX 60 */
    TTL_AFTER_KEY,  /* as in SETEX and EXPIRE */
    TTL_REMOVED,
};

struct action {
    const char *name;
    enum trace_action action;
    /* Of a command's arguments, the first is a key. */
    unsigned key_step; /* so is every `key_step`th after it; 0 if there is only the one */
    unsigned value_at; /* the whole new value is this far after its key; 0 if it is not given */
    enum effect effect;
    unsigned member_words; /* arguments for each member; 0 if the members are not followed */
    enum ttl_place ttl_place;
    const char *ttl_option; /* for TTL_AFTER_KEY, the option of SET that has the same unit */
};

/* Ignores letter case. NULL for an unknown name. */
const struct action *action_find(struct slice name);

/* Whether it only runs other commands, which MONITOR shows on lines of their own. */
bool action_is_wrapper(struct slice name);
