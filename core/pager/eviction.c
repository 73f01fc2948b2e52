/* Under when-full evict, keys are evicted in the background until what is stored, plus what the
 * first waiting writer needs, is below the eviction point. They are also evicted when compaction
 * cannot free the space that an append needs, and then only as many bytes as are missing. */
#include "core/pager/eviction.h"

#include <inttypes.h>

#include "core/pager/removal.h"
#include "core/pager/sizing.h"
#include "core/pager/victims.h"

enum {
    STEP_RECORDS = 2048,
    STEP_OBJECTS = 256,
};

struct step {
    struct pager *pager;
    struct pager_demand demand;  /* of the first waiter in line, or nothing */
    const struct claims *spared; /* that waiter's keys */
    bool starting;               /* the store is over its limit, and tombstones cannot wait */
    unsigned seen;
};

static struct step begin_step(struct pager *pager) {
    static const struct claims none;
    const struct pager_waiter *first = first_in_line(pager);
    if (!first || !first->spares_keys) return (struct step){.pager = pager, .spared = &none};
    return (struct step){.pager = pager, .demand = first->demand, .spared = &pager->spared};
}

static bool is_over_eviction_point(const struct step *step) {
    const struct pager *pager = step->pager;
    return page_table_keys(pager->table) + step->demand.keys > eviction_point(pager->max_keys) ||
           stored_footprint(pager) + step->demand.footprint >
               eviction_point(store_capacity(pager->store));
}

static bool must_evict(const struct step *step) {
    return page_table_keys(step->pager->table) > step->demand.spared_keys &&
           (step->pager->log_shortfall || is_over_eviction_point(step));
}

static bool may_go_on(const struct step *step) {
    return must_evict(step) &&
           (step->starting || store_room_to_forget(step->pager->store) == STORE_ROOM);
}

static void evict(struct pager *pager, struct entry *entry) {
    uint64_t footprint = store_footprint(entry_size(pager, entry) + RECORD_OVERHEAD);
    pager->log_shortfall = excess_u64(pager->log_shortfall, footprint);
    removal_evict(pager, entry);
}

/* --- The keys that were written longest ago --------------------------------------------------- */

/* Keys that the policy holds are kept: they have been read since. */
static bool evict_record(void *context, const struct record *record, store_place place) {
    struct step *step = context;
    struct pager *pager = step->pager;
    struct entry *entry = page_table_find(pager->table, record->database, record->fingerprint);
    const struct object *object = entry ? entry_object(pager, entry) : NULL;
    bool evicted = entry && entry_place(pager, entry) == place &&
                   (!object || object_is(object, OBJECT_VICTIM)) &&
                   !claims_find(step->spared, record->database, record->fingerprint);
    if (evicted) evict(pager, entry);
    return ++step->seen < STEP_RECORDS && (!evicted || may_go_on(step));
}

/* --- The coldest keys in frames, when nearly all keys are there ------------------------------- */

static void pin_spared(const struct step *step, bool pinned) {
    const struct claims *spared = step->spared;
    for (const struct claim *claim = spared->items; claim < spared->items + spared->count;
         claim++) {
        const struct entry *entry =
            page_table_find(step->pager->table, claim->database, claim_fingerprint(claim));
        if (entry && entry->present) entry_object(step->pager, entry)->node.pinned = pinned;
    }
}

static struct object *coldest_unpinned(struct pager *pager) {
    uint32_t id = queue_oldest_unpinned(&pager->clean_victims.queue);
    if (id == POLICY_NONE) id = queue_oldest_unpinned(&pager->dirty_victims.queue);
    if (id != POLICY_NONE) return object_at(pager->pool, id);
    return victims_take(pager, policy_evict(pager->policy));
}

/* False if it found none. */
static bool evict_coldest(struct step *step) {
    struct pager *pager = step->pager;
    uint64_t count = 0, most = max_u64(STEP_OBJECTS, step->spared->count);
    pin_spared(step, true);
    for (struct object *object;
         count < most && may_go_on(step) && (object = coldest_unpinned(pager)); count++) {
        struct entry *entry = object_entry(pager, object);
        if (entry)
            evict(pager, entry);
        else
            removal_free_orphan(pager, object);
    }
    pin_spared(step, false);
    return count > 0;
}

/* --- Choosing --------------------------------------------------------------------------------- */

/* False if it has to wait for the disk. */
static bool evict_some(struct step *step) {
    const struct pager *pager = step->pager;
    uint64_t keys = page_table_keys(pager->table);
    uint64_t paged_out = excess_u64(keys, pager->policy->count + pager->dirty_victims.count +
                                              step->demand.spared_keys);
    if (pager_evicts_from_frames(keys, paged_out) && evict_coldest(step)) return true;
    step->seen = 0;
    return store_visit_oldest(pager->store, evict_record, step);
}

/* Evicts old values that the first waiter is about to replace, which are the cheapest to lose. */
static bool evict_disposable(struct pager *pager, struct pager_demand *demand) {
    for (uint32_t i = 0; i < pager->spared.count; i++) {
        struct claim *claim = &pager->spared.items[i];
        if (!claim->disposable) continue;
        if (store_room_to_forget(pager->store) != STORE_ROOM) return false;
        if (!pager->log_shortfall) return true;
        claim->disposable = false;
        struct entry *entry =
            page_table_find(pager->table, claim->database, claim_fingerprint(claim));
        if (!entry) continue;
        evict(pager, entry);
        demand->spared_keys = excess_u64(demand->spared_keys, 1);
    }
    demand->has_disposable = false;
    return true;
}

/* The log's space matters only once the keys themselves fit. */
static void note_shortfall_of_first_waiter(const struct step *step) {
    if (first_in_line(step->pager) && !must_evict(step))
        note_log_shortfall(step->pager, step->demand.log_bytes);
}

bool eviction_work(struct pager *pager) {
    if (pager->options.refuse_when_full) {
        pager->log_shortfall = 0;
        return false;
    }
    struct step step = begin_step(pager);
    note_shortfall_of_first_waiter(&step);
    if (UNLIKELY(step.demand.has_disposable) && pager->log_shortfall)
        return evict_disposable(pager, &first_in_line(pager)->demand);
    if (!must_evict(&step)) pager->log_shortfall = 0;
    return may_go_on(&step) && evict_some(&step);
}

static bool is_over_limits(const struct pager *pager) {
    return page_table_keys(pager->table) > pager->max_keys ||
           stored_footprint(pager) > store_nominal_capacity(pager->store);
}

bool eviction_fit_recovered(struct pager *pager, struct failure *failure) {
    if (!is_over_limits(pager)) return true;
    uint64_t keys = page_table_keys(pager->table);
    const char *setting = keys > pager->max_keys ? "maxmemory" : "maxdisk";
    if (pager->options.refuse_when_full)
        return fail(failure,
                    "its %" PRIu64 " keys do not fit in %s; raise that, or start with when-full "
                    "evict to drop the oldest",
                    keys, setting);
    struct step step = begin_step(pager);
    step.starting = true;
    while (is_over_limits(pager)) {
        if (evict_some(&step)) continue;
        if (!store_io_pending(pager->store))
            return fail(failure, "cannot read its oldest segment; see the lines above");
        wait_for_disk(pager);
    }
    report(&pager->options.reporter, REPORT_WARNING,
           "the store did not fit in %s: evicted the oldest %" PRIu64 " of its %" PRIu64 " keys",
           setting, keys - page_table_keys(pager->table), keys);
    return true;
}
