/* The pass moves down the pool. Objects only ever move down too, when the pool shrinks, so none
 * can slip behind it. A change waits at most one interval for a pass to begin. A pass that takes
 * more than half of another is overdue, and then gets most of the disk's time. */
#include "core/pager/writeback.h"

#include "core/pager/removal.h"
#include "core/pager/victims.h"

#define STEP_BYTES (256 * KIB)

enum { OVERDUE_BYTES_PER_CLIENT_BYTE = 4 };

static struct slice next_piece(void *value) {
    return pager_value_next(value);
}

void writeback_write(struct pager *pager, struct object *object) {
    if (UNLIKELY(page_table_has_detached(pager->table)) && !object_entry(pager, object)) {
        removal_discard_object(pager, object);
        return;
    }
    struct record record = {.database = (uint8_t)object_database(object),
                            .type = object->type,
                            .form = object->form,
                            .fingerprint = object_fingerprint(pager->pool, &pager->secret, object),
                            .key_length = object_key_length(object),
                            .value_length = object_value_length(object)};
    char root[ROOT_BYTES];
    if (UNLIKELY(object->form == FORM_ROOT)) {
        struct frame_cursor cursor = object_value_cursor(pager->pool, object);
        frame_cursor_read(&cursor, root, ROOT_BYTES);
        record.root = root;
    }
    /* In a database without expiries, the look-up and its cache misses can be saved. */
    if (page_table_totals(pager->table, record.database)->expiring)
        record.expiry =
            entry_expiry(pager, page_table_find(pager->table, record.database, record.fingerprint));
    struct pager_value bytes = {.length = object_bytes(object),
                                .cursor = object_cursor(pager->pool, object)};
    count_dirty(pager, object, false);
    victims_set_place(pager, object, store_put(pager->store, &record, next_piece, &bytes));
}

enum store_room writeback_room_for(struct pager *pager, const struct object *object) {
    enum store_room room = store_room(pager->store, object_record_size(object));
    if (UNLIKELY(room == STORE_FULL)) note_log_shortfall(pager, object_record_size(object));
    return room;
}

void writeback_start_pass(struct pager *pager) {
    pager->writeback = (struct writeback){
        .under_way = true, .hand = FRAME_NONE, .started_ms = pager->now.steady_ms};
}

void writeback_tick(struct pager *pager) {
    uint64_t interval = pager->options.writeback_ms;
    uint64_t elapsed = pager->now.steady_ms - pager->writeback.started_ms;
    if (pager->writeback.under_way) {
        pager->writeback.overdue = elapsed >= interval / 2;
    } else if (elapsed >= interval - interval / 4) {
        /* Early, to leave time for the ticks and for the log to be written. */
        writeback_start_pass(pager);
    }
}

bool writeback_work(struct pager *pager, unsigned effort) {
    struct writeback *pass = &pager->writeback;
    if (!pass->under_way) return false;
    uint64_t bytes = 0;
    for (unsigned count = 0; count < effort && bytes < STEP_BYTES; count++) {
        uint32_t id = pass->hand;
        enum mark_search search =
            pager->dirty_frames ? frames_next_mark(pager->pool, &id) : MARK_NONE;
        if (search == MARK_NONE) break;
        if (search == MARK_SEARCHING) {
            pass->hand = id;
            return true;
        }
        struct object *object = object_at(pager->pool, id);
        if (writeback_room_for(pager, object) != STORE_ROOM || !store_has_spare_room(pager->store))
            return false;
        uint64_t size = object_record_size(object);
        writeback_write(pager, object);
        bytes += size;
        pass->hand = id;
        if (pass->overdue) pass->allowance += (int64_t)(size / OVERDUE_BYTES_PER_CLIENT_BYTE);
    }
    if (bytes) return true;
    pass->under_way = pass->overdue = false;
    (void)store_write_out(pager->store);
    return false;
}
