#include "bench/sim/steps.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "bench/sim/cache.h"

enum { MOST_STEPS = 1000, MOST_OBJECTS = 64, NAME_BYTES = 48, DECORATION_WIDTH = 3 };

struct steps {
    const struct options *options;
    struct reference references[MOST_STEPS + 1];
    char names[MOST_STEPS + 1][NAME_BYTES];
    size_t count;
    int name_width;
    bool writes;
};

/* The policies that keep a use bit in each node's `mark`, and sweep with a hand. */
static bool has_hand(const struct policy_type *type) {
    static const char *const names[] = {"clock", "clock-chances", "clock-two-hand", "sieve"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (strcmp(type->name, names[i]) == 0) return true;
    return false;
}

/* A policy keeps its hand to itself, but with no use bit set it evicts the object under the hand.
 * So the first `count` references are played to a second cache, which is then put to that test. */
static bool find_hand(const struct steps *steps, const struct policy *policy, size_t count,
                      uint32_t *hand) {
    struct cache probe;
    bool played = cache_open(&probe, policy->type, steps->options,
                             &(struct size){.frames = policy->capacity}) &&
                  cache_replay(&probe, steps->references, count);
    for (uint32_t id = 0; id < probe.id_count; id++) cache_resident(&probe, id)->node.mark = 0;
    if (played) *hand = policy_evict(probe.policy);
    cache_close(&probe);
    return played;
}

static const char *name_of(const struct steps *steps, uint64_t key) {
    size_t i = 0;
    while (steps->references[i].key != key) i++;
    return steps->names[i];
}

static void print_frame(const struct steps *steps, const struct cache *cache, uint32_t id,
                        uint32_t hand) {
    const struct resident *resident = id < cache->id_count ? cache_resident(cache, id) : NULL;
    char cell[NAME_BYTES + DECORATION_WIDTH] = " .";
    if (resident && resident->key)
        (void)snprintf(cell, sizeof cell, "%c%s%s%s", id == hand ? '>' : ' ',
                       name_of(steps, resident->key),
                       has_hand(cache->policy->type) && resident->node.mark ? "*" : "",
                       resident->dirty ? "+" : "");
    printf(" %-*s", steps->name_width + DECORATION_WIDTH, cell);
}

static bool print_step(const struct steps *steps, struct cache *cache, size_t step,
                       uint32_t columns) {
    static const char *const suffixes[] = {
        [TRACE_READ] = "", [TRACE_WRITE] = ":w", [TRACE_FILL] = ":f", [TRACE_DELETE] = ":d"};
    const struct reference *reference = &steps->references[step];
    uint64_t before[MOST_OBJECTS] = {0}, faults = cache->counts.faults;
    for (uint32_t id = 0; id < cache->id_count; id++) before[id] = cache_resident(cache, id)->key;
    uint32_t hand = POLICY_NONE;
    if (!cache_replay(cache, reference, 1) ||
        (has_hand(cache->policy->type) && !find_hand(steps, cache->policy, step + 1, &hand)))
        return false;

    bool expired = !*steps->names[step] && reference->action == TRACE_DELETE;
    printf("%*s%-*s |", steps->name_width, steps->names[step], steps->writes ? 2 : 0,
           expired ? "" : suffixes[reference->action]);
    for (uint32_t id = 0; id < columns; id++) print_frame(steps, cache, id, hand);
    printf("|%s", cache->counts.faults > faults ? " fault" : is_reference(reference) ? " hit" : "");
    for (uint32_t id = 0; id < cache->id_count; id++)
        if (before[id] && before[id] != cache_resident(cache, id)->key)
            printf(expired ? " %s expires" : ", %s leaves", name_of(steps, before[id]));
    printf("\n");
    return true;
}

static bool print_run(const struct steps *steps, const struct policy_type *type, uint64_t frames) {
    printf("%s with %" PRIu64 " frames%s%s\n", type->name, frames,
           has_hand(type) ? "; > is the hand, * a use bit" : "",
           steps->writes ? "; + is dirty" : "");
    struct cache cache;
    bool played = cache_open(&cache, type, steps->options, &(struct size){.frames = frames});
    for (size_t step = 0; played && step < steps->count; step++)
        played = print_step(steps, &cache, step, (uint32_t)frames);
    printf("%" PRIu64 " faults in %" PRIu64 " references", cache.counts.faults,
           cache.counts.references);
    if (steps->writes) printf("; write-backs: %" PRIu64, cache.counts.writebacks);
    printf("\n");
    cache_close(&cache);
    return played;
}

static bool load(struct steps *steps, struct feed *feed, struct failure *failure) {
    const struct options *options = steps->options = feed->options;
    while (feed_read(feed, &steps->references[steps->count], 1)) {
        char *name = steps->names[steps->count];
        struct slice key = feed_key(feed);
        size_t length = min_u64(key.length, NAME_BYTES - 1);
        for (size_t i = 0; i < length; i++)
            name[i] = (char)((unsigned char)key.data[i] < ' ' ? '?' : key.data[i]);
        if ((int)length > steps->name_width) steps->name_width = (int)length;
        steps->writes |= steps->references[steps->count].action != TRACE_READ;
        if (++steps->count > MOST_STEPS)
            return fail(failure, "--steps shows at most %d references", MOST_STEPS);
    }
    if (options->sizes[options->size_count - 1].frames > MOST_OBJECTS)
        return fail(failure, "--steps shows at most %d frames", MOST_OBJECTS);
    if (feed->most_frames > 1)
        return fail(failure, "--steps shows objects of one frame each; give --ignore-sizes");
    return feed_check(feed, failure);
}

bool steps_print(struct feed *feed, struct failure *failure) {
    const struct options *options = feed->options;
    struct steps *steps = calloc(1, sizeof *steps);
    bool printed = steps ? load(steps, feed, failure) : fail(failure, "out of memory");
    for (size_t run = 0; printed && run < options->policy_count * options->size_count; run++) {
        if (run) printf("\n");
        printed = print_run(steps, options->policies[run / options->size_count],
                            options->sizes[run % options->size_count].frames) ||
                  fail(failure, "out of memory");
    }
    free(steps);
    return printed;
}
