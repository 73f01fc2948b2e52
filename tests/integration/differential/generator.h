/* Makes random commands from the templates that patterns.h describes. */
#pragma once

#include "protocol/reply.h"
#include "tests/integration/differential/patterns.h"
#include "tests/support/test.h"

/* Everything follows from the first value of `random`. The rest starts as zero. */
struct generator {
    uint64_t random;
    uint64_t times;          /* how many expiry times it has made */
    bool named_key;          /* in the current command */
    size_t style;            /* of the members of the key that was last named; see vocabulary.c */
    uint64_t member, stride; /* where <next> is among those members, and how it moves */
    int64_t rank;            /* the last <rank>, which <later-rank> follows */
};

enum { MOST_SHARES = 12 };

/* How often the rows of a table are chosen, compared with those of the other tables. */
struct share {
    const struct patterns *patterns;
    unsigned weight;
};

const struct pattern *generator_choose(struct generator *generator,
                                       const struct share shares[MOST_SHARES]);

/* Appends one command. */
void generator_add(struct generator *generator, const char *template, struct reply *request);

/* The same, but now and then a command that names a key loses its last argument, or gains one. */
void generator_add_carelessly(struct generator *generator, const char *template,
                              struct reply *request);
