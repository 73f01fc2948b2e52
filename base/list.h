/* An intrusive, circular, doubly linked list. The list itself is a link. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct link {
    struct link *prev, *next;
};

#define CONTAINER_OF(pointer, type, member)                                                        \
    ((type *)(void *)((char *)(pointer)-offsetof(type, member)))

static inline void list_init(struct link *link) {
    link->prev = link->next = link;
}

/* Of a list: it has no members. Of a member's link: it is in no list. */
static inline bool list_empty(const struct link *link) {
    return link->next == link;
}

static inline void list_append(struct link *list, struct link *link) {
    link->prev = list->prev;
    link->next = list;
    list->prev->next = link;
    list->prev = link;
}

/* Harmless on a link that is in no list. */
static inline void list_remove(struct link *link) {
    link->prev->next = link->next;
    link->next->prev = link->prev;
    list_init(link);
}

/* Removes and returns the first member, or NULL. */
static inline struct link *list_pop(struct link *list) {
    struct link *first = list->next;
    if (first == list) return NULL;
    list->next = first->next;
    first->next->prev = list;
    list_init(first);
    return first;
}

/* Makes `to`, which need not be initialised, the list of all that was in `from`. */
static inline void list_take_all(struct link *to, struct link *from) {
    list_append(from, to);
    list_remove(from);
}

/* Moves all that is in `from` to the end of `list`. */
static inline void list_append_all(struct link *list, struct link *from) {
    if (list_empty(from)) return;
    from->next->prev = list->prev;
    list->prev->next = from->next;
    from->prev->next = list;
    list->prev = from->prev;
    list_init(from);
}
