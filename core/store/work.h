/* The store's background work, and the calls that block on it. store.h declares most of them. */
#pragma once

#include "core/store/store.h"

/* Blocks until the whole log is on stable storage, freeing space if the volume is full. False if
 * that fails. */
bool work_sync_log(struct store *store);
