/* evhttp 2.1 crashes, stalls or garbles a reply when some of its small allocations fail. So those
 * that the system refuses are served from blocks set aside, which take no RAM until they are used.
 */
#include "server/net/libevent.h"

#include <event2/event.h>
#include <malloc.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "server/log.h"

enum { BLOCK_BYTES = 2048, BLOCKS = 1024 };

union block {
    union block *next_free;
    max_align_t aligned;
    char bytes[BLOCK_BYTES];
};

static union block blocks[BLOCKS], *free_blocks;
static size_t touched_blocks;

static bool is_block(const void *memory) {
    return (uintptr_t)memory - (uintptr_t)blocks < sizeof blocks;
}

static void *take_block(size_t bytes) {
    if (bytes > BLOCK_BYTES) return NULL;
    union block *block = free_blocks;
    if (!block) return touched_blocks < BLOCKS ? &blocks[touched_blocks++] : NULL;
    free_blocks = block->next_free;
    return block;
}

static void *allocate(size_t bytes) {
    void *memory = malloc(bytes);
    return memory ? memory : take_block(bytes);
}

static void release(void *memory) {
    if (!is_block(memory)) {
        free(memory);
        return;
    }
    union block *block = memory;
    block->next_free = free_blocks;
    free_blocks = block;
}

static void *resize(void *old, size_t bytes) {
    void *memory = allocate(bytes);
    if (!memory || !old) return memory;
    memcpy(memory, old, min_u64(bytes, is_block(old) ? BLOCK_BYTES : malloc_usable_size(old)));
    release(old);
    return memory;
}

static void on_message(int severity, const char *message) {
    if (severity >= EVENT_LOG_WARN) log_warning("libevent: %s", message);
}

void libevent_prepare(void) {
    event_set_mem_functions(allocate, resize, release);
    event_set_log_callback(on_message);
}
