#include "base/arena.h"

#include <stdlib.h>

#define BLOCK_BYTES (64 * KIB)

struct arena_block {
    struct arena_block *previous;
    _Alignas(16) char bytes[];
};

static char *add_block(struct arena *arena, size_t bytes) {
    if (bytes > excess_u64(arena->limit, arena->extra_bytes)) return NULL;
    struct arena_block *block = malloc(sizeof *block + bytes);
    if (!block) return NULL;
    block->previous = arena->extra;
    arena->extra = block;
    arena->extra_bytes += bytes;
    return block->bytes;
}

void *arena_allocate_slowly(struct arena *arena, size_t bytes) {
    if (bytes > BLOCK_BYTES / 4) return add_block(arena, bytes);
    char *block =
        arena->first ? add_block(arena, BLOCK_BYTES) : (arena->first = malloc(BLOCK_BYTES));
    if (!block) return NULL;
    arena->next = block + bytes;
    arena->left = BLOCK_BYTES - bytes;
    return block;
}

void arena_clear(struct arena *arena) {
    for (struct arena_block *block; UNLIKELY(block = arena->extra); free(block))
        arena->extra = block->previous;
    arena->extra_bytes = 0;
    arena->next = arena->first;
    arena->left = arena->first ? BLOCK_BYTES : 0;
}

void arena_release(struct arena *arena) {
    free(arena->first);
    arena->first = NULL;
    arena_clear(arena);
}
