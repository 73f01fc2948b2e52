#include "tests/support/rig.h"

#include <malloc.h>
#include <sys/prctl.h>

#include "tests/support/allocations.h"

static void keep_line(void *context, enum report_level level, const char *line) {
    (void)level;
    allocations->exempt++;
    buffer_printf(context, "%s\n", line);
    allocations->exempt--;
}

static void ignore_wake(struct pager_waiter *waiter) {
    (void)waiter;
}

void rig_init(struct rig *rig, uint64_t maxdisk, uint64_t seed) {
    *rig = (struct rig){.options = {.max_memory = MIB,
                                    .frame_size = 32,
                                    .policy = policy_find(slice_of("sieve")),
                                    .policy_options = POLICY_DEFAULT_OPTIONS,
                                    .writeback_ms = 1000,
                                    .estimate_seconds = 600,
                                    .shadows = true,
                                    .store = {.limit = maxdisk, .open_files = 3},
                                    .reporter = {keep_line, &rig->log}},
                        .disk = maxdisk ? fake_disk_create(seed) : NULL,
                        .now = {1800000000000, 1000}};
    random_bytes((char *)rig->options.store.secret.bytes, SECRET_BYTES, seed);
    pager_waiter_init(&rig->waiter, ignore_wake);
}

void rig_expect_many(void) {
    /* All three are only advice. */
    (void)prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
    (void)mallopt(M_MMAP_THRESHOLD, 16 * MIB);
    (void)mallopt(M_TRIM_THRESHOLD, 256 * MIB);
}

bool rig_try_start(struct rig *rig) {
    rig->options.io = rig->disk ? &rig->disk->io : NULL;
    rig->keyspace = keyspace_open(&rig->options, rig->now, &rig->failure);
    rig->pager = rig->keyspace ? keyspace_pager(rig->keyspace) : NULL;
    return rig->pager != NULL;
}

void rig_start(struct rig *rig) {
    REQUIRE_THAT(rig_try_start(rig), "%s", rig->failure.text);
}

void rig_close(struct rig *rig) {
    pager_waiter_reset(&rig->waiter);
    const char *broken = rig->pager ? pager_check(rig->pager) : NULL;
    REQUIRE_THAT(!broken, "%s", broken);
    keyspace_close(rig->keyspace);
    rig->keyspace = NULL;
    rig->pager = NULL;
}

void rig_stop(struct rig *rig) {
    REQUIRE(pager_save(rig->pager));
    rig_close(rig);
}

void rig_crash(struct rig *rig, bool power_loss) {
    struct fake_disk *after = rig->disk->crashed;
    if (!after) after = fake_disk_after_crash(rig->disk, power_loss);
    rig->disk->crashed = NULL;
    rig_close(rig);
    fake_disk_destroy(rig->disk);
    rig->disk = after;
}

void rig_restart(struct rig *rig) {
    rig_stop(rig);
    rig_start(rig);
}

void rig_release(struct rig *rig) {
    rig_close(rig);
    if (rig->disk) fake_disk_destroy(rig->disk);
    buffer_release(&rig->log);
}

bool rig_turn(struct rig *rig) {
    bool busy = keyspace_work(rig->keyspace);
    if (!rig->disk) return busy;
    return rig->disk->io.poll(&rig->disk->io, false) || busy || rig->disk->submitted;
}

void rig_settle(struct rig *rig) {
    for (unsigned turns = 0; rig_turn(rig); turns++)
        REQUIRE_THAT(turns < 10000000, "background work never ends");
}

void rig_advance(struct rig *rig, uint64_t milliseconds) {
    for (uint64_t step; (step = min_u64(milliseconds, 100)); milliseconds -= step) {
        rig->now = (struct pager_time){rig->now.unix_ms + (int64_t)step, rig->now.steady_ms + step};
        pager_set_time(rig->pager, rig->now);
        keyspace_tick(rig->keyspace);
        rig_settle(rig);
    }
}

/* As a rule no time passes, so that a wait that relied on a tick to end it is caught. */
static void be_patient(struct rig *rig, unsigned *ticks) {
    REQUIRE_THAT(rig->patient && ++*ticks < 10000, "this would wait for ever");
    rig_advance(rig, 100);
}

void rig_await(struct rig *rig, const struct pager_waiter *waiter) {
    for (unsigned turns = 0, ticks = 0; pager_waiting(waiter); turns++) {
        REQUIRE_THAT(turns < 10000000, "the waiter would wait for ever");
        if (!rig_turn(rig) && pager_waiting(waiter)) be_patient(rig, &ticks);
    }
}

void rig_fetch(struct rig *rig, struct pager_key *keys, size_t count) {
    for (size_t checked = 0; checked < count;) {
        if (pager_available(rig->pager, &keys[checked++])) continue;
        pager_begin_requests(&rig->waiter);
        bool requested = true;
        for (size_t i = 0; i < count; i++)
            requested &= pager_request(rig->pager, &rig->waiter, &keys[i]);
        pager_end_requests(rig->pager, &rig->waiter);
        rig_await(rig, &rig->waiter);
        REQUIRE(requested || allocations->refused);
        if (!requested) return;
        checked = 0;
    }
}

void rig_await_ticket(struct rig *rig, uint64_t ticket) {
    for (unsigned ticks = 0; !pager_settled(rig->pager, ticket);)
        if (!rig_turn(rig)) be_patient(rig, &ticks);
}

void rig_acknowledge(struct rig *rig) {
    if (pager_uncommitted(rig->pager)) rig_await_ticket(rig, keyspace_commit(rig->keyspace));
}

struct pager_key rig_key(const struct rig *rig, const char *name) {
    struct pager_key key;
    pager_key_init(rig->pager, &key, rig->database, slice_of(name));
    return key;
}

struct pager_stats rig_stats(const struct rig *rig) {
    struct pager_stats stats;
    keyspace_get_stats(rig->keyspace, &stats);
    return stats;
}

bool rig_logged(const struct rig *rig, const char *words) {
    return memmem(buffer_bytes(&rig->log).data, buffer_length(&rig->log), words, strlen(words));
}

/* Asks for the reservation that has been planned. True, after a wait, if it must be planned again.
 */
static bool must_plan_again(struct rig *rig, enum pager_status *status) {
    *status = keyspace_reserve(rig->keyspace, &rig->waiter);
    if (*status == PAGER_WAIT) rig_await(rig, &rig->waiter);
    return *status == PAGER_WAIT;
}

enum pager_status rig_write(struct rig *rig, struct pager_key *key, struct slice value,
                            int64_t expiry) {
    enum pager_status status;
    do {
        keyspace_plan_begin(rig->keyspace, SIZE_MAX);
        keyspace_plan_set(rig->keyspace, key, value.length, PLAN_BLINDLY);
    } while (must_plan_again(rig, &status));
    if (status == PAGER_OK) status = keyspace_set(rig->keyspace, key, value, expiry);
    keyspace_finish(rig->keyspace);
    return status;
}

enum pager_status rig_write_many(struct rig *rig, struct pager_key *keys, size_t count,
                                 struct slice value) {
    enum pager_status status;
    do {
        keyspace_plan_begin(rig->keyspace, SIZE_MAX);
        for (size_t i = 0; i < count; i++)
            keyspace_plan_set(rig->keyspace, &keys[i], value.length, PLAN_BLINDLY);
    } while (must_plan_again(rig, &status));
    for (size_t i = 0; i < count && status == PAGER_OK; i++)
        status = keyspace_set(rig->keyspace, &keys[i], value, 0);
    keyspace_finish(rig->keyspace);
    return status;
}

enum pager_status rig_write_expiry(struct rig *rig, struct pager_key *key, int64_t expiry) {
    enum pager_status status;
    do {
        keyspace_plan_begin(rig->keyspace, SIZE_MAX);
        keyspace_plan_set_expiry(rig->keyspace, key);
    } while (must_plan_again(rig, &status));
    if (status == PAGER_OK) status = keyspace_set_expiry(rig->keyspace, key, expiry);
    keyspace_finish(rig->keyspace);
    return status;
}

enum pager_status rig_move(struct rig *rig, struct pager_key *from, struct pager_key *to) {
    enum pager_status status;
    do {
        keyspace_plan_begin(rig->keyspace, SIZE_MAX);
        keyspace_plan_copy(rig->keyspace, from, to, true, true, NULL);
    } while (must_plan_again(rig, &status));
    if (status == PAGER_OK) status = keyspace_copy(rig->keyspace, from, to, true, NULL);
    keyspace_finish(rig->keyspace);
    return status;
}

bool rig_remove(struct rig *rig, struct pager_key *key) {
    enum pager_status status;
    do {
        keyspace_plan_begin(rig->keyspace, SIZE_MAX);
        keyspace_plan_delete(rig->keyspace, key, PLAN_BLINDLY);
    } while (must_plan_again(rig, &status));
    assert_int_equal(status, PAGER_OK);
    bool deleted = keyspace_delete(rig->keyspace, key);
    keyspace_finish(rig->keyspace);
    return deleted;
}

void rig_flush(struct rig *rig, unsigned database) {
    enum pager_status status;
    do {
        keyspace_plan_begin(rig->keyspace, SIZE_MAX);
        for (unsigned i = 0; i < DATABASE_COUNT; i++)
            if (database == i || database == ALL_DATABASES) keyspace_plan_flush(rig->keyspace, i);
    } while (must_plan_again(rig, &status));
    assert_int_equal(status, PAGER_OK);
    if (database == ALL_DATABASES)
        keyspace_flush_all(rig->keyspace);
    else
        keyspace_flush(rig->keyspace, database);
    keyspace_finish(rig->keyspace);
}

enum pager_status rig_set(struct rig *rig, const char *name, size_t length, uint64_t seed) {
    char *value = allocate(length);
    random_bytes(value, length, seed);
    struct pager_key key = rig_key(rig, name);
    enum pager_status status = rig_write(rig, &key, (struct slice){value, length}, 0);
    free(value);
    if (status == PAGER_OK) rig_acknowledge(rig);
    return status;
}

bool rig_delete(struct rig *rig, const char *name) {
    struct pager_key key = rig_key(rig, name);
    bool deleted = rig_remove(rig, &key);
    rig_acknowledge(rig);
    return deleted;
}

void rig_page_out(struct rig *rig, const char *name) {
    struct pager_key key = rig_key(rig, name);
    REQUIRE(pager_page_out(rig->pager, &key) == PAGER_OK);
    rig_await_ticket(rig, pager_write_out(rig->pager));
}

bool value_is(const struct pager_value *value, size_t length, uint64_t seed) {
    if (value->length != length) return false;
    char *both = allocate(2 * length);
    pager_value_copy(value, both);
    random_bytes(both + length, length, seed);
    bool same = memcmp(both, both + length, length) == 0;
    free(both);
    return same;
}

enum pager_status rig_get(struct rig *rig, const char *name, size_t length, uint64_t seed) {
    struct pager_key key = rig_key(rig, name);
    rig_fetch(rig, &key, 1);
    struct pager_value value;
    enum pager_status status = keyspace_get(rig->keyspace, &key, &value);
    REQUIRE_THAT(status != PAGER_OK || value_is(&value, length, seed), "%s has a wrong value",
                 name);
    keyspace_finish(rig->keyspace);
    pager_waiter_reset(&rig->waiter);
    return status;
}

bool rig_read_through(struct rig *rig, struct slice name, size_t length, int64_t expiry) {
    static const char zeros[1 << 16];
    struct pager_key key;
    struct pager_key_info info;
    struct pager_value value;
    pager_key_init(rig->pager, &key, rig->database, name);
    bool hit = keyspace_peek(rig->keyspace, &key, &info) && info.resident;
    rig_fetch(rig, &key, 1);
    enum pager_status status = keyspace_get(rig->keyspace, &key, &value);
    keyspace_finish(rig->keyspace);
    if (status == PAGER_OK) return hit;
    pager_key_init(rig->pager, &key, rig->database, name);
    REQUIRE(length <= sizeof zeros);
    REQUIRE(rig_write(rig, &key, (struct slice){zeros, length}, expiry) == PAGER_OK);
    return false;
}
