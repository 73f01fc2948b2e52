/* An I/O table over files in memory. It finishes requests in a seeded random order, fails them on
 * demand, and can show what a crash would leave behind.
 *
 * It is as unkind as Linux may be. Nothing is durable until it is synced, names included. A sync
 * that fails forgets what it was to write, so that the next one succeeds without writing it; reads
 * may go on showing that data, or not. */
#pragma once

#include "core/io/io.h"

struct fake_file {
    char name[32], durable_name[32]; /* either is empty where the file has none */
    char *bytes, *synced_bytes;
    bool *dirty; /* for each sector: the next sync will write it */
    size_t size, synced_size;
    unsigned opens;
};

enum { FAKE_FILES = 2048 };

enum fake_fault {
    FAULT_EIO,    /* of any request; a write may have moved some bytes first */
    FAULT_ENOSPC, /* of those that take space */
    FAULT_SHORT,  /* a read or write moves only some of its bytes */
    FAULT_KILL,   /* these two fail nothing, but leave `crashed` as the disk was at that moment */
    FAULT_POWER_LOSS,
    FAKE_FAULTS
};

struct fake_disk {
    struct io io;
    uint64_t random;
    struct io_request *submitted;
    bool held;            /* a poll that does not wait finishes nothing */
    unsigned failing_ops; /* a bit for each io_op that fails with EIO */

    /* The volume, in which each file takes whole blocks until it is unlinked and closed. A write
     * that does not fit stops short, or fails if none of it does. */
    uint64_t volume;   /* its size, or 0 for no limit */
    uint64_t stranger; /* the bytes of it that someone else has taken */
    bool quota;        /* it is a quota: IO_SPACE does not show it, and the error is EDQUOT */
    uint64_t refusals; /* writes that have failed for it */

    uint64_t requests;                 /* that have run */
    uint64_t fault_first, fault_count; /* these of them meet the fault, counting from 1 */
    enum fake_fault fault;
    uint64_t faults; /* requests that did */
    struct fake_disk *crashed;

    uint64_t changes;           /* requests that could alter a file or a name */
    uint64_t digest;            /* of all requests, in order */
    uint64_t bytes, most_bytes; /* in all linked files */
    unsigned open_files, most_open_files;
    size_t file_count; /* no later file is in use */
    struct fake_file files[FAKE_FILES];
};

struct fake_disk *fake_disk_create(uint64_t seed);
void fake_disk_destroy(struct fake_disk *disk);

/* The bytes of the volume that are free. */
uint64_t fake_disk_available(const struct fake_disk *disk);

/* The next `count` requests after `skipped` more meet the fault. */
void fake_disk_plan(struct fake_disk *disk, enum fake_fault fault, uint64_t skipped,
                    uint64_t count);

/* A new disk with what would be left now. When the process is killed, writes in flight may or may
 * not land. When power is lost, so it is with every sector and name that was not synced. */
struct fake_disk *fake_disk_after_crash(struct fake_disk *disk, bool power_loss);

/* NULL if there is none. */
struct fake_file *fake_disk_find(struct fake_disk *disk, const char *name);

/* Changes from outside, which are durable at once. The first creates the file if need be. */
struct fake_file *fake_disk_put(struct fake_disk *disk, const char *name, size_t offset,
                                const void *bytes, size_t length);
void fake_disk_truncate(struct fake_disk *disk, struct fake_file *file, size_t size);
void fake_disk_remove(struct fake_disk *disk, struct fake_file *file);
