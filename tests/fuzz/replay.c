/* Runs a fuzz target without libFuzzer: on its seeds and findings, or on the files that are named.
 */
#include <glob.h>

#include "tests/fuzz/fuzz.h"

/* The copy has no spare byte, so that the sanitizers see a read past its end. */
static void run(const char *bytes, size_t length) {
    uint8_t *copy = malloc(max_u64(length, 1));
    REQUIRE(copy);
    memcpy(copy, bytes, length);
    REQUIRE(LLVMFuzzerTestOneInput(copy, length) == 0);
    free(copy);
}

static void replay_file(void **path) {
    size_t length;
    char *bytes = read_file(*path, &length);
    run(bytes, length);
    run(bytes, length / 2);
    free(bytes);
}

TEST(nothing_and_noise) {
    char noise[256];
    for (size_t length = 0; length <= sizeof noise; length += 32) {
        random_bytes(noise, length, length);
        run(noise, length);
    }
}

int main(int argc, char **argv) {
    glob_t seeds = {0};
    int listed = glob(SEED_DIRECTORY "/*", 0, NULL, &seeds);
    REQUIRE(listed == 0 || listed == GLOB_NOMATCH);
    char **paths = argc > 1 ? argv + 1 : seeds.gl_pathv;
    size_t count = argc > 1 ? (size_t)argc - 1 : seeds.gl_pathc;

    struct CMUnitTest tests[count + 1];
    for (size_t i = 0; i < count; i++)
        tests[i] = (struct CMUnitTest){basename(paths[i]), replay_file, .initial_state = paths[i]};
    tests[count] = (struct CMUnitTest)cmocka_unit_test(nothing_and_noise);
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    globfree(&seeds);
    return failures != 0;
}
