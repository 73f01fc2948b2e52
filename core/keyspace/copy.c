/* Giving one key the value of another. */
#include "core/keyspace/state.h"

static enum pager_status copy_object(struct keyspace *keyspace, struct pager_key *from,
                                     struct pager_key *to, const struct pager_value *value,
                                     bool move, int64_t expiry) {
    char *bytes = pager_reserved_buffer(keyspace->pager, value->length);
    if (!bytes) return PAGER_NO_MEMORY;
    pager_value_copy(value, bytes);
    enum value_type type = pager_find(keyspace->pager, from)->type;
    if (move) (void)keyspace_delete(keyspace, from); /* first, as no room is reserved for both */
    return keyspace_set_as(keyspace, to, type, (struct slice){bytes, value->length}, expiry);
}

static enum pager_status give_value(struct keyspace *keyspace, struct pager_key *key,
                                    struct paged_value *value, size_t written, int64_t expiry) {
    if (!keyspace_begin_edit(keyspace, key, value, expiry)) return PAGER_NO_MEMORY;
    keyspace_end_edit(keyspace, key, value, written);
    return PAGER_OK;
}

static enum pager_status copy_pages(struct keyspace *keyspace, struct paged_value *source,
                                    struct pager_key *to, int64_t expiry) {
    struct pager *pager = keyspace->pager;
    struct paged_value *copy =
        pager_create_value(pager, to->database, source->type, source->page_bytes);
    if (!copy) return PAGER_NO_MEMORY;
    copy->length = source->length;
    enum pager_status status = PAGER_OK;
    for (uint32_t number = 0; number < source->page_end && status == PAGER_OK; number++)
        status = pager_copy_page(pager, source, copy, number);
    if (source->lost) status = PAGER_ABSENT;
    if (status == PAGER_OK) status = give_value(keyspace, to, copy, copy->bytes, expiry);
    pager_release_value(pager, copy);
    return status;
}

enum pager_status keyspace_copy(struct keyspace *keyspace, struct pager_key *from,
                                struct pager_key *to, bool move, struct paged_value *built) {
    struct pager *pager = keyspace->pager;
    struct pager_value value;
    enum pager_status status = keyspace_get_as(keyspace, from, ALL_TYPES, &value);
    if (status != PAGER_OK) return status;
    int64_t expiry = expiry_of(keyspace, pager_find(pager, from));
    struct paged_value *source = pager_value_pages(&value);
    if (!source) return copy_object(keyspace, from, to, &value, move, expiry);

    (void)pager_read_pages(pager, from, source, 0, 0, false);
    if (built) return give_value(keyspace, to, built, built->bytes, expiry);
    pager_hold_value(pager, source);
    if (move) (void)keyspace_delete(keyspace, from);
    status = move ? give_value(keyspace, to, source, 0, expiry)
                  : copy_pages(keyspace, source, to, expiry);
    pager_release_value(pager, source);
    return status;
}
