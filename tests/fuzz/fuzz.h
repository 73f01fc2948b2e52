/* What fuzz targets share. A target is tests/fuzz/fuzz_NAME.c, which defines the function below and
 * states its properties with REQUIRE. It is linked with test_support and the product's libraries,
 * and if it defines __wrap_F, their calls of F go there.
 *
 *   seeds/NAME/   optional: inputs to start from, and each finding. `make test` replays them.
 *   NAME.dict     optional: words for libFuzzer to try.
 */
#pragma once

#include "protocol/buffer.h"
#include "tests/support/test.h"

/* Returns 0. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* A seed for the target's own choices, so that an input always takes the same course. */
uint64_t fuzz_seed(struct slice input);

/* Lets a short input reach limits and block boundaries. At the first "~~", the byte before it is
 * repeated until the output has about `length` bytes; the byte after it says how many more or
 * fewer, with '@' for none. The caller releases the result. */
struct buffer fuzz_stretch(struct slice input, size_t length);

/* As write_file(), but without emptying the file first, after which ext4 would flush it. */
void fuzz_write(const char *path, struct slice bytes);

enum saved_as { SAVED_WITH_MARK, SAVED_WITH_CRLF, SAVED_WITH_CR, SAVED_AS_UTF16, SAVED_FORMS };

/* Whether it is ASCII without NUL or CR, so that fuzz_save_as() keeps its meaning. */
bool fuzz_is_plain_text(struct slice text);

/* The text as another editor would save it, for the caller to release. */
struct buffer fuzz_save_as(struct slice text, enum saved_as form);
