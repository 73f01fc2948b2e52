#include "bench/drive/traffic.h"

#include <math.h>
#include <stdlib.h>

#include "base/scramble.h"

enum { RANDOM_LIMIT = 1000000000 };

static uint64_t draw(struct traffic *traffic) {
    return scramble_next(&traffic->random);
}

static size_t draw_size(struct traffic *traffic) {
    uint64_t least = traffic->options->least_value, most = traffic->options->most_value;
    if (least == most) return least;
    double growth = pow((double)(most + 1) / (double)least, scramble_fraction(draw(traffic)));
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
    bool writes = scramble_fraction(draw(traffic)) * 100 < options->write_percent;
    traffic->drawn++;
    bool patterned = options->command.count;
    struct request request = {.key = options->first_key + key, .value = {traffic->letters, 0}};
    if (writes || patterned) request.value.length = draw_size(traffic);
    if (patterned) request.random = draw(traffic) % RANDOM_LIMIT;
    return request;
}
