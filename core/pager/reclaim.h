/* Freeing the pages of dead values, and removing the keys of lost ones. */
#pragma once

#include "core/pager/state.h"

/* Looks at about `steps` pages of dead values, and frees those that exist. It takes no memory and
 * appends nothing to the log, so it may run at any time. False if there were none. */
bool reclaim_pages(struct pager *pager, unsigned steps);

/* One bounded step of both. True if there is more to do at once. */
bool reclaim_work(struct pager *pager, unsigned effort);

/* Loses a value that has only holders. False if there is none but `spared`, which may be NULL. */
bool reclaim_from_holders(struct pager *pager, const struct paged_value *spared);

/* Ends recovery: drops the pages that have no root, and the values that lack a page. */
void reclaim_incomplete(struct pager *pager);
