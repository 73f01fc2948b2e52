/* Whether a plan gets its room now, waits for it, or is refused.
 *
 * The disk is full when all keys, dirty ones included, would take more than the store's capacity,
 * so whatever is accepted can also be saved. Writers that wait form a line. The room that the first
 * one needs is withheld from everybody else, and only its shortfall leads to evictions. */
#include "core/pager/room.h"

#include <stdlib.h>

#include "core/pager/budget.h"
#include "core/pager/eviction.h"
#include "core/pager/group.h"
#include "core/pager/reclaim.h"
#include "core/pager/residency.h"
#include "core/pager/values.h"
#include "core/pager/writeback.h"

/* So many tombstones fit in the space that the store keeps from values, even at its smallest. */
enum { FEW_RECORDS = 256 };

enum answer { GRANT, WAIT, EVICT_FIRST, REFUSE, DISK_FAILING };

/* --- Judging a demand ------------------------------------------------------------------------- */

/* What is being withheld for the first waiter in line, unless that is `waiter`. */
static inline const struct pager_demand *withheld_from(const struct pager *pager,
                                                       const struct pager_waiter *waiter) {
    static const struct pager_demand nothing;
    const struct pager_waiter *first = first_in_line(pager);
    return LIKELY(!first) || first == waiter ? &nothing : &first->demand;
}

static enum answer judge_without_disk(const struct pager *pager,
                                      const struct pager_demand *demand) {
    if (LIKELY(!pager->options.refuse_when_full) || !demand->frames) return GRANT;
    if (!policy_overflows(pager->policy, demand->frames)) return GRANT;
    return page_table_has_detached(pager->table) ? WAIT : REFUSE;
}

static enum answer judge_removal(struct pager *pager) {
    enum store_room room = store_room_to_forget(pager->store);
    return room == STORE_FAILING ? DISK_FAILING : room == STORE_BUSY ? WAIT : GRANT;
}

static inline enum answer judge_capacity(const struct pager *pager,
                                         const struct pager_demand *demand,
                                         const struct pager_demand *withheld) {
    uint64_t keys = table_load(pager) + demand->keys;
    uint64_t footprint = stored_footprint(pager) + demand->footprint;
    uint64_t capacity = store_capacity(pager->store);
    if (LIKELY(keys + withheld->keys <= pager->max_keys &&
               footprint + withheld->footprint <= capacity))
        return GRANT;
    if (!demand->keys && !demand->footprint) return GRANT;
    if (has_dead_values(pager)) return WAIT;
    bool others_can_go = table_load(pager) > demand->spared_keys;
    if (!pager->options.refuse_when_full && (others_can_go || withheld->intent == PAGER_TO_WRITE))
        return EVICT_FIRST;
    bool full =
        (demand->keys && keys > pager->max_keys) || (demand->footprint && footprint > capacity);
    return full ? REFUSE : GRANT;
}

static inline enum answer judge_log(struct pager *pager, const struct pager_demand *demand,
                                    const struct pager_demand *withheld) {
    enum store_room room = store_room(pager->store, demand->log_bytes + withheld->log_bytes);
    if (UNLIKELY(room == STORE_FAILING)) return DISK_FAILING;
    if (UNLIKELY(room == STORE_FULL)) {
        if (withheld->log_bytes || has_dead_values(pager)) return WAIT;
        return pager->options.refuse_when_full ? REFUSE : EVICT_FIRST;
    }
    bool slowed = room == STORE_BUSY || writeback_slows_writers(pager) || residency_clogged(pager);
    return UNLIKELY(slowed) ? WAIT : GRANT;
}

static inline enum answer judge(struct pager *pager, const struct pager_waiter *waiter,
                                const struct pager_demand *demand) {
    if (!pager->store) return judge_without_disk(pager, demand);
    if (UNLIKELY(demand->intent == PAGER_TO_READ)) return residency_clogged(pager) ? WAIT : GRANT;
    if (demand->intent == PAGER_TO_DELETE) return judge_removal(pager);

    const struct pager_demand *withheld = withheld_from(pager, waiter);
    enum answer answer = judge_capacity(pager, demand, withheld);
    if (LIKELY(answer == GRANT)) answer = judge_log(pager, demand, withheld);
    if (LIKELY(answer != WAIT && answer != EVICT_FIRST)) return answer;
    if (store_failing(pager->store)) return DISK_FAILING;
    if (answer == WAIT || (first_in_line(pager) && first_in_line(pager) != waiter)) return WAIT;
    bool evictable = table_load(pager) > demand->spared_keys || demand->has_disposable;
    return evictable ? EVICT_FIRST : REFUSE;
}

/* --- From a plan to a demand ------------------------------------------------------------------ */

/* Whether the plan's objects can all stay in frames until it ends. */
static bool fits_in_pool(const struct pager *pager) {
    const struct plan_totals *totals = &pager->plan.totals;
    uint64_t table = (uint64_t)totals->peak.keys * TABLE_BYTES_PER_KEY >> frames_shift(pager->pool);
    return (uint64_t)(totals->before.frames + totals->peak.frames) + table <=
           pager->policy->capacity;
}

static NOINLINE uint64_t bytes_to_log(const struct pager *pager) {
    const struct plan *plan = &pager->plan;
    uint64_t records = plan->totals.records, bytes = plan->totals.record_bytes;
    if (plan->totals.spills) {
        records += 2 * plan->totals.runs; /* each record may be followed by its tombstone */
        bytes = plan->totals.run_bytes + records * MOST_MARKER_BYTES;
    }
    if (plan->grouped) { /* what its earlier commands have written is yet to be appended */
        records += plan->unlogged.count;
        bytes += pager->dirty_frames << frames_shift(pager->pool);
    }
    return store_append_bound(pager->store, records, bytes);
}

/* Where every write is logged, whether a plan that only removes keys could take the store past
 * maxdisk. On a volume that is much smaller it cannot, and deleting is the way to free space there.
 */
static bool tombstones_need_room(const struct pager *pager) {
    return pager->plan.totals.records > FEW_RECORDS &&
           bytes_to_log(pager) + store_capacity(pager->store) >
               store_nominal_capacity(pager->store);
}

static inline struct pager_demand demand_of_plan(struct pager *pager) {
    struct plan *plan = &pager->plan;
    const struct plan_totals *totals = &plan->totals;
    struct pager_demand demand = {.intent = totals->writes ? PAGER_TO_WRITE : PAGER_TO_DELETE,
                                  .keys = (uint64_t)totals->peak.keys,
                                  .footprint = (uint64_t)totals->peak.footprint,
                                  .frames = (uint64_t)totals->peak.frames,
                                  .spared_keys = (uint64_t)totals->before.keys,
                                  .has_disposable = totals->disposable > 0};
    /* The page table comes out of the pool, unless that is of a fixed size. */
    if (!pager->store && !pager->options.frames)
        demand.frames += demand.keys * TABLE_BYTES_PER_KEY >> frames_shift(pager->pool);
    if (!logs_every_write(&pager->options.store)) {
        plan->outlasts_slack =
            pager->store && plan->claims.count + totals->page_tombstones > FEW_RECORDS;
        return demand;
    }
    plan->totals.spills |= !fits_in_pool(pager);
    if (totals->writes || tombstones_need_room(pager)) {
        demand.intent = PAGER_TO_WRITE;
        demand.log_bytes = bytes_to_log(pager);
    }
    return demand;
}

/* Whether the plan would still lack room if every other key were evicted. */
static inline bool can_never_fit(const struct pager *pager, const struct pager_demand *demand) {
    const struct plan_totals *totals = &pager->plan.totals;
    if (!pager->store) return false; /* each write makes its own room, by evicting any other key */

    /* What passes the point where eviction starts would be evicted as soon as it was written. */
    bool evicts = !pager->options.refuse_when_full;
    uint64_t capacity = store_capacity(pager->store), before = (uint64_t)totals->before.footprint;
    uint64_t keys = (uint64_t)totals->before.keys + demand->keys;
    if (demand->footprint && before + demand->footprint > eviction_point(capacity))
        return evicts || (pager->plan.claims.count == 1 && demand->footprint > capacity);
    if (demand->keys && keys > eviction_point(pager->max_keys)) return evicts;
    /* Where every write is logged, the old records stay until the new ones are committed. */
    return UNLIKELY(demand->log_bytes) && evicts &&
           before - totals->disposable + demand->log_bytes > store_peak_capacity(pager->store);
}

/* --- Taking memory from the system ------------------------------------------------------------ */

static bool reserve_in_policy(struct pager *pager, unsigned database, uint64_t count) {
    policy_expect(pager->policy, database);
    return policy_reserve(pager->policy, count);
}

static NOINLINE bool reserve_memory_for_one(struct pager *pager, unsigned database) {
    return reserve_in_policy(pager, database, 1) && page_table_reserve(pager->table, 1);
}

/* Pages may be charged to the database of any claim. */
static NOINLINE bool reserve_memory_for_many(struct pager *pager) {
    const struct plan *plan = &pager->plan;
    uint64_t counts[TABLE_DATABASES] = {[PAGE_DATABASE] = plan->totals.new_pages};
    for (uint32_t i = 0; i < plan->claims.count; i++) counts[plan->claims.items[i].database]++;
    for (unsigned database = 0; database < DATABASE_COUNT; database++)
        if ((counts[database] || plan->totals.draft_databases >> database & 1) &&
            !reserve_in_policy(pager, database, counts[database] + counts[PAGE_DATABASE]))
            return false;
    return values_reserve(pager, plan->totals.new_values) &&
           page_table_reserve(pager->table, plan->claims.count + plan->totals.new_pages);
}

/* Takes now whatever memory the plan's writes would take from the system. */
static inline bool reserve_memory(struct pager *pager) {
    const struct plan *plan = &pager->plan;
    if (!plan->totals.runs) return true;
    if (UNLIKELY(plan->claims.count != 1 || plan->totals.new_values || plan->totals.new_pages))
        return reserve_memory_for_many(pager);
    return reserve_memory_for_one(pager, plan->claims.items->database);
}

/* The page table may have grown, and taken more from the pool than was allowed for. */
static NOINLINE bool frames_are_still_free(struct pager *pager) {
    budget_follow_table(pager);
    uint64_t frames = (uint64_t)pager->plan.totals.peak.frames;
    while (frames && !frames_available(pager->pool, (uint32_t)frames, NULL))
        if (!reclaim_pages(pager, 1)) return false;
    return true;
}

static inline enum pager_status open_reservation(struct pager *pager) {
    struct plan *plan = &pager->plan;
    if (UNLIKELY(!reserve_memory(pager))) return PAGER_NO_MEMORY;
    if (UNLIKELY(!may_evict(pager)) && !frames_are_still_free(pager)) return PAGER_FULL;
    if (UNLIKELY(plan->totals.buffer_bytes) &&
        !pager_reserved_buffer(pager, plan->totals.buffer_bytes))
        return PAGER_NO_MEMORY;
    writeback_count_admitted(pager, plan->totals.run_bytes);
    plan->open = true;
    return PAGER_OK;
}

/* --- Reserving -------------------------------------------------------------------------------- */

static NOINLINE void join_line(struct pager *pager, struct pager_waiter *waiter,
                               struct pager_demand demand) {
    waiter_stall(pager, waiter, demand);
    if (demand.intent != PAGER_TO_WRITE) return;
    if (list_empty(&waiter->in_line)) {
        list_append(&pager->line, &waiter->in_line);
        waiter->spares_keys = false;
    }
    if (first_in_line(pager) != waiter) return;
    /* Eviction on its behalf must not take the very keys that it is going to change. */
    struct claims spare = pager->spared;
    pager->spared = pager->plan.claims;
    pager->plan.claims = spare;
    waiter->spares_keys = true;
}

/* A footprint is always less than twice the record. */
static inline bool disk_has_plenty(struct pager *pager, uint64_t record_bytes) {
    if (logs_every_write(&pager->options.store) || first_in_line(pager) || pager->writeback.overdue)
        return false;
    return table_load(pager) < pager->max_keys &&
           stored_footprint(pager) + 2 * record_bytes <= store_capacity(pager->store) &&
           store_room(pager->store, 0) == STORE_ROOM && !residency_clogged(pager);
}

bool pager_has_plenty(struct pager *pager, uint64_t bytes) {
    return pager->store ? disk_has_plenty(pager, bytes) : !pager->options.refuse_when_full;
}

bool pager_reserve_if_plenty(struct pager *pager, struct pager_key *key, uint64_t length) {
    uint64_t frames = object_frames_for(pager->pool, key->name.length, length);
    if (key->name.length + length > MAX_KEY_BYTES || frames > pager->policy->capacity) return false;
    if (!pager_has_plenty(pager, record_size(key->name.length, length))) return false;
    const struct entry *entry = key_entry(pager, key);
    const struct object *object = entry ? entry_object(pager, entry) : NULL;
    if ((!object || object_is(object, OBJECT_VICTIM)) &&
        !reserve_memory_for_one(pager, key->database))
        return false;
    /* The write reads only these parts of the plan, so the rest keep an earlier plan's values.
     * Clearing them all would make a SET 3% slower. */
    claims_clear(&pager->plan.claims);
    pager->plan.totals.before.frames = 0;
    pager->plan.totals.peak.frames = (int64_t)frames;
    pager->plan.outlasts_slack = false;
    return pager->plan.open = true;
}

NOINLINE enum pager_status pager_reserve(struct pager *pager, struct pager_waiter *waiter) {
    struct pager_demand demand = demand_of_plan(pager);
    enum pager_status status = pager->plan.totals.refusal;
    if (LIKELY(status == PAGER_OK) && UNLIKELY(can_never_fit(pager, &demand)))
        status = PAGER_TOO_LARGE;
    if (LIKELY(status == PAGER_OK)) {
        enum answer answer = judge(pager, waiter, &demand);
        if (UNLIKELY(answer == WAIT || answer == EVICT_FIRST)) {
            join_line(pager, waiter, demand);
            return PAGER_WAIT;
        }
        status = LIKELY(answer == GRANT) ? open_reservation(pager)
                 : answer == REFUSE      ? PAGER_FULL
                                         : PAGER_DISK_FAILED;
    }
    pager_leave_line(waiter);
    return status;
}

void pager_end_reservation(struct pager *pager) {
    struct plan *plan = &pager->plan;
    if (!plan->open) return;
    plan->open = false;
    if (UNLIKELY(logs_every_write(&pager->options.store))) group_log_reservation(pager);
    if (UNLIKELY(plan->buffer)) {
        free(plan->buffer);
        plan->buffer = NULL;
        plan->buffer_bytes = 0;
    }
    claims_clear(&plan->claims);
}

/* --- Waiting ---------------------------------------------------------------------------------- */

void room_wake_waiters(struct pager *pager) {
    if (LIKELY(!first_in_line(pager))) claims_clear(&pager->spared);
    for (struct link *link = pager->stalled.next, *next; link != &pager->stalled; link = next) {
        next = link->next;
        struct pager_waiter *waiter = CONTAINER_OF(link, struct pager_waiter, stalled);
        enum answer answer = judge(pager, waiter, &waiter->demand);
        /* One that has only just become first must plan again, to say which keys to spare. */
        if (answer == WAIT || (answer == EVICT_FIRST && waiter->spares_keys)) continue;
        list_remove(link);
        waiter->idle_ticks = 0;
        if (!pager_waiting(waiter)) waiter->wake(waiter);
    }
}

void room_put_first(struct pager *pager, struct pager_waiter *waiter) {
    struct pager_waiter *first = first_in_line(pager);
    if (list_empty(&waiter->in_line) || first == waiter) return;
    first->spares_keys = waiter->spares_keys = false;
    list_remove(&waiter->in_line);
    list_append(pager->line.next, &waiter->in_line); /* which puts it before that link */
}

void room_tick(struct pager *pager) {
    enum { MOST_IDLE_TICKS = 2 };
    for (struct link *link = pager->line.next, *next; link != &pager->line; link = next) {
        next = link->next;
        struct pager_waiter *waiter = CONTAINER_OF(link, struct pager_waiter, in_line);
        if (!pager_waiting(waiter) && ++waiter->idle_ticks >= MOST_IDLE_TICKS) list_remove(link);
    }
}
