#include "core/types/string/draft.h"

#include "core/types/string/paged_string.h"

enum { SLICES_AT_ONCE = 2 }; /* in the most that a command may write without a draft */

bool draft_begin(struct draft *draft, struct pager *pager, unsigned database, uint64_t length) {
    struct paged_value *value =
        pager_create_value(pager, database, TYPE_STRING, paged_string_page_bytes(pager, length));
    if (!value) return false;
    value->length = length;
    *draft = (struct draft){.value = value,
                            .page_end = pages_of(value, (struct byte_range){0, length}).end};
    return true;
}

bool draft_begin_copy(struct draft *draft, struct pager *pager, struct paged_value *source) {
    struct paged_value *value =
        pager_create_value(pager, source->database, source->type, source->page_bytes);
    if (!value) return false;
    value->length = source->length;
    pager_hold_value(pager, source);
    *draft = (struct draft){value, source, source->edits, 0, source->page_end};
    return true;
}

void draft_end(struct draft *draft, struct pager *pager) {
    pager_release_value(pager, draft->value);
    if (draft->source) pager_release_value(pager, draft->source);
}

static enum pager_status request_source(const struct draft *draft, struct pager *pager,
                                        struct pager_waiter *waiter, uint32_t end) {
    bool requested = true;
    pager_begin_requests(waiter);
    for (uint32_t number = draft->next_page; number < end && requested; number++)
        requested = pager_request_page(pager, waiter, draft->source, number);
    pager_end_requests(pager, waiter);
    return !requested ? PAGER_NO_MEMORY : pager_waiting(waiter) ? PAGER_WAIT : PAGER_OK;
}

static enum pager_status write_slice(struct draft *draft, struct pager *pager, const char *bytes,
                                     uint32_t end) {
    struct paged_value *value = draft->value;
    enum pager_status status = PAGER_OK;
    if (draft->source) {
        for (uint32_t number = draft->next_page; number < end && status == PAGER_OK; number++)
            status = pager_copy_page(pager, draft->source, value, number);
    } else {
        uint64_t offset = draft_progress(draft);
        uint64_t length = min_u64((uint64_t)end * value->page_bytes, value->length) - offset;
        paged_string_write(pager, value, offset, (struct slice){bytes, length});
    }
    draft->next_page = end;
    return status;
}

static enum pager_status reserve(const struct draft *draft, struct keyspace *keyspace,
                                 struct pager_waiter *waiter, uint32_t end) {
    keyspace_plan_begin(keyspace, SIZE_MAX);
    keyspace_plan_draft(keyspace, draft->value, draft->source, draft->next_page, end);
    if (draft->source) pager_plan_buffer(keyspace_pager(keyspace), draft->source->page_bytes);
    return keyspace_reserve(keyspace, waiter);
}

enum pager_status draft_ask_for_room(const struct draft *draft, struct keyspace *keyspace,
                                     struct pager_waiter *waiter) {
    enum pager_status status = reserve(draft, keyspace, waiter, draft->page_end);
    keyspace_finish(keyspace);
    return status;
}

enum pager_status draft_continue(struct draft *draft, struct keyspace *keyspace,
                                 struct pager_waiter *waiter, struct slice bytes) {
    struct pager *pager = keyspace_pager(keyspace);
    uint64_t slice = pager_page_sizes(pager)->at_once / SLICES_AT_ONCE;
    if (!draft->source && draft_progress(draft) + bytes.length < draft->value->length)
        slice = min_u64(slice, bytes.length);
    uint64_t pages = max_u64(slice / draft->value->page_bytes, 1);
    uint32_t end = (uint32_t)min_u64(draft->next_page + pages, draft->page_end);
    enum pager_status status = draft->source ? request_source(draft, pager, waiter, end) : PAGER_OK;
    if (status == PAGER_OK) status = reserve(draft, keyspace, waiter, end);
    if (status != PAGER_OK) return status;
    status = write_slice(draft, pager, bytes.data, end);
    keyspace_finish(keyspace);
    return status;
}
