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
    size_t length = min_u64(most, excess_u64(segment->size, offset));
    if (!read_around_serve(store, read, segment, offset, length, done))
        extent_read(store, read, segment, offset, length, done);
}

void store_read_span(struct store *store, struct store_read *read, store_place first,
                     store_place last) {
    struct segment *segment = segment_of(&store->segments, first);
    uint64_t end = min_u64(place_offset(last) + store_place_size(last), segment->size);
    extent_read(store, read, segment, place_offset(first), excess_u64(end, place_offset(first)),
                NULL);
}

enum store_outcome store_span_check(struct store *store, const struct store_read *read,
                                    uint64_t start, uint64_t position,
                                    struct fingerprint fingerprint, struct slice *key,
                                    struct slice *value) {
    if (read->error) return read->error == ENOMEM ? STORE_READ_NO_MEMORY : STORE_READ_FAILED;
    size_t skipped = min_u64(position - start, read->length);
    struct store_read rest = {.bytes = read->bytes + skipped, .length = read->length - skipped};
    struct record record;
    if (!store_read_name(store, &rest, fingerprint, key) || !record_decode(rest.bytes, &record) ||
        record.kind != RECORD_VALUE || record.size > rest.length ||
        !format_verify(store->disk.seed, rest.bytes, record.size)) {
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
    if (read->error || read->length < RECORD_HEADER_BYTES || !record_decode(read->bytes, &record))
        return 0;
    return RECORD_HEADER_BYTES + record.key_length;
}

bool store_read_name(const struct store *store, const struct store_read *read,
                     struct fingerprint fingerprint, struct slice *key) {
    size_t end = store_read_name_end(read);
    if (!end || end > read->length) return false;
    *key = (struct slice){read->bytes + RECORD_HEADER_BYTES, end - RECORD_HEADER_BYTES};
    return fingerprints_equal(fingerprint_of(&store->disk.secret, *key), fingerprint);
}
