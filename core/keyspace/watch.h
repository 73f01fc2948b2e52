/* Watches: being told that a key has changed, for optimistic transactions. */
#pragma once

#include "core/keyspace/state.h"

void watch_note_change(struct keyspace *keyspace, const struct change *change);
