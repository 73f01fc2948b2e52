#include "core/types/string/combination.h"

#include <stdlib.h>

#include "core/types/string/accumulator.h"
#include "core/types/string/string.h"

enum {
    CHUNK_PAGES = 60,        /* a whole number of large pages, so that none is read twice */
    LEAST_CHUNK_WORK = 4096, /* looking up a chunk's pages costs about as much as so many bytes */
    STEPS_AT_ONCE = 2,       /* in the most that a command may write without letting others run */
};

struct source {
    struct paged_value *value; /* NULL unless the key has a string of pages */
    uint32_t edits;            /* the value's, when the combination was opened */
};

struct combination {
    struct keyspace *keyspace;
    struct pager *pager;
    enum bit_operator operation;
    struct paged_value *result; /* NULL if no source has pages, and the head is all there is */
    uint64_t head_bytes;        /* a whole number of pages */
    uint64_t tail_end;          /* from there on, the result is zeros */
    bool passing;               /* the pages that it reads get no frames */

    struct accumulator chunk; /* the part of the tail that is being computed */
    size_t chunk_bytes;
    size_t added; /* the sources that the chunk has had */
    size_t start; /* the source that goes first, after which they wrap around */
    size_t count;
    struct source sources[];
};

/* --- Life cycle ------------------------------------------------------------------------------- */

static struct paged_value *string_pages(struct pager *pager, struct pager_key *key) {
    struct paged_value *value = pager_paged_value(pager, key);
    return value && value->type == TYPE_STRING && !value->lost ? value : NULL;
}

/* At least the length of a key's string, if that has no pages. */
static uint64_t object_length(struct keyspace *keyspace, struct pager_key *key) {
    struct pager_key_info info;
    if (pager_paged_value(keyspace_pager(keyspace), key) || !keyspace_peek(keyspace, key, &info))
        return 0;
    return excess_u64(info.size, key->name.length);
}

static void move_chunk(struct combination *self, uint64_t offset) {
    if (!self->chunk.blank) memset(self->chunk.bytes, 0, self->chunk.range.length);
    uint64_t length = self->chunk_bytes - offset % self->chunk_bytes;
    self->chunk.range =
        (struct byte_range){offset, min_u64(length, excess_u64(self->tail_end, offset))};
    self->chunk.blank = true;
    self->added = 0;
}

static void hold_sources(struct combination *self, const struct bit_formula *formula) {
    uint64_t shortest = UINT64_MAX, longest = 0, all_bytes = 0, fewest_bytes = UINT64_MAX;
    for (size_t i = 0; i < self->count; i++) {
        struct pager_key *key = &formula->sources[i];
        struct paged_value *value = string_pages(self->pager, key);
        self->sources[i] = (struct source){value, value ? value->edits : 0};
        self->head_bytes = max_u64(self->head_bytes, object_length(self->keyspace, key));
        self->passing |= key->passing;
        shortest = min_u64(shortest, value ? value->length : 0);
        if (!value) continue;
        pager_hold_value(self->pager, value);
        /* It counts as used from now on, so that making room for the result passes it over. */
        (void)pager_read_pages(self->pager, key, value, 0, value->page_end, false);
        longest = max_u64(longest, value->length);
        all_bytes += value->bytes;
        /* With the sparsest first, AND skips reading the others wherever that has no pages. */
        if (value->bytes < fewest_bytes) self->start = i;
        fewest_bytes = min_u64(fewest_bytes, value->bytes);
    }
    self->tail_end = self->operation == BITS_AND ? shortest : longest;
    self->passing |= pager_would_flood(self->pager, all_bytes);
}

struct combination *combination_open(struct keyspace *keyspace, const struct bit_formula *formula,
                                     size_t most_chunk_bytes) {
    struct pager *pager = keyspace_pager(keyspace);
    struct combination *self = malloc(sizeof *self + formula->count * sizeof(struct source));
    if (!self) return NULL;
    uint32_t page_bytes = pager_page_sizes(pager)->small;
    *self = (struct combination){
        .keyspace = keyspace,
        .pager = pager,
        .operation = formula->operation,
        .chunk.blank = true,
        .chunk_bytes = clamp_u64(most_chunk_bytes / page_bytes, 1, CHUNK_PAGES) * page_bytes,
        .count = formula->count};
    hold_sources(self, formula);
    if (!self->sources[self->start].value) return self;

    /* An object seems a little longer when it is paged out, which must not make this outdated. */
    self->head_bytes += self->head_bytes / 64 + page_bytes - 1;
    self->head_bytes -= self->head_bytes % page_bytes;
    move_chunk(self, self->head_bytes);
    self->result =
        pager_create_value(pager, formula->destination->database, TYPE_STRING, page_bytes);
    self->chunk.bytes = calloc(1, self->chunk_bytes);
    if (self->result && self->chunk.bytes) return self;
    combination_close(self);
    return NULL;
}

void combination_close(struct combination *combination) {
    for (size_t i = 0; i < combination->count; i++)
        if (combination->sources[i].value)
            pager_release_value(combination->pager, combination->sources[i].value);
    if (combination->result) pager_release_value(combination->pager, combination->result);
    free(combination->chunk.bytes);
    free(combination);
}

size_t combination_memory(const struct combination *combination) {
    return combination->chunk_bytes + combination->count * sizeof(struct source);
}

uint64_t combination_head_bytes(const struct combination *combination) {
    return combination->head_bytes;
}

static bool is_spoiled(const struct combination *self) {
    for (const struct source *source = self->sources; source < self->sources + self->count;
         source++)
        if (source->value && (source->value->lost || source->value->edits != source->edits))
            return true;
    return !self->result || self->result->lost;
}

bool combination_is_current(const struct combination *combination,
                            const struct bit_formula *formula) {
    for (size_t i = 0; i < combination->count; i++) {
        struct pager_key *key = &formula->sources[i];
        if (string_pages(combination->pager, key) != combination->sources[i].value ||
            object_length(combination->keyspace, key) > combination->head_bytes)
            return false;
    }
    return !is_spoiled(combination);
}

/* --- The tail --------------------------------------------------------------------------------- */

/* Without a waiter, it blocks. `work` grows by about the bytes that it has handled. */
static enum pager_status add_pages(struct combination *self, struct accumulator *sum, bool first,
                                   struct paged_value *value, struct pager_waiter *waiter,
                                   uint64_t *work) {
    struct pager_waiter own;
    pager_waiter_init(&own, NULL);
    enum pager_status status =
        string_request_pages(self->keyspace, waiter ? waiter : &own, value, sum->range);
    if (!waiter && status == PAGER_WAIT) {
        pager_block(self->pager, &own);
        status = PAGER_OK;
    }
    if (status == PAGER_OK)
        status = accumulator_add_pages(sum, self->operation, first, self->pager, value,
                                       self->passing, work);
    pager_waiter_reset(&own);
    pager_release_reads(self->pager);
    *work += LEAST_CHUNK_WORK;
    return status;
}

/* Without a waiter, the caller's reservation covers it. */
static enum pager_status write_chunk(struct combination *self, struct pager_waiter *waiter) {
    struct accumulator *chunk = &self->chunk;
    bool writes = self->operation == BITS_NOT || !chunk->blank;
    if (writes && waiter) {
        struct page_range pages = pages_of(self->result, chunk->range);
        keyspace_plan_begin(self->keyspace, SIZE_MAX);
        keyspace_plan_draft(self->keyspace, self->result, NULL, pages.first, pages.end);
        enum pager_status status = keyspace_reserve(self->keyspace, waiter);
        if (status != PAGER_OK) return status;
    }
    if (self->operation == BITS_NOT) accumulator_invert(chunk);
    accumulator_write(chunk, self->pager, self->result);
    if (writes && waiter) keyspace_finish(self->keyspace);
    move_chunk(self, chunk->range.offset + chunk->range.length);
    return self->result->lost ? PAGER_NO_MEMORY : PAGER_OK;
}

/* Adds one source to the chunk, or writes the chunk once it has had them all. */
static enum pager_status advance(struct combination *self, struct pager_waiter *waiter,
                                 uint64_t *work) {
    struct accumulator *chunk = &self->chunk;
    if (self->added == self->count || !accumulator_wants(chunk, self->operation, !self->added)) {
        if (self->operation == BITS_NOT || !chunk->blank) *work += chunk->range.length;
        return write_chunk(self, waiter);
    }
    /* A source that ends before the chunk is all zeros there. AND's tail has ended by then. */
    struct paged_value *value = self->sources[(self->start + self->added) % self->count].value;
    enum pager_status status = PAGER_OK;
    if (value && value->length > chunk->range.offset)
        status = add_pages(self, chunk, !self->added, value, waiter, work);
    self->added += status == PAGER_OK;
    return status;
}

enum pager_status combination_continue(struct combination *combination,
                                       struct pager_waiter *waiter) {
    uint64_t most_work = pager_page_sizes(combination->pager)->at_once / STEPS_AT_ONCE;
    enum pager_status status = is_spoiled(combination) ? PAGER_ABSENT : PAGER_OK;
    for (uint64_t work = 0; status == PAGER_OK && combination->chunk.range.length;)
        status = work < most_work ? advance(combination, waiter, &work) : PAGER_WAIT;
    return status;
}

/* --- Planning --------------------------------------------------------------------------------- */

static uint64_t pages_for(uint64_t bytes, uint32_t page_bytes) {
    return (bytes + page_bytes - 1) / page_bytes;
}

/* The most pages of the result in which a source has anything but zeros. */
static uint64_t pages_reached(struct planned_value source, uint32_t page_bytes) {
    uint64_t each =
        pages_for(source.page_bytes, page_bytes) + (source.page_bytes % page_bytes != 0);
    return min_u64(max_u64(source.pages * each, pages_for(source.whole_length, page_bytes)),
                   pages_for(source.length, page_bytes));
}

/* Every change is only perhaps made, because a source may prove to be of another type. */
void combination_plan(struct keyspace *keyspace, const struct bit_formula *formula,
                      const struct combination *ready) {
    const struct page_sizes *sizes = pager_page_sizes(keyspace_pager(keyspace));
    uint64_t length = 0, head = 0, all_pages = 0, fewest_pages = UINT64_MAX;
    bool may_have_pages = false, has_pages = false;
    for (size_t i = 0; i < formula->count; i++) {
        struct planned_value source = keyspace_planned_value(keyspace, &formula->sources[i]);
        if (source.page_bytes) keyspace_plan_hold(keyspace, &formula->sources[i]);
        length = max_u64(length, source.length);
        head = max_u64(head, source.whole_length);
        all_pages += pages_reached(source, sizes->small);
        fewest_pages = min_u64(fewest_pages, pages_reached(source, sizes->small));
        may_have_pages |= source.page_bytes != 0;
        has_pages |= source.surely_paged;
    }
    keyspace_plan_delete(keyspace, formula->destination, PLAN_PERHAPS);
    if (!length) return;
    if (!has_pages)
        keyspace_plan_set(keyspace, formula->destination, min_u64(head, sizes->stored_whole),
                          PLAN_PERHAPS);
    if (!may_have_pages && head <= sizes->stored_whole) return;
    uint64_t pages = formula->operation == BITS_AND   ? fewest_pages
                     : formula->operation == BITS_NOT ? UINT64_MAX
                                                      : all_pages;
    pages = min_u64(pages, pages_for(ready ? ready->head_bytes : length, sizes->small));
    keyspace_plan_sparse_value(keyspace, formula->destination, length, (uint32_t)pages,
                               ready ? ready->result : NULL);
}

/* --- Storing ---------------------------------------------------------------------------------- */

/* Adds the sources that are one object. This comes before anything is written, because without a
 * disk a write may evict them. */
static enum pager_status add_objects(struct combination *self, const struct bit_formula *formula,
                                     struct accumulator *head, bool *first, uint64_t *length) {
    for (size_t i = 0; i < self->count; i++) {
        struct pager_key *key = &formula->sources[i];
        struct pager_value value;
        enum pager_status status = string_get(self->keyspace, key, &value);
        if (status != PAGER_OK && status != PAGER_ABSENT) return status;
        if (pager_value_pages(&value) != self->sources[i].value) return PAGER_ABSENT;
        *length = max_u64(*length, value.length);
        if (self->sources[i].value) continue;
        accumulator_add_object(head, self->operation, *first, value);
        *first = false;
    }
    return PAGER_OK;
}

static enum pager_status compute_head(struct combination *self, const struct bit_formula *formula,
                                      struct accumulator *head, uint64_t *length) {
    *head = (struct accumulator){
        pager_reserved_buffer(self->pager, self->head_bytes), {0, self->head_bytes}, true};
    if (!head->bytes) return PAGER_NO_MEMORY;
    memset(head->bytes, 0, self->head_bytes);
    bool first = true;
    uint64_t work = 0;
    enum pager_status status = add_objects(self, formula, head, &first, length);
    head->range.length = min_u64(self->head_bytes, *length);
    for (size_t i = 0; i < self->count && status == PAGER_OK; i++) {
        if (!self->sources[i].value || !accumulator_wants(head, self->operation, first)) continue;
        status = add_pages(self, head, first, self->sources[i].value, NULL, &work);
        first = false;
    }
    if (self->operation == BITS_NOT) accumulator_invert(head);
    return status;
}

enum pager_status combination_store(struct combination *combination,
                                    const struct bit_formula *formula, uint64_t *length) {
    struct combination *self = combination;
    const struct page_sizes *sizes = pager_page_sizes(self->pager);
    struct pager_key *key = formula->destination;
    struct accumulator head;
    *length = 0;
    enum pager_status status = compute_head(self, formula, &head, length);
    if (status != PAGER_OK) return status;
    if (!*length) {
        (void)keyspace_delete(self->keyspace, key);
        return PAGER_OK;
    }
    if (!self->result && *length <= sizes->stored_whole)
        return keyspace_set(self->keyspace, key, (struct slice){head.bytes, *length}, 0);

    if (!self->result)
        self->result = pager_create_value(self->pager, key->database, TYPE_STRING, sizes->small);
    if (!self->result) return PAGER_NO_MEMORY;
    self->result->length = *length;
    accumulator_write(&head, self->pager, self->result);
    for (uint64_t work = 0; status == PAGER_OK && self->chunk.range.length;)
        status = advance(self, NULL, &work);
    if (status != PAGER_OK) return status;
    if (self->result->lost) return PAGER_NO_MEMORY;
    return string_set(self->keyspace, key, slice_of(""), self->result, 0);
}
