/* Recovery, on a store that the input damages. The first byte chooses the store and the mode, and
 * each further few bytes are one edit of one file.
 *
 * Edits keep the roster, as the witness to the rest, or else touch only it; no key may then be
 * stale. A forging input may also mend checksums, after which only safety is required. */
#include "core/store/roster.h"
#include "core/store/summary.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/rig.h"

enum { KEYS = 48, ROUNDS = 5, STORES = 4, EDIT_BYTES = 8, MOST_EDITS = 12 };
enum { START_ALWAYS = 4, FORGE = 8, ROSTER_ONLY = 16 };
enum edit { EDIT_XOR, EDIT_FILL, EDIT_TRUNCATE, EDIT_REMOVE, EDIT_NOISE, EDIT_FORGE, EDITS };

static size_t length_of(unsigned key) {
    return 1 + key * key * 37 % 3000;
}

/* The round in which a key was last written, or ROUNDS if it was last deleted. */
static unsigned last_round(unsigned key) {
    return key % 7 == 0 ? ROUNDS : key % ROUNDS;
}

static void configure(struct rig *rig, bool always) {
    rig_init(rig, MIB, 1);
    rig->options.shadows = false;
    rig->options.store.durability = always ? DURABILITY_ALWAYS : DURABILITY_WRITEBACK;
}

static struct fake_disk *make_store(bool always, bool killed) {
    struct rig rig;
    rig_expect_many();
    configure(&rig, always);
    rig_start(&rig);
    for (unsigned round = 0; round <= ROUNDS; round++) {
        for (unsigned key = 0; key < KEYS; key++) {
            struct text name = text_of("%u", key);
            if (round == ROUNDS && last_round(key) == ROUNDS)
                REQUIRE(rig_delete(&rig, name.data));
            else if (round <= last_round(key))
                REQUIRE(rig_set(&rig, name.data, length_of(key), key + round * KEYS) == PAGER_OK);
        }
        if (round < ROUNDS) rig_advance(&rig, 2000);
    }
    if (killed)
        rig_crash(&rig, false);
    else
        rig_stop(&rig);
    buffer_release(&rig.log);
    return rig.disk;
}

static struct fake_disk *copy_store(unsigned number) {
    static struct fake_disk *stores[STORES];
    if (!stores[number]) stores[number] = make_store(number & 1, number & 2);
    stores[number]->random = 1;
    return fake_disk_after_crash(stores[number], false);
}

/* --- Edits ------------------------------------------------------------------------------------ */

/* Makes whatever holds the byte at `at` look genuine again. */
static void forge(struct fake_file *file, size_t at, uint64_t seed) {
    struct summary_extent extent;
    bool old;
    struct record record;
    if (!strstr(file->name, ".seg")) {
        if (round_down(at, FILE_ENTRY_BYTES) + FILE_ENTRY_BYTES <= file->size)
            format_end_in_checksum(strcmp(file->name, ROSTER_NAME) ? seed : roster_seed(seed),
                                   file->bytes + round_down(at, FILE_ENTRY_BYTES),
                                   FILE_ENTRY_BYTES);
    } else if (file->size < SUMMARY_TRAILER_BYTES) {
        return;
    } else if (at < SEGMENT_HEADER_BYTES) {
        format_end_in_checksum(seed, file->bytes, SEGMENT_HEADER_BYTES);
    } else if (trailer_peek(file->bytes + file->size - TRAILER_END_BYTES, &extent, &old) &&
               extent.bytes <= file->size - SUMMARY_TRAILER_BYTES &&
               at >= file->size - SUMMARY_TRAILER_BYTES - extent.bytes) {
        size_t length = (size_t)extent.bytes + SUMMARY_TRAILER_BYTES;
        format_end_in_checksum(seed, file->bytes + file->size - SUMMARY_TRAILER_BYTES,
                               SEGMENT_HEADER_BYTES);
        format_end_in_checksum(seed, file->bytes + file->size - length, length);
    } else {
        for (size_t start = SEGMENT_HEADER_BYTES; start <= at && start < file->size;) {
            bool whole =
                record_decode((struct slice){file->bytes + start, file->size - start}, &record) &&
                record.length <= file->size - start;
            if (whole && start + record.length > at)
                format_end_in_checksum(seed, file->bytes + start, record.length);
            start = whole ? start + record.length : round_up(start + 1, IO_BLOCK);
        }
    }
}

static void edit(struct rig *rig, unsigned mode, const uint8_t input[EDIT_BYTES]) {
    struct fake_disk *disk = rig->disk;
    struct fake_file *file = &disk->files[input[0] % disk->file_count];
    bool roster = strcmp(file->name, ROSTER_NAME) == 0;
    if (!*file->name || !file->size || (!(mode & FORGE) && roster != !!(mode & ROSTER_ONLY)))
        return;
    size_t at = load_le(input + 2, 3) % file->size;
    if (input[1] & 0x80) at = file->size - 1 - at;
    size_t length = min_u64(1 + load_le(input + 6, 2), file->size - at);
    enum edit kind = input[1] % 0x80 % EDITS;
    if (kind == EDIT_XOR || kind == EDIT_FORGE)
        file->bytes[at] = (char)(file->bytes[at] ^ input[5]);
    if (kind == EDIT_FILL) memset(file->bytes + at, input[5], length);
    if (kind == EDIT_NOISE) random_bytes(file->bytes + at, length, input[5]);
    if (kind == EDIT_FORGE && mode & FORGE)
        forge(file, at, format_seed(&rig->options.store.secret));
    if (kind == EDIT_TRUNCATE) fake_disk_truncate(disk, file, at);
    if (kind == EDIT_REMOVE) fake_disk_remove(disk, file);
}

/* --- Properties ------------------------------------------------------------------------------- */

/* Returns how many keys are there. */
static unsigned read_all(struct rig *rig, bool forged) {
    unsigned found = 0;
    for (unsigned key = 0; key < KEYS; key++) {
        struct text name = text_of("%u", key);
        struct pager_key handle = rig_key(rig, name.data);
        struct pager_value value;
        enum pager_status status = keyspace_get(rig->keyspace, &handle, &value);
        REQUIRE(status == PAGER_OK || status == PAGER_ABSENT);
        REQUIRE_THAT(status == PAGER_ABSENT || forged ||
                         (last_round(key) < ROUNDS &&
                          value_is(&value, length_of(key), key + last_round(key) * KEYS)),
                     "key %u is stale", key);
        found += status == PAGER_OK;
        keyspace_finish(rig->keyspace);
    }
    return found;
}

static void start_and_restart(struct rig *rig, bool forged) {
    struct store_verdict verdict;
    bool readable = store_verify(&rig->disk->io, &(struct reporter){0}, &verdict, &rig->failure);
    REQUIRE(!rig->disk->changes);
    if (!rig_try_start(rig)) {
        REQUIRE_THAT(forged || !readable ||
                         (verdict.damaged && logs_every_write(&rig->options.store)),
                     "%s", rig->failure.text);
        return;
    }
    unsigned found = read_all(rig, forged);
    REQUIRE(forged || verdict.damaged || found == KEYS - (KEYS + 6) / 7);
    rig_advance(rig, 1100);
    REQUIRE(rig_set(rig, "new", 100, 1) == PAGER_OK || forged);
    if (forged) return;
    rig_crash(rig, false);
    rig->options.store.durability = DURABILITY_ALWAYS;
    rig_start(rig);
    REQUIRE(read_all(rig, forged) == found);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    unsigned mode = size ? data[0] : 0;
    struct rig rig;
    configure(&rig, mode & START_ALWAYS);
    fake_disk_destroy(rig.disk);
    rig.disk = copy_store(mode % STORES);
    for (size_t i = 0; i < MOST_EDITS && 1 + (i + 1) * EDIT_BYTES <= size; i++)
        edit(&rig, mode, data + 1 + i * EDIT_BYTES);
    start_and_restart(&rig, mode & FORGE);
    rig_release(&rig);
    return 0;
}
