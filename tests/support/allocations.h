/* Makes the product's allocations fail. A program that links `failing_allocations` has its calls of
 * malloc() and its kin, mmap() and mremap() counted here; those of shared libraries are not. */
#pragma once

#include <stdint.h>

struct allocations {
    uint64_t calls;        /* so far */
    uint64_t first, count; /* this many calls fail, from the one that makes `calls` be `first` */
    uint64_t refused;
    /* While this is above 0, calls are neither counted nor refused. A compiler takes it that
     * malloc() does not look. */
    volatile unsigned exempt;
};

/* It may be pointed at shared memory, so that another process steers it. */
extern struct allocations *allocations;
