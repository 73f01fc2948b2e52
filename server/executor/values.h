/* A call and the strings that it reads and stores, which may be long. */
#pragma once

#include "core/types/string/string.h"
#include "server/executor/call.h"

/* --- Reading ---------------------------------------------------------------------------------- */

/* Whether so many bytes of a paged value are read a step at a time, after the command. */
bool call_streams(const struct call *call, uint64_t length);

/* The pages that must be in memory before the handler runs: every `stride`th of a range. */
struct wanted_pages {
    uint32_t first, end, stride;
};

struct wanted_pages call_wanted_pages(const struct call *call, const struct paged_value *value);

/* The bytes of those that would have to be read from the disk. */
size_t call_bytes_to_read(const struct call *call, const struct paged_value *value);

/* --- Replying ---------------------------------------------------------------------------------
 * `value` is what keyspace_get() has just given for the key. Unless the result is OK, nothing has
 * been replied. ABSENT means that the value has turned out to be damaged. */

/* Replies with a range of a value. `last` says that this ends the command's reply, so that it may
 * go to the socket straight from the frames. */
enum pager_status call_reply_range(struct call *call, struct pager_key *key,
                                   const struct pager_value *value, struct byte_range range,
                                   bool last);

#define SENT_FROM_FRAMES (128 * KIB) /* a shorter range is only ever copied */

/* The same for all of it. */
static inline enum pager_status call_reply_value(struct call *call, struct pager_key *key,
                                                 const struct pager_value *value, bool last) {
    if (UNLIKELY(!value->data || value->length >= SENT_FROM_FRAMES))
        return call_reply_range(call, key, value, (struct byte_range){0, value->length}, last);
    char *to = reply_bulk_space(call->reply, value->length);
    if (to) memcpy(to, value->data, value->length);
    return PAGER_OK;
}

/* Replies with the number of bits that are set among these. */
enum pager_status call_reply_bit_count(struct call *call, struct pager_key *key,
                                       const struct pager_value *value, struct bit_count bits);

/* --- Storing ---------------------------------------------------------------------------------- */

/* What the places of the client's drafts count from, for this call or for its transaction. */
const char *call_draft_start(const struct call *call, bool of_transaction);

/* Begins a draft for each long value that the call stores. False when out of memory. */
bool call_add_drafts(const struct call *call);

/* The draft that has the bytes of one of the call's arguments, or NULL. */
static inline struct paged_value *call_draft(const struct call *call, struct slice argument) {
    const struct drafts *drafts = &call->client->drafts;
    if (LIKELY(!drafts->count)) return NULL;
    return drafts_find(drafts, (size_t)(argument.data - call_draft_start(call, call->atomic)));
}

/* Plan and store one of the call's arguments as a key's value. */
static inline void call_plan_set(const struct call *call, struct pager_key *key,
                                 struct slice argument, enum plan_condition condition) {
    string_plan_set(call->keyspace, key, argument.length, call_draft(call, argument), condition);
}

static inline enum pager_status call_set(struct call *call, struct pager_key *key,
                                         struct slice argument, int64_t expiry) {
    return string_set(call->keyspace, key, argument, call_draft(call, argument), expiry);
}
