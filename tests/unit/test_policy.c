/* What every policy must do with mixed sizes, pins, deletions, resizes and moves, and the rule that
 * sets each one apart. */
#include <sys/resource.h>
#include <unistd.h>

#include "tests/support/test.h"

#include "core/policy/internal.h"

enum { SLOTS = 400, KEYS = 300, CAPACITY = 200, LARGEST = 20 };

struct host {
    struct policy_host host;
    struct policy *policy;
    struct policy_node nodes[SLOTS];
    uint64_t keys[SLOTS]; /* 0 in a free slot */
    uint64_t random;
    uint64_t disguise; /* changes the keys and ids that the policy sees, and nothing else */
    uint64_t victims;  /* a digest of their keys, in order */
};

static uint64_t disguised(const struct host *host, uint64_t key) {
    return key * (2 * host->disguise + 1);
}

static uint64_t key_of(void *context, uint32_t id) {
    return disguised(context, ((struct host *)context)->keys[id]);
}

static bool is_dirty(void *context, uint32_t id) {
    return ((struct host *)context)->keys[id] >= 'a';
}

static struct host *host_create(const struct policy_type *type, struct policy_options options,
                                uint64_t capacity) {
    struct host *host = allocate(sizeof *host);
    host->host = (struct policy_host){
        (char *)host->nodes, floor_log2(sizeof *host->nodes), key_of, host, is_dirty, NULL};
    host->policy = policy_create(type, &options, &host->host, capacity);
    REQUIRE(host->policy);
    return host;
}

static void host_destroy(struct host *host) {
    policy_destroy(host->policy);
    free(host);
}

static uint32_t slot_of(const struct host *host, uint64_t key) {
    for (uint32_t i = 0; i < SLOTS; i++) {
        uint32_t id = host->disguise ? SLOTS - 1 - i : i;
        if (host->keys[id] == key) return id;
    }
    return POLICY_NONE;
}

static void vacate(struct host *host, uint32_t id) {
    host->keys[id] = 0;
    memset(&host->nodes[id], 0xEE, offsetof(struct policy_node, queue) + 1);
    host->nodes[id].pinned = false;
}

/* The victim's key, or 0. */
static uint64_t evict(struct host *host) {
    uint32_t id = policy_evict(host->policy);
    if (id == POLICY_NONE) {
        for (id = 0; id < SLOTS; id++) REQUIRE(!host->keys[id] || host->nodes[id].pinned);
        return 0;
    }
    uint64_t key = host->keys[id];
    REQUIRE(key && !host->nodes[id].pinned);
    vacate(host, id);
    host->victims = host->victims * 1000003 + key;
    return key;
}

/* Whether it was a hit. The object stays out if pins or a lack of memory leave it no room. */
static bool reference(struct host *host, uint64_t key, uint32_t size) {
    uint32_t id = slot_of(host, key);
    if (id != POLICY_NONE) {
        policy_hit(host->policy, id);
        return true;
    }
    if (!policy_fault(host->policy, disguised(host, key))) return false;
    while (policy_overflows(host->policy, size))
        if (!evict(host)) return false;
    host->keys[id = slot_of(host, 0)] = key;
    if (host->random % 8 == 7) /* never, in the tests that draw no random numbers */
        policy_adopt(host->policy, id, size, host->random & 8);
    else
        policy_insert(host->policy, id, size);
    return false;
}

static uint32_t any_size(struct host *host) {
    return (uint32_t)random_size(&host->random, 1, LARGEST);
}

static void disturb(struct host *host, uint32_t id) {
    uint64_t dice = random_below(&host->random, 8);
    if (dice == 0) {
        policy_remove(host->policy, id);
        vacate(host, id);
    } else if (dice == 1) {
        policy_resize(host->policy, id, any_size(host));
    } else if (dice == 2) {
        uint32_t to = slot_of(host, 0);
        host->nodes[to] = host->nodes[id];
        host->keys[to] = host->keys[id];
        vacate(host, id);
        policy_moved(host->policy, id, to);
    } else {
        host->nodes[id].pinned = dice == 3;
    }
}

static void check_totals(const struct host *host) {
    uint64_t frames = 0, count = 0;
    for (uint32_t id = 0; id < SLOTS; id++) {
        frames += host->keys[id] ? host->nodes[id].size : 0;
        count += host->keys[id] != 0;
    }
    REQUIRE(frames == host->policy->used && count == host->policy->count);
}

/* Empties the policy as a switch to another does, and puts the same objects back. */
static void drain_and_refill(struct host *host) {
    uint64_t keys[SLOTS], capacity = host->policy->capacity;
    size_t count = 0;
    for (uint32_t id = 0; id < SLOTS; id++) host->nodes[id].pinned = false;
    host->policy->capacity = 0;
    while ((keys[count] = evict(host))) count++;
    REQUIRE(host->policy->used == 0 && host->policy->count == 0);
    host->policy->capacity = capacity;
    for (size_t i = 0; i < count; i++) reference(host, keys[i], any_size(host));
}

static void upset(struct host *host) {
    uint64_t dice = random_below(&host->random, 32);
    if (policy_following(host->policy) && dice % 2) {
        static const char *const names[] = {"lru",   "clock",   "sieve", "2q",
                                            "lru-k", "s3-fifo", "lirs"};
        const char *name = names[random_below(&host->random, COUNT_OF(names))];
        (void)policy_follow(host->policy, policy_find(slice_of(name)));
    }
    if (dice == 0) {
        policy_clear(host->policy);
        for (uint32_t id = 0; id < SLOTS; id++) vacate(host, id);
    } else if (dice < 4) {
        drain_and_refill(host);
    } else if (dice < 12) {
        host->policy->capacity = CAPACITY + 1 - random_size(&host->random, 1, CAPACITY);
    } else if (dice < 22) {
        (void)evict(host);
    } else {
        uint64_t key = random_size(&host->random, 1, KEYS);
        if (slot_of(host, key) == POLICY_NONE)
            (void)policy_fault(host->policy, disguised(host, key));
    }
    check_totals(host);
}

static void exercise(struct host *host, unsigned steps) {
    while (steps--) {
        uint64_t key = random_size(&host->random, 1, KEYS);
        uint32_t id = slot_of(host, key);
        if (!random_below(&host->random, 64))
            upset(host);
        else if (id != POLICY_NONE && random_below(&host->random, 2))
            disturb(host, id);
        else if (!reference(host, key, any_size(host)) && slot_of(host, key) != POLICY_NONE)
            REQUIRE(!policy_overflows(host->policy, 0));
    }
    drain_and_refill(host);
}

#define LEAST(field, name, initial, least, most, help) .field = (least),
#define MOST(field, name, initial, least, most, help) .field = (most),

static struct policy_options options_for(uint64_t seed) {
    const struct policy_options choices[] = {
        POLICY_DEFAULT_OPTIONS, {POLICY_OPTIONS(LEAST)}, {POLICY_OPTIONS(MOST)}};
    return choices[seed % COUNT_OF(choices)];
}

/* Belady's rule: evict the key whose next use is furthest away. */
static size_t fewest_faults(const uint64_t *keys, size_t length, uint64_t capacity) {
    size_t next_use[KEYS + 1] = {0}, faults = 0; /* 0 for a key that is not resident */
    for (size_t now = 0; now < length; now++) {
        if (!next_use[keys[now]] && ++faults > capacity) {
            size_t furthest = 0;
            for (size_t key = 1; key <= KEYS; key++)
                if (next_use[key] > next_use[furthest]) furthest = key;
            next_use[furthest] = 0;
        }
        size_t next = now + 1;
        while (next < length && keys[next] != keys[now]) next++;
        next_use[keys[now]] = next;
    }
    return faults;
}

TEST(every_policy_keeps_its_objects_its_pins_and_its_capacity_and_none_beats_belady) {
    for (uint64_t seed = 0; seed < 12; seed++) {
        uint64_t random = seed, keys[2000], capacity = random_size(&random, 1, CAPACITY / 2);
        for (size_t i = 0; i < COUNT_OF(keys); i++) /* a loop, or a skewed choice */
            keys[i] = seed % 2 ? 1 + i % (capacity + 3) : random_size(&random, 1, KEYS);
        size_t fewest = fewest_faults(keys, COUNT_OF(keys), capacity);

        for (size_t index = 0; policy_at(index); index++) {
            struct host *host = host_create(policy_at(index), options_for(seed), 0);
            host->policy->capacity = capacity;
            size_t faults = 0;
            for (size_t i = 0; i < COUNT_OF(keys); i++) faults += !reference(host, keys[i], 1);
            REQUIRE_THAT(faults >= fewest, "%s beats the optimum", policy_at(index)->name);
            host->random = random;
            exercise(host, 10000);
            host_destroy(host);
        }
    }
}

static uint64_t victims_in_disguise(const struct policy_type *type, uint64_t disguise) {
    struct host *host = host_create(type, POLICY_DEFAULT_OPTIONS, CAPACITY);
    host->disguise = disguise;
    exercise(host, 20000);
    uint64_t victims = host->victims;
    host_destroy(host);
    return victims;
}

TEST(victims_depend_on_neither_key_hashes_nor_ids) {
    for (size_t index = 0; policy_at(index); index++) {
        const struct policy_type *type = policy_at(index);
        if (type == policy_find(slice_of("w-tinylfu"))) continue; /* keys collide in its sketch */
        REQUIRE_THAT(victims_in_disguise(type, 0) == victims_in_disguise(type, 0x123456789ABCDEF),
                     "%s", type->name);
    }
}

TEST(a_policy_survives_a_lack_of_memory) {
    struct rlimit usual;
    REQUIRE(getrlimit(RLIMIT_AS, &usual) == 0);
    for (size_t index = 0; policy_at(index); index++) {
        struct host *host = host_create(policy_at(index), POLICY_DEFAULT_OPTIONS, CAPACITY);
        size_t memory = policy_memory(host->policy);
        REQUIRE(setrlimit(RLIMIT_AS, &(struct rlimit){0, usual.rlim_max}) == 0);
        exercise(host, 2000);
        REQUIRE(setrlimit(RLIMIT_AS, &usual) == 0);
        assert_int_equal(policy_memory(host->policy), memory);
        exercise(host, 2000);
        assert_true(host->policy->count > 0);
        host_destroy(host);
    }
}

TEST(with_everything_pinned_there_is_no_victim) {
    for (size_t index = 0; policy_at(index); index++) {
        struct host *host = host_create(policy_at(index), POLICY_DEFAULT_OPTIONS, 3);
        for (uint64_t key = 1; key <= 3; key++) {
            reference(host, key, 1);
            host->nodes[slot_of(host, key)].pinned = true;
        }
        assert_int_equal(evict(host), 0);
        host->nodes[slot_of(host, 2)].pinned = false;
        assert_int_equal(evict(host), 2);
        host_destroy(host);
    }
}

/* The keys in the order that they are evicted, if each character of `references` is a reference
 * and the policy is then emptied. Lower-case keys are dirty. */
static struct text victims_of(const char *name, struct policy_options options, uint64_t capacity,
                              const char *references) {
    struct host *host = host_create(policy_find(slice_of(name)), options, capacity);
    struct text victims = {0};
    char *end = victims.data;
    for (; *references; references++) {
        uint64_t before[SLOTS];
        memcpy(before, host->keys, sizeof before);
        reference(host, (uint64_t)*references, 1);
        for (uint32_t id = 0; id < SLOTS; id++)
            if (before[id] && before[id] != host->keys[id]) *end++ = (char)before[id];
    }
    while ((*end = (char)evict(host))) end++;
    host_destroy(host);
    return victims;
}

#define ASSERT_VICTIMS(name, options, capacity, references, victims)                               \
    assert_string_equal(victims_of(name, options, capacity, references).data, victims)

static uint64_t lru_k_victim(uint64_t k, uint64_t period, const char *references) {
    struct policy_options options = {.lru_k = k, .lru_k_correlated_period = period};
    return (uint64_t)victims_of("LRU-K", options, 9, references).data[0];
}

TEST(lru_k_follows_its_settings) {
    assert_int_equal(lru_k_victim(1, 0, "AAABB"), 'A');
    assert_int_equal(lru_k_victim(3, 0, "AAABB"), 'B');
    /* B's two references are one burst, which leaves it with fewer than two. */
    assert_int_equal(lru_k_victim(2, 0, "ACBBACAC"), 'B');
    assert_int_equal(lru_k_victim(2, 0, "ACDABBCDCD"), 'A');
    assert_int_equal(lru_k_victim(2, 1, "ACDABBCDCD"), 'B');
}

static size_t fifo_faults(uint64_t frames, const char *references) {
    return strlen(victims_of("fifo", POLICY_DEFAULT_OPTIONS, frames, references).data);
}

TEST(fifo_takes_the_textbook_faults_and_shows_beladys_anomaly) {
    assert_int_equal(fifo_faults(3, "123412512345"), 9);
    assert_int_equal(fifo_faults(4, "123412512345"), 10);
    assert_int_equal(fifo_faults(3, "ABCABDADBCB"), 7);
    assert_int_equal(fifo_faults(4, "1347124134"), 8);
}

TEST(random_is_fair_and_follows_its_seed) {
    unsigned first[4] = {0};
    for (uint64_t seed = 0; seed < 1000; seed++) {
        struct policy_options options = {.random_seed = seed};
        struct text victims = victims_of("allkeys-random", options, 4, "ABCDAAA");
        ASSERT_VICTIMS("random", options, 4, "ABCD", victims.data);
        first[victims.data[0] - 'A']++;
    }
    for (size_t i = 0; i < COUNT_OF(first); i++) assert_in_range(first[i], 200, 300);
}

TEST(mru_and_mfu_evict_the_most_recent_and_the_most_used) {
    ASSERT_VICTIMS("mru", POLICY_DEFAULT_OPTIONS, 3, "ABCBD", "BDCA");
    ASSERT_VICTIMS("mfu", POLICY_DEFAULT_OPTIONS, 4, "ABBBCCD", "BCAD");
}

TEST(lfu_evicts_the_least_used_and_forgets_the_far_past) {
    struct policy_options options = POLICY_DEFAULT_OPTIONS;
    ASSERT_VICTIMS("allkeys-lfu", options, 4, "AAABCCD", "BDCA");
    ASSERT_VICTIMS("lfu", options, 2, "AAAAAAAABBBBBB", "BA");
    options.lfu_interval = 200;
    ASSERT_VICTIMS("lfu", options, 2, "AAAAAAAABBBBBB", "AB");
}

TEST(a_count_neither_overflows_nor_comes_back_after_fading) {
    for (unsigned idle = 20; idle < 600; idle++) {
        struct host *host = host_create(policy_find(slice_of("lfu")),
                                        (struct policy_options){.lfu_interval = 100}, 2);
        for (unsigned i = 0; i < idle; i++) reference(host, i < 4 ? 'A' : 'B', 1);
        reference(host, 'A', 1);
        reference(host, 'B', 1);
        assert_int_equal(evict(host), 'A');
        host_destroy(host);
    }
    struct host *host = host_create(policy_find(slice_of("mfu")), POLICY_DEFAULT_OPTIONS, 2);
    for (unsigned i = 0; i < 400; i++) reference(host, i < 100 ? 'A' : 'B', 1);
    assert_int_equal(evict(host), 'B');
    host_destroy(host);
}

TEST(aging_weighs_recent_intervals_most) {
    /* Within one interval, further references add nothing. */
    ASSERT_VICTIMS("aging", (struct policy_options){.aging_interval = 1000}, 3, "ABCAAB", "ABC");
    /* The intervals are ABCCA, ACCAA and CB, so A has 011, B has 101 and C has 111. */
    ASSERT_VICTIMS("aging", (struct policy_options){.aging_interval = 134}, 3, "ABCCAACCAACB",
                   "ABC");
}

TEST(clock_dirty_prefers_unused_and_then_clean) {
    ASSERT_VICTIMS("clock-dirty", POLICY_DEFAULT_OPTIONS, 4, "aBcD", "BDac");
    /* X clears the bits and takes B. Then D and a are used again, and E is not. */
    ASSERT_VICTIMS("clock-dirty", POLICY_DEFAULT_OPTIONS, 5, "aBcDEXaD", "BEcXDa");
}

TEST(clock_two_hand_spares_what_is_used_between_its_hands) {
    /* E's fault takes A, with the leading hand past B, or past D. */
    struct policy_options narrow = {.clock_spread = 50}, wide = {.clock_spread = 100};
    assert_memory_equal(victims_of("clock-two-hand", narrow, 4, "ABCDEBCF").data, "AC", 2);
    assert_memory_equal(victims_of("clock-two-hand", wide, 4, "ABCDEBCF").data, "AD", 2);
}

TEST(clock_chances_spares_an_object_for_more_sweeps) {
    struct policy_options one = {.clock_chances = 1}, two = {.clock_chances = 2};
    ASSERT_VICTIMS("clock", one, 4, "ABCDEBCFGC", "ADBECFG");
    ASSERT_VICTIMS("clock-chances", one, 4, "ABCDEBCFGC", "ADBECFG");
    ASSERT_VICTIMS("clock-chances", two, 4, "ABCDEBCFGC", "ADBEFCG");
}

TEST(a_scan_of_mixed_sizes_does_not_flush_the_hot_set) {
    static const char *const resistant[] = {"lfu", "s3-fifo", "arc", "lirs", "w-tinylfu"};
    enum { HOT = 10 };
    for (size_t i = 0; i < COUNT_OF(resistant); i++) {
        struct host *host =
            host_create(policy_find(slice_of(resistant[i])), POLICY_DEFAULT_OPTIONS, CAPACITY);
        for (uint64_t step = 0; step < 8 * HOT; step++)
            reference(host, 1 + step % HOT, (uint32_t)(1 + step % HOT));
        for (uint64_t key = HOT + 1; key < KEYS; key++) reference(host, key, any_size(host));
        uint64_t lost = 0;
        for (uint64_t key = 1; key <= HOT; key++)
            lost += slot_of(host, key) == POLICY_NONE ? key : 0;
        /* A newcomer too large for the queue that it enters must take its room from the others. */
        REQUIRE_THAT(lost < LARGEST, "%s", resistant[i]);
        host_destroy(host);
    }
}

TEST(auto_switches_a_few_objects_at_a_time_and_keeps_the_hot_set) {
    static const char *const names[] = {"lru", "2q", "lru-k", "s3-fifo", "lirs", "w-tinylfu"};
    for (size_t i = 1; i < COUNT_OF(names); i++) {
        struct host *host =
            host_create(policy_find(slice_of("auto")), POLICY_DEFAULT_OPTIONS, CAPACITY);
        for (uint64_t step = 0; step < CAPACITY + 100; step++)
            reference(host, 1 + step % CAPACITY, 1);
        REQUIRE(policy_follow(host->policy, policy_find(slice_of(names[i]))));
        REQUIRE(!policy_follow(host->policy, policy_find(slice_of(names[0]))));
        for (uint64_t key = 1000; key < 2000; key++) reference(host, key, 1);
        for (uint64_t key = 1; key <= 100; key++)
            REQUIRE_THAT(slot_of(host, key) != POLICY_NONE, "%s", names[i]);
        REQUIRE(policy_follow(host->policy, policy_find(slice_of(names[0]))));
        host_destroy(host);
    }
}

TEST(history_is_counted_and_bounded) {
    static const char *const remembering[] = {"2q", "lru-k", "s3-fifo", "arc", "lirs", "w-tinylfu"};
    for (size_t i = 0; i < COUNT_OF(remembering); i++) {
        struct host *host =
            host_create(policy_find(slice_of(remembering[i])), POLICY_DEFAULT_OPTIONS, CAPACITY);
        reference(host, 1, 1); /* arc remembers nothing until some key is used twice */
        for (uint64_t key = 1; key < 20000; key++) reference(host, key, 1);
        assert_in_range(policy_memory(host->policy), 1,
                        8 * (size_t)sysconf(_SC_PAGESIZE) + 16 * KIB);
        policy_clear(host->policy);
        assert_int_equal(policy_memory(host->policy), 0);
        host_destroy(host);
    }
}

static uint64_t id_as_key(void *context, uint32_t id) {
    (void)context;
    return id;
}

static bool always_dirty(void *context, uint32_t id) {
    (void)context;
    (void)id;
    return true;
}

/* Every object is hot and dirty, so searches are cut short; and frames far outnumber objects. */
TEST(a_large_pool_costs_memory_by_the_object_and_can_be_emptied) {
    enum { OBJECTS = 5 * POLICY_MAX_VISITS, FRAMES = 30000, MOST_BYTES = 64 };
    struct policy_node *nodes = allocate(OBJECTS * sizeof *nodes);
    struct policy_host host = {
        (char *)nodes, floor_log2(sizeof *nodes), id_as_key, NULL, always_dirty, NULL};
    for (size_t index = 0; policy_at(index); index++) {
        struct policy *policy = policy_create(policy_at(index), &POLICY_DEFAULT_OPTIONS, &host,
                                              (uint64_t)OBJECTS * FRAMES);
        REQUIRE(policy);
        for (uint32_t id = 0; id < OBJECTS; id++) {
            REQUIRE(policy_fault(policy, id));
            policy_insert(policy, id, FRAMES);
            nodes[id].host_flags = true;
        }
        for (uint32_t step = 0; step < 3 * OBJECTS; step++) policy_hit(policy, step % OBJECTS);
        assert_in_range(policy_memory(policy), 0, OBJECTS * MOST_BYTES);
        policy->capacity = 0;
        policy_hit(policy, 0);
        for (uint32_t left = OBJECTS; left > 0; left--) {
            uint32_t id = policy_evict(policy);
            REQUIRE(id < OBJECTS && nodes[id].host_flags);
            nodes[id].host_flags = false;
        }
        assert_in_range(policy_memory(policy), 0, 4 * (size_t)sysconf(_SC_PAGESIZE));
        policy_destroy(policy);
    }
    free(nodes);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            every_policy_keeps_its_objects_its_pins_and_its_capacity_and_none_beats_belady),
        cmocka_unit_test(victims_depend_on_neither_key_hashes_nor_ids),
        cmocka_unit_test(a_policy_survives_a_lack_of_memory),
        cmocka_unit_test(with_everything_pinned_there_is_no_victim),
        cmocka_unit_test(lru_k_follows_its_settings),
        cmocka_unit_test(fifo_takes_the_textbook_faults_and_shows_beladys_anomaly),
        cmocka_unit_test(random_is_fair_and_follows_its_seed),
        cmocka_unit_test(mru_and_mfu_evict_the_most_recent_and_the_most_used),
        cmocka_unit_test(lfu_evicts_the_least_used_and_forgets_the_far_past),
        cmocka_unit_test(a_count_neither_overflows_nor_comes_back_after_fading),
        cmocka_unit_test(aging_weighs_recent_intervals_most),
        cmocka_unit_test(clock_dirty_prefers_unused_and_then_clean),
        cmocka_unit_test(clock_two_hand_spares_what_is_used_between_its_hands),
        cmocka_unit_test(clock_chances_spares_an_object_for_more_sweeps),
        cmocka_unit_test(a_scan_of_mixed_sizes_does_not_flush_the_hot_set),
        cmocka_unit_test(auto_switches_a_few_objects_at_a_time_and_keeps_the_hot_set),
        cmocka_unit_test(history_is_counted_and_bounded),
        cmocka_unit_test(a_large_pool_costs_memory_by_the_object_and_can_be_emptied),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
