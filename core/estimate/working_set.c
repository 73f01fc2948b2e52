#include "core/estimate/working_set.h"

#include <stdlib.h>

#include "base/bytes.h"
#include "core/size_code.h"

enum ranking { BY_KEYS, BY_BYTES, RANKINGS };

enum {
    TICKS_PER_SECOND = 8,
    LONGEST_WINDOW = 3600,
    HISTORY_SECONDS = 4096,
    KEEP = 6500,         /* for each window and ranking */
    PRUNE_EVERY = 12000, /* insertions */
    PRUNE_STRIDE = 64,   /* cells that each insertion counts or sweeps, so that none pauses */
    STRIDES_PER_TICK = 32,
    CELLS = 96 * 1024,
    CROWDED = CELLS - CELLS / 8,
    LEVELS = 256, /* priorities, in quarters of a doubling */
};

_Static_assert((KEEP * RANKINGS) * WORKING_SET_WINDOWS + PRUNE_EVERY + 2 * CELLS / PRUNE_STRIDE <
                   CROWDED,
               "only a pruning that spares many leaves the table crowded");
_Static_assert(2 * LONGEST_WINDOW * TICKS_PER_SECOND + 2 * CELLS / PRUNE_STRIDE < UINT16_MAX,
               "a sample is pruned before its tick wraps");

static const unsigned window_seconds[WORKING_SET_WINDOWS] = {10, 60, 120, 600, LONGEST_WINDOW};

struct sample {
    float rarity; /* 1/u (see working_set.h), which also identifies the key; 0 in an empty cell */
    uint16_t size_code : SIZE_CODE_BITS, gone : 1;
    uint16_t tick; /* of its latest reference; wraps */
};

/* A pruning counts the samples, chooses cuts, and sweeps out what falls below them. It judges them
 * as of its start, and spares any that are newer. */
struct pruning {
    enum { PRUNE_IDLE, PRUNE_COUNTING, PRUNE_SWEEPING } state;
    uint64_t tick;
    size_t hand;
    float least_rarity, least_bytes; /* for the set, when the pruning ends */
    uint8_t cuts[WORKING_SET_WINDOWS][RANKINGS];
    uint32_t counts[WORKING_SET_WINDOWS + 1][RANKINGS][LEVELS];
};

struct working_set {
    uint64_t tick;
    unsigned count;
    unsigned inserted;               /* since the last pruning began */
    float admit_rarity, admit_bytes; /* this second's floors, as priorities */
    float least_rarity, least_bytes; /* no sample is below both */
    struct pruning pruning;
    /* Of the keys last referenced in a given second, all at or above these levels are sampled. */
    uint8_t floors[HISTORY_SECONDS][RANKINGS];
    struct sample samples[CELLS]; /* a hash table with linear probing */
};

static uint32_t bits_of(float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

/* A float's exponent and first two mantissa bits are a logarithm that costs nothing. */
static unsigned level_of(float priority) {
    if (priority < 1) return 0;
    return (unsigned)min_u64((bits_of(priority) - bits_of(1)) >> 21, LEVELS - 2);
}

static float priority_at(unsigned level) {
    uint32_t bits = bits_of(1) + (level << 21);
    float priority;
    memcpy(&priority, &bits, sizeof priority);
    return priority;
}

static float weight_of(const struct sample *sample, enum ranking ranking) {
    return ranking == BY_KEYS ? 1 : (float)size_code_decode(sample->size_code);
}

static unsigned rank(const struct sample *sample, enum ranking ranking) {
    return level_of(sample->rarity * weight_of(sample, ranking));
}

static unsigned age_of(const struct working_set *set, const struct sample *sample) {
    return (uint16_t)(set->tick - sample->tick);
}

/* The shortest window that holds a sample of this age, or WORKING_SET_WINDOWS. */
static unsigned window_of(unsigned age) {
    unsigned window = 0;
    for (unsigned i = 0; i < WORKING_SET_WINDOWS; i++)
        window += age > window_seconds[i] * TICKS_PER_SECOND;
    return window;
}

static size_t second_index(uint64_t tick) {
    return tick / TICKS_PER_SECOND % HISTORY_SECONDS;
}

static struct sample *cell_for(struct working_set *set, float rarity) {
    size_t index = (uint64_t)(bits_of(rarity) * 0x9E3779B1U) * CELLS >> 32;
    while (set->samples[index].rarity != 0 && set->samples[index].rarity != rarity)
        if (++index == CELLS) index = 0;
    return &set->samples[index];
}

static void lower(float *least, float value) {
    if (value < *least) *least = value;
}

static void update_admission(struct working_set *set) {
    const uint8_t *floors = set->floors[second_index(set->tick)];
    set->admit_rarity = priority_at(floors[BY_KEYS]);
    set->admit_bytes = priority_at(floors[BY_BYTES]);
    lower(&set->least_rarity, set->admit_rarity);
    lower(&set->least_bytes, set->admit_bytes);
}

/* --- Pruning ---------------------------------------------------------------------------------- */

/* The sample's window when the pruning began. False for an empty cell, or a newer sample. */
static bool window_then(const struct working_set *set, const struct sample *sample,
                        unsigned *window) {
    unsigned age = age_of(set, sample), since = (unsigned)(set->tick - set->pruning.tick);
    *window = window_of(age - since);
    return sample->rarity != 0 && age >= since;
}

/* For each window and ranking, the lowest level from which there are at most KEEP samples. */
static void choose_cuts(struct pruning *self) {
    for (unsigned window = 0; window < WORKING_SET_WINDOWS; window++) {
        for (enum ranking r = 0; r < RANKINGS; r++) {
            unsigned cut = 0, kept = 0;
            for (unsigned level = LEVELS; level-- > 0;) {
                kept += self->counts[window][r][level];
                if (kept > KEEP && !cut) cut = level + 1;
                self->counts[window + 1][r][level] += self->counts[window][r][level];
            }
            self->cuts[window][r] = (uint8_t)cut;
        }
    }
    self->least_rarity = priority_at(self->cuts[0][BY_KEYS]);
    self->least_bytes = priority_at(self->cuts[0][BY_BYTES]);
}

static void count_some(struct working_set *set) {
    struct pruning *self = &set->pruning;
    for (size_t end = self->hand + PRUNE_STRIDE; self->hand < end; self->hand++) {
        const struct sample *sample = &set->samples[self->hand];
        unsigned window;
        if (!window_then(set, sample, &window)) continue;
        for (enum ranking r = 0; r < RANKINGS; r++) self->counts[window][r][rank(sample, r)]++;
    }
    if (self->hand < CELLS) return;
    choose_cuts(self);
    self->hand = 0;
    self->state = PRUNE_SWEEPING;
}

/* Whether a sample stays. If not, the floors of the second in which it was last referenced are
 * raised, to record that keys of such low priority may now be missing. */
static bool survives(struct working_set *set, const struct sample *sample) {
    unsigned window;
    if (!window_then(set, sample, &window)) return true;
    if (window == WORKING_SET_WINDOWS) return false;
    const uint8_t *cut = set->pruning.cuts[window];
    if (rank(sample, BY_KEYS) >= cut[BY_KEYS] || rank(sample, BY_BYTES) >= cut[BY_BYTES])
        return true;
    uint8_t *floors = set->floors[second_index(set->tick - age_of(set, sample))];
    for (enum ranking r = 0; r < RANKINGS; r++)
        if (floors[r] < cut[r]) floors[r] = cut[r];
    return false;
}

/* Removes each sample and reinserts the survivors, which repairs the probe sequences. That is only
 * true of a whole run of full cells, so it never stops before an empty one. */
static void sweep_some(struct working_set *set) {
    struct pruning *self = &set->pruning;
    for (size_t end = self->hand + PRUNE_STRIDE;; self->hand++) {
        struct sample *cell = &set->samples[self->hand % CELLS], sample = *cell;
        if (sample.rarity == 0 && self->hand >= end) break;
        if (sample.rarity == 0) continue;
        cell->rarity = 0;
        if (survives(set, &sample))
            *cell_for(set, sample.rarity) = sample;
        else
            set->count--;
    }
    update_admission(set);
    lower(&self->least_rarity, set->admit_rarity);
    lower(&self->least_bytes, set->admit_bytes);
    if (self->hand < CELLS) return;
    self->state = PRUNE_IDLE;
    if (self->tick != set->tick) return; /* newer samples may be below its cuts */
    set->least_rarity = self->least_rarity;
    set->least_bytes = self->least_bytes;
}

static void prune(struct working_set *set, uint64_t strides) {
    for (; strides > 0 && set->pruning.state != PRUNE_IDLE; strides--)
        (set->pruning.state == PRUNE_COUNTING ? count_some : sweep_some)(set);
}

static void start_pruning(struct working_set *set) {
    prune(set, UINT64_MAX);
    set->pruning = (struct pruning){.state = PRUNE_COUNTING, .tick = set->tick};
    set->inserted = 0;
}

/* --- References ------------------------------------------------------------------------------- */

/* Offset so that no window reaches back before tick 0. */
static uint64_t tick_at(uint64_t now_ms) {
    return now_ms * TICKS_PER_SECOND / 1000 + (uint64_t)HISTORY_SECONDS * TICKS_PER_SECOND;
}

struct working_set *working_set_create(uint64_t now_ms) {
    struct working_set *set = calloc(1, sizeof *set);
    if (!set) return NULL;
    set->tick = set->pruning.tick = tick_at(now_ms);
    update_admission(set);
    return set;
}

void working_set_destroy(struct working_set *set) {
    free(set);
}

void working_set_advance(struct working_set *set, uint64_t now_ms) {
    const uint64_t horizon = (uint64_t)LONGEST_WINDOW * TICKS_PER_SECOND;
    uint64_t tick = tick_at(now_ms);
    if (tick <= set->tick) return;
    if (tick - set->tick > horizon) {
        memset(set, 0, sizeof *set);
        set->pruning.tick = tick;
    } else {
        if (tick - set->pruning.tick > horizon) start_pruning(set);
        prune(set, (tick - set->tick) * STRIDES_PER_TICK);
        for (uint64_t second = set->tick / TICKS_PER_SECOND; second++ < tick / TICKS_PER_SECOND;)
            memset(set->floors[second % HISTORY_SECONDS], 0, RANKINGS);
    }
    set->tick = tick;
    update_admission(set);
}

static float rarity_of(uint64_t hash) {
    return 0x1p63F / (float)(int64_t)(hash >> 1 | 1);
}

/* Samples are ranked by their rounded-up size, so this allows for the rounding. */
static float greatest_weight(uint64_t size) {
    return (float)(int64_t)size * 1.01F;
}

static NOINLINE void admit(struct working_set *set, float rarity, uint64_t size) {
    struct sample *cell = cell_for(set, rarity);
    bool fresh = cell->rarity == 0;
    *cell = (struct sample){rarity, size_code_encode(size) & ((1U << SIZE_CODE_BITS) - 1), false,
                            (uint16_t)set->tick};
    if (!fresh) return;
    /* A gradual pruning spares keys that are referenced while it runs, so it may free too little.
     * A crowded table is therefore pruned all at once. */
    bool crowded = ++set->count >= CROWDED;
    if (++set->inserted >= PRUNE_EVERY || crowded) start_pruning(set);
    prune(set, crowded ? UINT64_MAX : 1);
}

void working_set_touch(struct working_set *set, uint64_t hash, uint64_t size,
                       uint64_t previous_size) {
    float rarity = rarity_of(hash), weight = greatest_weight(max_u64(size, previous_size));
    if (UNLIKELY(rarity >= set->admit_rarity || rarity * weight >= set->admit_bytes))
        admit(set, rarity, size);
}

void working_set_lose(struct working_set *set, uint64_t hash, uint64_t size) {
    float rarity = rarity_of(hash);
    if (rarity < set->least_rarity && rarity * greatest_weight(size) < set->least_bytes) return;
    cell_for(set, rarity)->gone = true;
}

void working_set_lose_all(struct working_set *set) {
    for (struct sample *sample = set->samples; sample < set->samples + CELLS; sample++)
        sample->gone = true; /* which means nothing in an empty cell */
}

/* The priority from which every key of a window is in the sample. */
static float threshold_of(const struct working_set *set, unsigned window, enum ranking ranking) {
    unsigned floor = 0;
    for (uint64_t back = 0; back <= window_seconds[window]; back++) {
        size_t second = second_index(set->tick - back * TICKS_PER_SECOND);
        if (set->floors[second][ranking] > floor) floor = set->floors[second][ranking];
    }
    return floor ? priority_at(floor) : 0;
}

void working_set_measure(const struct working_set *set,
                         struct working_set_window windows[WORKING_SET_WINDOWS]) {
    float thresholds[WORKING_SET_WINDOWS][RANKINGS];
    double totals[WORKING_SET_WINDOWS][RANKINGS] = {0}, kept[WORKING_SET_WINDOWS][RANKINGS] = {0};
    for (unsigned window = 0; window < WORKING_SET_WINDOWS; window++)
        for (enum ranking r = 0; r < RANKINGS; r++)
            thresholds[window][r] = threshold_of(set, window, r);

    for (const struct sample *sample = set->samples; sample < set->samples + CELLS; sample++) {
        if (sample->rarity == 0) continue;
        for (unsigned window = window_of(age_of(set, sample)); window < WORKING_SET_WINDOWS;
             window++) {
            for (enum ranking r = 0; r < RANKINGS; r++) {
                float weight = weight_of(sample, r), threshold = thresholds[window][r];
                if (sample->rarity * weight < threshold) continue;
                double stands_for = weight > threshold ? weight : threshold;
                totals[window][r] += stands_for;
                if (!sample->gone) kept[window][r] += stands_for;
            }
        }
    }
    for (unsigned i = 0; i < WORKING_SET_WINDOWS; i++)
        windows[i] = (struct working_set_window){
            window_seconds[i], (uint64_t)totals[i][BY_KEYS], (uint64_t)totals[i][BY_BYTES],
            (uint64_t)kept[i][BY_KEYS], (uint64_t)kept[i][BY_BYTES]};
}

size_t working_set_memory(void) {
    return sizeof(struct working_set);
}
