/* Dirty objects, and the pass that writes them all back every `writeback_ms`.
 *
 * The pass moves down the pool. Objects only ever move down too, when the pool shrinks, so none
 * can slip behind it. A change waits at most one interval for a pass to begin, and if a pass takes
 * most of another, writers wait until it is over. */
#include "core/pager/internal.h"

#define SLICE_BYTES (256 * KIB)

void writeback_count(struct pager *pager, const struct object *object, bool dirty) {
    uint64_t charge = store_footprint(object_record_size(object));
    pager->dirty_frames += dirty ? object->node.size : -(uint64_t)object->node.size;
    pager->dirty_charge += dirty ? charge : -charge;
    frames_mark(pager->pool, object_id(pager->pool, object), dirty);
}

static struct slice next_piece(void *source) {
    return pager_value_next(source);
}

void writeback_write(struct pager *pager, struct object *object) {
    struct record record = {.database = object->database,
                            .fingerprint = object_fingerprint(pager->pool, &pager->secret, object),
                            .key_length = object->key_length,
                            .value_length = object->value_length};
    /* In a database without expiries, the look-up and its cache misses can be saved. */
    if (page_table_totals(pager->table, record.database)->expiring)
        record.expiry = page_table_find(pager->table, record.database, record.fingerprint)->expiry;
    struct pager_value source = {.length = object_bytes(object),
                                 .cursor = object_cursor(pager->pool, object)};
    writeback_count(pager, object, false);
    residency_set_place(pager, object, store_put(pager->store, &record, next_piece, &source));
}

enum store_room writeback_room_for(struct pager *pager, uint64_t bytes) {
    enum store_room room = store_room(pager->store, bytes);
    if (room == STORE_FULL) pager->unmet_bytes = max_u64(pager->unmet_bytes, bytes + IO_BLOCK);
    return room;
}

void writeback_start(struct pager *pager) {
    pager->writing_back = true;
    pager->writeback_hand = FRAME_NONE;
    pager->writeback_started_ms = pager->now.steady_ms;
}

void writeback_tick(struct pager *pager) {
    uint64_t interval = pager->options.writeback_ms;
    uint64_t elapsed = pager->now.steady_ms - pager->writeback_started_ms;
    if (pager->writing_back) {
        pager->writeback_overdue = elapsed >= interval / 2;
    } else if (elapsed >= interval - interval / 4) {
        /* Early, to leave time for the ticks and for the log to be written. */
        writeback_start(pager);
    }
}

bool writeback_work(struct pager *pager) {
    if (!pager->writing_back) return false;
    uint64_t bytes = 0;
    for (unsigned count = 0; count < pager->effort && bytes < SLICE_BYTES; count++) {
        uint32_t id = pager->writeback_hand;
        enum mark_search search =
            pager->dirty_frames ? frames_next_mark(pager->pool, &id) : MARK_NONE;
        if (search == MARK_NONE) break;
        if (search == MARK_SEARCHING) {
            pager->writeback_hand = id;
            return true;
        }
        struct object *object = object_at(pager->pool, id);
        if (writeback_room_for(pager, object_record_size(object)) != STORE_ROOM ||
            !store_has_spare_room(pager->store))
            return false;
        bytes += object_record_size(object);
        writeback_write(pager, object);
        pager->writeback_hand = id;
    }
    if (bytes) return true;
    pager->writing_back = pager->writeback_overdue = false;
    (void)store_write_out(pager->store);
    return false;
}
