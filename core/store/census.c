#include "core/store/census.h"

#include <errno.h>
#include <stdlib.h>

#include "core/store/directory.h"
#include "core/store/roster.h"

struct taking {
    struct disk *disk;
    struct census *census;
};

static void count_entry(void *context, enum slot_state state, const char bytes[SLOT_BYTES],
                        uint64_t offset) {
    const struct taking *self = context;
    struct census *census = self->census;
    if (state == SLOT_REPAIRED || state == SLOT_DAMAGED)
        disk_damage(self->disk, "entry", ROSTER_NAME, offset);
    if (state == SLOT_EMPTY || state == SLOT_DAMAGED) return;

    struct segment_mark mark;
    uint64_t id = roster_entry_decode(bytes, &mark);
    const uint64_t *found =
        census->count ? bsearch(&id, census->ids, census->count, sizeof id, compare_ids) : NULL;
    if (!id) {
        census->journal_size = mark.offset;
    } else if (found) {
        census->marks[found - census->ids] = mark;
    } else {
        disk_missing(self->disk, segment_name(id).text);
        census->newest_missing = max_u64(census->newest_missing, id);
    }
}

static bool read_roster(struct disk *disk, struct census *census, struct failure *failure) {
    int64_t result = roster_read(disk, count_entry, &(struct taking){disk, census});
    if (result < 0 && result != -ENOENT)
        return fail(failure, "cannot read " ROSTER_NAME ": %s", strerror((int)-result));
    if (result > 0 || !census->count) return true;
    disk_missing(disk, ROSTER_NAME);
    report(&disk->reporter, REPORT_WARNING,
           "without it, other files that are missing or cut short cannot be noticed");
    return true;
}

bool census_take(struct disk *disk, struct census *census, struct failure *failure) {
    *census = (struct census){0};
    if (!directory_list_segments(disk, &census->ids, &census->count, failure)) return false;
    if (census->count > MAX_SEGMENTS - 2) return fail(failure, "it has too many segment files");
    census->marks = calloc(census->count + 1, sizeof *census->marks);
    if (!census->marks) return fail(failure, "out of memory");
    if (disk->version >= FIRST_VERSION_WITH_ROSTER && !read_roster(disk, census, failure))
        return false;
    /* A segment is sealed before the next is created, whether or not the roster has heard. */
    for (size_t i = 0; i < census->count; i++)
        if (!census->marks[i].sealed &&
            (i + 1 < census->count || census->newest_missing > census->ids[i]))
            census->marks[i] = MARK_WHOLE;
    return true;
}

void census_release(struct census *census) {
    free(census->ids);
    free(census->marks);
}
