/* An estimator's state. estimate.c keeps it up to date, and forecast.c makes a report of it. */
#pragma once

#include "core/estimate/reuse.h"
#include "core/estimate/shadows.h"
#include "core/estimate/working_set.h"

/* The forecast's window slides by one epoch at a time. */
enum { WINDOW_EPOCHS = 32 };

/* A milestone is taken whenever the references have grown by an eighth, so these reach back over
 * more than half of them. */
enum { MILESTONES = 8, MILESTONE_GROWTH = 8 };

struct milestone {
    uint64_t clock;
    uint64_t reads[READ_KINDS];
};

struct totals {
    uint64_t clock; /* that of struct reuse */
    uint64_t uses[USE_REWRITE + 1];
    struct shadow_totals shadows;
};

struct estimator {
    struct working_set *working_set;
    struct shadows *shadows;        /* NULL if they are off */
    uint64_t uses[USE_REWRITE + 1]; /* by kind, since the start */
    struct reuse reuse;
    struct policy *policy;
    uint64_t fitted_used; /* the frames that it held when a reference last refitted the shadows */
    struct reporter reporter;
    uint64_t epoch, epoch_ms;            /* this epoch's number, and when it began */
    uint64_t expiry_ms;                  /* when expired keys were last taken out of the samples */
    struct totals epochs[WINDOW_EPOCHS]; /* at the start of each */
    struct totals resized;               /* when max_memory last changed */
    struct milestone milestones[MILESTONES]; /* newest first */
    uint64_t first_use_ms;                   /* when the references began */
    struct distribution victim_ages;
    struct forecast_report latest; /* the curve takes a few milliseconds, so it is kept */
    uint64_t latest_ms;
};

/* The totals as they were when the window began. */
static inline const struct totals *window_start(const struct estimator *estimator) {
    return &estimator->epochs[(estimator->epoch + 1) % WINDOW_EPOCHS];
}
