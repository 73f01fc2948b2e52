#include "core/types/collection/prefetch.h"

#include "core/types/collection/hash_search.h"
#include "core/types/collection/pages.h"

/* Adding or removing a cell moves all the others. */
static void prefetch_if_changed(const struct name_wish *wish, const struct hash_search *search,
                                const char *leaf) {
    bool present =
        search->index < node_count(leaf) && node_hash(leaf, search->index) == search->hash;
    if (present ? wish->removes : wish->adds) node_prefetch(leaf);
}

FLATTEN void prefetch_names(struct pager *pager, struct search_hints *hints,
                            const struct name_wish *names, size_t count) {
    struct page_wish pages[MOST_PAGE_WISHES];
    struct hash_search searches[MOST_PAGE_WISHES];
    const struct name_wish *wishes[MOST_PAGE_WISHES];
    for (size_t i = 0; i < count; i++) {
        wishes[i] = &names[i];
        pages[i].value = names[i].value;
        pages[i].number = names[i].value->type == TYPE_SORTED_SET ? MEMBERS_ROOT : ELEMENTS_ROOT;
        searches[i] = hash_search_begin(hash_of_name(pager_secret(pager), names[i].name));
    }
    for (unsigned depth = 0; count && depth < MOST_TREE_LEVELS; depth++) {
        pager_prefetch_pages(pager, pages, count);
        for (size_t i = 0; i < count; i++)
            if (pages[i].bytes) hash_search_guess(&searches[i], pages[i].bytes);
        size_t unfinished = 0;
        for (size_t i = 0; i < count; i++) {
            const char *node = pages[i].bytes;
            if (!node) continue;
            hash_search_settle(&searches[i], node);
            struct search_hint *hint = &hints->by_hash[searches[i].hash % SEARCH_HINTS];
            if (depth < HINTED_LEVELS) hint->indexes[depth] = (uint8_t)searches[i].index;
            if (!node_level(node)) {
                hint->hash = (uint32_t)searches[i].hash;
                prefetch_if_changed(wishes[i], &searches[i], node);
                continue;
            }
            wishes[unfinished] = wishes[i];
            searches[unfinished] = searches[i];
            pages[unfinished].value = pages[i].value;
            pages[unfinished++].number = node_child(node, searches[i].index - 1).page;
        }
        count = unfinished;
    }
}
