#include "bench/sim/feed.h"

#include <stdlib.h>

#include "core/fingerprint.h"
#include "core/frame_size.h"

/* Direct-mapped, so that memory is bounded. A key that was displaced is given the mean size. */
#define KNOWN_SIZES ((size_t)1 << 22)

static bool reset(struct feed *feed, struct failure *failure) {
    free(feed->known);
    *feed = (struct feed){feed->trace, feed->options, .fewest_frames = UINT32_MAX,
                          .known = calloc(KNOWN_SIZES, sizeof *feed->known)};
    return feed->known || fail(failure, "out of memory");
}

bool feed_open(struct feed *feed, const struct options *options, bool rewindable,
               struct failure *failure) {
    *feed = (struct feed){trace_open(&options->trace, rewindable, failure), .options = options};
    return feed->trace && reset(feed, failure);
}

void feed_close(struct feed *feed) {
    trace_close(feed->trace);
    free(feed->known);
}

bool feed_rewind(struct feed *feed, struct failure *failure) {
    return trace_rewind(feed->trace, failure) && reset(feed, failure);
}

static uint64_t value_size_of(struct feed *feed, uint64_t key, uint32_t given) {
    struct known_size *known = &feed->known[key % KNOWN_SIZES];
    uint32_t tag = (uint32_t)(key >> 32) | 1;
    if (given != TRACE_NO_SIZE) {
        *known = (struct known_size){tag, given};
        feed->sized++;
        feed->size_sum += given;
        return given;
    }
    if (feed->sized && known->tag == tag) return known->value_size;
    if (feed->options->value_size != TRACE_NO_SIZE || !feed->sized)
        return feed->options->value_size;
    return feed->size_sum / feed->sized;
}

size_t feed_read(struct feed *feed, struct reference *references, size_t most) {
    const struct options *options = feed->options;
    unsigned shift = floor_log2(options->frame_size);
    struct trace_request request;
    size_t count = 0;
    while (count < most && trace_next(feed->trace, &request)) {
        if (request.action == TRACE_EXPIRE) continue;
        uint64_t key = XXH3_64bits_withSeed(request.key.data, request.key.length, request.database);
        struct reference *reference = &references[count];
        *reference =
            (struct reference){max_u64(key, 1), 1, 1, NEVER, request.action, request.recreates};
        if (feed->position < feed->next_use_count)
            reference->next_use = feed->next_uses[feed->position];
        uint64_t size =
            options->ignore_sizes ? TRACE_NO_SIZE : value_size_of(feed, key, request.value_size);
        if (size != TRACE_NO_SIZE) {
            reference->frames = (uint32_t)frames_for_object(shift, request.key_size, size);
            reference->bytes = (uint32_t)min_u64(request.key_size + size, UINT32_MAX);
        }
        feed->fewest_frames = (uint32_t)min_u64(feed->fewest_frames, reference->frames);
        feed->most_frames = (uint32_t)max_u64(feed->most_frames, reference->frames);
        feed->key = request.key;
        feed->position++;
        count++;
    }
    return count;
}

bool feed_check(const struct feed *feed, struct failure *failure) {
    return trace_check(feed->trace, failure);
}

bool feed_has_sizes(const struct feed *feed) {
    return feed->sized || feed->options->value_size != TRACE_NO_SIZE;
}
