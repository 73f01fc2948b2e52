/* Adding up what a plan needs. Nothing here changes or evicts anything. */
#include <stdlib.h>

#include "core/pager/fault.h"
#include "core/pager/values.h"

static void raise_to(int64_t *peak, int64_t value) {
    if (value > *peak) *peak = value;
}

void plan_grow(struct plan_totals *totals, struct room change) {
    room_add(&totals->growth, change);
    raise_to(&totals->peak.keys, totals->growth.keys);
    raise_to(&totals->peak.footprint, totals->growth.footprint);
    raise_to(&totals->peak.frames, totals->growth.frames);
}

/* Changes the room that a claim's own object takes. */
static inline void resize_claim(struct plan_totals *totals, struct claim *claim, uint64_t footprint,
                                uint64_t frames) {
    plan_grow(totals, (struct room){(footprint != 0) - (claim->footprint != 0),
                                    (int64_t)footprint - claim->footprint,
                                    (int64_t)frames - claim->frames});
    claim->footprint = (uint32_t)footprint;
    claim->frames = (uint32_t)frames;
}

static void plan_marker(struct plan_totals *totals) {
    totals->records++;
    totals->record_bytes += MOST_MARKER_BYTES;
}

static void plan_tombstone(struct plan_totals *totals, struct claim *claim) {
    if (!claim->has_record) return;
    claim->has_record = false;
    plan_marker(totals);
}

void pager_plan_begin(struct pager *pager, size_t most_bytes) {
    struct plan *plan = &pager->plan;
    plan->totals = (struct plan_totals){0};
    plan->most_bytes = most_bytes;
    claims_clear(&plan->claims);
}

/* --- Claims ----------------------------------------------------------------------------------- */

/* With a disk, the frames of a value's pages matter only as far as the plan touches them. */
static NOINLINE void describe_pages(struct pager *pager, struct claim *claim,
                                    const struct entry *root) {
    const struct paged_value *value = values_of_entry(pager, root);
    claim->pages = (struct claimed_pages){.id = value->id,
                                          .entries = value->entries + ENTRIES_PER_VALUE,
                                          .footprint = footprint_of(value->entries, value->bytes),
                                          .frames = pager->store ? 0 : value->frames,
                                          .held = value->holders > 0};
    room_add(&pager->plan.totals.before, room_of_pages(&claim->pages));
    if (claim->presence == SURELY_ABSENT) return;
    claim->pages.page_bytes = value->page_bytes;
    claim->surely_paged = true;
    claim->length = (uint32_t)value->length;
    claim->whole_length = 0;
}

static inline void describe_entry(struct pager *pager, struct claim *claim,
                                  const struct entry *entry) {
    const struct object *object = entry_object(pager, entry);
    uint64_t size = entry_size(pager, entry);
    claim->footprint = claim->old_footprint = (uint32_t)store_footprint(size + RECORD_OVERHEAD);
    claim->frames = object ? object_frames(pager->pool, object) : 0;
    claim->has_record = !object || object->place;
    claim->in_policy = object && !object_is(object, OBJECT_VICTIM);
    if (!entry_expired(pager, entry)) {
        claim->presence = SURELY_PRESENT;
        claim->length = claim->whole_length =
            (uint32_t)(object ? object_value_length(object)
                              : fault_value_length(pager, entry, claim->key_length));
    }
    /* A page has been counted with its value, but for its frames. */
    struct room room = {1, claim->footprint, claim->frames};
    if (UNLIKELY(entry->form == FORM_PAGE))
        room = (struct room){0, 0, pager->store ? room.frames : 0};
    room_add(&pager->plan.totals.before, room);
    if (UNLIKELY(entry->form == FORM_ROOT)) describe_pages(pager, claim, entry);
}

struct claim *pager_claim(struct pager *pager, struct pager_key *key) {
    struct plan *plan = &pager->plan;
    struct claim *claim = claims_find(&plan->claims, key->database, key->fingerprint);
    if (UNLIKELY(claim)) return claim;
    claim = claims_add(&plan->claims, key->database, key->fingerprint, plan->most_bytes);
    if (UNLIKELY(!claim)) {
        plan->totals.refusal = PAGER_NO_MEMORY;
        plan->dummy = (struct claim){0};
        return &plan->dummy;
    }
    claim->key_length = (uint32_t)key->name.length;
    const struct entry *entry = key_entry(pager, key);
    if (entry && LIKELY(!(plan->totals.flushed >> key->database & 1)))
        describe_entry(pager, claim, entry);
    return claim;
}

/* --- Writes ----------------------------------------------------------------------------------- */

static inline void count_run(struct plan_totals *totals, uint32_t claim, uint64_t bytes) {
    if (totals->run_claim != claim || !totals->last_run_bytes) {
        totals->runs++;
        totals->run_claim = claim;
        totals->last_run_bytes = 0;
    }
    totals->run_bytes += excess_u64(bytes, totals->last_run_bytes);
    totals->last_run_bytes = max_u64(bytes, totals->last_run_bytes);
}

void plan_object(struct pager *pager, struct claim *claim, uint64_t length,
                 enum planned_write how) {
    struct plan_totals *totals = &pager->plan.totals;
    if (UNLIKELY(totals->refusal != PAGER_OK)) return;
    uint64_t frames = object_frames_for(pager->pool, claim->key_length, length);
    if (UNLIKELY(claim->key_length > MAX_KEY_BYTES || length > MAX_VALUE_BYTES ||
                 frames + totals->held_frames > pager->policy->capacity)) {
        totals->refusal = PAGER_TOO_LARGE;
        return;
    }
    uint64_t bytes = record_size(claim->key_length, length), footprint = store_footprint(bytes);
    totals->writes = claim->written = true;
    count_run(totals, (uint32_t)(claim - pager->plan.claims.items), bytes);
    if (how == WRITE_SURELY) {
        claim->presence = SURELY_PRESENT;
    } else {
        if (claim->presence == SURELY_ABSENT) claim->presence = PERHAPS_PRESENT;
        footprint = max_u64(footprint, claim->footprint);
        frames = max_u64(frames, claim->frames);
        bytes = max_u64(bytes, claim->record_bytes);
    }
    plan_tombstone(totals, claim);
    totals->records += !claim->record_bytes;
    totals->record_bytes += bytes - claim->record_bytes;
    claim->record_bytes = (uint32_t)bytes;
    resize_claim(totals, claim, footprint, frames);
}

void plan_drop_pages(struct plan_totals *totals, struct claim *claim) {
    const struct claimed_pages *pages = &claim->pages;
    if (LIKELY(!pages->entries)) return;
    if (!pages->held) {
        plan_grow(totals, room_negated(room_of_pages(pages)));
        /* Those that the plan has written never reach the log, unless they spill. */
        totals->records -= pages_in(pages->full_length, pages->page_bytes);
        totals->record_bytes -= page_record_bytes(pages->full_length, pages->page_bytes);
    }
    claim->pages = (struct claimed_pages){0};
}

void pager_plan_write(struct pager *pager, struct claim *claim, uint64_t length,
                      enum planned_write how) {
    if (how == WRITE_SURELY) {
        plan_drop_pages(&pager->plan.totals, claim);
        claim->length = claim->whole_length = 0;
    }
    plan_object(pager, claim, length, how);
    claim->length = (uint32_t)max_u64(claim->length, length);
    claim->whole_length = (uint32_t)max_u64(claim->whole_length, length);
    claim->surely_paged = false;
}

void pager_plan_expiry(struct pager *pager, const struct claim *claim) {
    if (claim->presence == SURELY_ABSENT) return;
    pager->plan.totals.writes = true;
    plan_marker(&pager->plan.totals);
}

/* --- Removals --------------------------------------------------------------------------------- */

void pager_plan_removal(struct pager *pager, struct claim *claim, bool surely) {
    struct plan_totals *totals = &pager->plan.totals;
    plan_tombstone(totals, claim);
    claim->surely_paged = false;
    if (!surely) {
        if (claim->presence == SURELY_PRESENT) claim->presence = PERHAPS_PRESENT;
        return;
    }
    totals->records -= claim->record_bytes != 0;
    totals->record_bytes -= claim->record_bytes;
    claim->presence = SURELY_ABSENT;
    claim->length = claim->whole_length = claim->record_bytes = 0;
    plan_drop_pages(totals, claim);
    resize_claim(totals, claim, 0, 0);
}

void pager_plan_disposal(struct pager *pager, struct claim *claim) {
    if (claim->disposable) return;
    claim->disposable = true;
    pager->plan.totals.disposable +=
        claim->old_footprint + (claim->pages.held ? 0 : claim->pages.footprint);
}

/* A second flush of the same database is not credited, which errs on the safe side. */
void pager_plan_flush(struct pager *pager, unsigned database) {
    struct plan *plan = &pager->plan;
    struct plan_totals *totals = &plan->totals;
    plan_marker(totals);
    if (totals->flushed >> database & 1) return;
    totals->flushed |= (uint16_t)(1U << database);

    uint64_t keys = page_table_totals(pager->table, database)->keys;
    const struct database_usage *usage = &pager->usage[database];
    struct room unclaimed = {(int64_t)keys, (int64_t)footprint_of(keys, usage->bytes),
                             (int64_t)usage->frames};
    struct room pages = {(int64_t)usage->pages,
                         (int64_t)footprint_of(usage->pages, usage->page_bytes), 0};
    for (uint32_t i = 0; i < plan->claims.count; i++) {
        struct claim *claim = &plan->claims.items[i];
        if (claim->database != database) continue;
        const struct entry *entry =
            page_table_find(pager->table, database, claim_fingerprint(claim));
        unclaimed.keys -= entry != NULL;
        unclaimed.footprint -= claim->old_footprint;
        unclaimed.frames -= entry && claim->in_policy ? entry_object(pager, entry)->node.size : 0;
        if (entry && entry->form == FORM_ROOT) {
            const struct paged_value *value = values_of_entry(pager, entry);
            pages.keys -= value->entries;
            pages.footprint -= (int64_t)footprint_of(value->entries, value->bytes);
        }
        pager_plan_removal(pager, claim, true);
    }
    if (!pager->values.holds) room_add(&unclaimed, pages); /* held ones would stay */
    room_add(&totals->before, unclaimed);
    room_add(&totals->growth, room_negated(unclaimed));
}

/* --- The rest --------------------------------------------------------------------------------- */

/* If the plan has written the key, that record is appended early, and may be followed by another.
 */
void pager_plan_page_out(struct pager *pager, struct pager_key *key) {
    struct plan *plan = &pager->plan;
    plan->totals.writes = true;
    struct claim *claim = claims_find(&plan->claims, key->database, key->fingerprint);
    if (!claim || !claim->record_bytes) return;
    plan->totals.spills |= claim->pages.page_bytes != 0;
    claim->record_bytes = 0;
    claim->has_record = true;
    plan->totals.last_run_bytes = 0;
}

void pager_plan_buffer(struct pager *pager, size_t bytes) {
    pager->plan.totals.buffer_bytes = max_u64(pager->plan.totals.buffer_bytes, max_u64(bytes, 1));
}

char *pager_reserved_buffer(struct pager *pager, size_t bytes) {
    struct plan *plan = &pager->plan;
    if (plan->buffer && bytes <= plan->buffer_bytes) return plan->buffer;
    free(plan->buffer);
    plan->buffer_bytes = max_u64(bytes, 1);
    return plan->buffer = malloc(plan->buffer_bytes);
}
