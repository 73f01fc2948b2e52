/* What happens when writes outrun the disk, or the disk or the page table is full.
 *
 * The disk is full when all keys, dirty ones included, would take more than the store's capacity,
 * so whatever is accepted can also be saved. Under when-full evict, keys are shed in the background
 * from a little below each limit, and writers wait only above it. */
#include <inttypes.h>

#include "core/pager/internal.h"

enum {
    HEADROOM_SHARE = 128,
    SLICE_RECORDS = 2048,
    SLICE_OBJECTS = 256,
    /* With a smaller share of keys paged out, searching the log for them costs too much. */
    WORTH_SEARCHING_SHARE = 16,
};

static uint64_t stored_charge(const struct pager *pager) {
    return store_live(pager->store) + pager->dirty_charge;
}

/* --- Refusing --------------------------------------------------------------------------------- */

enum pager_status limits_add(struct pager *pager, struct growth *growth, struct pager_key *key,
                             size_t value_length) {
    uint64_t frames = object_frames_for(pager->pool, key->name.length, value_length);
    uint64_t size = record_size(key->name.length, value_length);
    if (UNLIKELY(key->name.length > MAX_KEY_BYTES || value_length > MAX_VALUE_BYTES ||
                 frames > pager->policy->capacity || size + size / 64 > pager->disk_capacity))
        return PAGER_TOO_LARGE;
    if (LIKELY(!pager->options.refuse_when_full)) return PAGER_OK;

    const struct entry *entry = key_entry(pager, key);
    const struct object *object = entry ? entry_object(pager, entry) : NULL;
    uint64_t old_charge = entry ? store_footprint(entry_size(pager, entry) + RECORD_OVERHEAD) : 0;
    growth->keys += !entry;
    growth->frames += excess_u64(frames, object ? object->node.size : 0);
    growth->charge += excess_u64(store_footprint(size), old_charge);
    return PAGER_OK;
}

enum pager_status limits_allow(const struct pager *pager, const struct growth *growth) {
    bool full = false;
    if (pager->store) {
        full = (growth->keys && page_table_keys(pager->table) + growth->keys > pager->max_keys) ||
               (growth->charge && stored_charge(pager) + growth->charge > pager->disk_capacity);
    } else if (growth->frames) {
        /* New keys grow the page table, which takes frames too. */
        uint64_t table = pager->options.frames ? 0 : growth->keys * TABLE_BYTES_PER_KEY;
        full =
            policy_overflows(pager->policy, growth->frames + (table >> frames_shift(pager->pool)));
    }
    return full ? PAGER_FULL : PAGER_OK;
}

enum pager_status limits_check(struct pager *pager, struct pager_key *key, size_t value_length) {
    struct growth growth = {0};
    enum pager_status status = limits_add(pager, &growth, key, value_length);
    return status == PAGER_OK ? limits_allow(pager, &growth) : status;
}

/* --- Shedding --------------------------------------------------------------------------------- */

static bool over_limits(const struct pager *pager) {
    return page_table_keys(pager->table) > pager->max_keys ||
           stored_charge(pager) > pager->disk_capacity;
}

uint64_t limits_shedding_point(uint64_t limit) {
    return limit - limit / HEADROOM_SHARE;
}

static bool should_shed(const struct pager *pager) {
    return page_table_keys(pager->table) &&
           (pager->unmet_bytes ||
            page_table_keys(pager->table) > limits_shedding_point(pager->max_keys) ||
            stored_charge(pager) > limits_shedding_point(pager->disk_capacity));
}

struct shedding {
    struct pager *pager;
    unsigned seen;
};

/* The oldest records are of the keys that have gone longest without a write. Those that the policy
 * holds are spared: they have been read. */
static bool shed_record(void *context, const struct record *record, store_place place) {
    struct shedding *shedding = context;
    struct pager *pager = shedding->pager;
    struct entry *entry = page_table_find(pager->table, record->database, record->fingerprint);
    const struct object *object = entry ? entry_object(pager, entry) : NULL;
    if (entry && entry_place(pager, entry) == place &&
        (!object || object_is(object, OBJECT_VICTIM))) {
        pager->unmet_bytes = excess_u64(pager->unmet_bytes, store_place_size(place));
        residency_discard(pager, entry);
    }
    return ++shedding->seen < SLICE_RECORDS && should_shed(pager);
}

/* False if it has to wait for the disk. */
static bool shed_slice(struct pager *pager) {
    uint64_t on_disk =
        page_table_keys(pager->table) - pager->policy->count - pager->dirty_victims.count;
    if (on_disk * WORTH_SEARCHING_SHARE >= page_table_keys(pager->table))
        return store_visit_oldest(pager->store, shed_record, &(struct shedding){pager, 0});
    for (unsigned count = 0; count < SLICE_OBJECTS && should_shed(pager); count++) {
        uint64_t before = stored_charge(pager);
        if (!residency_discard_coldest(pager)) break;
        pager->unmet_bytes = excess_u64(pager->unmet_bytes, before - stored_charge(pager));
    }
    return true;
}

bool limits_work(struct pager *pager) {
    if (!pager->store || pager->options.refuse_when_full || !should_shed(pager)) {
        pager->unmet_bytes = 0;
        return false;
    }
    return store_room_to_forget(pager->store) == STORE_ROOM && shed_slice(pager);
}

bool limits_fit_recovered(struct pager *pager, struct failure *failure) {
    if (!over_limits(pager)) return true;
    const char *setting = page_table_keys(pager->table) > pager->max_keys ? "maxmemory" : "maxdisk";
    uint64_t keys = page_table_keys(pager->table);
    if (pager->options.refuse_when_full)
        return fail(failure,
                    "its %" PRIu64 " keys do not fit in %s; raise that, or start with when-full "
                    "evict to drop the oldest",
                    keys, setting);
    while (over_limits(pager)) {
        if (shed_slice(pager)) continue;
        if (!store_io_pending(pager->store))
            return fail(failure, "cannot read its oldest segment; see the lines above");
        pager->options.io->poll(pager->options.io, true);
    }
    report(&pager->options.reporter, REPORT_WARNING,
           "the store did not fit in %s: evicted the oldest %" PRIu64 " of its %" PRIu64 " keys",
           setting, keys - page_table_keys(pager->table), keys);
    return true;
}

/* --- Slowing ---------------------------------------------------------------------------------- */

static enum pager_status admit_write(struct pager *pager, uint64_t bytes) {
    bool refuse = pager->options.refuse_when_full;
    /* Under writeback a write needs frames now, and space on the disk only later. One that could
     * never fit is let through to be refused. */
    bool at_once = pager->options.store.always && bytes <= pager->disk_capacity;
    enum store_room room = writeback_room_for(pager, at_once ? bytes : 0);
    if (UNLIKELY(room == STORE_FAILING)) return PAGER_DISK_FAILED;
    if (UNLIKELY(room == STORE_FULL))
        return refuse || !page_table_keys(pager->table) ? PAGER_FULL : PAGER_WAIT;
    bool wait = room == STORE_BUSY || pager->writeback_overdue || residency_clogged(pager) ||
                (!refuse && over_limits(pager));
    if (LIKELY(!wait)) return PAGER_OK;
    return store_failing(pager->store) ? PAGER_DISK_FAILED : PAGER_WAIT;
}

static enum pager_status admit(struct pager *pager, enum pager_intent intent, uint64_t bytes) {
    if (intent == PAGER_TO_WRITE) return admit_write(pager, bytes);
    if (intent == PAGER_TO_READ) return residency_clogged(pager) ? PAGER_WAIT : PAGER_OK;
    enum store_room room = store_room_to_forget(pager->store);
    if (room == STORE_FAILING) return PAGER_DISK_FAILED;
    return room == STORE_BUSY ? PAGER_WAIT : PAGER_OK;
}

void limits_stall(struct pager *pager, struct pager_waiter *waiter, enum pager_intent intent,
                  uint64_t bytes) {
    waiter->intent = intent;
    waiter->bytes = bytes;
    if (list_empty(&waiter->stalled)) list_append(&pager->stalled, &waiter->stalled);
}

enum pager_status pager_admit(struct pager *pager, struct pager_waiter *waiter,
                              enum pager_intent intent, uint64_t bytes) {
    if (!pager->store) return PAGER_OK;
    enum pager_status status = admit(pager, intent, bytes);
    if (UNLIKELY(status == PAGER_WAIT)) limits_stall(pager, waiter, intent, bytes);
    return status;
}

void limits_wake_stalled(struct pager *pager) {
    for (struct link *link = pager->stalled.next, *next; link != &pager->stalled; link = next) {
        next = link->next;
        struct pager_waiter *waiter = CONTAINER_OF(link, struct pager_waiter, stalled);
        if (admit(pager, waiter->intent, waiter->bytes) == PAGER_WAIT) continue;
        list_remove(link);
        if (!pager_waiting(waiter)) waiter->wake(waiter);
    }
}
