#include "core/store/replay_expiries.h"

#include "core/store/internal.h"

/* The markers that the log lacks are within one turn of the ring. If they wrap around its end, the
 * file has the later ones first. So one pass applies those that are older than the first in the
 * file, and a second pass applies the rest. */
struct passes {
    struct store *store;
    uint64_t logged;
    uint64_t first; /* the sequence number of the first in the file, or 0 */
    bool second;
};

static void apply(struct store *store, const struct record *marker) {
    const struct store_index *index = &store->index;
    store_place place = index->locate(index->context, marker);
    if (!place ||
        store_position(store, place) % ((uint64_t)1 << JOURNAL_TARGET_BITS) != marker->target)
        return;
    store_set_expiry(store, marker->database, marker->fingerprint, place, marker->expiry);
    index->restore_expiry(index->context, marker, marker->expiry);
}

static void visit(void *context, const struct record *marker) {
    struct passes *self = context;
    if (marker->kind != RECORD_EXPIRY || marker->sequence < self->logged) return;
    if (!self->first) self->first = marker->sequence;
    if ((marker->sequence >= self->first) == self->second) apply(self->store, marker);
}

bool replay_expiries_from_journal(struct store *store, uint64_t logged, struct failure *failure) {
    struct passes self = {.store = store, .logged = logged};
    if (!journal_read(&store->disk, visit, &self, failure)) return false;
    self.second = true;
    return !self.first || journal_read(&store->disk, visit, &self, failure);
}
