/* Getting the processor's cache ready for a batch of look-ups in paged collections.
 *
 * A look-up in a large tree misses the cache several times, each after the last. Taking a batch
 * down its trees a level at a time overlaps those misses. It changes nothing, and reads no disk. */
#pragma once

#include "core/types/collection/workspace.h"

struct name_wish {
    const struct paged_value *value; /* of a hash, a set or a sorted set */
    struct slice name;
    bool adds, removes; /* if it is absent, and if it is present */
};

/* `count` is at most MOST_PAGE_WISHES. */
void prefetch_names(struct pager *pager, struct search_hints *hints, const struct name_wish *names,
                    size_t count);
