/* The keyspace: what keys mean. It is the one way to read them and the one way to change them, and
 * it adds expiry, watches and listing to the pager, which decides where their bytes are.
 *
 * Every operation is synchronous, and blocks if it needs the disk. A caller that must not block
 * asks first. For one command, or for a whole transaction:
 *
 *     while (!pager_available(key))   pager_request(waiter, key), and wait to be woken
 *     keyspace_plan_set(), ...        if it may change keys: say how
 *     keyspace_reserve(waiter)        on WAIT, wait to be woken and start again
 *     keyspace_get(), keyspace_set(), ...
 *     keyspace_finish()
 *
 * Between commands the caller polls the I/O table, and calls keyspace_work() and keyspace_tick().
 */
#pragma once

#include "core/pager/names.h"
#include "core/pager/reservation.h"
#include "core/pager/stats.h"

struct keyspace;

/* --- Life cycle ------------------------------------------------------------------------------- */

/* Opens a pager, which recovers the store if there is one. NULL on failure. */
struct keyspace *keyspace_open(const struct pager_options *options, struct pager_time now,
                               struct failure *failure);

/* Does not save. Every waiter must have been reset, and every watcher unwatched. */
void keyspace_close(struct keyspace *keyspace);

struct pager *keyspace_pager(const struct keyspace *keyspace);

/* Call about ten times a second. */
void keyspace_tick(struct keyspace *keyspace);

/* Does one bounded step of each kind of background work, and wakes waiters that may go on. True if
 * more work is ready at once; otherwise there is none until a completion, a tick or a command. */
bool keyspace_work(struct keyspace *keyspace);

/* The pager's statistics, with the counts of changes filled in. */
void keyspace_get_stats(const struct keyspace *keyspace, struct pager_stats *stats);
void keyspace_reset_stats(struct keyspace *keyspace);

/* --- Reading ---------------------------------------------------------------------------------- */

/* Reads a value of one of `types`, such as STRINGS. The result is OK, ABSENT, DISK_FAILED,
 * NO_MEMORY or WRONG_TYPE, which needs no read. For a paged value, pager_read_pages() should
 * follow. */
enum pager_status keyspace_get_as(struct keyspace *keyspace, struct pager_key *key, unsigned types,
                                  struct pager_value *value);

static inline enum pager_status keyspace_get(struct keyspace *keyspace, struct pager_key *key,
                                             struct pager_value *value) {
    return keyspace_get_as(keyspace, key, STRINGS, value);
}

/* The same for a string's length alone, or 0. It may need a read, but is not a reference. */
enum pager_status keyspace_length(struct keyspace *keyspace, struct pager_key *key, size_t *length);

/* False if absent. It needs no read and is not a reference. */
bool keyspace_peek(struct keyspace *keyspace, struct pager_key *key, struct pager_key_info *info);

/* 0 if the key has no expiry, or is absent. */
static inline int64_t keyspace_expiry(struct keyspace *keyspace, struct pager_key *key) {
    struct pager_key_info info;
    return keyspace_peek(keyspace, key, &info) ? info.expiry : 0;
}

/* The key's entry, or NULL, on the same terms. It is good until any key is added or removed. */
const struct entry *keyspace_find(struct keyspace *keyspace, struct pager_key *key);

/* Cursors stay exact in clients that keep them in a double. */
enum { KEYSPACE_CURSOR_BITS = 48 };

/* Visits the names of about `count` keys, or fewer, and advances `cursor`, which is 0 at the start
 * and again at the end. WAIT means that names are being read, and nothing was visited. */
enum pager_status keyspace_scan(struct keyspace *keyspace, struct pager_waiter *waiter,
                                unsigned database, uint64_t *cursor, size_t count,
                                name_visitor visit, void *context);

/* The same without reading the disk, for long listings. It visits the resident keys, and adds the
 * others to `batch`, for name_batch_read(). */
enum pager_status keyspace_scan_into(struct keyspace *keyspace, struct name_batch *batch,
                                     unsigned database, uint64_t *cursor, size_t count,
                                     name_visitor visit, void *context);

/* --- Planning changes -------------------------------------------------------------------------
 * These follow keyspace_plan_begin(), in the order that the changes will be made. Each covers the
 * function of the same name below, and takes into account what has been planned before it. An
 * expiry that may have passed already is planned as a deletion too. */

/* The plan may take about `most_bytes` of memory. */
void keyspace_plan_begin(struct keyspace *keyspace, size_t most_bytes);

enum plan_condition {
    PLAN_BLINDLY, /* it will happen, and nothing looks at the key's old value or expiry first */
    PLAN_SURELY,
    PLAN_PERHAPS,
    PLAN_IF_ABSENT,
    PLAN_IF_PRESENT,
};

void keyspace_plan_set(struct keyspace *keyspace, struct pager_key *key, uint64_t length,
                       enum plan_condition condition);
void keyspace_plan_patch(struct keyspace *keyspace, struct pager_key *key, uint64_t length);
void keyspace_plan_set_expiry(struct keyspace *keyspace, struct pager_key *key);
void keyspace_plan_delete(struct keyspace *keyspace, struct pager_key *key,
                          enum plan_condition condition);
void keyspace_plan_copy(struct keyspace *keyspace, struct pager_key *from, struct pager_key *to,
                        bool replace, bool move, const struct paged_value *built);
void keyspace_plan_flush(struct keyspace *keyspace, unsigned database);
void keyspace_plan_page_out(struct keyspace *keyspace, struct pager_key *key);

/* For paged values; see the pager's functions of the same names. The third says that the value is
 * going to be held by a reader, so that replacing it frees nothing. */
void keyspace_plan_value(struct keyspace *keyspace, struct pager_key *key, uint64_t length,
                         uint32_t page_bytes, const struct paged_value *built,
                         enum plan_condition condition);
void keyspace_plan_edit(struct keyspace *keyspace, struct pager_key *key, uint64_t length);
void keyspace_plan_hold(struct keyspace *keyspace, struct pager_key *key);
void keyspace_plan_sparse_value(struct keyspace *keyspace, struct pager_key *key, uint64_t length,
                                uint32_t count, const struct paged_value *begun);
void keyspace_plan_draft(struct keyspace *keyspace, const struct paged_value *value,
                         const struct paged_value *source, uint32_t first, uint32_t end);
void keyspace_plan_estimate(struct keyspace *keyspace, struct pager_key *key, uint64_t growth,
                            uint64_t pages);
void keyspace_plan_log_estimate(struct keyspace *keyspace, uint64_t bytes);

/* What is known of a key's value at this point of the plan. The lengths are upper bounds. */
struct planned_value {
    uint64_t length;
    uint64_t whole_length; /* if it is one object; an absent key counts as an empty one */
    uint32_t page_bytes;   /* if it has pages, or 0 if it surely has none */
    bool surely_paged;
    uint32_t pages; /* at least as many as it has, which may be few for its length */
};

struct planned_value keyspace_planned_value(struct keyspace *keyspace, struct pager_key *key);
enum presence keyspace_planned_presence(struct keyspace *keyspace, struct pager_key *key);

/* Asks for the room that the plan needs; see pager_reserve(). */
enum pager_status keyspace_reserve(struct keyspace *keyspace, struct pager_waiter *waiter);

/* Whether the plan that has just been reserved writes so many new pages that they had better be
 * built first, a slice at a time, and there is room for that. */
bool keyspace_should_draft(const struct keyspace *keyspace);

/* --- Changing ---------------------------------------------------------------------------------
 * Each needs an open reservation that covers it, and then cannot lack room. What can still fail is
 * a read from the disk, or in rare cases an allocation (see objects.h); the key then stays as it
 * was. */

/* Stores the value as one object. It must not point into frames. */
enum pager_status keyspace_set_as(struct keyspace *keyspace, struct pager_key *key,
                                  enum value_type type, struct slice value, int64_t expiry);

static inline enum pager_status keyspace_set(struct keyspace *keyspace, struct pager_key *key,
                                             struct slice value, int64_t expiry) {
    return keyspace_set_as(keyspace, key, TYPE_STRING, value, expiry);
}

/* Writes `bytes` at `offset`, padding with zeros up to there, and keeps the expiry. `old` is what
 * keyspace_get() has just given for the key, or NULL if that was absent; see pager_patch(). */
enum pager_status keyspace_patch(struct keyspace *keyspace, struct pager_key *key,
                                 const struct pager_value *old, size_t offset, struct slice bytes);

/* These bracket the changes to the pages of a value, which becomes the key's if it is not; see
 * pager_begin_edit(). `written` is the bytes that the command gave. */
bool keyspace_begin_edit(struct keyspace *keyspace, struct pager_key *key,
                         struct paged_value *value, int64_t expiry);
void keyspace_end_edit(struct keyspace *keyspace, struct pager_key *key, struct paged_value *value,
                       size_t written);

/* Reports a change that needed no reservation; see pager_may_edit_in_place(). */
void keyspace_note_edit_in_place(struct keyspace *keyspace, struct pager_key *key,
                                 const struct paged_value *value, size_t written);

/* Gives another key the value and expiry of `from`, which a move then deletes. `built` is a copy of
 * its pages that has been made already, or NULL. */
enum pager_status keyspace_copy(struct keyspace *keyspace, struct pager_key *from,
                                struct pager_key *to, bool move, struct paged_value *built);

enum pager_status keyspace_set_expiry(struct keyspace *keyspace, struct pager_key *key,
                                      int64_t expiry);

/* Reports a change to the key, if it exists, although nothing has been written. */
void keyspace_touch(struct keyspace *keyspace, struct pager_key *key);

/* False if absent. */
bool keyspace_delete(struct keyspace *keyspace, struct pager_key *key);

/* Removes a key whose new value could not be stored, so that it is not left with its old one. */
void keyspace_evict(struct keyspace *keyspace, struct pager_key *key);

/* These free the keys' memory in the background. */
void keyspace_flush(struct keyspace *keyspace, unsigned database);
void keyspace_flush_all(struct keyspace *keyspace);

/* Ends a command or a transaction: closes its reservation, and gives frames to what it read. */
void keyspace_finish(struct keyspace *keyspace);

/* --- Durability -------------------------------------------------------------------------------
 * A reply that rests on a change must be held back until pager_settled() accepts a later ticket. */

/* Starts to make all changes so far safe, and returns their ticket. */
uint64_t keyspace_commit(struct keyspace *keyspace);

/* Under durability always, whether the key's last change may not be on stable storage yet. With a
 * NULL key, whether any change may not be. */
bool keyspace_is_unsynced(const struct keyspace *keyspace, const struct pager_key *key);

/* --- Watching --------------------------------------------------------------------------------- */

/* Someone who follows all changes. The calls come in the middle of a change, so they must not read
 * or change any key, nor start or stop listening. */
struct keyspace_listener {
    struct link link;
    void (*changed)(struct keyspace_listener *, const struct change *);
    /* Optional; see pager_report_names(). */
    void (*departed)(struct keyspace_listener *, enum change_reason reason, unsigned database,
                     struct slice name);
};

/* The listener's link must have been initialised. Starting or stopping twice does no harm. */
void keyspace_listen(struct keyspace *keyspace, struct keyspace_listener *listener);

static inline void keyspace_stop_listening(struct keyspace_listener *listener) {
    list_remove(&listener->link);
}

/* A set of watched keys. Zeroed, it is empty. Only `bytes` and `changed` are for the caller to
 * read. */
struct watcher {
    struct watch *watches;
    size_t bytes;
    int64_t first_expiry;
    bool changed;
};

/* False when out of memory. */
bool keyspace_watch(struct keyspace *keyspace, struct watcher *watcher, struct pager_key *key);

/* Whether any has been written, deleted, evicted or has expired since. Paging changes nothing. */
bool keyspace_watched_changed(const struct keyspace *keyspace, const struct watcher *watcher);

void keyspace_unwatch(struct keyspace *keyspace, struct watcher *watcher);
