/* Where a small collection, which is one packed object, becomes a tree. */
#pragma once

#include <stdint.h>

/* A packed collection has at most `entries` elements, none of them longer than `bytes`. */
struct packing_limit {
    uint64_t entries, bytes;
};

struct packing {
    struct packing_limit hash, set, sorted_set;
    uint64_t integer_set_entries; /* for a set whose members are all integers */
    int64_t list_size;            /* the most elements; or from -1 to -5, a size from 4 to 64 KiB */
};
