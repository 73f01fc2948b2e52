/* What a plan adds up to. plan.c does the adding, and room.c answers it. */
#pragma once

#include "core/pager/claims.h"

/* Amounts of the three kinds of room. A change in them may be negative. */
struct room {
    int64_t keys, footprint, frames;
};

struct plan_totals {
    enum pager_status refusal; /* OK, unless planning has found that it cannot run */
    bool writes;               /* false if it only removes */
    uint16_t flushed;          /* a bit for each database */
    struct room before;        /* what the claimed keys and flushed databases take now */
    struct room growth, peak;  /* what the plan adds to that: so far, and at its highest */
    uint64_t disposable;       /* the footprint of the old values that may be evicted */
    size_t buffer_bytes;
    /* The records that it appends if each key is written once, at the end. */
    uint64_t records, record_bytes;
    /* The same if the keys push each other out of frames. A run is a series of writes to one key,
     * with none to another in between, and appends at most one record. */
    uint64_t runs, run_bytes, last_run_bytes;
    uint32_t run_claim;
};

struct plan {
    struct plan_totals totals;
    struct claims claims;
    size_t most_bytes;
    struct claim dummy; /* stands in for a claim that there was no memory for */
    char *buffer;
    size_t buffer_bytes;
    bool open;           /* it has been reserved, and its changes are being made */
    bool outlasts_slack; /* its tombstones could use up the space that the store keeps for them */
};
