/* Numbers, sizes and choices as people write them in settings and flags. On failure nothing
 * changes, and the message says what the value must be. */
#pragma once

#include "base/bytes.h"
#include "base/report.h"

struct number_rule {
    bool is_size; /* it may have one of Redis's units */
    uint64_t least, most;
    bool may_be_zero; /* although `least` is not */
};

bool parse_number(struct slice text, struct number_rule rule, uint64_t *number,
                  struct failure *failure);

/* `choices` are separated by '|', and `index` is a position among them. Letter case is ignored. */
bool parse_choice(struct slice text, const char *choices, uint64_t *index, struct failure *failure);

/* Empty past the last. */
struct slice choice_at(const char *choices, uint64_t index);
