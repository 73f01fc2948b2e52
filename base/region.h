/* A resizable array mapped straight from the kernel.
 *
 * Unlike the heap, a region grows without copying and gives back what it no longer needs, so its
 * size is a true bound on what it keeps resident. A zeroed struct is an empty region. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define HUGE_PAGE ((size_t)2 << 20)

struct region {
    char *base;      /* may change whenever the region grows */
    size_t asked;    /* the size asked for */
    size_t size;     /* bytes that may be resident: that size, in whole pages */
    size_t reserved; /* address space held */
    bool huge;       /* set before first use to ask for transparent huge pages */
};

/* Makes `bytes` bytes usable. Bytes that were never usable before read as zero.
 * False means no memory, and nothing changed; shrinking always succeeds. */
bool region_resize(struct region *region, size_t bytes);

/* Takes address space, so that no later resize to `bytes` or fewer can fail. It makes nothing
 * resident, but `base` may change. False means no memory, and nothing changed. */
bool region_reserve(struct region *region, size_t bytes);

/* Zeroes whole pages of it, and returns their memory to the kernel. */
void region_discard(struct region *region, size_t offset, size_t bytes);

void region_free(struct region *region);
