/* A buffer into which the same range of several strings is combined, bit by bit. */
#pragma once

#include "core/types/string/combination.h"

/* The bytes start as zeros, and `blank` as true. */
struct accumulator {
    char *bytes;
    struct byte_range range; /* of the strings */
    bool blank;              /* the bytes are known to be all zeros */
};

/* Under AND, whether further strings can change anything. `first` says that it has had none. */
static inline bool accumulator_wants(const struct accumulator *sum, enum bit_operator operation,
                                     bool first) {
    return operation != BITS_AND || first || !sum->blank;
}

/* Combines a string, which reads as zeros past its end. Under NOT, that only copies it. */
void accumulator_add_object(struct accumulator *sum, enum bit_operator operation, bool first,
                            struct pager_value value);

/* The same for a string of pages, which should have been requested. `stored` grows by the bytes
 * that they hold. The result is as for pager_read_page(). */
enum pager_status accumulator_add_pages(struct accumulator *sum, enum bit_operator operation,
                                        bool first, struct pager *pager, struct paged_value *value,
                                        bool passing, uint64_t *stored);

void accumulator_invert(struct accumulator *sum);

/* Writes the pages that are not all zeros to a value that lacks them. The range starts a page. */
void accumulator_write(const struct accumulator *sum, struct pager *pager, struct paged_value *to);
