#include "core/store/removal.h"

#include <errno.h>

#include "core/store/internal.h"

bool removal_start(struct store *store, struct segment *segment) {
    /* Until a start has rewritten the roster, its entries are where the last run put them. */
    struct failure failure;
    if (!store->roster.active && !roster_withdraw(&store->roster, segment->id, &failure)) {
        report(&store->disk.reporter, REPORT_WARNING, "%s", failure.text);
        return false;
    }
    writer_let_go(&store->writer, segment);
    roster_mark(&store->roster, segment, (struct segment_mark){0});
    store->removal = (struct removal){.segment = segment,
                                      .ticket = roster_sync(&store->roster),
                                      .name = segment_name(segment->id)};
    return true;
}

static void on_done(struct io_request *request) {
    struct store *store = CONTAINER_OF(request, struct store, removal.request);
    struct removal *self = &store->removal;
    int error = disk_finish(&store->disk, request);
    if (error && !(error == ENOENT && request->op == IO_UNLINK)) {
        disk_error(&store->disk, "remove", self->name.text, error);
        self->state = REMOVAL_STRIKING;
        self->paused = self->failing = true;
    } else if (request->op == IO_UNLINK) {
        /* Its tombstones elsewhere may be dropped only once no power loss can bring it back. */
        request->op = IO_SYNC_DIRECTORY;
        disk_submit(&store->disk, request);
    } else {
        self->state = REMOVAL_DONE;
    }
}

static void start_unlink(struct store *store) {
    struct removal *self = &store->removal;
    /* Nothing in it is live, so these reads are the last. */
    if (self->segment->users || self->segment->waiters) return;
    /* With no descriptor left open, the file's blocks are freed by the unlink, off this thread. */
    segment_close_if_idle(&store->segments, self->segment);
    self->request = (struct io_request){.op = IO_UNLINK, .name = self->name.text, .done = on_done};
    self->state = REMOVAL_UNLINKING;
    disk_submit(&store->disk, &self->request);
}

bool removal_step(struct store *store) {
    struct removal *self = &store->removal;
    if (self->state == REMOVAL_STRIKING && !self->paused && store->roster.synced >= self->ticket)
        start_unlink(store);
    if (self->state != REMOVAL_DONE) return false;
    writer_discard(&store->writer, self->segment);
    segments_remove(&store->segments, self->segment);
    *self = (struct removal){0};
    return true;
}
