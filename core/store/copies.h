/* The copies that the drain under way has made, each with its original.
 *
 * Until the drain has synced them, a crash may leave either one as the key's record. The journal's
 * expiry markers must name their record exactly, so a marker for such a copy is entered for both.
 */
#pragma once

#include "core/store/format.h"

/* Zeroed, it is empty and has no room. */
struct copies {
    struct copy {
        uint32_t segments_later;          /* than the source */
        uint32_t offset, original_offset; /* in that segment, and in the source */
    } * list;                             /* in the order of the log */
    uint32_t count, capacity;
    uint64_t source_id;
};

/* Makes room for so many, unless it has some already. False when out of memory. */
bool copies_reserve(struct copies *copies, uint32_t capacity);
void copies_release(struct copies *copies);

/* Both are positions. It does nothing if no room was reserved. */
void copies_add(struct copies *copies, uint64_t copy, uint64_t original);

/* The position of the original, or 0 if the record at `position` is not one of the copies. */
uint64_t copies_original_of(const struct copies *copies, uint64_t position);
