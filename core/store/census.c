#include "core/store/census.h"

#include <stdio.h>
#include <stdlib.h>

#include "core/page_name.h"

/* In a root's value. */
enum { ROOT_ID_AT = 0, ROOT_PAGES_AT = 20 };

enum { SHOWN_KEY_BYTES = 48 };

void census_release(struct census *self) {
    free(self->slots);
    free(self->pending);
}

/* --- Following the log ------------------------------------------------------------------------ */

static struct sighting *slot_for(const struct census *self, const struct sighting *key) {
    for (size_t at = key->fingerprint.high;; at++) {
        struct sighting *slot = &self->slots[at & (self->capacity - 1)];
        if (!slot->position || (slot->database == key->database &&
                                fingerprints_equal(slot->fingerprint, key->fingerprint)))
            return slot;
    }
}

static bool make_room(struct census *self) {
    if (4 * self->used < 3 * self->capacity) return true;
    size_t old_capacity = self->capacity, capacity = max_u64(2 * old_capacity, 64);
    struct sighting *old = self->slots, *slots = calloc(capacity, sizeof *slots);
    if (!slots) return false;
    self->slots = slots;
    self->capacity = capacity;
    for (size_t i = 0; i < old_capacity; i++)
        if (old[i].position) *slot_for(self, &old[i]) = old[i];
    free(old);
    return true;
}

static void apply(struct census *self, const struct sighting *sighting) {
    if (!make_room(self)) {
        self->out_of_memory = true;
        return;
    }
    struct sighting *slot = slot_for(self, sighting);
    if (sighting->kind == RECORD_VALUE) {
        self->used += !slot->position;
        *slot = *sighting;
    } else if (slot->position) {
        slot->killed = max_u64(slot->killed, sighting->position);
    }
}

static void put_off(struct census *self, const struct sighting *sighting) {
    if (self->pending_count == self->pending_capacity) {
        size_t capacity = 2 * self->pending_capacity + 64;
        struct sighting *pending = realloc(self->pending, capacity * sizeof *pending);
        if (!pending) {
            self->out_of_memory = true;
            return;
        }
        self->pending = pending;
        self->pending_capacity = capacity;
    }
    self->pending[self->pending_count++] = *sighting;
}

static struct sighting sighting_of(const struct census *self, const struct record *record,
                                   uint64_t segment_id) {
    struct sighting sighting = {.fingerprint = record->fingerprint,
                                .kind = (uint8_t)record->kind,
                                .database = record->database,
                                .position = record->target};
    if (record->kind != RECORD_VALUE) return sighting;
    sighting.position = position_of(segment_id, record->offset);
    if (record->form == FORM_PAGE) {
        sighting.id = page_name_of(&self->disk->secret, record->fingerprint).id;
    } else {
        sighting.id = load_le(record->root + ROOT_ID_AT, 8);
        sighting.pages = (uint32_t)load_le(record->root + ROOT_PAGES_AT, 4);
    }
    return sighting;
}

void census_add_segment(struct census *self, const struct summary *listed,
                        const struct summary *readable) {
    struct summary_extent passed = {0}, read = {0};
    struct record record, intact = {0};
    while (summary_next(listed, &passed, &record)) {
        if (!record.provisional) {
            for (size_t i = 0; i < self->pending_count; i++) apply(self, &self->pending[i]);
            self->pending_count = 0;
        }
        if (record.kind == RECORD_VALUE ? record.form == FORM_WHOLE
                                        : record.kind != RECORD_TOMBSTONE)
            continue;
        while (intact.offset < record.offset && summary_next(readable, &read, &intact)) continue;
        struct sighting sighting = sighting_of(self, &record, listed->header.id);
        sighting.damaged = intact.offset != record.offset;
        (record.provisional ? put_off : apply)(self, &sighting);
    }
}

void census_add_marker(struct census *self, const struct record *marker) {
    if (marker->kind != RECORD_TOMBSTONE) return;
    struct sighting sighting = sighting_of(self, marker, 0);
    apply(self, &sighting);
}

/* --- The outcome ------------------------------------------------------------------------------ */

struct shown_key {
    char text[4 * SHOWN_KEY_BYTES + 4];
};

/* The start of a root's key, made printable. It is "?" if it cannot be read. */
static struct shown_key key_of(const struct census *self, const struct sighting *root) {
    struct io *io = self->disk->io;
    char bytes[MOST_HEADER_BYTES + SHOWN_KEY_BYTES] = {0};
    int fd = io_open_file(io, segment_name(position_segment(root->position)).text, 0);
    int64_t got =
        fd < 0 ? fd : io_read(io, fd, bytes, sizeof bytes, root->position % (1U << OFFSET_BITS));
    if (fd >= 0) (void)io_on_file(io, IO_CLOSE, fd); /* nothing was written to lose */
    struct record record;
    if (got < 0 || !record_decode((struct slice){bytes, (size_t)got}, &record) ||
        record.kind != RECORD_VALUE)
        return (struct shown_key){"?"};

    struct shown_key shown = {{0}};
    char *to = shown.text;
    for (size_t i = 0; i < min_u64(record.key_length, SHOWN_KEY_BYTES); i++) {
        unsigned char byte = (unsigned char)bytes[record_key_offset(&record) + i];
        to += snprintf(to, 5, byte >= ' ' && byte <= '~' ? "%c" : "\\x%02x", byte);
    }
    if (record.key_length > SHOWN_KEY_BYTES) (void)snprintf(to, 4, "...");
    return shown;
}

static void judge_root(const struct census *self, const struct sighting *root, uint32_t pages,
                       bool damaged, struct store_verdict *verdict) {
    const struct reporter *reporter = &self->disk->reporter;
    verdict->roots++;
    if (damaged || root->damaged) {
        verdict->lost_values++;
        report(reporter, REPORT_WARNING,
               "key '%s' in database %u has a damaged %s, so its whole value is lost",
               key_of(self, root).text, root->database, damaged ? "page" : "root");
    } else if (pages != root->pages) {
        verdict->incomplete_values++;
        report(reporter, REPORT_NOTICE,
               "key '%s' in database %u has %u of its %u pages, so a start will drop it",
               key_of(self, root).text, root->database, pages, root->pages);
    }
}

/* By value, and within one the pages first. */
static int compare_sightings(const void *a, const void *b) {
    const struct sighting *left = a, *right = b;
    if (left->id != right->id) return left->id < right->id ? -1 : 1;
    return right->database - left->database;
}

void census_conclude(struct census *self, const uint64_t floors[TABLE_DATABASES],
                     struct store_verdict *verdict) {
    struct sighting *live = self->slots;
    size_t count = 0;
    for (size_t i = 0; i < self->capacity; i++)
        if (live[i].position > max_u64(live[i].killed, floors[live[i].database]))
            live[count++] = live[i];
    if (count) qsort(live, count, sizeof *live, compare_sightings);

    for (size_t at = 0; at < count;) {
        uint64_t id = live[at].id, roots = verdict->roots;
        uint32_t pages = 0;
        bool damaged = false;
        for (; at < count && live[at].id == id && live[at].database == PAGE_DATABASE; at++, pages++)
            damaged |= live[at].damaged;
        for (; at < count && live[at].id == id; at++)
            judge_root(self, &live[at], pages, damaged, verdict);
        verdict->pages += pages;
        if (verdict->roots == roots) verdict->rootless_pages += pages;
    }
}
