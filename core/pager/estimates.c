/* What the pager tells the estimators, and what it makes of their answers. */
#include "core/pager/internal.h"

bool estimates_configure(struct pager *pager) {
    const struct pager_options *options = &pager->options;
    struct estimator_options wanted = {.seconds = options->estimate_seconds,
                                       .shadows = options->shadows,
                                       .frame_bytes = options->frames ? 0 : options->frame_size,
                                       .memory = budget_for_estimator(options->max_memory)};
    return estimator_configure(pager->estimator, &wanted);
}

void estimates_configure_or_warn(struct pager *pager) {
    if (!estimates_configure(pager))
        report(&pager->options.reporter, REPORT_WARNING, "there is no memory for the shadows");
}

void estimates_note_sampled(struct pager *pager, struct pager_key *key, enum use_kind kind,
                            size_t value_length) {
    const struct entry *entry = key_entry(pager, key);
    struct use use = {.key = identity_of(key),
                      .expiry = entry ? entry->expiry : 0,
                      .frames =
                          (uint32_t)object_frames_for(pager->pool, key->name.length, value_length),
                      .database = key->database,
                      .kind = kind == USE_WRITE && key->estimated ? USE_REWRITE : kind};
    bool followed = estimator_note(pager->estimator, &use);
    if (entry && entry->present) object_set(entry_object(pager, entry), OBJECT_FOLLOWED, followed);
}

void pager_forecast(const struct pager *pager, struct forecast_report *report) {
    estimator_forecast(pager->estimator, report);
    for (struct curve_target *at = report->targets; at < report->targets + CURVE_TARGETS; at++)
        if (at->reachable) at->max_memory = budget_needed_for(pager, at->frames);
}

void pager_working_set(const struct pager *pager,
                       struct working_set_window windows[WORKING_SET_WINDOWS]) {
    estimator_working_set(pager->estimator, windows);
}

static uint64_t stored_bytes(const struct pager *pager) {
    uint64_t bytes = 0;
    for (unsigned i = 0; i < DATABASE_COUNT; i++) bytes += pager->tenants[i].bytes;
    return bytes;
}

void pager_temperature(const struct pager *pager,
                       const struct working_set_window windows[WORKING_SET_WINDOWS],
                       struct amount amounts[TEMPERATURES]) {
    static const uint64_t seconds[COLDER] = {120, 600};
    struct amount all = {page_table_keys(pager->table), stored_bytes(pager)}, warmer = {0};
    const struct working_set_window *window = windows;
    for (unsigned i = 0; i < TEMPERATURES; i++) {
        struct amount within = all;
        while (i < COLDER && window->seconds < seconds[i]) window++;
        /* If no key is older than the window, the sample's error must not make some look so. */
        if (i < COLDER && window->kept_keys < all.keys &&
            (!pager->empty_ms || pager->now.steady_ms - pager->empty_ms > seconds[i] * 1000))
            within = (struct amount){clamp_u64(window->kept_keys, warmer.keys, all.keys),
                                     clamp_u64(window->kept_bytes, warmer.bytes, all.bytes)};
        if (warmer.keys == all.keys) within = all;
        amounts[i] = (struct amount){within.keys - warmer.keys, within.bytes - warmer.bytes};
        warmer = within;
    }
}
