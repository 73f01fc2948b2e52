#include "tests/support/test.h"

#include <dirent.h>
#include <ftw.h>
#include <sys/stat.h>
#include <time.h>

#include "tests/support/allocations.h"

void test_stop(const char *file, int line, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    (void)vfprintf(stderr, format, arguments);
    va_end(arguments);
    (void)fputc('\n', stderr);
    _fail(file, line);
    abort();
}

void *allocate(size_t bytes) {
    allocations->exempt++;
    void *memory = calloc(1, bytes + 1);
    allocations->exempt--;
    REQUIRE(memory);
    return memory;
}

struct text text_of(const char *format, ...) {
    struct text text;
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(text.data, sizeof text.data, format, arguments);
    va_end(arguments);
    REQUIRE(length >= 0 && (size_t)length < sizeof text.data);
    return text;
}

uint64_t random_next(uint64_t *state) {
    uint64_t mixed = *state += 0x9E3779B97F4A7C15U;
    for (int round = 0; round < 2; round++) mixed = (mixed ^ mixed >> 32) * 0xD6E8FEB86659FD93U;
    return mixed ^ mixed >> 32;
}

uint64_t random_below(uint64_t *state, uint64_t bound) {
    REQUIRE(bound > 0);
    return random_next(state) % bound;
}

uint64_t random_size(uint64_t *state, uint64_t low, uint64_t high) {
    uint64_t base = low << random_below(state, floor_log2(high / low) + 1);
    return min_u64(base + random_below(state, base), high);
}

void random_bytes(char *to, size_t length, uint64_t seed) {
    seed = random_next(&seed);
    size_t at = 0;
    for (; at + 8 <= length; at += 8) store_le(to + at, random_next(&seed), 8);
    store_le(to + at, random_next(&seed), length - at);
}

void sleep_ms(unsigned milliseconds) {
    (void)nanosleep(&(struct timespec){milliseconds / 1000, milliseconds % 1000 * 1000000L}, NULL);
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk) {
    (void)status;
    (void)type;
    (void)walk;
    return remove(path);
}

void remove_directory(const char *path) {
    (void)nftw(path, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

static struct text scratch_root;

static void remove_scratch(void) {
    remove_directory(scratch_root.data);
}

struct text scratch_directory(void) {
    if (!*scratch_root.data) {
        /* Beside the build rather than in /tmp, which is often RAM and has no direct I/O. */
        scratch_root = text_of(SCRATCH_PARENT "/scratch-XXXXXX");
        REQUIRE(mkdtemp(scratch_root.data) && atexit(remove_scratch) == 0);
    }
    struct text path = text_of("%s/XXXXXX", scratch_root.data);
    REQUIRE(mkdtemp(path.data));
    return path;
}

uint64_t directory_bytes(const char *path) {
    DIR *listing = opendir(path);
    REQUIRE(listing);
    uint64_t bytes = 0;
    struct stat status;
    for (const struct dirent *entry; (entry = readdir(listing));)
        if (fstatat(dirfd(listing), entry->d_name, &status, 0) == 0 && S_ISREG(status.st_mode))
            bytes += (uint64_t)status.st_size;
    REQUIRE(closedir(listing) == 0);
    return bytes;
}

void write_file(const char *path, const void *bytes, size_t length) {
    FILE *file = fopen(path, "wb");
    REQUIRE(file && fwrite(bytes, 1, length, file) == length && fclose(file) == 0);
}

char *read_file(const char *path, size_t *length) {
    FILE *file = fopen(path, "rb");
    REQUIRE_THAT(file, "cannot open %s", path);
    char *bytes = NULL, block[4096];
    size_t total = 0;
    FILE *copy = open_memstream(&bytes, &total);
    REQUIRE(copy);
    for (size_t got; (got = fread(block, 1, sizeof block, file));)
        REQUIRE(fwrite(block, 1, got, copy) == got);
    REQUIRE(fclose(file) == 0 && fclose(copy) == 0);
    if (length) *length = total;
    return bytes;
}
