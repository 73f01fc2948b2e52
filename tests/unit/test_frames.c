#include "tests/support/test.h"

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/region.h"
#include "core/frames/frames.h"

enum { HEAD_BYTES = 32, HELD = 300 };

static void fill(const struct frames *pool, struct allocation allocation, uint64_t seed) {
    size_t length = (size_t)allocation.count << frames_shift(pool);
    char *bytes = allocate(length);
    random_bytes(bytes, length, seed);
    struct frame_cursor cursor = frames_cursor(pool, allocation);
    REQUIRE(cursor.left >= HEAD_BYTES);
    frame_cursor_write(&cursor, (struct slice){bytes, length});
    free(bytes);
}

static bool holds(const struct frames *pool, struct allocation allocation, uint64_t seed) {
    size_t length = (size_t)allocation.count << frames_shift(pool);
    char *bytes = allocate(length);
    random_bytes(bytes, length, seed);
    struct frame_cursor cursor = frames_cursor(pool, allocation);
    bool same =
        cursor.left >= HEAD_BYTES && frame_cursor_matches(&cursor, (struct slice){bytes, length});
    free(bytes);
    return same;
}

static void pass_seconds(struct frames *pool, unsigned seconds) {
    for (unsigned tick = 0; tick < 10 * seconds; tick++) {
        frames_tick(pool);
        while (frames_trim(pool)) continue;
    }
}

TEST(any_free_frames_serve_any_object) {
    struct frames *pool = frames_create(64, HEAD_BYTES);
    REQUIRE(frames_set_limit(pool, 1000));
    struct allocation singles[1000];
    for (size_t i = 0; i < 1000; i++) singles[i] = frames_allocate(pool, 1);
    assert_false(frames_available(pool, 1, NULL));
    for (size_t i = 0; i < 1000; i += 2) frames_free(pool, singles[i]);

    struct allocation large = frames_allocate(pool, 500);
    assert_true(large.scattered);
    fill(pool, large, 7);
    for (size_t i = 1; i < 1000; i += 2) frames_free(pool, singles[i]);
    assert_true(holds(pool, large, 7));
    frames_free(pool, large);
    assert_false(frames_allocate(pool, 1000).scattered);
    frames_destroy(pool);
}

/* Fills a pool with allocations of `length` frames and frees every other one. */
static struct frames *pool_of_holes(size_t frame_size, uint32_t holes, uint32_t length) {
    struct frames *pool = frames_create(frame_size, frame_size);
    REQUIRE(frames_set_limit(pool, 2 * holes * length));
    for (uint32_t i = 0; i < 2 * holes; i++) (void)frames_allocate(pool, length);
    for (uint32_t i = 0; i < holes; i++)
        frames_free(pool, (struct allocation){2 * i * length, length, false});
    return pool;
}

TEST(a_cursor_skips_to_the_right_byte_however_many_runs_there_are) {
    static const uint32_t shapes[][2] = {{5, 9}, {13, 2}, {230, 9}, {300, 1}, {9000, 3}, {40, 200}};
    uint64_t random = 1;
    for (size_t i = 0; i < COUNT_OF(shapes); i++) {
        struct frames *pool = pool_of_holes(32, shapes[i][0], shapes[i][1]);
        struct allocation allocation = frames_allocate(pool, frames_unused(pool));
        size_t length = (size_t)allocation.count * 32;
        char *bytes = allocate(length);
        random_bytes(bytes, length, i);
        fill(pool, allocation, i);
        for (unsigned round = 0; round < 2000; round++) {
            struct frame_cursor cursor = frames_cursor(pool, allocation);
            for (size_t at = 0; at < length;) {
                size_t skipped = random_size(&random, 1, length - at);
                size_t read = min_u64(random_below(&random, 100), length - at - skipped);
                frame_cursor_skip(&cursor, skipped);
                REQUIRE(frame_cursor_matches(&cursor, (struct slice){bytes + at + skipped, read}));
                at += skipped + read;
            }
        }
        free(bytes);
        frames_destroy(pool);
    }
}

TEST(links_are_counted_when_they_outgrow_their_allowance) {
    enum { HOLES = 500000 };
    struct frames *pool = pool_of_holes(16, HOLES, 1);
    assert_in_range(frames_cost(16, 1000), 16000, 16800);
    assert_int_equal(frames_extra_memory(pool), 0);
    struct allocation allocation = frames_allocate(pool, HOLES);
    assert_in_range(frames_extra_memory(pool), 3 * HOLES, 5 * HOLES);
    frames_free(pool, allocation);
    pass_seconds(pool, 1);
    assert_int_equal(frames_extra_memory(pool), 0);
    frames_destroy(pool);
}

/* Moves allocations off the frames past the limit, freeing those that there is no room for. */
static void evacuate(struct frames *pool, struct allocation *held) {
    for (uint32_t first; (first = frames_find_stray(pool)) != FRAME_NONE;) {
        struct allocation *stray = held;
        while (!stray->count || stray->first != first) REQUIRE(++stray < held + HELD);
        if (frames_evacuate(pool, stray)) continue;
        frames_free(pool, *stray);
        stray->count = 0;
    }
    assert_int_equal(frames_extent(pool), frames_limit(pool));
}

/* `unit` scales the pool and the largest allocation. */
static void churn(size_t frame_size, uint32_t unit, unsigned steps) {
    struct frames *pool = frames_create(frame_size, HEAD_BYTES);
    struct allocation held[HELD] = {0};
    uint64_t random = frame_size, head_frames = (HEAD_BYTES + frame_size - 1) / frame_size;
    for (unsigned step = 0; step < steps; step++) {
        if (step % 100 == 0)
            REQUIRE(frames_set_limit(pool, (2000 + (uint32_t)random_below(&random, 2000)) * unit));
        if (step % 170 == 0) evacuate(pool, held);
        if (step % 20 == 0) pass_seconds(pool, 1);
        size_t i = random_below(&random, HELD);
        uint32_t count = (uint32_t)random_size(&random, head_frames, 200 * unit);
        bool available = frames_available(pool, count, held[i].count ? &held[i] : NULL);
        if (held[i].count) {
            REQUIRE(holds(pool, held[i], i));
            REQUIRE(frames_is_marked(pool, held[i].first) == i % 2);
            frames_free(pool, held[i]);
        }
        held[i] = available ? frames_allocate(pool, count) : (struct allocation){0};
        if (available && step % 3 == 0 && frames_unused(pool) >= count)
            frames_extend(pool, &held[i], count);
        if (available) fill(pool, held[i], i);
        if (available) frames_mark(pool, held[i].first, i % 2);
    }
    for (size_t i = 0; i < HELD; i++)
        if (held[i].count) frames_free(pool, held[i]);
    assert_int_equal(frames_unused(pool), frames_limit(pool));
    assert_int_equal(frames_next_mark(pool, &(uint32_t){FRAME_NONE}), MARK_NONE);
    assert_false(frames_allocate(pool, frames_limit(pool)).scattered);
    frames_destroy(pool);
}

TEST(bytes_survive_churn_while_the_pool_grows_and_shrinks) {
    churn(16, 1, 60000);
    churn(16, 10, 30000);
    churn(32, 1, 60000);
    churn(1024, 1, 60000);
}

TEST(bytes_survive_while_free_pages_are_returned) {
    struct frames *pool = frames_create(MAX_FRAME_SIZE, HEAD_BYTES);
    struct allocation held[HELD] = {0};
    uint64_t random = 1;
    for (unsigned step = 0; step < 1500; step++) {
        if (step % 10 == 0)
            REQUIRE(frames_set_limit(pool, 100 + (uint32_t)random_below(&random, 200)));
        if (step % 17 == 0) evacuate(pool, held);
        size_t i = random_below(&random, 8);
        uint32_t count = (uint32_t)random_size(&random, 1, 40);
        if (held[i].count) {
            REQUIRE(holds(pool, held[i], i));
            frames_free(pool, held[i]);
            held[i].count = 0;
        } else if (frames_available(pool, count, NULL)) {
            fill(pool, held[i] = frames_allocate(pool, count), i);
        }
        pass_seconds(pool, 2);
    }
    frames_destroy(pool);
}

enum { PAGES = 32, PAGE_FRAMES = HUGE_PAGE / 64 };

static bool is_resident(const struct frames *pool, size_t huge_page) {
    unsigned char state;
    REQUIRE(mincore(frame_at(pool, 0) + huge_page * HUGE_PAGE, (size_t)getpagesize(), &state) == 0);
    return state & 1;
}

TEST(a_cleared_pool_returns_its_memory_but_for_what_is_taken_again) {
    struct frames *pool = frames_create(64, HEAD_BYTES);
    REQUIRE(frames_set_limit(pool, PAGES * PAGE_FRAMES));
    fill(pool, frames_allocate(pool, frames_limit(pool)), 1);
    frames_clear(pool);
    /* It ends where a page does, so that the free run's links start the next. */
    struct allocation kept = frames_allocate(pool, 3 * PAGE_FRAMES);
    fill(pool, kept, 2);
    while (frames_trim(pool)) continue;
    for (size_t page = 0; page < PAGES; page++) REQUIRE(is_resident(pool, page) == (page <= 3));
    assert_true(holds(pool, kept, 2));
    frames_free(pool, kept);
    assert_false(frames_allocate(pool, frames_limit(pool)).scattered);
    frames_destroy(pool);
}

/* Every page is resident, and is one allocation. */
static struct frames *pool_of_pages(struct allocation pages[PAGES]) {
    struct frames *pool = frames_create(64, HEAD_BYTES);
    REQUIRE(frames_set_limit(pool, PAGES * PAGE_FRAMES));
    for (size_t page = 0; page < PAGES; page++) {
        pages[page] = frames_allocate(pool, PAGE_FRAMES);
        *frame_at(pool, pages[page].first) = 1;
    }
    return pool;
}

static unsigned resident_pages(const struct frames *pool) {
    unsigned count = 0;
    for (size_t page = 0; page < PAGES; page++) count += is_resident(pool, page);
    return count;
}

TEST(pages_that_stay_free_are_returned_one_in_each_step) {
    struct allocation pages[PAGES];
    struct frames *pool = pool_of_pages(pages);
    for (size_t page = 0; page < PAGES; page++)
        if (page != 10) frames_free(pool, pages[page]);
    pass_seconds(pool, 2);
    assert_int_equal(resident_pages(pool), PAGES);
    for (unsigned tick = 0; tick < 10; tick++) frames_tick(pool);
    for (bool more = true; more;) {
        unsigned before = resident_pages(pool);
        more = frames_trim(pool);
        assert_in_range(before - resident_pages(pool), 0, 1);
    }
    /* The ends of the two free runs hold their links. */
    for (size_t page = 0; page < PAGES; page++)
        assert_int_equal(is_resident(pool, page), page == 0 || (page >= 9 && page <= 11));
    assert_int_equal(*frame_at(pool, pages[10].first), 1);
    frames_free(pool, pages[10]);
    pass_seconds(pool, 3);
    assert_int_equal(resident_pages(pool), 1);
    assert_false(frames_allocate(pool, frames_limit(pool)).scattered);
    frames_destroy(pool);
}

TEST(pages_that_are_used_again_and_again_stay_resident) {
    struct allocation pages[PAGES];
    struct frames *pool = pool_of_pages(pages);
    for (size_t page = 0; page < PAGES; page++) frames_free(pool, pages[page]);
    for (unsigned second = 0; second < 10; second++) {
        frames_free(pool, frames_allocate(pool, 8 * PAGE_FRAMES - 1));
        pass_seconds(pool, 1);
    }
    assert_int_equal(resident_pages(pool), 8);
    frames_destroy(pool);
}

TEST(a_nearly_full_pool_keeps_its_free_pages) {
    struct allocation pages[PAGES];
    struct frames *pool = pool_of_pages(pages);
    frames_free(pool, pages[PAGES - 1]);
    frames_free(pool, pages[PAGES - 2]);
    pass_seconds(pool, 10);
    assert_int_equal(resident_pages(pool), PAGES);
    frames_destroy(pool);
}

TEST(the_search_for_marks_finds_each_once_and_pauses_in_long_gaps) {
    enum { FRAMES = 1 << 20, KEPT_EVERY = 100003 };
    struct frames *pool = frames_create(32, HEAD_BYTES);
    REQUIRE(frames_set_limit(pool, FRAMES));
    for (uint32_t i = 0; i < FRAMES; i++) frames_mark(pool, frames_allocate(pool, 1).first, true);
    for (uint32_t i = 0; i < FRAMES; i++) frames_mark(pool, i, i % KEPT_EVERY == 0);
    for (unsigned pass = 0; pass < 2; pass++) {
        uint32_t hand = FRAME_NONE, left = FRAMES / KEPT_EVERY + 1, pauses = 0;
        for (enum mark_search search; (search = frames_next_mark(pool, &hand)) != MARK_NONE;) {
            if (search == MARK_FOUND) assert_int_equal(hand, --left * KEPT_EVERY);
            pauses += search == MARK_SEARCHING;
        }
        assert_int_equal(left, 0);
        assert_int_equal(pauses > 0, pass == 0); /* the first pass learns where the gaps are */
    }
    frames_destroy(pool);
}

static long page_faults(void) {
    struct rusage usage;
    REQUIRE(getrusage(RUSAGE_SELF, &usage) == 0);
    return usage.ru_minflt;
}

/* The bitmaps of such a pool take 512 MiB, so a walk over them would cost 130,000 page faults. */
TEST(a_huge_pool_touches_no_bookkeeping_for_frames_that_were_never_used) {
    long before = page_faults();
    struct frames *pool = frames_create(32, HEAD_BYTES);
    REQUIRE(frames_set_limit(pool, 1U << 30));
    for (unsigned round = 0; round < 2; round++) {
        uint32_t first = frames_allocate(pool, 2).first, hand = FRAME_NONE;
        frames_mark(pool, first, true);
        assert_int_equal(frames_next_mark(pool, &hand), MARK_FOUND);
        assert_int_equal(hand, first);
        frames_clear(pool);
        while (frames_trim(pool)) continue;
    }
    frames_destroy(pool);
    assert_in_range(page_faults() - before, 0, 1000);
}

TEST(a_pool_can_have_64_gib_of_the_smallest_frames) {
    struct frames *pool = frames_create(16, HEAD_BYTES);
    assert_in_range(frames_within(16, 64 * GIB), 1, MAX_FRAMES);
    REQUIRE(frames_set_limit(pool, MAX_FRAMES));
    pass_seconds(pool, 4);
    assert_int_equal(frames_unused(pool), MAX_FRAMES);
    assert_true(frames_available(pool, MAX_FRAMES, NULL));
    REQUIRE(frames_set_limit(pool, MAX_FRAMES - 1));
    assert_int_equal(frames_find_stray(pool), FRAME_NONE);
    assert_int_equal(frames_extent(pool), MAX_FRAMES - 1);
    frames_destroy(pool);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_free_frames_serve_any_object),
        cmocka_unit_test(a_cursor_skips_to_the_right_byte_however_many_runs_there_are),
        cmocka_unit_test(links_are_counted_when_they_outgrow_their_allowance),
        cmocka_unit_test(bytes_survive_churn_while_the_pool_grows_and_shrinks),
        cmocka_unit_test(bytes_survive_while_free_pages_are_returned),
        cmocka_unit_test(a_cleared_pool_returns_its_memory_but_for_what_is_taken_again),
        cmocka_unit_test(pages_that_stay_free_are_returned_one_in_each_step),
        cmocka_unit_test(pages_that_are_used_again_and_again_stay_resident),
        cmocka_unit_test(a_nearly_full_pool_keeps_its_free_pages),
        cmocka_unit_test(the_search_for_marks_finds_each_once_and_pauses_in_long_gaps),
        cmocka_unit_test(a_huge_pool_touches_no_bookkeeping_for_frames_that_were_never_used),
        cmocka_unit_test(a_pool_can_have_64_gib_of_the_smallest_frames),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
