/* The instances of one fixed policy that a switcher runs: one for each part if the frames are
 * divided, and otherwise a single one. They live inside the struct, so starting them cannot fail.
 */
#pragma once

#include "core/policy/internal.h"

struct partition {
    struct policy_choice choice;
    unsigned instances;
    size_t stride; /* they are packed, so that the storage that they leave is never touched */
    _Alignas(max_align_t) char storage[POLICY_PARTS * POLICY_MAX_BYTES];
};

/* Each instance's capacity is 0 at first. */
void partition_start(struct partition *partition, const struct policy_choice *choice,
                     const struct policy_host *host);
void partition_release(struct partition *partition);
void partition_clear(struct partition *partition);

static inline struct policy *partition_at(const struct partition *partition, unsigned index) {
    return (struct policy *)(void *)(partition->storage + index * partition->stride);
}

bool partition_runs(const struct partition *partition, const struct policy_choice *choice);

void partition_set_hurried(struct partition *partition, bool hurried);

/* The instance that holds the most objects. */
struct policy *partition_largest(const struct partition *partition);

/* A victim from any instance that has one, or POLICY_NONE. */
uint32_t partition_evict(struct partition *partition);

size_t partition_memory(const struct partition *partition);
