/* Draws the requests. They depend on the options alone, and not on the protocol or the timing. */
#pragma once

#include "bench/drive/options.h"

struct request {
    uint64_t key;
    struct slice value; /* empty for a GET */
    uint64_t random;    /* for {random} */
};

struct traffic {
    const struct options *options;
    uint64_t random, drawn;
    char *letters; /* each value is a prefix of these */
};

/* False for lack of memory. */
bool traffic_open(struct traffic *traffic, const struct options *options);
void traffic_close(struct traffic *traffic);

struct request traffic_next(struct traffic *traffic);
