/* Fits the defaults for memory into a cgroup's limit. */
#pragma once

#include "server/settings/settings.h"

/* Unless maxmemory was given, lowers it and a maxmemory-clients that was not given either, as far
 * as `limit` bytes require. Reports what it changes, and warns if the result still does not fit. */
void memory_fit(struct settings *settings, uint64_t limit, const struct reporter *reporter);
