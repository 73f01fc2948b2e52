/* Turns any command into a script that calls it. */
#pragma once

#include "tests/integration/differential/generator.h"

/* Replaces the one command in `request`. The script's reply has the likeness of the command's. */
void script_wrap(struct generator *generator, struct reply *request);
