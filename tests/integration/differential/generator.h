/* Makes random commands from the templates that patterns.h describes. */
#pragma once

#include "protocol/reply.h"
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

/* Appends one command. */
void generator_add(struct generator *generator, const char *template, struct reply *request);

/* The same, but now and then a command that names a key loses its last argument, or gains one. */
void generator_add_carelessly(struct generator *generator, const char *template,
                              struct reply *request);
