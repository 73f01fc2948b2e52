#include "server/error_counts.h"

NOINLINE void error_counts_add(struct error_counts *counts, const char *code) {
    size_t i = 0;
    while (i < counts->code_count && strcmp(counts->codes[i].code, code) != 0) i++;
    counts->total++;
    if (i == MOST_ERROR_CODES) return;
    if (i == counts->code_count)
        memcpy(counts->codes[counts->code_count++].code, code, strlen(code));
    counts->codes[i].count++;
}
