/* Values made of pages.
 *
 *   key --> root (in the key's database) ....> page 0   page 1   page 7 (in PAGE_DATABASE)
 *
 * Roots and pages are ordinary objects, which fault, become dirty and are written one by one. What
 * a root says is also kept in RAM, in a `struct paged_value`, so the root itself is read only for
 * the key's name. A page may be missing or short; what that means is up to the value's type.
 *
 * A value is whole or absent:
 *  - An edit kills the root's record before it changes any page, and the root cannot be written
 *    until the edit is over. The root counts its pages, and recovery drops a value that has fewer.
 *  - A value that loses a page, to damage or eviction, is *lost*. None of it can be read from then
 *    on, and its key is removed.
 *  - A value lives while it has a key or a holder. Its pages are then freed in the background. They
 *    need no tombstones, because ids are not reused and recovery drops pages without a root. */
#pragma once

#include "base/hash_index.h"
#include "core/pager/objects.h"

struct paged_value {
    /* For the value's type, which may change the first two. */
    uint64_t length;       /* in bytes or in elements */
    struct link snapshots; /* readers that must not see later edits */
    uint32_t page_bytes;   /* the most that a page holds; under 64 KiB */
    uint32_t page_end;     /* no page has this number or a higher one */
    uint32_t edits;        /* a count, which wraps */
    bool lost;

    /* The rest is the pager's. */
    uint8_t loss; /* an enum change_reason */
    uint8_t type, database;
    bool random_access; /* its key is in use, and the last command touched few of its pages */
    uint64_t id;
    uint64_t bytes;          /* the stored sizes of its pages */
    uint32_t page_count;     /* that it should have */
    uint32_t entries;        /* that it has in the page table */
    uint32_t frames, weight; /* without a disk: of its pages, and how many its root answers for */
    uint32_t holders;
    uint32_t flushes; /* of its database, as of when it got its key */
    uint64_t used_at; /* the pager's count of arrivals, when it was last read or edited */
    uint64_t key_high;
    uint16_t key_low;
    bool keyed; /* it has a key, unless a flush has taken that */
    struct hash_link by_id, by_key;
    struct link link;
};

enum { LEAST_COLLECTION_PAGE = 2048, MOST_COLLECTION_PAGE = 16384 };

/* The sizes that suit the pool, in bytes. */
struct page_sizes {
    uint32_t small, large; /* of a page that is edited, and of one that is mostly read whole */
    /* A collection's largest page, and its largest form as one object. It is a power of two. */
    uint32_t of_collections;
    uint64_t stored_whole; /* the longest value that is stored as one object */
    uint64_t edited_whole; /* the longest that is edited as one */
    uint64_t at_once;      /* the most that is read or written without letting others run */
};

const struct page_sizes *pager_page_sizes(const struct pager *pager);

bool pager_has_paged_values(const struct pager *pager);

/* The key's value if it is made of pages and has not expired, and otherwise NULL. */
struct paged_value *pager_paged_value(struct pager *pager, struct pager_key *key);

/* --- Holding ---------------------------------------------------------------------------------- */

/* A value with no pages and no key, which the caller holds. NULL when out of memory, which it is
 * not if the open reservation planned the value. */
struct paged_value *pager_create_value(struct pager *pager, unsigned database, enum value_type type,
                                       uint32_t page_bytes);

/* A value that is held keeps its pages when it loses its key, unless nothing else is left to evict.
 */
void pager_hold_value(struct pager *pager, struct paged_value *value);
void pager_release_value(struct pager *pager, struct paged_value *value);

/* Whether the cache is large enough to take so many bytes of new pages beside the values that they
 * will replace, without evicting much for the overlap. */
bool pager_has_room_beside(const struct pager *pager, uint64_t bytes);

/* --- Reading ----------------------------------------------------------------------------------
 * These block as pager_read() does, and return ABSENT if the value is lost. */

/* Counts one reference to the key: a hit if the pages from `first` to before `end` are resident,
 * and otherwise a fault. With `load` it also reads them, and pager_read_page() then has them at
 * hand. If the value is lost, the key is removed. */
enum pager_status pager_read_pages(struct pager *pager, struct pager_key *key,
                                   struct paged_value *value, uint32_t first, uint32_t end,
                                   bool load);

/* Counts the reference for a command that has read so many pages by itself, and has found all of
 * them `resident` or not. The value must not be lost. */
void pager_count_use(struct pager *pager, struct pager_key *key, struct paged_value *value,
                     uint64_t pages, bool resident);

/* A missing page is empty. With `passing`, the read gives the page no claim to frames. */
enum pager_status pager_read_page(struct pager *pager, struct paged_value *value, uint32_t number,
                                  bool passing, struct pager_value *bytes);

/* The same if the page is in frames, where it stays until the next write. Otherwise it returns
 * false. `resident` is cleared unless the policy holds the page. */
bool pager_view_page(struct pager *pager, const struct paged_value *value, uint32_t number,
                     bool passing, struct pager_value *bytes, bool *resident);

/* Overlaps the cache misses of finding some pages. It is not a reference. `bytes` is set to each
 * that lies contiguous in frames, and otherwise to NULL. */
struct page_wish {
    const struct paged_value *value;
    uint32_t number;
    const char *bytes;
};

enum { MOST_PAGE_WISHES = 64 };

void pager_prefetch_pages(struct pager *pager, struct page_wish *wishes, size_t count);

bool pager_has_page(const struct pager *pager, const struct paged_value *value, uint32_t number);

/* Gives up a value whose pages make no sense, or whose edit cannot be completed. */
void pager_lose_value(struct pager *pager, struct paged_value *value, enum change_reason why);

/* As pager_available() and pager_request(), for a page. */
bool pager_page_available(struct pager *pager, const struct paged_value *value, uint32_t number);
bool pager_request_page(struct pager *pager, struct pager_waiter *waiter,
                        const struct paged_value *value, uint32_t number);

/* Whether the policy holds the pages from `first` to before `end`, as far as they exist. */
bool pager_pages_resident(struct pager *pager, const struct paged_value *value, uint32_t first,
                          uint32_t end);

/* Whether reading all of the value into frames would displace much of what is there. */
bool pager_would_flood(const struct pager *pager, uint64_t bytes);

/* --- Editing ----------------------------------------------------------------------------------
 * These need an open reservation. The pages of a value with a key may change only during an edit.
 */

/* Whether its pages can be overwritten at no cost but the copying: nobody holds the value, and none
 * of it has a record. */
bool pager_is_only_in_frames(struct pager *pager, const struct paged_value *value);

/* Makes `value` the key's, in place of any other, and begins an edit. The value must have no other
 * key. False, with nothing changed, when out of memory. */
bool pager_begin_edit(struct pager *pager, struct pager_key *key, struct paged_value *value,
                      int64_t expiry);
void pager_end_edit(struct pager *pager, struct pager_key *key, struct paged_value *value);

/* Keeps a page that has just been read from being paged out before it is patched, or lets it go.
 * False when out of memory. */
bool pager_pin_page(struct pager *pager, const struct paged_value *value, uint32_t number,
                    bool pinned);

/* Writes `bytes` at `offset` in a page, padding with zeros up to there. Unless that fills the page,
 * it should have been read and pinned. If the write fails even so, the value is lost. */
void pager_patch_page(struct pager *pager, struct paged_value *value, uint32_t number,
                      size_t offset, struct slice bytes);

/* Replaces a page without reading it, or with no bytes removes it. It fails in the same way. */
void pager_put_page(struct pager *pager, struct paged_value *value, uint32_t number,
                    struct slice bytes);

/* Dirty pages of a dirty value can be changed where they lie, without a reservation, as long as
 * their lengths stay. `bytes` are what pager_view_page() has given as contiguous in this command,
 * and `length` gets their length. Call pager_note_edit_in_place() straight after the changes. */
bool pager_may_edit_in_place(struct pager *pager, struct pager_key *key,
                             const struct paged_value *value);
bool pager_page_is_dirty(const char *bytes, size_t *length);
void pager_note_edit_in_place(struct pager *pager, struct pager_key *key,
                              struct paged_value *value);

/* Copies a page, if there is one, to a value that lacks it. It uses the reserved buffer. */
enum pager_status pager_copy_page(struct pager *pager, struct paged_value *from,
                                  struct paged_value *to, uint32_t number);
