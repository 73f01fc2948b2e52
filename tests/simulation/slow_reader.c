/* A snapshot must go on showing the value that it was opened on, whatever happens to the key. */
#include "tests/simulation/world.h"

void world_stop_reading(struct world *world) {
    struct slow_reader *reader = &world->reader;
    if (!reader->expected) return;
    pager_waiter_reset(&reader->waiter);
    snapshot_close(&reader->snapshot);
    assert_int_equal(reader->owner.saved_bytes, 0);
    free(reader->expected);
    reader->expected = NULL;
}

static void start_reading(struct world *world, const struct key *key) {
    struct slow_reader *reader = &world->reader;
    struct pager_key name = world_handle(world, key);
    struct paged_value *value = pager_paged_value(world->rig.pager, &name);
    if (!value || value->lost || key->current.type != TYPE_STRING) return;
    assert_int_equal(value->length, key->current.length);
    reader->expected = memcpy(allocate(value->length), key->value, value->length);
    reader->owner = (struct snapshot_owner){.waiter = &reader->waiter, .most_bytes = SIZE_MAX};
    uint64_t offset = world_below(world, value->length / 2);
    snapshot_open(&reader->snapshot, world->rig.pager, value,
                  (struct byte_range){offset, value->length - offset}, &reader->owner,
                  world_below(world, 2));
}

static void compare_piece(void *context, struct slice piece) {
    const char **expected = context;
    REQUIRE_THAT(memcmp(*expected, piece.data, piece.length) == 0,
                 "a snapshot shows a later change");
    *expected += piece.length;
}

void world_read_slowly(struct world *world, const struct key *key) {
    struct slow_reader *reader = &world->reader;
    if (!reader->expected) {
        start_reading(world, key);
        return;
    }
    struct string_snapshot *snapshot = &reader->snapshot;
    uint64_t length = 1 + world_below(world, snapshot->value->length / 8 + 1);
    const char *expected = reader->expected + snapshot->rest.offset;
    enum pager_status status = snapshot_request(snapshot, length);
    if (status == PAGER_OK) status = snapshot_read(snapshot, length, compare_piece, &expected);
    if (status == PAGER_WAIT) return;
    REQUIRE_THAT(status == PAGER_OK || (status == PAGER_ABSENT ? world->may_lose : world->may_fail),
                 "a snapshot has failed with status %d", status);
    if (status != PAGER_OK || !snapshot->rest.length) world_stop_reading(world);
}
