/* A hash, set, sorted set or list that is open in a workspace. It is stored in one of three forms,
 * and only ever moves down this list:
 *
 *   packed    one leaf, which is the key's object and is searched from end to end
 *   folded    the pages of a small tree, one after another in the key's object
 *   paged     a paged value, with a page for each node
 *
 * An absent key opens as an empty collection, and one that ends up empty is deleted. This header
 * has what all four types can do, and each type's header has the rest. */
#pragma once

#include "core/types/collection/tree.h"

#define MOST_ELEMENTS UINT32_MAX

/* The pages that the command has changed; see pages.h. */
struct staged_pages {
    struct staged_page *first;
    size_t count;
    struct hash_index index; /* by number; it is empty while they are few */
    int64_t added;           /* the pages that are new, less those that were freed */
    uint32_t last_freed;
};

/* The fields are for the types, and not for their users. */
struct collection {
    struct workspace *work;
    struct collection *next;
    struct pager_key *key; /* NULL if it is never stored */
    enum value_type type;
    bool packed;

    /* What the key holds. At most one of `value` and `object` is set. */
    struct paged_value *value;
    struct slice object;
    int64_t expiry;
    uint32_t page_bytes, page_end;

    bool was_read, exists; /* the first is false if it replaces the key's value unseen */
    bool changed;
    bool resident; /* every page that it has read was */
    bool passing;  /* what it reads gets no frames */
    uint64_t pages_read;
    size_t written; /* the bytes of its new elements */
    struct staged_pages staged;
    struct deferred_change *deferred; /* see deferred.h */
    unsigned deferred_count;
    struct slice new_object; /* set by the commit, unless it is stored in pages */
    struct scratch object_space, page_space;

    struct tree *current; /* the one whose cursor gives the current element */
    struct tree elements; /* in the collection's order */
    struct tree members;  /* of a sorted set that is not packed: by hash, with scores as values */
};

/* --- Opening ----------------------------------------------------------------------------------
 * These never return NULL. A key that is changed must be opened only once. */

/* `types` is a set such as HASHES. An absent key gets the lowest of them, and one of another type
 * fails with WRONG_TYPE. */
struct collection *collection_open(struct workspace *work, struct pager_key *key, unsigned types);

/* An empty collection that replaces whatever the key holds, and its expiry. With a NULL key it is
 * only for use within the command. */
struct collection *collection_create(struct workspace *work, struct pager_key *key,
                                     enum value_type type);

/* Opens another key for reading, in the memory of one that was created without a key. It may be a
 * string, whose bytes are then in `object`. collection_count_use() is left to the caller. */
void collection_reopen(struct collection *collection, struct pager_key *key, unsigned types);

/* Counts the command's reference to a key that it has opened. */
void collection_count_use(struct collection *collection);

/* Removes all elements, without reading any. */
void collection_clear(struct collection *collection);

static inline uint64_t collection_count(const struct collection *collection) {
    return collection->elements.count;
}

/* --- Reading in order -------------------------------------------------------------------------
 * A seek or a step returns whether it has arrived at an element, which is then the current one. Its
 * bytes are valid until the collection is next moved through, searched or changed. */

static inline bool collection_seek(struct collection *collection, uint64_t rank) {
    collection->current = &collection->elements;
    return rank < collection_count(collection) && tree_seek_rank(&collection->elements, rank);
}

static inline bool collection_step(struct collection *collection, bool backwards) {
    return tree_step(collection->current, backwards);
}

/* A hash's field, a set's member or a list's element. */
static inline struct slice collection_name(struct collection *collection) {
    return tree_name(collection->current);
}

/* A hash's value. */
static inline struct slice collection_value(struct collection *collection) {
    return tree_value(collection->current);
}

/* A sorted set's score, or 1 for a member of a set. */
double collection_score(struct collection *collection);

/* --- For the types ---------------------------------------------------------------------------- */

static inline size_t collection_node_bytes(const struct collection *collection) {
    enum { NODES_IN_PAGE = 8 };
    return collection->page_bytes / NODES_IN_PAGE;
}

/* The sort key of a name in a tree that is ordered BY_HASH. */
double collection_hash(const struct collection *collection, struct slice name);

/* The leaf of a packed collection. */
const char *collection_packed_leaf(struct collection *collection);

/* Whether a packed collection stays within `most_bytes`, and within one page, with this element. */
bool collection_has_room(struct collection *collection, struct slice name, struct slice value,
                         size_t most_bytes);

/* Makes a packed collection an empty tree, and calls `add` with each of its old elements. */
void collection_unpack(struct collection *collection,
                       void (*add)(struct collection *, const struct cell *));
