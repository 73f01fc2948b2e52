/* The most recent commands that took longer than slowlog-log-slower-than. */
#pragma once

#include <time.h>

#include "base/list.h"
#include "protocol/reply.h"

struct slowlog {
    struct link entries; /* oldest first */
    uint64_t count, next_id;
    int64_t threshold_us;
    uint64_t most_entries;
    size_t bytes, most_bytes;
    clockid_t clock;
    int64_t stamp_ns; /* when the running command started */
};

void slowlog_init(struct slowlog *log);

/* The oldest entries go when either bound is passed. It may always take 2 MiB. */
void slowlog_configure(struct slowlog *log, int64_t threshold_us, uint64_t most_entries,
                       size_t most_bytes);
void slowlog_clear(struct slowlog *log);

/* Microseconds since the last call, which starts the next command's time. */
static inline int64_t slowlog_lap(struct slowlog *log) {
    struct timespec now;
    (void)clock_gettime(log->clock, &now); /* cannot fail for the clocks that it uses */
    int64_t before = log->stamp_ns;
    log->stamp_ns = now.tv_sec * 1000000000 + now.tv_nsec;
    return (log->stamp_ns - before) / 1000;
}

static inline bool slowlog_wants(const struct slowlog *log, int64_t duration_us) {
    return duration_us >= log->threshold_us && log->threshold_us >= 0;
}

struct slow_command {
    const struct slice *argv;
    size_t argc;
    size_t public_arguments; /* those after these are secret */
    int64_t unix_seconds, duration_us;
    const char *address, *client_name;
};

/* Out of memory, the command goes unrecorded. */
void slowlog_add(struct slowlog *log, const struct slow_command *command);

/* The newest entries, as SLOWLOG GET gives them. */
void slowlog_reply(const struct slowlog *log, uint64_t most, struct reply *reply);
