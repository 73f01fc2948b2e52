/* The requests to send: a trace's, or those that a seed draws. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "clients/load/options.h"
#include "protocol/buffer.h"

struct item {
    size_t key_start, key_length; /* in its request's `keys` */
    uint64_t seed;                /* of its value */
    size_t value_size;            /* of the string, or of each field of the hash */
    bool missed;
};

/* One action, on one key or on a batch. Zeroed, it is empty; its memory is reused. */
struct request {
    enum trace_action action;
    struct item *items;
    size_t count;
    struct buffer keys;
    uint64_t field; /* the one that HGET reads */
};

static inline struct slice request_key(const struct request *request, const struct item *item) {
    return (struct slice){request->keys.data + item->key_start, item->key_length};
}

void request_release(struct request *request);

/* What all threads share. */
struct workload {
    const struct options *options;
    char prefix_of_hashes[32];
    double zipf_low, zipf_high, zipf_sure;
    atomic_bool wrote_empty; /* whether any key could have been given an empty value */

    pthread_mutex_t lock; /* for the rest */
    struct trace_options trace_options;
    struct trace *trace; /* or NULL */
    struct trace_request held;
    bool holding; /* `held` did not belong in the last batch, and comes next */
};

/* `path` is NULL for requests that are drawn. It must be closed in any case. */
bool workload_open(struct workload *workload, const struct options *options, const char *path,
                   struct failure *failure);
void workload_close(struct workload *workload);

/* New streams then give the same requests again. */
bool workload_rewind(struct workload *workload, struct failure *failure);

/* One thread's share of a workload. Of N threads, each draws every Nth key, with random numbers of
 * its own. A trace's requests go to whichever thread asks first. */
struct stream {
    struct workload *workload;
    uint64_t position, prefilled, random;
};

struct stream stream_of(struct workload *workload, uint64_t thread);

/* With --prefill, the first requests write each key once. False at the end of a trace, and on
 * failure; only then is `failure` filled in. */
bool stream_next(struct stream *stream, struct request *request, struct failure *failure);
