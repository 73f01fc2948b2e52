/* Paging keys out and in on request. */
#include "core/pager/fault.h"
#include "core/pager/removal.h"
#include "core/pager/residency.h"
#include "core/pager/values.h"
#include "core/pager/writeback.h"

/* The key of a page, which is enough to find its entry. */
static struct pager_key nameless_page(const struct pager *pager, const struct paged_value *value,
                                      uint32_t number) {
    return (struct pager_key){.fingerprint = page_fingerprint(&pager->secret, value->id, number),
                              .database = PAGE_DATABASE};
}

static enum pager_status page_out(struct pager *pager, struct pager_key *key) {
    struct entry *entry = key_entry(pager, key);
    struct object *object = entry ? entry_object(pager, entry) : NULL;
    if (!object || entry_expired(pager, entry)) return PAGER_ABSENT;
    bool resident = !object_is(object, OBJECT_VICTIM);
    if (!object->place) {
        enum store_room room = store_wait_for_room(pager->store, object_record_size(object));
        if (room == STORE_FAILING) return PAGER_DISK_FAILED;
        if (room == STORE_FULL) return PAGER_FULL;
        writeback_write(pager, object);
    }
    removal_page_out(pager, key_entry(pager, key), object);
    return resident ? PAGER_OK : PAGER_ABSENT;
}

enum pager_status pager_page_out(struct pager *pager, struct pager_key *key) {
    if (!pager->store) return PAGER_ABSENT;
    const struct paged_value *value = pager_paged_value(pager, key);
    enum pager_status result = page_out(pager, key);
    for (uint32_t number = 0; value && number < value->page_end; number++) {
        if (result != PAGER_OK && result != PAGER_ABSENT) break;
        struct pager_key page = nameless_page(pager, value, number);
        enum pager_status status = page_out(pager, &page);
        if (status != PAGER_ABSENT) result = status;
    }
    return result;
}

static enum pager_status page_in(struct pager *pager, struct pager_key *key, size_t most_bytes) {
    const struct entry *entry = key_entry(pager, key);
    if (!entry || entry_expired(pager, entry)) return PAGER_ABSENT;
    struct object *object = entry_object(pager, entry);
    if (!object) return fault_prepage(pager, entry, most_bytes);
    if (object_is(object, OBJECT_VICTIM) && residency_readmit(pager, object, identity_of(key)))
        pager->counters.paged_in += object->form != FORM_PAGE;
    return PAGER_ABSENT;
}

enum pager_status pager_page_in(struct pager *pager, struct pager_key *key, size_t most_bytes) {
    const struct paged_value *value = pager_paged_value(pager, key);
    enum pager_status status = page_in(pager, key, most_bytes);
    bool started = status == PAGER_OK;
    for (uint32_t number = 0; value && number < value->page_end; number++) {
        if (status != PAGER_OK && status != PAGER_ABSENT) break;
        struct pager_key page = nameless_page(pager, value, number);
        status = page_in(pager, &page, most_bytes);
        started |= status == PAGER_OK;
    }
    return started ? PAGER_OK : status;
}
