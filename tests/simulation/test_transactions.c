/* Random transactions, with repeated keys and values of all sizes, against nearly full pools and
 * stores. After each:
 *
 *  - the directory has never passed maxdisk;
 *  - if it was refused, nothing has changed and nothing was evicted;
 *  - no more was evicted than its shortfall, plus a margin of 1/128 of the capacity and one key.
 *
 * The shortfall is how far the keys, at their largest during the transaction, exceed the capacity.
 * A value of pages counts with a header for each page, and as if none were missing. It
 * exists beside the value that it replaces while it is being copied, or built in slices, and stays
 * until the end if it is being streamed.
 * Under durability always, old records also keep their space until the new ones are committed. */
#include <inttypes.h>

#include "core/pager/state.h"
#include "tests/simulation/world.h"

enum { KEYS = 2400, TRANSACTIONS = 60, LONGEST = 60, NAMED_KEYS = 8 };
enum { PAGE = 4 * KIB, EDITED_WHOLE = 4 * PAGE, AT_ONCE = 512 * PAGE };

struct totals {
    uint64_t transactions, refused, evicting;
};

static struct totals totals;

static uint64_t footprint_with(const struct key *key, size_t length) {
    if (length <= EDITED_WHOLE)
        return length ? store_footprint(record_size(strlen(key->name), length)) : 0;
    return store_footprint(record_size(strlen(key->name), ROOT_BYTES)) +
           (length / PAGE + 1) * store_footprint(record_size(FINGERPRINT_BYTES, PAGE));
}

static uint64_t footprint_of_key(const struct key *key) {
    return footprint_with(key, key->current.length);
}

/* Takes out of the model the keys that the cache no longer has. */
struct losses {
    uint64_t bytes, largest;
};

static struct losses collect_losses(struct world *world) {
    static uint64_t footprints[KEYS]; /* at least, as of the last call */
    struct losses losses = {0};
    rig_settle(&world->rig);
    for (struct key *key = world->keys; key < world->keys + world->key_count; key++) {
        struct pager_key name = world_handle(world, key);
        const struct entry *entry = pager_find(world->rig.pager, &name);
        uint64_t before = footprints[key - world->keys];
        footprints[key - world->keys] =
            entry ? pager_describe(world->rig.pager, entry).size + store_footprint(RECORD_OVERHEAD)
                  : 0;
        if (!key->current.length || entry) continue;
        losses.bytes += min_u64(before, footprint_of_key(key)); /* it may have shrunk since */
        losses.largest = max_u64(losses.largest, footprint_of_key(key));
        world_change(world, key, (struct slice){0}, 0);
    }
    return losses;
}

/* --- What a transaction needs, worked out from the model alone -------------------------------- */

struct need {
    size_t lengths[KEYS];
    bool written[KEYS];
    int64_t growth, peak;
    uint64_t new_pages;   /* the footprints of the paged values that it stores */
    uint64_t every_write; /* the footprints of all writes together */
};

static void give_length(struct world *world, struct need *need, const struct key *key,
                        size_t length) {
    size_t index = (size_t)(key - world->keys);
    need->growth +=
        (int64_t)footprint_with(key, length) - (int64_t)footprint_with(key, need->lengths[index]);
    if (need->growth > need->peak) need->peak = need->growth;
    need->lengths[index] = length;
    need->written[index] = true;
    need->every_write += footprint_with(key, length);
}

static void add_operation(struct world *world, struct need *need, const struct operation *step) {
    size_t first = need->lengths[step->keys[0] - world->keys];
    bool stores = step->kind == OP_SET || step->kind == OP_MSET || step->kind == OP_SET_IF_ABSENT;
    for (size_t i = 0; i < step->count; i++) {
        size_t length = need->lengths[step->keys[i] - world->keys];
        if (step->kind == OP_MGET && length > AT_ONCE)
            need->growth += (int64_t)footprint_with(step->keys[i], length);
        if (stores && step->lengths[i] > EDITED_WHOLE)
            need->new_pages += footprint_with(step->keys[i], step->lengths[i]);
    }
    if (step->kind == OP_COPY && first > EDITED_WHOLE) {
        int64_t beside = need->growth + (int64_t)footprint_with(step->keys[1], first);
        if (beside > need->peak) need->peak = beside;
        need->new_pages += footprint_with(step->keys[1], first);
    }
    if (step->kind == OP_SET || step->kind == OP_MSET || step->kind == OP_DELETE) {
        for (size_t i = 0; i < step->count; i++)
            give_length(world, need, step->keys[i], step->kind == OP_DELETE ? 0 : step->lengths[i]);
    } else if (step->kind == OP_APPEND || (step->kind == OP_SET_IF_ABSENT && !first)) {
        give_length(world, need, step->keys[0], first + step->lengths[0]);
    } else if (step->kind == OP_SETRANGE) {
        give_length(world, need, step->keys[0], max_u64(first, step->offset + step->lengths[0]));
    } else if (step->kind == OP_RENAME || step->kind == OP_COPY || step->kind == OP_MOVE) {
        if (!first || (step->kind == OP_MOVE && need->lengths[step->keys[1] - world->keys])) return;
        if (step->kind != OP_COPY) give_length(world, need, step->keys[0], 0);
        give_length(world, need, step->keys[1], first);
    }
}

static uint64_t shortfall_of(struct world *world, const struct operation *steps, size_t count) {
    static struct need need;
    need = (struct need){0};
    for (size_t i = 0; i < KEYS; i++) need.lengths[i] = world->keys[i].current.length;
    for (size_t i = 0; i < count; i++) add_operation(world, &need, &steps[i]);

    const struct pager *pager = world->rig.pager;
    uint64_t stored = stored_footprint(pager), capacity = store_capacity(pager->store);
    uint64_t drafted = need.new_pages > AT_ONCE ? need.new_pages : 0;
    uint64_t shortfall = excess_u64(stored + drafted + (uint64_t)need.peak, capacity);
    if (!logs_every_write(&pager->options.store)) return shortfall;

    uint64_t logged = 0, named = (uint64_t)need.peak;
    for (size_t i = 0; i < KEYS; i++) {
        if (!need.written[i]) continue;
        logged += footprint_with(&world->keys[i], need.lengths[i]);
        named += footprint_of_key(&world->keys[i]);
    }
    /* Keys that do not fit in the pool together push each other out, and are logged again. */
    if (named > (pager->policy->capacity - 2 * LONGEST) * pager->options.frame_size)
        logged = need.every_write;
    logged = store_append_bound(pager->store, count, logged); /* with padding and summaries */
    return max_u64(shortfall, excess_u64(stored + logged, capacity));
}

/* --- The property ----------------------------------------------------------------------------- */

static struct operation some_step(struct world *world, struct key *const *keys, size_t count) {
    for (;;) {
        struct operation step = world_some_operation(world, keys, count);
        step.expiry = 0;
        if (step.kind < OP_PAGE_OUT && step.kind != OP_EXPIRE) return step;
    }
}

/* Writes small values until the cache starts to evict or to refuse. */
static void top_up(struct world *world) {
    uint64_t evicted = rig_stats(&world->rig).keys_evicted;
    size_t usual = max_u64(world->rig.options.store.limit, MIB) / KEYS * 8;
    for (unsigned count = 0; count < KEYS; count++) {
        struct operation set = {.kind = OP_SET,
                                .keys = {&world->keys[world_below(world, KEYS)]},
                                .lengths = {1 + world_below(world, usual)},
                                .count = 1};
        if (!world_run(world, &set, 1, AS_COMMAND) || rig_stats(&world->rig).keys_evicted > evicted)
            break;
        (void)rig_turn(&world->rig);
    }
    (void)collect_losses(world);
}

static void check_one_transaction(struct world *world) {
    struct rig *rig = &world->rig;
    struct key *keys[NAMED_KEYS];
    struct operation steps[LONGEST];
    size_t named = 1 + world_below(world, NAMED_KEYS),
           count = random_size(&world->random, 1, LONGEST);
    for (size_t i = 0; i < named; i++) keys[i] = &world->keys[world_below(world, KEYS)];
    for (size_t i = 0; i < count; i++) steps[i] = some_step(world, keys, named);

    uint64_t shortfall = rig->disk ? shortfall_of(world, steps, count) : 0;
    uint64_t evicted = rig_stats(rig).keys_evicted;
    bool ran = world_run(world, steps, count, count > 1 ? AS_TRANSACTION : AS_COMMAND);
    world_acknowledge(world);
    struct losses losses = collect_losses(world);
    evicted = rig_stats(rig).keys_evicted - evicted;
    totals.transactions++;
    totals.refused += !ran;
    totals.evicting += evicted > 0;
    if (!ran || rig->options.refuse_when_full) assert_int_equal(evicted, 0);
    if (!rig->disk) return;

    assert_in_range(rig->disk->most_bytes, 1, rig->options.store.limit);
    uint64_t margin = store_capacity(rig->pager->store) / 128 + losses.largest;
    REQUIRE_THAT(losses.bytes <= shortfall + margin,
                 "%" PRIu64 " bytes were evicted for a shortfall of %" PRIu64
                 " and a margin of %" PRIu64,
                 losses.bytes, shortfall, margin);
}

static void run_history(uint64_t seed) {
    static const uint64_t disks[] = {2 * MIB, 8 * MIB, MIB, 16 * MIB, 0};
    uint64_t maxdisk = disks[seed / 4 % COUNT_OF(disks)];
    struct world *world = world_create(seed, maxdisk, KEYS, max_u64(maxdisk, MIB) / 5);
    struct rig *rig = &world->rig;
    rig->options.store.durability = maxdisk && seed % 2 ? DURABILITY_ALWAYS : DURABILITY_WRITEBACK;
    rig->options.refuse_when_full = seed / 2 % 2;
    rig->options.max_memory = max_u64(maxdisk << world_below(world, 4) >> 2, MIB);
    world->may_lose = !rig->options.refuse_when_full;
    rig_start(rig);
    for (unsigned count = 0; count < TRANSACTIONS; count++) {
        world_describe("in transaction %u", count);
        top_up(world);
        check_one_transaction(world);
        const char *broken = pager_check(rig->pager);
        REQUIRE_THAT(!broken, "%s", broken);
    }
    if (rig->disk) world_restart(world, END_KILL);
    world_destroy(world);
}

TEST(transactions_stay_within_maxdisk_and_evict_only_their_shortfall) {
#ifdef FRAMECACHE_SANITIZED
    world_each_seed(4, run_history);
#else
    world_each_seed(20, run_history);
#endif
    print_message("of %" PRIu64 " transactions, %" PRIu64 " were refused and %" PRIu64 " evicted\n",
                  totals.transactions, totals.refused, totals.evicting);
    assert_true(totals.refused > 0);
    assert_true(totals.evicting > 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(transactions_stay_within_maxdisk_and_evict_only_their_shortfall),
    };
    return world_verdict(cmocka_run_group_tests(tests, NULL, NULL));
}
