/* Checks a store that no server is using. It reads every byte, and changes nothing. */
#pragma once

#include "core/store/io/io.h"

struct verdict {
    uint64_t segments, records, bytes;
    uint64_t damaged; /* places; each has been reported */
    bool untrusted;   /* deletions may be lost: a start would drop keys, or under always refuse */
};

/* False if the directory holds no store that this build reads, or cannot be read. */
bool store_verify(struct io *io, const struct reporter *reporter, struct verdict *verdict,
                  struct failure *failure);
