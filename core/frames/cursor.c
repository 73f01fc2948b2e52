/* Reading and writing an allocation's bytes. */
#include "base/streaming.h"
#include "core/frames/core_map.h"
#include "core/frames/landmarks.h"

/* A skip of fewer frames than this is over before a search of the landmarks would be. */
enum { NEAR_FRAMES = 8 };

char *frame_at(const struct frames *pool, uint32_t frame) {
    return pool->memory.base + ((size_t)frame << pool->shift);
}

uint32_t frame_of(const struct frames *pool, const void *address) {
    return (uint32_t)((size_t)((const char *)address - pool->memory.base) >> pool->shift);
}

struct frame_cursor frames_cursor(const struct frames *pool, struct allocation allocation) {
    uint32_t next = allocation.first;
    struct run run = next_run(pool, allocation, &next);
    return (struct frame_cursor){.pool = pool,
                                 .at = frame_at(pool, run.start),
                                 .left = (size_t)run.length << pool->shift,
                                 .first = allocation.first,
                                 .next_run = next,
                                 .next_offset = run.length};
}

void frames_prefetch(const struct frames *pool, uint32_t first) {
    prefetch(frame_at(pool, first));
    const struct frame_group *group = group_of(pool, first);
    if (group->word) prefetch(block_words(&pool->core_map, group->words));
}

static void enter_next_run(struct frame_cursor *cursor) {
    struct run run = core_map_follow(cursor->pool, &cursor->next_run);
    cursor->at = frame_at(cursor->pool, run.start);
    cursor->left = (size_t)run.length << cursor->pool->shift;
    cursor->next_offset += run.length;
}

char *frame_cursor_next(struct frame_cursor *cursor, size_t *length) {
    if (!cursor->left) enter_next_run(cursor);
    char *at = cursor->at;
    *length = min_u64(*length, cursor->left);
    cursor->at += *length;
    cursor->left -= *length;
    return at;
}

/* Enters the run in which a skip past this run ends, and returns the bytes still to be skipped. */
static NOINLINE size_t skip_runs(struct frame_cursor *cursor, size_t length) {
    unsigned shift = cursor->pool->shift;
    length -= cursor->left;
    if (length >> shift >= NEAR_FRAMES) {
        uint32_t target = cursor->next_offset + (uint32_t)(length >> shift);
        struct landmark landmark = landmarks_find(cursor->pool, cursor->first, target);
        if (landmark.offset > cursor->next_offset) {
            length -= (size_t)(landmark.offset - cursor->next_offset) << shift;
            cursor->next_run = landmark.start;
            prefetch(frame_at(cursor->pool, landmark.start) + length);
            cursor->next_offset = landmark.offset;
        }
    }
    for (enter_next_run(cursor); length > cursor->left; enter_next_run(cursor))
        length -= cursor->left;
    return length;
}

void frame_cursor_skip(struct frame_cursor *cursor, size_t length) {
    if (UNLIKELY(length > cursor->left)) length = skip_runs(cursor, length);
    cursor->at += length;
    cursor->left -= length;
}

void frame_cursor_read(struct frame_cursor *cursor, char *to, size_t length) {
    for (size_t part; (part = length); length -= part, to += part) {
        const char *from = frame_cursor_next(cursor, &part);
        memcpy(to, from, part);
    }
}

void frame_cursor_write(struct frame_cursor *cursor, struct slice bytes) {
    for (size_t part; (part = bytes.length); bytes.length -= part, bytes.data += part) {
        char *to = frame_cursor_next(cursor, &part);
        copy_streaming(to, bytes.data, part);
    }
}

void frame_cursor_zero(struct frame_cursor *cursor, size_t length) {
    for (size_t part; (part = length); length -= part) {
        char *to = frame_cursor_next(cursor, &part);
        memset(to, 0, part);
    }
}

bool frame_cursor_matches(struct frame_cursor *cursor, struct slice bytes) {
    for (size_t part; (part = bytes.length); bytes.length -= part, bytes.data += part) {
        const char *held = frame_cursor_next(cursor, &part);
        if (memcmp(held, bytes.data, part) != 0) return false;
    }
    return true;
}
