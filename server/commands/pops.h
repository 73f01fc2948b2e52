/* What the pops of lists and sorted sets share: choosing among keys, and waiting for one. */
#pragma once

#include "server/commands/elements.h"

/* The arguments of LMPOP, ZMPOP and their blocking forms. */
struct multi_pop {
    bool from_end;
    uint64_t count, timeout_ms;
};

/* These reply and return false if something is wrong. `ends` are the words for the two ends. */
bool pop_parse_timeout(struct call *call, struct slice text, uint64_t *timeout_ms);
bool pop_parse_end(struct call *call, struct slice text, const char *const ends[2], bool *from_end);
bool pop_parse_multi(struct call *call, const char *const ends[2], struct multi_pop *pop);

/* Opens the first of the call's keys that has elements. If there is none, it blocks the client or
 * replies with a null array, and returns NULL. */
struct collection *pop_choose_key(struct call *call, uint64_t timeout_ms);

/* Blocks the client on the call's first so many keys, unless it is being served and is blocked
 * already. False if the call may not block, and has to reply. */
bool pop_block(struct call *call, size_t key_count, uint64_t timeout_ms);

/* At most `count` elements from one end. */
static inline struct ranks ranks_at_end(const struct collection *collection, uint64_t count,
                                        bool from_end) {
    struct ranks ranks = {0, min_u64(count, collection_count(collection))};
    return from_end ? ranks_mirrored(ranks, collection_count(collection)) : ranks;
}
