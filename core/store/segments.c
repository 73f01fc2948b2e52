#include "core/store/segments.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define NO_SLOT UINT32_MAX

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

static struct segment *slot_at(const struct segments *segments, uint32_t slot) {
    return segment_of(segments, 0) + slot;
}

static uint32_t *order_of(const struct segments *segments) {
    return (uint32_t *)(void *)segments->order.base;
}

bool segments_init(struct segments *segments, struct disk *disk, unsigned open_limit) {
    *segments = (struct segments){.disk = disk, .free_slot = NO_SLOT, .open_limit = open_limit};
    return region_resize(&segments->slots, MAX_SEGMENTS * sizeof(struct segment)) &&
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
    for (uint32_t slot = 0; slot < segments->slots_used; slot++)
        close_file(segments, slot_at(segments, slot));
    region_free(&segments->slots);
    region_free(&segments->order);
}

struct segment *segments_add(struct segments *segments, uint64_t id) {
    uint32_t slot = segments->free_slot;
    if (slot == NO_SLOT)
        slot = segments->slots_used++;
    else
        segments->free_slot = slot_at(segments, slot)->next_free;
    assert(slot < MAX_SEGMENTS);
    order_of(segments)[segments->count++] = slot;
    struct segment *segment = slot_at(segments, slot);
    *segment = (struct segment){.id = id, .fd = -1};
    return segment;
}

struct segment *segments_at(const struct segments *segments, uint32_t index) {
    return slot_at(segments, order_of(segments)[index]);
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
    struct segment *segment = segments_from(segments, id);
    return segment && segment->id == id ? segment : NULL;
}

void segments_remove(struct segments *segments, struct segment *segment) {
    assert(!segment->live && !segment->users && !segment->waiters);
    uint32_t index = index_from(segments, segment->id);
    uint32_t *order = order_of(segments);
    memmove(order + index, order + index + 1, (--segments->count - index) * sizeof *order);
    for (; index < segments->count; index++) {
        uint32_t *guarded = segments_at(segments, index)->guarded;
        for (unsigned i = 0; i < TOMBSTONE_SAMPLES; i++)
            if (guarded[i] == (uint32_t)segment->id) guarded[i] = 0;
    }
    segments->bytes -= segment->size;
    close_file(segments, segment);
    segment->next_free = segments->free_slot;
    segments->free_slot = (uint32_t)(segment - slot_at(segments, 0));
}

void segments_clear_database(struct segments *segments, unsigned database) {
    for (uint32_t i = 0; i < segments->count; i++) {
        struct segment *segment = segments_at(segments, i);
        segments->live -= segment->live_in[database];
        segment->live -= segment->live_in[database];
        segment->live_in[database] = 0;
    }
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
    for (uint32_t left = segments->slots_used; left && segments->open_count >= segments->open_limit;
         left--) {
        segments->close_hand = (segments->close_hand + 1) % segments->slots_used;
        segment_close_if_idle(segments, slot_at(segments, segments->close_hand));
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

void segment_note_tombstone(struct segment *segment, uint64_t target) {
    /* Reservoir sampling, with a hash of the target for a random number. */
    uint64_t seen = segment->tombstones++;
    uint64_t random = (target + seen) * 0x9E3779B97F4A7C15U >> 32;
    uint64_t index = seen < TOMBSTONE_SAMPLES ? seen : random * (seen + 1) >> 32;
    if (index < TOMBSTONE_SAMPLES) segment->guarded[index] = (uint32_t)position_segment(target);
}

uint64_t segment_needed_tombstones(const struct segment *segment) {
    uint64_t samples = min_u64(segment->tombstones, TOMBSTONE_SAMPLES), needed = 0;
    for (uint64_t i = 0; i < samples; i++) needed += segment->guarded[i] != 0;
    return samples ? segment->tombstones * needed / samples : 0;
}
