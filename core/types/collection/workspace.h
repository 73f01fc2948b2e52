/* Where one command works on collections.
 *
 * A command cannot know which pages of a tree it needs, or how much room, until it has done its
 * work. So it changes only private copies of pages, and the workspace then commits them together:
 *
 *     workspace_begin()
 *     collection_open(), hash_set(), ...     reads and changes, of which nothing is stored yet
 *     workspace_commit()                     reserves exactly their room, and stores them
 *     workspace_end()
 *
 * To reject bad input, even half way through, a command leaves out the commit.
 *
 * No operation returns an error. The first failure is kept in `status`, and after it all results
 * are meaningless, though safe to use. WAIT is such a failure: the command is to be run again once
 * the waiter has been woken. Until it ends it goes on finding pages that it lacks, so that their
 * reads overlap. The waiter keeps all those pages, so each run gets further than the last.
 *
 * Nothing else may change keys between the beginning and the end. */
#pragma once

#include "base/arena.h"
#include "core/keyspace/keyspace.h"
#include "core/packing.h"

/* What to do about a page that is not in memory. */
enum patience {
    WORKSPACE_WAITS,     /* request it and fail with WAIT; but block if the command is very long */
    WORKSPACE_BLOCKS,    /* read it at once */
    WORKSPACE_REHEARSES, /* only request it: this short run just starts reads for a later one */
};

struct workspace_options {
    struct keyspace *keyspace;
    struct pager_waiter *waiter;
    const struct packing *packing;
    enum patience patience;
    size_t most_bytes; /* of memory; its reads may take a quarter as much again */
    uint64_t seed;     /* of random picks; the same for every run of a command */
};

/* Where prefetch.h has lately found some hashes in their trees. A search starts from there, so one
 * that is out of date, or is for another tree, only makes it slower. */
enum { SEARCH_HINTS = 256, HINTED_LEVELS = 4 };

struct search_hints {
    struct search_hint {
        uint32_t hash;
        uint8_t indexes[HINTED_LEVELS];
    } by_hash[SEARCH_HINTS];
};

/* Zeroed, it is ready to begin. Only `status` is for the caller to read. */
struct workspace {
    enum pager_status status;
    bool halted; /* it has failed, and no more pages are given out */
    struct workspace_options options;
    struct pager *pager;
    struct collection *first, **last; /* in the order that they were opened */
    struct collection *stand_in;      /* is given out when there is no memory for another */
    uint64_t pages_read, leaves_scanned;
    struct arena arena;
    void *spare_nodes;           /* buffers, each of which starts with a pointer to the next */
    struct pager_waiter blocker; /* holds the reads that it blocks for */
    bool has_blocked;
    struct search_hints hints;
};

/* False when out of memory. */
bool workspace_begin(struct workspace *work, const struct workspace_options *options);

/* Counts the references to its keys, and stores its changes, if it has any. The result is `status`
 * or else as for keyspace_reserve(), and unless it is OK nothing has changed. `wrote` says whether
 * it had changes, in which case keyspace_finish() must follow. */
enum pager_status workspace_commit(struct workspace *work, bool *wrote);

void workspace_end(struct workspace *work);

/* Frees the memory that it keeps between commands. */
void workspace_release(struct workspace *work);

static inline bool workspace_failed(const struct workspace *work) {
    return work->status != PAGER_OK;
}

/* Records a failure other than WAIT. */
void workspace_fail(struct workspace *work, enum pager_status status);

/* Memory that lasts until the end. NULL on failure. */
static inline void *workspace_allocate(struct workspace *work, size_t bytes) {
    void *memory = arena_allocate(&work->arena, bytes);
    if (UNLIKELY(!memory)) workspace_fail(work, PAGER_NO_MEMORY);
    return memory;
}

/* A copy that lasts as long. It is empty on failure. */
struct slice workspace_copy(struct workspace *work, struct slice bytes);

/* A random number below `bound`, which is not 0. */
uint64_t workspace_random(struct workspace *work, uint64_t bound);

/* A buffer in the workspace that is reused. Zeroed, it is empty. */
struct scratch {
    char *data;
    size_t size;
};

/* Room for so many bytes, in place of what it held. NULL on failure. */
char *scratch_take(struct scratch *scratch, struct workspace *work, size_t bytes);
