#include "core/types/collection/overflow.h"

#include "core/types/collection/pages.h"
#include "core/types/collection/reads.h"

enum { READ_AHEAD = 64 }; /* pages */

static uint32_t pages_for(const struct collection *collection, size_t length) {
    return (uint32_t)((length + collection->page_bytes - 1) / collection->page_bytes);
}

/* False on failure. */
static bool view(struct collection *collection, struct overflow overflow, uint32_t index,
                 struct scratch *space, struct slice *page) {
    size_t rest = overflow.length - (size_t)index * collection->page_bytes;
    *page = pages_view(collection, overflow.first + index, space);
    if (page->data && page->length != min_u64(rest, collection->page_bytes))
        reads_report_damage(collection);
    return page->data && !collection->work->halted;
}

struct slice overflow_read(struct collection *collection, struct overflow overflow,
                           struct scratch *space) {
    uint32_t count = pages_for(collection, overflow.length), requested = 0;
    struct slice page;
    if (count == 1) return view(collection, overflow, 0, space, &page) ? page : slice_of("");

    char *bytes = scratch_take(space, collection->work, overflow.length);
    bool whole = bytes != NULL;
    for (uint32_t index = 0; index < count && !collection->work->halted; index++) {
        if (requested <= index)
            for (; requested < min_u64(index + READ_AHEAD, count); requested++)
                pages_request(collection, overflow.first + requested);
        whole &= view(collection, overflow, index, &collection->page_space, &page);
        if (whole) memcpy(bytes + (size_t)index * collection->page_bytes, page.data, page.length);
    }
    return whole && !collection->work->halted ? (struct slice){bytes, overflow.length}
                                              : slice_of("");
}

struct overflow overflow_write(struct collection *collection, struct slice bytes) {
    uint32_t count = pages_for(collection, bytes.length);
    struct overflow overflow = {pages_choose_numbers(collection, count), (uint32_t)bytes.length};
    for (uint32_t index = 0; index < count; index++) {
        size_t offset = (size_t)index * collection->page_bytes;
        size_t length = min_u64(bytes.length - offset, collection->page_bytes);
        pages_add_bytes(collection, overflow.first + index,
                        (struct slice){bytes.data + offset, length});
    }
    return overflow;
}

void overflow_free(struct collection *collection, struct overflow overflow) {
    /* The first goes last, so that the next run is tried there. */
    for (uint32_t index = pages_for(collection, overflow.length); index--;)
        pages_free(collection, overflow.first + index);
}
