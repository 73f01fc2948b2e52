/* Reading and changing objects, wherever their bytes are. This is the keyspace's view of the pager:
 * it ignores expiry, and tells nobody of the writes that it is asked to make. */
#pragma once

#include "core/frames/frames.h"
#include "core/pager/pager.h"
#include "core/table/page_table.h"

/* --- Keys ------------------------------------------------------------------------------------- */

/* A key, for the length of one command. However often the command uses it, the policy and the
 * estimators count one reference. */
struct pager_key {
    struct slice name;
    struct fingerprint fingerprint;
    uint8_t database;
    bool passing; /* set by the caller: reading it gives it no frames, and no claim to keep them */
    bool referenced, estimated; /* the policy, and the estimators, have counted it */
    struct entry *entry;        /* the last look-up, good while the table's version is the same */
    uint64_t version;
};

/* 64 bits that stand for a key in the policy's history, the estimators and the watches. */
static inline uint64_t key_identity(unsigned database, struct fingerprint fingerprint) {
    return fingerprint.high ^ database * 0x9E3779B97F4A7C15U;
}

static inline uint64_t identity_of(const struct pager_key *key) {
    return key_identity(key->database, key->fingerprint);
}

static inline bool keys_equal(const struct pager_key *a, const struct pager_key *b) {
    return a->database == b->database && fingerprints_equal(a->fingerprint, b->fingerprint);
}

/* Gives a key the last look-up of an equal one. */
static inline void pager_key_share_entry(struct pager_key *to, const struct pager_key *from) {
    to->entry = from->entry;
    to->version = from->version;
}

void pager_key_init(const struct pager *pager, struct pager_key *key, unsigned database,
                    struct slice name);

/* Overlaps the cache misses of a batch of look-ups. */
void pager_prefetch(struct pager *pager, struct pager_key *keys, size_t count);

/* The key's entry, even if it has expired; or NULL. */
struct entry *pager_find(const struct pager *pager, struct pager_key *key);

/* For hashing what clients choose, so that they cannot predict the result. */
const struct secret *pager_secret(const struct pager *pager);

/* For sweeping and listing. Entries must be removed through pager_remove(). */
struct page_table *pager_table(const struct pager *pager);

/* Of all databases. Pages are not keys. */
uint64_t pager_key_count(const struct pager *pager);

struct pager_key_info {
    int64_t expiry;  /* Unix milliseconds, or 0 for never */
    bool resident;   /* for a paged value, this is about its root */
    uint64_t size;   /* of key and value, less any missing pages; up to 0.8% more if paged out */
    uint64_t memory; /* the RAM that it takes when it is resident */
};

/* These need no read and are not references. The second gives only the size. */
struct pager_key_info pager_describe(const struct pager *pager, const struct entry *entry);
uint64_t pager_size(const struct pager *pager, const struct entry *entry);

/* --- Values ----------------------------------------------------------------------------------- */

/* A value, valid until the next call that writes, or pager_release_reads(). */
struct pager_value {
    size_t length;
    const char *data;           /* NULL if it is scattered or made of pages; only then is one of */
    struct frame_cursor cursor; /* these two set: where it starts, */
    struct paged_value *paged;  /* or its pages */
};

/* NULL if the value is one object. The functions below are only for such a value. */
static inline struct paged_value *pager_value_pages(const struct pager_value *value) {
    return LIKELY(value->data) ? NULL : value->paged;
}

static inline void pager_value_copy(const struct pager_value *value, char *to) {
    if (LIKELY(value->data)) {
        memcpy(to, value->data, value->length);
        return;
    }
    struct frame_cursor cursor = value->cursor;
    frame_cursor_read(&cursor, to, value->length);
}

/* Leaves only the `length` bytes at `offset`, which must be within the value. */
static inline void pager_value_narrow(struct pager_value *value, size_t offset, size_t length) {
    if (value->data)
        value->data += offset;
    else
        frame_cursor_skip(&value->cursor, offset);
    value->length = length;
}

/* Takes the first contiguous piece off a value that is not empty. */
static inline struct slice pager_value_next(struct pager_value *value) {
    struct slice piece = {value->data, value->length};
    if (!value->data) piece.data = frame_cursor_next(&value->cursor, &piece.length);
    value->length -= piece.length;
    return piece;
}

/* --- Reading ----------------------------------------------------------------------------------
 * These block if the key is paged out and nobody has read it yet. They return OK, ABSENT,
 * DISK_FAILED or NO_MEMORY. A key whose record is damaged is removed, and is ABSENT. */

/* Counts a hit or a fault, or a miss if `entry`, which is the key's, is NULL. Of a paged value it
 * reads and counts nothing: that is left to pager_read_pages(). */
enum pager_status pager_read(struct pager *pager, struct pager_key *key, const struct entry *entry,
                             struct pager_value *value);

/* The length of an existing key's value. It is not a reference. */
enum pager_status pager_read_length(struct pager *pager, struct pager_key *key, size_t *length);

/* Shows an existing key's value, which must be one object. It is not a reference. */
enum pager_status pager_view(struct pager *pager, struct pager_key *key, struct pager_value *value);

/* Gives frames to the paged-out values that have been read, and lets go of their buffers. */
void pager_release_reads(struct pager *pager);

/* Only lets go of the buffers, so values that are in frames stay where they are. */
void pager_drop_reads(struct pager *pager);

/* --- Reading without blocking ----------------------------------------------------------------- */

/* Whether pager_read() would return at once. */
bool pager_available(struct pager *pager, struct pager_key *key);

/* The requests between these two calls replace all that the waiter held before. The second also
 * makes it wait if the values could not be given frames yet. */
void pager_begin_requests(struct pager_waiter *waiter);
void pager_end_requests(struct pager *pager, struct pager_waiter *waiter);

/* Starts or joins the key's read, if it needs one, and holds the result. A key that is requested
 * again is held and counted once. False when out of memory. */
bool pager_request(struct pager *pager, struct pager_waiter *waiter, struct pager_key *key);

/* The same steps for a key's name alone, which spares reading a long value. Once the waiter has
 * stopped waiting, pager_visit_name() shows the name to `visit`. */
typedef void (*name_visitor)(void *context, struct slice name);
bool pager_request_name(struct pager *pager, struct pager_waiter *waiter,
                        const struct entry *entry);
void pager_end_name_requests(struct pager_waiter *waiter);
enum pager_status pager_visit_name(struct pager *pager, struct entry *entry, name_visitor visit,
                                   void *context);

/* --- Changing ---------------------------------------------------------------------------------
 * A write needs an open reservation that covers it. It then fails only if the system refuses memory
 * that could not be set aside. */

/* `value` must not point into frames. */
bool pager_write(struct pager *pager, struct pager_key *key, enum value_type type,
                 struct slice value, int64_t expiry);

/* Writes `bytes` at `offset`, padding with zeros up to there, and keeps the expiry. `old` is what
 * pager_read() has just given for the key, or an empty value if the key has no entry. The result
 * must be short enough to be edited as one object; see struct page_sizes. */
bool pager_patch(struct pager *pager, struct pager_key *key, const struct pager_value *old,
                 size_t offset, struct slice bytes);

/* It logs a small marker, and neither reads the key nor makes it dirty. False if it has no entry.
 */
bool pager_write_expiry(struct pager *pager, struct pager_key *key, int64_t expiry);

/* Counts a write as a reference, for the estimators. `old_size` is 0 if the key is new. */
void pager_count_write(struct pager *pager, struct pager_key *key, size_t value_length,
                       uint64_t old_size);

/* Removes a key, and reports that to the owner's `removed` callback. A key that no reservation
 * covers may be removed only if pager_may_remove() says that the log can take its tombstone.
 * pager_remove_named() also takes the entry's key, or NULL; the key spares reading its name. */
void pager_remove(struct pager *pager, struct pager_key *key, enum change_reason reason);
void pager_remove_entry(struct pager *pager, struct entry *entry, enum change_reason reason);
void pager_remove_named(struct pager *pager, struct entry *entry, struct pager_key *key,
                        enum change_reason reason);
bool pager_may_remove(struct pager *pager, const struct entry *entry);

/* If the key has departed and its name is still being read, reports it now. Call this before
 * telling anyone that the key is back. */
void pager_report_name_now(struct pager *pager, const struct pager_key *key);

/* The keys are gone at once, with no call of `removed`. Their memory is freed in the background. */
void pager_flush(struct pager *pager, unsigned database);
void pager_flush_all(struct pager *pager);

/* --- Steering --------------------------------------------------------------------------------- */

/* Frees the key's frames, first appending what is dirty to the log. ABSENT if none of it was
 * resident, or if there is no disk. */
enum pager_status pager_page_out(struct pager *pager, struct pager_key *key);

/* Starts to bring a paged-out key into frames, and does not wait. OK if that started a read; ABSENT
 * if none was needed; FULL if the buffers of all reads would take more than `most_bytes`. */
enum pager_status pager_page_in(struct pager *pager, struct pager_key *key, size_t most_bytes);
