/* A database thrashes when its objects are evicted and faulted back faster than they are used: more
 * of its reads fault than hit, and the faults are pushing its other objects out. A cold start has
 * the faults but not the evictions. */
#include "core/pager/thrashing.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    PERIOD_MS = 400,
    LEAST_FAULTS = 20, /* in a period; fewer trouble no disk */
    PERIODS_TO_START = 2,
    PERIODS_TO_END = 5,
};

struct thrashing {
    uint64_t period_ms;                         /* when this period began */
    struct database_usage then[DATABASE_COUNT]; /* at that time */
    uint8_t periods[DATABASE_COUNT];            /* in a row that have disagreed with the verdict */
    unsigned databases;                         /* the verdict */
};

struct thrashing *thrashing_create(void) {
    return calloc(1, sizeof(struct thrashing));
}

void thrashing_note_reset(struct pager *pager) {
    memcpy(pager->thrashing->then, pager->usage, sizeof pager->thrashing->then);
}

unsigned thrashing_databases(const struct thrashing *thrashing) {
    return thrashing->databases;
}

static void judge(struct pager *pager, unsigned database, uint64_t elapsed_ms) {
    struct thrashing *self = pager->thrashing;
    const struct database_usage *now = &pager->usage[database], *then = &self->then[database];
    uint64_t hits = excess_u64(now->references.hits, then->references.hits);
    uint64_t faults = excess_u64(now->references.faults, then->references.faults);
    bool was = self->databases >> database & 1;
    bool is = faults >= LEAST_FAULTS && faults > hits && now->victims - then->victims > faults / 2;
    if (is == was) self->periods[database] = 0;
    if (is == was || ++self->periods[database] < (is ? PERIODS_TO_START : PERIODS_TO_END)) return;

    self->periods[database] = 0;
    self->databases ^= 1U << database;
    pager->counters.thrashing_episodes += is;
    if (is)
        report(&pager->options.reporter, REPORT_WARNING,
               "database %u is thrashing, with %" PRIu64 " faults and %" PRIu64
               " hits a second: its working set does not fit in its frames",
               database, faults * 1000 / elapsed_ms, hits * 1000 / elapsed_ms);
    else
        report(&pager->options.reporter, REPORT_NOTICE, "database %u has stopped thrashing",
               database);
}

void thrashing_tick(struct pager *pager) {
    struct thrashing *self = pager->thrashing;
    uint64_t elapsed_ms = pager->now.steady_ms - self->period_ms;
    if (elapsed_ms < PERIOD_MS) return;
    for (unsigned database = 0; database < DATABASE_COUNT; database++)
        judge(pager, database, elapsed_ms);
    memcpy(self->then, pager->usage, sizeof self->then);
    self->period_ms = pager->now.steady_ms;
}
