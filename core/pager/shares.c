/* How many frames each database may hold, when the allocation is not global.
 *
 * A share is a limit even while other frames are free. One that has been lowered is not enforced at
 * once: its database gives up frames as it takes new objects, or as the others need them. */
#include "core/pager/shares.h"

_Static_assert((int)POLICY_PARTS == (int)DATABASE_COUNT, "a part for each database");

#define LEAST_SHARE (1.0 / (2 * DATABASE_COUNT))

/* Under pff (page-fault frequency), shares are adjusted at the end of each period. A database in
 * which more than HIGH_FREQUENCY of the reads fault takes frames from those below LOW_FREQUENCY. */
#define HIGH_FREQUENCY 0.02
#define LOW_FREQUENCY 0.005
#define TRANSFER (1.0 / 128) /* the fraction of all frames that one database usually gives up */
#define DECAY 0.5            /* earlier counts are multiplied by this at the end of a period */

/* A period lasts one read for every 16 resident objects: long enough for a transfer to show. */
enum { OBJECTS_PER_READ = 16, LEAST_PERIOD_READS = 256 };

static double *shares_of(const struct pager *pager) {
    return policy_shares(pager->policy);
}

static bool has_share(const struct pager *pager, unsigned database) {
    return pager->shares.members >> database & 1;
}

/* Gives each database that has keys an equal share, or one in proportion to its stored bytes. */
static void divide(struct pager *pager, bool by_bytes) {
    double *shares = shares_of(pager), weights[DATABASE_COUNT], total = 0, spare = 1;
    for (unsigned i = 0; i < DATABASE_COUNT; i++) {
        uint64_t bytes = pager->usage[i].bytes + pager->usage[i].page_bytes;
        weights[i] = !has_share(pager, i) ? 0 : by_bytes ? (double)bytes + 1 : 1;
        total += weights[i];
    }
    /* Those that would fall below the least share get that, and the others divide the rest. */
    double all = total;
    for (unsigned i = 0; i < DATABASE_COUNT; i++) {
        shares[i] = has_share(pager, i) && weights[i] < all * LEAST_SHARE ? LEAST_SHARE : 0;
        spare -= shares[i];
        if (shares[i] > 0) total -= weights[i];
    }
    for (unsigned i = 0; i < DATABASE_COUNT; i++)
        if (has_share(pager, i) && shares[i] == 0) shares[i] = spare * weights[i] / total;
}

/* --- Page-fault frequency --------------------------------------------------------------------- */

/* Folds the period's reads into the decaying counts, or returns false if it is not over. A miss
 * counts as a fault, because without a disk an evicted key shows as a miss. */
static bool end_period(struct pager *pager) {
    struct shares *self = &pager->shares;
    uint64_t reads[DATABASE_COUNT], all = 0;
    for (unsigned i = 0; i < DATABASE_COUNT; i++)
        all += reads[i] = pager_reads(&pager->usage[i].references) - pager_reads(&self->seen[i]);
    if (all < max_u64(pager->policy->count / OBJECTS_PER_READ, LEAST_PERIOD_READS)) return false;
    for (unsigned i = 0; i < DATABASE_COUNT; i++) {
        uint64_t hits = pager->usage[i].references.hits - self->seen[i].hits;
        self->reads[i] = self->reads[i] * DECAY + (double)reads[i];
        self->faults[i] = self->faults[i] * DECAY + (double)(reads[i] - hits);
        self->seen[i] = pager->usage[i].references;
    }
    return true;
}

static double fault_frequency(const struct pager *pager, unsigned database) {
    return pager->shares.faults[database] / (pager->shares.reads[database] + 1);
}

static double unused_share(struct pager *pager, unsigned database) {
    return shares_of(pager)[database] -
           (double)pager->usage[database].frames / (double)pager->policy->capacity;
}

/* The fraction of all frames that `giver` can pass to `taker`, which faults often; 0 or less if
 * none. A giver that rarely faults gives TRANSFER, or half of its unused share if that is more.
 * Any other giver needs its frames too, so it gives only what brings the two towards equal shares.
 */
static double transferable(struct pager *pager, unsigned giver, unsigned taker) {
    const double *shares = shares_of(pager);
    double equal = 1.0 / __builtin_popcount(pager->shares.members), least = LEAST_SHARE;
    double most = TRANSFER, unused = unused_share(pager, giver);
    if (fault_frequency(pager, giver) < LOW_FREQUENCY) {
        if (unused / 2 > most) most = unused / 2;
    } else {
        least = equal;
        most = equal - shares[taker] < 4 * TRANSFER ? equal - shares[taker] : 4 * TRANSFER;
    }
    return shares[giver] - least < most ? shares[giver] - least : most;
}

static void transfer_by_frequency(struct pager *pager) {
    double *shares = shares_of(pager);
    for (unsigned taker = 0; taker < DATABASE_COUNT; taker++) {
        if (!has_share(pager, taker) || fault_frequency(pager, taker) <= HIGH_FREQUENCY) continue;
        for (unsigned giver = 0; giver < DATABASE_COUNT && unused_share(pager, taker) < TRANSFER;
             giver++) {
            double amount =
                giver != taker && has_share(pager, giver) ? transferable(pager, giver, taker) : 0;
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
        transfer_by_frequency(pager);
}

uint64_t shares_allowance(struct pager *pager, unsigned database, uint64_t extra) {
    uint64_t used = policy_part_used(pager->policy, database);
    uint64_t share = policy_part_capacity(pager->policy, database);
    if (used + extra <= share) return share;
    shares_update(pager, (int)database);
    return max_u64(policy_part_capacity(pager->policy, database), excess_u64(used, extra));
}
