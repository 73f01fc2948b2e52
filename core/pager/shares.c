/* How many frames each database may hold, when the allocation is not global.
 *
 * A share is a limit even while other frames are free. One that has been lowered is not enforced at
 * once: its database gives up frames as it takes new objects, or as the others need them. */
#include "core/pager/internal.h"

_Static_assert((int)POLICY_PARTS == (int)DATABASE_COUNT, "a part for each database");

#define LEAST_SHARE (1.0 / (2 * DATABASE_COUNT))

/* Under pff, a database with more faults for each read than the first of these grows, and one with
 * fewer than the second gives way. */
#define HIGH_FREQUENCY 0.02
#define LOW_FREQUENCY 0.005
#define STEP (1.0 / 128)
#define MEMORY 0.5 /* the weight of earlier periods */

/* A period has a read for each so many resident objects, which is time for a step to be felt. */
enum { OBJECTS_PER_READ = 16, LEAST_PERIOD_READS = 256 };

static double *shares_of(const struct pager *pager) {
    return policy_shares(pager->policy);
}

static bool is_member(const struct pager *pager, unsigned database) {
    return pager->shares.members >> database & 1;
}

static void divide(struct pager *pager, bool by_bytes) {
    double *shares = shares_of(pager), weights[DATABASE_COUNT], total = 0, spare = 1;
    for (unsigned i = 0; i < DATABASE_COUNT; i++) {
        weights[i] = !is_member(pager, i) ? 0 : by_bytes ? (double)pager->tenants[i].bytes + 1 : 1;
        total += weights[i];
    }
    /* Those that would fall below the least share get that, and the others divide the rest. */
    double all = total;
    for (unsigned i = 0; i < DATABASE_COUNT; i++) {
        shares[i] = is_member(pager, i) && weights[i] < all * LEAST_SHARE ? LEAST_SHARE : 0;
        spare -= shares[i];
        if (shares[i] > 0) total -= weights[i];
    }
    for (unsigned i = 0; i < DATABASE_COUNT; i++)
        if (is_member(pager, i) && shares[i] == 0) shares[i] = spare * weights[i] / total;
}

/* --- Page-fault frequency --------------------------------------------------------------------- */

/* False if the period is not over. A miss counts as a fault: without a disk, that is what it is. */
static bool end_period(struct pager *pager) {
    struct shares *self = &pager->shares;
    uint64_t reads[DATABASE_COUNT], all = 0;
    for (unsigned i = 0; i < DATABASE_COUNT; i++)
        all += reads[i] = pager_reads(&pager->tenants[i].references) - pager_reads(&self->seen[i]);
    if (all < max_u64(pager->policy->count / OBJECTS_PER_READ, LEAST_PERIOD_READS)) return false;
    for (unsigned i = 0; i < DATABASE_COUNT; i++) {
        uint64_t hits = pager->tenants[i].references.hits - self->seen[i].hits;
        self->reads[i] = self->reads[i] * MEMORY + (double)reads[i];
        self->faults[i] = self->faults[i] * MEMORY + (double)(reads[i] - hits);
        self->seen[i] = pager->tenants[i].references;
    }
    return true;
}

static double frequency(const struct pager *pager, unsigned database) {
    return pager->shares.faults[database] / (pager->shares.reads[database] + 1);
}

static double unused_share(struct pager *pager, unsigned database) {
    return shares_of(pager)[database] -
           (double)pager->tenants[database].frames / (double)pager->policy->capacity;
}

/* What `giver` can spare for `taker`. When both fault often there are too few frames for either,
 * and neither is left with less than an equal share for the other's sake. */
static double gift(struct pager *pager, unsigned giver, unsigned taker) {
    const double *shares = shares_of(pager);
    double equal = 1.0 / __builtin_popcount(pager->shares.members), least = LEAST_SHARE;
    double most = STEP, unused = unused_share(pager, giver);
    if (frequency(pager, giver) < LOW_FREQUENCY) {
        if (unused / 2 > most) most = unused / 2;
    } else {
        least = equal;
        most = equal - shares[taker] < 4 * STEP ? equal - shares[taker] : 4 * STEP;
    }
    return shares[giver] - least < most ? shares[giver] - least : most;
}

static void follow_faults(struct pager *pager) {
    double *shares = shares_of(pager);
    for (unsigned taker = 0; taker < DATABASE_COUNT; taker++) {
        if (!is_member(pager, taker) || frequency(pager, taker) <= HIGH_FREQUENCY) continue;
        for (unsigned giver = 0; giver < DATABASE_COUNT && unused_share(pager, taker) < STEP;
             giver++) {
            double amount =
                giver != taker && is_member(pager, giver) ? gift(pager, giver, taker) : 0;
            if (amount <= 0) continue;
            shares[giver] -= amount;
            shares[taker] += amount;
        }
    }
}

/* ---------------------------------------------------------------------------------------------- */

void shares_update(struct pager *pager, int incoming) {
    enum frame_allocation allocation = pager->options.allocation;
    if (allocation == ALLOCATE_GLOBAL) return;
    unsigned members = 0;
    for (unsigned i = 0; i < DATABASE_COUNT; i++)
        members |= (unsigned)(page_table_totals(pager->table, i)->keys || (int)i == incoming) << i;
    bool changed = members != pager->shares.members;
    pager->shares.members = members;
    if (changed || allocation == ALLOCATE_PROPORTIONAL)
        divide(pager, allocation == ALLOCATE_PROPORTIONAL);
    else if (allocation == ALLOCATE_PFF && end_period(pager))
        follow_faults(pager);
}

uint64_t shares_allowance(struct pager *pager, unsigned database, uint64_t extra) {
    uint64_t used = policy_part_used(pager->policy, database);
    uint64_t share = policy_part_capacity(pager->policy, database);
    if (used + extra <= share) return share;
    shares_update(pager, (int)database);
    return max_u64(policy_part_capacity(pager->policy, database), excess_u64(used, extra));
}
