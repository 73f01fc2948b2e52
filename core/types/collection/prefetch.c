#include "core/types/collection/prefetch.h"

#include "core/types/collection/hash_search.h"
#include "core/types/collection/pages.h"

FLATTEN void prefetch_names(struct pager *pager, const struct name_wish *names, size_t count) {
    struct page_wish pages[MOST_PAGE_WISHES];
    struct hash_search searches[MOST_PAGE_WISHES];
    for (size_t i = 0; i < count; i++) {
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
            if (!node || !node_level(node)) continue;
            hash_search_settle(&searches[i], node);
            searches[unfinished] = searches[i];
            pages[unfinished].value = pages[i].value;
            pages[unfinished++].number = node_child(node, searches[i].index - 1).page;
        }
        count = unfinished;
    }
}
