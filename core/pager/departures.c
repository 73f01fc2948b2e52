#include "core/pager/departures.h"

#include <stdlib.h>

/* A full volume can take thousands of keys at once, and cannot be asked to wait. */
enum { READS_AT_ONCE = 64, MOST_UNNAMED = 8192 };

/* A key that has gone, and whose name has not been read yet. */
struct departure {
    struct store_read read;
    struct pager *pager;
    struct hash_link by_identity;
    struct link in_queue;
    struct fingerprint fingerprint;
    store_place place;
    size_t read_bytes;
    unsigned database;
    enum change_reason reason;
    bool reported;
};

static void report_name(const struct pager *pager, enum change_reason reason, unsigned database,
                        struct slice name) {
    if (departures_wanted(pager, reason))
        pager->owner.departed(pager->owner.context, reason, database, name);
}

static void report_once(struct departure *departure, struct slice name) {
    if (!departure->reported)
        report_name(departure->pager, departure->reason, departure->database, name);
    departure->reported = true;
}

/* --- Reading ---------------------------------------------------------------------------------- */

static void finish(struct departure *departure, struct slice name) {
    struct pager *pager = departure->pager;
    report_once(departure, name);
    store_read_release(&departure->read);
    store_unpin(pager->store, departure->place);
    hash_index_remove(&pager->departures.unnamed, &departure->by_identity);
    free(departure);
}

/* A name that is longer than what has been read goes back into the queue. */
static void take_result(struct departure *departure) {
    struct pager *pager = departure->pager;
    struct slice name;
    if (store_read_name(pager->store, &departure->read, departure->fingerprint, &name)) {
        finish(departure, name);
        return;
    }
    size_t needed = store_read_name_end(&departure->read);
    if (needed <= departure->read_bytes || needed > store_place_size(departure->place)) {
        finish(departure, (struct slice){0});
        return;
    }
    store_read_release(&departure->read);
    departure->read_bytes = needed;
    list_append(&pager->departures.queue, &departure->in_queue);
}

/* Each read that ends starts the next, so the queue moves even while the pager blocks. */
static void on_read(struct store_read *read) {
    struct departure *departure = CONTAINER_OF(read, struct departure, read);
    struct pager *pager = departure->pager;
    pager->departures.in_flight--;
    take_result(departure);
    (void)departures_work(pager);
}

bool departures_work(struct pager *pager) {
    struct departures *departures = &pager->departures;
    bool any = false;
    for (struct link *link;
         departures->in_flight < READS_AT_ONCE && (link = list_pop(&departures->queue));
         any = true) {
        struct departure *departure = CONTAINER_OF(link, struct departure, in_queue);
        store_read_start(pager->store, &departure->read, departure->place, departure->read_bytes,
                         on_read);
        if (departure->read.pending)
            departures->in_flight++;
        else
            take_result(departure);
    }
    return any;
}

/* False if there is no room for it. */
static bool queue_read(struct pager *pager, const struct entry *entry, enum change_reason reason) {
    struct departures *departures = &pager->departures;
    struct departure *departure =
        departures->unnamed.count < MOST_UNNAMED ? malloc(sizeof *departure) : NULL;
    if (!departure) return false;
    store_place place = entry_where(entry);
    *departure = (struct departure){.pager = pager,
                                    .fingerprint = page_table_fingerprint(pager->table, entry),
                                    .place = place,
                                    .read_bytes = min_u64(NAME_READ_BYTES, store_place_size(place)),
                                    .database = page_table_database(pager->table, entry),
                                    .reason = reason};
    if (!hash_index_add(&departures->unnamed, &departure->by_identity,
                        entry_identity(pager, entry))) {
        free(departure);
        return false;
    }
    store_pin(pager->store, place);
    list_append(&departures->queue, &departure->in_queue);
    return true;
}

/* --- Noting ----------------------------------------------------------------------------------- */

static void report_resident(const struct pager *pager, const struct object *object,
                            enum change_reason reason) {
    struct slice name = {object_start(object), object_key_length(object)};
    char *copy = NULL;
    if (object_is(object, OBJECT_SCATTERED)) {
        struct frame_cursor cursor = object_cursor(pager->pool, object);
        name.data = copy = malloc(name.length + 1);
        if (copy) frame_cursor_read(&cursor, copy, name.length);
    }
    report_name(pager, reason, object->database, name);
    free(copy);
}

NOINLINE void departures_note(struct pager *pager, const struct entry *entry,
                              const struct pager_key *key, enum change_reason reason) {
    if (entry->form == FORM_PAGE) return;
    if (key)
        report_name(pager, reason, key->database, key->name);
    else if (entry->present)
        report_resident(pager, entry_object(pager, entry), reason);
    else if (!queue_read(pager, entry, reason))
        report_name(pager, reason, page_table_database(pager->table, entry), (struct slice){0});
}

void pager_report_names(struct pager *pager, unsigned reasons) {
    pager->departures.reasons = reasons;
}

void pager_report_name_now(struct pager *pager, const struct pager_key *key) {
    for (struct hash_link *link = hash_index_find(&pager->departures.unnamed, identity_of(key));
         link; link = hash_index_next(link))
        report_once(CONTAINER_OF(link, struct departure, by_identity), key->name);
}

/* --- Life cycle ------------------------------------------------------------------------------- */

void departures_init(struct pager *pager) {
    list_init(&pager->departures.queue);
}

void departures_release(struct pager *pager) {
    pager->departures.reasons = 0;
    while (pager->departures.in_flight) wait_for_disk(pager);
    for (struct link *link; (link = list_pop(&pager->departures.queue));)
        finish(CONTAINER_OF(link, struct departure, in_queue), (struct slice){0});
    hash_index_release(&pager->departures.unnamed);
}
