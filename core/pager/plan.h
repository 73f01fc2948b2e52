/* What a plan adds up to. plan.c and plan_pages.c do the adding, and room.c answers it. */
#pragma once

#include "core/pager/claims.h"

/* Amounts of the three kinds of room. A change in them may be negative. */
struct room {
    int64_t keys, footprint, frames;
};

struct plan_totals {
    enum pager_status refusal; /* OK, unless planning has found that it cannot run */
    bool writes;               /* false if it only removes */
    bool has_allowance;        /* in the log, for changes that a group cannot foresee */
    uint16_t flushed;          /* a bit for each database */
    struct room before;        /* what the claimed keys and flushed databases take now */
    struct room growth, peak;  /* what the plan adds to that: so far, and at its highest */
    uint64_t disposable;       /* the footprint of the old values that may be evicted */
    size_t buffer_bytes;
    /* Its new paged values, and those of their pages that have no claims. */
    uint32_t new_values;
    uint16_t draft_databases; /* a bit for each that such pages go to without a claimed key */
    uint64_t new_pages, new_page_bytes;
    uint64_t page_tombstones;
    uint64_t held_frames; /* without a disk: of the values that its replies hold */
    bool spills;          /* its objects may leave their frames before it ends */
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
    struct claims unlogged; /* of the reservations that have ended in this group */
    bool grouped;
    bool open;           /* it has been reserved, and its changes are being made */
    bool outlasts_slack; /* its tombstones could use up the space that the store keeps for them */
};

struct pager;

/* Adds to the room that the plan takes from here on. */
void plan_grow(struct plan_totals *totals, struct room change);

/* Plans a write of the claim's own object: a whole value, a root or a page. */
void plan_object(struct pager *pager, struct claim *claim, uint64_t length, enum planned_write how);

/* The claim's value is surely replaced or removed, and its pages with it. */
void plan_drop_pages(struct plan_totals *totals, struct claim *claim);

static inline struct room room_of_pages(const struct claimed_pages *pages) {
    return (struct room){pages->entries, (int64_t)pages->footprint, pages->frames};
}

static inline void room_add(struct room *room, struct room more) {
    *room = (struct room){room->keys + more.keys, room->footprint + more.footprint,
                          room->frames + more.frames};
}

static inline struct room room_negated(struct room room) {
    return (struct room){-room.keys, -room.footprint, -room.frames};
}

static inline uint64_t pages_in(uint64_t length, uint32_t page_bytes) {
    return length ? (length - 1) / page_bytes + 1 : 0;
}

/* What the records of all pages up to `length` take together. */
static inline uint64_t page_record_bytes(uint64_t length, uint32_t page_bytes) {
    return length + pages_in(length, page_bytes) * record_size(FINGERPRINT_BYTES, 0);
}
