/* What the pager's files call on each other. */
#pragma once

#include "core/pager/state.h"

/* --- residency.c: objects entering and leaving frames ----------------------------------------- */

/* Forgets all victims and dirty objects, when the pool is new or has been cleared. */
void residency_reset(struct pager *pager);

struct entry *residency_entry_of(const struct pager *pager, const struct object *object);

/* Takes one victim from the policy. False if it has none, or if that would lose a key that
 * when-full forbids to lose. */
bool residency_evict_one(struct pager *pager);

/* Brings a step closer the frames that an allocation lacks. Without `may_block` it is WAIT when
 * that would take the disk's time. */
enum pager_status residency_reclaim(struct pager *pager, bool may_block);

/* Makes a new object, which the policy holds. The caller gives it an entry, and either a place or
 * writeback_count(). */
enum pager_status residency_create(struct pager *pager, const struct pager_key *key,
                                   struct slice value, struct object **created);

/* Gives frames to a paged-out key whose record at `position` has been read, unless the key has
 * changed since. `established` is for one that was resident before a restart. It is best effort,
 * and does not block: a value that cannot have frames now stays paged out. */
bool residency_install(struct pager *pager, struct pager_key *key, struct slice value,
                       uint64_t position, bool established);

/* Resizing an object that the policy holds takes two steps. The first makes room; it may fail, and
 * leaves the object as it was. The second cannot fail, keeps only the header and may move it. */
enum pager_status residency_prepare_resize(struct pager *pager, struct object *object,
                                           uint32_t frames);
struct object *residency_resize(struct pager *pager, struct object *object, uint32_t frames);

/* Takes a victim back from the reserve, as a reference to it. False when out of memory. */
bool residency_readmit(struct pager *pager, struct object *object, uint64_t identity);

/* Frees the frames of an object, victim or not, whose entry the caller deals with. */
void residency_free(struct pager *pager, struct object *object);

/* Frees the frames of a clean object, leaving its key paged out. */
void residency_drop(struct pager *pager, struct entry *entry, struct object *object);

/* The last step of a key's going, for whatever reason. `size` was its entry_stored_size(). */
void residency_remove_entry(struct pager *pager, struct entry *entry, uint64_t size);

/* Removes a key, and forgets its record. */
void residency_delete(struct pager *pager, struct entry *entry);

/* The same, for lack of room. */
void residency_discard(struct pager *pager, struct entry *entry);

/* Discards one key, coldest first, from among those that are only or also in frames. */
bool residency_discard_coldest(struct pager *pager);

/* Files a victim under clean or dirty, around a change of its place. */
void residency_set_place(struct pager *pager, struct object *object, store_place place);

/* An object's first frame has moved. */
void residency_moved(struct pager *pager, struct object *object, uint32_t from);

/* Writes dirty victims while the store has room. True if too many remain, and waiting will help. */
bool residency_clogged(struct pager *pager);

bool residency_work(struct pager *pager);

/* --- write.c ---------------------------------------------------------------------------------- */

/* These bracket any change to an object, between which it is neither clean nor counted as dirty. */
void write_begin(struct pager *pager, const struct pager_key *key, struct object *object);
void write_end(struct pager *pager, struct entry *entry, struct object *object, int64_t expiry);

/* These bracket writes that must not fail half way. The first takes all the memory that write_put()
 * could need for the keys, and is false if there is none; absent keys get vacant entries. */
bool write_reserve(struct pager *pager, struct pager_key *keys, size_t count);
void write_unreserve(struct pager *pager, struct pager_key *keys, size_t count);

/* pager_set() without its checks. An object that is in frames already gets `spare_frames` extra. */
enum pager_status write_put(struct pager *pager, struct pager_key *key, struct slice value,
                            int64_t expiry, uint32_t spare_frames);

/* --- watch.c ---------------------------------------------------------------------------------- */

void watch_notify(struct pager *pager, const struct entry *entry);
void watch_notify_flush(struct pager *pager);

static inline void note_change(struct pager *pager, const struct entry *entry) {
    if (UNLIKELY(pager->watches.count)) watch_notify(pager, entry);
}

/* --- writeback.c: dirty objects --------------------------------------------------------------- */

/* Counts an object that has no place as dirty, or stops counting it. */
void writeback_count(struct pager *pager, const struct object *object, bool dirty);

/* Appends a dirty object to the log. */
void writeback_write(struct pager *pager, struct object *object);

/* store_room() for a dirty object; a refusal for lack of space is noted, so that keys are shed. */
enum store_room writeback_room_for(struct pager *pager, uint64_t bytes);

void writeback_start(struct pager *pager);
void writeback_tick(struct pager *pager);
bool writeback_work(struct pager *pager);

/* --- fault.c: reads of paged-out keys --------------------------------------------------------- */

/* The stored value of a paged-out key, blocking if nobody has read it yet. It stays valid until
 * pager_finish(), which gives it frames if `install`. A damaged record is deleted and ABSENT. */
enum pager_status fault_load(struct pager *pager, struct pager_key *key, bool install,
                             struct slice *value);

/* The same two steps for a paged-out key's name alone, which spares reading a long value. The name
 * stays valid while the waiter holds it. */
bool fault_request_name(struct pager *pager, struct pager_waiter *waiter,
                        const struct entry *entry);
enum pager_status fault_name(struct pager *pager, struct entry *entry, struct slice *name);

/* pager_end_requests(), for requests that will need no frames. */
void fault_release_old_holds(struct pager_waiter *waiter);

/* pager_page_in(), for a key that needs a read. */
enum pager_status fault_prepage(struct pager *pager, const struct entry *entry, size_t most_bytes);

void fault_init(struct pager *pager);

/* Gives frames to some of what PAGE IN has read. True if more is ready at once. */
bool fault_work(struct pager *pager);

void fault_release_all(struct pager *pager);

/* --- turns.c: sharing the disk between waiters ------------------------------------------------ */

/* Whether another read may be in flight. */
bool turns_have_room(const struct pager *pager);

void turns_add(struct turns *turns, struct pager_waiter *waiter, struct link *read);

/* Takes out the read whose turn it is. NULL if there is none. */
struct link *turns_next(struct turns *turns);

/* --- thrashing.c ------------------------------------------------------------------------------ */

void thrashing_tick(struct pager *pager);

/* --- shares.c: dividing the frames among the databases ---------------------------------------- */

/* Brings the shares up to date. `incoming` is a database that is about to get a key, or -1. */
void shares_update(struct pager *pager, int incoming);

/* The most frames that a database may hold once it has taken `extra` more. */
uint64_t shares_allowance(struct pager *pager, unsigned database, uint64_t extra);

/* --- reconfigure.c: choosing the policy ------------------------------------------------------- */

/* A switcher that runs the policy that the options name. NULL when out of memory. */
struct policy *reconfigure_create_policy(struct pager *pager);

/* One bounded step of a switch between policies. True if there is more to do. */
bool reconfigure_work(struct pager *pager);

/* --- resident_set.c, warm_start.c: coming back warm ------------------------------------------- */

bool resident_set_has(const struct region *filter, uint64_t identity);
void resident_set_tick(struct pager *pager);
bool resident_set_work(struct pager *pager);

/* Blocks. */
void resident_set_save(struct pager *pager);

void warm_start_begin(struct pager *pager);
bool warm_start_work(struct pager *pager);
size_t warm_start_memory(const struct pager *pager);

/* Blocks until its reads are over. */
void warm_start_abandon(struct pager *pager);

/* --- budget.c: keeping within max_memory ------------------------------------------------------ */

bool budget_init(struct pager *pager);

/* Makes `options` the pager's, unless a lower max_memory would cost keys that have to be kept. */
bool budget_adopt(struct pager *pager, const struct pager_options *options,
                  struct failure *failure);

/* Sizes the pool to what the other users of memory leave, and moves some objects off frames that
 * it has lost. True if there are more to move at once. */
bool budget_fit(struct pager *pager);

uint64_t budget_used(const struct pager *pager);

/* The parts of max_memory that are for read-around and for the estimator. */
size_t budget_for_read_around(const struct pager_options *options);
size_t budget_for_estimator(uint64_t max_memory);

/* The max_memory that would give the policy this many frames, with today's keys. */
uint64_t budget_needed_for(const struct pager *pager, uint64_t frames);

/* --- limits.c: a full disk or page table ------------------------------------------------------ */

/* What writes would add, counting no savings. Zeroed, it is nothing. */
struct growth {
    uint64_t keys, frames, charge;
};

/* Adds one write, or says that it can never fit. */
enum pager_status limits_add(struct pager *pager, struct growth *growth, struct pager_key *key,
                             size_t value_length);
enum pager_status limits_allow(const struct pager *pager, const struct growth *growth);

/* Both, for one write. */
enum pager_status limits_check(struct pager *pager, struct pager_key *key, size_t value_length);

/* How much of a limit can be used before keys are shed. */
uint64_t limits_shedding_point(uint64_t limit);

/* Brings a store that was just recovered within limits that have been lowered since. */
bool limits_fit_recovered(struct pager *pager, struct failure *failure);

void limits_stall(struct pager *pager, struct pager_waiter *waiter, enum pager_intent intent,
                  uint64_t bytes);
void limits_wake_stalled(struct pager *pager);
bool limits_work(struct pager *pager);

/* --- expiry.c --------------------------------------------------------------------------------- */

/* Deletes an expired key, unless that would block and `must` is false. */
bool expiry_remove(struct pager *pager, struct entry *entry, bool must);

void expiry_sweep_all(struct pager *pager);
void expiry_tick(struct pager *pager);
bool expiry_work(struct pager *pager);

/* --- estimates.c, index.c, stats.c ------------------------------------------------------------ */

/* Tells the forecast of the pager's options and policy. False when out of memory. */
bool estimates_configure(struct pager *pager);
void estimates_configure_or_warn(struct pager *pager);

/* estimates_note(), for a reference that the forecast wants. */
void estimates_note_sampled(struct pager *pager, struct pager_key *key, enum use_kind kind,
                            size_t value_length);

struct store_index index_for_store(struct pager *pager);

void stats_advance(struct pager *pager);

/* --- Inline, because every request passes through them ---------------------------------------- */

/* The key's entry, unless it has expired. For a write, an expired entry is sure to be gone. */
static inline struct entry *live_entry(struct pager *pager, struct pager_key *key, bool to_write) {
    struct entry *entry = key_entry(pager, key);
    if (LIKELY(!entry || !entry_expired(pager, entry))) return entry;
    (void)expiry_remove(pager, entry, to_write);
    return NULL;
}

static inline uint64_t identity_of(const struct pager_key *key) {
    return key_identity(key->database, key->fingerprint);
}

/* Tells the estimators of a reference, once the key's entry is as that leaves it. `object` is
 * the key's, or NULL. */
static inline void estimates_note(struct pager *pager, struct pager_key *key,
                                  const struct object *object, enum use_kind kind,
                                  size_t value_length, uint64_t previous_size) {
    uint64_t identity = identity_of(key);
    if (kind != USE_MISS)
        estimator_touch(pager->estimator, identity, key->name.length + value_length, previous_size);
    if (UNLIKELY(key->passing) && kind != USE_WRITE)
        return; /* no cache of any size would keep it */
    bool followed = LIKELY(object) ? object_is(object, OBJECT_FOLLOWED)
                                   : estimator_may_follow(pager->estimator, identity);
    if (UNLIKELY(estimator_wants(pager->estimator, identity, followed)))
        estimates_note_sampled(pager, key, kind, value_length);
    else
        estimator_skip(pager->estimator, kind);
    key->estimated = true;
}

/* Tells the policy of a reference to an object in frames. False if a victim stays a victim. */
static inline bool residency_reference(struct pager *pager, struct pager_key *key,
                                       struct object *object) {
    bool first = !key->referenced;
    key->referenced = true;
    if (UNLIKELY(object_is(object, OBJECT_VICTIM)))
        return residency_readmit(pager, object, identity_of(key));
    if (first) policy_hit(pager->policy, object_id(pager->pool, object));
    return true;
}
