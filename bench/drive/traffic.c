#include "bench/drive/traffic.h"

#include <math.h>
#include <stdlib.h>

/* SplitMix64. */
static uint64_t draw(struct traffic *traffic) {
    uint64_t bits = traffic->random += 0x9E3779B97F4A7C15;
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9;
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB;
    return bits ^ bits >> 31;
}

/* At least 0, and less than 1. */
static double draw_fraction(struct traffic *traffic) {
    return (double)(draw(traffic) >> 11) * 0x1p-53;
}

static size_t draw_size(struct traffic *traffic) {
    uint64_t least = traffic->options->least_value, most = traffic->options->most_value;
    if (least == most) return least;
    double growth = pow((double)(most + 1) / (double)least, draw_fraction(traffic));
    return clamp_u64((uint64_t)((double)least * growth), least, most);
}

bool traffic_open(struct traffic *traffic, const struct options *options) {
    *traffic = (struct traffic){options, options->seed, .letters = malloc(options->most_value)};
    if (!traffic->letters) return false;
    /* Random, so that a server that compresses what it saves gains nothing by that. */
    for (size_t i = 0; i < options->most_value; i++)
        traffic->letters[i] = (char)('0' + draw(traffic) % 64);
    return true;
}

void traffic_close(struct traffic *traffic) {
    free(traffic->letters);
}

struct request traffic_next(struct traffic *traffic) {
    const struct options *options = traffic->options;
    uint64_t key = options->fill ? traffic->drawn : draw(traffic) % options->keys;
    bool writes = draw_fraction(traffic) * 100 < options->write_percent;
    traffic->drawn++;
    return (struct request){options->first_key + key,
                            {traffic->letters, writes ? draw_size(traffic) : 0}};
}
