/* A read goes to a buffer, not to frames. The command is served from the buffer, and only then does
 * the object get frames. So the policy sees references in the order that commands ran, however the
 * reads were overlapped, and a command may read more than the pool could hold. */
#include <assert.h>
#include <stdlib.h>

#include "core/pager/fault.h"
#include "core/pager/residency.h"
#include "core/pager/thrashing.h"

enum { STEP_OBJECTS = 128 }; /* that PAGE IN has read, and are given frames at a time */

struct fault {
    struct store_read read;
    struct pager *pager;
    struct hash_link link; /* by position */
    struct fault *next_used;
    struct link line; /* in a waiter's queue before the read, and among the prepaged after it */
    store_place place;
    size_t bytes;
    uint64_t started_ns;
    struct link holds;
    enum store_outcome outcome; /* once the read has finished */
    struct pager_key key;       /* its name is the stored key */
    struct slice value;
    size_t prefix; /* it reads so many bytes, for one name or a span of them; 0: the one record */
    bool used, install;
    bool queued;  /* its read counts as pending, but waits for a turn */
    bool prepage; /* it is to get frames whether or not anyone uses it */
};

/* Keeps a fault's buffer for a waiter. */
struct hold {
    struct link link; /* in the fault */
    struct hold *next;
    struct fault *fault;
    struct pager_waiter *waiter;
    unsigned round; /* the waiter's, when it asked */
};

/* --- The table of faults ---------------------------------------------------------------------- */

static struct fault *find_at(const struct pager *pager, uint64_t position, size_t prefix) {
    struct hash_link *link = hash_index_find(&pager->faults.index, position);
    while (link && CONTAINER_OF(link, struct fault, link)->prefix != prefix)
        link = hash_index_next(link);
    return link ? CONTAINER_OF(link, struct fault, link) : NULL;
}

static struct fault *find(const struct pager *pager, store_place place, size_t prefix) {
    return find_at(pager, store_position(pager->store, place), prefix);
}

static void dequeue(struct fault *fault) {
    list_remove(&fault->line);
    store_unpin(fault->pager->store, fault->place);
    fault->pager->faults.queued--;
    fault->queued = fault->read.pending = false;
}

static void free_if_unwanted(struct fault *fault) {
    if (fault->used || fault->prepage || !list_empty(&fault->holds)) return;
    if (fault->queued) dequeue(fault);
    if (fault->read.pending) return;
    struct faults *faults = &fault->pager->faults;
    hash_index_remove(&faults->index, &fault->link);
    faults->bytes -= fault->bytes;
    store_read_release(&fault->read);
    free(fault);
}

/* --- Reading ---------------------------------------------------------------------------------- */

static bool may_start_read(const struct pager *pager) {
    enum { USUAL_READS = 256 }; /* enough to keep any disk busy */
    uint64_t most = pager->options.thrashing_reads;
    if (!most) return true;
    bool thrashing = thrashing_databases(pager->thrashing) != 0;
    return pager->faults.in_flight < (thrashing ? most : max_u64(most, USUAL_READS));
}

static void check(struct fault *fault) {
    struct store *store = fault->pager->store;
    if (!fault->prefix)
        fault->outcome = store_read_check(store, &fault->read, fault->link.key,
                                          fault->key.fingerprint, &fault->key.name, &fault->value);
    else if (!store_read_name(store, &fault->read, fault->key.fingerprint, &fault->key.name))
        fault->outcome = STORE_READ_FAILED;
}

static void complete(struct fault *fault) {
    check(fault);
    if (!fault->prefix)
        distribution_add(&fault->pager->fault_latencies,
                         pager_nanoseconds(fault->pager) - fault->started_ns, 1);
}

/* Tells those who have been waiting. It may free the fault. */
static void deliver(struct fault *fault) {
    for (struct link *link = fault->holds.next; link != &fault->holds; link = link->next) {
        struct pager_waiter *waiter = CONTAINER_OF(link, struct hold, link)->waiter;
        waiter->pending--;
        if (!pager_waiting(waiter) && waiter->wake) waiter->wake(waiter);
    }
    if (fault->prepage) list_append(&fault->pager->faults.prepaged, &fault->line);
    free_if_unwanted(fault);
}

static size_t read_length(const struct fault *fault) {
    return fault->prefix ? fault->prefix : store_place_size(fault->place);
}

static void on_read(struct store_read *read);

static void start(struct fault *fault) {
    store_read_start(fault->pager->store, &fault->read, fault->place, read_length(fault), on_read);
    if (fault->read.pending)
        fault->pager->faults.in_flight++;
    else
        complete(fault);
}

static void start_queued(struct fault *fault) {
    dequeue(fault);
    start(fault);
    if (!fault->read.pending) deliver(fault);
}

/* Each read that ends starts the next, so the queue moves even while the pager blocks. */
static void on_read(struct store_read *read) {
    struct fault *fault = CONTAINER_OF(read, struct fault, read);
    struct pager *pager = fault->pager;
    pager->faults.in_flight--;
    complete(fault);
    deliver(fault);
    for (struct link *next;
         may_start_read(pager) && (next = read_queue_next(&pager->faults.read_queue));)
        start_queued(CONTAINER_OF(next, struct fault, line));
}

/* The read waits for a turn of `waiter`'s, if there is one. The caller must hold or use the fault
 * before the next poll. NULL when out of memory. */
static struct fault *find_or_start(struct pager *pager, struct pager_waiter *waiter,
                                   const struct entry *entry, size_t prefix) {
    store_place place = entry_where(entry);
    struct fault *fault = find(pager, place, prefix);
    if (fault) return fault;
    fault = malloc(sizeof *fault);
    if (!fault) return NULL;
    *fault = (struct fault){.pager = pager,
                            .place = place,
                            .started_ns = pager_nanoseconds(pager),
                            .key = {.fingerprint = page_table_fingerprint(pager->table, entry),
                                    .database = (uint8_t)page_table_database(pager->table, entry)},
                            .prefix = prefix};
    if (!hash_index_add(&pager->faults.index, &fault->link, store_position(pager->store, place))) {
        free(fault);
        return NULL;
    }
    list_init(&fault->holds);
    list_init(&fault->line);
    fault->bytes = sizeof *fault + read_length(fault) + 2 * (size_t)pager->options.io->read_unit;
    pager->faults.bytes += fault->bytes;
    if (!waiter || may_start_read(pager)) {
        start(fault);
        return fault;
    }
    store_pin(pager->store, place);
    read_queue_add(&pager->faults.read_queue, waiter, &fault->line);
    fault->queued = fault->read.pending = true;
    pager->faults.queued++;
    pager->counters.delayed_reads++;
    return fault;
}

/* Deletes the key of a damaged record. */
static enum pager_status status_of(const struct fault *fault, struct entry *entry) {
    if (fault->outcome == STORE_READ_OK) return PAGER_OK;
    if (fault->outcome == STORE_READ_FAILED) return PAGER_DISK_FAILED;
    if (fault->outcome == STORE_READ_NO_MEMORY) return PAGER_NO_MEMORY;
    pager_remove_entry(fault->pager, entry, CHANGE_LOST);
    return PAGER_ABSENT;
}

static void mark_used(struct faults *faults, struct fault *fault) {
    if (fault->used) return;
    fault->used = true;
    fault->next_used = NULL;
    *(faults->used_first ? &faults->used_last->next_used : &faults->used_first) = fault;
    faults->used_last = fault;
}

NOINLINE enum pager_status fault_load(struct pager *pager, struct pager_key *key, bool install,
                                      struct slice *value) {
    struct entry *entry = key_entry(pager, key);
    struct fault *fault = find_or_start(pager, NULL, entry, 0);
    if (!fault) return PAGER_NO_MEMORY;
    mark_used(&pager->faults, fault);
    if (fault->queued) start_queued(fault);
    while (fault->read.pending) wait_for_disk(pager);

    enum pager_status status = status_of(fault, entry);
    if (status != PAGER_OK) return status;
    if (!slices_equal(fault->key.name, key->name)) return PAGER_ABSENT;
    fault->install |= install;
    *value = fault->value;
    return PAGER_OK;
}

size_t fault_value_length(const struct pager *pager, const struct entry *entry, size_t key_length) {
    const struct fault *fault =
        pager->faults.index.count ? find(pager, entry_where(entry), 0) : NULL;
    if (fault && !fault->read.pending && fault->outcome == STORE_READ_OK)
        return fault->value.length;
    return excess_u64(entry_size(pager, entry), key_length);
}

static bool install(struct fault *fault) {
    return residency_install(fault->pager, &fault->key, fault->value, fault->link.key, false);
}

static NOINLINE void finish_used(struct pager *pager) {
    for (struct fault *fault; (fault = pager->faults.used_first);) {
        if (fault->install) (void)install(fault);
        pager->faults.used_first = fault->next_used;
        fault->used = fault->install = false;
        free_if_unwanted(fault);
    }
}

void pager_release_reads(struct pager *pager) {
    if (UNLIKELY(pager->faults.used_first)) finish_used(pager);
}

void pager_drop_reads(struct pager *pager) {
    for (struct fault *fault = pager->faults.used_first; fault; fault = fault->next_used)
        fault->install = false;
    pager_release_reads(pager);
}

/* --- Reads that nobody waits for -------------------------------------------------------------- */

enum pager_status fault_prepage(struct pager *pager, const struct entry *entry, size_t most_bytes) {
    bool known = find(pager, entry_where(entry), 0);
    if (!known && pager->faults.bytes + store_place_size(entry_where(entry)) > most_bytes)
        return PAGER_FULL;
    struct fault *fault = find_or_start(pager, &pager->faults.prepager, entry, 0);
    if (!fault) return PAGER_NO_MEMORY;
    if (!fault->prepage && !fault->read.pending) list_append(&pager->faults.prepaged, &fault->line);
    fault->prepage = true;
    return known ? PAGER_ABSENT : PAGER_OK;
}

static void finish_prepaged(struct fault *fault, bool wanted) {
    if (wanted && fault->outcome == STORE_READ_OK)
        fault->pager->counters.paged_in += install(fault) && fault->key.database != PAGE_DATABASE;
    fault->prepage = false;
    free_if_unwanted(fault);
}

bool fault_work(struct pager *pager) {
    for (unsigned count = 0; !list_empty(&pager->faults.prepaged); count++) {
        if (count == STEP_OBJECTS) return true;
        if (residency_clogged(pager)) break;
        finish_prepaged(CONTAINER_OF(list_pop(&pager->faults.prepaged), struct fault, line), true);
    }
    return false;
}

/* --- Life cycle ------------------------------------------------------------------------------- */

void fault_init(struct pager *pager) {
    list_init(&pager->faults.prepaged);
    read_queue_init(&pager->faults.read_queue);
    pager_waiter_init(&pager->faults.prepager, NULL);
}

void fault_release_all(struct pager *pager) {
    pager_release_reads(pager);
    while (pager->faults.index.count) {
        struct link *link = list_pop(&pager->faults.prepaged);
        if (link)
            finish_prepaged(CONTAINER_OF(link, struct fault, line), false);
        else
            wait_for_disk(pager);
    }
    hash_index_release(&pager->faults.index);
}

size_t pager_read_bytes(const struct pager *pager) {
    return pager->faults.bytes;
}

/* --- Waiters ---------------------------------------------------------------------------------- */

static const struct entry *paged_out_entry(const struct pager *pager, struct pager_key *key) {
    const struct entry *entry = key_entry(pager, key);
    return entry && !entry->present && !entry_expired(pager, entry) ? entry : NULL;
}

static NOINLINE bool fault_is_ready(struct pager *pager, struct pager_key *key) {
    const struct entry *entry = paged_out_entry(pager, key);
    if (!entry) return true;
    const struct fault *fault = find(pager, entry_where(entry), 0);
    return fault && !fault->read.pending && !residency_clogged(pager);
}

bool pager_available(struct pager *pager, struct pager_key *key) {
    bool known =
        key->version == page_table_version(pager->table) && (!key->entry || key->entry->present);
    return LIKELY(known) || fault_is_ready(pager, key);
}

/* A round of requests is never interrupted by another waiter's, so such a hold is the last. */
static bool is_held_in_this_round(const struct fault *fault, const struct pager_waiter *waiter) {
    if (list_empty(&fault->holds)) return false;
    const struct hold *last = CONTAINER_OF(fault->holds.prev, struct hold, link);
    return last->waiter == waiter && last->round == waiter->round;
}

/* NULL when out of memory. */
static struct fault *request(struct pager *pager, struct pager_waiter *waiter,
                             const struct entry *entry, size_t prefix) {
    struct hold *hold = malloc(sizeof *hold);
    struct fault *fault = hold ? find_or_start(pager, waiter, entry, prefix) : NULL;
    if (!fault) {
        free(hold);
        return NULL;
    }
    if (is_held_in_this_round(fault, waiter)) {
        free(hold);
        return fault;
    }
    *hold = (struct hold){
        .next = waiter->holds, .fault = fault, .waiter = waiter, .round = waiter->round};
    list_append(&fault->holds, &hold->link);
    waiter->holds = hold;
    waiter->held_bytes += fault->bytes;
    waiter->pending += fault->read.pending;
    return fault;
}

bool pager_request(struct pager *pager, struct pager_waiter *waiter, struct pager_key *key) {
    const struct entry *entry = paged_out_entry(pager, key);
    return !entry || request(pager, waiter, entry, 0);
}

static size_t prefix_within(const struct entry *entry, size_t bytes) {
    return bytes < store_place_size(entry_where(entry)) ? bytes : 0;
}

/* What to read if a prefix lacked the name: as much as the header says, or else all. */
static size_t prefix_after(const struct entry *entry, const struct fault *fault) {
    size_t needed = store_read_name_end(&fault->read);
    return needed > fault->prefix ? prefix_within(entry, needed) : 0;
}

bool pager_request_name(struct pager *pager, struct pager_waiter *waiter,
                        const struct entry *entry) {
    if (entry->present) return true;
    for (size_t prefix = prefix_within(entry, NAME_READ_BYTES);;) {
        const struct fault *fault = request(pager, waiter, entry, prefix);
        if (!fault || !prefix || fault->read.pending || fault->outcome == STORE_READ_OK)
            return fault != NULL;
        prefix = prefix_after(entry, fault);
    }
}

enum pager_status fault_name(struct pager *pager, struct entry *entry, struct slice *name) {
    const struct fault *fault =
        find(pager, entry_where(entry), prefix_within(entry, NAME_READ_BYTES));
    while (fault && fault->prefix && fault->outcome != STORE_READ_OK)
        fault = find(pager, entry_where(entry), prefix_after(entry, fault));
    assert(fault && !fault->read.pending);
    *name = fault->key.name;
    return status_of(fault, entry);
}

bool fault_request_span(struct pager *pager, struct pager_waiter *waiter, const struct entry *first,
                        size_t length) {
    return request(pager, waiter, first, length) != NULL;
}

enum pager_status fault_name_in_span(struct pager *pager, uint64_t start, size_t length,
                                     struct entry *entry, struct slice *name) {
    const struct fault *fault = find_at(pager, start, length);
    uint64_t position = store_position(pager->store, entry_where(entry));
    if (!fault || fault->read.pending || position - start >= fault->read.length) return PAGER_WAIT;
    /* A record that the span cuts short would pass for a damaged one. */
    if (position - start + store_place_size(entry_where(entry)) > length) return PAGER_WAIT;
    struct slice value;
    enum store_outcome outcome =
        store_span_check(pager->store, &fault->read, start, position,
                         page_table_fingerprint(pager->table, entry), name, &value);
    if (outcome == STORE_READ_OK) return PAGER_OK;
    /* A bad block among the neighbours must not fail a record that is intact. */
    if (outcome != STORE_READ_DAMAGED) return PAGER_WAIT;
    pager_remove_entry(pager, entry, CHANGE_LOST);
    return PAGER_ABSENT;
}

void pager_block(struct pager *pager, const struct pager_waiter *waiter) {
    while (waiter->pending) wait_for_disk(pager);
}

void pager_waiter_init(struct pager_waiter *waiter, void (*wake)(struct pager_waiter *)) {
    *waiter = (struct pager_waiter){.wake = wake};
    list_init(&waiter->stalled);
    list_init(&waiter->in_line);
    list_init(&waiter->queued);
    list_init(&waiter->turn);
}

void pager_begin_requests(struct pager_waiter *waiter) {
    waiter->old_holds = waiter->holds;
    waiter->holds = NULL;
    waiter->held_bytes = 0;
    waiter->round++;
}

static void release_old_holds(struct pager_waiter *waiter) {
    for (struct hold *hold; (hold = waiter->old_holds);) {
        waiter->old_holds = hold->next;
        waiter->pending -= hold->fault->read.pending;
        list_remove(&hold->link);
        free_if_unwanted(hold->fault);
        free(hold);
    }
}

void pager_end_name_requests(struct pager_waiter *waiter) {
    release_old_holds(waiter);
}

void pager_end_requests(struct pager *pager, struct pager_waiter *waiter) {
    release_old_holds(waiter);
    /* A fault needs frames too, which may have to wait for victims to be written. */
    if (residency_clogged(pager))
        waiter_stall(pager, waiter, (struct pager_demand){.intent = PAGER_TO_READ});
}

void pager_waiter_reset(struct pager_waiter *waiter) {
    list_remove(&waiter->stalled);
    list_remove(&waiter->in_line);
    pager_begin_requests(waiter);
    release_old_holds(waiter);
    list_remove(&waiter->turn);
    /* What is left in its queue is wanted by others. */
    for (struct link *link; (link = list_pop(&waiter->queued));)
        start_queued(CONTAINER_OF(link, struct fault, line));
}
