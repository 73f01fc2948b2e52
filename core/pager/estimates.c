#include "core/pager/estimates.h"

enum { ESTIMATE_SHARE = 52 }; /* of max_memory, which is under 2% */

size_t estimates_budget(uint64_t max_memory) {
    return estimator_budget(max_memory / ESTIMATE_SHARE);
}

bool estimates_configure(struct pager *pager) {
    const struct pager_options *options = &pager->options;
    struct estimator_options wanted = {.seconds = options->estimate_seconds,
                                       .shadows = options->shadows,
                                       .frame_bytes = options->frames ? 0 : options->frame_size,
                                       .memory = estimates_budget(options->max_memory)};
    return estimator_configure(pager->estimator, &wanted);
}

NOINLINE void estimates_note_sampled(struct pager *pager, struct pager_key *key, enum use_kind kind,
                                     size_t value_length) {
    const struct entry *entry = key_entry(pager, key);
    value_length = min_u64(value_length, 2 * GIB); /* a collection may exceed the fields below */
    struct use use = {
        .key = identity_of(key),
        .expiry = entry ? entry_expiry(pager, entry) : 0,
        .frames = (uint32_t)object_frames_for(pager->pool, key->name.length, value_length),
        .footprint = (uint32_t)store_footprint(record_size(key->name.length, value_length)),
        .database = key->database,
        .kind = kind == USE_WRITE && key->estimated ? USE_REWRITE : kind};
    bool followed = estimator_note(pager->estimator, &use);
    if (entry && entry->present) object_set(entry_object(pager, entry), OBJECT_FOLLOWED, followed);
}
