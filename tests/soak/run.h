/* A test with one server and one seed, which tells of both if it fails. */
#pragma once

#include "tests/support/process.h"

struct run {
    uint64_t seed, random;
    struct process server;
    struct text stage; /* what the test is doing */
    bool passed;       /* the test sets it last */
};

/* The test's state is a struct run. Its seed is FRAMECACHE_SOAK_SEED, or else new each time: it
 * fixes the choices, but the timing is the machine's. */
#define RUN_TEST(name) cmocka_unit_test_setup_teardown(name, run_begin, run_end)

int run_begin(void **state);
int run_end(void **state);

/* A whole number from the environment. */
uint64_t run_variable(const char *name, uint64_t otherwise);
