/* Slot 0 is about the journal, and slot N + 1 about the segment in slot N of the table. */
#include "core/store/roster.h"

#include "base/list.h"

static struct disk *disk_of(const struct roster *roster) {
    return roster->segments->disk;
}

static bool cannot(struct failure *failure, const char *action, int64_t result) {
    return fail(failure, "cannot %s " ROSTER_NAME ": %s", action, strerror((int)-result));
}

int64_t roster_read(const struct disk *disk, slot_visitor visit, void *context) {
    return slots_read(disk->io, ROSTER_NAME, roster_seed(disk->seed), visit, context);
}

bool roster_open(struct roster *roster, struct segments *segments, struct failure *failure) {
    int fd = io_open_file(segments->disk->io, ROSTER_NAME, IO_OPEN_CREATE);
    if (fd < 0) return cannot(failure, "open", fd);
    *roster = (struct roster){.segments = segments, .fd = fd};
    return true;
}

void roster_close(struct roster *roster) {
    /* Whatever had to be durable has been synced. */
    if (roster->segments) (void)io_on_file(disk_of(roster)->io, IO_CLOSE, roster->fd);
}

uint64_t roster_bytes(const struct segments *segments) {
    return ((uint64_t)segments->slots_used + 1) * SLOT_BYTES;
}

/* --- Writing ---------------------------------------------------------------------------------- */

static void encode(const struct roster *roster, uint64_t slot, char to[SLOT_BYTES]) {
    const struct segment *segment = slot ? segment_of(roster->segments, 0) + slot - 1 : NULL;
    if (!segment)
        roster_entry_encode(to, disk_of(roster)->seed, 0,
                            (struct segment_mark){.offset = roster->journal_size});
    else if (segment->mark.offset)
        roster_entry_encode(to, disk_of(roster)->seed, segment->id, segment->mark);
    else
        memset(to, 0, SLOT_BYTES);
}

/* 0 or -errno. */
static int write_slots(const struct roster *roster, uint64_t first, uint64_t end) {
    char block[IO_BLOCK];
    int result = 0;
    for (uint64_t count; first < end && !result; first += count) {
        count = min_u64(end - first, IO_BLOCK / SLOT_BYTES);
        for (uint64_t i = 0; i < count; i++) encode(roster, first + i, block + i * SLOT_BYTES);
        result = io_write(disk_of(roster)->io, roster->fd, block, count * SLOT_BYTES,
                          first * SLOT_BYTES);
    }
    return result;
}

static int write_all(const struct roster *roster) {
    return write_slots(roster, 0, roster_bytes(roster->segments) / SLOT_BYTES);
}

/* --- Starting and stopping -------------------------------------------------------------------- */

static bool sync_now(const struct roster *roster, int64_t written, struct failure *failure) {
    int64_t result = written < 0 ? written : io_on_file(disk_of(roster)->io, IO_SYNC, roster->fd);
    return result >= 0 || cannot(failure, "write", result);
}

struct withdrawal {
    const struct roster *roster;
    uint64_t segment_id;
    int result;
};

/* An empty slot is written again too: it may be one that a failed sync has left only in memory. */
static void withdraw_slot(void *context, enum slot_state state, const char bytes[SLOT_BYTES],
                          uint64_t offset) {
    static const char zeros[SLOT_BYTES];
    struct withdrawal *self = context;
    struct segment_mark mark;
    if (!self->result &&
        (state == SLOT_EMPTY || roster_entry_decode(bytes, &mark) == self->segment_id))
        self->result =
            io_write(disk_of(self->roster)->io, self->roster->fd, zeros, SLOT_BYTES, offset);
}

bool roster_withdraw(struct roster *roster, uint64_t segment_id, struct failure *failure) {
    struct withdrawal withdrawal = {roster, segment_id, 0};
    int64_t read = roster_read(disk_of(roster), withdraw_slot, &withdrawal);
    return read < 0 ? cannot(failure, "read", read) : sync_now(roster, withdrawal.result, failure);
}

bool roster_start(struct roster *roster, struct failure *failure) {
    int64_t result = write_all(roster);
    if (result >= 0)
        result = io_truncate(disk_of(roster)->io, roster->fd, roster_bytes(roster->segments));
    return roster->active = sync_now(roster, result, failure);
}

bool roster_set_journal(struct roster *roster, uint64_t size, struct failure *failure) {
    roster->journal_size = size;
    return sync_now(roster, write_slots(roster, 0, 1), failure);
}

/* --- Running ---------------------------------------------------------------------------------- */

static void note_failure(struct roster *roster, const char *action, int error) {
    disk_error(disk_of(roster), action, ROSTER_NAME, error);
    roster->stale = roster->failing = true;
}

void roster_mark(struct roster *roster, struct segment *segment, struct segment_mark mark) {
    segment->mark = mark;
    if (!roster->active) return;
    roster->changes++;
    uint64_t slot = (uint64_t)(segment - segment_of(roster->segments, 0)) + 1;
    int result = roster->stale ? 0 : write_slots(roster, slot, slot + 1);
    if (result < 0) note_failure(roster, "write", -result);
}

static void pump(struct roster *roster);

static void on_synced(struct io_request *request) {
    struct roster *roster = CONTAINER_OF(request, struct roster, request);
    roster->in_flight = false;
    int error = disk_finish(disk_of(roster), request);
    if (error) {
        note_failure(roster, "sync", error);
        return;
    }
    roster->synced = roster->syncing;
    if (roster->failing && !roster->stale)
        report(&disk_of(roster)->reporter, REPORT_NOTICE, "the " ROSTER_NAME " is written again");
    roster->failing = roster->stale;
    pump(roster);
}

static void pump(struct roster *roster) {
    if (roster->in_flight || (roster->synced >= roster->wanted && !roster->stale)) return;
    int result = roster->stale ? write_all(roster) : 0;
    if (result < 0) {
        note_failure(roster, "write", -result);
        return;
    }
    roster->stale = false;
    roster->in_flight = true;
    roster->syncing = roster->changes;
    roster->request = (struct io_request){.op = IO_SYNC, .fd = roster->fd, .done = on_synced};
    disk_submit(disk_of(roster), &roster->request);
}

uint64_t roster_sync(struct roster *roster) {
    roster->wanted = roster->changes;
    pump(roster);
    return roster->wanted;
}
