/* What each change to a key asks of the reservation. */
#include "core/keyspace/state.h"

static bool is_ruled_out(const struct claim *claim, enum plan_condition condition) {
    return (condition == PLAN_IF_ABSENT && claim->presence == SURELY_PRESENT) ||
           (condition == PLAN_IF_PRESENT && claim->presence == SURELY_ABSENT);
}

static bool is_sure(const struct claim *claim, enum plan_condition condition) {
    return condition == PLAN_BLINDLY || condition == PLAN_SURELY ||
           (condition == PLAN_IF_ABSENT && claim->presence == SURELY_ABSENT);
}

static void plan_set(struct pager *pager, struct claim *claim, uint64_t length,
                     enum plan_condition condition) {
    if (is_ruled_out(claim, condition)) return;
    if (condition == PLAN_BLINDLY) pager_plan_disposal(pager, claim);
    pager_plan_write(pager, claim, length,
                     is_sure(claim, condition) ? WRITE_SURELY : WRITE_PERHAPS);
}

static void plan_patch(struct pager *pager, struct claim *claim, uint64_t length) {
    pager_plan_write(pager, claim, length, WRITE_PERHAPS);
    claim->presence = SURELY_PRESENT;
}

/* --- The first write -------------------------------------------------------------------------- */

void keyspace_plan_begin(struct keyspace *keyspace, size_t most_bytes) {
    keyspace->first_write.stage = PLAN_EMPTY;
    keyspace->most_plan_bytes = most_bytes;
}

static inline void keep_first_write(struct keyspace *keyspace, enum plan_stage stage,
                                    struct pager_key *key, uint64_t length,
                                    enum plan_condition condition) {
    (void)pager_find(keyspace->pager, key); /* so that the key and its copy share one look-up */
    keyspace->first_write = (struct first_write){stage, condition, *key, length};
}

/* Returns the pager, whose reservation then has the whole plan so far. */
static NOINLINE struct pager *hand_over(struct keyspace *keyspace) {
    struct pager *pager = keyspace->pager;
    struct first_write *first = &keyspace->first_write;
    if (first->stage != PLAN_IN_PAGER) pager_plan_begin(pager, keyspace->most_plan_bytes);
    if (first->stage == PLAN_ONE_SET)
        plan_set(pager, pager_claim(pager, &first->key), first->length, first->condition);
    else if (first->stage == PLAN_ONE_PATCH)
        plan_patch(pager, pager_claim(pager, &first->key), first->length);
    first->stage = PLAN_IN_PAGER;
    return pager;
}

static NOINLINE struct claim *claim_for(struct keyspace *keyspace, struct pager_key *key) {
    return pager_claim(hand_over(keyspace), key);
}

enum pager_status keyspace_reserve(struct keyspace *keyspace, struct pager_waiter *waiter) {
    struct first_write *first = &keyspace->first_write;
    if (LIKELY(first->stage == PLAN_ONE_SET || first->stage == PLAN_ONE_PATCH) &&
        LIKELY(pager_reserve_if_plenty(keyspace->pager, &first->key, first->length)))
        return PAGER_OK;
    return pager_reserve(hand_over(keyspace), waiter);
}

/* --- Each kind of change ---------------------------------------------------------------------- */

void keyspace_plan_set(struct keyspace *keyspace, struct pager_key *key, uint64_t length,
                       enum plan_condition condition) {
    if (LIKELY(keyspace->first_write.stage == PLAN_EMPTY))
        keep_first_write(keyspace, PLAN_ONE_SET, key, length, condition);
    else
        plan_set(keyspace->pager, claim_for(keyspace, key), length, condition);
}

void keyspace_plan_patch(struct keyspace *keyspace, struct pager_key *key, uint64_t end) {
    uint64_t length = max_u64(keyspace_planned_length(keyspace, key), end);
    if (LIKELY(keyspace->first_write.stage == PLAN_EMPTY))
        keep_first_write(keyspace, PLAN_ONE_PATCH, key, length, PLAN_SURELY);
    else
        plan_patch(keyspace->pager, claim_for(keyspace, key), length);
}

void keyspace_plan_set_expiry(struct keyspace *keyspace, struct pager_key *key) {
    struct claim *claim = claim_for(keyspace, key);
    if (claim->presence != SURELY_ABSENT)
        pager_plan_write(keyspace->pager, claim, claim->length, WRITE_AGAIN);
}

void keyspace_plan_delete(struct keyspace *keyspace, struct pager_key *key,
                          enum plan_condition condition) {
    struct claim *claim = claim_for(keyspace, key);
    if (condition == PLAN_BLINDLY) pager_plan_disposal(keyspace->pager, claim);
    pager_plan_removal(keyspace->pager, claim, is_sure(claim, condition));
}

void keyspace_plan_copy(struct keyspace *keyspace, struct pager_key *from, struct pager_key *to,
                        bool replace, bool move) {
    const struct claim source = *claim_for(keyspace, from);
    enum presence target = keyspace_planned_presence(keyspace, to);
    if (source.presence == SURELY_ABSENT || (!replace && target == SURELY_PRESENT)) return;
    bool unhindered = replace || target == SURELY_ABSENT;
    if (move) keyspace_plan_delete(keyspace, from, unhindered ? PLAN_SURELY : PLAN_PERHAPS);
    keyspace_plan_set(keyspace, to, source.length,
                      unhindered && source.presence == SURELY_PRESENT ? PLAN_SURELY : PLAN_PERHAPS);
    pager_plan_buffer(keyspace->pager, source.length);
}

void keyspace_plan_flush(struct keyspace *keyspace, unsigned database) {
    pager_plan_flush(hand_over(keyspace), database);
}

void keyspace_plan_page_out(struct keyspace *keyspace, struct pager_key *key) {
    pager_plan_page_out(hand_over(keyspace), key);
}

uint64_t keyspace_planned_length(struct keyspace *keyspace, struct pager_key *key) {
    if (keyspace->first_write.stage == PLAN_EMPTY) {
        const struct entry *entry = pager_find(keyspace->pager, key);
        if (!entry || is_expired(keyspace, entry)) return 0;
        if (entry->present) return pager_describe(keyspace->pager, entry).size - key->name.length;
    }
    return claim_for(keyspace, key)->length;
}

enum presence keyspace_planned_presence(struct keyspace *keyspace, struct pager_key *key) {
    return claim_for(keyspace, key)->presence;
}
