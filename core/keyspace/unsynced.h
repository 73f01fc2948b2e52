/* Under durability always: which keys have changes that may not be on stable storage yet.
 *
 * A reply that shows such a change has to wait for the sync, or a crash could take back what a
 * client has seen. Replies about other keys need not, so they stay fast, and are served even while
 * the disk is failing. The answer may be a false yes, but never a false no. */
#pragma once

#include "core/keyspace/state.h"

/* NULL when out of memory. It is freed with free(). */
struct unsynced *unsynced_create(void);

void unsynced_note_change(struct unsynced *unsynced, const struct change *change);

/* All changes so far are covered by this ticket. */
void unsynced_note_commit(struct unsynced *unsynced, uint64_t ticket);

bool unsynced_has(const struct unsynced *unsynced, const struct pager *pager,
                  const struct pager_key *key);
