/* What each <name> in a template stands for. */
#pragma once

#include "tests/integration/differential/generator.h"

/* A term has either a template of its own, or a function that appends bytes to the current word. */
struct term {
    const char *name;
    const char *template;
    void (*add)(struct generator *generator, struct buffer *word);
};

const struct term *vocabulary_find(struct slice name);

/* Starts a walk for <next> through the possible members of the key that was last named, and returns
 * how many steps to take. */
size_t vocabulary_start_walk(struct generator *generator);
