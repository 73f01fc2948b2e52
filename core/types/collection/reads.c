#include "core/types/collection/reads.h"

enum {
    READS_SHARE = 4, /* of the workspace's memory */
    LONG_SCAN =
        1024,        /* leaves; after so many, running the command again costs more than blocking */
    REHEARSED = 256, /* pages, at the most */
};

/* A command that blocks lets go of its reads whenever they have taken so much. */
#define BLOCKED_READS (2 * MIB)

/* --- Waiting or blocking ---------------------------------------------------------------------- */

static size_t read_budget(const struct workspace *work) {
    return work->options.most_bytes / READS_SHARE;
}

/* The second limit keeps many clients together from exceeding theirs. */
static bool waiter_is_full(const struct workspace *work) {
    return work->options.waiter->held_bytes > read_budget(work) ||
           pager_read_bytes(work->pager) / 2 > read_budget(work);
}

bool reads_would_block(const struct workspace *work) {
    if (workspace_failed(work) || work->options.patience == WORKSPACE_REHEARSES) return false;
    return work->options.patience == WORKSPACE_BLOCKS || work->leaves_scanned > LONG_SCAN ||
           waiter_is_full(work);
}

/* Who is to hold the next read, or NULL if nobody can. */
static struct pager_waiter *choose_holder(struct workspace *work) {
    if (!reads_would_block(work)) return waiter_is_full(work) ? NULL : work->options.waiter;
    if (!work->has_blocked) pager_waiter_init(&work->blocker, NULL);
    work->has_blocked = true;
    if (work->blocker.held_bytes <= min_u64(BLOCKED_READS, read_budget(work)))
        return &work->blocker;
    if (work->blocker.pending) return NULL;
    pager_waiter_reset(&work->blocker);
    pager_drop_reads(work->pager);
    return &work->blocker;
}

void reads_request_page(struct collection *collection, uint32_t number) {
    struct workspace *work = collection->work;
    if (work->halted || pager_page_available(work->pager, collection->value, number)) return;
    struct pager_waiter *holder = choose_holder(work);
    if (holder) (void)pager_request_page(work->pager, holder, collection->value, number);
}

/* Gets the key's object, or one of its pages, ready to be read. False if the command has to wait.
 */
static bool fetch(struct collection *collection, uint32_t number) {
    struct workspace *work = collection->work;
    struct pager *pager = work->pager;
    const struct paged_value *value = collection->value;
    if (value ? pager_page_available(pager, value, number)
              : pager_available(pager, collection->key))
        return true;
    bool blocks = reads_would_block(work);
    struct pager_waiter *holder = choose_holder(work);
    bool requested = holder && (value ? pager_request_page(pager, holder, value, number)
                                      : pager_request(pager, holder, collection->key));
    if (blocks) {
        pager_block(pager, &work->blocker);
    } else if (!requested) {
        workspace_fail(work, holder ? PAGER_NO_MEMORY : PAGER_WAIT);
    } else if (holder->pending && !workspace_failed(work)) {
        work->status = PAGER_WAIT;
    }
    return blocks || (requested && !holder->pending);
}

/* --- Viewing ---------------------------------------------------------------------------------- */

void reads_report_damage(struct collection *collection) {
    struct workspace *work = collection->work;
    /* After a failure, a change may have been left half made in the staged pages. */
    if (!workspace_failed(work) && collection->value)
        pager_lose_value(work->pager, collection->value, CHANGE_LOST);
    workspace_fail(work, collection->value ? PAGER_WAIT : PAGER_DISK_FAILED);
}

static struct slice copy_to(struct scratch *space, struct workspace *work,
                            const struct pager_value *value) {
    char *to = scratch_take(space, work, value->length);
    if (to) pager_value_copy(value, to);
    return (struct slice){to, value->length};
}

struct slice reads_view_object(struct collection *collection, bool in_frames) {
    struct workspace *work = collection->work;
    if (UNLIKELY(work->halted || (!in_frames && !fetch(collection, 0)))) return (struct slice){0};
    struct pager_value value;
    enum pager_status status = pager_view(work->pager, collection->key, &value);
    if (LIKELY(status == PAGER_OK))
        return LIKELY(in_frames && value.data) ? (struct slice){value.data, value.length}
                                               : copy_to(&collection->object_space, work, &value);
    if (status != PAGER_ABSENT) workspace_fail(work, status);
    return (struct slice){0};
}

static NOINLINE struct slice read_page(struct collection *collection, uint32_t number,
                                       struct scratch *space) {
    struct workspace *work = collection->work;
    if (!fetch(collection, number)) return (struct slice){0};
    struct pager_value page;
    enum pager_status status =
        pager_read_page(work->pager, collection->value, number, collection->passing, &page);
    if (status == PAGER_OK && page.length) return copy_to(space, work, &page);
    if (status == PAGER_OK || status == PAGER_ABSENT)
        reads_report_damage(collection);
    else
        workspace_fail(work, status);
    return (struct slice){0};
}

struct slice reads_view_page(struct collection *collection, uint32_t number, struct scratch *space,
                             bool again) {
    struct workspace *work = collection->work;
    collection->pages_read += !again;
    if (UNLIKELY(work->options.patience == WORKSPACE_REHEARSES) && ++work->pages_read > REHEARSED)
        workspace_fail(work, PAGER_WAIT);
    struct pager_value page;
    if (UNLIKELY(!pager_view_page(work->pager, collection->value, number,
                                  again || collection->passing, &page, &collection->resident)))
        return read_page(collection, number, space);
    if (!page.data) return copy_to(space, work, &page);
    return (struct slice){page.data, page.length};
}
