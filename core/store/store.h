/* The disk store: an append-only log of segments, which is also the restart format.
 *
 * The store knows records and places. It has no index: its owner keeps each key's place, and lends
 * the store a view of that through `struct store_index`. A record is a value or a marker. Markers
 * are tombstones, flushes, expiries and the like; the record that one is about is its target.
 *
 * Invariants, which store_check() verifies as far as they show in memory
 *  1. A key has at most one live record, and the index names it. A record stops being live only
 *     with a marker in the log that says so, by being copied by compaction, or by store_abandon().
 *  2. A tombstone is kept for as long as the segment of its target exists. So is the newest
 *     expiry marker of a live record, which has the expiry that the index has.
 *  3. The log reaches the disk in order, and a segment is sealed and synced before the next is
 *     created. After any crash the log is therefore a prefix of what was appended.
 *  4. One segment is drained at a time, and is unlinked only once all that was appended during its
 *     drain is synced. A drain cut short by a crash is the first to run after it. Only on a full
 *     volume does a segment go without a drain, and then it has no live record or needed marker.
 *  5. Segment ids are never reused, so a position names one record for ever.
 *  6. The roster claims only what is on stable storage, so whatever falls short of it is damage.
 *  7. Bytes stay in the write buffers until they are synced or their segment is removed, and a
 *     failed sync writes them again.
 *  8. The files stay within maxdisk, as long as callers append only what store_room() allows.
 *
 * Appending never fails. Callers ask store_room() first; one that does not, or whose record is
 * larger than the write buffers, blocks until the disk has taken enough. */
#pragma once

#include "base/region.h"
#include "base/report.h"
#include "core/durability.h"
#include "core/fingerprint.h"
#include "core/io/io.h"
#include "core/size_code.h"
#include "core/value.h"

#define STORE_DEFAULT_LIMIT "4gb"
#define STORE_MIN_LIMIT MIB
#define STORE_MAX_LIMIT (1024 * (uint64_t)GIB)
#define MAX_KEY_BYTES (16 * MIB)
#define MAX_VALUE_BYTES (512 * MIB)

/* --- Records and places ----------------------------------------------------------------------- */

/* The first two are what a record counts as. They allow for an expiry, so most take less. */
enum {
    RECORD_OVERHEAD = 20,     /* a header and a checksum */
    SUMMARY_ENTRY_BYTES = 20, /* each record is listed again at the end of its segment */
    MOST_MARKER_BYTES = 36,   /* no tombstone, flush or expiry marker is longer */
    OFFSET_BITS = 24,         /* records start within the first 16 MiB of a segment */
};

enum record_kind {
    RECORD_VALUE = 1, /* a key and its value */
    RECORD_TOMBSTONE, /* the key's records at or before position `target` are dead */
    RECORD_FLUSH,     /* the database's records at or before position `target` are dead */
    RECORD_DRAIN,     /* compaction is emptying the segment whose id is `target` */
    RECORD_COMMIT,    /* the provisional records before it hold */
    RECORD_END,       /* only padding and the summary follow; it has no summary entry */
    RECORD_EXPIRY,    /* the key's record at position `target` has `expiry` from now on */
};

/* A record's header, or what a summary says of the record. */
struct record {
    enum record_kind kind;
    bool provisional; /* void unless a record that is not provisional follows it */
    uint8_t database;
    uint8_t type, form;             /* of a value: an enum value_type and an enum value_form */
    bool reserved;                  /* it uses a part of the format that only a newer build knows */
    const char *root;               /* a root's value, of ROOT_BYTES; headers do not have it */
    struct fingerprint fingerprint; /* a value's header does not carry it; its summary entry does */
    int64_t expiry;        /* of a value or an expiry marker: Unix milliseconds, or 0 for never */
    uint64_t target;       /* of a marker */
    uint32_t offset;       /* in summaries only */
    uint32_t size, length; /* a value's record_size(), and the bytes that it takes in its file */
    uint32_t key_length, value_length; /* in headers only */
    uint64_t sequence;                 /* in headers only */
};

static inline uint64_t record_size(uint64_t key_length, uint64_t value_length) {
    return RECORD_OVERHEAD + key_length + value_length;
}

/* Where a record is and roughly how large, in 54 bits: | size code | segment row | offset |.
 * 0 is nowhere. A place means something only while its record is live. */
typedef uint64_t store_place;

enum { SEGMENT_ROW_BITS = 18, PLACE_BITS = SIZE_CODE_BITS + SEGMENT_ROW_BITS + OFFSET_BITS };

/* At least the record_size() of the record. */
static inline uint64_t store_place_size(store_place place) {
    return size_code_decode((uint32_t)(place >> (SEGMENT_ROW_BITS + OFFSET_BITS)));
}

/* The footprint of a record of `size` bytes: the disk bytes that it counts for, against
 * store_capacity(). */
static inline uint64_t store_footprint(uint64_t size) {
    return size_code_decode(size_code_encode(size)) + SUMMARY_ENTRY_BYTES;
}

/* --- The owner's index ------------------------------------------------------------------------ */

typedef bool (*store_visitor)(void *context, const struct record *, store_place);

enum { INDEX_BATCH = 32 };

/* Why the store takes a live record away from its owner. */
enum store_loss {
    STORE_LOST,    /* it is damaged, or recovery found that it was deleted */
    STORE_EVICTED, /* the volume is full, and eviction is allowed */
};

/* Each callback names a key by the database and fingerprint in `record`. That is the value's
 * summary entry, except where recovery acts on a marker: it is then the marker. */
struct store_index {
    void *context;
    /* These keys, at most INDEX_BATCH of them, are about to be looked up. */
    void (*prefetch)(void *context, const struct record *records, size_t count);
    /* The key's live record, or 0. */
    store_place (*locate)(void *context, const struct record *record);
    /* Recovery found the key's newest record so far. False when out of memory. */
    bool (*restore)(void *context, const struct record *record, store_place place);
    /* Compaction copied the key's live record. */
    void (*moved)(void *context, const struct record *record, store_place place);
    /* The key's live record is gone. The store has already forgotten it. */
    void (*lost)(void *context, const struct record *record, enum store_loss why);
    /* Many may be gone. The owner offers each live record to `keep`, and treats each that `keep`
     * turns down as it would in `lost`. */
    void (*sift)(void *context, store_visitor keep, void *keep_context, enum store_loss why);
    /* Whether recovery has restored more keys than there is memory for. */
    bool (*crowded)(void *context);
    /* The expiry that a key with a live record has now, which may differ from that record's. */
    int64_t (*expiry)(void *context, const struct record *record);
    /* Recovery found that a key with a live record was later given this expiry. */
    void (*restore_expiry)(void *context, const struct record *record, int64_t expiry);
};

struct store_options {
    uint64_t limit; /* bytes, for all files together */
    enum durability durability;
    bool may_evict;        /* see store_allow_eviction() */
    unsigned open_files;   /* how many segments may be open for reading; at least 2 */
    bool shares_directory; /* a new store may be made among other people's files */
    struct secret secret;  /* for a new store: random bytes that no client can know */
};

/* Whether each command's writes are appended as one atomic group before its reply. */
static inline bool logs_every_write(const struct store_options *options) {
    return options->durability != DURABILITY_WRITEBACK;
}

struct store_stats {
    uint64_t used_bytes, live_bytes, segments;
    uint64_t limit_bytes; /* maxdisk, or less while the volume has less */
    uint64_t reads, writes, written_bytes;
    uint64_t errors;  /* failed requests and damaged records */
    uint64_t damaged; /* the latter alone */
    uint64_t compactions;
    uint64_t clusters, clusters_wasted; /* reads of a window of neighbouring records */
    uint64_t clustered_reads; /* records that came from one, and needed no read of their own */
    bool unreadable;          /* the last read failed, within the last few seconds */
};

struct store;

/* --- Opening and closing ---------------------------------------------------------------------- */

/* Opens the store in `io`'s directory, or makes one if it has none. NULL on failure. */
struct store *store_open(struct io *io, const struct store_options *options,
                         const struct reporter *reporter, struct failure *failure);

/* Whether a directory seems to hold a store. It opens nothing. */
bool store_exists_at(const char *directory);

const struct secret *store_secret(const struct store *store);

/* Replays the log into `index`. Call it once, before anything below. */
bool store_recover(struct store *store, const struct store_index *index, struct failure *failure);

/* Blocks until all changes are on stable storage. False if the disk fails. If the volume is full,
 * it may evict keys. */
bool store_sync(struct store *store);

/* Seals the log, so that the next start reads only summaries, and frees the store. */
void store_close(struct store *store);

struct store_verdict {
    uint64_t segments, records, bytes;
    uint64_t damaged; /* places; each has been reported */
    bool untrusted;   /* deletions may be lost: a start would drop keys, or else refuse */

    /* Of live records. A crash may leave pages without a root, and values without all of their
     * pages, neither of which is damage. A start drops both. Each such value has been reported. */
    uint64_t roots, pages;
    uint64_t rootless_pages, incomplete_values;
    uint64_t lost_values; /* whose root or one of whose pages is damaged */
};

/* Checks the files of a store that no server is using. It reads every byte, and changes nothing.
 * False if the directory holds no store that this build reads, or cannot be read. */
bool store_verify(struct io *io, const struct reporter *reporter, struct store_verdict *verdict,
                  struct failure *failure);

/* --- Space ------------------------------------------------------------------------------------ */

enum store_room {
    STORE_ROOM,    /* go ahead */
    STORE_BUSY,    /* wait for the disk or for compaction */
    STORE_FULL,    /* no more can be freed until records are forgotten */
    STORE_FAILING, /* the disk returns errors, or is so full that evicting would not help */
};

/* The most that the store grows if `records` values and markers are appended as one atomic group.
 * `record_bytes` adds up record_size() for each value and MOST_MARKER_BYTES for each marker.
 * It includes their summary entries, the headers,
 * padding and trailers of new segments, and the commit marker. It leaves out what the store has set
 * aside already, such as the summary of the records that are in the open segment. */
uint64_t store_append_bound(const struct store *store, uint64_t records, uint64_t record_bytes);

/* Whether the store can grow by `bytes` now, and stay within its limit. */
enum store_room store_room(struct store *store, uint64_t bytes);

/* How many of `bytes` are missing if store_room() says STORE_FULL, and otherwise 0. */
uint64_t store_shortfall(const struct store *store, uint64_t bytes);

/* As store_room(), for work that can be put off: it leaves half of the write buffers to others. */
bool store_has_spare_room(struct store *store);

/* The same, for tombstones and flushes. They free space, so they are never refused for lack of it:
 * STORE_FULL only asks for removals that can be put off, such as expiry, to wait. */
enum store_room store_room_to_forget(struct store *store);

/* Blocks, compacting if need be, until store_room() is not STORE_BUSY. It gives up, and says
 * STORE_BUSY, within an atomic group or if the volume is full. */
enum store_room store_wait_for_room(struct store *store, uint64_t bytes);

/* The footprint of all live records. */
uint64_t store_live(const struct store *store);

/* The largest store_live() that compaction can keep within the limit. It falls while the volume has
 * less space than maxdisk, and is cheap enough to ask on every write. */
uint64_t store_capacity(const struct store *store);

/* What the live records and one more atomic group may take together. It is more than the capacity,
 * because compaction can free the garbage that the store usually allows for. */
static inline uint64_t store_peak_capacity(const struct store *store) {
    return store_capacity(store) + store_capacity(store) / 6;
}

/* What store_capacity() is on a volume that has space for all of maxdisk. */
uint64_t store_nominal_capacity(const struct store *store);

/* Whether the store may drop live records, oldest first, when the volume is too full for it to log
 * anything: true for when-full evict. The index hears of them as STORE_EVICTED. */
void store_allow_eviction(struct store *store, bool allowed);

/* --- Appending -------------------------------------------------------------------------------- */

/* Yields the next piece of a key followed by its value. */
typedef struct slice (*store_producer)(void *context);

/* `record` gives the database, fingerprint, type, form, expiry, both lengths and a root's `root`.
 * The records of PAGE_DATABASE, and no others, are of FORM_PAGE. */
store_place store_put(struct store *store, const struct record *record, store_producer produce,
                      void *context);

/* Kills a live record, by logging a tombstone. */
void store_forget(struct store *store, unsigned database, struct fingerprint fingerprint,
                  store_place place);

/* Counts a live record as dead, and logs nothing. Recovery may offer it again, so the owner must be
 * able to tell then that it is dead, as it can for a page that has no root. */
void store_abandon(struct store *store, unsigned database, store_place place);

/* Gives a live record a new expiry, or none with 0, by logging a marker. That is as durable as a
 * tombstone. The index must give the new expiry before the next store_work(). */
void store_set_expiry(struct store *store, unsigned database, struct fingerprint fingerprint,
                      store_place place, int64_t expiry);

/* Kills and forgets every record of one database, so store_live() falls at once. Their places mean
 * nothing after the next store_work(), so from then on the index must not yield them. Until then,
 * forgetting or abandoning one, or setting its expiry, does nothing. */
void store_flush(struct store *store, unsigned database);

/* The same for every database. */
void store_flush_all(struct store *store);

/* --- Durability -------------------------------------------------------------------------------
 * A ticket stands for changes that must not be acknowledged until it is settled. 0 always is. */

/* Whether changes made so far may need store_commit() before they are acknowledged. */
bool store_uncommitted(const struct store *store);

/* Under writeback, hands invalidations to the kernel. Otherwise, ends the atomic group of all
 * that was appended since the last commit, and under always starts to sync it. */
uint64_t store_commit(struct store *store);

/* Commits, and starts to write all that is buffered. */
uint64_t store_write_out(struct store *store);

bool store_settled(const struct store *store, uint64_t ticket);

/* --- Reading ---------------------------------------------------------------------------------- */

/* One read of part of a segment. The fields are the store's. */
struct store_read {
    struct io_request request;
    struct iovec part;
    struct disk *disk;
    struct segment *segment;
    void (*done)(struct store_read *);
    char *allocation;
    char *bytes;
    size_t length;
    int error;
    bool pending;
};

uint64_t store_position(const struct store *store, store_place place);

/* Keeps a record readable, dead or alive, for a read that will start later. */
void store_pin(struct store *store, store_place place);
void store_unpin(struct store *store, store_place place);

/* The memory for reading around a record, which 0 turns off. */
void store_set_read_around(struct store *store, size_t bytes);

/* Starts to read a record, or its first `most` bytes. If `read->pending` is set on return, `done`
 * is called later. */
void store_read_start(struct store *store, struct store_read *read, store_place place, size_t most,
                      void (*done)(struct store_read *));

enum store_outcome { STORE_READ_OK, STORE_READ_FAILED, STORE_READ_NO_MEMORY, STORE_READ_DAMAGED };

/* Checks that a finished read holds an intact record of that key. The key and value point into its
 * buffer. Damage is counted and logged. */
enum store_outcome store_read_check(struct store *store, const struct store_read *read,
                                    uint64_t position, struct fingerprint fingerprint,
                                    struct slice *key, struct slice *value);

/* The same two steps for the records from `first` to `last`, of one segment, in one read.
 * `start` is the position of the first. */
void store_read_span(struct store *store, struct store_read *read, store_place first,
                     store_place last);
enum store_outcome store_span_check(struct store *store, const struct store_read *read,
                                    uint64_t start, uint64_t position,
                                    struct fingerprint fingerprint, struct slice *key,
                                    struct slice *value);

/* Finds the key in a finished read of the start of a record. The checksum is out of reach, so the
 * fingerprint vouches for it. False if it is not all there, or is not that key. */
bool store_read_name(const struct store *store, const struct store_read *read,
                     struct fingerprint fingerprint, struct slice *key);

/* How much of the record would hold the key, if its header can be believed. 0 if it cannot. */
size_t store_read_name_end(const struct store_read *read);

/* Frees the buffer of a read that is not pending. */
void store_read_release(struct store_read *read);

/* Offers records to `visit`, oldest first and carrying on from the last call, until it returns
 * false. They may be dead already. Returns false if it must wait for the disk. */
bool store_visit_oldest(struct store *store, store_visitor visit, void *context);

/* A log scan: the same with a cursor of its own, which goes through the log once. One call stays
 * within one segment, and a record that `visit` returns false for is offered again. */
enum store_scan { STORE_SCAN_MOVED, STORE_SCAN_WAITING, STORE_SCAN_OVER };
enum store_scan store_scan_log(struct store *store, store_visitor visit, void *context);

/* Frees the cursor's memory early. False if that has to wait for the disk. */
bool store_end_log_scan(struct store *store);

/* --- Hints ------------------------------------------------------------------------------------
 * Bytes that are kept for the next start if all goes well, and may come back damaged. They are a
 * whole number of IO_BLOCKs, whose first HINTS_HEADER_BYTES are the store's. */

enum { HINTS_HEADER_BYTES = 64 };

size_t store_hints_limit(const struct store *store);

/* Blocks. False if there are none. */
bool store_load_hints(struct store *store, struct region *hints);

/* The region must be left alone for as long as they are being saved. */
void store_save_hints(struct store *store, const struct region *hints);
bool store_saving_hints(const struct store *store);

/* --- Background work -------------------------------------------------------------------------- */

/* Call about ten times a second: it syncs the log, and retries what failed. */
void store_tick(struct store *store, uint64_t now_ms);

/* Does one step of compaction, over at most so many records. True if another is ready at once. */
bool store_work(struct store *store, unsigned records);

/* The same without ending an atomic group, so it does nothing once that has a record. */
bool store_work_within_group(struct store *store, unsigned records);

/* Whether any request is outstanding, so that a poll may wait. */
bool store_io_pending(const struct store *store);

bool store_failing(const struct store *store);

void store_get_stats(const struct store *store, struct store_stats *stats);

/* For tests: which invariant is broken, or NULL. It goes through the whole index twice. */
const char *store_check(struct store *store);

/* Zeroes the counters. */
void store_reset_stats(struct store *store);

/* The most that the store keeps in RAM for buffers, apart from callers' reads. */
size_t store_memory(const struct store *store);

/* How a new store would divide a limit. */
struct store_sizing {
    uint64_t capacity; /* as from store_nominal_capacity() */
    size_t memory;     /* as from store_memory() */
    uint64_t segment_size;
    uint64_t most_log_bytes; /* beyond this, compaction drains the emptiest segment */
};

struct store_sizing store_sizing_for(uint64_t limit);

/* The RAM that grows with the number of segments. */
size_t store_table_memory(const struct store *store);
