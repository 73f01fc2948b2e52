#include "tests/simulation/world.h"

#include <inttypes.h>
#include <signal.h>
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/common_interface_defs.h>
#endif

#include "tests/support/allocations.h"

enum { MOST_ITEMS = 1000 };

static void ignore_wake(struct pager_waiter *waiter) {
    (void)waiter;
}

uint64_t world_below(struct world *world, uint64_t bound) {
    return random_below(&world->random, bound);
}

const struct policy_type *world_policy(struct world *world) {
    size_t count = 0;
    while (policy_at(count)) count++;
    return policy_at(world_below(world, count));
}

void world_choose_paging(struct world *world, struct pager_options *options) {
    options->allocation = (enum frame_allocation)world_below(world, ALLOCATE_PFF + 1);
    options->read_around = world_below(world, 3);
    options->warm_start_ms = 300 * world_below(world, 3);
    options->thrashing_reads = world_below(world, 3);
}

void world_choose_pages(struct world *world) {
    world->rig.options.page_bytes = world_below(world, 4) ? 64U << world_below(world, 3) : 0;
}

void world_choose_packing(struct world *world) {
    struct packing_limit limit = {world_below(world, 2) ? 128 : world_below(world, 8), 64};
    world->packing = (struct packing){limit, limit, limit, 2 * limit.entries,
                                      limit.entries == 128 ? -2 : (int64_t)limit.entries + 1};
    if (world->console) world->console->server.settings.packing = world->packing;
}

void world_add_collections(struct world *world) {
    world->most_items = clamp_u64(world->largest / USUAL_ITEM_BYTES, 8, MOST_ITEMS);
    world_choose_packing(world);
}

struct console *world_console(struct world *world) {
    if (world->console) return world->console;
    world->console = console_open(&world->rig);
    if (world->most_items) world->console->server.settings.packing = world->packing;
    return world->console;
}

struct world *world_create(uint64_t seed, uint64_t maxdisk, size_t keys, size_t largest) {
    struct world *world = allocate(sizeof *world);
    *world = (struct world){.random = seed,
                            .largest = largest,
                            .key_count = keys,
                            .keys = allocate(keys * sizeof *world->keys)};
    rig_init(&world->rig, maxdisk, seed);
    pager_waiter_init(&world->racer, ignore_wake);
    pager_waiter_init(&world->reader.waiter, ignore_wake);
    world->rig.options.policy = world_policy(world);
    world_choose_paging(world, &world->rig.options);
    for (size_t i = 0; i < keys; i++)
        (void)snprintf(world->keys[i].name, sizeof world->keys[i].name, "%0*zu",
                       i / 3 % 50 ? 1 : 400, i / 3);
    return world;
}

void world_destroy(struct world *world) {
    pager_waiter_reset(&world->racer);
    world_stop_reading(world);
    console_close(world->console);
    rig_release(&world->rig);
    for (size_t i = 0; i < world->key_count; i++) free(world->keys[i].value);
    free(world->keys);
    free(world->changes);
    free(world);
}

unsigned world_database(const struct world *world, const struct key *key) {
    return (unsigned)(key - world->keys) % 3 * 7;
}

struct pager_key world_handle(const struct world *world, const struct key *key) {
    struct pager_key handle;
    pager_key_init(world->rig.pager, &handle, world_database(world, key), slice_of(key->name));
    return handle;
}

bool world_alive(const struct world *world, struct state state) {
    return state.length && (!state.expiry || state.expiry >= world->rig.now.unix_ms);
}

bool world_crashed(const struct world *world) {
    return world->rig.disk && world->rig.disk->crashed;
}

struct state world_state_of(enum value_type type, struct slice value, int64_t expiry) {
    if (!value.length) return (struct state){0};
    return (struct state){type, value.length, XXH3_64bits(value.data, value.length), expiry};
}

void world_change(struct world *world, struct key *key, struct slice value, int64_t expiry) {
    world_change_to(world, key, TYPE_STRING, value, expiry);
}

void world_change_to(struct world *world, struct key *key, enum value_type type, struct slice value,
                     int64_t expiry) {
    struct state state = world_state_of(type, value, expiry);
    char *copy = value.length ? memcpy(allocate(value.length), value.data, value.length) : NULL;
    free(key->value);
    key->value = copy;
    if (world->change_count == world->change_room) {
        world->change_room = 2 * world->change_room + 256;
        struct transition *changes = allocate(world->change_room * sizeof *changes);
        if (world->changes) memcpy(changes, world->changes, world->change_count * sizeof *changes);
        free(world->changes);
        world->changes = changes;
    }
    world->changes[world->change_count++] = (struct transition){key, state, world->commands, 0};
    key->current = state;
    key->changed_ms = world->rig.now.steady_ms;
}

void world_acknowledge(struct world *world) {
    if (world->console) console_acknowledge(world->console);
    while (world->acknowledged < world->change_count && !world_crashed(world))
        world->changes[world->acknowledged++].acknowledged_ms = world->rig.now.steady_ms;
}

/* --- Seeds ------------------------------------------------------------------------------------ */

static uint64_t running_seed;
static struct text description;

static uint64_t from_environment(const char *name, uint64_t otherwise) {
    const char *text = getenv(name);
    return text ? strtoull(text, NULL, 10) : otherwise;
}

void world_describe(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(description.data, sizeof description.data, format, arguments);
    va_end(arguments);
}

static void print_seed(void) {
    if (running_seed)
        /* NOLINTNEXTLINE(bugprone-signal-handler,cert-sig30-c): the process is lost anyway */
        (void)fprintf(stderr, "it failed at FRAMECACHE_SEED=%" PRIu64 " %s\n", running_seed,
                      description.data);
    running_seed = 0;
}

static void on_fatal_signal(int number) {
    print_seed();
    (void)signal(number, SIG_DFL);
    (void)raise(number);
}

void world_each_seed(uint64_t usual_count, void (*run)(uint64_t seed)) {
    print_seed(); /* of the test before, if that failed */
    *allocations = (struct allocations){0};
    rig_expect_many();
    (void)signal(SIGABRT, on_fatal_signal);
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_set_death_callback(print_seed);
#endif
    uint64_t first = from_environment("FRAMECACHE_SEED", 1);
    uint64_t end = first + from_environment("FRAMECACHE_SEEDS", usual_count);
    for (running_seed = first; running_seed < end; running_seed++) {
        description.data[0] = '\0';
        run(running_seed);
    }
    running_seed = 0;
}

int world_verdict(int failed) {
    print_seed();
    return failed;
}
