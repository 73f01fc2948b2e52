#include "bench/sim/stored_keys.h"

enum { REMOVALS_BETWEEN_SWEEPS = 1024 };

/* A live record, or the start of a segment, which the segment's records follow. */
struct log_node {
    uint64_t key;          /* 0 for a segment */
    uint64_t live;         /* the footprint of the record, or of the segment's live records */
    uint64_t size;         /* of a segment */
    uint32_t segment;      /* a record's own, or the one before a segment; 0 for none */
    uint32_t older, newer; /* `newer` also links the free ids */
};

static struct log_node *node_at(const struct stored_keys *stored, uint32_t id) {
    return (struct log_node *)(void *)stored->nodes.base + id;
}

/* The table takes a key's tag from the low part, so that must not repeat bits of the high one. */
static struct fingerprint fingerprint_for(uint64_t key) {
    return (struct fingerprint){key, (uint16_t)XXH3_64bits(&key, sizeof key)};
}

static struct entry *entry_of(const struct stored_keys *stored, uint64_t key) {
    return page_table_find(stored->table, 0, fingerprint_for(key));
}

bool stored_keys_open(struct stored_keys *stored, uint64_t max_disk) {
    /* Without a disk the order does not matter, so one endless segment will do. */
    const struct store_sizing endless = {.segment_size = UINT64_MAX, .most_log_bytes = UINT64_MAX};
    *stored = (struct stored_keys){page_table_create(), .id_count = 1,
                                   .store = max_disk ? store_sizing_for(max_disk) : endless};
    return stored->table && region_resize(&stored->nodes, sizeof(struct log_node));
}

void stored_keys_close(struct stored_keys *stored) {
    page_table_destroy(stored->table);
    region_free(&stored->nodes);
}

bool stored_keys_has(const struct stored_keys *stored, uint64_t key) {
    return entry_of(stored, key) != NULL;
}

/* --- The ring --------------------------------------------------------------------------------- */

/* 0 when out of memory. It may move every node. */
static uint32_t take_id(struct stored_keys *stored) {
    uint32_t id = stored->first_free;
    if (id) {
        stored->first_free = node_at(stored, id)->newer;
        return id;
    }
    size_t bytes = ((size_t)stored->id_count + 1) * sizeof(struct log_node);
    if (stored->id_count == UINT32_MAX || !region_resize(&stored->nodes, bytes)) return 0;
    return stored->id_count++;
}

static void free_id(struct stored_keys *stored, uint32_t id) {
    node_at(stored, id)->newer = stored->first_free;
    stored->first_free = id;
}

/* It becomes the newest node. */
static void link_node(struct stored_keys *stored, uint32_t id, uint64_t key, uint64_t live) {
    struct log_node *ends = node_at(stored, 0);
    *node_at(stored, id) =
        (struct log_node){key, live, .segment = stored->open_segment, .older = ends->older};
    node_at(stored, ends->older)->newer = id;
    ends->older = id;
}

static void unlink_node(struct stored_keys *stored, uint32_t id) {
    const struct log_node *node = node_at(stored, id);
    if (stored->visited == id) stored->visited = node->older;
    node_at(stored, node->older)->newer = node->newer;
    node_at(stored, node->newer)->older = node->older;
}

uint64_t stored_keys_next_oldest(struct stored_keys *stored) {
    do stored->visited = node_at(stored, stored->visited)->newer;
    while (!node_at(stored, stored->visited)->key);
    return node_at(stored, stored->visited)->key;
}

/* --- The log ---------------------------------------------------------------------------------- */

static void grow_log(struct stored_keys *stored, uint64_t bytes) {
    node_at(stored, stored->open_segment)->size += bytes;
    stored->log_bytes += bytes;
}

static void set_footprint(struct stored_keys *stored, uint32_t id, uint64_t footprint) {
    struct log_node *record = node_at(stored, id);
    node_at(stored, record->segment)->live += footprint - record->live;
    stored->footprint += footprint - record->live;
    record->live = footprint;
}

/* False when out of memory. */
static bool append(struct stored_keys *stored, uint32_t id, uint64_t key, uint64_t footprint) {
    if (!stored->open_segment ||
        node_at(stored, stored->open_segment)->size + footprint > stored->store.segment_size) {
        uint32_t segment = take_id(stored);
        if (!segment) return false;
        link_node(stored, segment, 0, 0);
        stored->open_segment = segment;
    }
    link_node(stored, id, key, 0);
    set_footprint(stored, id, footprint);
    grow_log(stored, footprint);
    return true;
}

static void take_from_log(struct stored_keys *stored, uint32_t id) {
    set_footprint(stored, id, 0);
    unlink_node(stored, id);
}

static void log_tombstone(struct stored_keys *stored, uint32_t target) {
    take_from_log(stored, target);
    grow_log(stored, store_footprint(RECORD_OVERHEAD));
}

/* Takes the sealed segment with the least share that is live off the list of segments. 0 if none
 * would gain a block. */
static uint32_t take_emptiest(struct stored_keys *stored) {
    uint32_t *best = NULL;
    double least = 1;
    for (uint32_t *link = &node_at(stored, stored->open_segment)->segment; *link;
         link = &node_at(stored, *link)->segment) {
        const struct log_node *segment = node_at(stored, *link);
        double share = (double)segment->live / (double)segment->size;
        if (share > least || (segment->live && segment->live + IO_BLOCK >= segment->size)) continue;
        least = share;
        best = link;
    }
    uint32_t id = best ? *best : 0;
    if (best) *best = node_at(stored, id)->segment;
    return id;
}

/* False when out of memory. */
static bool compact(struct stored_keys *stored) {
    for (uint32_t source;
         stored->log_bytes > stored->store.most_log_bytes && (source = take_emptiest(stored));) {
        while (node_at(stored, source)->live) {
            uint32_t id = node_at(stored, source)->newer;
            const struct log_node record = *node_at(stored, id);
            take_from_log(stored, id);
            if (!append(stored, id, record.key, record.live)) return false;
        }
        stored->log_bytes -= node_at(stored, source)->size;
        unlink_node(stored, source);
        free_id(stored, source);
    }
    return true;
}

/* --- Changing --------------------------------------------------------------------------------- */

bool stored_keys_put(struct stored_keys *stored, uint64_t key, uint64_t footprint, bool written) {
    struct entry *entry = entry_of(stored, key);
    uint32_t id = entry ? (uint32_t)entry->where : take_id(stored);
    if (!id) return false;
    if (entry && !written && node_at(stored, id)->live == footprint) return true;
    if (entry)
        log_tombstone(stored, id);
    else
        entry = page_table_insert(stored->table, 0, fingerprint_for(key));
    if (entry) entry->where = id;
    return entry && append(stored, id, key, footprint) && compact(stored);
}

static bool pass_over(void *context, struct entry *entry) {
    (void)context;
    (void)entry;
    return true;
}

void stored_keys_remove(struct stored_keys *stored, uint64_t key) {
    struct entry *entry = entry_of(stored, key);
    if (!entry) return;
    uint32_t id = (uint32_t)entry->where;
    page_table_remove(stored->table, entry);
    log_tombstone(stored, id);
    free_id(stored, id);
    /* As in the server, it is the sweep for expired keys that shrinks a sparse table. */
    if (++stored->removals % REMOVALS_BETWEEN_SWEEPS == 0)
        (void)page_table_sweep(stored->table, &stored->sweep, 0, pass_over, NULL);
}
