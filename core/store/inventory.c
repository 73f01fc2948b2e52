#include "core/store/inventory.h"

#include <errno.h>
#include <stdlib.h>

#include "core/store/directory.h"
#include "core/store/roster.h"

struct taking {
    struct disk *disk;
    struct inventory *inventory;
};

static void count_entry(void *context, enum entry_state state, const char bytes[FILE_ENTRY_BYTES],
                        uint64_t offset) {
    const struct taking *self = context;
    struct inventory *inventory = self->inventory;
    if (state == ENTRY_REPAIRED || state == ENTRY_DAMAGED)
        disk_damage(self->disk, "entry", ROSTER_NAME, offset);
    if (state == ENTRY_EMPTY || state == ENTRY_DAMAGED) return;

    struct segment_mark mark;
    uint64_t id = roster_entry_decode(bytes, &mark);
    const uint64_t *found =
        inventory->count ? bsearch(&id, inventory->ids, inventory->count, sizeof id, compare_ids)
                         : NULL;
    if (!id) {
        inventory->journal_size = mark.offset;
    } else if (found) {
        inventory->marks[found - inventory->ids] = mark;
    } else {
        disk_missing(self->disk, segment_name(id).text);
        inventory->newest_missing = max_u64(inventory->newest_missing, id);
    }
}

static bool read_roster(struct disk *disk, struct inventory *inventory, struct failure *failure) {
    int64_t result = roster_read(disk, count_entry, &(struct taking){disk, inventory});
    if (result < 0 && result != -ENOENT)
        return fail(failure, "cannot read " ROSTER_NAME ": %s", strerror((int)-result));
    if (result > 0 || !inventory->count) return true;
    disk_missing(disk, ROSTER_NAME);
    report(&disk->reporter, REPORT_WARNING,
           "without it, other files that are missing or cut short cannot be noticed");
    return true;
}

bool inventory_take(struct disk *disk, struct inventory *inventory, struct failure *failure) {
    *inventory = (struct inventory){0};
    if (!directory_list_segments(disk, &inventory->ids, &inventory->count, failure)) return false;
    if (inventory->count > MAX_SEGMENTS - 2) return fail(failure, "it has too many segment files");
    inventory->marks = calloc(inventory->count + 1, sizeof *inventory->marks);
    if (!inventory->marks) return fail(failure, "out of memory");
    if (!(disk->identity_flags & IDENTITY_NO_ROSTER) && !read_roster(disk, inventory, failure))
        return false;
    /* A segment is sealed before the next is created, whether or not the roster has heard. */
    for (size_t i = 0; i < inventory->count; i++)
        if (!inventory->marks[i].sealed &&
            (i + 1 < inventory->count || inventory->newest_missing > inventory->ids[i]))
            inventory->marks[i] = MARK_WHOLE;
    return true;
}

void inventory_release(struct inventory *inventory) {
    free(inventory->ids);
    free(inventory->marks);
}
