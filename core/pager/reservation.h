/* The reservation: the one place where room is decided for a command or a whole transaction.
 *
 *     pager_plan_begin()
 *     pager_claim(), pager_plan_write(), ...    the changes that may be made, in order
 *     pager_reserve()                           OK, WAIT, or why not; nothing has changed yet
 *     pager_write(), pager_remove(), ...        the changes
 *     pager_end_reservation()
 *
 * A key has one claim, however often the plan names it. What is reserved is the highest point that
 * the claimed keys reach together: in page table entries, in disk footprint and, without a disk, in
 * frames. Where every write is logged, each written key or page is appended to the log once, when
 * the reservation ends, and room in the log is reserved for that.
 *
 * There is one reservation at a time. A waiter that is told to WAIT plans again when it is woken.
 */
#pragma once

#include "core/pager/pages.h"

enum presence { SURELY_ABSENT, SURELY_PRESENT, PERHAPS_PRESENT };

/* The pages of a claimed key's value. */
struct claimed_pages {
    uint64_t id;          /* of the value, or a made-up one if the plan creates it */
    uint32_t page_bytes;  /* 0 if the value surely has no pages */
    uint32_t full_length; /* the plan writes every page up to here */
    uint64_t footprint;
    uint32_t entries, frames;
    bool held;    /* they may outlive the key, so their room does not come back with it */
    bool replied; /* a reply holds them, and they count among the plan's held frames */
};

/* A key, as the changes that are planned so far leave it. The sizes are upper bounds. */
struct claim {
    uint64_t fingerprint_high;
    uint16_t fingerprint_low;
    uint8_t database;
    uint8_t presence;      /* an enum presence, which the planner may change */
    uint32_t length;       /* of its value */
    uint32_t whole_length; /* the same, if that is one object */
    bool surely_paged;
    struct claimed_pages pages;

    /* The rest is the pager's. */
    uint32_t key_length;
    uint32_t footprint, frames; /* of its own object or root; both 0 if it has no entry */
    uint32_t old_footprint;     /* before the plan */
    uint32_t record_bytes;      /* of its last write, or 0 if it is not written */
    uint32_t estimated_pages;   /* that pager_plan_estimate() has counted as rewritten */
    bool has_record : 1;        /* in the store, with no tombstone planned yet */
    bool in_policy : 1;         /* before the plan */
    bool written : 1;           /* at some point of the plan */
    bool disposable : 1;        /* its old value may be evicted to make room for the plan */
};

/* The claims may take about `most_bytes` of memory. */
void pager_plan_begin(struct pager *pager, size_t most_bytes);

/* The pointer is good until the next call. If memory runs out, pager_reserve() says so. */
struct claim *pager_claim(struct pager *pager, struct pager_key *key);

enum planned_write {
    WRITE_SURELY,  /* the value is replaced */
    WRITE_PERHAPS, /* it may be replaced, or patched, or stay as it is */
};

void pager_plan_write(struct pager *pager, struct claim *claim, uint64_t length,
                      enum planned_write how);
void pager_plan_expiry(struct pager *pager, const struct claim *claim);
void pager_plan_removal(struct pager *pager, struct claim *claim, bool surely);
void pager_plan_flush(struct pager *pager, unsigned database);
void pager_plan_page_out(struct pager *pager, struct pager_key *key);

/* The key gets a new value that has every page up to `length`. If that has been `built` already,
 * only its root is written. */
void pager_plan_value(struct pager *pager, struct claim *claim, uint64_t length,
                      uint32_t page_bytes, const struct paged_value *built, enum planned_write how);

/* The key may get a new value of `length` bytes, for which at most `count` small pages are written
 * while its old value is still there. `begun` is that value if it has other pages already. */
void pager_plan_sparse_value(struct pager *pager, struct claim *claim, uint64_t length,
                             uint32_t count, const struct paged_value *begun);

/* The key's value, which may have pages, is edited and gets this length. Each page that is patched
 * follows, with the length that it gets at least. */
void pager_plan_edit(struct pager *pager, struct claim *claim, uint64_t length);
void pager_plan_page(struct pager *pager, struct pager_key *key, uint32_t number, uint32_t length);

/* Moving a value's pages to another key takes both of these, with the removal in between. */
struct claimed_pages pager_plan_take_pages(struct claim *from, bool surely);
void pager_plan_give_pages(struct pager *pager, struct claim *to, struct claimed_pages pages,
                           uint64_t length, enum planned_write how);

/* The key gets a copy of the pages of `from`, unless that has been `built` already. */
void pager_plan_copy_pages(struct pager *pager, const struct claim *from, struct claim *to,
                           const struct paged_value *built, enum planned_write how);

/* A reply holds the key's pages until after the reservation has ended. */
void pager_plan_hold(struct pager *pager, struct claim *claim);

/* A value without a key gets the pages from `first` to before `end`: those that `source` has, or
 * full ones if that is NULL. */
void pager_plan_draft(struct pager *pager, const struct paged_value *value,
                      const struct paged_value *source, uint32_t first, uint32_t end);

/* For pager_put_page(), after the claim's value has been planned as edited or new. A page may be
 * named once. */
void pager_plan_put_page(struct pager *pager, struct claim *claim, uint32_t number, size_t length);

/* A guess at a change to a collection, for the plan of a group. The value grows by about `growth`
 * bytes, and about `pages` of its pages are rewritten. */
void pager_plan_estimate(struct pager *pager, struct claim *claim, uint64_t growth, uint64_t pages);

/* A guess at what a group appends to the log, whose keys are not known. The first in a plan
 * adds an allowance of a 32nd of the capacity, up to 32 MiB, for what nobody can foresee. */
void pager_plan_log_estimate(struct pager *pager, uint64_t bytes);

/* The bytes of the pages of the new values that have been planned. */
uint64_t pager_planned_page_bytes(const struct pager *pager);

/* Says that nothing looks at the key before it is replaced or removed. */
void pager_plan_disposal(struct pager *pager, struct claim *claim);

/* The first sets aside a buffer, which the second gives until the reservation ends. That is NULL
 * only if it is asked for more than was planned, and there is no memory. */
void pager_plan_buffer(struct pager *pager, size_t bytes);
char *pager_reserved_buffer(struct pager *pager, size_t bytes);

/* OK opens the reservation. WAIT is for the disk, or for keys to be evicted; waiters get room in
 * the order that they asked. After any other answer, nothing has been evicted for the plan. */
enum pager_status pager_reserve(struct pager *pager, struct pager_waiter *waiter);

/* A shortcut for one write of at most `length` bytes. It replaces all the calls from
 * pager_plan_begin() to pager_reserve(). It opens the reservation if there would be room even for a
 * new key, which spares working out what the key takes now. If it returns false, nothing has
 * happened, and the write must be planned in full. */
bool pager_reserve_if_plenty(struct pager *pager, struct pager_key *key, uint64_t length);

/* Whether writes of about so many bytes would plainly get their room at once. */
bool pager_has_plenty(struct pager *pager, uint64_t bytes);

/* Does nothing if no reservation is open. */
void pager_end_reservation(struct pager *pager);

/* For a caller that cannot let others run: puts a waiter that was told to WAIT at the head of the
 * line, and does the background work until it should ask again. This may evict, page out or move
 * any object. False if the room cannot be made now. */
bool pager_block_for_room(struct pager *pager, struct pager_waiter *waiter);

/* --- Groups -----------------------------------------------------------------------------------
 * A transaction or script whose changes cannot be planned ahead makes a reservation for each
 * command, between these two calls. Where every write is logged, the group is then as atomic as one
 * reservation, and each key or page is still appended once. The log cannot be compacted during a
 * group, so its room should have been asked for beforehand, with estimates. */
void pager_begin_group(struct pager *pager);
void pager_end_group(struct pager *pager);
