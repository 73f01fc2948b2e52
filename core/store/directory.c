#include "core/store/directory.h"

#include <errno.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "core/store/hints.h"
#include "core/store/journal.h"
#include "core/store/mirror.h"
#include "core/store/roster.h"

#define IDENTITY_NAME "identity"
#define IDENTITY_DRAFT "identity.new"

struct listing {
    struct io_request request;
    uint64_t *ids;
    size_t count, capacity;
    bool out_of_memory, has_identity, has_other_parts;
    char foreign[NAME_MAX + 1]; /* a file that is someone else's, if there is one */
};

static void add_id(struct listing *listing, uint64_t id) {
    if (listing->count == listing->capacity) {
        size_t capacity = 2 * listing->capacity + 64;
        uint64_t *ids = realloc(listing->ids, capacity * sizeof *ids);
        if (!ids) {
            listing->out_of_memory = true;
            return;
        }
        listing->ids = ids;
        listing->capacity = capacity;
    }
    listing->ids[listing->count++] = id;
}

/* What a new store may have beside it: a file system's own folder, and the files that a server
 * keeps in its working directory, be it this one or the Redis whose place it takes. */
static bool is_expected(const char *name) {
    static const char *const patterns[] = {".",      "..",    "lost+found",   IDENTITY_DRAFT,
                                           "*.conf", "*.log", "*.pid",        "*.sock",
                                           "*.rdb",  "*.aof", "appendonlydir"};
    for (size_t i = 0; i < COUNT_OF(patterns); i++)
        if (fnmatch(patterns[i], name, 0) == 0) return true;
    return false;
}

static void classify(struct io_request *request, const char *name) {
    struct listing *listing = CONTAINER_OF(request, struct listing, request);
    uint64_t id;
    if (segment_parse_name(name, &id))
        add_id(listing, id);
    else if (strcmp(name, IDENTITY_NAME) == 0)
        listing->has_identity = true;
    else if (strcmp(name, JOURNAL_NAME) == 0 || strcmp(name, ROSTER_NAME) == 0 ||
             strcmp(name, HINTS_NAME) == 0 || strcmp(name, MIRROR_NAME) == 0)
        listing->has_other_parts = true;
    else if (!is_expected(name))
        (void)snprintf(listing->foreign, sizeof listing->foreign, "%s", name);
}

static bool list(struct disk *disk, struct listing *listing, struct failure *failure) {
    *listing = (struct listing){.request = {.op = IO_LIST, .visit = classify}};
    int64_t result = disk->io->perform(disk->io, &listing->request);
    if (result >= 0 && !listing->out_of_memory) return true;
    free(listing->ids);
    return fail(failure, "cannot list it: %s", strerror(result < 0 ? (int)-result : ENOMEM));
}

int compare_ids(const void *a, const void *b) {
    uint64_t left = *(const uint64_t *)a, right = *(const uint64_t *)b;
    return (left > right) - (left < right);
}

bool directory_list_segments(struct disk *disk, uint64_t **ids, size_t *count,
                             struct failure *failure) {
    struct listing listing;
    if (!list(disk, &listing, failure)) return false;
    if (listing.ids) qsort(listing.ids, listing.count, sizeof *listing.ids, compare_ids);
    *ids = listing.ids;
    *count = listing.count;
    return true;
}

static bool read_identity(struct disk *disk, struct failure *failure) {
    char bytes[IDENTITY_BYTES] = {0};
    int fd = io_open_file(disk->io, IDENTITY_NAME, 0);
    int64_t result = fd < 0 ? fd : io_read(disk->io, fd, bytes, sizeof bytes, 0);
    if (fd >= 0) (void)io_on_file(disk->io, IO_CLOSE, fd); /* nothing was written to lose */
    if (result < 0)
        return fail(failure, "cannot read " IDENTITY_NAME ": %s", strerror((int)-result));

    enum format_check check =
        identity_decode(bytes, &disk->secret, &disk->version, &disk->identity_flags);
    if (check == FORMAT_FOREIGN)
        return fail(failure, "its file '" IDENTITY_NAME "' was not written by framecache");
    if (check == FORMAT_NEWER)
        return fail(failure, "its store has a newer format than version %d, which this build reads",
                    FORMAT_VERSION);
    if (check == FORMAT_DAMAGED)
        return fail(failure, "its file '" IDENTITY_NAME "' is damaged; restore it from a backup, "
                             "or empty the directory to start afresh");
    if (check == FORMAT_REPAIRED) disk_damage(disk, "byte, now repaired,", IDENTITY_NAME, 0);
    disk->identity_repaired = check == FORMAT_REPAIRED;
    disk->seed = format_seed(&disk->secret);
    return true;
}

/* 0 or -errno. */
static int64_t write_identity_to(struct disk *disk, const char *name, unsigned flags) {
    struct io *io = disk->io;
    char bytes[IDENTITY_BYTES];
    identity_encode(bytes, &disk->secret, flags);
    int fd = io_open_file(io, name, IO_OPEN_CREATE);
    int64_t result = fd < 0 ? fd : io_write(io, fd, bytes, sizeof bytes, 0);
    if (result >= 0) result = io_on_file(io, IO_SYNC, fd);
    if (fd >= 0) (void)io_on_file(io, IO_CLOSE, fd); /* the sync has reported any error */
    return result;
}

/* 0 or -errno. */
static int64_t replace_identity(struct disk *disk, unsigned flags) {
    struct io *io = disk->io;
    int64_t result = write_identity_to(disk, IDENTITY_DRAFT, flags);
    struct io_request rename = {.op = IO_RENAME, .name = IDENTITY_DRAFT, .new_name = IDENTITY_NAME};
    if (result >= 0) result = io->perform(io, &rename);
    return result < 0 ? result : io_on_name(io, IO_SYNC_DIRECTORY, NULL);
}

static bool write_identity(struct disk *disk, struct failure *failure) {
    int64_t result = replace_identity(disk, 0);
    if (result < 0) return disk_cannot(disk, failure, "write", IDENTITY_NAME, result);
    disk->identity_flags = 0;
    disk->identity_repaired = false;
    return true;
}

bool directory_upgrade(struct disk *disk, struct failure *failure) {
    if (disk->version == FORMAT_VERSION && !(disk->identity_flags & IDENTITY_IN_PLACE)) return true;
    disk->identity_flags &= IDENTITY_NO_ROSTER;
    int64_t result = replace_identity(disk, disk->identity_flags);
    if (io_is_out_of_space(-result)) {
        /* The file is within one sector, which is written whole or not at all. */
        disk->identity_flags |= IDENTITY_IN_PLACE;
        result = write_identity_to(disk, IDENTITY_NAME, disk->identity_flags);
    }
    if (result < 0) return disk_cannot(disk, failure, "write", IDENTITY_NAME, result);
    if (disk->version < FORMAT_VERSION)
        report(&disk->reporter, REPORT_NOTICE, "upgraded the store from format version %u to %d",
               disk->version, FORMAT_VERSION);
    disk->version = FORMAT_VERSION;
    disk->identity_repaired = false;
    return true;
}

bool directory_update_identity(struct disk *disk, struct failure *failure) {
    bool stale = disk->identity_repaired || disk->identity_flags & IDENTITY_NO_ROSTER;
    return !stale || write_identity(disk, failure);
}

static bool survey(struct disk *disk, struct listing *listing, struct failure *failure) {
    if (!list(disk, listing, failure)) return false;
    free(listing->ids);
    if (listing->has_identity) return read_identity(disk, failure);
    return !(listing->count || listing->has_other_parts) ||
           fail(failure, "it has store files but no '" IDENTITY_NAME "', so they are someone "
                         "else's or incomplete; choose another directory, or empty this one");
}

bool directory_recognise(struct disk *disk, struct failure *failure) {
    struct listing listing;
    return survey(disk, &listing, failure) &&
           (listing.has_identity || fail(failure, "it holds no store"));
}

bool directory_identify(struct disk *disk, const struct store_options *options,
                        struct failure *failure) {
    struct listing listing;
    if (!survey(disk, &listing, failure)) return false;
    if (listing.has_identity) return true;
    if (*listing.foreign && !options->shares_directory)
        return fail(failure,
                    "it holds no store but someone else's files, such as '%s'; choose a new or "
                    "empty directory",
                    listing.foreign);
    disk->secret = options->secret;
    disk->seed = format_seed(&disk->secret);
    disk->version = FORMAT_VERSION;
    return write_identity(disk, failure);
}

bool store_exists_at(const char *directory) {
    char path[PATH_MAX];
    (void)snprintf(path, sizeof path, "%s/" IDENTITY_NAME, directory);
    return access(path, F_OK) == 0;
}
