/* The record is a Bloom filter of three bytes for each key, so it costs little to write. A key's
 * bits are in one cache line, and the lines are in the page table's order. */
#include "core/pager/resident_set.h"

#include <stdlib.h>

#include "base/scramble.h"

enum {
    BYTES_PER_KEY = 3,
    LINE_BYTES = 64,
    BITS_SET = 7,
    BIT_NUMBER_BITS = 9,
    CHANGE_SHARE = 64, /* until this share of the objects are new, the last record will do */
};

struct resident_set {
    struct region filter;
    struct table_cursor cursor;
    enum { RECORD_IDLE, RECORD_SWEEPING, RECORD_SAVING } state;
    uint64_t recorded_ms, arrivals; /* the time, and the pager's count, at the last record */
};

struct resident_set *resident_set_create(uint64_t now_ms) {
    struct resident_set *self = calloc(1, sizeof *self);
    if (self) self->recorded_ms = now_ms;
    return self;
}

void resident_set_destroy(struct resident_set *self) {
    if (self) region_free(&self->filter);
    free(self);
}

size_t resident_set_memory(const struct resident_set *self) {
    return self->filter.size;
}

static uint8_t *line_for(const struct region *filter, uint64_t identity) {
    uint64_t lines = (filter->asked - HINTS_HEADER_BYTES) / LINE_BYTES;
    return (uint8_t *)filter->base + HINTS_HEADER_BYTES +
           ((identity >> 32) * lines >> 32) * LINE_BYTES;
}

static unsigned bit_number(uint64_t bits, unsigned index) {
    return (unsigned)(bits >> index * BIT_NUMBER_BITS) % (8 * LINE_BYTES);
}

bool resident_set_has(const struct region *filter, uint64_t identity) {
    const uint8_t *line = line_for(filter, identity);
    uint64_t bits = scramble(identity);
    for (unsigned i = 0; i < BITS_SET; i++)
        if (!(line[bit_number(bits, i) / 8] >> bit_number(bits, i) % 8 & 1)) return false;
    return true;
}

static bool add_if_resident(void *context, struct entry *entry) {
    struct pager *pager = context;
    if (!entry->present) return true;
    uint64_t identity = entry_identity(pager, entry), bits = scramble(identity);
    uint8_t *line = line_for(&pager->resident_set->filter, identity);
    for (unsigned i = 0; i < BITS_SET; i++)
        line[bit_number(bits, i) / 8] |= (uint8_t)(1U << bit_number(bits, i) % 8);
    return true;
}

/* While a warm start is under way, the record that it is following is the better one. */
static void begin(struct pager *pager) {
    struct resident_set *self = pager->resident_set;
    uint64_t bytes = round_up(HINTS_HEADER_BYTES + pager->policy->count * BYTES_PER_KEY, IO_BLOCK);
    if (!pager->options.warm_start_ms || pager->warm_start || store_failing(pager->store) ||
        !region_resize(&self->filter, min_u64(bytes, store_hints_limit(pager->store))))
        return;
    *self = (struct resident_set){.filter = self->filter,
                                  .state = RECORD_SWEEPING,
                                  .recorded_ms = pager->now.steady_ms,
                                  .arrivals = pager->arrivals};
}

void resident_set_tick(struct pager *pager) {
    const struct resident_set *self = pager->resident_set;
    if (self->state == RECORD_IDLE &&
        pager->arrivals - self->arrivals > pager->policy->count / CHANGE_SHARE &&
        pager->now.steady_ms - self->recorded_ms >= pager->options.warm_start_ms)
        begin(pager);
}

bool resident_set_work(struct pager *pager) {
    struct resident_set *self = pager->resident_set;
    if (self->state == RECORD_SWEEPING) {
        if (page_table_sweep(pager->table, &self->cursor, SWEEP_ALL, add_if_resident, pager) !=
            SWEEP_WRAPPED)
            return true;
        store_save_hints(pager->store, &self->filter);
        self->state = RECORD_SAVING;
    }
    if (self->state == RECORD_SAVING && !store_saving_hints(pager->store)) {
        region_free(&self->filter);
        self->state = RECORD_IDLE;
        pager->counters.resident_set_saves++;
    }
    return false;
}

static void finish(struct pager *pager) {
    while (pager->resident_set->state != RECORD_IDLE)
        if (!resident_set_work(pager) && store_saving_hints(pager->store)) wait_for_disk(pager);
}

void resident_set_save(struct pager *pager) {
    finish(pager);
    begin(pager);
    finish(pager);
}
