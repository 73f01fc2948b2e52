/* The drafts of a client's next command or transaction: the long values that it will store, built
 * beforehand a slice in each turn of the loop. core/types/string/draft.h describes one. */
#pragma once

#include "core/types/string/combination.h"
#include "core/types/string/draft.h"

/* Zeroed, there are none. */
struct drafts {
    struct argument_draft {
        size_t place; /* of its bytes, from the start of the command or of the queue */
        struct draft draft;
    } * items; /* in the order of their places */
    size_t count, capacity;
    bool tried;          /* for this command; if they were given up, it writes everything at once */
    bool of_transaction; /* the places are in its queue */
    struct combination *combination; /* BITOP's draft, which takes the place of the items */
    bool tried_combination;
    struct upload {
        bool used;         /* some drafts have the only copy of their bytes */
        bool declined;     /* the command is to be skipped instead */
        bool has_room;     /* for the argument that is arriving */
        size_t body, left; /* where that one's bytes are in the input, and how many remain */
        enum pager_status failure; /* OK, or why the command has to be refused */
    } upload;                      /* see executor/upload.h */
};

/* These are false when out of memory. */
bool drafts_add(struct drafts *drafts, struct pager *pager, unsigned database, size_t place,
                size_t length);
bool drafts_add_copy(struct drafts *drafts, struct pager *pager, struct paged_value *source);

/* Writes one slice. WAIT until all are complete, or have been given up; then OK, unless an upload
 * has failed. `start` is what the places count from. */
enum pager_status drafts_continue(struct drafts *drafts, struct keyspace *keyspace,
                                  struct pager_waiter *waiter, const char *start);

/* The value for the argument at `place`, or for a copy of `source`; or NULL. */
struct paged_value *drafts_find(const struct drafts *drafts, size_t place);
struct paged_value *drafts_find_copy(const struct drafts *drafts, const struct paged_value *source);

/* Frees the drafts, and leaves the other fields as they are. */
void drafts_release(struct drafts *drafts, struct pager *pager);
