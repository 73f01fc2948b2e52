/* Getting stored objects and pages for a workspace, which waits or blocks if they are on the disk.
 *
 * A result either lies in frames, which stay as they are until the commit, or has been copied to
 * the workspace. None points into a read's buffer, so those can be dropped at any time. On failure
 * the result's data is NULL. */
#pragma once

#include "core/types/collection/collection.h"

/* The object of a key that has an entry. It is also NULL if the key turns out to be damaged. */
struct slice reads_view_object(struct collection *collection, bool in_frames);

/* A page of a paged collection. If it has to be copied, it goes to `space`. With `again`, the
 * command has read it before, and the policy is not told. */
struct slice reads_view_page(struct collection *collection, uint32_t number, struct scratch *space,
                             bool again);

/* Starts to read a page that will probably be needed, if there is memory for that. */
void reads_request_page(struct collection *collection, uint32_t number);

/* Whether a page that is not in memory would now be blocked for. */
bool reads_would_block(const struct workspace *work);

/* A page is missing or makes no sense. The key is removed, and the command runs again. */
void reads_report_damage(struct collection *collection);
