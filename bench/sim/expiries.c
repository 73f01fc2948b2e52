#include "bench/sim/expiries.h"

#include <stdlib.h>

/* Direct-mapped, so that keys that have expired take bounded memory. */
#define LAST_TTLS ((size_t)1 << 20)

struct last_ttl {
    uint64_t key, ttl_ms;
};

void expiries_release(struct expiries *expiries) {
    key_map_release(&expiries->deadlines);
    region_free(&expiries->heap);
    free(expiries->last_ttls);
    *expiries = (struct expiries){0};
}

/* --- The heap, of keys and their deadlines ---------------------------------------------------- */

static struct key_slot *heap_of(const struct expiries *expiries) {
    return (struct key_slot *)(void *)expiries->heap.base;
}

/* There must be room. */
static void push(struct expiries *expiries, struct key_slot entry) {
    struct key_slot *heap = heap_of(expiries);
    size_t hole = expiries->heap_count++;
    for (; hole && heap[(hole - 1) / 2].value > entry.value; hole = (hole - 1) / 2)
        heap[hole] = heap[(hole - 1) / 2];
    heap[hole] = entry;
}

static struct key_slot pop(struct expiries *expiries) {
    struct key_slot *heap = heap_of(expiries), first = heap[0], last = heap[--expiries->heap_count];
    size_t hole = 0;
    for (size_t child; (child = 2 * hole + 1) < expiries->heap_count; hole = child) {
        child += child + 1 < expiries->heap_count && heap[child + 1].value < heap[child].value;
        if (heap[child].value >= last.value) break;
        heap[hole] = heap[child];
    }
    heap[hole] = last;
    return first;
}

/* A key whose expiry is renewed at every use would otherwise fill the heap with stale entries. */
static void drop_stale(struct expiries *expiries) {
    const struct key_map *deadlines = &expiries->deadlines;
    expiries->heap_count = 0;
    for (size_t i = 0; i <= deadlines->mask; i++)
        if (deadlines->slots[i].key) push(expiries, deadlines->slots[i]);
}

/* --- Keys ------------------------------------------------------------------------------------- */

static bool schedule(struct expiries *expiries, uint64_t key, uint64_t deadline_ms) {
    if (expiries->heap_count > expiries->deadlines.mask) drop_stale(expiries);
    size_t bytes = (expiries->heap_count + 1) * sizeof(struct key_slot);
    if ((bytes > expiries->heap.size && !region_resize(&expiries->heap, bytes)) ||
        !key_map_put(&expiries->deadlines, key, deadline_ms))
        return false;
    push(expiries, (struct key_slot){key, deadline_ms});
    return true;
}

bool expiries_apply(struct expiries *expiries, uint64_t key, const struct trace_request *request) {
    if (LIKELY(!expiries->last_ttls)) {
        if (LIKELY(!request->ttl_ms)) return true;
        expiries->last_ttls = calloc(LAST_TTLS, sizeof *expiries->last_ttls);
        if (!expiries->last_ttls || !key_map_reserve(&expiries->deadlines)) return false;
    }
    struct last_ttl *last = &expiries->last_ttls[key % LAST_TTLS];
    struct key_slot *slot = key_map_slot(&expiries->deadlines, key);
    bool deletes = request->action == TRACE_DELETE;
    if (slot->key && !deletes && request->ttl_rule != TRACE_TTL_SET) return true;
    if (slot->key) key_map_remove(&expiries->deadlines, slot);
    if (deletes) return true;
    if (request->ttl_rule == TRACE_TTL_KEEP && request->action != TRACE_READ) return true;
    if (request->ttl_rule != TRACE_TTL_KEEP && (request->ttl_ms || last->key == key))
        *last = (struct last_ttl){key, request->ttl_ms};
    return last->key != key || !last->ttl_ms ||
           schedule(expiries, key, request->time_ms + last->ttl_ms);
}

uint64_t expiries_take_due(struct expiries *expiries, uint64_t now_ms) {
    while (expiries->heap_count && heap_of(expiries)->value <= now_ms) {
        struct key_slot due = pop(expiries), *slot = key_map_slot(&expiries->deadlines, due.key);
        if (!slot->key || slot->value != due.value) continue;
        key_map_remove(&expiries->deadlines, slot);
        expiries->expired++;
        return due.key;
    }
    return 0;
}
