/* Adding up what a plan needs for paged values.
 *
 * A key's claim has the room of all its pages together. A page that is patched also gets a claim of
 * its own, so that it counts once however often it is patched. The pages of a new value get none.
 */
#include "core/pager/values.h"

/* The frames that an edit may pin: a root, two pages, and the one being written. */
enum { PAGES_IN_EDIT = 4 };

static void refuse_as_too_large(struct plan_totals *totals) {
    if (totals->refusal == PAGER_OK) totals->refusal = PAGER_TOO_LARGE;
}

static uint64_t frames_of_page(const struct pager *pager, uint64_t length) {
    return object_frames_for(pager->pool, FINGERPRINT_BYTES, length);
}

/* Without a disk, all of a value has to be in the pool at once, beside those that are held. */
static void require_frames(struct pager *pager, uint32_t page_bytes, uint64_t all_frames) {
    uint64_t needed = pager->store ? PAGES_IN_EDIT * frames_of_page(pager, page_bytes) : all_frames;
    if (needed + pager->plan.totals.held_frames > pager->policy->capacity)
        refuse_as_too_large(&pager->plan.totals);
}

static inline void require_frames_of(struct pager *pager, const struct claim *claim) {
    uint64_t pages = claim->pages.replied ? 0 : claim->pages.frames; /* or they count as held */
    require_frames(pager, claim->pages.page_bytes, pages + claim->frames);
}

/* A value with every page up to `length`. */
static struct claimed_pages full_pages(const struct pager *pager, uint64_t length,
                                       uint32_t page_bytes) {
    uint64_t full = length / page_bytes, rest = length % page_bytes;
    uint64_t footprint = full * store_footprint(record_size(FINGERPRINT_BYTES, page_bytes)) +
                         (rest ? store_footprint(record_size(FINGERPRINT_BYTES, rest)) : 0);
    uint64_t frames =
        full * frames_of_page(pager, page_bytes) + (rest ? frames_of_page(pager, rest) : 0);
    return (struct claimed_pages){.page_bytes = page_bytes,
                                  .full_length = (uint32_t)length,
                                  .entries = (uint32_t)pages_in(length, page_bytes),
                                  .footprint = footprint,
                                  .frames = (uint32_t)frames};
}

/* Counts the writing of pages that have no claims. */
static void plan_new_pages(struct plan_totals *totals, struct room room, uint64_t record_bytes) {
    plan_grow(totals, room);
    totals->writes = true;
    totals->new_pages += (uint64_t)room.keys;
    totals->new_page_bytes += record_bytes;
    totals->records += (uint64_t)room.keys;
    totals->record_bytes += record_bytes;
    totals->runs += (uint64_t)room.keys;
    totals->run_bytes += record_bytes;
}

/* Counts a new value in the register. Its id is made up, so that no real page is taken for its. */
static void plan_new_value(struct plan_totals *totals, struct claimed_pages *pages, bool built) {
    pages->id = MAX_VALUE_ID - totals->new_values++;
    pages->entries += ENTRIES_PER_VALUE;
    if (built) pages->full_length = 0;
    if (!built) plan_grow(totals, (struct room){ENTRIES_PER_VALUE, 0, 0});
}

/* Has the claim stand for a root with these pages, whose room has been counted. If the old pages
 * may stay instead, their room is never given back. */
static void attach(struct pager *pager, struct claim *claim, struct claimed_pages pages,
                   uint64_t length, enum planned_write how) {
    if (how == WRITE_SURELY) {
        claim->length = claim->whole_length = 0;
        claim->surely_paged = true;
    } else if (claim->pages.page_bytes) {
        pages.id = MAX_VALUE_ID - pager->plan.totals.new_values++;
        pages.page_bytes = (uint32_t)max_u64(pages.page_bytes, claim->pages.page_bytes);
        pages.entries = (uint32_t)max_u64(pages.entries, claim->pages.entries);
        pages.footprint = max_u64(pages.footprint, claim->pages.footprint);
        pages.frames = (uint32_t)max_u64(pages.frames, claim->pages.frames);
        pages.held = true;
    }
    if (how != WRITE_SURELY) pages.full_length = 0;
    claim->length = (uint32_t)max_u64(claim->length, length);
    claim->pages = pages;
    require_frames_of(pager, claim);
}

static void plan_root(struct pager *pager, struct claim *claim, enum planned_write how) {
    if (how == WRITE_SURELY) plan_drop_pages(&pager->plan.totals, claim);
    plan_object(pager, claim, ROOT_BYTES, how);
}

void pager_plan_value(struct pager *pager, struct claim *claim, uint64_t length,
                      uint32_t page_bytes, const struct paged_value *built,
                      enum planned_write how) {
    struct plan_totals *totals = &pager->plan.totals;
    if (length > MAX_VALUE_BYTES) refuse_as_too_large(totals);
    if (totals->refusal != PAGER_OK) return;
    struct claimed_pages pages = full_pages(pager, length, built ? built->page_bytes : page_bytes);
    /* The old value goes first, so if that may happen, the larger of the two is what counts. */
    if (how != WRITE_SURELY && !built && !claim->pages.held &&
        claim->pages.footprint <= pages.footprint)
        plan_grow(totals, room_negated(room_of_pages(&claim->pages)));
    plan_root(pager, claim, how);
    if (!built)
        plan_new_pages(totals, room_of_pages(&pages), page_record_bytes(length, page_bytes));
    plan_new_value(totals, &pages, built);
    attach(pager, claim, pages, length, how);
}

void pager_plan_sparse_value(struct pager *pager, struct claim *claim, uint64_t length,
                             uint32_t count, const struct paged_value *begun) {
    struct plan_totals *totals = &pager->plan.totals;
    uint32_t page_bytes = pager->page_sizes.small;
    uint64_t bytes = min_u64((uint64_t)count * page_bytes, length);
    struct claimed_pages pages = full_pages(pager, bytes, page_bytes);
    plan_new_pages(totals, room_of_pages(&pages), page_record_bytes(bytes, page_bytes));
    plan_new_value(totals, &pages, begun);
    plan_root(pager, claim, WRITE_PERHAPS);
    attach(pager, claim, pages, length, WRITE_PERHAPS);
}

void pager_plan_copy_pages(struct pager *pager, const struct claim *from, struct claim *to,
                           const struct paged_value *built, enum planned_write how) {
    struct plan_totals *totals = &pager->plan.totals;
    struct claimed_pages pages = {.page_bytes = from->pages.page_bytes,
                                  .entries = from->pages.entries - ENTRIES_PER_VALUE,
                                  .footprint = from->pages.footprint,
                                  .frames = from->pages.frames};
    if (pager->store)
        pages.frames = (uint32_t)min_u64(
            (pages.footprint >> frames_shift(pager->pool)) + pages.entries, UINT32_MAX);
    if (may_evict(pager))
        require_frames(pager, pages.page_bytes, 2 * ((uint64_t)pages.frames + from->frames));
    /* The copy is made before the old value goes, because reading for it may fail. */
    if (!built) plan_new_pages(totals, room_of_pages(&pages), pages.footprint);
    plan_new_value(totals, &pages, built);
    plan_root(pager, to, how);
    pager_plan_buffer(pager, pages.page_bytes);
    attach(pager, to, pages, from->length, how);
}

struct claimed_pages pager_plan_take_pages(struct claim *from, bool surely) {
    from->pages.held |= !surely;
    struct claimed_pages pages = from->pages;
    from->pages.held = true;
    return pages;
}

void pager_plan_give_pages(struct pager *pager, struct claim *to, struct claimed_pages pages,
                           uint64_t length, enum planned_write how) {
    plan_root(pager, to, how);
    attach(pager, to, pages, length, how);
}

void pager_plan_hold(struct pager *pager, struct claim *claim) {
    if (!claim->pages.page_bytes || claim->pages.replied) return;
    claim->pages.held = claim->pages.replied = true;
    if (!pager->store) pager->plan.totals.held_frames += claim->pages.frames;
}

static struct claimed_pages pages_between(const struct pager *pager,
                                          const struct paged_value *value, uint32_t first,
                                          uint32_t end) {
    struct claimed_pages pages = {0};
    for (uint32_t number = first; number < end; number++) {
        const struct entry *entry = values_page(pager, value, number);
        if (!entry) continue;
        uint64_t size = entry_size(pager, entry);
        pages.entries++;
        pages.footprint += store_footprint(size + RECORD_OVERHEAD);
        pages.frames += (uint32_t)frames_of_page(pager, size - FINGERPRINT_BYTES);
    }
    return pages;
}

void pager_plan_draft(struct pager *pager, const struct paged_value *value,
                      const struct paged_value *source, uint32_t first, uint32_t end) {
    uint64_t length = (uint64_t)(end - first) * value->page_bytes;
    struct claimed_pages pages = source ? pages_between(pager, source, first, end)
                                        : full_pages(pager, length, value->page_bytes);
    plan_new_pages(&pager->plan.totals, room_of_pages(&pages),
                   source ? pages.footprint : page_record_bytes(length, value->page_bytes));
    require_frames(pager, value->page_bytes, (uint64_t)value->frames + pages.frames);
    pager->plan.totals.draft_databases |= (uint16_t)(1U << value->database);
}

uint64_t pager_planned_page_bytes(const struct pager *pager) {
    return pager->plan.totals.new_page_bytes;
}

/* Adds to the room of the claim's pages, which the plan has counted. */
static inline void resize_pages(struct pager *pager, struct claim *claim, struct room change) {
    claim->pages.entries += (uint32_t)change.keys;
    claim->pages.footprint += (uint64_t)change.footprint;
    claim->pages.frames += (uint32_t)change.frames;
    require_frames_of(pager, claim);
}

/* --- Edits ------------------------------------------------------------------------------------ */

void pager_plan_edit(struct pager *pager, struct claim *claim, uint64_t length) {
    plan_object(pager, claim, ROOT_BYTES, WRITE_PERHAPS);
    claim->presence = SURELY_PRESENT;
    claim->length = (uint32_t)max_u64(claim->length, length);
    claim->whole_length = 0;
    claim->surely_paged = true;
}

void pager_plan_page(struct pager *pager, struct pager_key *key, uint32_t number, uint32_t length) {
    struct plan_totals *totals = &pager->plan.totals;
    const struct claimed_pages pages = pager_claim(pager, key)->pages;
    if (totals->refusal != PAGER_OK) return;
    if ((uint64_t)number * pages.page_bytes + length <= pages.full_length) {
        totals->runs++; /* it has its room, and costs more only if it spills */
        totals->run_bytes += record_size(FINGERPRINT_BYTES, pages.page_bytes);
        return;
    }
    struct pager_key name = {.name.length = FINGERPRINT_BYTES,
                             .fingerprint = page_fingerprint(&pager->secret, pages.id, number),
                             .database = PAGE_DATABASE};
    struct claim *page = pager_claim(pager, &name);
    uint64_t counted = excess_u64(pages.full_length, (uint64_t)number * pages.page_bytes);
    if (counted && !page->footprint) { /* the short last page of a new value */
        page->length = (uint32_t)counted;
        page->record_bytes = (uint32_t)record_size(FINGERPRINT_BYTES, counted);
        page->footprint = (uint32_t)store_footprint(page->record_bytes);
        page->frames = (uint32_t)frames_of_page(pager, counted);
    }
    struct room change = room_negated(totals->growth);
    page->length = (uint32_t)min_u64(max_u64(page->length, length), pages.page_bytes);
    plan_object(pager, page, page->length, WRITE_PERHAPS);
    room_add(&change, totals->growth);

    if (pages.replied && !pager->store) totals->held_frames += (uint64_t)change.frames;
    resize_pages(pager, pager_claim(pager, key), change);
}

/* --- Collections ------------------------------------------------------------------------------ */

static void plan_records(struct plan_totals *totals, uint64_t count, uint64_t bytes) {
    totals->records += count;
    totals->record_bytes += bytes;
}

void pager_plan_put_page(struct pager *pager, struct claim *claim, uint32_t number, size_t length) {
    struct plan_totals *totals = &pager->plan.totals;
    if (UNLIKELY(totals->refusal != PAGER_OK)) return;
    const struct entry *entry = page_table_find(
        pager->table, PAGE_DATABASE, page_fingerprint(&pager->secret, claim->pages.id, number));
    const struct object *object = entry ? entry_object(pager, entry) : NULL;
    struct room change = {0};
    if (entry) {
        change =
            (struct room){-1, -(int64_t)store_footprint(entry_size(pager, entry) + RECORD_OVERHEAD),
                          object ? -(int64_t)object->node.size : 0};
        if (pager->store) totals->before.frames -= change.frames;
    }
    bool has_record = entry && (!object || object->place);
    totals->page_tombstones += has_record;
    plan_records(totals, has_record, has_record * MOST_MARKER_BYTES);
    if (length) {
        uint64_t bytes = record_size(FINGERPRINT_BYTES, length);
        room_add(&change, (struct room){1, (int64_t)store_footprint(bytes),
                                        (int64_t)frames_of_page(pager, length)});
        totals->new_pages += !object || object_is(object, OBJECT_VICTIM);
        plan_records(totals, 1, bytes);
        totals->runs++;
        /* Changing a dirty page again gives write-back nothing more to do. */
        if (has_record || !entry || logs_every_write(&pager->options.store))
            totals->run_bytes += bytes;
    }
    plan_grow(totals, change);
    resize_pages(pager, claim, change);
}

/* The log cannot be compacted during a group, so a command that finds it full is refused. Asking
 * for too much usually only starts compaction early. Estimates of log space are multiplied by this.
 */
enum { LOG_MARGIN = 2 };

/* The pages that have been counted as rewritten are never more than the value has. */
static void estimate_rewrites(struct plan_totals *totals, struct claim *claim, uint64_t pages) {
    pages = min_u64(LOG_MARGIN * pages, excess_u64(claim->pages.entries, claim->estimated_pages));
    claim->estimated_pages += (uint32_t)pages;
    uint64_t bytes = pages * (claim->pages.footprint / claim->pages.entries + MOST_MARKER_BYTES);
    plan_records(totals, 2 * pages, bytes);
    totals->run_bytes += bytes;
}

void pager_plan_estimate(struct pager *pager, struct claim *claim, uint64_t growth,
                         uint64_t pages) {
    struct plan_totals *totals = &pager->plan.totals;
    uint32_t page_bytes = pager->page_sizes.of_collections;
    plan_records(totals, 0, (LOG_MARGIN - 1) * growth);
    if (claim->pages.page_bytes) {
        plan_object(pager, claim, ROOT_BYTES, WRITE_PERHAPS);
        estimate_rewrites(totals, claim, pages);
    } else if (growth || claim->presence != SURELY_ABSENT) {
        uint64_t in_object = min_u64(growth, excess_u64(page_bytes, claim->whole_length));
        pager_plan_write(pager, claim, claim->whole_length + in_object, WRITE_PERHAPS);
        growth -= in_object;
    }
    pager_plan_removal(pager, claim, false);
    plan_grow(totals, (struct room){(int64_t)(growth / page_bytes), (int64_t)growth,
                                    (int64_t)(growth >> frames_shift(pager->pool))});
    plan_records(totals, growth / page_bytes, growth);
    totals->run_bytes += growth;
}

/* The allowance evicts no keys, because compaction keeps more than that free anyway. */
void pager_plan_log_estimate(struct pager *pager, uint64_t bytes) {
    struct plan_totals *totals = &pager->plan.totals;
    if (!pager->store) return;
    if (!totals->has_allowance) bytes += min_u64(16 * MIB, store_capacity(pager->store) / 64);
    totals->writes = totals->has_allowance = true;
    plan_records(totals, 1, LOG_MARGIN * bytes);
}
