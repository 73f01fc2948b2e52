/* Changing several small parts of a string in one edit, so that a crash cannot keep only some. */
#pragma once

#include "core/types/string/bytes.h"

struct patch {
    uint64_t offset;
    struct slice bytes;
};

/* Gives the next patch and advances `cursor`, which starts at 0. False if there are no more. The
 * patches are in ascending order, are not empty and do not overlap. */
typedef bool (*patch_source)(const void *context, size_t *cursor, struct patch *patch);

/* `old` is what keyspace_get() has just given for the key, or NULL if that was absent. The pages
 * that the patches touch should have been read, and each patch planned with
 * string_plan_set_range(). The string must not grow past MAX_VALUE_BYTES. */
enum pager_status patches_apply(struct keyspace *keyspace, struct pager_key *key,
                                const struct pager_value *old, patch_source next,
                                const void *context);
