/* Offers the log's value records to the store's owner, oldest first. */
#include "core/store/internal.h"

static struct segment *next_with_live_records(const struct store *store, uint64_t after) {
    struct segment *segment = segments_from(&store->segments, after + 1);
    while (segment && !segment->live) segment = segments_from(&store->segments, segment->id + 1);
    return segment;
}

/* False if `visit` stopped it. */
static bool visit_rest(struct store *store, struct walk *walk, store_visitor visit, void *context) {
    const struct segment *segment = segments_find(&store->segments, walk->segment_id);
    for (const struct record *record;
         segment && segment->live && (record = walk_entry(store, walk));) {
        walk->reader.next++;
        if (record->kind == RECORD_VALUE && segment->live_in[record->database] &&
            !visit(context, record, place_in(&store->segments, segment, record)))
            return false;
    }
    return true;
}

bool store_visit_oldest(struct store *store, store_visitor visit, void *context) {
    struct walk *walk = &store->oldest;
    if (walk->state == WALK_IDLE) {
        struct segment *next = next_with_live_records(store, walk->segment_id);
        if (!next) next = next_with_live_records(store, 0);
        if (!next) return false;
        walk_start(store, walk, next);
    }
    walk_poll(store, walk);
    if (walk->state != WALK_READY) return false; /* store_tick() moves on from a failure */
    if (visit_rest(store, walk, visit, context)) walk_stop(walk);
    return true;
}

enum store_scan store_scan_log(struct store *store, store_visitor visit, void *context) {
    struct walk *walk = &store->scan;
    if (walk->state == WALK_IDLE) {
        struct segment *next = next_with_live_records(store, walk->segment_id);
        if (!next) return STORE_SCAN_OVER;
        walk_start(store, walk, next);
    }
    walk_poll(store, walk);
    if (walk->state == WALK_LOADING) return STORE_SCAN_WAITING;
    if (walk->state == WALK_FAILED || visit_rest(store, walk, visit, context))
        walk_stop(walk);
    else
        walk->reader.next--;
    return STORE_SCAN_MOVED;
}

bool store_end_log_scan(struct store *store) {
    if (!store->scan.read.pending) walk_stop(&store->scan);
    return !store->scan.read.pending;
}
