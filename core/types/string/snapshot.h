/* A range of a paged string as it was at one moment, to be read at leisure, once and in order.
 *
 * A snapshot holds its value, so replacing or deleting the key does not affect it. Before an edit
 * changes a page that the snapshot has yet to read, the snapshot is given a copy of that page. */
#pragma once

#include "core/types/string/bytes.h"

/* Whose memory the copies are. */
struct snapshot_owner {
    struct pager_waiter *waiter; /* it is woken when `saved_bytes` grows or a snapshot fails */
    size_t saved_bytes, most_bytes;
};

/* The fields are private, but `rest` may be read. */
struct string_snapshot {
    struct byte_range rest; /* that has yet to be read */
    struct link link;       /* in its value's list */
    struct pager *pager;
    struct paged_value *value;
    struct snapshot_owner *owner;
    struct hash_index saved;   /* copies, by page number */
    enum pager_status failure; /* OK, unless a copy could not be made */
    bool passing;
};

/* With `passing`, what it reads gets no frames. That is so anyway if it would flood the pool. */
void snapshot_open(struct string_snapshot *snapshot, struct pager *pager, struct paged_value *value,
                   struct byte_range range, struct snapshot_owner *owner, bool passing);
void snapshot_close(struct string_snapshot *snapshot);

/* Has the owner's waiter request the pages of the next `length` bytes, in place of all that it
 * holds. OK, WAIT or NO_MEMORY. */
enum pager_status snapshot_request(struct string_snapshot *snapshot, uint64_t length);

/* Visits the next `length` bytes, or those that are left. ABSENT means that the value is lost. */
enum pager_status snapshot_read(struct string_snapshot *snapshot, uint64_t length,
                                byte_visitor visit, void *context);

/* Call before changing a range of a value. It may block. */
void snapshots_preserve(struct paged_value *value, struct byte_range range);
