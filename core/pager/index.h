/* The page table, as the store sees it during recovery and compaction. */
#pragma once

#include "core/pager/state.h"

struct store_index index_for_store(struct pager *pager);
