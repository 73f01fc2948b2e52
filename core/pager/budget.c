#include "core/pager/budget.h"

#include <inttypes.h>

#include "core/pager/estimates.h"
#include "core/pager/eviction.h"
#include "core/pager/removal.h"
#include "core/pager/residency.h"
#include "core/pager/resident_set.h"
#include "core/pager/sizing.h"
#include "core/pager/values.h"
#include "core/pager/victims.h"
#include "core/pager/warm_start.h"

enum {
    TABLE_PERCENT = 75, /* the most that the page table may take */
    BUFFER_SHARE = 8,   /* the most that fixed buffers count for; the rest is in the 16 MiB */
    READ_AROUND_SHARE = 64,
    SMALLEST_POOL_SHARE = 32,
    RESERVE_SHARE = 32,
    STEP_SHARE = 256, /* the pool is resized in steps, well inside the reserve */
    LEAST_FRAMES = 16,
    LEAST_RESERVE = 8,
    MOVES_PER_STEP = 256,
    SIZING_ROUNDS =
        20, /* the overhead has shares of max_memory in it, so that is found in rounds */
};

#define LARGEST_RESERVE (16 * MIB)
#define LARGEST_STEP MIB

static uint64_t reserve_for(const struct pager_options *options, uint64_t frames) {
    uint64_t least = options->frames ? LEAST_RESERVE : 2;
    return clamp_u64(frames / RESERVE_SHARE, least, LARGEST_RESERVE / options->frame_size);
}

static uint64_t fixed_pool_cost(const struct pager_options *options) {
    return frames_cost(options->frame_size,
                       options->frames + reserve_for(options, options->frames));
}

static uint64_t memory_after_buffers(const struct pager_options *options) {
    return options->max_memory - options->max_memory / BUFFER_SHARE;
}

bool pager_check_options(const struct pager_options *options, struct failure *failure) {
    uint64_t size = options->frame_size;
    if (size < MIN_FRAME_SIZE || size > MAX_FRAME_SIZE || size & (size - 1))
        return fail(failure, "frame-size must be a power of two from %d to %d", MIN_FRAME_SIZE,
                    MAX_FRAME_SIZE);
    uint64_t most = frames_within(size, memory_after_buffers(options));
    if (options->max_memory < PAGER_MIN_MEMORY || most < LEAST_FRAMES)
        return fail(failure,
                    "maxmemory is too small: it must hold 1mb, and %d frames of frame-size",
                    LEAST_FRAMES);
    if (options->frames > most ||
        (options->frames && fixed_pool_cost(options) + 64 * KIB > memory_after_buffers(options)))
        return fail(failure,
                    "frames %" PRIu64 " of frame-size %" PRIu64
                    " leave no room in maxmemory for the page table; raise maxmemory",
                    options->frames, size);
    if ((options->frames ? options->frames + reserve_for(options, options->frames)
                         : frames_within(size, options->max_memory)) > MAX_FRAMES)
        return fail(failure, "maxmemory holds more than %" PRIu32 " frames; raise frame-size",
                    MAX_FRAMES);
    return true;
}

size_t budget_for_read_around(const struct pager_options *options) {
    /* With a fixed number of frames, an experiment expects a read for each fault. */
    if (!options->read_around || options->frames) return 0;
    return clamp_u64(options->max_memory / READ_AROUND_SHARE, 512 * KIB, 4 * MIB);
}

/* `for_disk` is the buffers that only a pager with a disk has. */
static uint64_t counted_buffers(uint64_t max_memory, uint64_t for_disk) {
    return min_u64(sizeof(struct pager) + estimates_budget(max_memory) + for_disk,
                   max_memory / BUFFER_SHARE);
}

static uint64_t overhead(const struct pager *pager, uint64_t max_memory) {
    uint64_t buffers = 0;
    uint64_t tables =
        page_table_memory(pager->table) + values_memory(pager) + policy_memory(pager->policy);
    tables += frames_extra_memory(pager->pool);
    if (pager->store) {
        buffers += store_memory(pager->store);
        buffers += resident_set_memory(pager->resident_set) + warm_start_memory(pager);
        tables += store_table_memory(pager->store);
    }
    return tables + counted_buffers(max_memory, buffers);
}

uint64_t budget_used(const struct pager *pager) {
    return overhead(pager, pager->options.max_memory) +
           frames_cost(pager->options.frame_size, pager->policy->used);
}

static uint64_t keys_within(const struct pager_options *options) {
    if (!options->io) return UINT64_MAX; /* every key has frames, and those run out first */
    uint64_t table = options->max_memory / 100 * TABLE_PERCENT;
    if (options->frames)
        table = min_u64(table, memory_after_buffers(options) - fixed_pool_cost(options));
    return table / TABLE_BYTES_PER_KEY;
}

uint64_t budget_keys_within(const struct pager *pager, uint64_t max_memory) {
    struct pager_options options = pager->options;
    options.max_memory = max_memory;
    if (max_memory < pager->options.max_memory) options.frames = 0; /* they might not fit */
    return keys_within(&options);
}

static uint64_t table_growth(const struct pager *pager, uint64_t max_memory, uint64_t keys) {
    if (!pager->store) return 0;
    uint64_t held = min_u64(keys, budget_keys_within(pager, max_memory));
    return excess_u64(held, table_load(pager)) * TABLE_BYTES_PER_KEY;
}

uint64_t budget_needed_for(const struct pager *pager, uint64_t frames, uint64_t keys) {
    const struct policy *policy = pager->policy;
    uint64_t size = pager->options.frame_size;
    uint64_t pool = frames + reserve_for(&pager->options, frames + frames / (RESERVE_SHARE - 1));
    /* These follow the pool's size. With a disk the page table does not: it has every key. */
    uint64_t scaling = policy_memory(policy) + (pager->store ? 0 : page_table_memory(pager->table));
    double growth = policy->used ? (double)frames / (double)policy->used : 1;
    uint64_t needs = frames_cost(size, pool) + (uint64_t)((double)scaling * growth);
    uint64_t memory = max_u64(needs, PAGER_MIN_MEMORY);
    for (unsigned round = 0; round < SIZING_ROUNDS; round++)
        memory = needs + overhead(pager, memory) - scaling + table_growth(pager, memory, keys) +
                 min_u64(memory / STEP_SHARE, LARGEST_STEP);
    if (pager->store) /* the page table must also stay within its share */
        memory = max_u64(memory, table_load(pager) * TABLE_BYTES_PER_KEY * 105 / TABLE_PERCENT);
    return round_up(memory, MIB);
}

/* Where frames are large, a page is made to fill its last one. */
static uint32_t page_of_about(uint64_t bytes, uint64_t frame_size) {
    enum { PAGE_OVERHEAD = SHORT_HEADER_BYTES + FINGERPRINT_BYTES, LEAST_FRAMES_IN_PAGE = 16 };
    if (frame_size * LEAST_FRAMES_IN_PAGE <= bytes) return (uint32_t)bytes;
    return (uint32_t)(round_up(bytes + PAGE_OVERHEAD, frame_size) - PAGE_OVERHEAD);
}

/* The figures in the comments are for the usual page of 4 KiB. */
static struct page_sizes page_sizes_for(const struct pager_options *options, uint64_t capacity) {
    uint64_t page = options->page_bytes ? options->page_bytes : 4 * KIB;
    uint64_t pool = capacity * options->frame_size;
    struct page_sizes sizes = {.small = page_of_about(page, options->frame_size),
                               .large = page_of_about(15 * page, options->frame_size), /* 60 KiB */
                               .stored_whole = 16 * page,                              /* 64 KiB */
                               .at_once = 512 * page};                                 /* 2 MiB */
    sizes.edited_whole = max_u64(4 * page, sizes.small);                               /* 16 KiB */
    sizes.of_collections =
        1U << floor_log2(clamp_u64(4 * page, LEAST_COLLECTION_PAGE, MOST_COLLECTION_PAGE));
    if (16 * (uint64_t)sizes.large > pool) sizes.large = sizes.small;
    /* Without a disk, pages save nothing for a value that moves at once, until it is edited. */
    if (!options->io && !options->page_bytes)
        sizes.stored_whole = clamp_u64(pool / 64, sizes.stored_whole, sizes.at_once);
    /* With a fixed number of frames, an experiment expects one object for each key. */
    if (options->frames && !options->page_bytes)
        sizes.stored_whole = max_u64(sizes.stored_whole, pool);
    return sizes;
}

static bool resize_pool(struct pager *pager, uint64_t capacity, uint64_t reserve) {
    bool resized = frames_set_limit(pager->pool, (uint32_t)(capacity + reserve));
    pager->host.nodes = frame_at(pager->pool, 0);
    if (!resized) return false;
    pager->policy->capacity = capacity;
    pager->reserve = reserve;
    pager->page_sizes = page_sizes_for(&pager->options, capacity);
    return true;
}

/* The frames of `size` bytes that a pool should have when others have `taken` so much of `memory`.
 * They are the `limit` that it has now, if that is near enough. */
static uint64_t pool_within(uint64_t memory, uint64_t taken, uint64_t size, uint64_t limit) {
    uint64_t step = min_u64(memory / STEP_SHARE, LARGEST_STEP) / size;
    uint64_t fits = frames_within(size, excess_u64(memory, taken));
    if (limit && fits >= limit && fits <= limit + 3 * step) return limit;
    uint64_t least = max_u64(frames_within(size, memory / SMALLEST_POOL_SHARE), LEAST_FRAMES / 4);
    return max_u64(excess_u64(fits, step), least);
}

static uint64_t pool_target(const struct pager *pager, uint64_t memory) {
    return pool_within(memory, overhead(pager, memory), pager->options.frame_size,
                       frames_limit(pager->pool));
}

/* Grows the pool at once, but shrinks it only by what the reserve can absorb, and only once the
 * last step is over. False if the kernel refuses the memory. */
static bool approach_target(struct pager *pager) {
    const struct frames *pool = pager->pool;
    uint64_t frames =
        pager->options.frames ? frames_limit(pool) : pool_target(pager, pager->options.max_memory);
    pager->shrinking = frames < frames_limit(pool) || frames_extent(pool) > frames_limit(pool);
    if (frames == frames_limit(pool) ||
        (frames < frames_limit(pool) && frames_extent(pool) > frames_limit(pool)))
        return true;
    frames = max_u64(frames, excess_u64(frames_limit(pool), pager->reserve / 2));
    uint64_t reserve = reserve_for(&pager->options, frames);
    return resize_pool(pager, frames - reserve, reserve);
}

bool budget_init(struct pager *pager) {
    const struct pager_options *options = &pager->options;
    pager->max_keys = keys_within(options);
    return options->frames
               ? resize_pool(pager, options->frames, reserve_for(options, options->frames))
               : approach_target(pager);
}

static bool keeps_every_key(const struct pager *pager, const struct pager_options *options) {
    if (pager->store) return table_load(pager) <= eviction_point(keys_within(options));
    if (!options->refuse_when_full || options->frames) return true; /* as in any plain cache */
    uint64_t frames = pool_target(pager, options->max_memory);
    return pager->policy->used + reserve_for(options, frames) <= frames;
}

bool budget_adopt(struct pager *pager, const struct pager_options *options,
                  struct failure *failure) {
    if (options->max_memory < pager->options.max_memory && !keeps_every_key(pager, options))
        return fail(failure,
                    "that maxmemory is too small to keep the %" PRIu64 " keys that are stored",
                    key_count(pager));
    const struct pager_options old = pager->options;
    pager->options = *options;
    if (!approach_target(pager)) {
        pager->options = old;
        return fail(failure, "the kernel refuses that much memory");
    }
    pager->max_keys = keys_within(options);
    if (options->max_memory != old.max_memory) estimator_note_new_size(pager->estimator);
    if (options->max_memory != old.max_memory || options->policy != old.policy)
        pager->settled_ms = pager->now.steady_ms + (uint64_t)MINUTE_SNAPSHOTS * 1000;
    return true;
}

static bool evacuate(struct pager *pager, uint32_t id) {
    struct object *object = object_at(pager->pool, id);
    struct entry *entry = object_entry(pager, object);
    if (!entry) {
        removal_discard_object(pager, object);
        return true;
    }
    struct allocation allocation = object_allocation(pager->pool, object);
    if (!frames_evacuate(pager->pool, &allocation)) return false;
    object = object_at(pager->pool, allocation.first);
    object_set(object, OBJECT_SCATTERED, allocation.scattered);
    if (allocation.first == id) return true;
    victims_note_move(pager, object, id);
    entry_set_where(entry, true, allocation.first);
    return true;
}

NOINLINE bool budget_fit(struct pager *pager) {
    pager->budgeted_table_bytes = page_table_memory(pager->table);
    (void)approach_target(pager); /* failing to grow does no harm */
    for (unsigned step = 0; step < MOVES_PER_STEP; step++) {
        /* The policy chooses what leaves; only survivors are moved. */
        if (policy_overflows(pager->policy, 0) && residency_take_victim(pager)) continue;
        uint32_t id = frames_extent(pager->pool) > frames_limit(pager->pool)
                          ? frames_find_stray(pager->pool)
                          : FRAME_NONE;
        if (id == FRAME_NONE) return pager->shrinking;
        enum pager_status status = evacuate(pager, id) ? PAGER_OK : residency_reclaim(pager, false);
        if (status == PAGER_FULL) pager->shrinking = false;
        if (status != PAGER_OK) return false;
    }
    return true;
}

/* --- The same without a pager ----------------------------------------------------------------- */

struct pager_sizing pager_sizing_for(const struct pager_options *options) {
    uint64_t memory = options->max_memory;
    struct pager_sizing sizing = {.max_memory = memory,
                                  .frame_size = options->frame_size,
                                  .buffers = counted_buffers(memory, 0),
                                  .shadow_memory = shadows_budget(estimates_budget(memory)),
                                  .most_keys = UINT64_MAX,
                                  .most_footprint = UINT64_MAX};
    if (!options->store.limit) return sizing;
    struct store_sizing store = store_sizing_for(options->store.limit);
    struct io any_disk = {0};
    sizing.buffers = counted_buffers(memory, store.memory);
    sizing.most_keys =
        eviction_point(keys_within(&(struct pager_options){memory, .io = &any_disk}));
    sizing.most_footprint = eviction_point(store.capacity);
    return sizing;
}

uint64_t pager_sizing_fit(struct pager_sizing *sizing, uint64_t table_bytes) {
    const struct pager_options options = {.frame_size = sizing->frame_size};
    sizing->pool = pool_within(sizing->max_memory, sizing->buffers + table_bytes,
                               sizing->frame_size, sizing->pool);
    return sizing->pool - reserve_for(&options, sizing->pool);
}
