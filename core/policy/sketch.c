#include "core/policy/sketch.h"

#include "core/policy/hashing.h"

enum { ROWS = 4, ROW_BYTES = 16, OBJECTS_PER_BLOCK = 8, HALVED_PER_CALL = 64 };

/* One cache line. A key has a block, and one counter in each of its rows. */
struct block {
    uint8_t rows[ROWS][ROW_BYTES];
};

static struct block *block_at(const struct sketch *sketch, uint32_t index) {
    return (struct block *)(void *)sketch->blocks.base + index;
}

static struct block *block_for(const struct sketch *sketch, uint64_t hash) {
    return block_at(sketch, linear_bucket(hash >> 32, sketch->block_count));
}

static unsigned column_for(uint64_t hash, unsigned row) {
    return (unsigned)(hash >> 8 * row) % (2 * ROW_BYTES);
}

static unsigned counter_get(const struct block *block, unsigned row, unsigned column) {
    return (unsigned)block->rows[row][column / 2] >> column % 2 * SKETCH_BITS & SKETCH_MAX;
}

static void counter_raise(struct block *block, unsigned row, unsigned column, unsigned count) {
    uint64_t rise = excess_u64(count, counter_get(block, row, column));
    block->rows[row][column / 2] += (uint8_t)(rise << column % 2 * SKETCH_BITS);
}

static void halve_block(struct block *block) {
    for (unsigned row = 0; row < ROWS; row++)
        for (unsigned byte = 0; byte < ROW_BYTES; byte++)
            block->rows[row][byte] = block->rows[row][byte] >> 1 & 0x77;
}

/* Which keys move to the new block is not known, so both blocks keep all the counts. */
static void add_block(struct sketch *sketch) {
    uint32_t added = sketch->block_count;
    if (!region_resize(&sketch->blocks, ((size_t)added + 1) * sizeof(struct block))) return;
    if (added) *block_at(sketch, added) = *block_at(sketch, linear_parent(added));
    sketch->block_count++;
}

static void drop_block(struct sketch *sketch) {
    uint32_t dropped = --sketch->block_count;
    for (unsigned row = 0; row < ROWS; row++)
        for (unsigned column = 0; column < 2 * ROW_BYTES; column++)
            counter_raise(block_at(sketch, linear_parent(dropped)), row, column,
                          counter_get(block_at(sketch, dropped), row, column));
    (void)region_resize(&sketch->blocks, dropped * sizeof(struct block));
}

void sketch_release(struct sketch *sketch) {
    region_free(&sketch->blocks);
}

unsigned sketch_estimate(const struct sketch *sketch, uint64_t key) {
    if (!sketch->block_count) return 0;
    uint64_t hash = scramble(key), least = SKETCH_MAX;
    const struct block *block = block_for(sketch, hash);
    for (unsigned row = 0; row < ROWS; row++)
        least = min_u64(least, counter_get(block, row, column_for(hash, row)));
    return (unsigned)least;
}

void sketch_raise(struct sketch *sketch, uint64_t key, unsigned count) {
    if (!sketch->block_count) return;
    uint64_t hash = scramble(key);
    struct block *block = block_for(sketch, hash);
    for (unsigned row = 0; row < ROWS; row++)
        counter_raise(block, row, column_for(hash, row), count);
}

void sketch_halve(struct sketch *sketch) {
    sketch->unhalved = sketch->block_count;
}

void sketch_work(struct sketch *sketch, uint64_t objects) {
    /* The first page is paid for anyway. */
    uint64_t wanted = max_u64(objects / OBJECTS_PER_BLOCK, 4 * KIB / sizeof(struct block));
    if (sketch->block_count < wanted) add_block(sketch);
    if (sketch->block_count > 2 * wanted) drop_block(sketch);
    sketch->unhalved = (uint32_t)min_u64(sketch->unhalved, sketch->block_count);
    for (unsigned i = 0; i < HALVED_PER_CALL && sketch->unhalved; i++)
        halve_block(block_at(sketch, --sketch->unhalved));
}

size_t sketch_memory(const struct sketch *sketch) {
    return sketch->blocks.asked;
}
