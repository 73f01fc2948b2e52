#include "core/types/string/string.h"

#include "core/types/string/paged_string.h"

static const struct pager_value empty = {.data = ""};

enum pager_status string_get(struct keyspace *keyspace, struct pager_key *key,
                             struct pager_value *value) {
    enum pager_status status = keyspace_get(keyspace, key, value);
    if (status == PAGER_ABSENT) *value = empty;
    return status;
}

bool string_clip(int64_t *start, int64_t *end, int64_t total) {
    if (*start < 0 && *end < 0 && *start > *end) return false;
    if (*start < 0) *start = *start < -total ? 0 : total + *start;
    if (*end < 0) *end = *end < -total ? 0 : total + *end;
    if (*end >= total) *end = total - 1;
    return *start <= *end;
}

enum pager_status string_use(struct keyspace *keyspace, struct pager_key *key,
                             const struct pager_value *value, struct byte_range range, bool load) {
    struct paged_value *paged = pager_value_pages(value);
    if (!paged) return PAGER_OK;
    struct page_range pages = pages_of(paged, range);
    return pager_read_pages(keyspace_pager(keyspace), key, paged, pages.first, pages.end, load);
}

enum pager_status string_visit(struct keyspace *keyspace, const struct pager_value *value,
                               struct byte_range range, byte_visitor visit, void *context) {
    struct paged_value *paged = pager_value_pages(value);
    if (paged) return string_visit_pages(keyspace, paged, range, true, visit, context);
    bytes_visit(*value, range, visit, context);
    return PAGER_OK;
}

enum pager_status string_visit_pages(struct keyspace *keyspace, struct paged_value *value,
                                     struct byte_range range, bool passing, byte_visitor visit,
                                     void *context) {
    return paged_string_visit(keyspace_pager(keyspace), value, range, passing, visit, context);
}

enum pager_status string_request_pages(struct keyspace *keyspace, struct pager_waiter *waiter,
                                       const struct paged_value *value, struct byte_range range) {
    struct pager *pager = keyspace_pager(keyspace);
    struct page_range pages = pages_of(value, range);
    bool requested = true;
    pager_begin_requests(waiter);
    for (uint32_t number = pages.first; number < pages.end && requested; number++)
        requested = pager_request_page(pager, waiter, value, number);
    pager_end_requests(pager, waiter);
    return !requested ? PAGER_NO_MEMORY : pager_waiting(waiter) ? PAGER_WAIT : PAGER_OK;
}

/* 0 past the end. */
static enum pager_status read_byte(struct keyspace *keyspace, const struct pager_value *value,
                                   uint64_t offset, unsigned char *byte) {
    char *to = (char *)byte;
    *byte = 0;
    if (offset >= value->length) return PAGER_OK;
    return string_visit(keyspace, value, (struct byte_range){offset, 1}, bytes_copy, &to);
}

static unsigned mask_of_bit(uint64_t offset) {
    return 0x80U >> offset % 8;
}

enum pager_status string_get_bit(struct keyspace *keyspace, struct pager_key *key, uint64_t offset,
                                 bool *on) {
    struct pager_value value;
    unsigned char byte = 0;
    enum pager_status status = keyspace_get(keyspace, key, &value);
    if (status == PAGER_OK)
        status = string_use(keyspace, key, &value, (struct byte_range){offset / 8, 1}, true);
    if (status == PAGER_OK) status = read_byte(keyspace, &value, offset / 8, &byte);
    *on = byte & mask_of_bit(offset);
    return status;
}

/* --- Replacing -------------------------------------------------------------------------------- */

static inline bool is_stored_whole(struct keyspace *keyspace, uint64_t length) {
    return length <= pager_page_sizes(keyspace_pager(keyspace))->stored_whole;
}

void string_plan_set(struct keyspace *keyspace, struct pager_key *key, uint64_t length,
                     const struct paged_value *built, enum plan_condition condition) {
    if (LIKELY(!built && is_stored_whole(keyspace, length)))
        keyspace_plan_set(keyspace, key, length, condition);
    else
        keyspace_plan_value(keyspace, key, built ? built->length : length,
                            paged_string_page_bytes(keyspace_pager(keyspace), length), built,
                            condition);
}

enum pager_status string_set(struct keyspace *keyspace, struct pager_key *key, struct slice bytes,
                             struct paged_value *built, int64_t expiry) {
    if (LIKELY(!built && is_stored_whole(keyspace, bytes.length)))
        return keyspace_set(keyspace, key, bytes, expiry);
    return paged_string_set(keyspace, key, bytes, built, expiry);
}

/* --- Editing ---------------------------------------------------------------------------------- */

#define AT_THE_END UINT64_MAX

static bool is_too_long(uint64_t offset, size_t length) {
    return offset > MAX_VALUE_BYTES || offset + length > MAX_VALUE_BYTES;
}

static bool is_edited_whole(struct keyspace *keyspace, uint64_t length) {
    return length <= pager_page_sizes(keyspace_pager(keyspace))->edited_whole;
}

static void plan_patch(struct keyspace *keyspace, struct pager_key *key, struct planned_value old,
                       struct byte_range range) {
    uint64_t length = max_u64(old.whole_length, range.offset + range.length);
    if (!old.surely_paged && is_edited_whole(keyspace, length)) {
        keyspace_plan_patch(keyspace, key, length);
        if (!old.page_bytes) return;
        /* It may have pages instead, so it is planned both ways. */
        struct pager *pager = keyspace_pager(keyspace);
        for (uint64_t number = range.offset / old.page_bytes; number * old.page_bytes < length;
             number++)
            pager_plan_page(pager, key, (uint32_t)number, old.page_bytes);
        return;
    }
    paged_string_plan_patch(keyspace, key, old, range);
}

/* A string that has been read in order to be changed. */
struct edit {
    struct pager_value value;
    enum pager_status found;
};

/* Reads what is needed to patch `length` bytes at `offset`, which may be AT_THE_END. */
static bool begin_edit(struct keyspace *keyspace, struct pager_key *key, uint64_t offset,
                       size_t length, struct edit *edit) {
    edit->found = string_get(keyspace, key, &edit->value);
    struct paged_value *paged = edit->found == PAGER_OK ? pager_value_pages(&edit->value) : NULL;
    if (paged) {
        if (offset == AT_THE_END) offset = paged->length;
        struct byte_range range = {offset, is_too_long(offset, length) ? 0 : length};
        edit->found = paged_string_load_ends(keyspace_pager(keyspace), key, paged, range);
        if (edit->found == PAGER_ABSENT) edit->value = empty;
    }
    return edit->found == PAGER_OK || edit->found == PAGER_ABSENT;
}

static enum pager_status patch(struct keyspace *keyspace, struct pager_key *key,
                               const struct edit *edit, uint64_t offset, struct slice bytes) {
    const struct pager_value *old = &edit->value;
    if (is_too_long(offset, bytes.length)) return PAGER_TOO_LARGE;
    struct paged_value *paged = pager_value_pages(old);
    if (paged) return paged_string_patch(keyspace, key, paged, offset, bytes);
    if (!is_edited_whole(keyspace, max_u64(old->length, offset + bytes.length)))
        return paged_string_convert(keyspace, key, old, offset, bytes);
    return keyspace_patch(keyspace, key, edit->found == PAGER_OK ? old : NULL, offset, bytes);
}

void string_plan_append(struct keyspace *keyspace, struct pager_key *key, size_t length) {
    struct planned_value old = keyspace_planned_value(keyspace, key);
    /* The planned length is only a bound, so an append that seems too long may yet be made. */
    uint64_t offset = min_u64(old.length, excess_u64(MAX_VALUE_BYTES, length));
    plan_patch(keyspace, key, old, (struct byte_range){offset, length});
}

enum pager_status string_append(struct keyspace *keyspace, struct pager_key *key,
                                struct slice bytes, size_t *length) {
    struct edit edit;
    if (!begin_edit(keyspace, key, AT_THE_END, bytes.length, &edit)) return edit.found;
    *length = edit.value.length + bytes.length;
    return patch(keyspace, key, &edit, edit.value.length, bytes);
}

void string_plan_set_range(struct keyspace *keyspace, struct pager_key *key, uint64_t offset,
                           size_t length) {
    if (length && !is_too_long(offset, length))
        plan_patch(keyspace, key, keyspace_planned_value(keyspace, key),
                   (struct byte_range){offset, length});
}

enum pager_status string_set_range(struct keyspace *keyspace, struct pager_key *key,
                                   uint64_t offset, struct slice bytes, size_t *length) {
    struct edit edit;
    if (!begin_edit(keyspace, key, offset, bytes.length, &edit)) return edit.found;
    *length = max_u64(edit.value.length, bytes.length ? offset + bytes.length : 0);
    return bytes.length ? patch(keyspace, key, &edit, offset, bytes) : PAGER_OK;
}

void string_plan_set_bit(struct keyspace *keyspace, struct pager_key *key, uint64_t offset) {
    string_plan_set_range(keyspace, key, offset / 8, 1);
}

enum pager_status string_set_bit(struct keyspace *keyspace, struct pager_key *key, uint64_t offset,
                                 bool on, bool *was_on) {
    struct edit edit;
    unsigned char old;
    if (!begin_edit(keyspace, key, offset / 8, 1, &edit)) return edit.found;
    enum pager_status status = read_byte(keyspace, &edit.value, offset / 8, &old);
    if (status != PAGER_OK) return status;
    unsigned char byte =
        (unsigned char)(on ? old | mask_of_bit(offset) : old & ~mask_of_bit(offset));
    *was_on = old & mask_of_bit(offset);
    if (byte == old && offset / 8 < edit.value.length) return PAGER_OK;
    return patch(keyspace, key, &edit, offset / 8, (struct slice){(const char *)&byte, 1});
}
