/* One index holds two links for each value: an even key made from its id, and an odd one made from
 * its key. Both stay in the index for the value's life, so that changing either takes no memory. */
#include "core/pager/values.h"

#include <assert.h>
#include <stdlib.h>

enum { KEPT_SPARES = 4 };

static uint64_t link_for_id(uint64_t id) {
    return id << 1;
}

static uint64_t link_for_key(unsigned database, struct fingerprint key) {
    return key_identity(database, key) | 1;
}

/* What a value's links are filed under while it has no id or no key. No look-up accepts them. */
static uint64_t unused_link(const struct paged_value *value) {
    return (uintptr_t)value | (uint64_t)1 << 63;
}

static void refile(struct values *values, struct hash_link *link, uint64_t key) {
    hash_index_remove(&values->index, link);
    bool added = hash_index_add(&values->index, link, key);
    assert(added);
    (void)added;
}

static void move_to(struct link *list, struct paged_value *value) {
    list_remove(&value->link);
    list_append(list, &value->link);
}

/* --- Life cycle ------------------------------------------------------------------------------- */

void values_init(struct pager *pager) {
    struct values *values = &pager->values;
    for (unsigned i = 0; i < DATABASE_COUNT; i++) list_init(&values->keyed[i]);
    list_init(&values->spare);
    list_init(&values->keyless);
    list_init(&values->lost);
    list_init(&values->flushed);
    list_init(&values->dead);
    values->next_id = 1;
}

void values_free(struct pager *pager, struct paged_value *value) {
    struct values *values = &pager->values;
    values->count -= value->id != 0;
    if (values->last_found == value) values->last_found = NULL;
    hash_index_remove(&values->index, &value->by_id);
    hash_index_remove(&values->index, &value->by_key);
    list_remove(&value->link);
    free(value);
}

static void free_all(struct pager *pager, struct link *list) {
    for (struct link *link; (link = list_pop(list));) values_free(pager, value_at(link));
}

void values_release(struct pager *pager) {
    struct values *values = &pager->values;
    for (unsigned i = 0; i < DATABASE_COUNT; i++) free_all(pager, &values->keyed[i]);
    struct link *lists[] = {&values->spare, &values->keyless, &values->lost, &values->flushed,
                            &values->dead};
    for (size_t i = 0; i < COUNT_OF(lists); i++) free_all(pager, lists[i]);
    hash_index_release(&values->index);
}

size_t values_memory(const struct pager *pager) {
    return pager->values.count * VALUE_REGISTER_BYTES;
}

static bool add_spare(struct values *values) {
    struct paged_value *value = calloc(1, sizeof *value);
    if (value && hash_index_add(&values->index, &value->by_id, unused_link(value))) {
        if (hash_index_add(&values->index, &value->by_key, unused_link(value))) {
            list_init(&value->snapshots);
            list_append(&values->spare, &value->link);
            values->spares++;
            return true;
        }
        hash_index_remove(&values->index, &value->by_id);
    }
    free(value);
    return false;
}

bool values_reserve(struct pager *pager, uint32_t count) {
    struct values *values = &pager->values;
    for (; values->spares > count + KEPT_SPARES; values->spares--)
        values_free(pager, value_at(list_pop(&values->spare)));
    while (values->spares < count)
        if (!add_spare(values)) return false;
    return true;
}

static struct paged_value *create(struct values *values, uint64_t id) {
    if (!values->spares && !add_spare(values)) return NULL;
    struct paged_value *value = value_at(values->spare.next);
    values->spares--;
    values->count++;
    values->next_id = max_u64(values->next_id, id + 1);
    value->id = id;
    refile(values, &value->by_id, link_for_id(id));
    move_to(&values->keyless, value);
    return value;
}

struct paged_value *pager_create_value(struct pager *pager, unsigned database, enum value_type type,
                                       uint32_t page_bytes) {
    struct paged_value *value = create(&pager->values, pager->values.next_id);
    if (!value) return NULL;
    value->database = (uint8_t)database;
    value->type = (uint8_t)type;
    value->page_bytes = page_bytes;
    pager_hold_value(pager, value);
    return value;
}

void pager_hold_value(struct pager *pager, struct paged_value *value) {
    value->holders++;
    pager->values.holds++;
}

void pager_release_value(struct pager *pager, struct paged_value *value) {
    pager->values.holds--;
    if (!--value->holders && !value->keyed) move_to(&pager->values.dead, value);
}

/* --- Finding ---------------------------------------------------------------------------------- */

struct paged_value *values_of_page(const struct pager *pager, struct fingerprint page) {
    struct hash_link *link =
        hash_index_find(&pager->values.index, link_for_id(page_name_of(&pager->secret, page).id));
    return link ? CONTAINER_OF(link, struct paged_value, by_id) : NULL;
}

struct paged_value *values_of_entry(const struct pager *pager, const struct entry *entry) {
    struct fingerprint key = page_table_fingerprint(pager->table, entry);
    if (entry->form == FORM_PAGE) return values_of_page(pager, key);
    unsigned database = page_table_database(pager->table, entry);
    struct hash_link *link = hash_index_find(&pager->values.index, link_for_key(database, key));
    for (;; link = hash_index_next(link)) {
        assert(link);
        struct paged_value *value = CONTAINER_OF(link, struct paged_value, by_key);
        if (value_is_of(pager, value, database, key)) return value;
    }
}

struct entry *values_root(const struct pager *pager, const struct paged_value *value) {
    if (!value_has_key(pager, value)) return NULL;
    return page_table_find(pager->table, value->database, value_key(value));
}

/* --- Changes ---------------------------------------------------------------------------------- */

static void charge_database(struct pager *pager, const struct paged_value *value, int64_t entries,
                            uint64_t bytes) {
    if (!value_has_key(pager, value)) return;
    pager->usage[value->database].pages += (uint64_t)entries;
    pager->usage[value->database].page_bytes += bytes;
}

void values_give_key(struct pager *pager, struct paged_value *value, unsigned database,
                     struct fingerprint key) {
    struct values *values = &pager->values;
    value->keyed = true;
    value->database = (uint8_t)database;
    value->flushes = values->flushes[database];
    value->key_high = key.high;
    value->key_low = key.low;
    value->weight = 0;
    refile(values, &value->by_key, link_for_key(database, key));
    move_to(value->lost ? &values->lost : &values->keyed[database], value);
    charge_database(pager, value, value->entries, value->bytes);
}

void values_take_key(struct pager *pager, struct paged_value *value) {
    struct values *values = &pager->values;
    charge_database(pager, value, -(int64_t)value->entries, -value->bytes);
    value->keyed = false;
    refile(values, &value->by_key, unused_link(value));
    move_to(value->holders && !value->lost ? &values->keyless : &values->dead, value);
}

void values_flush(struct pager *pager, unsigned database) {
    struct values *values = &pager->values;
    values->flushes[database]++;
    pager->usage[database].pages = pager->usage[database].page_bytes = 0;
    list_append_all(&values->flushed, &values->keyed[database]);
}

void values_clear(struct pager *pager) {
    for (unsigned database = 0; database < DATABASE_COUNT; database++)
        values_flush(pager, database);
    pager->values.first_id_with_pages = pager->values.next_id;
    pager->values.pages_in_policy = 0;
}

void values_count_pages(struct pager *pager, struct paged_value *value, uint32_t entries,
                        uint64_t bytes) {
    value->entries += entries;
    value->bytes += bytes;
    charge_database(pager, value, (int32_t)entries, bytes);
}

void values_lose(struct pager *pager, struct paged_value *value, enum change_reason why) {
    if (value->lost) return;
    value->lost = true;
    value->loss = (uint8_t)why;
    move_to(value->keyed ? &pager->values.lost : &pager->values.dead, value);
}

/* --- Roots ------------------------------------------------------------------------------------ */

void values_encode_root(const struct paged_value *value, char to[ROOT_BYTES]) {
    store_le(to, value->id, 8);
    store_le(to + 8, value->length, 8);
    store_le(to + 16, value->page_bytes, 4);
    /* A lost value may lack only an edit, so its root claims a page that it can never have. */
    store_le(to + 20, value->page_count + value->lost, 4);
    store_le(to + 24, value->page_end, 4);
    store_le(to + 28, 0, 4);
}

bool values_restore(struct pager *pager, const struct record *root) {
    struct paged_value *value =
        create(&pager->values, clamp_u64(load_le(root->root, 8), 1, MAX_VALUE_ID));
    if (!value) return false;
    value->type = root->type;
    value->length = load_le(root->root + 8, 8);
    value->page_bytes = (uint32_t)load_le(root->root + 16, 4);
    value->page_count = (uint32_t)load_le(root->root + 20, 4);
    value->page_end = (uint32_t)load_le(root->root + 24, 4);
    values_give_key(pager, value, root->database, root->fingerprint);
    return true;
}
