#include "core/estimate/shadows.h"

#include <stdlib.h>
#include <unistd.h>

#include "core/estimate/contest.h"
#include "core/estimate/shadow_keys.h"

enum {
    /* A sampled reference costs about as much as two requests, so the sample is kept to this share
     * of the keys unless that would leave too few objects for a policy to show its nature. */
    THRIFTY_SHARE = 256,
    ENOUGH_OBJECTS = 2048,
    BYTES_PER_OBJECT = 600, /* a first guess, with the policies' history */
    CHECK_EVERY = 32,       /* new keys between checks of the memory */
    POLICY_PAGES = 12,      /* of their arrays, and only part used */
    LARGEST_SHARE = 16,
};

static const char *const names[SHADOWS] = {
    [CONTEST_FAVOURITE] = "sieve", "lru", "clock", "2q", "lru-k", "s3-fifo", "lirs", "w-tinylfu"};

_Static_assert(SHADOWS_MOST_MEMORY / SHADOW_KEY_BYTES + CHECK_EVERY < NO_SHADOW_KEY, "an id fits");

struct simulations {
    struct shadows shadows;
    struct policy *real, *policies[SHADOWS];
    uint32_t added; /* keys, since the memory was checked */
    bool any_expiry;
    size_t memory_limit, frame_bytes;
    double most_objects; /* that memory has been found to allow */
    struct contest contest;
    struct reporter reporter;
    struct shadow_keys keys;
};

static struct simulations *whole(struct shadows *shadows) {
    return (struct simulations *)shadows;
}

const char *shadow_name(unsigned index) {
    return names[index];
}

/* --- Tracked keys ----------------------------------------------------------------------------- */

static struct shadow_key *tracked_at(const struct simulations *self, uint32_t id) {
    return shadow_key_at(&self->keys, id);
}

static uint32_t track(struct simulations *self, const struct use *use) {
    uint32_t id = shadow_keys_add(&self->keys, use->key);
    if (id != NO_SHADOW_KEY) tracked_at(self, id)->database = use->database;
    self->added++;
    return id;
}

static void forget(struct simulations *self, uint32_t id) {
    for (unsigned i = 0; i < SHADOWS; i++)
        if (tracked_at(self, id)->holders >> i & 1) policy_remove(self->policies[i], id);
    shadow_keys_remove(&self->keys, id);
}

static void forget_all(struct simulations *self) {
    for (unsigned i = 0; i < SHADOWS; i++) policy_clear(self->policies[i]);
    shadow_keys_clear(&self->keys);
}

/* --- Sizing ----------------------------------------------------------------------------------- */

static size_t policies_memory(const struct simulations *self) {
    size_t bytes = sizeof *self + POLICY_PAGES * (size_t)getpagesize();
    for (unsigned i = 0; i < SHADOWS; i++)
        bytes += self->policies[i]->type->size + policy_memory(self->policies[i]);
    return bytes;
}

size_t shadows_memory(const struct shadows *shadows) {
    const struct simulations *self = (const struct simulations *)shadows;
    return policies_memory(self) + self->keys.keys.size + self->keys.nodes.size;
}

static void set_share(struct simulations *self, double share) {
    uint64_t threshold = clamp_u64((uint64_t)(share * 0x1p32), 1, (uint64_t)1 << 32);
    bool fewer = threshold < self->shadows.threshold;
    self->shadows.threshold = threshold;
    for (uint32_t id = 0; fewer && id < self->keys.extent; id++)
        if (tracked_at(self, id)->holders &&
            !shadows_sample(&self->shadows, tracked_at(self, id)->key))
            forget(self, id);
}

static double history_frames(const struct simulations *self, const struct policy *policy) {
    return self->frame_bytes ? (double)policy_memory(policy) / (double)self->frame_bytes : 0;
}

static void set_capacities(struct simulations *self) {
    double frames = ((double)self->real->capacity + history_frames(self, self->real)) *
                    shadows_share(&self->shadows);
    for (unsigned i = 0; i < SHADOWS; i++) {
        struct policy *policy = self->policies[i];
        double left = frames - history_frames(self, policy) + 0.5;
        policy->capacity = max_u64((uint64_t)(left > frames / 4 ? left : frames / 4), 1);
    }
}

void shadows_fit(struct shadows *shadows) {
    struct simulations *self = whole(shadows);
    const struct policy *real = self->real;
    if (real->used) {
        double objects = policy_count_when_full(real);
        double wanted =
            objects / THRIFTY_SHARE > ENOUGH_OBJECTS ? objects / THRIFTY_SHARE : ENOUGH_OBJECTS;
        if (wanted > self->most_objects) wanted = self->most_objects;
        double share = wanted < objects ? wanted / objects : 1, now = shadows_share(shadows);
        /* A change disturbs the simulations, so a small one is not made. */
        if (share * 1.25 < now || share > now * 2) set_share(self, share);
    }
    set_capacities(self);
}

/* The guess fails if the shadows hold very different keys, or far smaller objects than the real
 * cache. A smaller sample mends that, unless the arrays have already grown too far. */
static void check_memory(struct simulations *self) {
    size_t limit = self->memory_limit,
           used = policies_memory(self) + self->keys.count * SHADOW_KEY_BYTES;
    bool overgrown = shadows_memory(&self->shadows) > limit - limit / 32;
    self->added = 0;
    if (overgrown || used > limit - limit / 8) {
        double objects = (double)self->policies[0]->count * 0.75 + 1;
        double most = objects < self->most_objects ? objects : self->most_objects;
        double share = shadows_share(&self->shadows) * 0.75;
        if (overgrown) forget_all(self);
        self->most_objects = most;
        set_share(self, share);
    } else if (used < limit / 3 && self->most_objects < (double)limit / BYTES_PER_OBJECT) {
        self->most_objects++;
    }
    set_capacities(self);
}

/* --- Life cycle ------------------------------------------------------------------------------- */

void shadows_clear(struct shadows *shadows) {
    struct simulations *self = whole(shadows);
    forget_all(self);
    self->any_expiry = false;
    self->contest = (struct contest){0};
    self->most_objects = (double)self->memory_limit / BYTES_PER_OBJECT;
    shadows->threshold = (uint64_t)1 << 32;
    shadows_fit(shadows);
}

struct shadows *shadows_create(struct policy *real, size_t memory, size_t frame_bytes,
                               struct reporter reporter) {
    struct simulations *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    self->real = real;
    self->memory_limit = memory;
    self->frame_bytes = frame_bytes;
    self->reporter = reporter;
    shadow_keys_clear(&self->keys);
    for (unsigned i = 0; i < SHADOWS; i++) {
        self->policies[i] =
            policy_create(policy_find(slice_of(names[i])), &real->options, &self->keys.hosts[i], 1);
        if (self->policies[i]) continue;
        shadows_destroy(&self->shadows);
        return NULL;
    }
    shadows_clear(&self->shadows);
    return &self->shadows;
}

void shadows_destroy(struct shadows *shadows) {
    struct simulations *self = whole(shadows);
    if (!self) return;
    for (unsigned i = 0; i < SHADOWS; i++) policy_destroy(self->policies[i]);
    shadow_keys_clear(&self->keys);
    free(self);
}

void shadows_restart_contest(struct shadows *shadows) {
    whole(shadows)->contest = (struct contest){0};
}

void shadows_configure(struct shadows *shadows, size_t memory, size_t frame_bytes) {
    struct simulations *self = whole(shadows);
    const struct policy *real = self->real;
    bool same = memcmp(&real->options, &self->policies[0]->options, sizeof real->options) == 0;
    if (memory != self->memory_limit) self->most_objects = (double)memory / BYTES_PER_OBJECT;
    self->frame_bytes = frame_bytes;
    self->memory_limit = memory;
    if (same && shadows_memory(shadows) <= memory) return;
    for (unsigned i = 0; i < SHADOWS; i++) self->policies[i]->options = real->options;
    shadows_clear(shadows);
}

/* --- References ------------------------------------------------------------------------------- */

static void make_room(struct simulations *self, unsigned shadow, uint64_t frames) {
    struct policy *policy = self->policies[shadow];
    for (uint32_t id;
         policy_overflows(policy, frames) && (id = policy_evict(policy)) != POLICY_NONE;)
        if (!(tracked_at(self, id)->holders &= (uint8_t) ~(1U << shadow)))
            shadow_keys_remove(&self->keys, id);
}

static void admit(struct simulations *self, unsigned shadow, uint32_t id, uint32_t frames) {
    struct policy *policy = self->policies[shadow];
    if (!policy_fault(policy, tracked_at(self, id)->key)) return;
    make_room(self, shadow, frames);
    policy_insert(policy, id, frames);
    tracked_at(self, id)->holders |= (uint8_t)(1U << shadow);
}

static void resize(struct simulations *self, unsigned shadow, uint32_t id, uint32_t frames) {
    struct policy_node *node = policy_node(&self->keys.hosts[shadow], id);
    if (node->size == frames) return;
    node->pinned = true;
    make_room(self, shadow, excess_u64(frames, node->size));
    node->pinned = false;
    policy_resize(self->policies[shadow], id, frames);
}

/* An object that is a large part of a sample's frames would stand for far too many others. */
static uint32_t frames_in_sample(const struct simulations *self, uint32_t frames) {
    if (shadows_share(&self->shadows) == 1) return frames;
    return (uint32_t)min_u64(frames, self->policies[0]->capacity / LARGEST_SHARE + 1);
}

static void count_read(struct simulations *self, const struct use *use, unsigned holders) {
    struct shadow_totals *totals = &self->shadows.totals;
    double weight = 1 / shadows_share(&self->shadows);
    totals->reads++;
    for (unsigned i = 0; i < SHADOWS; i++)
        totals->extra_misses[i] += weight * ((use->kind == USE_HIT) - (int)(holders >> i & 1));
    if (policy_following(self->real))
        self->shadows.switches +=
            contest_steer(&self->contest, self->real, self->policies, holders, &self->reporter);
}

void shadows_note(struct shadows *shadows, const struct use *use, int64_t unix_ms) {
    struct simulations *self = whole(shadows);
    uint32_t id = shadow_keys_find(&self->keys, use->key);
    if (id != NO_SHADOW_KEY && has_expired(tracked_at(self, id)->expiry, unix_ms)) {
        forget(self, id);
        id = NO_SHADOW_KEY;
    }
    bool read = (unsigned)use->kind < READ_KINDS, fresh = read;
    unsigned holders = 0;
    if (id != NO_SHADOW_KEY) {
        struct shadow_key *tracked = tracked_at(self, id);
        holders = tracked->holders;
        fresh |= use->kind == USE_WRITE && !tracked->missed;
        tracked->missed = use->kind == USE_MISS;
    }
    if (read) count_read(self, use, holders);
    for (unsigned i = 0; fresh && i < SHADOWS; i++)
        if (holders >> i & 1) policy_hit(self->policies[i], id);
    if (use->kind == USE_MISS || (id == NO_SHADOW_KEY && (id = track(self, use)) == NO_SHADOW_KEY))
        return;

    tracked_at(self, id)->expiry = use->expiry;
    self->any_expiry |= use->expiry != 0;
    uint32_t frames = frames_in_sample(self, use->frames);
    for (unsigned i = 0; i < SHADOWS; i++) (holders >> i & 1 ? resize : admit)(self, i, id, frames);
    if (!tracked_at(self, id)->holders) shadow_keys_remove(&self->keys, id);
    if (self->added >= CHECK_EVERY) check_memory(self);
}

void shadows_set_expiry(struct shadows *shadows, uint64_t key, int64_t expiry) {
    struct simulations *self = whole(shadows);
    uint32_t id = shadow_keys_find(&self->keys, key);
    if (id != NO_SHADOW_KEY) tracked_at(self, id)->expiry = expiry;
    self->any_expiry |= expiry != 0;
}

void shadows_forget(struct shadows *shadows, uint64_t key) {
    uint32_t id = shadow_keys_find(&whole(shadows)->keys, key);
    if (id != NO_SHADOW_KEY) forget(whole(shadows), id);
}

void shadows_forget_database(struct shadows *shadows, unsigned database) {
    struct simulations *self = whole(shadows);
    for (uint32_t id = 0; id < self->keys.extent; id++)
        if (tracked_at(self, id)->holders && tracked_at(self, id)->database == database)
            forget(self, id);
}

void shadows_expire(struct shadows *shadows, int64_t unix_ms) {
    struct simulations *self = whole(shadows);
    if (!self->any_expiry) return;
    self->any_expiry = false;
    for (uint32_t id = 0; id < self->keys.extent; id++) {
        if (has_expired(tracked_at(self, id)->expiry, unix_ms)) forget(self, id);
        self->any_expiry |= tracked_at(self, id)->expiry != 0;
    }
}
