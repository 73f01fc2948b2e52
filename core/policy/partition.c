#include "core/policy/partition.h"

#include <assert.h>

void partition_start(struct partition *partition, const struct policy_choice *choice,
                     const struct policy_host *host) {
    partition->choice = *choice;
    partition->instances = choice->divided ? POLICY_PARTS : 1;
    partition->stride = round_up(choice->type->size, _Alignof(max_align_t));
    assert(partition->stride <= POLICY_MAX_BYTES);
    for (unsigned i = 0; i < partition->instances; i++)
        policy_init(partition_at(partition, i), choice->type, &choice->options, host, 0);
}

void partition_release(struct partition *partition) {
    for (unsigned i = 0; i < partition->instances; i++) policy_release(partition_at(partition, i));
}

void partition_clear(struct partition *partition) {
    for (unsigned i = 0; i < partition->instances; i++) policy_clear(partition_at(partition, i));
}

bool partition_runs(const struct partition *partition, const struct policy_choice *choice) {
    return partition->choice.type == choice->type && partition->choice.divided == choice->divided &&
           memcmp(&partition->choice.options, &choice->options, sizeof choice->options) == 0;
}

void partition_set_hurried(struct partition *partition, bool hurried) {
    for (unsigned i = 0; i < partition->instances; i++)
        partition_at(partition, i)->hurried = hurried;
}

struct policy *partition_largest(const struct partition *partition) {
    struct policy *largest = partition_at(partition, 0);
    for (unsigned i = 1; i < partition->instances; i++)
        if (partition_at(partition, i)->count > largest->count)
            largest = partition_at(partition, i);
    return largest;
}

uint32_t partition_evict(struct partition *partition) {
    uint32_t id = policy_evict(partition_largest(partition));
    for (unsigned i = 0; i < partition->instances && id == POLICY_NONE; i++)
        id = policy_evict(partition_at(partition, i));
    return id;
}

size_t partition_memory(const struct partition *partition) {
    size_t bytes = 0;
    for (unsigned i = 0; i < partition->instances; i++)
        bytes += policy_memory(partition_at(partition, i));
    return bytes;
}
