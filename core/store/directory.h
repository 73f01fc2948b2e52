/* Which files make up a store, and whether a directory holds one. */
#pragma once

#include "core/store/disk.h"

/* Reads the identity file, which must be there. */
bool directory_recognise(struct disk *disk, struct failure *failure);

/* The same, or writes one if the directory is fit for a new store. */
bool directory_identify(struct disk *disk, const struct store_options *options,
                        struct failure *failure);

/* Makes sure that the identity on stable storage has this build's version, so that older builds
 * refuse the store. It comes before any other write of a start, and needs no free space. */
bool directory_upgrade(struct disk *disk, struct failure *failure);

/* Rewrites the identity if it had to be repaired, or denies the roster that now exists. */
bool directory_update_identity(struct disk *disk, struct failure *failure);

/* The ids of all segment files, ascending, in an array for the caller to free. */
bool directory_list_segments(struct disk *disk, uint64_t **ids, size_t *count,
                             struct failure *failure);

/* For qsort() and bsearch(). */
int compare_ids(const void *a, const void *b);
