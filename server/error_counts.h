/* How often errors with each code, such as ERR or WRONGTYPE, have been replied. */
#pragma once

#include "protocol/reply.h"

enum { MOST_ERROR_CODES = 128 };

/* Zeroed, it is empty. Scripts can make up codes, so any past the first 128 count only in the
 * total. */
struct error_counts {
    uint64_t total;
    size_t code_count;
    struct {
        char code[ERROR_CODE_BYTES];
        uint64_t count;
    } codes[MOST_ERROR_CODES];
};

void error_counts_add(struct error_counts *counts, const char *code);

/* Call after each command. It counts the error that the command has replied with, if any. */
static inline void error_counts_note(struct error_counts *counts, struct reply *reply) {
    if (LIKELY(!*reply->error_code)) return;
    error_counts_add(counts, reply->error_code);
    *reply->error_code = '\0';
}
