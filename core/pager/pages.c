/* Reading and writing the pages and roots of paged values. */
#include "core/pager/budget.h"
#include "core/pager/estimates.h"
#include "core/pager/eviction.h"
#include "core/pager/fault.h"
#include "core/pager/residency.h"
#include "core/pager/values.h"
#include "core/pager/write.h"
#include "core/pager/writeback.h"

enum {
    SAMPLED_PAGES = 512, /* a longer read is a hit if this many of its pages are resident */
    RANGE_SHARE = 16,    /* of a value's pages: reading no more than this is random access */
    FLOOD_SHARE = 2,     /* of the pool */
    OVERLAP_SHARE = 4,   /* of the store's capacity, or of the pool without a disk */
};

/* A page's key points into this, so it must not be copied. */
struct page {
    struct pager_key key;
    char name[FINGERPRINT_BYTES];
};

/* Returns its entry, or NULL. */
static inline struct entry *find_page(const struct pager *pager, struct page *page,
                                      const struct paged_value *value, uint32_t number) {
    struct fingerprint fingerprint = page_fingerprint(&pager->secret, value->id, number);
    store_le(page->name, fingerprint.high, 8);
    store_le(page->name + 8, fingerprint.low, 2);
    page->key = (struct pager_key){.name = {page->name, sizeof page->name},
                                   .fingerprint = fingerprint,
                                   .database = PAGE_DATABASE,
                                   .referenced = true};
    struct entry *entry = key_entry(pager, &page->key);
    if (entry && entry->present) frames_prefetch(pager->pool, (uint32_t)entry_where(entry));
    return entry;
}

const struct page_sizes *pager_page_sizes(const struct pager *pager) {
    return &pager->page_sizes;
}

bool pager_has_paged_values(const struct pager *pager) {
    return pager->values.count != 0;
}

/* A command asks for its key's value several times, and so may the next. */
static NOINLINE struct paged_value *
value_unless_expired(struct pager *pager, const struct pager_key *key, const struct entry *root) {
    if (entry_expired(pager, root)) return NULL;
    struct paged_value *last = pager->values.last_found;
    if (last && value_is_of(pager, last, key->database, key->fingerprint)) return last;
    return pager->values.last_found = values_of_entry(pager, root);
}

struct paged_value *pager_paged_value(struct pager *pager, struct pager_key *key) {
    const struct entry *entry = key_entry(pager, key);
    return LIKELY(!entry || entry->form != FORM_ROOT) ? NULL
                                                      : value_unless_expired(pager, key, entry);
}

static uint64_t pool_bytes(const struct pager *pager) {
    return pager->policy->capacity << frames_shift(pager->pool);
}

bool pager_would_flood(const struct pager *pager, uint64_t bytes) {
    return bytes > pool_bytes(pager) / FLOOD_SHARE;
}

bool pager_has_room_beside(const struct pager *pager, uint64_t bytes) {
    uint64_t capacity =
        pager->store ? eviction_point(store_capacity(pager->store)) : pool_bytes(pager);
    uint64_t used =
        pager->store ? stored_footprint(pager) : pager->policy->used << frames_shift(pager->pool);
    /* What the plan adds has been made room for, by eviction if need be. */
    uint64_t added = (uint64_t)pager->plan.totals.growth.footprint;
    if (pager->plan.totals.growth.footprint > 0 && added >= bytes - bytes / 16) return true;
    return used + bytes <= capacity ||
           (!pager->options.refuse_when_full && bytes <= capacity / OVERLAP_SHARE);
}

/* --- Reading ---------------------------------------------------------------------------------- */

static inline bool is_resident(const struct pager *pager, const struct entry *entry) {
    return !entry || (entry->present && !object_is(entry_object(pager, entry), OBJECT_VICTIM));
}

static inline enum pager_status read_page(struct pager *pager, struct page *page, bool passing,
                                          struct pager_value *bytes) {
    const struct entry *entry = key_entry(pager, &page->key);
    struct object *object = entry ? entry_object(pager, entry) : NULL;
    if (object) {
        page->key.referenced = false;
        if (!passing && pager->store) (void)residency_reference(pager, &page->key, object);
        view_object(pager, object, bytes);
        return PAGER_OK;
    }
    struct slice stored = {"", 0};
    enum pager_status status = entry ? fault_load(pager, &page->key, !passing, &stored) : PAGER_OK;
    bytes->data = stored.data;
    bytes->length = stored.length;
    return status;
}

enum pager_status pager_read_page(struct pager *pager, struct paged_value *value, uint32_t number,
                                  bool passing, struct pager_value *bytes) {
    if (UNLIKELY(value->lost)) return PAGER_ABSENT;
    struct page page;
    (void)find_page(pager, &page, value, number);
    return read_page(pager, &page, passing, bytes);
}

bool pager_has_page(const struct pager *pager, const struct paged_value *value, uint32_t number) {
    return values_page(pager, value, number) != NULL;
}

void pager_lose_value(struct pager *pager, struct paged_value *value, enum change_reason why) {
    values_lose(pager, value, why);
}

bool pager_pages_resident(struct pager *pager, const struct paged_value *value, uint32_t first,
                          uint32_t end) {
    for (uint32_t number = first; pager->store && number < min_u64(end, value->page_end); number++)
        if (!is_resident(pager, values_page(pager, value, number))) return false;
    return true;
}

static enum pager_status load_pages(struct pager *pager, const struct paged_value *value,
                                    uint32_t first, uint32_t end, bool passing, bool *resident) {
    enum pager_status status = PAGER_OK;
    for (uint32_t number = first; number < end && status == PAGER_OK; number++) {
        struct page page;
        struct pager_value bytes;
        *resident &= is_resident(pager, find_page(pager, &page, value, number));
        status = read_page(pager, &page, passing, &bytes);
    }
    return value->lost ? PAGER_ABSENT : status;
}

/* A root comes back to frames without a read, as the register has all that it says. Reading must
 * free no frames, so it takes only ones that are free already. */
static NOINLINE void install_root(struct pager *pager, struct pager_key *key,
                                  const struct paged_value *value) {
    uint64_t frames = object_frames_for(pager->pool, key->name.length, ROOT_BYTES);
    if (!frames_available(pager->pool, (uint32_t)frames, NULL)) return;
    char description[ROOT_BYTES];
    values_encode_root(value, description);
    uint64_t position = store_position(pager->store, entry_where(key_entry(pager, key)));
    key->referenced =
        residency_install(pager, key, (struct slice){description, ROOT_BYTES}, position, false);
}

void pager_count_use(struct pager *pager, struct pager_key *key, struct paged_value *value,
                     uint64_t pages, bool resident) {
    struct pager_references *references = &pager->usage[key->database].references;
    const struct entry *root = key_entry(pager, key);
    value->random_access = root->present && !key->passing &&
                           pages <= value->page_end / RANGE_SHARE &&
                           !pager_would_flood(pager, value->bytes);
    if (UNLIKELY(!root->present) && !key->passing) install_root(pager, key, value);
    struct object *object = entry_object(pager, root);
    if (!key->passing) values_note_use(pager, value);
    if (object && !key->passing) (void)residency_reference(pager, key, object);
    ++*(resident ? &references->hits : &references->faults);
    estimates_note(pager, key, object, resident ? USE_HIT : USE_FAULT, value->bytes, 0);
}

enum pager_status pager_read_pages(struct pager *pager, struct pager_key *key,
                                   struct paged_value *value, uint32_t first, uint32_t end,
                                   bool load) {
    bool resident = load || pager_pages_resident(pager, value, first,
                                                 (uint32_t)min_u64(end, first + SAMPLED_PAGES));
    enum pager_status status = load_pages(pager, value, first, load && pager->store ? end : first,
                                          key->passing, &resident);
    if (status == PAGER_OK) pager_count_use(pager, key, value, end - first, resident);
    if (status == PAGER_ABSENT) {
        pager_remove_entry(pager, key_entry(pager, key), value->lost ? value->loss : CHANGE_LOST);
        pager->usage[key->database].references.misses++;
        estimates_note(pager, key, NULL, USE_MISS, 0, 0);
    }
    return status;
}

bool pager_page_available(struct pager *pager, const struct paged_value *value, uint32_t number) {
    struct page page;
    return !pager->store || !find_page(pager, &page, value, number) ||
           pager_available(pager, &page.key);
}

bool pager_request_page(struct pager *pager, struct pager_waiter *waiter,
                        const struct paged_value *value, uint32_t number) {
    struct page page;
    return !find_page(pager, &page, value, number) || pager_request(pager, waiter, &page.key);
}

/* --- Roots ------------------------------------------------------------------------------------ */

static bool has_no_record(const struct pager *pager, const struct entry *entry) {
    return !entry || (is_resident(pager, entry) && !entry_object(pager, entry)->place);
}

bool pager_is_only_in_frames(struct pager *pager, const struct paged_value *value) {
    if (value->holders || value->lost || logs_every_write(&pager->options.store)) return false;
    for (uint32_t number = 0; pager->store && number < value->page_end; number++)
        if (!has_no_record(pager, values_page(pager, value, number))) return false;
    return has_no_record(pager, values_root(pager, value));
}

/* Its contents are filled in when the edit ends. NULL on failure. */
static struct object *write_root(struct pager *pager, struct pager_key *key,
                                 struct paged_value *value, int64_t expiry) {
    static const char blank[ROOT_BYTES];
    struct entry *entry = key_entry(pager, key);
    bool replaces_root = entry && entry->form == FORM_ROOT;
    if (replaces_root) write_demote_root(pager, entry);
    struct object *object = write_object(pager, key, (struct slice){blank, ROOT_BYTES}, expiry);
    if (!object) {
        if (replaces_root) pager_remove(pager, key, CHANGE_EVICTED);
        return NULL;
    }
    entry = key_entry(pager, key);
    entry->form = object->form = FORM_ROOT;
    entry->type = object->type = value->type & 7U;
    values_give_key(pager, value, key->database, key->fingerprint);
    return object;
}

bool pager_begin_edit(struct pager *pager, struct pager_key *key, struct paged_value *value,
                      int64_t expiry) {
    struct object *root = value->keyed ? entry_object(pager, key_entry(pager, key)) : NULL;
    if (root) {
        if (!write_make_dirty(pager, key, expiry)) return false;
    } else {
        pager_hold_value(pager, value); /* a paged-out root is replaced, rather than read */
        root = write_root(pager, key, value, expiry);
        pager_release_value(pager, value);
        if (!root) return false;
    }
    root->node.pinned = true;
    value->edits++;
    return true;
}

static inline void describe_in_root(struct pager *pager, struct object *root,
                                    struct paged_value *value) {
    char description[ROOT_BYTES];
    values_encode_root(value, description);
    if (LIKELY(!object_is(root, OBJECT_SCATTERED))) {
        memcpy(object_start(root) + object_key_length(root), description, ROOT_BYTES);
    } else {
        struct frame_cursor cursor = object_value_cursor(pager->pool, root);
        frame_cursor_write(&cursor, (struct slice){description, ROOT_BYTES});
    }
    values_note_use(pager, value);
}

void pager_end_edit(struct pager *pager, struct pager_key *key, struct paged_value *value) {
    struct object *root = entry_object(pager, key_entry(pager, key));
    describe_in_root(pager, root, value);
    if (!pager->store) residency_weigh_root(pager, root, value->weight = value->frames);
    root->node.pinned = false;
    budget_follow_table(pager);
}

/* --- Editing in place ------------------------------------------------------------------------- */

bool pager_may_edit_in_place(struct pager *pager, struct pager_key *key,
                             const struct paged_value *value) {
    return !value->lost && has_no_record(pager, key_entry(pager, key)) &&
           (!pager->store ||
            (!logs_every_write(&pager->options.store) && !store_failing(pager->store)));
}

bool pager_page_is_dirty(const char *bytes, size_t *length) {
    const struct object *page = (const void *)(bytes - SHORT_HEADER_BYTES - FINGERPRINT_BYTES);
    *length = object_value_length(page);
    return !page->place;
}

void pager_note_edit_in_place(struct pager *pager, struct pager_key *key,
                              struct paged_value *value) {
    value->edits++;
    describe_in_root(pager, entry_object(pager, key_entry(pager, key)), value);
}

/* --- Pages ------------------------------------------------------------------------------------ */

bool pager_pin_page(struct pager *pager, const struct paged_value *value, uint32_t number,
                    bool pinned) {
    struct page page;
    const struct entry *entry = pager->store ? find_page(pager, &page, value, number) : NULL;
    struct object *object = entry ? entry_object(pager, entry) : NULL;
    if (!object) return true;
    if (pinned && !residency_reference(pager, &page.key, object)) return false;
    object->node.pinned = pinned;
    return true;
}

/* A page is logged when the reservation ends, so once however often it is edited. If the plan's
 * pages could not all wait in frames, or there is no memory to remember this one, it goes at once.
 */
static void log_page(struct pager *pager, const struct page *page, struct object *object,
                     bool filled) {
    struct plan *plan = &pager->plan;
    if (claims_find(&plan->claims, PAGE_DATABASE, page->key.fingerprint)) return;
    if ((filled && plan->totals.spills) ||
        !claims_add(&plan->claims, PAGE_DATABASE, page->key.fingerprint, SIZE_MAX))
        writeback_write(pager, object);
}

/* NULL on failure. */
static struct object *patch_object(struct pager *pager, struct paged_value *value,
                                   struct page *page, size_t offset, struct slice bytes) {
    struct pager_value old;
    if (read_page(pager, page, true, &old) != PAGER_OK) return NULL;
    page->key.referenced = true;
    return write_patch(pager, &page->key, &old, offset, bytes, value->page_bytes);
}

/* With `replaces`, the offset is 0 and none of the old bytes are kept. */
static inline void write_page(struct pager *pager, struct paged_value *value, uint32_t number,
                              size_t offset, struct slice bytes, bool replaces) {
    if (UNLIKELY(value->lost)) return;
    struct page page;
    const struct entry *entry = find_page(pager, &page, value, number);
    uint32_t old_frames = entry && entry->present ? entry_object(pager, entry)->node.size : 0;
    if (!pager->store && !entry) {
        uint64_t frames = object_frames_for(pager->pool, FINGERPRINT_BYTES, offset + bytes.length);
        residency_make_room(pager, value->database,
                            excess_u64(value->frames + frames, value->weight));
    }
    pager->values.growing = value;
    struct object *object = replaces || (!offset && !entry)
                                ? write_object(pager, &page.key, bytes, 0)
                                : patch_object(pager, value, &page, offset, bytes);
    pager->values.growing = NULL;
    if (UNLIKELY(!object)) {
        values_lose(pager, value, CHANGE_EVICTED);
        return;
    }
    object->node.pinned = false;
    value->page_count += !entry;
    value->page_end = (uint32_t)max_u64(value->page_end, (uint64_t)number + 1);
    value->frames += object->node.size - old_frames;
    if (logs_every_write(&pager->options.store))
        log_page(pager, &page, object,
                 value->type != TYPE_STRING || offset + bytes.length == value->page_bytes);
    if (!entry) budget_follow_table(pager);
}

void pager_patch_page(struct pager *pager, struct paged_value *value, uint32_t number,
                      size_t offset, struct slice bytes) {
    uint64_t used = excess_u64(value->length, (uint64_t)number * value->page_bytes);
    write_page(pager, value, number, offset, bytes,
               !offset && bytes.length >= min_u64(used, value->page_bytes));
}

void pager_put_page(struct pager *pager, struct paged_value *value, uint32_t number,
                    struct slice bytes) {
    if (LIKELY(bytes.length)) {
        write_page(pager, value, number, 0, bytes, true);
        return;
    }
    struct page page;
    if (find_page(pager, &page, value, number)) write_remove_page(pager, &page.key, value);
}

enum pager_status pager_copy_page(struct pager *pager, struct paged_value *from,
                                  struct paged_value *to, uint32_t number) {
    struct pager_value page;
    enum pager_status status = pager_read_page(pager, from, number, true, &page);
    if (status != PAGER_OK || !page.length) return status;
    char *bytes = pager_reserved_buffer(pager, from->page_bytes);
    if (!bytes) return PAGER_NO_MEMORY;
    pager_value_copy(&page, bytes);
    pager_release_reads(pager);
    pager_put_page(pager, to, number, (struct slice){bytes, page.length});
    return to->lost ? PAGER_NO_MEMORY : PAGER_OK;
}
