/* Building a long value a slice at a time, while other commands run.
 *
 * A draft is a paged value without a key, so nobody sees it, and a crash leaves nothing of it. Each
 * slice has a reservation of its own. The command that it is for then only has to write a root. */
#pragma once

#include "core/keyspace/keyspace.h"

struct draft {
    struct paged_value *value;
    struct paged_value *source; /* that it is a copy of, or NULL */
    uint32_t source_edits;      /* when the copying began */
    uint32_t next_page, page_end;
};

/* For a string of so many bytes, or for a copy. False when out of memory. */
bool draft_begin(struct draft *draft, struct pager *pager, unsigned database, uint64_t length);
bool draft_begin_copy(struct draft *draft, struct pager *pager, struct paged_value *source);

static inline bool draft_is_complete(const struct draft *draft) {
    return draft->next_page == draft->page_end;
}

/* Whether it has lost a page, or its source has changed. */
static inline bool draft_is_spoiled(const struct draft *draft) {
    const struct paged_value *source = draft->source;
    return draft->value->lost || (source && (source->lost || source->edits != draft->source_edits));
}

/* The bytes of a string that it has so far. */
static inline uint64_t draft_progress(const struct draft *draft) {
    return min_u64((uint64_t)draft->next_page * draft->value->page_bytes, draft->value->length);
}

/* Has room made for all of it, without taking that. The result is as for keyspace_reserve(). */
enum pager_status draft_ask_for_room(const struct draft *draft, struct keyspace *keyspace,
                                     struct pager_waiter *waiter);

/* Writes one slice, unless the waiter has to WAIT. Any other result but OK means that it cannot go
 * on. For a string, `bytes` follow those that it has, and are at least a page or all the rest. */
enum pager_status draft_continue(struct draft *draft, struct keyspace *keyspace,
                                 struct pager_waiter *waiter, struct slice bytes);

/* Lets go of the value, which is freed unless it has got a key. */
void draft_end(struct draft *draft, struct pager *pager);
