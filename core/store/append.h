/* The changes that reach the log: values and markers. store.h declares most of them. */
#pragma once

#include "core/store/format.h"

/* Whether a restart could still find the target of a tombstone or an expiry marker. */
bool append_target_exists(const struct store *store, const struct record *marker);

/* Logs that a database's records up to `position` are dead. The caller counts them so. */
void append_flush(struct store *store, unsigned database, uint64_t position);

/* Kills every record up to `position`, and searches the whole index for those that were live. */
void append_flush_through(struct store *store, uint64_t position, enum store_loss why);
