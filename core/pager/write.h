/* The writes that roots and pages are made with. They need an open reservation. */
#pragma once

#include "core/pager/state.h"

/* pager_write(), but it leaves budget_follow_table(), which may displace the object, to the caller.
 * A root that it overwrites must have been given to write_demote_root(). NULL on failure. */
struct object *write_object(struct pager *pager, struct pager_key *key, struct slice value,
                            int64_t expiry);

/* The same for pager_patch(). The value will never be longer than `longest`. */
struct object *write_patch(struct pager *pager, struct pager_key *key,
                           const struct pager_value *old, size_t offset, struct slice bytes,
                           size_t longest);

/* Makes a resident key dirty, and has the policy hold it. False when out of memory. */
bool write_make_dirty(struct pager *pager, struct pager_key *key, int64_t expiry);

/* Makes a root an ordinary object, which is about to be overwritten, and lets go of its value. */
void write_demote_root(struct pager *pager, struct entry *root);

/* Removes the page that `key` names, if there is one, from a value that lives on. */
void write_remove_page(struct pager *pager, struct pager_key *key, struct paged_value *value);
