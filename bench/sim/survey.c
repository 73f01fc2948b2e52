#include "bench/sim/survey.h"

#include "bench/sim/progress.h"

enum { BLOCK = 1024, BLOCKS_BETWEEN_BARS = 256, MOST_SAMPLED_KEYS = 1000000 };

/* Keeps the most frames that each key has taken. */
static bool sample_key(struct key_sample *sample, const struct reference *reference) {
    return reference->action == TRACE_DELETE || !key_sample_covers(sample, reference->key) ||
           key_sample_get(sample, reference->key) >= reference->frames ||
           key_sample_put(sample, reference->key, reference->frames);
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
    bool room = key_map_reserve(latest);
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
    struct key_sample sample = {.most_keys = MOST_SAMPLED_KEYS};
    struct key_map latest = {0};
    bool read = read_all(survey, feed, &sample, &latest, failure);
    progress_clear(feed);
    survey->footprint = key_sample_sum(&sample);
    survey->references = feed->references;
    survey->estimated = sample.halvings > 0;
    key_sample_release(&sample);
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
