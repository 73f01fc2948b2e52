#include "server/settings/memory_fit.h"

#include <inttypes.h>

/* What the server may hold beyond maxmemory and client buffers. */
#define OVERHEAD (16 * MIB)

static uint64_t whole_megabytes(uint64_t bytes) {
    return max_u64(bytes / MIB, 1) * MIB;
}

static void lower(const char *name, uint64_t *value, uint64_t most, uint64_t limit,
                  const struct reporter *reporter) {
    if (*value <= most) return;
    *value = most;
    report(reporter, REPORT_NOTICE,
           "%s defaults to %" PRIu64 "mb, to fit the cgroup's memory limit of %" PRIu64 "mb", name,
           most / MIB, limit / MIB);
}

static void lower_defaults(struct settings *settings, uint64_t limit,
                           const struct reporter *reporter) {
    /* The cgroup also pays for the kernel's socket buffers, page tables and cached files. */
    uint64_t room = excess_u64(limit - limit / 8, OVERHEAD);
    uint64_t clients = settings->maxmemory_clients_given && settings->maxmemory_clients
                           ? min_u64(settings->maxmemory_clients, room / 2)
                           : room / 4;
    lower("maxmemory", &settings->maxmemory, whole_megabytes(room - clients), limit, reporter);
    if (!settings->maxmemory_clients_given)
        lower("maxmemory-clients", &settings->maxmemory_clients,
              whole_megabytes(excess_u64(room, settings->maxmemory)), limit, reporter);
}

void memory_fit(struct settings *settings, uint64_t limit, const struct reporter *reporter) {
    if (!settings->maxmemory_given) lower_defaults(settings, limit, reporter);
    uint64_t most = settings->maxmemory + settings->maxmemory_clients + OVERHEAD;
    if (most > limit)
        report(reporter, REPORT_WARNING,
               "maxmemory, maxmemory-clients and %zumb of overhead come to %" PRIu64
               "mb, but the cgroup's memory limit is %" PRIu64 "mb; the kernel may kill the server",
               OVERHEAD / MIB, (most + MIB - 1) / MIB, limit / MIB);
}
