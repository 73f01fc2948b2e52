/* A warm start goes through the log in order, so that records which lie close together share a
 * read. It takes only free frames, and keeps few reads in flight while clients have faults of their
 * own. */
#include "core/pager/warm_start.h"

#include <inttypes.h>
#include <stdlib.h>

#include "core/pager/estimates.h"
#include "core/pager/residency.h"
#include "core/pager/resident_set.h"
#include "core/pager/values.h"

enum {
    BATCHES = 32,
    BATCHES_BESIDE_FAULTS = 8,
    BATCHES_BEHIND_QUEUE = 2,
    BATCH_KEYS = 256,
    STEP_RECORDS = 8192,
    STEP_KEYS = 512
};

#define LONGEST_GAP (64 * KIB) /* reading past this much costs as much as another read */
#define LONGEST_SPAN (512 * KIB)
#define MOST_IN_FLIGHT (3 * MIB)
#define LARGEST_OBJECT (2 * MIB)

/* Records that share a read. It is free while `count` is 0. */
struct batch {
    struct store_read read;
    uint64_t start;          /* the position of the first */
    store_place first, last; /* only until the read starts */
    unsigned count;
    struct {
        uint64_t high;
        uint32_t offset; /* from `start` */
        uint16_t low;
        uint8_t database;
    } keys[BATCH_KEYS];
};

struct warm_start {
    struct pager *pager;
    struct region filter;
    uint64_t started_ms, keys;
    bool scanned; /* no more batches will start */
    unsigned seen, busy;
    size_t bytes;
    struct batch *filling, batches[BATCHES];
};

void warm_start_begin(struct pager *pager) {
    struct region filter = {0};
    if (!store_load_hints(pager->store, &filter)) return;
    if (pager->options.warm_start_ms && page_table_keys(pager->table))
        pager->warm_start = calloc(1, sizeof *pager->warm_start);
    if (!pager->warm_start) {
        region_free(&filter);
        return;
    }
    pager->warm_start->pager = pager;
    pager->warm_start->filter = filter;
    pager->warm_start->started_ms = pager->now.steady_ms;
}

size_t warm_start_memory(const struct pager *pager) {
    const struct warm_start *self = pager->warm_start;
    return self ? sizeof *self + self->filter.size + self->bytes : 0;
}

/* --- Reading ---------------------------------------------------------------------------------- */

static bool consider(void *context, const struct record *record, store_place place) {
    struct warm_start *self = context;
    const struct pager *pager = self->pager;
    struct batch *batch = self->filling;
    uint64_t position = store_position(pager->store, place), size = store_place_size(place);
    if (batch->count) {
        uint64_t end =
            batch->start + batch->keys[batch->count - 1].offset + store_place_size(batch->last);
        if (batch->count == BATCH_KEYS || position > end + LONGEST_GAP ||
            position + size > batch->start + LONGEST_SPAN)
            return false;
    }
    if (++self->seen > STEP_RECORDS) return false;
    if (size > LARGEST_OBJECT ||
        !resident_set_has(&self->filter, key_identity(record->database, record->fingerprint)))
        return true;
    const struct entry *entry =
        page_table_find(pager->table, record->database, record->fingerprint);
    if (!entry || entry->present || entry_where(entry) != place) return true;
    if (!batch->count) {
        batch->start = position;
        batch->first = place;
    }
    batch->last = place;
    batch->keys[batch->count].high = record->fingerprint.high;
    batch->keys[batch->count].low = record->fingerprint.low;
    batch->keys[batch->count].database = record->database;
    batch->keys[batch->count++].offset = (uint32_t)(position - batch->start);
    return true;
}

/* True if it stopped only because the step is over. */
static bool start_batches(struct warm_start *self) {
    struct pager *pager = self->pager;
    unsigned most = pager->faults.queued      ? BATCHES_BEHIND_QUEUE
                    : pager->faults.in_flight ? BATCHES_BESIDE_FAULTS
                                              : BATCHES;
    for (self->seen = 0; !self->scanned && self->busy < most && self->bytes < MOST_IN_FLIGHT;) {
        if (self->seen > STEP_RECORDS) return true;
        struct batch *batch = self->batches;
        while (batch->count) batch++;
        self->filling = batch;
        enum store_scan scan = store_scan_log(pager->store, consider, self);
        self->scanned = scan == STORE_SCAN_OVER;
        if (scan != STORE_SCAN_MOVED) break;
        if (!batch->count) continue;
        store_read_span(pager->store, &batch->read, batch->first, batch->last);
        self->busy++;
        self->bytes += batch->read.length;
    }
    return false;
}

/* --- Installing ------------------------------------------------------------------------------- */

static void install(struct warm_start *self, const struct batch *batch) {
    struct pager *pager = self->pager;
    for (unsigned i = 0; i < batch->count; i++) {
        struct pager_key key = {.fingerprint = {batch->keys[i].high, batch->keys[i].low},
                                .database = batch->keys[i].database};
        uint64_t position = batch->start + batch->keys[i].offset;
        struct slice value;
        if (store_span_check(pager->store, &batch->read, batch->start, position, key.fingerprint,
                             &key.name, &value) != STORE_READ_OK)
            continue;
        if (policy_overflows(pager->policy,
                             object_frames_for(pager->pool, key.name.length, value.length)))
            continue;
        if (!residency_install(pager, &key, value, position, true)) continue;
        if (key.database == PAGE_DATABASE) continue;
        /* Its next read will hit, so the estimators have to know where it came from. */
        const struct entry *entry = key_entry(pager, &key);
        uint64_t length =
            entry->form == FORM_ROOT ? values_of_entry(pager, entry)->bytes : value.length;
        estimates_note_sampled(pager, &key, USE_WRITE, length);
        pager->counters.warmed_keys++;
        self->keys++;
    }
}

static void free_batch(struct warm_start *self, struct batch *batch) {
    self->busy--;
    self->bytes -= batch->read.length;
    store_read_release(&batch->read);
    batch->count = 0;
}

static struct batch *finished_batch(struct warm_start *self) {
    for (struct batch *batch = self->batches; batch < self->batches + BATCHES; batch++)
        if (batch->count && !batch->read.pending) return batch;
    return NULL;
}

static void end(struct pager *pager) {
    region_free(&pager->warm_start->filter);
    free(pager->warm_start);
    pager->warm_start = NULL;
}

bool warm_start_work(struct pager *pager) {
    struct warm_start *self = pager->warm_start;
    if (LIKELY(!self)) return false;
    struct batch *batch;
    for (unsigned keys = 0; keys < STEP_KEYS && (batch = finished_batch(self));
         free_batch(self, batch)) {
        install(self, batch);
        keys += batch->count;
    }
    if (!pager->options.warm_start_ms ||
        policy_overflows(pager->policy, pager->policy->capacity / 256 + 1))
        self->scanned = true;
    bool more = start_batches(self) || finished_batch(self);
    if (!self->scanned || self->busy || !store_end_log_scan(pager->store)) return more;
    report(&pager->options.reporter, REPORT_NOTICE,
           "warm start: paged %" PRIu64 " keys back in, in %" PRIu64 " ms", self->keys,
           pager->now.steady_ms - self->started_ms);
    end(pager);
    return false;
}

void warm_start_abandon(struct pager *pager) {
    struct warm_start *self = pager->warm_start;
    if (!self) return;
    while (self->busy) {
        struct batch *batch = finished_batch(self);
        if (batch)
            free_batch(self, batch);
        else
            wait_for_disk(pager);
    }
    end(pager);
}
