/* The batch is a heap, so that sorting it is spread over the steps. Each step takes the keys with
 * the lowest positions, and joins neighbours into spans. A span is one read of whole records. A key
 * that is in no span is read alone, and then only as far as its name. */
#include "core/pager/names.h"

#include <assert.h>
#include <stdlib.h>

#include "core/pager/fault.h"

enum { FIRST_CAPACITY = 256, STEP_KEYS = 1024 };

#define LONGEST_SPAN (256 * KIB)
#define LONGEST_SPANNED_RECORD (16 * KIB)
#define LONGEST_GAP (32 * KIB) /* reading so much in passing costs less than another read */

struct wanted_name {
    uint64_t position; /* of its record, when that was last looked up */
    uint64_t fingerprint_high;
    uint32_t span_length; /* of the span that it starts, or 0 */
    uint16_t fingerprint_low;
    bool alone; /* it is in no span; in the heap, it may not join one */
    bool done;
};

/* --- The heap --------------------------------------------------------------------------------- */

/* It overwrites the element that follows the heap. */
static void push(struct name_batch *batch, struct wanted_name key) {
    size_t at = batch->heap_count++;
    for (; at && batch->keys[(at - 1) / 2].position > key.position; at = (at - 1) / 2)
        batch->keys[at] = batch->keys[(at - 1) / 2];
    batch->keys[at] = key;
}

/* Moves the key with the lowest position to just after the heap. */
static struct wanted_name *pop(struct name_batch *batch) {
    struct wanted_name *keys = batch->keys, lowest = keys[0];
    size_t count = --batch->heap_count, at = 0;
    for (size_t child = 1; child < count; at = child, child = 2 * at + 1) {
        child += child + 1 < count && keys[child + 1].position < keys[child].position;
        if (keys[child].position >= keys[count].position) break;
        keys[at] = keys[child];
    }
    keys[at] = keys[count];
    keys[count] = lowest;
    return &keys[count];
}

bool name_batch_add(struct name_batch *batch, const struct pager *pager,
                    const struct entry *entry) {
    assert(!entry->present && batch->heap_count == batch->count);
    if (batch->count == batch->capacity) {
        size_t capacity = max_u64(FIRST_CAPACITY, batch->capacity + batch->capacity / 2);
        struct wanted_name *keys = realloc(batch->keys, capacity * sizeof *keys);
        if (!keys) return false;
        batch->keys = keys;
        batch->capacity = capacity;
    }
    struct fingerprint fingerprint = page_table_fingerprint(pager->table, entry);
    batch->database = page_table_database(pager->table, entry);
    batch->count++;
    push(batch, (struct wanted_name){.position = store_position(pager->store, entry_where(entry)),
                                     .fingerprint_high = fingerprint.high,
                                     .fingerprint_low = fingerprint.low});
    return true;
}

size_t name_batch_memory(const struct name_batch *batch) {
    return batch->capacity * sizeof *batch->keys;
}

void name_batch_release(struct name_batch *batch) {
    free(batch->keys);
    *batch = (struct name_batch){0};
}

/* --- Starting reads --------------------------------------------------------------------------- */

struct step {
    struct name_batch *batch;
    struct pager *pager;
    struct pager_waiter *waiter;
    name_visitor visit;
    void *context;
};

/* NULL if the key has gone. */
static struct entry *entry_of(const struct step *step, const struct wanted_name *key) {
    struct entry *entry =
        page_table_find(step->pager->table, step->batch->database,
                        (struct fingerprint){key->fingerprint_high, key->fingerprint_low});
    return entry && !entry_expired(step->pager, entry) ? entry : NULL;
}

static bool has_moved(const struct step *step, const struct wanted_name *key,
                      const struct entry *entry) {
    return store_position(step->pager->store, entry_where(entry)) != key->position;
}

/* The bytes that the key's record adds to a span, or 0 if it cannot be in one. */
static uint64_t spanned_size(const struct step *step, const struct wanted_name *key,
                             const struct entry *entry) {
    if (key->alone || !entry || entry->present || has_moved(step, key, entry)) return 0;
    uint64_t size = store_place_size(entry_where(entry));
    return size <= LONGEST_SPANNED_RECORD ? size : 0;
}

static bool step_has_room(const struct name_batch *batch) {
    return batch->heap_count && batch->count - batch->heap_count < STEP_KEYS;
}

/* Takes the keys that lie closely after `first` from the heap. Returns the length of the span that
 * covers them all, or 0 if there are none. */
static uint64_t take_neighbours(const struct step *step, const struct wanted_name *first,
                                uint64_t first_size, uint64_t longest) {
    uint64_t length = first_size;
    bool joined = false;
    for (struct name_batch *batch = step->batch; step_has_room(batch); (void)pop(batch)) {
        const struct wanted_name *next = &batch->keys[0];
        uint64_t offset = next->position - first->position;
        if (offset > length + LONGEST_GAP || next->alone) break;
        const struct entry *entry = entry_of(step, next);
        /* A key that is no longer here needs none of the span's bytes, and need not end it. */
        if (!entry || entry->present || has_moved(step, next, entry)) continue;
        uint64_t size = spanned_size(step, next, entry);
        if (!size || offset + size > longest) break;
        length = offset + size;
        joined = true;
    }
    return joined ? length : 0;
}

/* Takes keys from the heap, and requests their names. False when out of memory. */
static bool start_reads(const struct step *step, size_t most_bytes) {
    struct name_batch *batch = step->batch;
    do {
        struct wanted_name *key = pop(batch);
        const struct entry *entry = entry_of(step, key);
        uint64_t size = spanned_size(step, key, entry);
        uint64_t longest = min_u64(LONGEST_SPAN, excess_u64(most_bytes, step->waiter->held_bytes));
        key->span_length = size ? (uint32_t)take_neighbours(step, key, size, longest) : 0;
        if (key->span_length) {
            if (!fault_request_span(step->pager, step->waiter, entry, key->span_length))
                return false;
        } else if (entry && !entry->present && !has_moved(step, key, entry)) {
            key->alone = true;
            if (!pager_request_name(step->pager, step->waiter, entry)) return false;
        }
    } while (step_has_room(batch) && step->waiter->held_bytes < most_bytes);
    return true;
}

/* A key that is read alone may have moved, or have a name too long for the first read. */
static bool repeat_lone_requests(const struct step *step) {
    const struct name_batch *batch = step->batch;
    for (size_t i = batch->heap_count; i < batch->count; i++) {
        const struct entry *entry = batch->keys[i].alone ? entry_of(step, &batch->keys[i]) : NULL;
        if (entry && !pager_request_name(step->pager, step->waiter, entry)) return false;
    }
    return true;
}

/* --- Finishing them --------------------------------------------------------------------------- */

/* WAIT means that the key needs another read. `first` is the key that starts its span. */
static enum pager_status visit_key(const struct step *step, struct wanted_name *key,
                                   const struct wanted_name *first) {
    struct entry *entry = entry_of(step, key);
    if (!entry) return PAGER_ABSENT;
    if (entry->present || key->alone)
        return pager_visit_name(step->pager, entry, step->visit, step->context);
    if (has_moved(step, key, entry)) {
        key->position = store_position(step->pager->store, entry_where(entry));
        return PAGER_WAIT;
    }
    struct slice name;
    enum pager_status status =
        first ? fault_name_in_span(step->pager, first->position, first->span_length, entry, &name)
              : PAGER_WAIT;
    if (status == PAGER_OK) step->visit(step->context, name);
    key->alone = status == PAGER_WAIT;
    return status;
}

static enum pager_status visit_keys(const struct step *step) {
    struct name_batch *batch = step->batch;
    struct wanted_name first = {0};
    for (size_t i = batch->count; i-- > batch->heap_count;) {
        struct wanted_name *key = &batch->keys[i];
        if (key->span_length) first = *key;
        enum pager_status status = visit_key(step, key, first.span_length ? &first : NULL);
        if (status != PAGER_OK && status != PAGER_ABSENT && status != PAGER_WAIT) return status;
        key->done = status != PAGER_WAIT;
        key->span_length = 0;
    }
    for (size_t i = batch->heap_count; i < batch->count; i++)
        if (!batch->keys[i].done) push(batch, batch->keys[i]);
    batch->count = batch->heap_count;
    return PAGER_OK;
}

enum pager_status name_batch_read(struct name_batch *batch, struct pager *pager,
                                  struct pager_waiter *waiter, size_t most_bytes,
                                  name_visitor visit, void *context) {
    struct step step = {batch, pager, waiter, visit, context};
    if (!batch->count) return PAGER_OK;
    if (batch->heap_count == batch->count) {
        pager_begin_requests(waiter);
        bool started = start_reads(&step, most_bytes);
        pager_end_name_requests(waiter);
        if (!started) return PAGER_NO_MEMORY;
    }
    if (!pager_waiting(waiter) && !repeat_lone_requests(&step)) return PAGER_NO_MEMORY;
    return pager_waiting(waiter) ? PAGER_WAIT : visit_keys(&step);
}
