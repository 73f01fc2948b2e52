/* One command on collections: choosing it, spelling it, and what it does to the model. */
#pragma once

#include "tests/support/contents.h"

/* Not every type has every kind. */
enum action_kind {
    ACTION_READ,    /* HGETALL, SMEMBERS, ZRANGE or LRANGE of everything */
    ACTION_COUNT,   /* HLEN, SCARD, ZCARD or LLEN */
    ACTION_LOOK_UP, /* HEXISTS, SISMEMBER, ZRANK or LINDEX */
    ACTION_REMOVE,  /* HDEL, SREM or ZREM of `count` names, or LREM of one */
    ACTION_POP,     /* SPOP, ZPOPMIN, ZPOPMAX, LPOP or RPOP of `count` */
    ACTION_TRIM,    /* ZREMRANGEBYRANK or LTRIM */
    ACTION_ADD,     /* HSET, SADD, ZADD, LPUSH or RPUSH of `count` items */
    ACTION_UPDATE,  /* HSETNX, ZINCRBY or LSET */
    ACTION_INSERT,  /* LINSERT */
    ACTION_MOVE,    /* SMOVE or LMOVE */
    ACTION_UNION,   /* these three store their result, for sets and sorted sets */
    ACTION_INTERSECT,
    ACTION_SUBTRACT,
    ACTION_STORE_RANGE, /* ZRANGESTORE */
};

/* The keys of an action. Any of them may be the same key. */
enum { KEY_SOURCE, KEY_DESTINATION, KEY_OTHER_SOURCE, ACTION_KEYS };

struct action {
    enum action_kind kind;
    enum value_type type;
    size_t count, index; /* a range of ranks is `count` long and starts at `index` */
    uint32_t name;       /* the first that it names */
    uint32_t names;      /* the others are drawn below this; if it is 0, they follow the first */
    uint64_t seed;
    bool at_end, to_end; /* the ends that it takes from or adds at, and that LMOVE moves to */
    bool is_random;      /* it is SPOP, whose effect only its reply shows */
};

/* A reply, in a form that can be compared and kept. */
struct answer {
    enum { ANSWER_INTEGER, ANSWER_ITEMS, ANSWER_OK, ANSWER_WRONG_TYPE, ANSWER_NO_ITEM } kind;
    int64_t number; /* the integer, or the count of items, which is 0 for nil */
    uint64_t digest;
};

static inline bool action_writes(const struct action *action) {
    return action->kind >= ACTION_REMOVE;
}

static inline bool action_only_removes(const struct action *action) {
    return action_writes(action) && action->kind < ACTION_ADD;
}

static inline bool action_stores(const struct action *action) {
    return action->kind >= ACTION_UNION;
}

static inline size_t action_key_count(const struct action *action) {
    if (action->kind < ACTION_MOVE) return 1;
    return action->kind == ACTION_MOVE || action->kind == ACTION_STORE_RANGE ? 2 : ACTION_KEYS;
}

/* --- action_choice.c -------------------------------------------------------------------------- */

/* One that suits what the source holds, and keeps it to about `most` items. */
struct action action_choose(uint64_t *random, enum value_type type, const struct contents *source,
                            size_t most);

/* An ACTION_ADD of up to `most` items. */
struct action action_choose_filling(uint64_t *random, enum value_type type, size_t most);

/* The `index`th of the items that it names. */
struct item action_item(const struct action *action, size_t index);

/* --- action_command.c ------------------------------------------------------------------------- */

/* Names it in a message, such as "HDEL s N". */
const char *action_pattern(const struct action *action);

/* The command in RESP, for the caller to free. */
char *action_format(const struct action *action, const char *const keys[ACTION_KEYS],
                    size_t *length);

/* Whether it is an error that follows from what the keys hold, such as WRONGTYPE. */
bool action_is_refused_by_keys(const redisReply *reply);

/* It stops the test on any other error. */
struct answer action_read_reply(const struct action *action, const redisReply *reply);

bool answers_equal(struct answer one, struct answer other);
struct text answer_text(struct answer answer);

/* --- action_effect.c -------------------------------------------------------------------------- */

/* Changes the keys as Redis would, and returns its reply. Only a random action needs `reply`. */
struct answer action_apply(const struct action *action, struct contents *const keys[ACTION_KEYS],
                           const redisReply *reply);

/* Whether it has written one of its keys, if only with what that held before. */
bool action_has_written(const struct action *action, size_t key, struct answer answer);
