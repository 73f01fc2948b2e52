/* Showing the pages of a tree that are in frames, with as little work as can be. */
#include "core/pager/residency.h"
#include "core/pager/values.h"

/* A tree's upper pages are looked up by every command, and its leaves again after a prefetch. */
static inline struct recent_page *recent_place(struct pager *pager, const struct paged_value *value,
                                               uint32_t number) {
    return &pager->recent_pages[(value->id * 37 + number) % RECENT_PAGES];
}

static inline bool is_recent(struct pager *pager, const struct paged_value *value,
                             uint32_t number) {
    const struct recent_page *recent = recent_place(pager, value, number);
    return recent->number == number && recent->id == value->id &&
           recent->version == page_table_version(pager->table);
}

static inline void remember(struct pager *pager, const struct paged_value *value, uint32_t number,
                            struct entry *entry) {
    *recent_place(pager, value, number) =
        (struct recent_page){value->id, page_table_version(pager->table), number, entry};
}

static NOINLINE void look_up(struct pager *pager, const struct paged_value *value,
                             uint32_t number) {
    remember(pager, value, number, values_page(pager, value, number));
}

static NOINLINE void readmit_page(struct pager *pager, const struct paged_value *value,
                                  uint32_t number, struct object *page) {
    struct fingerprint name = page_fingerprint(&pager->secret, value->id, number);
    (void)residency_readmit(pager, page, key_identity(PAGE_DATABASE, name));
}

bool pager_view_page(struct pager *pager, const struct paged_value *value, uint32_t number,
                     bool passing, struct pager_value *bytes, bool *resident) {
    if (UNLIKELY(!is_recent(pager, value, number))) look_up(pager, value, number);
    const struct entry *entry = recent_place(pager, value, number)->entry;
    struct object *page = entry ? entry_object(pager, entry) : NULL;
    if (UNLIKELY(!page || object_is(page, OBJECT_VICTIM))) {
        *resident = false;
        if (!page) return false;
        if (!passing) readmit_page(pager, value, number, page);
    } else if (!passing && pager->store) {
        policy_hit(pager->policy, object_id(pager->pool, page));
    }
    view_object(pager, page, bytes);
    return true;
}

static inline const char *contiguous_bytes(const struct pager *pager, const struct entry *entry) {
    const struct object *page = entry ? entry_object(pager, entry) : NULL;
    return page && !object_is(page, OBJECT_SCATTERED) ? object_start(page) + FINGERPRINT_BYTES
                                                      : NULL;
}

void pager_prefetch_pages(struct pager *pager, struct page_wish *wishes, size_t count) {
    struct pager_key keys[MOST_PAGE_WISHES];
    struct page_wish *unknown[MOST_PAGE_WISHES];
    size_t sought = 0;
    for (struct page_wish *wish = wishes; wish < wishes + count; wish++) {
        if (is_recent(pager, wish->value, wish->number)) {
            wish->bytes =
                contiguous_bytes(pager, recent_place(pager, wish->value, wish->number)->entry);
            continue;
        }
        keys[sought].database = PAGE_DATABASE;
        keys[sought].fingerprint = page_fingerprint(&pager->secret, wish->value->id, wish->number);
        unknown[sought++] = wish;
    }
    if (sought) pager_prefetch(pager, keys, sought);
    for (size_t i = 0; i < sought; i++) {
        remember(pager, unknown[i]->value, unknown[i]->number, keys[i].entry);
        unknown[i]->bytes = contiguous_bytes(pager, keys[i].entry);
    }
}
