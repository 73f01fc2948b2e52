/* An owner of a store that does without the pager: its index is an array, and it can restart.
 * Its keys are known by number. */
#pragma once

#include "tests/support/test.h"

#include "core/store/internal.h"
#include "tests/support/fake_disk.h"

enum { OWNER_KEYS = 1 << 15, OWNER_LARGEST = 3 * MIB };

struct owned_key {
    store_place place;
    int64_t expiry;
    uint8_t database, type, form;
    struct fingerprint fingerprint;
    char root[ROOT_BYTES];
};

struct owner {
    struct fake_disk *disk;
    struct store *store;
    struct store_options options;
    struct failure failure;
    uint64_t now_ms;
    struct owned_key keys[OWNER_KEYS];
    uint32_t slots[4 * OWNER_KEYS]; /* one more than a key's number, by its fingerprint */
};

/* --- The index -------------------------------------------------------------------------------- */

static inline uint32_t *owner_slot(struct owner *owner, struct fingerprint fingerprint) {
    size_t at = fingerprint.high % COUNT_OF(owner->slots);
    while (owner->slots[at] &&
           !fingerprints_equal(owner->keys[owner->slots[at] - 1].fingerprint, fingerprint))
        at = (at + 1) % COUNT_OF(owner->slots);
    return &owner->slots[at];
}

static inline struct owned_key *owner_find(void *context, const struct record *record) {
    struct owner *owner = context;
    uint32_t slot = *owner_slot(owner, record->fingerprint);
    REQUIRE(slot && owner->keys[slot - 1].database == record->database);
    return &owner->keys[slot - 1];
}

static inline void owner_prefetch(void *context, const struct record *records, size_t count) {
    (void)context, (void)records, (void)count;
}

static inline store_place owner_locate(void *context, const struct record *record) {
    return owner_find(context, record)->place;
}

static inline bool owner_restore(void *context, const struct record *record, store_place place) {
    struct owned_key *key = owner_find(context, record);
    key->place = place;
    key->expiry = record->expiry;
    key->type = record->type;
    key->form = record->form;
    if (record->form == FORM_ROOT) memcpy(key->root, record->root, ROOT_BYTES);
    return true;
}

static inline void owner_moved(void *context, const struct record *record, store_place place) {
    struct owned_key *key = owner_find(context, record);
    assert_int_equal(record->form, key->form);
    assert_int_equal(store_place_size(place), store_place_size(key->place));
    key->place = place;
}

static inline void owner_lost(void *context, const struct record *record, enum store_loss why) {
    (void)why;
    owner_find(context, record)->place = 0;
}

static inline void owner_sift(void *context, store_visitor keep, void *keep_context,
                              enum store_loss why) {
    (void)why;
    struct owner *owner = context;
    for (struct owned_key *key = owner->keys; key < owner->keys + OWNER_KEYS; key++)
        if (key->place &&
            !keep(keep_context,
                  &(struct record){.database = key->database, .fingerprint = key->fingerprint},
                  key->place))
            key->place = 0;
}

static inline bool owner_crowded(void *context) {
    (void)context;
    return false;
}

static inline int64_t owner_expiry(void *context, const struct record *record) {
    return owner_find(context, record)->expiry;
}

static inline void owner_restore_expiry(void *context, const struct record *record,
                                        int64_t expiry) {
    struct owned_key *key = owner_find(context, record);
    REQUIRE(key->place);
    key->expiry = expiry;
}

/* --- Starting and stopping -------------------------------------------------------------------- */

static inline bool owner_try_start(struct owner *owner) {
    for (size_t i = 0; i < OWNER_KEYS; i++) {
        struct owned_key *key = &owner->keys[i];
        *key = (struct owned_key){.database = key->database, .fingerprint = key->fingerprint};
    }
    struct store_index index = {owner,        owner_prefetch,      owner_locate, owner_restore,
                                owner_moved,  owner_lost,          owner_sift,   owner_crowded,
                                owner_expiry, owner_restore_expiry};
    owner->store =
        store_open(&owner->disk->io, &owner->options, &(struct reporter){0}, &owner->failure);
    return owner->store && store_recover(owner->store, &index, &owner->failure);
}

static inline void owner_start(struct owner *owner) {
    REQUIRE_THAT(owner_try_start(owner), "%s", owner->failure.text);
}

static inline struct owner *owner_create(uint64_t maxdisk, enum durability durability,
                                         uint64_t seed) {
    struct owner *owner = allocate(sizeof *owner);
    owner->options =
        (struct store_options){.limit = maxdisk, .durability = durability, .open_files = 3};
    random_bytes((char *)owner->options.secret.bytes, SECRET_BYTES, seed);
    owner->disk = fake_disk_create(seed);
    owner_start(owner);
    return owner;
}

static inline void owner_check(struct owner *owner) {
    const char *broken = store_check(owner->store);
    REQUIRE_THAT(!broken, "%s", broken);
}

static inline void owner_stop(struct owner *owner) {
    store_close(owner->store);
    owner->store = NULL;
}

/* The planned crash, if that has come. It does not start again. */
static inline void owner_crash(struct owner *owner, bool power_loss) {
    struct fake_disk *after = owner->disk->crashed;
    if (!after) after = fake_disk_after_crash(owner->disk, power_loss);
    owner->disk->crashed = NULL;
    fake_disk_plan(owner->disk, FAULT_KILL, 0, 0);
    owner_stop(owner);
    fake_disk_destroy(owner->disk);
    owner->disk = after;
    fake_disk_plan(after, FAULT_KILL, 0, 0);
}

static inline void owner_restart(struct owner *owner) {
    owner_check(owner);
    owner_stop(owner);
    owner_start(owner);
}

static inline void owner_destroy(struct owner *owner) {
    owner_stop(owner);
    fake_disk_destroy(owner->disk);
    free(owner);
}

/* --- Running ---------------------------------------------------------------------------------- */

/* False once nothing is under way. */
static inline bool owner_turn(struct owner *owner, unsigned records) {
    bool busy = store_work(owner->store, records);
    return owner->disk->io.poll(&owner->disk->io, false) || busy || owner->disk->submitted;
}

/* Lets a second pass, which syncs the log, and finishes all background work. */
static inline void owner_settle(struct owner *owner) {
    store_tick(owner->store, owner->now_ms += 1000);
    while (owner_turn(owner, 1024)) continue;
}

/* Commits, and waits as a reply would. */
static inline void owner_acknowledge(struct owner *owner) {
    uint64_t ticket = store_commit(owner->store);
    while (!store_settled(owner->store, ticket)) REQUIRE(owner_turn(owner, 1));
}

/* Has compaction drain a segment next. */
static inline void owner_condemn(struct owner *owner, struct segment *segment) {
    (void)store_commit(owner->store);
    if (!segment->sealed) log_seal(&owner->store->log);
    segments_set_damaged(&owner->store->segments, segment, true);
    owner->store->compactor.due = true;
}

static inline struct segment *owner_segment(const struct owner *owner, uint32_t number) {
    return segment_of(&owner->store->segments, owner->keys[number].place);
}

/* --- Changes ---------------------------------------------------------------------------------- */

static inline struct slice owner_next_piece(void *context) {
    const struct slice **pieces = context;
    return *(*pieces)++;
}

static inline void owner_forget(struct owner *owner, uint32_t number) {
    struct owned_key *key = &owner->keys[number];
    if (key->place) store_forget(owner->store, key->database, key->fingerprint, key->place);
    key->place = 0;
}

/* `record` gives the database, type, form and expiry. */
static inline void owner_put_record(struct owner *owner, uint32_t number, struct record record,
                                    struct slice name, struct slice value) {
    owner_forget(owner, number);
    record.fingerprint = fingerprint_in(store_secret(owner->store), record.database, name);
    record.key_length = (uint32_t)name.length;
    record.value_length = (uint32_t)value.length;
    record.root = value.data;
    const struct slice pieces[] = {name, value}, *next = pieces;
    struct owned_key *key = &owner->keys[number];
    key->database = record.database;
    key->fingerprint = record.fingerprint;
    *owner_slot(owner, record.fingerprint) = number + 1;
    (void)owner_restore(owner, &record, store_put(owner->store, &record, owner_next_piece, &next));
}

static inline void owner_put(struct owner *owner, uint32_t number, size_t length, int64_t expiry) {
    static char zeros[OWNER_LARGEST];
    owner_put_record(owner, number, (struct record){.expiry = expiry},
                     (struct slice){(const char *)&number, sizeof number},
                     (struct slice){zeros, length});
}

static inline void owner_set_expiry(struct owner *owner, uint32_t number, int64_t expiry) {
    struct owned_key *key = &owner->keys[number];
    store_set_expiry(owner->store, key->database, key->fingerprint, key->place, expiry);
    key->expiry = expiry;
}
