/* evhttp 2.1 crashes, stalls or garbles a reply when some of its small allocations fail. So those
 * that the system refuses are served from slots set aside, which take no RAM until they are used.
 */
#include "server/net/libevent.h"

#include <event2/event.h>
#include <malloc.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "server/log.h"

enum { SLOT_BYTES = 2048, SLOTS = 1024 };

union slot {
    union slot *next_free;
    max_align_t aligned;
    char bytes[SLOT_BYTES];
};

static union slot slots[SLOTS], *free_slots;
static size_t touched_slots;

static bool is_slot(const void *memory) {
    return (uintptr_t)memory - (uintptr_t)slots < sizeof slots;
}

static void *take_slot(size_t bytes) {
    if (bytes > SLOT_BYTES) return NULL;
    union slot *slot = free_slots;
    if (!slot) return touched_slots < SLOTS ? &slots[touched_slots++] : NULL;
    free_slots = slot->next_free;
    return slot;
}

static void *allocate(size_t bytes) {
    void *memory = malloc(bytes);
    return memory ? memory : take_slot(bytes);
}

static void release(void *memory) {
    if (!is_slot(memory)) {
        free(memory);
        return;
    }
    union slot *slot = memory;
    slot->next_free = free_slots;
    free_slots = slot;
}

static void *resize(void *old, size_t bytes) {
    void *memory = allocate(bytes);
    if (!memory || !old) return memory;
    memcpy(memory, old, min_u64(bytes, is_slot(old) ? SLOT_BYTES : malloc_usable_size(old)));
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
