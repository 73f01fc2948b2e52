/* Under when-full evict, keys are evicted in the background until what is stored, plus what the
 * first waiting writer needs, is below the eviction point. They are also evicted when compaction
 * cannot free the space that an append needs, and then only as many bytes as are missing.
 *
 * A paged value is evicted whole. When eviction meets a record of one that is not in use, it takes
 * the least recently used paged value, so a value is never chosen because some of its pages are
 * cold. After each lap of the log that finds nothing to evict, it protects less: first resident
 * keys may go, then values whose last use is in the older half of recent history, then any that is
 * not held, and then any value. */
#include "core/pager/eviction.h"

#include <inttypes.h>

#include "core/pager/departures.h"
#include "core/pager/reclaim.h"
#include "core/pager/removal.h"
#include "core/pager/sizing.h"
#include "core/pager/values.h"
#include "core/pager/victims.h"
#include "core/pager/writeback.h"

enum {
    STEP_RECORDS = 2048,
    STEP_OBJECTS = 256,
};

/* The laps after which each of those happens. */
enum { TAKE_RESIDENT_KEYS = 1, FORGET_OLDER_USES, FORGET_USES, TAKE_ANY_VALUE };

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
    return table_load(pager) + step->demand.keys > eviction_point(pager->max_keys) ||
           stored_footprint(pager) + step->demand.footprint >
               eviction_point(store_capacity(pager->store));
}

static bool must_evict(const struct step *step) {
    return table_load(step->pager) > step->demand.spared_keys &&
           (step->pager->log_shortfall || is_over_eviction_point(step));
}

/* The pages of dead values are about to be freed, which may be enough. */
static bool may_go_on(const struct step *step) {
    return must_evict(step) && !has_dead_values(step->pager) &&
           !departures_backed_up(step->pager) &&
           (step->starting || store_room_to_forget(step->pager->store) == STORE_ROOM);
}

static void evict(struct pager *pager, struct entry *entry) {
    uint64_t footprint = store_footprint(entry_size(pager, entry) + RECORD_OVERHEAD);
    pager->log_shortfall = excess_u64(pager->log_shortfall, footprint);
    pager->leniency.passed = pager->leniency.laps = 0;
    removal_evict(pager, entry);
}

/* --- Paged values ----------------------------------------------------------------------------- */

/* In use means that an LRU policy would still hold it, or that it is being read or built. */
static bool is_in_use(const struct pager *pager, const struct paged_value *value) {
    return value->holders || (value->used_at > pager->leniency.used_since &&
                              pager->arrivals - value->used_at < pager->policy->count);
}

static void pass_over(struct pager *pager) {
    struct leniency *leniency = &pager->leniency;
    uint64_t lap = page_table_totals(pager->table, PAGE_DATABASE)->keys + pager->values.count;
    if (++leniency->passed <= lap) return;
    leniency->passed = 0;
    if (++leniency->laps == TAKE_RESIDENT_KEYS)
        leniency->from_frames_until = pager->arrivals + pager->policy->count;
    if (leniency->laps == FORGET_OLDER_USES) {
        uint64_t remembered = min_u64(pager->arrivals - leniency->used_since, pager->policy->count);
        leniency->used_since = pager->arrivals - remembered / 2;
    }
    if (leniency->laps == FORGET_USES) leniency->used_since = pager->arrivals++;
}

static bool is_spared(const struct step *step, const struct paged_value *value) {
    return value_has_key(step->pager, value) &&
           claims_find(step->spared, value->database, value_key(value));
}

/* Of the values that have a key, and are neither held nor spared. NULL if there is none. */
static struct paged_value *least_recently_used(const struct step *step) {
    struct paged_value *oldest = NULL;
    for (unsigned database = 0; database < DATABASE_COUNT; database++) {
        struct link *list = &step->pager->values.keyed[database], *link = list->next;
        while (link != list && (value_at(link)->holders || is_spared(step, value_at(link))))
            link = link->next;
        if (link != list && (!oldest || value_at(link)->used_at < oldest->used_at))
            oldest = value_at(link);
    }
    return oldest;
}

/* Evicts a paged value, unless the one that a root or a page belongs to is spared or in use. */
static bool evict_value(const struct step *step, const struct entry *entry) {
    struct pager *pager = step->pager;
    struct paged_value *value = values_of_entry(pager, entry);
    if (is_spared(step, value)) return false;
    if (pager->leniency.laps < TAKE_ANY_VALUE && is_in_use(pager, value)) {
        pass_over(pager);
        return false;
    }
    struct paged_value *oldest = value->lost ? NULL : least_recently_used(step);
    if (oldest) value = oldest;
    struct entry *root = values_root(pager, value);
    /* Evicting a value that is held frees nothing, unless it is taken from its holders too. */
    values_lose(pager, value, CHANGE_EVICTED);
    pager->log_shortfall = excess_u64(pager->log_shortfall, value->bytes);
    pager->leniency.laps = 0;
    if (root) evict(pager, root);
    return true;
}

/* --- The keys that were written longest ago --------------------------------------------------- */

/* Keys that the policy holds are kept: they have been read since. */
static bool evict_record(void *context, const struct record *record, store_place place) {
    struct step *step = context;
    struct pager *pager = step->pager;
    struct entry *entry = page_table_find(pager->table, record->database, record->fingerprint);
    const struct object *object = entry ? entry_object(pager, entry) : NULL;
    bool evicted = entry && entry_place(pager, entry) == place;
    if (evicted && entry->form != FORM_WHOLE) {
        evicted = evict_value(step, entry);
    } else {
        evicted = evicted && (!object || object_is(object, OBJECT_VICTIM)) &&
                  !claims_find(step->spared, record->database, record->fingerprint);
        if (evicted) evict(pager, entry);
    }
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

/* Gets a victim that stays in the cache out of the way. False if that has to wait for the disk. */
static bool page_out(struct pager *pager, struct entry *entry, struct object *victim) {
    if (!victim->place) {
        if (writeback_room_for(pager, victim) != STORE_ROOM) return false;
        writeback_write(pager, victim);
    }
    removal_page_out(pager, entry, victim);
    return true;
}

/* False if it found none. */
static bool evict_coldest(struct step *step) {
    struct pager *pager = step->pager;
    uint64_t count = 0, most = max_u64(STEP_OBJECTS, step->spared->count);
    pin_spared(step, true);
    for (struct object *object;
         count < most && may_go_on(step) && (object = coldest_unpinned(pager)); count++) {
        struct entry *entry = object_entry(pager, object);
        if (!entry)
            removal_discard_object(pager, object);
        else if (entry->form == FORM_WHOLE)
            evict(pager, entry);
        else if (!evict_value(step, entry) && !page_out(pager, entry, object))
            break;
    }
    pin_spared(step, false);
    return count > 0;
}

/* --- Choosing --------------------------------------------------------------------------------- */

/* Whether all that is paged out has lately been found to be in use, and other keys are resident. */
static bool log_is_fruitless(const struct pager *pager) {
    uint64_t objects = pager->policy->count;
    uint64_t others = excess_u64(objects, pager->values.pages_in_policy + pager->values.count);
    return pager->arrivals < pager->leniency.from_frames_until && others > objects / 16;
}

/* False if it has to wait for the disk. */
static bool evict_some(struct step *step) {
    const struct pager *pager = step->pager;
    uint64_t keys = page_table_keys(pager->table);
    uint64_t paged_out = excess_u64(keys, pager->policy->count + pager->dirty_victims.count +
                                              step->demand.spared_keys);
    if ((pager_evicts_from_frames(keys, paged_out) || log_is_fruitless(pager)) &&
        evict_coldest(step))
        return true;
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
        const struct paged_value *value =
            entry->form == FORM_ROOT ? values_of_entry(pager, entry) : NULL;
        pager->log_shortfall = excess_u64(pager->log_shortfall, value ? value->bytes : 0);
        demand->spared_keys =
            excess_u64(demand->spared_keys, 1 + (value ? value->entries + ENTRIES_PER_VALUE : 0));
        evict(pager, entry);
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
    if (has_dead_values(pager)) return true;
    struct step step = begin_step(pager);
    note_shortfall_of_first_waiter(&step);
    if (UNLIKELY(step.demand.has_disposable) && pager->log_shortfall)
        return evict_disposable(pager, &first_in_line(pager)->demand);
    if (!must_evict(&step)) pager->log_shortfall = 0;
    return may_go_on(&step) && evict_some(&step);
}

static bool is_over_limits(const struct pager *pager) {
    return table_load(pager) > pager->max_keys ||
           stored_footprint(pager) > store_nominal_capacity(pager->store);
}

bool eviction_fit_recovered(struct pager *pager, struct failure *failure) {
    if (!is_over_limits(pager)) return true;
    uint64_t keys = key_count(pager);
    const char *setting = table_load(pager) > pager->max_keys ? "maxmemory" : "maxdisk";
    if (pager->options.refuse_when_full)
        return fail(failure,
                    "its %" PRIu64 " keys do not fit in %s; raise that, or start with when-full "
                    "evict to drop the oldest",
                    keys, setting);
    struct step step = begin_step(pager);
    step.starting = true;
    while (is_over_limits(pager)) {
        if (reclaim_pages(pager, STEP_RECORDS) || evict_some(&step)) continue;
        if (!store_io_pending(pager->store))
            return fail(failure, "cannot read its oldest segment; see the lines above");
        wait_for_disk(pager);
    }
    report(&pager->options.reporter, REPORT_WARNING,
           "the store did not fit in %s: evicted the oldest %" PRIu64 " of its %" PRIu64 " keys",
           setting, keys - key_count(pager), keys);
    return true;
}
