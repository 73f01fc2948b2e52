#include "core/policy/ghosts.h"

#include "core/policy/hashing.h"

#define NONE UINT32_MAX

struct ghost {
    uint64_t key;
    uint32_t older, newer, chain;
    uint32_t frames;
    uint64_t history[];
};

static size_t stride(const struct ghosts *ghosts) {
    return sizeof(struct ghost) + ghosts->words * sizeof(uint64_t);
}

static struct ghost *ghost_at(const struct ghosts *ghosts, uint32_t index) {
    return (struct ghost *)(void *)(ghosts->entries.base + index * stride(ghosts));
}

static uint32_t *bucket_at(const struct ghosts *ghosts, uint32_t index) {
    return (uint32_t *)(void *)ghosts->buckets.base + index;
}

static uint32_t *bucket_for(const struct ghosts *ghosts, uint64_t key) {
    /* A simulator's keys may be small integers, so mix them. */
    uint64_t hash = (key * 0x9E3779B97F4A7C15U) >> 32;
    return bucket_at(ghosts, linear_bucket(hash, ghosts->bucket_count));
}

/* Puts each ghost of a detached chain into the bucket where it now belongs. */
static void rechain(struct ghosts *ghosts, uint32_t index) {
    while (index != NONE) {
        struct ghost *ghost = ghost_at(ghosts, index);
        uint32_t *bucket = bucket_for(ghosts, ghost->key);
        uint32_t rest = ghost->chain;
        ghost->chain = *bucket;
        *bucket = index;
        index = rest;
    }
}

static bool add_bucket(struct ghosts *ghosts) {
    uint32_t added = ghosts->bucket_count;
    if (!region_resize(&ghosts->buckets, ((size_t)added + 1) * sizeof(uint32_t))) return false;
    *bucket_at(ghosts, ghosts->bucket_count++) = NONE;
    if (added == 0) return true;
    uint32_t *parent = bucket_at(ghosts, linear_parent(added));
    uint32_t chain = *parent;
    *parent = NONE;
    rechain(ghosts, chain);
    return true;
}

static void drop_bucket(struct ghosts *ghosts) {
    rechain(ghosts, *bucket_at(ghosts, --ghosts->bucket_count));
    (void)region_resize(&ghosts->buckets, ghosts->bucket_count * sizeof(uint32_t));
}

static uint32_t *chain_link_to(const struct ghosts *ghosts, uint32_t index) {
    uint32_t *link = bucket_for(ghosts, ghost_at(ghosts, index)->key);
    while (*link != index) link = &ghost_at(ghosts, *link)->chain;
    return link;
}

/* Sets the FIFO links that lead to `ghost` from its older and its newer neighbour. */
static void link_neighbours(struct ghosts *ghosts, const struct ghost *ghost, uint32_t forward,
                            uint32_t backward) {
    *(ghost->older == NONE ? &ghosts->oldest : &ghost_at(ghosts, ghost->older)->newer) = forward;
    *(ghost->newer == NONE ? &ghosts->newest : &ghost_at(ghosts, ghost->newer)->older) = backward;
}

static void forget(struct ghosts *ghosts, uint32_t index) {
    struct ghost *ghost = ghost_at(ghosts, index);
    *chain_link_to(ghosts, index) = ghost->chain;
    link_neighbours(ghosts, ghost, ghost->newer, ghost->older);
    ghosts->frames -= ghost->frames;

    uint32_t last = --ghosts->count;
    if (index != last) {
        *chain_link_to(ghosts, last) = index;
        memcpy(ghost, ghost_at(ghosts, last), stride(ghosts));
        link_neighbours(ghosts, ghost, index, index);
    }
    (void)region_resize(&ghosts->entries, (ghosts->count + 1) * stride(ghosts));
    while (ghosts->bucket_count > 2 * ghosts->count + 1) drop_bucket(ghosts);
}

void ghosts_init(struct ghosts *ghosts, size_t history_words) {
    *ghosts = (struct ghosts){.words = history_words, .oldest = NONE, .newest = NONE};
}

void ghosts_release(struct ghosts *ghosts) {
    region_free(&ghosts->entries);
    region_free(&ghosts->buckets);
}

bool ghosts_trim(struct ghosts *ghosts, uint64_t limit) {
    for (unsigned visits = POLICY_MAX_VISITS; visits > 0 && ghosts->frames > limit; visits--)
        forget(ghosts, ghosts->oldest);
    return ghosts->frames <= limit;
}

void ghosts_add(struct ghosts *ghosts, const struct policy_host *host, uint32_t id,
                const uint64_t *history, uint64_t limit) {
    uint32_t frames = policy_node(host, id)->size;
    if (frames > limit || !ghosts_trim(ghosts, limit - frames)) return;
    if (!region_resize(&ghosts->entries, (ghosts->count + 1) * stride(ghosts))) return;
    if (ghosts->bucket_count <= ghosts->count && !add_bucket(ghosts)) return;

    uint32_t index = ghosts->count++;
    struct ghost *ghost = ghost_at(ghosts, index);
    *ghost = (struct ghost){host->key_of(host->context, id), ghosts->newest, NONE, NONE, frames};
    if (history) memcpy(ghost->history, history, ghosts->words * sizeof(uint64_t));
    link_neighbours(ghosts, ghost, index, index);
    rechain(ghosts, index);
    ghosts->frames += frames;
}

uint32_t ghosts_take(struct ghosts *ghosts, uint64_t key, uint64_t *history) {
    uint32_t index = ghosts->count ? *bucket_for(ghosts, key) : NONE;
    while (index != NONE && ghost_at(ghosts, index)->key != key)
        index = ghost_at(ghosts, index)->chain;
    if (index == NONE) return 0;
    if (history)
        memcpy(history, ghost_at(ghosts, index)->history, ghosts->words * sizeof(uint64_t));
    uint32_t frames = ghost_at(ghosts, index)->frames;
    forget(ghosts, index);
    return frames;
}

size_t ghosts_memory(const struct ghosts *ghosts) {
    return ghosts->entries.asked + ghosts->buckets.asked;
}
