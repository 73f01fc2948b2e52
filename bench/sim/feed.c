#include "bench/sim/feed.h"

#include <inttypes.h>

#include "core/fingerprint.h"
#include "core/frame_size.h"

static bool reset(struct feed *feed, struct failure *failure) {
    sizes_close(&feed->sizes);
    expiries_release(&feed->expiries);
    *feed = (struct feed){feed->trace, feed->options, .fewest_frames = UINT32_MAX};
    feed->trace_gives_sizes = !feed->options->ignore_sizes && trace_gives_sizes(feed->trace);
    return sizes_open(&feed->sizes, feed->options->value_size) || fail(failure, "out of memory");
}

bool feed_open(struct feed *feed, const struct options *options, bool rewindable,
               struct failure *failure) {
    *feed = (struct feed){trace_open(&options->trace, rewindable, failure), .options = options};
    return feed->trace && reset(feed, failure);
}

void feed_close(struct feed *feed) {
    trace_close(feed->trace);
    sizes_close(&feed->sizes);
    expiries_release(&feed->expiries);
}

bool feed_rewind(struct feed *feed, struct failure *failure) {
    return trace_rewind(feed->trace, failure) && reset(feed, failure);
}

static void refer_to(struct feed *feed, uint64_t key, struct reference *reference) {
    const struct options *options = feed->options;
    const struct trace_request *request = &feed->request;
    uint64_t size = options->value_size, frames = 1, bytes = 1;
    bool guessed = feed->trace_gives_sizes && !sizes_find(&feed->sizes, key, request, &size);
    if (size != TRACE_NO_SIZE) {
        frames = frames_for_object(floor_log2(options->frame_size), request->key_size, size);
        bytes = min_u64(request->key_size + size, UINT32_MAX);
    }
    *reference = (struct reference){key,
                                    (uint32_t)frames,
                                    (uint32_t)bytes,
                                    NEVER,
                                    (uint8_t)request->action,
                                    guessed,
                                    .recreates = request->recreates};
    if (is_reference(reference)) reference->starts_count = feed->references++ == options->warmup;
    feed->fewest_frames = (uint32_t)min_u64(feed->fewest_frames, frames);
    feed->most_frames = (uint32_t)max_u64(feed->most_frames, frames);
}

static bool next_reference(struct feed *feed, struct reference *reference) {
    const struct trace_request *request = &feed->request;
    while (feed->waiting || (!feed->out_of_memory && trace_next(feed->trace, &feed->request))) {
        uint64_t key = expiries_take_due(&feed->expiries, request->time_ms);
        feed->waiting = key != 0;
        if (UNLIKELY(feed->waiting)) {
            *reference = (struct reference){key, 1, 1, NEVER, .action = TRACE_DELETE};
            return true;
        }
        key = XXH3_64bits_withSeed(request->key.data, request->key.length, request->database);
        key = max_u64(key, 1);
        if (!feed->options->trace.ignore_expiry && !expiries_apply(&feed->expiries, key, request))
            feed->out_of_memory = true;
        if (UNLIKELY(request->action == TRACE_EXPIRE)) continue;
        refer_to(feed, key, reference);
        return true;
    }
    return false;
}

FLATTEN size_t feed_read(struct feed *feed, struct reference *references, size_t most) {
    size_t count = 0;
    for (; count < most && next_reference(feed, &references[count]); count++, feed->position++)
        if (feed->position < feed->next_use_count)
            references[count].next_use = feed->next_uses[feed->position];
    return count;
}

struct slice feed_key(const struct feed *feed) {
    return feed->waiting ? slice_of("") : feed->request.key;
}

bool feed_check(const struct feed *feed, struct failure *failure) {
    struct failure cause;
    if (feed->out_of_memory) return fail(failure, "out of memory");
    if (!trace_check(feed->trace, failure)) return false;
    if (!feed->references)
        failure_set(&cause, "it holds no reads or writes");
    else if (feed->references <= feed->options->warmup)
        failure_set(&cause, "--warmup leaves none of its %" PRIu64 " references to count",
                    feed->references);
    else if (sizes_check(&feed->sizes, &cause))
        return true;
    return fail(failure, "%s: %s", trace_path(feed->trace), cause.text);
}

bool feed_has_sizes(const struct feed *feed) {
    return feed->sizes.given || feed->options->value_size != TRACE_NO_SIZE;
}

void feed_note(const struct feed *feed, struct buffer *notes) {
    const char *omissions = trace_omissions(feed->trace);
    if (omissions) buffer_printf(notes, "%s\n", omissions);
    sizes_note(&feed->sizes, notes);
    if (feed->expiries.expired)
        buffer_printf(notes, "Keys that expired: %" PRIu64 "; --ignore-expiry keeps them.\n",
                      feed->expiries.expired);
}
