/* Marking allocations, and finding the marks. */
#include "core/frames/layout.h"

enum { ZONES_PER_SEARCH = 16 };

static uint64_t *zone_word(const struct frames *pool, uint32_t zone) {
    return (uint64_t *)(void *)pool->marked_zones.base + zone / 64;
}

void frames_mark(struct frames *pool, uint32_t first, bool marked) {
    uint64_t *flag = &group_of(pool, first)->flag;
    *flag = marked ? *flag | bit_of(first) : *flag & ~bit_of(first);
    if (marked) *zone_word(pool, first / ZONE_FRAMES) |= (uint64_t)1 << first / ZONE_FRAMES % 64;
}

bool frames_is_marked(const struct frames *pool, uint32_t first) {
    uint32_t zone = first / ZONE_FRAMES;
    return frame_is(pool, marked_frames, first) && *zone_word(pool, zone) >> zone % 64 & 1;
}

/* Lowers `*end` until the frame below it is in a zone that may hold a mark. False if none does. */
static bool skip_unmarked_zones(const struct frames *pool, uint32_t *end) {
    for (uint32_t zones = (*end + ZONE_FRAMES - 1) / ZONE_FRAMES; zones;
         zones = (zones - 1) & ~63U) {
        uint64_t word = *zone_word(pool, zones - 1) << (63 - (zones - 1) % 64);
        if (!word) continue;
        *end = (uint32_t)min_u64(*end, (zones - (uint64_t)__builtin_clzll(word)) * ZONE_FRAMES);
        return true;
    }
    return false;
}

enum mark_search frames_next_mark(struct frames *pool, uint32_t *hand) {
    *hand = (uint32_t)min_u64(*hand, pool->high_water);
    for (unsigned searched = 0; searched < ZONES_PER_SEARCH; searched++) {
        if (!skip_unmarked_zones(pool, hand)) return MARK_NONE;
        uint32_t zone = (*hand - 1) / ZONE_FRAMES, start = zone * ZONE_FRAMES;
        uint32_t found = previous_frame(pool, marked_frames, start, *hand);
        if (found != FRAME_NONE) {
            *hand = found;
            return MARK_FOUND;
        }
        if (previous_frame(pool, marked_frames, *hand, start + ZONE_FRAMES) == FRAME_NONE)
            *zone_word(pool, zone) &= ~((uint64_t)1 << zone % 64);
        *hand = start;
    }
    return MARK_SEARCHING;
}
