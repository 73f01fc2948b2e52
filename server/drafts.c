#include "server/drafts.h"

#include <stdlib.h>

/* Room for one more, which does not count yet. NULL when out of memory. */
static struct argument_draft *next_item(struct drafts *drafts) {
    if (drafts->count == drafts->capacity) {
        size_t capacity = 2 * drafts->capacity + 1;
        struct argument_draft *items = realloc(drafts->items, capacity * sizeof *items);
        if (!items) return NULL;
        drafts->items = items;
        drafts->capacity = capacity;
    }
    return &drafts->items[drafts->count];
}

bool drafts_add(struct drafts *drafts, struct pager *pager, unsigned database, size_t place,
                size_t length) {
    struct argument_draft *item = next_item(drafts);
    if (!item || !draft_begin(&item->draft, pager, database, length)) return false;
    item->place = place;
    drafts->count++;
    return true;
}

bool drafts_add_copy(struct drafts *drafts, struct pager *pager, struct paged_value *source) {
    struct argument_draft *item = next_item(drafts);
    if (!item || !draft_begin_copy(&item->draft, pager, source)) return false;
    item->place = 0;
    drafts->count++;
    return true;
}

void drafts_release(struct drafts *drafts, struct pager *pager) {
    for (size_t i = 0; i < drafts->count; i++) draft_end(&drafts->items[i].draft, pager);
    if (drafts->combination) combination_close(drafts->combination);
    drafts->combination = NULL;
    free(drafts->items);
    drafts->items = NULL;
    drafts->count = drafts->capacity = 0;
}

enum pager_status drafts_continue(struct drafts *drafts, struct keyspace *keyspace,
                                  struct pager_waiter *waiter, const char *start) {
    struct argument_draft *next = NULL;
    bool spoiled = false;
    if (drafts->combination) {
        enum pager_status status = combination_continue(drafts->combination, waiter);
        if (status == PAGER_OK || status == PAGER_WAIT) return status;
        spoiled = true;
    }
    for (size_t i = drafts->count; i-- > 0;) {
        spoiled |= draft_is_spoiled(&drafts->items[i].draft);
        if (!draft_is_complete(&drafts->items[i].draft)) next = &drafts->items[i];
    }
    if (drafts->upload.used && spoiled) drafts->upload.failure = PAGER_FULL;
    if (!spoiled && !next) return drafts->upload.failure;
    if (!spoiled) {
        uint64_t done = draft_progress(&next->draft);
        struct slice rest = {0};
        if (!next->draft.source)
            rest = (struct slice){start + next->place + done, next->draft.value->length - done};
        enum pager_status status = draft_continue(&next->draft, keyspace, waiter, rest);
        if (status == PAGER_OK || status == PAGER_WAIT) return PAGER_WAIT;
    }
    pager_waiter_reset(waiter);
    drafts_release(drafts, keyspace_pager(keyspace));
    return drafts->upload.failure;
}

static int compare_place(const void *place, const void *item) {
    size_t wanted = *(const size_t *)place, found = ((const struct argument_draft *)item)->place;
    return (wanted > found) - (wanted < found);
}

struct paged_value *drafts_find(const struct drafts *drafts, size_t place) {
    const struct argument_draft *item =
        bsearch(&place, drafts->items, drafts->count, sizeof *item, compare_place);
    return item ? item->draft.value : NULL;
}

struct paged_value *drafts_find_copy(const struct drafts *drafts,
                                     const struct paged_value *source) {
    bool found = drafts->count && source && drafts->items->draft.source == source;
    return found ? drafts->items->draft.value : NULL;
}
