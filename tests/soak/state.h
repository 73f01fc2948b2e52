/* What a key holds, as a short recipe from which its bytes can be made again. */
#pragma once

#include "tests/support/action.h"
#include "tests/support/redis.h"

/* An expiry from here on (the year 2096) never falls due. */
#define DISTANT_EXPIRY UINT64_C(4000000000000)

enum { MOST_PATCHES = 4 };

/* A range of a value that holds the bytes of another seed, or zeros if that is 0. */
struct patch {
    uint64_t seed;
    size_t offset, length;
};

/* A value is the first `length` bytes that its seed gives, with the patches laid over them in
 * order. For a collection the seed is a digest of its items, and the length is an estimate of their
 * bytes. Zeroed, the key is absent. */
struct state {
    enum value_type type;
    uint64_t seed, expiry;
    size_t length, patch_count;
    struct patch patches[MOST_PATCHES];
};

static inline bool state_is_mortal(struct state state) {
    return state.expiry && state.expiry < DISTANT_EXPIRY;
}

struct state state_of_contents(const struct contents *contents, uint64_t expiry);

/* It lengthens the value if need be. */
void state_add_patch(struct state *state, struct patch patch);

/* The caller must cover the same range with a new patch. */
struct patch state_remove_patch(struct state *state, size_t index);

/* For the caller to free. */
char *state_value(const struct state *state);

/* Whether the reply to a GET is this value. */
bool state_is_in(const struct state *state, const redisReply *reply);

/* Whether two states have the same recipe, whatever their expiries. */
bool states_share_value(const struct state *one, const struct state *other);
