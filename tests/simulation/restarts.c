/* Stops and crashes, and what the promises allow to be found after each. */
#include "core/types/string/string.h"
#include "tests/simulation/world.h"
#include "tests/support/allocations.h"

enum { POWER_LOSS_UNDOES_MS = 1000 };

uint64_t world_faults(const struct world *world) {
    const struct fake_disk *disk = world->rig.disk;
    return (disk && disk->fault < FAULT_KILL ? disk->faults : 0) + allocations->refused;
}

static enum ending planned_ending(const struct world *world) {
    return world->rig.disk->fault == FAULT_POWER_LOSS ? END_POWER_LOSS : END_KILL;
}

struct promise world_end(struct world *world, enum ending ending) {
    struct rig *rig = &world->rig;
    struct promise promise = {ending, rig->options.store.durability, rig->now.steady_ms};
    pager_waiter_reset(&world->racer);
    world_stop_reading(world);
    if (!world->may_lose) REQUIRE(rig_stats(rig).keys_evicted == 0);
    REQUIRE(rig->disk->most_bytes <= rig->options.store.limit);
    if (world_crashed(world)) promise.at_ms = world->step_ms;

    if (ending == END_CLEAN && !world_crashed(world)) world_acknowledge(world);
    console_close(world->console);
    world->console = NULL;
    if (ending == END_CLEAN && !world_crashed(world)) {
        /* The server says that it cannot stop, and the operator tries again. */
        for (unsigned tries = 0; !pager_save(rig->pager); tries++) {
            REQUIRE(world->may_fail && tries < 1000);
            rig_advance(rig, 1000);
        }
        rig_close(rig);
    }
    if (world_faults(world) != world->faults) world->troubled_ms = rig->now.steady_ms;
    world->faults = world_faults(world);
    if (world_crashed(world)) promise.ending = planned_ending(world);
    if (promise.ending != END_CLEAN) rig_crash(rig, promise.ending == END_POWER_LOSS);
    return promise;
}

bool world_try_start(struct world *world, struct promise *promise) {
    for (struct rig *rig = &world->rig;;) {
        uint64_t faults = world_faults(world);
        *rig->failure.text = '\0';
        bool started = rig_try_start(rig);
        REQUIRE(started || *rig->failure.text);
        if (world_crashed(world)) {
            /* What a kill left only with the kernel is lost with the power. */
            if (promise->ending == END_KILL) promise->ending = planned_ending(world);
            rig_crash(rig, false);
        } else if (started || faults == world_faults(world)) {
            return started;
        }
    }
}

/* --- Checking --------------------------------------------------------------------------------- */

struct finding {
    struct state state;
    char *bytes;
    bool explained; /* by a state that the key may be in */
};

/* Sets the finding's bytes and length if the result is OK. */
static enum pager_status read_string(struct keyspace *keyspace, struct pager_key *name,
                                     struct finding *finding) {
    struct pager_value value;
    enum pager_status status = keyspace_get(keyspace, name, &value);
    if (status != PAGER_OK) return status;
    struct byte_range all = {0, value.length};
    status = string_use(keyspace, name, &value, all, true);
    if (status != PAGER_OK) return status;
    REQUIRE(value.length > 0);
    char *to = finding->bytes = allocate(value.length);
    finding->state.length = value.length;
    assert_int_equal(string_visit(keyspace, &value, all, bytes_copy, &to), PAGER_OK);
    return PAGER_OK;
}

static enum pager_status read_collection(struct world *world, struct key *key,
                                         struct finding *finding) {
    struct contents contents;
    if (!world_read_collection(world, key, finding->state.type, &contents)) return PAGER_WAIT;
    finding->bytes = (char *)contents.items;
    finding->state.length = contents.count * sizeof *contents.items;
    return contents.count ? PAGER_OK : PAGER_ABSENT;
}

static enum value_type type_of(struct world *world, struct pager_key *name) {
    const struct entry *entry = pager_find(world->rig.pager, name);
    return entry ? (enum value_type)entry->type : TYPE_STRING;
}

static struct finding find(struct world *world, struct key *key) {
    struct pager_key name = world_handle(world, key);
    struct pager_key_info info = {0};
    struct finding finding = {0};
    enum pager_status status;
    for (unsigned tries = 0;; tries++) {
        finding.state.type = type_of(world, &name);
        status = finding.state.type == TYPE_STRING
                     ? read_string(world->rig.keyspace, &name, &finding)
                     : read_collection(world, key, &finding);
        name = world_handle(world, key);
        if (status == PAGER_OK || status == PAGER_ABSENT) break;
        REQUIRE_THAT(world->may_fail ? tries < 1000 : world->may_lose && !tries,
                     "key %td cannot be read", key - world->keys);
        keyspace_finish(world->rig.keyspace);
    }
    REQUIRE((status == PAGER_OK) == keyspace_peek(world->rig.keyspace, &name, &info));
    if (status == PAGER_OK)
        finding.state = world_state_of(
            finding.state.type, (struct slice){finding.bytes, finding.state.length}, info.expiry);
    keyspace_finish(world->rig.keyspace);
    return finding;
}

/* Whether the key being in this state would explain what was found. */
static bool consider(const struct world *world, struct finding *finding, struct state state) {
    bool fits = finding->bytes
                    ? world_alive(world, state) && state.expiry == finding->state.expiry &&
                          state.type == finding->state.type && state.digest == finding->state.digest
                    : !world_alive(world, state);
    finding->explained |= fits;
    return fits || (!finding->bytes && world->may_lose);
}

/* Folds into the keys' base states the changes that cannot have been undone. Returns the next. */
static size_t fold_settled(struct world *world, struct promise promise) {
    uint64_t undone_ms = promise.ending == END_POWER_LOSS && promise.durability != DURABILITY_ALWAYS
                             ? excess_u64(promise.at_ms, POWER_LOSS_UNDOES_MS) + 1
                             : UINT64_MAX;
    size_t next = 0;
    for (; next < world->acknowledged && world->changes[next].acknowledged_ms < undone_ms; next++)
        world->changes[next].key->base = world->changes[next].state;
    return next;
}

/* Offers each finding its key's possible states. True if there is one moment, between two commands,
 * that explains all of them. */
static bool explain(struct world *world, struct finding *findings, size_t next) {
    bool *fits = allocate(world->key_count);
    size_t misfits = 0;
    for (size_t i = 0; i < world->key_count; i++)
        misfits += !(fits[i] = consider(world, &findings[i], world->keys[i].base));
    bool at_one_moment = !misfits;
    for (; next < world->change_count; next++) {
        const struct transition *change = &world->changes[next];
        size_t i = (size_t)(change->key - world->keys);
        misfits -= !fits[i];
        misfits += !(fits[i] = consider(world, &findings[i], change->state));
        if (next + 1 == world->change_count || change[1].command != change->command)
            at_one_moment |= !misfits;
    }
    free(fits);
    return at_one_moment;
}

static bool must_survive(const struct world *world, const struct key *key, struct promise promise) {
    uint64_t quiet_ms = excess_u64(promise.at_ms, max_u64(key->changed_ms, world->troubled_ms));
    return promise.ending == END_CLEAN || promise.durability != DURABILITY_WRITEBACK ||
           quiet_ms >= 2 * world->rig.options.writeback_ms;
}

void world_check(struct world *world, struct promise promise) {
    struct finding *findings = allocate(world->key_count * sizeof *findings);
    for (size_t i = 0; i < world->key_count; i++) findings[i] = find(world, &world->keys[i]);
    bool at_one_moment = explain(world, findings, fold_settled(world, promise));
    world->lost = 0;
    for (size_t i = 0; i < world->key_count; i++) {
        struct key *key = &world->keys[i];
        REQUIRE_THAT(
            findings[i].explained || !findings[i].bytes,
            "key %zu is stale or torn: a %s of size %zu, where the model has a %s of size %zu", i,
            contents_type_name(findings[i].state.type), findings[i].state.length,
            contents_type_name(key->current.type), key->current.length);
        bool lost = !findings[i].explained && must_survive(world, key, promise);
        REQUIRE_THAT(!lost || world->may_lose, "key %zu is lost", i);
        world->lost += lost;
        key->base = key->current = findings[i].state;
        free(key->value);
        key->value = findings[i].bytes;
    }
    REQUIRE_THAT(at_one_moment || promise.durability == DURABILITY_WRITEBACK,
                 "a command has survived in part");
    world->change_count = world->acknowledged = 0;
    free(findings);
}

void world_restart(struct world *world, enum ending ending) {
    struct promise promise = world_end(world, ending);
    REQUIRE_THAT(world_try_start(world, &promise), "%s", world->rig.failure.text);
    world_check(world, promise);
    REQUIRE_THAT(!rig_stats(&world->rig).disk.damaged, "it found damage:\n%.*s",
                 (int)buffer_length(&world->rig.log), buffer_bytes(&world->rig.log).data);
}
