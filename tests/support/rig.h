/* A keyspace on a fake disk and a fake clock, driven the way the server drives it. */
#pragma once

#include "tests/support/test.h"

#include "core/keyspace/keyspace.h"
#include "protocol/buffer.h"
#include "tests/support/fake_disk.h"

struct rig {
    unsigned database;            /* of the keys that the functions below make */
    bool patient;                 /* time passes in a wait, so that what has failed is retried */
    struct pager_options options; /* may be changed before any start */
    struct fake_disk *disk;
    struct keyspace *keyspace;
    struct pager *pager;
    struct pager_time now;
    struct pager_waiter waiter;
    struct failure failure;
    struct buffer log;
};

/* Sets small defaults. With `maxdisk` 0 there is no disk. */
void rig_init(struct rig *rig, uint64_t maxdisk, uint64_t seed);

/* Spares a program that starts thousands of pagers most of their page faults. */
void rig_expect_many(void);

bool rig_try_start(struct rig *rig);
void rig_start(struct rig *rig);

/* A clean stop, the same without saving, and a crash: the planned one, if that has come. None
 * starts again. */
void rig_stop(struct rig *rig);
void rig_close(struct rig *rig);
void rig_crash(struct rig *rig, bool power_loss);

void rig_restart(struct rig *rig);
void rig_release(struct rig *rig);

/* One turn of the event loop. True if something is still under way. */
bool rig_turn(struct rig *rig);

/* Turns until nothing is under way. */
void rig_settle(struct rig *rig);

/* Lets time pass, ticking and settling every 100 ms. */
void rig_advance(struct rig *rig, uint64_t milliseconds);

/* Waits as a connection would. */
void rig_await(struct rig *rig, const struct pager_waiter *waiter);
void rig_await_ticket(struct rig *rig, uint64_t ticket);
void rig_fetch(struct rig *rig, struct pager_key *keys, size_t count);
void rig_acknowledge(struct rig *rig);

struct pager_key rig_key(const struct rig *rig, const char *name);
struct pager_stats rig_stats(const struct rig *rig);
bool rig_logged(const struct rig *rig, const char *words);

/* Changes, each under a reservation of its own. They wait for room, but not to be acknowledged. */
enum pager_status rig_write(struct rig *rig, struct pager_key *key, struct slice value,
                            int64_t expiry);
enum pager_status rig_write_many(struct rig *rig, struct pager_key *keys, size_t count,
                                 struct slice value);
enum pager_status rig_write_expiry(struct rig *rig, struct pager_key *key, int64_t expiry);
enum pager_status rig_move(struct rig *rig, struct pager_key *from, struct pager_key *to);
bool rig_remove(struct rig *rig, struct pager_key *key);
void rig_flush(struct rig *rig, unsigned database); /* which may be ALL_DATABASES */

/* Whole commands. A value is `length` random bytes that depend on `seed`. */
enum pager_status rig_set(struct rig *rig, const char *name, size_t length, uint64_t seed);
bool rig_delete(struct rig *rig, const char *name);
void rig_page_out(struct rig *rig, const char *name);

/* A cache-aside read: a GET, and a SET of `length` zeros if the key is absent. Whether it was a
 * hit. */
bool rig_read_through(struct rig *rig, struct slice name, size_t length, int64_t expiry);

/* The status of a GET. If it finds a value, that must be the one described. */
enum pager_status rig_get(struct rig *rig, const char *name, size_t length, uint64_t seed);

bool value_is(const struct pager_value *value, size_t length, uint64_t seed);
