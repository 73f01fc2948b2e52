#include "tests/support/fake_disk.h"

#include <errno.h>

#include "tests/support/allocations.h"
#include "tests/support/test.h"

enum { SECTOR = 512 };

#define EACH_FILE(file, disk)                                                                      \
    for (struct fake_file * (file) = (disk)->files; (file) < (disk)->files + (disk)->file_count;   \
         (file)++)

/* --- Files ------------------------------------------------------------------------------------ */

static size_t sectors(size_t size) {
    return round_up(size, SECTOR) / SECTOR;
}

/* Makes `old_size` bytes into `size`, adding zeros. */
static void *resized(void *bytes, size_t old_size, size_t size) {
    allocations->exempt++;
    char *moved = realloc(bytes, size + 1);
    allocations->exempt--;
    REQUIRE(moved);
    if (size > old_size) memset(moved + old_size, 0, size - old_size);
    return moved;
}

static void *copy_of(const void *bytes, size_t size) {
    void *copy = resized(NULL, size, size);
    if (size) memcpy(copy, bytes, size);
    return copy;
}

static void soil(struct fake_file *file, size_t from, size_t end) {
    for (size_t sector = from / SECTOR; from < end && sector < sectors(end); sector++)
        file->dirty[sector] = true;
}

static void resize(struct fake_disk *disk, struct fake_file *file, size_t size) {
    size_t old = file->size;
    file->bytes = resized(file->bytes, old, size);
    file->dirty = resized(file->dirty, sectors(old), sectors(size));
    file->size = size;
    soil(file, old, size);
    if (*file->name) disk->bytes = disk->bytes + size - old;
    disk->most_bytes = max_u64(disk->most_bytes, disk->bytes);
}

static void release(struct fake_file *file) {
    free(file->bytes);
    free(file->synced_bytes);
    free(file->dirty);
    *file = (struct fake_file){0};
}

static bool in_use(const struct fake_file *file) {
    return *file->name || *file->durable_name || file->opens;
}

static void forget_if_unused(struct fake_file *file) {
    if (!in_use(file)) release(file);
}

static void unlink_file(struct fake_disk *disk, struct fake_file *file) {
    disk->bytes -= file->size;
    *file->name = '\0';
    forget_if_unused(file);
}

struct fake_file *fake_disk_find(struct fake_disk *disk, const char *name) {
    EACH_FILE(file, disk) {
        if (strcmp(file->name, name) == 0) return file;
    }
    return NULL;
}

static struct fake_file *find_or_create(struct fake_disk *disk, const char *name) {
    struct fake_file *file = fake_disk_find(disk, name);
    if (file) return file;
    for (file = disk->files; in_use(file); file++) REQUIRE(file + 1 < disk->files + FAKE_FILES);
    disk->file_count = max_u64(disk->file_count, (size_t)(file - disk->files) + 1);
    (void)snprintf(file->name, sizeof file->name, "%s", name);
    return file;
}

/* Makes a sector read as the medium has it. */
static void revert(struct fake_file *file, size_t sector) {
    size_t at = sector * SECTOR, length = min_u64(SECTOR, file->size - at);
    memset(file->bytes + at, 0, length);
    if (at < file->synced_size)
        memcpy(file->bytes + at, file->synced_bytes + at, min_u64(length, file->synced_size - at));
}

static void sync_file(struct fake_file *file) {
    file->synced_bytes = resized(file->synced_bytes, file->synced_size, file->size);
    file->synced_size = file->size;
    for (size_t at = 0; at < file->size; at += SECTOR) {
        if (file->dirty[at / SECTOR])
            memcpy(file->synced_bytes + at, file->bytes + at, min_u64(SECTOR, file->size - at));
        file->dirty[at / SECTOR] = false;
    }
}

/* Only a file that is open for direct I/O, or is written again in full, shows the loss at once. */
static void fail_to_sync(struct fake_disk *disk, struct fake_file *file) {
    bool visibly = strstr(file->name, ".seg") && random_below(&disk->random, 2);
    for (size_t sector = 0; sector < sectors(file->size); sector++) {
        if (file->dirty[sector] && visibly) revert(file, sector);
        file->dirty[sector] = false;
    }
}

/* --- Requests --------------------------------------------------------------------------------- */

/* Moves at most `most` bytes. */
static int64_t transfer(struct fake_disk *disk, const struct io_request *request, size_t most) {
    struct fake_file *file = &disk->files[request->fd];
    size_t at = request->offset;
    for (int i = 0; i < request->part_count; i++) {
        size_t length = min_u64(request->parts[i].iov_len, most - (at - request->offset));
        if (request->op == IO_READ) length = min_u64(length, excess_u64(file->size, at));
        if (!length) break;
        if (request->op == IO_WRITE) {
            if (at + length > file->size) resize(disk, file, at + length);
            memcpy(file->bytes + at, request->parts[i].iov_base, length);
            soil(file, at, at + length);
        } else {
            memcpy(request->parts[i].iov_base, file->bytes + at, length);
        }
        at += length;
    }
    return (int64_t)(at - request->offset);
}

uint64_t fake_disk_available(const struct fake_disk *disk) {
    if (!disk->volume) return INT64_MAX / 2;
    uint64_t used = disk->stranger;
    for (const struct fake_file *file = disk->files; file < disk->files + disk->file_count; file++)
        if (*file->name || file->opens) used += round_up(file->size, IO_BLOCK);
    return round_down(excess_u64(disk->volume, used), IO_BLOCK);
}

static int64_t write_within_volume(struct fake_disk *disk, const struct io_request *request) {
    uint64_t end = round_up(disk->files[request->fd].size, IO_BLOCK) + fake_disk_available(disk);
    if (end > request->offset) return transfer(disk, request, end - request->offset);
    disk->refusals++;
    return disk->quota ? -EDQUOT : -ENOSPC;
}

static int64_t run_on_file(struct fake_disk *disk, const struct io_request *request) {
    struct fake_file *file = &disk->files[request->fd];
    REQUIRE(file->opens);
    if (request->op == IO_READ) return transfer(disk, request, SIZE_MAX);
    if (request->op == IO_WRITE) return write_within_volume(disk, request);
    if (request->op == IO_SIZE) return (int64_t)file->size;
    if (request->op == IO_TRUNCATE) resize(disk, file, request->offset);
    if (request->op == IO_SYNC) sync_file(file);
    if (request->op == IO_CLOSE) {
        file->opens--;
        disk->open_files--;
        forget_if_unused(file);
    }
    return 0;
}

static int64_t run_on_name(struct fake_disk *disk, const struct io_request *request) {
    bool create = request->op == IO_OPEN && request->flags & IO_OPEN_CREATE;
    struct fake_file *file = (create ? find_or_create : fake_disk_find)(disk, request->name);
    if (!file) return -ENOENT;
    if (request->op == IO_OPEN) {
        file->opens++;
        disk->most_open_files = (unsigned)max_u64(disk->most_open_files, ++disk->open_files);
        return file - disk->files;
    }
    struct fake_file *gone =
        request->op == IO_UNLINK ? file : fake_disk_find(disk, request->new_name);
    if (gone) unlink_file(disk, gone);
    if (request->op == IO_RENAME)
        (void)snprintf(file->name, sizeof file->name, "%s", request->new_name);
    return 0;
}

static int64_t run(struct fake_disk *disk, struct io_request *request) {
    if (request->op == IO_OPEN || request->op == IO_UNLINK || request->op == IO_RENAME)
        return run_on_name(disk, request);
    if (request->op != IO_LIST && request->op != IO_SYNC_DIRECTORY)
        return run_on_file(disk, request);
    EACH_FILE(file, disk) {
        if (request->op == IO_LIST && *file->name) request->visit(request, file->name);
        if (request->op == IO_LIST) continue;
        memcpy(file->durable_name, file->name, sizeof file->name);
        forget_if_unused(file);
    }
    return 0;
}

/* --- Faults ----------------------------------------------------------------------------------- */

static bool changes_files(const struct io_request *request) {
    return request->op == IO_WRITE || request->op == IO_TRUNCATE || request->op == IO_RENAME ||
           request->op == IO_UNLINK || (request->op == IO_OPEN && request->flags & IO_OPEN_CREATE);
}

static bool takes_space(const struct io_request *request) {
    return request->op == IO_SYNC || (changes_files(request) && request->op != IO_UNLINK);
}

/* A length at which a transfer could stop, which is at a block's end; or 0 if there is none. */
static size_t some_part_of(struct fake_disk *disk, const struct io_request *request) {
    size_t length = 0;
    for (int i = 0; i < request->part_count; i++) length += request->parts[i].iov_len;
    if (!length) return 0;
    uint64_t end = request->offset + random_below(&disk->random, length);
    return excess_u64(round_down(end, IO_BLOCK), request->offset);
}

static int64_t fail_with(struct fake_disk *disk, struct io_request *request, int error) {
    disk->faults++;
    if (request->op == IO_WRITE) (void)transfer(disk, request, some_part_of(disk, request));
    if (request->op == IO_SYNC) fail_to_sync(disk, &disk->files[request->fd]);
    if (request->op == IO_CLOSE) (void)run(disk, request);
    return -error;
}

static int64_t run_or_fail(struct fake_disk *disk, struct io_request *request) {
    if (disk->failing_ops >> request->op & 1) return fail_with(disk, request, EIO);
    if (disk->requests < disk->fault_first ||
        disk->requests - disk->fault_first >= disk->fault_count)
        return run(disk, request);
    if (disk->fault == FAULT_EIO) return fail_with(disk, request, EIO);
    if (disk->fault == FAULT_ENOSPC && takes_space(request))
        return fail_with(disk, request, ENOSPC);
    size_t part = disk->fault == FAULT_SHORT ? some_part_of(disk, request) : 0;
    disk->faults += part > 0;
    if (part) return transfer(disk, request, part);
    if (disk->fault >= FAULT_KILL && !disk->crashed) {
        disk->faults++;
        disk->crashed = fake_disk_after_crash(disk, disk->fault == FAULT_POWER_LOSS);
    }
    return run(disk, request);
}

void fake_disk_plan(struct fake_disk *disk, enum fake_fault fault, uint64_t skipped,
                    uint64_t count) {
    disk->fault = fault;
    disk->fault_first = disk->requests + skipped + 1;
    disk->fault_count = count;
}

/* --- The table -------------------------------------------------------------------------------- */

static int64_t perform(struct io *io, struct io_request *request) {
    struct fake_disk *disk = (struct fake_disk *)io;
    if (request->op == IO_SPACE) /* it is asked at every tick, so it is not counted as a request */
        return disk->quota ? INT64_MAX / 2 : (int64_t)fake_disk_available(disk);
    disk->requests++;
    disk->changes += changes_files(request);
    request->result = run_or_fail(disk, request);
    uint64_t state =
        disk->digest ^ request->op ^ request->offset << 4 ^ (uint64_t)request->result << 32;
    disk->digest = random_next(&state);
    return request->result;
}

/* Submitted transfers must keep the rules of direct I/O. */
static void submit(struct io *io, struct io_request *request) {
    struct fake_disk *disk = (struct fake_disk *)io;
    size_t unit = request->op == IO_READ ? io->read_unit : IO_BLOCK;
    if (request->op == IO_READ || request->op == IO_WRITE) {
        REQUIRE(request->offset % unit == 0);
        for (const struct iovec *part = request->parts; part < request->parts + request->part_count;
             part++)
            REQUIRE(part->iov_len % unit == 0 && (uintptr_t)part->iov_base % unit == 0);
    }
    struct io_request **link = &disk->submitted;
    while (*link && random_below(&disk->random, 4)) link = &(*link)->next;
    request->next = *link;
    *link = request;
}

static bool poll_disk(struct io *io, bool wait) {
    struct fake_disk *disk = (struct fake_disk *)io;
    REQUIRE_THAT(disk->submitted || !wait, "this wait would never end");
    bool any = false;
    while (disk->submitted && ((wait && !any) || (!disk->held && random_below(&disk->random, 2)))) {
        struct io_request *request = disk->submitted;
        disk->submitted = request->next;
        (void)perform(io, request);
        request->done(request);
        any = true;
    }
    return any;
}

struct fake_disk *fake_disk_create(uint64_t seed) {
    struct fake_disk *disk = allocate(sizeof *disk);
    disk->io = (struct io){.perform = perform,
                           .submit = submit,
                           .poll = poll_disk,
                           .name = "fake",
                           .event_fd = -1,
                           .read_unit = seed % 2 ? SECTOR : IO_BLOCK};
    disk->random = seed;
    return disk;
}

void fake_disk_destroy(struct fake_disk *disk) {
    for (struct fake_disk *next; disk; disk = next) {
        REQUIRE(!disk->submitted && !disk->open_files);
        EACH_FILE(file, disk) {
            release(file);
        }
        next = disk->crashed;
        free(disk);
    }
}

/* --- Crashes ---------------------------------------------------------------------------------- */

/* All of the unsynced sectors are lost, or a few, or none. */
static void lose_sectors(struct fake_disk *disk, struct fake_file *file) {
    uint64_t kind = random_below(&disk->random, 3);
    if (kind == 0) resize(disk, file, file->synced_size);
    for (size_t sector = 0; sector < sectors(file->size); sector++)
        if (!file->dirty[sector] || kind == 0 || (kind == 1 && !random_below(&disk->random, 8)))
            revert(file, sector);
    soil(file, 0, file->size);
    sync_file(file);
}

/* Each change of name holds or not, on its own. A name that a rename took has one owner or the
 * other. */
static void lose_names(struct fake_disk *disk) {
    EACH_FILE(file, disk) {
        if (!*file->name || strcmp(file->name, file->durable_name) == 0 ||
            random_below(&disk->random, 2))
            continue;
        EACH_FILE(old, disk) {
            if (strcmp(old->durable_name, file->name) == 0)
                memcpy(old->name, old->durable_name, sizeof old->name);
        }
        memcpy(file->name, file->durable_name, sizeof file->name);
    }
    EACH_FILE(file, disk) {
        if (!*file->name && *file->durable_name && !fake_disk_find(disk, file->durable_name) &&
            random_below(&disk->random, 2))
            memcpy(file->name, file->durable_name, sizeof file->name);
        memcpy(file->durable_name, file->name, sizeof file->name);
    }
}

struct fake_disk *fake_disk_after_crash(struct fake_disk *disk, bool power_loss) {
    struct fake_disk *after = fake_disk_create(random_next(&disk->random));
    after->digest = disk->digest;
    after->requests = disk->requests;
    after->fault = disk->fault;
    after->fault_first = disk->fault_first;
    after->fault_count = disk->fault_count;
    after->faults = disk->faults;
    after->volume = disk->volume;
    after->stranger = disk->stranger;
    after->quota = disk->quota;
    after->file_count = disk->file_count;
    EACH_FILE(file, after) {
        *file = disk->files[file - after->files];
        file->bytes = copy_of(file->bytes, file->size);
        file->synced_bytes = copy_of(file->synced_bytes, file->synced_size);
        file->dirty = copy_of(file->dirty, sectors(file->size));
        file->opens = 0;
    }
    for (const struct io_request *request = disk->submitted; request; request = request->next)
        if (request->op == IO_WRITE)
            (void)transfer(after, request, SECTOR * random_size(&after->random, 1, 4096) - SECTOR);
    if (power_loss) lose_names(after);
    uint64_t bytes = 0;
    EACH_FILE(file, after) {
        if (power_loss) lose_sectors(after, file);
        if (*file->name) bytes += file->size;
        forget_if_unused(file);
    }
    after->bytes = after->most_bytes = bytes;
    return after;
}

/* --- Changes from outside --------------------------------------------------------------------- */

struct fake_file *fake_disk_put(struct fake_disk *disk, const char *name, size_t offset,
                                const void *bytes, size_t length) {
    struct fake_file *file = find_or_create(disk, name);
    struct iovec part = {(void *)bytes, length};
    struct io_request request = {.op = IO_WRITE,
                                 .fd = (int)(file - disk->files),
                                 .parts = &part,
                                 .part_count = 1,
                                 .offset = offset};
    (void)transfer(disk, &request, SIZE_MAX);
    sync_file(file);
    memcpy(file->durable_name, file->name, sizeof file->name);
    return file;
}

void fake_disk_truncate(struct fake_disk *disk, struct fake_file *file, size_t size) {
    resize(disk, file, size);
    sync_file(file);
}

void fake_disk_remove(struct fake_disk *disk, struct fake_file *file) {
    *file->durable_name = '\0';
    unlink_file(disk, file);
}
