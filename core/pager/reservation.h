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
 * frames. Under durability always, each written key is appended to the log once, when the
 * reservation ends, and room in the log is reserved for that.
 *
 * There is one reservation at a time. A waiter that is told to WAIT plans again when it is woken.
 */
#pragma once

#include "core/pager/objects.h"

enum presence { SURELY_ABSENT, SURELY_PRESENT, PERHAPS_PRESENT };

/* A key, as the changes that are planned so far leave it. The sizes are upper bounds. */
struct claim {
    uint64_t fingerprint_high;
    uint16_t fingerprint_low;
    uint8_t database;
    uint8_t presence; /* an enum presence, which the planner may change */
    uint32_t length;  /* of its value */

    /* The rest is the pager's. */
    uint32_t key_length;
    uint32_t footprint, frames; /* both 0 if it has no entry */
    uint32_t old_footprint;     /* before the plan */
    uint32_t record_bytes;      /* of its last write, or 0 if it is not written */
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
    WRITE_AGAIN,   /* it may be written unchanged, which needs no frames if it is too large */
};

void pager_plan_write(struct pager *pager, struct claim *claim, uint64_t length,
                      enum planned_write how);
void pager_plan_removal(struct pager *pager, struct claim *claim, bool surely);
void pager_plan_flush(struct pager *pager, unsigned database);
void pager_plan_page_out(struct pager *pager, struct pager_key *key);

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

/* Does nothing if no reservation is open. */
void pager_end_reservation(struct pager *pager);
