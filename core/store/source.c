#include "core/store/source.h"

#include "core/store/internal.h"

enum {
    /* With space to spare, a segment is drained only if at most this share of it is live. */
    CHEAP_SHARE = 16,
    /* A drain pads one block of the log, and its copies may need a segment of their own. */
    LEAST_GAIN = IO_BLOCK + MOST_MARKER_BYTES + SEGMENT_OVERHEAD,
    /* While the owner is evicting from the oldest segments, they are left to empty this far. */
    EVICTING_PERCENT = 50,
};

/* --- For space -------------------------------------------------------------------------------- */

/* The bytes that a drain would append, or a little more. */
static uint64_t cost_of(const struct store *store, struct segment *segment) {
    uint64_t needed = segments_needed_tombstones(&store->segments, segment);
    return segment->live + min_u64(segment->overrun, segment->live) +
           (needed ? needed * segment->tombstone_bytes / segment->tombstones : 0);
}

/* The bytes that a drain would free. The copies have their keys' present expiries, so later drains
 * can drop every expiry marker for the originals. That is what keeps such markers from piling up.
 */
static uint64_t yield_of(const struct segment *segment) {
    return segment->size + min_u64(segment->expiry_bytes, GIB);
}

/* A drain for the sake of expiry markers may append more than it frees at once. */
static bool fits_working_room(const struct store *store, const struct segment *segment,
                              uint64_t cost) {
    int64_t room = (int64_t)(store->log.segment_size * 3 / 2);
    return !segment->expiry_bytes || segment->size > cost + LEAST_GAIN ||
           (int64_t)cost <= space_free(store, &store->space.current) + room;
}

/* A drain that met ENOSPC would leave the volume fuller than it found it. And where the live
 * records alone are too many, a small gain is not worth a whole segment of copying. */
static bool suits_volume(const struct store *store, const struct segment *segment, uint64_t cost) {
    uint64_t overhead = log_most_segments(&store->log, cost) * SEGMENT_OVERHEAD + LEAST_GAIN;
    if (cost && cost + overhead > space_left_on_volume(store)) return false;
    uint64_t most_percent = store->options.may_evict ? EVICTING_PERCENT : LIVE_PERCENT;
    return !space_is_overcommitted(store) || cost * 100 <= yield_of(segment) * most_percent;
}

static bool worth_draining(const struct store *store, const struct segment *segment, uint64_t cost,
                           bool pressed) {
    /* Very small segments gain nothing one by one, but merge. */
    bool small = segment->size <= min_u64(store->log.segment_size / 4, LARGEST_SHARED_RECORD);
    uint64_t yield = yield_of(segment);
    bool gains = pressed ? small || yield > cost + LEAST_GAIN : cost * CHEAP_SHARE <= yield;
    return gains && suits_volume(store, segment, cost) && fits_working_room(store, segment, cost);
}

static struct segment *best_of_sample(struct store *store, struct source_search *search,
                                      bool pressed) {
    struct segment *best = NULL;
    uint64_t best_cost = 0, best_yield = 0;
    for (uint32_t i = search->phase; i < store->segments.count; i += search->stride) {
        struct segment *segment = segments_at(&store->segments, i);
        search->visits++;
        /* Counting its tombstones takes look-ups, so its values alone may rule it out first. */
        if (!segment->sealed ||
            (best && segment->live * best_yield >= best_cost * yield_of(segment)) ||
            !worth_draining(store, segment, segment->live, pressed))
            continue;
        uint64_t cost = cost_of(store, segment);
        if (!worth_draining(store, segment, cost, pressed)) continue;
        if (!best || cost * best_yield < best_cost * yield_of(segment)) {
            best = segment;
            best_cost = cost;
            best_yield = yield_of(segment);
        }
    }
    return best;
}

struct choice source_for_space(struct store *store, struct source_search *search, bool pressed) {
    uint32_t stride = (uint32_t)excess_u64(store->segments.count, 1) / STEP_SEGMENTS + 1;
    if (stride != search->stride) search->fruitless = 0;
    search->stride = stride;
    search->phase = (search->phase + 1) % stride;
    struct segment *best = best_of_sample(store, search, pressed);
    search->fruitless = best || !pressed ? 0 : (search->fruitless + 1) % stride;
    return (struct choice){best, search->fruitless > 0};
}

bool source_can_be_open_segment(const struct store *store) {
    struct segment *open = store->log.open;
    if (!open) return false;
    uint64_t cost = cost_of(store, open);
    return open->size > cost + LEAST_GAIN && suits_volume(store, open, cost);
}

/* --- For damage ------------------------------------------------------------------------------- */

/* Such a value has no tombstone anywhere, and its segment holds none, so it is never moved. */
static bool is_one_large_value(const struct segment *segment) {
    return segment->entries == 1 && segment->live > LARGEST_SHARED_RECORD;
}

static struct segment *oldest_movable(const struct segments *segments) {
    uint32_t i = 0;
    while (is_one_large_value(segments_at(segments, i))) i++;
    return segments_at(segments, i);
}

/* The index still knows what is live, so damage costs no other key as long as the server runs. To
 * keep it so after a restart, all that a lost tombstone may have guarded goes before the segment
 * that lost it. */
struct choice source_for_damage(struct store *store, struct source_search *search) {
    struct segments *segments = &store->segments;
    for (unsigned seen = 0; segments->damaged && seen < STEP_SEGMENTS; seen++) {
        struct segment *segment = segments_from(segments, segments->damaged_from);
        search->visits++;
        if (segment->damaged && !is_one_large_value(segment))
            return (struct choice){segment->lost_markers ? oldest_movable(segments) : segment,
                                   false};
        segments_set_damaged(segments, segment, false);
        segments->damaged_from = segment->id + 1;
    }
    return (struct choice){NULL, segments->damaged > 0};
}
