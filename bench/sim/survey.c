#include "bench/sim/survey.h"

#include "bench/sim/progress.h"
#include "toolkit/trace/key_map.h"

enum { BLOCK = 1024, BLOCKS_BETWEEN_BARS = 256, MOST_SAMPLED_KEYS = 1000000 };

/* The frames of each key whose hash starts with `halvings` zero bits. */
struct key_sample {
    struct key_map frames;
    unsigned halvings;
};

static bool is_sampled(const struct key_sample *sample, uint64_t key) {
    return key <= UINT64_MAX >> sample->halvings;
}

static void halve(struct key_sample *sample) {
    sample->halvings++;
    for (size_t i = 0; i <= sample->frames.mask; i++) {
        struct key_slot *slot = &sample->frames.slots[i];
        while (!is_sampled(sample, slot->key)) key_map_remove(&sample->frames, slot);
    }
}

static bool sample_key(struct key_sample *sample, const struct reference *reference) {
    if (reference->action == TRACE_DELETE || !is_sampled(sample, reference->key)) return true;
    const struct key_slot *slot = key_map_slot(&sample->frames, reference->key);
    if (slot->key && slot->value >= reference->frames) return true;
    if (!key_map_put(&sample->frames, reference->key, reference->frames)) return false;
    if (sample->frames.count > MOST_SAMPLED_KEYS) halve(sample);
    return true;
}

static uint64_t footprint_of(const struct key_sample *sample) {
    uint64_t frames = 0;
    for (size_t i = 0; i <= sample->frames.mask; i++)
        if (sample->frames.slots[i].key) frames += sample->frames.slots[i].value;
    return frames << sample->halvings;
}

/* `latest` has the position of each key's latest reference, unless it was deleted since. */
static bool link_use(struct survey *survey, struct key_map *latest,
                     const struct reference *reference, uint32_t position) {
    uint32_t *next_uses = (uint32_t *)(void *)survey->next_uses.base;
    struct key_slot *slot = key_map_slot(latest, reference->key);
    next_uses[position] = NEVER;
    if (reference->action == TRACE_DELETE && slot->key) key_map_remove(latest, slot);
    if (!is_reference(reference) && !reference->recreates) return true;
    if (slot->key) next_uses[slot->value] = position;
    return key_map_put(latest, reference->key, position);
}

static bool read_all(struct survey *survey, struct feed *feed, struct key_sample *sample,
                     struct key_map *latest, struct failure *failure) {
    const struct options *options = feed->options;
    struct reference block[BLOCK];
    bool room = key_map_reserve(&sample->frames) && key_map_reserve(latest);
    for (size_t count, blocks = 0; room && (count = feed_read(feed, block, BLOCK)); blocks++) {
        if (options->has_opt && feed->position >= NEVER)
            return fail(failure, "opt takes at most %u requests", NEVER - 1);
        if (options->has_opt)
            room = region_resize(&survey->next_uses, feed->position * sizeof(uint32_t));
        for (size_t i = 0; i < count && room; i++)
            room = (!options->has_percentages || sample_key(sample, &block[i])) &&
                   (!options->has_opt ||
                    link_use(survey, latest, &block[i], (uint32_t)(feed->position - count + i)));
        if (blocks % BLOCKS_BETWEEN_BARS == 0) progress_show(feed, "surveying");
    }
    return room ? feed_check(feed, failure) : fail(failure, "out of memory");
}

bool survey_take(struct survey *survey, struct feed *feed, struct failure *failure) {
    struct key_sample sample = {0};
    struct key_map latest = {0};
    bool read = read_all(survey, feed, &sample, &latest, failure);
    progress_clear(feed);
    if (read) survey->footprint = footprint_of(&sample);
    survey->estimated = sample.halvings > 0;
    key_map_release(&sample.frames);
    key_map_release(&latest);
    uint64_t requests = feed->position;
    if (!read || !feed_rewind(feed, failure)) return false;
    feed->next_uses = (const uint32_t *)(void *)survey->next_uses.base;
    feed->next_use_count = feed->next_uses ? requests : 0;
    return true;
}

void survey_release(struct survey *survey) {
    region_free(&survey->next_uses);
}
