/* Objects leaving their frames, and keys leaving the cache.
 *
 * Flushing a database only detaches its entries from the page table. Its objects become *orphans*:
 * no entry leads to them. They are freed by background steps, or as soon as anything meets them. */
#pragma once

#include "core/pager/state.h"

/* Frees the frames of an object, victim or not, whose entry the caller deals with. */
void removal_free_object(struct pager *pager, struct object *object);

/* The same for one that may be counted as dirty, such as an orphan. */
void removal_discard_object(struct pager *pager, struct object *object);

/* Frees the frames of a clean object, leaving its key paged out. */
void removal_page_out(struct pager *pager, struct entry *entry, struct object *object);

/* Removes the entry of a key that has no object, and whose record the store has forgotten. */
void removal_drop_entry(struct pager *pager, struct entry *entry, enum change_reason reason);

/* Removes a key for lack of room. */
void removal_evict(struct pager *pager, struct entry *entry);

/* Takes a root's value from it, and returns the bytes of that value's pages. */
uint64_t removal_detach_value(struct pager *pager, const struct entry *root);

/* Removes a page that no root will claim again, without a tombstone. `value` may be NULL. */
void removal_abandon_page(struct pager *pager, struct entry *entry, struct paged_value *value);

/* The same with a tombstone, for a value that lives on without the page. */
void removal_delete_page(struct pager *pager, struct entry *entry, struct paged_value *value);

/* Frees a few hundred entries and orphans of flushed databases. False if there were none. */
bool removal_free_flushed(struct pager *pager);
