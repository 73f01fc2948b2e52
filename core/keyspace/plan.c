/* What each change to a key asks of the reservation. */
#include "core/keyspace/state.h"

static bool is_ruled_out(const struct claim *claim, enum plan_condition condition) {
    return (condition == PLAN_IF_ABSENT && claim->presence == SURELY_PRESENT) ||
           (condition == PLAN_IF_PRESENT && claim->presence == SURELY_ABSENT);
}

static bool is_sure(enum plan_condition condition) {
    return condition == PLAN_BLINDLY || condition == PLAN_SURELY;
}

void keyspace_plan_set(struct keyspace *keyspace, struct pager_key *key, uint64_t length,
                       enum plan_condition condition) {
    struct claim *claim = pager_claim(keyspace->pager, key);
    if (is_ruled_out(claim, condition)) return;
    if (condition == PLAN_BLINDLY) pager_plan_disposal(keyspace->pager, claim);
    bool absent = claim->presence == SURELY_ABSENT;
    pager_plan_write(keyspace->pager, claim, length,
                     is_sure(condition) || (condition == PLAN_IF_ABSENT && absent) ? WRITE_SURELY
                                                                                   : WRITE_PERHAPS);
}

void keyspace_plan_patch(struct keyspace *keyspace, struct pager_key *key, uint64_t end) {
    struct claim *claim = pager_claim(keyspace->pager, key);
    pager_plan_write(keyspace->pager, claim, max_u64(claim->length, end), WRITE_PERHAPS);
    claim->presence = SURELY_PRESENT;
}

void keyspace_plan_set_expiry(struct keyspace *keyspace, struct pager_key *key) {
    struct claim *claim = pager_claim(keyspace->pager, key);
    if (claim->presence != SURELY_ABSENT)
        pager_plan_write(keyspace->pager, claim, claim->length, WRITE_AGAIN);
}

void keyspace_plan_delete(struct keyspace *keyspace, struct pager_key *key,
                          enum plan_condition condition) {
    struct claim *claim = pager_claim(keyspace->pager, key);
    if (condition == PLAN_BLINDLY) pager_plan_disposal(keyspace->pager, claim);
    pager_plan_removal(keyspace->pager, claim, is_sure(condition));
}

void keyspace_plan_copy(struct keyspace *keyspace, struct pager_key *from, struct pager_key *to,
                        bool replace, bool move) {
    const struct claim source = *pager_claim(keyspace->pager, from);
    enum presence target = keyspace_planned_presence(keyspace, to);
    if (source.presence == SURELY_ABSENT || (!replace && target == SURELY_PRESENT)) return;
    bool unhindered = replace || target == SURELY_ABSENT;
    if (move) keyspace_plan_delete(keyspace, from, unhindered ? PLAN_SURELY : PLAN_PERHAPS);
    keyspace_plan_set(keyspace, to, source.length,
                      unhindered && source.presence == SURELY_PRESENT ? PLAN_SURELY : PLAN_PERHAPS);
    pager_plan_buffer(keyspace->pager, source.length);
}

uint64_t keyspace_planned_length(struct keyspace *keyspace, struct pager_key *key) {
    return pager_claim(keyspace->pager, key)->length;
}

enum presence keyspace_planned_presence(struct keyspace *keyspace, struct pager_key *key) {
    return pager_claim(keyspace->pager, key)->presence;
}
