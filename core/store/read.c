/* Reads records for the store's owner, and checks what was read. */
#include <errno.h>

#include "core/store/extent.h"
#include "core/store/internal.h"

void store_pin(struct store *store, store_place place) {
    segment_of(&store->segments, place)->waiters++;
}

void store_unpin(struct store *store, store_place place) {
    segment_of(&store->segments, place)->waiters--;
}

void store_set_read_around(struct store *store, size_t bytes) {
    store->read_around.limit = bytes;
}

void store_read_start(struct store *store, struct store_read *read, store_place place, size_t most,
                      void (*done)(struct store_read *)) {
    struct segment *segment = segment_of(&store->segments, place);
    uint64_t offset = place_offset(place);
    size_t length = min_u64(min_u64(most, segment->size) + MOST_LENGTH_OVER_SIZE,
                            excess_u64(segment->size, offset));
    if (!read_around_serve(store, read, segment, offset, length, done))
        extent_read(store, read, segment, offset, length, done);
}

void store_read_span(struct store *store, struct store_read *read, store_place first,
                     store_place last) {
    struct segment *segment = segment_of(&store->segments, first);
    uint64_t end =
        min_u64(place_offset(last) + store_place_size(last) + MOST_LENGTH_OVER_SIZE, segment->size);
    extent_read(store, read, segment, place_offset(first), excess_u64(end, place_offset(first)),
                NULL);
}

static bool find_key(const struct store *store, struct slice bytes, struct fingerprint fingerprint,
                     struct record *record, struct slice *key) {
    if (!record_decode(bytes, record) || record->kind != RECORD_VALUE ||
        record_key_offset(record) + record->key_length > bytes.length)
        return false;
    *key = (struct slice){bytes.data + record_key_offset(record), record->key_length};
    return fingerprints_equal(fingerprint_in(&store->disk.secret, record->database, *key),
                              fingerprint);
}

enum store_outcome store_span_check(struct store *store, const struct store_read *read,
                                    uint64_t start, uint64_t position,
                                    struct fingerprint fingerprint, struct slice *key,
                                    struct slice *value) {
    if (read->error) return read->error == ENOMEM ? STORE_READ_NO_MEMORY : STORE_READ_FAILED;
    size_t skipped = min_u64(position - start, read->length);
    struct slice rest = {read->bytes + skipped, read->length - skipped};
    struct record record;
    if (!find_key(store, rest, fingerprint, &record, key) || record.reserved ||
        record.length > rest.length || !format_verify(store->disk.seed, rest.data, record.length)) {
        disk_damage(&store->disk, "record", segment_name(position_segment(position)).text,
                    place_offset(position));
        return STORE_READ_DAMAGED;
    }
    *value = (struct slice){key->data + key->length, record.value_length};
    return STORE_READ_OK;
}

enum store_outcome store_read_check(struct store *store, const struct store_read *read,
                                    uint64_t position, struct fingerprint fingerprint,
                                    struct slice *key, struct slice *value) {
    return store_span_check(store, read, position, position, fingerprint, key, value);
}

size_t store_read_name_end(const struct store_read *read) {
    struct record record;
    if (read->error || !record_decode((struct slice){read->bytes, read->length}, &record) ||
        record.kind != RECORD_VALUE)
        return 0;
    return record_key_offset(&record) + record.key_length;
}

bool store_read_name(const struct store *store, const struct store_read *read,
                     struct fingerprint fingerprint, struct slice *key) {
    struct record record;
    return !read->error &&
           find_key(store, (struct slice){read->bytes, read->length}, fingerprint, &record, key);
}
