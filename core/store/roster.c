/* Entry 0 is about the journal, and entry N + 1 about the segment in row N of the table. */
#include "core/store/roster.h"

#include "base/list.h"

static struct disk *disk_of(const struct roster *roster) {
    return roster->segments->disk;
}

int64_t roster_read(const struct disk *disk, entry_visitor visit, void *context) {
    return entry_file_read(disk->io, ROSTER_NAME, roster_seed(disk->seed), visit, context);
}

bool roster_open(struct roster *roster, struct segments *segments, struct failure *failure) {
    int fd = io_open_file(segments->disk->io, ROSTER_NAME, IO_OPEN_CREATE);
    if (fd < 0) return disk_cannot(segments->disk, failure, "open", ROSTER_NAME, fd);
    *roster = (struct roster){.segments = segments, .fd = fd};
    int64_t size = io_on_file(segments->disk->io, IO_SIZE, fd);
    if (size < 0) return disk_cannot(segments->disk, failure, "measure", ROSTER_NAME, size);
    roster->entries = (uint64_t)size / FILE_ENTRY_BYTES;
    return true;
}

void roster_close(struct roster *roster) {
    /* Whatever had to be durable has been synced. */
    if (roster->segments) (void)io_on_file(disk_of(roster)->io, IO_CLOSE, roster->fd);
}

uint64_t roster_bytes(const struct segments *segments) {
    return ((uint64_t)segments->rows_used + 1) * FILE_ENTRY_BYTES;
}

/* --- Writing ---------------------------------------------------------------------------------- */

static void encode(const struct roster *roster, uint64_t entry, char to[FILE_ENTRY_BYTES]) {
    const struct segment *segment = entry ? segment_of(roster->segments, 0) + entry - 1 : NULL;
    if (!segment)
        roster_entry_encode(to, disk_of(roster)->seed, 0,
                            (struct segment_mark){.offset = roster->journal_size});
    else if (segment->mark.offset)
        roster_entry_encode(to, disk_of(roster)->seed, segment->id, segment->mark);
    else
        memset(to, 0, FILE_ENTRY_BYTES);
}

/* 0 or -errno. The roster may lag, so it is no error if a full volume keeps the file from growing.
 * Striking a segment off never needs it to, and so works on a full volume. */
static int write_entries(struct roster *roster, uint64_t first, uint64_t end) {
    enum { BLOCK_ENTRIES = IO_BLOCK / FILE_ENTRY_BYTES };
    char block[IO_BLOCK];
    for (uint64_t at = min_u64(first, roster->entries), count; at < end; at += count) {
        bool grows = at >= roster->entries;
        count = min_u64((grows ? end : min_u64(end, roster->entries)) - at,
                        BLOCK_ENTRIES - at % BLOCK_ENTRIES);
        for (uint64_t i = 0; i < count; i++) encode(roster, at + i, block + i * FILE_ENTRY_BYTES);
        int result = io_write(disk_of(roster)->io, roster->fd, block, count * FILE_ENTRY_BYTES,
                              at * FILE_ENTRY_BYTES);
        if (grows) roster->behind = io_is_out_of_space(-result);
        if (result < 0) return grows && roster->behind ? 0 : result;
        roster->entries = max_u64(roster->entries, at + count);
    }
    return 0;
}

static int write_all(struct roster *roster) {
    return write_entries(roster, 0, roster_bytes(roster->segments) / FILE_ENTRY_BYTES);
}

/* --- Starting and stopping -------------------------------------------------------------------- */

static bool sync_now(struct roster *roster, int64_t written, struct failure *failure) {
    int64_t result = written < 0 ? written : io_on_file(disk_of(roster)->io, IO_SYNC, roster->fd);
    if (result < 0) roster->stale = roster->active;
    return result >= 0 || disk_cannot(disk_of(roster), failure, "write", ROSTER_NAME, result);
}

struct withdrawal {
    const struct roster *roster;
    uint64_t segment_id;
    int result;
};

/* An empty entry is written again too: it may be one that a failed sync has left only in memory. */
static void withdraw_entry(void *context, enum entry_state state,
                           const char bytes[FILE_ENTRY_BYTES], uint64_t offset) {
    static const char zeros[FILE_ENTRY_BYTES];
    struct withdrawal *self = context;
    struct segment_mark mark;
    if (!self->result &&
        (state == ENTRY_EMPTY || roster_entry_decode(bytes, &mark) == self->segment_id))
        self->result =
            io_write(disk_of(self->roster)->io, self->roster->fd, zeros, FILE_ENTRY_BYTES, offset);
}

bool roster_withdraw(struct roster *roster, uint64_t segment_id, struct failure *failure) {
    struct withdrawal withdrawal = {roster, segment_id, 0};
    int64_t read = roster_read(disk_of(roster), withdraw_entry, &withdrawal);
    return read < 0 ? disk_cannot(disk_of(roster), failure, "read", ROSTER_NAME, read)
                    : sync_now(roster, withdrawal.result, failure);
}

bool roster_start(struct roster *roster, struct failure *failure) {
    int64_t result = write_all(roster);
    roster->entries = min_u64(roster->entries, roster_bytes(roster->segments) / FILE_ENTRY_BYTES);
    if (result >= 0)
        result = io_truncate(disk_of(roster)->io, roster->fd, roster->entries * FILE_ENTRY_BYTES);
    return roster->active = sync_now(roster, result, failure);
}

bool roster_set_journal(struct roster *roster, uint64_t size, struct failure *failure) {
    roster->journal_size = size;
    int result = write_entries(roster, 0, 1);
    return sync_now(roster, result || roster->entries ? result : -ENOSPC, failure);
}

/* --- Running ---------------------------------------------------------------------------------- */

static void record_failure(struct roster *roster, const char *action, int error) {
    disk_error(disk_of(roster), action, ROSTER_NAME, error);
    roster->stale = roster->failing = true;
}

void roster_mark(struct roster *roster, struct segment *segment, struct segment_mark mark) {
    segment->mark = mark;
    if (!roster->active) return;
    roster->changes++;
    uint64_t entry = (uint64_t)(segment - segment_of(roster->segments, 0)) + 1;
    int result = roster->stale ? 0 : write_entries(roster, entry, entry + 1);
    if (result < 0) record_failure(roster, "write", -result);
}

static void pump(struct roster *roster);

static void on_synced(struct io_request *request) {
    struct roster *roster = CONTAINER_OF(request, struct roster, request);
    roster->in_flight = false;
    int error = disk_finish(disk_of(roster), request);
    if (error) {
        record_failure(roster, "sync", error);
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
        record_failure(roster, "write", -result);
        return;
    }
    roster->stale = false;
    roster->in_flight = true;
    roster->syncing = roster->changes;
    roster->request = (struct io_request){.op = IO_SYNC, .fd = roster->fd, .done = on_synced};
    disk_submit(disk_of(roster), &roster->request);
}

static void catch_up(struct roster *roster) {
    uint64_t before = roster->entries;
    int result = write_entries(roster, before, roster_bytes(roster->segments) / FILE_ENTRY_BYTES);
    if (result < 0) record_failure(roster, "write", -result);
    roster->changes += roster->entries > before;
}

uint64_t roster_sync(struct roster *roster) {
    if (roster->behind && roster->active) catch_up(roster);
    roster->wanted = roster->changes;
    pump(roster);
    return roster->wanted;
}
