/* The memory limit that control groups, of version 1 or 2, put on this process. */
#pragma once

#include <stdint.h>

#define CGROUP_UNLIMITED UINT64_MAX

/* The lowest limit of its group and the groups above, in bytes. `process` is its folder in /proc.
 * What cannot be read counts as no limit. */
uint64_t cgroup_memory_limit(const char *process);
