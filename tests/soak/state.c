#include "tests/soak/state.h"

struct state state_of_contents(const struct contents *contents, uint64_t expiry) {
    if (!contents->count) return (struct state){0};
    return (struct state){contents->type, contents_digest(contents), expiry,
                          .length = contents->count * USUAL_ITEM_BYTES};
}

void state_add_patch(struct state *state, struct patch patch) {
    REQUIRE(state->patch_count < MOST_PATCHES);
    state->patches[state->patch_count++] = patch;
    state->length = max_u64(state->length, patch.offset + patch.length);
}

struct patch state_remove_patch(struct state *state, size_t index) {
    struct patch removed = state->patches[index];
    state->patch_count--;
    for (size_t i = index; i < state->patch_count; i++) state->patches[i] = state->patches[i + 1];
    return removed;
}

char *state_value(const struct state *state) {
    char *value = allocate(state->length);
    random_bytes(value, state->length, state->seed);
    for (size_t i = 0; i < state->patch_count; i++) {
        const struct patch *patch = &state->patches[i];
        if (patch->seed)
            random_bytes(value + patch->offset, patch->length, patch->seed);
        else
            memset(value + patch->offset, 0, patch->length);
    }
    return value;
}

bool state_is_in(const struct state *state, const redisReply *reply) {
    if (state->type != TYPE_STRING) return false;
    if (reply->type != REDIS_REPLY_STRING || (size_t)reply->len != state->length) return false;
    char *value = state_value(state);
    bool same = memcmp(value, reply->str, state->length) == 0;
    free(value);
    return same;
}

bool states_share_value(const struct state *one, const struct state *other) {
    return one->type == other->type && one->seed == other->seed && one->length == other->length &&
           one->patch_count == other->patch_count &&
           memcmp(one->patches, other->patches, one->patch_count * sizeof *one->patches) == 0;
}
