/* Writes that start from a value that is there: patching it, and giving it another name. */
#include <stdlib.h>

#include "core/pager/internal.h"

/* A value that grows past this gets a quarter more frames than it needs, so that a long run of
 * appends copies it only a few times over. */
#define SPARE_FRAMES_FROM KIB

static bool patch_in_place(struct pager *pager, struct pager_key *key, size_t length, size_t offset,
                           struct slice bytes) {
    struct entry *entry = key_entry(pager, key);
    struct object *object = entry ? entry_object(pager, entry) : NULL;
    if (!object || object_frames_for(pager->pool, key->name.length, length) > object->node.size)
        return false;
    write_begin(pager, key, object);
    size_t old_length = object->value_length;
    struct frame_cursor cursor = object_cursor(pager->pool, object);
    frame_cursor_skip(&cursor, key->name.length + min_u64(offset, old_length));
    frame_cursor_zero(&cursor, excess_u64(offset, old_length));
    frame_cursor_write(&cursor, bytes);
    object->value_length = (uint32_t)length;
    write_end(pager, entry, object, entry->expiry);
    estimates_note(pager, key, object, USE_WRITE, length, 0);
    return true;
}

static uint32_t spare_frames(const struct pager *pager, const struct pager_key *key,
                             size_t length) {
    if (length < SPARE_FRAMES_FROM) return 0;
    uint64_t frames = object_frames_for(pager->pool, key->name.length, length);
    /* Spare frames never take the pool's last room. */
    uint64_t taken = may_evict(pager) ? 0 : pager->policy->used;
    return (uint32_t)min_u64(frames / 4, excess_u64(pager->policy->capacity, taken + frames) / 2);
}

enum pager_status pager_patch(struct pager *pager, struct pager_key *key,
                              const struct pager_value *old, size_t offset, struct slice bytes) {
    size_t old_length = old ? old->length : 0, length = max_u64(old_length, offset + bytes.length);
    enum pager_status status = limits_check(pager, key, length);
    if (status != PAGER_OK || (old && patch_in_place(pager, key, length, offset, bytes)))
        return status;

    char *whole = calloc(1, length + 1);
    if (!whole) return PAGER_NO_MEMORY;
    if (old) pager_value_copy(old, whole);
    memcpy(whole + offset, bytes.data, bytes.length);
    status = write_put(pager, key, (struct slice){whole, length},
                       old ? key_entry(pager, key)->expiry : 0,
                       old && length > old_length ? spare_frames(pager, key, length) : 0);
    free(whole);
    return status;
}

/* A move frees about as much as it takes, so a full cache does not refuse it. */
static enum pager_status check_copy(struct pager *pager, const struct entry *source,
                                    struct pager_key *to, size_t length, bool move) {
    struct growth growth = {0};
    enum pager_status status = limits_add(pager, &growth, to, length);
    if (move) {
        const struct object *object = entry_object(pager, source);
        growth.keys = 0;
        growth.frames = excess_u64(growth.frames, object ? object->node.size : 0);
        growth.charge =
            excess_u64(growth.charge, store_footprint(entry_size(pager, source) + RECORD_OVERHEAD));
    }
    return status == PAGER_OK ? limits_allow(pager, &growth) : status;
}

enum pager_status pager_copy(struct pager *pager, struct pager_key *from, struct pager_key *to,
                             bool move) {
    struct pager_value value;
    enum pager_status status = pager_get(pager, from, &value);
    if (status == PAGER_OK)
        status = check_copy(pager, key_entry(pager, from), to, value.length, move);
    if (status != PAGER_OK) return status;
    char *bytes = malloc(value.length + 1);
    if (!bytes) return PAGER_NO_MEMORY;
    pager_value_copy(&value, bytes);
    int64_t expiry = key_entry(pager, from)->expiry;

    if (!write_reserve(pager, to, 1)) {
        free(bytes);
        return PAGER_NO_MEMORY;
    }
    /* Without a disk, room for both at once could only be made by losing other keys. */
    if (move && !pager->store) (void)pager_delete(pager, from);
    status = write_put(pager, to, (struct slice){bytes, value.length}, expiry, 0);
    write_unreserve(pager, to, 1);
    if (move && status == PAGER_OK) (void)pager_delete(pager, from);
    free(bytes);
    return status;
}
