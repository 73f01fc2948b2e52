#include "core/types/string/patches.h"

#include "core/types/string/paged_string.h"
#include "core/types/string/snapshot.h"

struct patches {
    patch_source next;
    const void *context;
    struct byte_range span; /* from the start of the first to the end of the last */
    size_t bytes;           /* in all of them */
};

/* One object takes one patch, which covers the span and repeats the old bytes in its gaps. */
static enum pager_status patch_object(struct keyspace *keyspace, struct pager_key *key,
                                      const struct pager_value *old, struct patches patches) {
    struct byte_range span = patches.span;
    char few[64];
    char *bytes = span.length <= sizeof few
                      ? few
                      : pager_reserved_buffer(keyspace_pager(keyspace), span.length);
    if (!bytes) return PAGER_NO_MEMORY;
    char *to = bytes;
    bytes_visit(old ? *old : (struct pager_value){.data = ""}, span, bytes_copy, &to);
    struct patch patch;
    for (size_t cursor = 0; patches.next(patches.context, &cursor, &patch);)
        memcpy(bytes + (patch.offset - span.offset), patch.bytes.data, patch.bytes.length);
    return keyspace_patch(keyspace, key, old, span.offset, (struct slice){bytes, span.length});
}

/* False when out of memory. */
static bool patch_pages(struct pager *pager, struct paged_value *value, struct patch patch) {
    while (patch.bytes.length && !value->lost) {
        uint32_t number = (uint32_t)(patch.offset / value->page_bytes);
        size_t length =
            min_u64(patch.bytes.length, value->page_bytes - patch.offset % value->page_bytes);
        if (!pager_pin_page(pager, value, number, true)) return false;
        paged_string_write(pager, value, patch.offset, (struct slice){patch.bytes.data, length});
        if (value->lost) (void)pager_pin_page(pager, value, number, false);
        patch = (struct patch){patch.offset + length,
                               {patch.bytes.data + length, patch.bytes.length - length}};
    }
    return true;
}

/* Makes `value` the key's, and writes `start` to it before the patches. */
static enum pager_status edit(struct keyspace *keyspace, struct pager_key *key,
                              struct paged_value *value, struct slice start,
                              struct patches patches) {
    struct pager *pager = keyspace_pager(keyspace);
    if (!keyspace_begin_edit(keyspace, key, value, keyspace_expiry(keyspace, key)))
        return PAGER_NO_MEMORY;
    paged_string_write(pager, value, 0, start);
    bool whole = true;
    struct patch patch;
    for (size_t cursor = 0; whole && patches.next(patches.context, &cursor, &patch);)
        whole = patch_pages(pager, value, patch);
    if (!whole)
        pager_lose_value(pager, value, CHANGE_EVICTED); /* rather than keep half of the change */
    keyspace_end_edit(keyspace, key, value, patches.bytes);
    return PAGER_OK;
}

static enum pager_status convert(struct keyspace *keyspace, struct pager_key *key,
                                 const struct pager_value *old, struct patches patches) {
    struct pager *pager = keyspace_pager(keyspace);
    size_t length = old ? old->length : 0;
    char *copy = pager_reserved_buffer(pager, length);
    if (!copy) return PAGER_NO_MEMORY;
    if (old) pager_value_copy(old, copy);
    struct paged_value *value =
        pager_create_value(pager, key->database, TYPE_STRING, pager_page_sizes(pager)->small);
    if (!value) return PAGER_NO_MEMORY;
    enum pager_status status = edit(keyspace, key, value, (struct slice){copy, length}, patches);
    pager_release_value(pager, value);
    return status;
}

enum pager_status patches_apply(struct keyspace *keyspace, struct pager_key *key,
                                const struct pager_value *old, patch_source next,
                                const void *context) {
    struct paged_value *paged = old ? pager_value_pages(old) : NULL;
    struct patches patches = {.next = next, .context = context};
    struct patch patch;
    for (size_t cursor = 0; next(context, &cursor, &patch);) {
        if (!patches.bytes) patches.span.offset = patch.offset;
        patches.span.length = patch.offset + patch.bytes.length - patches.span.offset;
        patches.bytes += patch.bytes.length;
        if (paged) snapshots_preserve(paged, (struct byte_range){patch.offset, patch.bytes.length});
    }
    if (!patches.bytes) return PAGER_OK;
    if (paged) return edit(keyspace, key, paged, slice_of(""), patches);
    uint64_t length = max_u64(old ? old->length : 0, patches.span.offset + patches.span.length);
    return length <= pager_page_sizes(keyspace_pager(keyspace))->edited_whole
               ? patch_object(keyspace, key, old, patches)
               : convert(keyspace, key, old, patches);
}
