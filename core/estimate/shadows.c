#include "core/estimate/shadows.h"

#include <stdlib.h>
#include <unistd.h>

#include "core/estimate/contest.h"
#include "core/estimate/shadow_keys.h"

enum {
    /* A sampled reference costs about as much as two requests, so only one key in this many is
     * simulated, unless that would leave a shadow fewer than ENOUGH_OBJECTS. */
    KEYS_PER_SAMPLE = 256,
    ENOUGH_OBJECTS = 2048,
    BYTES_PER_OBJECT = 600, /* a first guess, with the policies' history */
    CHECK_EVERY = 32,       /* new keys between checks of the memory */
    POLICY_PAGES = 12,      /* partly used pages at the ends of the policies' arrays */
    LARGEST_SHARE = 16,     /* no object counts for more than 1/16 of a shadow's frames */
    SATURATED = 16,         /* hits in a row, after which more of them change no policy's mind */
    SIZE_TOLERANCE = 16,    /* such a key's size is followed to within this share */
};

static const char *const names[SHADOWS] = {
    [CONTEST_FAVOURITE] = "sieve", "lru", "clock", "2q", "lru-k", "s3-fifo", "lirs", "w-tinylfu"};

_Static_assert(SHADOWS_MOST_MEMORY / SHADOW_KEY_BYTES + CHECK_EVERY < NO_SHADOW_KEY, "an id fits");

struct shadows {
    uint64_t threshold; /* a key is simulated if the top half of its hash is below this */
    struct shadow_totals totals;
    uint64_t switches;
    struct policy *real, *policies[SHADOWS];
    uint32_t added; /* keys, since the memory was checked */
    uint32_t last_id;
    uint64_t repeats; /* references to that key in a row */
    bool any_expiry;
    size_t memory_limit, frame_bytes;
    double most_objects; /* that memory has been found to allow */
    struct contest contest;
    struct reporter reporter;
    struct shadow_keys keys;
};

const char *shadow_name(unsigned index) {
    return names[index];
}

bool shadows_sample(const struct shadows *shadows, uint64_t key) {
    return key >> 32 < shadows->threshold;
}

double shadows_share(const struct shadows *shadows) {
    return (double)shadows->threshold / 0x1p32;
}

const struct shadow_totals *shadows_totals(const struct shadows *shadows) {
    return &shadows->totals;
}

uint64_t shadows_switches(const struct shadows *shadows) {
    return shadows->switches;
}

void shadows_reset_switches(struct shadows *shadows) {
    shadows->switches = 0;
}

/* --- Tracked keys ----------------------------------------------------------------------------- */

static struct shadow_key *tracked_at(const struct shadows *shadows, uint32_t id) {
    return shadow_key_at(&shadows->keys, id);
}

static uint32_t track(struct shadows *shadows, const struct use *use) {
    uint32_t id = shadow_keys_add(&shadows->keys, use->key);
    if (id != NO_SHADOW_KEY) tracked_at(shadows, id)->database = use->database;
    shadows->added++;
    return id;
}

static void forget(struct shadows *shadows, uint32_t id) {
    for (unsigned i = 0; i < SHADOWS; i++)
        if (tracked_at(shadows, id)->holders >> i & 1) policy_remove(shadows->policies[i], id);
    shadow_keys_remove(&shadows->keys, id);
}

static void forget_all(struct shadows *shadows) {
    for (unsigned i = 0; i < SHADOWS; i++) policy_clear(shadows->policies[i]);
    shadow_keys_clear(&shadows->keys);
}

/* --- Sizing ----------------------------------------------------------------------------------- */

static size_t policies_memory(const struct shadows *shadows) {
    size_t bytes = sizeof *shadows + POLICY_PAGES * (size_t)getpagesize();
    for (unsigned i = 0; i < SHADOWS; i++)
        bytes += shadows->policies[i]->type->size + policy_memory(shadows->policies[i]);
    return bytes;
}

size_t shadows_memory(const struct shadows *shadows) {
    return policies_memory(shadows) + shadows->keys.keys.size + shadows->keys.nodes.size;
}

static void set_share(struct shadows *shadows, double share) {
    uint64_t threshold = clamp_u64((uint64_t)(share * 0x1p32), 1, (uint64_t)1 << 32);
    bool fewer = threshold < shadows->threshold;
    shadows->threshold = threshold;
    for (uint32_t id = 0; fewer && id < shadows->keys.extent; id++)
        if (tracked_at(shadows, id)->holders &&
            !shadows_sample(shadows, tracked_at(shadows, id)->key))
            forget(shadows, id);
}

static double history_frames(const struct shadows *shadows, const struct policy *policy) {
    return shadows->frame_bytes ? (double)policy_memory(policy) / (double)shadows->frame_bytes : 0;
}

static void set_capacities(struct shadows *shadows) {
    double frames = ((double)shadows->real->capacity + history_frames(shadows, shadows->real)) *
                    shadows_share(shadows);
    for (unsigned i = 0; i < SHADOWS; i++) {
        struct policy *policy = shadows->policies[i];
        double left = frames - history_frames(shadows, policy) + 0.5;
        policy->capacity = max_u64((uint64_t)(left > frames / 4 ? left : frames / 4), 1);
    }
}

void shadows_fit(struct shadows *shadows) {
    const struct policy *real = shadows->real;
    if (real->used) {
        double objects = policy_count_when_full(real);
        double wanted =
            objects / KEYS_PER_SAMPLE > ENOUGH_OBJECTS ? objects / KEYS_PER_SAMPLE : ENOUGH_OBJECTS;
        if (wanted > shadows->most_objects) wanted = shadows->most_objects;
        double share = wanted < objects ? wanted / objects : 1, now = shadows_share(shadows);
        /* A change disturbs the simulations, so a small one is not made. */
        if (share * 1.25 < now || share > now * 2) set_share(shadows, share);
    }
    set_capacities(shadows);
}

/* BYTES_PER_OBJECT is too low if the shadows hold very different keys, or far smaller objects than
 * the real cache. Then fewer keys are sampled. If the arrays have already outgrown the limit, the
 * simulations also start again, which frees them. */
static void check_memory(struct shadows *shadows) {
    size_t limit = shadows->memory_limit,
           used = policies_memory(shadows) + shadows->keys.count * SHADOW_KEY_BYTES;
    bool overgrown = shadows_memory(shadows) > limit - limit / 32;
    shadows->added = 0;
    if (overgrown || used > limit - limit / 8) {
        double objects = (double)shadows->policies[0]->count * 0.75 + 1;
        double most = objects < shadows->most_objects ? objects : shadows->most_objects;
        double share = shadows_share(shadows) * 0.75;
        if (overgrown) forget_all(shadows);
        shadows->most_objects = most;
        set_share(shadows, share);
    } else if (used < limit / 3 && shadows->most_objects < (double)limit / BYTES_PER_OBJECT) {
        shadows->most_objects++;
    }
    set_capacities(shadows);
}

/* --- Life cycle ------------------------------------------------------------------------------- */

void shadows_clear(struct shadows *shadows) {
    forget_all(shadows);
    shadows->any_expiry = false;
    shadows->contest = (struct contest){0};
    shadows->most_objects = (double)shadows->memory_limit / BYTES_PER_OBJECT;
    shadows->threshold = (uint64_t)1 << 32;
    shadows_fit(shadows);
}

struct shadows *shadows_create(struct policy *real, size_t memory, size_t frame_bytes,
                               struct reporter reporter) {
    struct shadows *shadows = calloc(1, sizeof *shadows);
    if (!shadows) return NULL;
    shadows->real = real;
    shadows->memory_limit = memory;
    shadows->frame_bytes = frame_bytes;
    shadows->reporter = reporter;
    shadow_keys_clear(&shadows->keys);
    for (unsigned i = 0; i < SHADOWS; i++) {
        shadows->policies[i] = policy_create(policy_find(slice_of(names[i])), &real->options,
                                             &shadows->keys.hosts[i], 1);
        if (shadows->policies[i]) continue;
        shadows_destroy(shadows);
        return NULL;
    }
    shadows_clear(shadows);
    return shadows;
}

void shadows_destroy(struct shadows *shadows) {
    if (!shadows) return;
    for (unsigned i = 0; i < SHADOWS; i++) policy_destroy(shadows->policies[i]);
    shadow_keys_clear(&shadows->keys);
    free(shadows);
}

void shadows_restart_contest(struct shadows *shadows) {
    shadows->contest = (struct contest){0};
}

void shadows_configure(struct shadows *shadows, size_t memory, size_t frame_bytes) {
    const struct policy *real = shadows->real;
    bool same = memcmp(&real->options, &shadows->policies[0]->options, sizeof real->options) == 0;
    if (memory != shadows->memory_limit) shadows->most_objects = (double)memory / BYTES_PER_OBJECT;
    shadows->frame_bytes = frame_bytes;
    shadows->memory_limit = memory;
    if (same && shadows_memory(shadows) <= memory) return;
    for (unsigned i = 0; i < SHADOWS; i++) shadows->policies[i]->options = real->options;
    shadows_clear(shadows);
}

/* --- References ------------------------------------------------------------------------------- */

static void make_room(struct shadows *shadows, unsigned shadow, uint64_t frames) {
    struct policy *policy = shadows->policies[shadow];
    for (uint32_t id;
         policy_overflows(policy, frames) && (id = policy_evict(policy)) != POLICY_NONE;)
        if (!(tracked_at(shadows, id)->holders &= (uint8_t) ~(1U << shadow)))
            shadow_keys_remove(&shadows->keys, id);
}

static void admit(struct shadows *shadows, unsigned shadow, uint32_t id, uint32_t frames) {
    struct policy *policy = shadows->policies[shadow];
    if (!policy_fault(policy, tracked_at(shadows, id)->key)) return;
    make_room(shadows, shadow, frames);
    policy_insert(policy, id, frames);
    tracked_at(shadows, id)->holders |= (uint8_t)(1U << shadow);
}

static void resize(struct shadows *shadows, unsigned shadow, uint32_t id, uint32_t frames) {
    struct policy_node *node = policy_node(&shadows->keys.hosts[shadow], id);
    if (node->size == frames) return;
    node->pinned = true;
    make_room(shadows, shadow, excess_u64(frames, node->size));
    node->pinned = false;
    policy_resize(shadows->policies[shadow], id, frames);
}

/* An object that is a large part of a sample's frames would stand for far too many others. */
static uint32_t frames_in_sample(const struct shadows *shadows, uint32_t frames) {
    if (shadows_share(shadows) == 1) return frames;
    return (uint32_t)min_u64(frames, shadows->policies[0]->capacity / LARGEST_SHARE + 1);
}

static void count_read(struct shadows *shadows, const struct use *use, unsigned holders) {
    struct shadow_totals *totals = &shadows->totals;
    double weight = 1 / shadows_share(shadows);
    totals->reads++;
    for (unsigned i = 0; i < SHADOWS; i++)
        totals->extra_misses[i] += weight * ((use->kind == USE_HIT) - (int)(holders >> i & 1));
    if (policy_following(shadows->real))
        shadows->switches += contest_steer(&shadows->contest, shadows->real, shadows->policies,
                                           holders, &shadows->reporter);
}

/* One key, such as a queue, can get most of a server's commands. Simulating each would take longer
 * than the command. */
static bool is_idle_repeat(struct shadows *shadows, uint32_t id, const struct use *use) {
    shadows->repeats = id == shadows->last_id ? shadows->repeats + 1 : 0;
    shadows->last_id = id;
    if (shadows->repeats < SATURATED || id == NO_SHADOW_KEY || use->kind == USE_FAULT ||
        use->kind == USE_MISS)
        return false;
    const struct shadow_key *tracked = tracked_at(shadows, id);
    uint64_t old = policy_node(&shadows->keys.hosts[0], id)->size,
             frames = frames_in_sample(shadows, use->frames);
    return tracked->holders == (1U << SHADOWS) - 1 && tracked->expiry == use->expiry &&
           !tracked->missed && max_u64(old, frames) - min_u64(old, frames) <= old / SIZE_TOLERANCE;
}

void shadows_note(struct shadows *shadows, const struct use *use, int64_t unix_ms) {
    uint32_t id = shadow_keys_find(&shadows->keys, use->key);
    if (id != NO_SHADOW_KEY && has_expired(tracked_at(shadows, id)->expiry, unix_ms)) {
        forget(shadows, id);
        id = NO_SHADOW_KEY;
    }
    bool read = (unsigned)use->kind < READ_KINDS, fresh = read;
    if (is_idle_repeat(shadows, id, use)) {
        shadows->totals.reads += read;
        return;
    }
    unsigned holders = 0;
    if (id != NO_SHADOW_KEY) {
        struct shadow_key *tracked = tracked_at(shadows, id);
        holders = tracked->holders;
        fresh |= use->kind == USE_WRITE && !tracked->missed;
        tracked->missed = use->kind == USE_MISS;
    }
    if (read) count_read(shadows, use, holders);
    for (unsigned i = 0; fresh && i < SHADOWS; i++)
        if (holders >> i & 1) policy_hit(shadows->policies[i], id);
    if (use->kind == USE_MISS ||
        (id == NO_SHADOW_KEY && (id = track(shadows, use)) == NO_SHADOW_KEY))
        return;

    tracked_at(shadows, id)->expiry = use->expiry;
    shadows->any_expiry |= use->expiry != 0;
    uint32_t frames = frames_in_sample(shadows, use->frames);
    for (unsigned i = 0; i < SHADOWS; i++)
        (holders >> i & 1 ? resize : admit)(shadows, i, id, frames);
    if (!tracked_at(shadows, id)->holders) shadow_keys_remove(&shadows->keys, id);
    if (shadows->added >= CHECK_EVERY) check_memory(shadows);
}

void shadows_set_expiry(struct shadows *shadows, uint64_t key, int64_t expiry) {
    uint32_t id = shadow_keys_find(&shadows->keys, key);
    if (id != NO_SHADOW_KEY) tracked_at(shadows, id)->expiry = expiry;
    shadows->any_expiry |= expiry != 0;
}

void shadows_forget(struct shadows *shadows, uint64_t key) {
    uint32_t id = shadow_keys_find(&shadows->keys, key);
    if (id != NO_SHADOW_KEY) forget(shadows, id);
}

void shadows_forget_database(struct shadows *shadows, unsigned database) {
    for (uint32_t id = 0; id < shadows->keys.extent; id++)
        if (tracked_at(shadows, id)->holders && tracked_at(shadows, id)->database == database)
            forget(shadows, id);
}

void shadows_expire(struct shadows *shadows, int64_t unix_ms) {
    if (!shadows->any_expiry) return;
    shadows->any_expiry = false;
    for (uint32_t id = 0; id < shadows->keys.extent; id++) {
        if (has_expired(tracked_at(shadows, id)->expiry, unix_ms)) forget(shadows, id);
        shadows->any_expiry |= tracked_at(shadows, id)->expiry != 0;
    }
}
