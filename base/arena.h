/* Memory that is handed out in pieces and freed all at once. Zeroed, it is empty, and its limit
 * has to be set. */
#pragma once

#include "base/bytes.h"

struct arena {
    size_t limit; /* on the bytes of all blocks but the first, which is small and is kept */
    char *next;
    size_t left, extra_bytes;
    char *first;
    struct arena_block *extra;
};

void *arena_allocate_slowly(struct arena *arena, size_t bytes);

/* The memory is aligned to 16 bytes. NULL at the limit, or when the system has none. */
static inline void *arena_allocate(struct arena *arena, size_t bytes) {
    bytes = round_up(bytes, 16);
    if (UNLIKELY(bytes >= arena->left)) return arena_allocate_slowly(arena, bytes);
    arena->left -= bytes;
    arena->next += bytes;
    return arena->next - bytes;
}

/* Both free all that was allocated. The first keeps one block for the next use. */
void arena_clear(struct arena *arena);
void arena_release(struct arena *arena);
