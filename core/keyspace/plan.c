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

static enum planned_write write_if(const struct claim *claim, enum plan_condition condition) {
    return is_sure(claim, condition) ? WRITE_SURELY : WRITE_PERHAPS;
}

static void plan_set(struct pager *pager, struct claim *claim, uint64_t length,
                     enum plan_condition condition) {
    if (is_ruled_out(claim, condition)) return;
    if (condition == PLAN_BLINDLY) pager_plan_disposal(pager, claim);
    pager_plan_write(pager, claim, length, write_if(claim, condition));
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

void keyspace_plan_patch(struct keyspace *keyspace, struct pager_key *key, uint64_t length) {
    if (LIKELY(keyspace->first_write.stage == PLAN_EMPTY))
        keep_first_write(keyspace, PLAN_ONE_PATCH, key, length, PLAN_SURELY);
    else
        plan_patch(keyspace->pager, claim_for(keyspace, key), length);
}

void keyspace_plan_set_expiry(struct keyspace *keyspace, struct pager_key *key) {
    pager_plan_expiry(keyspace->pager, claim_for(keyspace, key));
}

void keyspace_plan_delete(struct keyspace *keyspace, struct pager_key *key,
                          enum plan_condition condition) {
    struct claim *claim = claim_for(keyspace, key);
    if (condition == PLAN_BLINDLY) pager_plan_disposal(keyspace->pager, claim);
    pager_plan_removal(keyspace->pager, claim, is_sure(claim, condition));
}

void keyspace_plan_copy(struct keyspace *keyspace, struct pager_key *from, struct pager_key *to,
                        bool replace, bool move, const struct paged_value *built) {
    struct pager *pager = keyspace->pager;
    const struct claim source = *claim_for(keyspace, from);
    enum presence target = keyspace_planned_presence(keyspace, to);
    if (source.presence == SURELY_ABSENT || (!replace && target == SURELY_PRESENT)) return;
    bool unhindered = replace || target == SURELY_ABSENT;
    bool surely = unhindered && source.presence == SURELY_PRESENT;

    struct claimed_pages pages = {0};
    if (move) {
        if (source.pages.page_bytes)
            pages = pager_plan_take_pages(claim_for(keyspace, from), unhindered);
        keyspace_plan_delete(keyspace, from, unhindered ? PLAN_SURELY : PLAN_PERHAPS);
    }
    if (!source.surely_paged) {
        keyspace_plan_set(keyspace, to, source.whole_length, surely ? PLAN_SURELY : PLAN_PERHAPS);
        pager_plan_buffer(pager, source.whole_length);
    }
    if (!source.pages.page_bytes) return;
    enum planned_write how = surely && source.surely_paged ? WRITE_SURELY : WRITE_PERHAPS;
    if (move)
        pager_plan_give_pages(pager, claim_for(keyspace, to), pages, source.length, how);
    else
        pager_plan_copy_pages(pager, &source, claim_for(keyspace, to), built, how);
}

void keyspace_plan_flush(struct keyspace *keyspace, unsigned database) {
    pager_plan_flush(hand_over(keyspace), database);
}

void keyspace_plan_page_out(struct keyspace *keyspace, struct pager_key *key) {
    pager_plan_page_out(hand_over(keyspace), key);
}

/* --- Paged values ----------------------------------------------------------------------------- */

void keyspace_plan_value(struct keyspace *keyspace, struct pager_key *key, uint64_t length,
                         uint32_t page_bytes, const struct paged_value *built,
                         enum plan_condition condition) {
    struct claim *claim = claim_for(keyspace, key);
    if (is_ruled_out(claim, condition)) return;
    if (condition == PLAN_BLINDLY) pager_plan_disposal(keyspace->pager, claim);
    bool surely = is_sure(claim, condition) ||
                  (condition == PLAN_IF_PRESENT && claim->presence == SURELY_PRESENT);
    pager_plan_value(keyspace->pager, claim, length, page_bytes, built,
                     surely ? WRITE_SURELY : WRITE_PERHAPS);
}

void keyspace_plan_edit(struct keyspace *keyspace, struct pager_key *key, uint64_t length) {
    pager_plan_edit(keyspace->pager, claim_for(keyspace, key), length);
}

void keyspace_plan_hold(struct keyspace *keyspace, struct pager_key *key) {
    pager_plan_hold(keyspace->pager, claim_for(keyspace, key));
}

void keyspace_plan_sparse_value(struct keyspace *keyspace, struct pager_key *key, uint64_t length,
                                uint32_t count, const struct paged_value *begun) {
    pager_plan_sparse_value(keyspace->pager, claim_for(keyspace, key), length, count, begun);
}

void keyspace_plan_draft(struct keyspace *keyspace, const struct paged_value *value,
                         const struct paged_value *source, uint32_t first, uint32_t end) {
    pager_plan_draft(hand_over(keyspace), value, source, first, end);
}

void keyspace_plan_estimate(struct keyspace *keyspace, struct pager_key *key, uint64_t growth,
                            uint64_t pages) {
    pager_plan_estimate(keyspace->pager, claim_for(keyspace, key), growth, pages);
}

void keyspace_plan_log_estimate(struct keyspace *keyspace, uint64_t bytes) {
    pager_plan_log_estimate(hand_over(keyspace), bytes);
}

bool keyspace_should_draft(const struct keyspace *keyspace) {
    if (LIKELY(keyspace->first_write.stage != PLAN_IN_PAGER)) return false;
    uint64_t bytes = pager_planned_page_bytes(keyspace->pager);
    uint64_t at_once = pager_page_sizes(keyspace->pager)->at_once;
    return bytes > at_once + at_once / 8 && pager_has_room_beside(keyspace->pager, bytes);
}

/* --- What is known ---------------------------------------------------------------------------- */

struct planned_value keyspace_planned_value(struct keyspace *keyspace, struct pager_key *key) {
    if (keyspace->first_write.stage == PLAN_EMPTY) {
        const struct entry *entry = pager_find(keyspace->pager, key);
        if (!entry || is_expired(keyspace, entry)) return (struct planned_value){0};
        if (entry->present && entry->form == FORM_WHOLE) {
            uint64_t length = pager_size(keyspace->pager, entry) - key->name.length;
            return (struct planned_value){.length = length, .whole_length = length};
        }
    }
    const struct claim *claim = claim_for(keyspace, key);
    return (struct planned_value){claim->length, claim->whole_length, claim->pages.page_bytes,
                                  claim->surely_paged, claim->pages.entries};
}

enum presence keyspace_planned_presence(struct keyspace *keyspace, struct pager_key *key) {
    return claim_for(keyspace, key)->presence;
}
