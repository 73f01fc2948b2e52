/* Faults: reads of paged-out keys, shared by all who wait for them. */
#pragma once

#include "core/pager/state.h"

void fault_init(struct pager *pager);
void fault_release_all(struct pager *pager);

/* The stored value of a paged-out key, blocking if nobody has read it yet. It stays valid until
 * pager_release_reads(), which gives it frames if `install`. A damaged record is removed and
 * ABSENT.
 */
enum pager_status fault_load(struct pager *pager, struct pager_key *key, bool install,
                             struct slice *value);

/* The length of a paged-out value if it has been read, and otherwise a bound that is close. */
size_t fault_value_length(const struct pager *pager, const struct entry *entry, size_t key_length);

/* The name of a paged-out key, after pager_request_name(). It is valid while the waiter holds it.
 */
enum pager_status fault_name(struct pager *pager, struct entry *entry, struct slice *name);

/* Starts or joins one read of `length` bytes, from a paged-out key's record onwards, and holds the
 * result. False when out of memory. */
bool fault_request_span(struct pager *pager, struct pager_waiter *waiter, const struct entry *first,
                        size_t length);

/* The name of a paged-out key, from the span that was requested at position `start`. WAIT means
 * that the span does not have it, so it must be requested alone. */
enum pager_status fault_name_in_span(struct pager *pager, uint64_t start, size_t length,
                                     struct entry *entry, struct slice *name);

/* pager_page_in(), for a key that needs a read. */
enum pager_status fault_prepage(struct pager *pager, const struct entry *entry, size_t most_bytes);

/* Gives frames to some of what PAGE IN has read. True if more is ready at once. */
bool fault_work(struct pager *pager);
