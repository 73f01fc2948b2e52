/* The one function that every change to a key passes, whoever made it and why. Whatever has to
 * follow changes is called from here, and from nowhere else. */
#pragma once

#include "core/keyspace/state.h"

void change_note(struct keyspace *keyspace, const struct change *change);

/* Passes on the name of a key whose departure is noted separately. */
void change_note_departure(struct keyspace *keyspace, enum change_reason reason, unsigned database,
                           struct slice name);
