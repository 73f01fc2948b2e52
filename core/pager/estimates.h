/* What the pager tells the estimators. */
#pragma once

#include "core/pager/state.h"

/* The part of max_memory that the estimators may use. */
size_t estimates_budget(uint64_t max_memory);

/* Passes on the pager's options. False when out of memory. */
bool estimates_configure(struct pager *pager);

/* The rare part of estimates_note(), for a reference that the forecast wants. */
void estimates_note_sampled(struct pager *pager, struct pager_key *key, enum use_kind kind,
                            size_t value_length);

/* Tells the estimators of a reference, once the key's entry is as that leaves it. `object` is
 * the key's, or NULL. */
static inline void estimates_note(struct pager *pager, struct pager_key *key,
                                  const struct object *object, enum use_kind kind,
                                  size_t value_length, uint64_t previous_size) {
    uint64_t identity = identity_of(key);
    if (kind != USE_MISS)
        estimator_touch(pager->estimator, identity, key->name.length + value_length, previous_size);
    if (UNLIKELY(key->passing) && kind != USE_WRITE)
        return; /* no cache of any size would keep it */
    bool followed = LIKELY(object) ? object_is(object, OBJECT_FOLLOWED)
                                   : estimator_may_follow(pager->estimator, identity);
    if (UNLIKELY(estimator_wants(pager->estimator, identity, followed)))
        estimates_note_sampled(pager, key, kind, value_length);
    else
        estimator_skip(pager->estimator, kind);
    key->estimated = true;
}
