/* What the commands of the four collection types share. */
#pragma once

#include "server/commands/rows.h"
#include "server/executor/staged.h"

#define NOT_POSITIVE_ERROR "ERR value is out of range, must be positive"

/* Elements by their ranks, from the lowest. */
struct ranks {
    uint64_t first, count;
};

/* From inclusive indexes, which count from the end if they are negative. */
struct ranks ranks_between(int64_t start, int64_t stop, uint64_t total);

/* The same elements, counted from the other end. */
static inline struct ranks ranks_mirrored(struct ranks ranks, uint64_t total) {
    return (struct ranks){total - ranks.first - ranks.count, ranks.count};
}

/* How an element is replied. Its *detail* is a hash's value or a sorted set's score. */
enum element_form {
    NAME_ONLY,
    DETAIL_ONLY,
    NAME_AND_DETAIL, /* as two replies */
    PAIR,            /* as an array of those */
};

/* For an array of elements, with details if they are wanted: RESP3 has pairs, and RESP2 does not.
 */
static inline enum element_form form_for(const struct call *call, bool with_details) {
    return !with_details ? NAME_ONLY : call->reply->resp3 ? PAIR : NAME_AND_DETAIL;
}

/* The header of such an array. */
static inline void reply_element_array(struct call *call, uint64_t count, enum element_form form) {
    reply_array(call->reply, form == NAME_AND_DETAIL ? 2 * count : count);
}

/* Replies with the current element. */
void reply_element(struct call *call, struct collection *collection, enum element_form form);

/* Replies with a run of elements, and no header. With `backwards` the last comes first. */
void reply_elements(struct call *call, struct collection *collection, struct ranks ranks,
                    bool backwards, enum element_form form);

static inline void reply_all_elements(struct call *call, struct collection *collection,
                                      enum element_form form) {
    reply_elements(call, collection, (struct ranks){0, collection_count(collection)}, false, form);
}

static inline void reply_count_of(struct call *call, const struct collection *collection) {
    reply_integer(call->reply, (int64_t)collection_count(collection));
}

/* Handlers that serve several types: HLEN, HSCAN, HRANDFIELD, HDEL and HEXISTS, and their kin. */
void command_count_elements(struct call *call);
void command_scan_elements(struct call *call);
void command_pick_elements(struct call *call);
void command_remove_elements(struct call *call);
void command_has_element(struct call *call);
