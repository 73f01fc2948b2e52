#include "core/store/copies.h"

#include <stdlib.h>

bool copies_reserve(struct copies *copies, uint32_t capacity) {
    if (copies->list || !capacity) return true;
    copies->list = malloc(capacity * sizeof *copies->list);
    copies->capacity = copies->list ? capacity : 0;
    return copies->list != NULL;
}

void copies_release(struct copies *copies) {
    free(copies->list);
    *copies = (struct copies){0};
}

void copies_add(struct copies *copies, uint64_t copy, uint64_t original) {
    if (copies->count == copies->capacity) return;
    copies->source_id = position_segment(original);
    copies->list[copies->count++] = (struct copy){
        (uint32_t)(position_segment(copy) - copies->source_id),
        (uint32_t)(copy % (1U << OFFSET_BITS)), (uint32_t)(original % (1U << OFFSET_BITS))};
}

uint64_t copies_original_of(const struct copies *copies, uint64_t position) {
    for (uint32_t low = 0, high = copies->count; low < high;) {
        uint32_t middle = (low + high) / 2;
        const struct copy *copy = &copies->list[middle];
        uint64_t found = position_of(copies->source_id + copy->segments_later, copy->offset);
        if (found == position) return position_of(copies->source_id, copy->original_offset);
        if (found < position)
            low = middle + 1;
        else
            high = middle;
    }
    return 0;
}
