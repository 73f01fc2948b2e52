/* Keys that a policy remembers after evicting their objects: a FIFO with look-up by key.
 * Each ghost weighs the frames that its object had, and may carry a few words of history. */
#pragma once

#include "base/region.h"
#include "core/policy/internal.h"

struct ghosts {
    struct region entries; /* dense, so that memory follows the count down as well as up */
    struct region buckets; /* linear hashing: one bucket is split or merged at a time */
    size_t words;
    uint32_t count, bucket_count;
    uint32_t oldest, newest;
    uint64_t frames;
};

void ghosts_init(struct ghosts *ghosts, size_t history_words);
void ghosts_release(struct ghosts *ghosts);

/* Forgets the oldest until all weigh at most `limit` frames. One call forgets at most
 * POLICY_MAX_VISITS, and returns false if that was not enough; later calls then catch up. */
bool ghosts_trim(struct ghosts *ghosts, uint64_t limit);

/* Remembers the key of the object `id`, after trimming to leave it room within `limit`.
 * Without room or memory it remembers nothing, which costs hit ratio and no more. */
void ghosts_add(struct ghosts *ghosts, const struct policy_host *host, uint32_t id,
                const uint64_t *history, uint64_t limit);

/* If `key` is remembered, copies out its history, forgets it and returns its frames. Otherwise 0.
 */
uint32_t ghosts_take(struct ghosts *ghosts, uint64_t key, uint64_t *history);

size_t ghosts_memory(const struct ghosts *ghosts);
