#include "core/pager/group.h"

#include "core/pager/removal.h"
#include "core/pager/values.h"
#include "core/pager/writeback.h"

static void log_object(struct pager *pager, const struct claim *claim) {
    struct entry *entry = page_table_find(pager->table, claim->database, claim_fingerprint(claim));
    struct object *object = entry ? entry_object(pager, entry) : NULL;
    if (!object || !object_dirty(pager, object)) return;
    /* The plan has not counted the pages of values that it went on to replace. */
    struct paged_value *value = entry->form == FORM_PAGE ? values_of_entry(pager, entry) : NULL;
    if (value && !value->holders && !value_has_key(pager, value))
        removal_abandon_page(pager, entry, value);
    else
        writeback_write(pager, object);
}

/* False when out of memory. */
static bool remember(struct claims *unlogged, const struct claim *claim) {
    return claims_find(unlogged, claim->database, claim_fingerprint(claim)) ||
           claims_add(unlogged, claim->database, claim_fingerprint(claim), SIZE_MAX);
}

void group_log_reservation(struct pager *pager) {
    struct plan *plan = &pager->plan;
    for (uint32_t i = 0; i < plan->claims.count; i++)
        if (!plan->grouped || !remember(&plan->unlogged, &plan->claims.items[i]))
            log_object(pager, &plan->claims.items[i]);
}

void pager_begin_group(struct pager *pager) {
    pager->plan.grouped = true;
}

void pager_end_group(struct pager *pager) {
    struct plan *plan = &pager->plan;
    plan->grouped = false;
    for (uint32_t i = 0; i < plan->unlogged.count; i++) log_object(pager, &plan->unlogged.items[i]);
    claims_clear(&plan->unlogged);
}
