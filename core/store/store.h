/* The disk store: an append-only log of segments, which is also the restart format.
 *
 * The store knows records and places. It has no index: its owner keeps each key's place, and lends
 * the store a view of that through `struct store_index`.
 *
 * Invariants
 *  1. A key has at most one live record. A record stops being live only through store_forget() or
 *     store_flush(), which log a note that says so, or by being copied by compaction.
 *  2. A tombstone is kept for as long as the segment of the record that it kills exists.
 *  3. The log reaches the disk in order, and a segment is sealed and synced before the next is
 *     created. After any crash the log is therefore a prefix of what was appended.
 *  4. One segment is drained at a time, and is unlinked only once all that was appended during its
 *     drain is synced. A drain cut short by a crash is the first to run after it.
 *  5. Segment ids are never reused, so a position names one record for ever.
 *  6. The roster claims only what is on stable storage, so whatever falls short of it is damage.
 *  7. Bytes stay in the write buffers until they are synced, and a failed sync writes them again.
 *
 * Appending never fails. Callers ask store_room() first; one that does not, or whose record is
 * larger than the write buffers, blocks until the disk has taken enough. */
#pragma once

#include "base/region.h"
#include "base/report.h"
#include "core/size_code.h"
#include "core/store/format.h"
#include "core/store/io/io.h"

#define STORE_MIN_LIMIT MIB
#define STORE_MAX_LIMIT (1024 * (uint64_t)GIB)

/* Where a record is and roughly how large, in 54 bits: | size code | segment slot | offset |.
 * 0 is nowhere. A place means something only while its record is live. */
typedef uint64_t store_place;

enum { SLOT_BITS = 18, PLACE_BITS = SIZE_CODE_BITS + SLOT_BITS + OFFSET_BITS };

/* At least the size of the record. */
static inline uint64_t store_place_size(store_place place) {
    return size_code_decode((uint32_t)(place >> (SLOT_BITS + OFFSET_BITS)));
}

/* What a record of `size` bytes counts against store_capacity(). */
static inline uint64_t store_charge(uint64_t size) {
    return size_code_decode(size_code_encode(size)) + SUMMARY_ENTRY_BYTES;
}

typedef bool (*store_visitor)(void *context, const struct record *, store_place);

enum { INDEX_BATCH = 32 };

/* Each callback names a key by the database and fingerprint in `record`. */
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
    /* The key's live record is dead or damaged, and the store has already accounted for that. */
    void (*lost)(void *context, const struct record *record);
    /* Many may be: the owner offers each live record to `keep`, and is then as after `lost` for
     * each that is turned down. */
    void (*sift)(void *context, store_visitor keep, void *keep_context);
    /* Whether recovery has restored more keys than there is memory for. */
    bool (*crowded)(void *context);
};

struct store_options {
    uint64_t limit;        /* bytes, for all files together */
    bool always;           /* durability always, rather than writeback */
    unsigned open_files;   /* how many segments may be open for reading; at least 2 */
    bool shares_directory; /* a new store may be made among other people's files */
    struct secret secret;  /* for a new store: random bytes that no client can know */
};

struct store_stats {
    uint64_t used_bytes, live_bytes, segments;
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

/* Blocks until all that was appended is on stable storage. False if the disk fails. */
bool store_sync(struct store *store);

/* Seals the log, so that the next start reads only summaries, and frees the store. */
void store_close(struct store *store);

/* --- Appending -------------------------------------------------------------------------------- */

enum store_room {
    STORE_ROOM,    /* go ahead */
    STORE_BUSY,    /* wait for the disk or for compaction */
    STORE_FULL,    /* compaction can free no more until records are forgotten */
    STORE_FAILING, /* the disk is returning errors; the store keeps retrying */
};

/* Whether `bytes` of values can be appended now. */
enum store_room store_room(struct store *store, uint64_t bytes);

/* The same, for work that can be put off: it leaves half of the write buffers to others. */
bool store_has_spare_room(struct store *store);

/* The same, for tombstones, which free space and so are never refused for lack of it. */
enum store_room store_room_to_forget(struct store *store);

/* Blocks, compacting if need be, until store_room() is not STORE_BUSY. */
enum store_room store_wait_for_room(struct store *store, uint64_t bytes);

/* The charge of all live records, and the most that compaction can keep within the limit. */
uint64_t store_live(const struct store *store);
uint64_t store_capacity(const struct store *store);

/* Yields the next piece of a key followed by its value. */
typedef struct slice (*store_source)(void *context);

/* `record` gives the database, fingerprint, expiry and both lengths. */
store_place store_put(struct store *store, const struct record *record, store_source source,
                      void *context);

void store_forget(struct store *store, unsigned database, struct fingerprint fingerprint,
                  store_place place);

/* Kills every record of one database. The caller still forgets each, which then logs nothing. */
void store_flush(struct store *store, unsigned database);

/* Kills every record, and forgets them too. */
void store_flush_all(struct store *store);

/* --- Durability -------------------------------------------------------------------------------
 * A ticket stands for changes that must not be acknowledged until it is settled. 0 always is. */

/* Whether changes made so far may need store_commit() before they are acknowledged. */
bool store_uncommitted(const struct store *store);

/* Under writeback, hands invalidations to the kernel. Under always, ends the atomic group of all
 * that was appended since the last commit, and starts to sync it. */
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

/* The same with a cursor of its own, which goes through the log once. One call stays within one
 * segment, and a record that `visit` returns false for is offered again. */
enum store_tour { TOUR_MOVED, TOUR_WAITING, TOUR_OVER };
enum store_tour store_tour(struct store *store, store_visitor visit, void *context);

/* Frees the cursor's memory early. False if that has to wait for the disk. */
bool store_end_tour(struct store *store);

/* --- Hints ------------------------------------------------------------------------------------
 * Bytes that are kept for the next start if all goes well, and may come back damaged. They are a
 * whole number of IO_BLOCKs, whose first HINTS_HEADER_BYTES are the store's. */

size_t store_hints_limit(const struct store *store);

/* Blocks. False if there are none. */
bool store_load_hints(struct store *store, struct region *hints);

/* The region must be left alone for as long as they are being saved. */
void store_save_hints(struct store *store, const struct region *hints);
bool store_saving_hints(const struct store *store);

/* --- Background work -------------------------------------------------------------------------- */

/* Call about ten times a second: it syncs the log, and retries what failed. */
void store_tick(struct store *store, uint64_t now_ms);

/* Does one slice of compaction, over at most so many records. True if another is ready at once. */
bool store_work(struct store *store, unsigned records);

/* Whether any request is outstanding, so that a poll may wait. */
bool store_io_pending(const struct store *store);

bool store_failing(const struct store *store);

void store_get_stats(const struct store *store, struct store_stats *stats);

/* Zeroes the counters. */
void store_reset_stats(struct store *store);

/* The most that the store keeps in RAM for buffers, apart from callers' reads. */
size_t store_memory(const struct store *store);

/* The RAM that grows with the number of segments. */
size_t store_table_memory(const struct store *store);
