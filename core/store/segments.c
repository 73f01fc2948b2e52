#include "core/store/segments.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "core/store/record.h"

#define NO_ROW UINT32_MAX

struct segment_name segment_name(uint64_t id) {
    struct segment_name name;
    (void)snprintf(name.text, sizeof name.text, "%010" PRIx64 ".seg", id);
    return name;
}

bool segment_parse_name(const char *name, uint64_t *id) {
    *id = strtoull(name, NULL, 16);
    return *id > 0 && *id < (uint64_t)1 << (64 - OFFSET_BITS) &&
           strcmp(name, segment_name(*id).text) == 0;
}

static struct segment *row_at(const struct segments *segments, uint32_t row) {
    return segment_of(segments, 0) + row;
}

static uint32_t *order_of(const struct segments *segments) {
    return (uint32_t *)(void *)segments->order.base;
}

bool segments_init(struct segments *segments, struct disk *disk, unsigned open_limit) {
    *segments = (struct segments){
        .disk = disk, .free_row = NO_ROW, .open_limit = open_limit, .damaged_from = UINT64_MAX};
    return region_resize(&segments->rows, MAX_SEGMENTS * sizeof(struct segment)) &&
           region_resize(&segments->order, MAX_SEGMENTS * sizeof(uint32_t));
}

static void close_file(struct segments *segments, struct segment *segment) {
    if (segment->fd < 0) return;
    int64_t result = io_on_file(segments->disk->io, IO_CLOSE, segment->fd);
    if (result < 0)
        disk_error(segments->disk, "close", segment_name(segment->id).text, (int)-result);
    segment->fd = -1;
    segments->open_count--;
}

void segments_release(struct segments *segments) {
    for (uint32_t row = 0; row < segments->rows_used; row++)
        close_file(segments, row_at(segments, row));
    region_free(&segments->rows);
    region_free(&segments->order);
}

struct segment *segments_add(struct segments *segments, uint64_t id) {
    uint32_t row = segments->free_row;
    if (row == NO_ROW)
        row = segments->rows_used++;
    else
        segments->free_row = row_at(segments, row)->next_free;
    assert(row < MAX_SEGMENTS);
    order_of(segments)[segments->count++] = row;
    segments->slots[id % ID_SLOTS] = row + 1;
    segments->highest_id = id;
    struct segment *segment = row_at(segments, row);
    *segment = (struct segment){.id = id, .fd = -1};
    return segment;
}

struct segment *segments_at(const struct segments *segments, uint32_t index) {
    return row_at(segments, order_of(segments)[index]);
}

static uint32_t index_from(const struct segments *segments, uint64_t id) {
    uint32_t low = 0, high = segments->count;
    while (low < high) {
        uint32_t middle = (low + high) / 2;
        if (segments_at(segments, middle)->id < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct segment *segments_from(const struct segments *segments, uint64_t id) {
    uint32_t index = index_from(segments, id);
    return index < segments->count ? segments_at(segments, index) : NULL;
}

struct segment *segments_find(const struct segments *segments, uint64_t id) {
    uint32_t slot = segments->slots[id % ID_SLOTS];
    if (slot && row_at(segments, slot - 1)->id == id) return row_at(segments, slot - 1);
    /* A segment loses its slot only to one whose id is at least ID_SLOTS higher. */
    if (id + ID_SLOTS > segments->highest_id) return NULL;
    struct segment *segment = segments_from(segments, id);
    return segment && segment->id == id ? segment : NULL;
}

void segments_remove(struct segments *segments, struct segment *segment) {
    assert(!segment->live && !segment->users && !segment->waiters);
    uint32_t index = index_from(segments, segment->id);
    uint32_t *order = order_of(segments);
    memmove(order + index, order + index + 1, (--segments->count - index) * sizeof *order);
    uint32_t *slot = &segments->slots[segment->id % ID_SLOTS];
    if (*slot && row_at(segments, *slot - 1) == segment) *slot = 0;
    segments_set_damaged(segments, segment, false);
    segments->bytes -= segment->size;
    close_file(segments, segment);
    segment->next_free = segments->free_row;
    segments->free_row = (uint32_t)(segment - row_at(segments, 0));
}

void segments_set_damaged(struct segments *segments, struct segment *segment, bool damaged) {
    segments->damaged = segments->damaged - segment->damaged + damaged;
    segment->damaged = damaged;
    if (damaged) segments->damaged_from = min_u64(segments->damaged_from, segment->id);
}

bool segments_clear_database(struct segments *segments, unsigned database) {
    uint64_t before = segments->live;
    for (uint32_t i = 0; i < segments->count; i++) {
        struct segment *segment = segments_at(segments, i);
        segments->live -= segment->live_in[database];
        segment->live -= segment->live_in[database];
        segment->live_in[database] = 0;
    }
    return segments->live < before;
}

void segments_grow(struct segments *segments, struct segment *segment, uint64_t bytes) {
    segment->size += bytes;
    segments->bytes += bytes;
}

void segment_close_if_idle(struct segments *segments, struct segment *segment) {
    if (!segment->users) close_file(segments, segment);
}

bool segments_make_room_to_open(struct segments *segments, const struct segment *segment) {
    if (segment->fd >= 0) return true;
    for (uint32_t left = segments->rows_used; left && segments->open_count >= segments->open_limit;
         left--) {
        segments->close_hand = (segments->close_hand + 1) % segments->rows_used;
        segment_close_if_idle(segments, row_at(segments, segments->close_hand));
    }
    return segments->open_count < segments->open_limit;
}

int segment_enter(struct segments *segments, struct segment *segment, unsigned open_flags) {
    if (segment->fd < 0) {
        (void)segments_make_room_to_open(segments, segment);
        int fd = io_open_file(segments->disk->io, segment_name(segment->id).text,
                              open_flags | IO_OPEN_DIRECT);
        if (fd < 0) return fd;
        segment->fd = fd;
        segments->open_count++;
    }
    segment->users++;
    return segment->fd;
}

void segment_leave(struct segment *segment) {
    segment->users--;
}

/* Returns whether a drain should expect to copy the marker. */
static bool charge_to_target(struct segments *segments, const struct segment *segment,
                             const struct record *marker) {
    struct segment *target = segments_find(segments, position_segment(marker->target));
    if (!target || target == segment) return false;
    target->newest_expiry = segment->id;
    if (segment_has_one_record(target)) return false;
    target->expiry_bytes += marker_footprint(marker);
    return true;
}

void segments_count_marker(struct segments *segments, struct segment *segment,
                           const struct record *marker) {
    uint64_t target = marker->target, id = position_segment(target);
    bool costs = marker->kind != RECORD_EXPIRY || charge_to_target(segments, segment, marker);
    segment->tombstone_bytes += marker_footprint(marker);
    if (id < segment->id) {
        segment->oldest_target = segment->oldest_target ? min_u64(segment->oldest_target, id) : id;
        segment->newest_target = max_u64(segment->newest_target, id);
    }
    /* Reservoir sampling, with a hash of the target for a random number. */
    uint64_t seen = segment->tombstones++;
    uint64_t random = (target + seen) * 0x9E3779B97F4A7C15U >> 32;
    uint64_t index = seen < TOMBSTONE_SAMPLES ? seen : random * (seen + 1) >> 32;
    if (index < TOMBSTONE_SAMPLES)
        segment->target_distances[index] = costs ? (uint32_t)excess_u64(segment->id, id) : 0;
}

uint64_t segments_needed_tombstones(const struct segments *segments, struct segment *segment) {
    uint64_t samples = min_u64(segment->tombstones, TOMBSTONE_SAMPLES), needed = 0;
    for (uint64_t i = 0; i < samples; i++) {
        uint32_t *distance = &segment->target_distances[i];
        if (*distance && !segments_find(segments, segment->id - *distance)) *distance = 0;
        needed += *distance != 0;
    }
    return samples ? segment->tombstones * needed / samples : 0;
}
