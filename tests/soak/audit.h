/* Reads every key after a restart, and holds it against the ledgers. They then say what was found.
 */
#pragma once

#include "tests/soak/traffic.h"

struct audit {
    uint64_t present, bytes;
    uint64_t acknowledged_bytes; /* of the values before the restart, found or not */
    uint64_t lost;               /* as the promise allows */
    uint64_t settled; /* written since the start before, yet long enough ago to be required */
};

/* After a clean stop, or a kill under `everysec` or `always`: each connection's keys are just as
 * they were after its last acknowledged step, or after one of those in flight. */
struct audit audit_exact(struct traffic *traffic, const struct process *server);

/* After a kill under `writeback`: each key is as acknowledged, or as in flight, or is absent and
 * its value had changed in the last `settling_ms`. */
struct audit audit_writeback(struct traffic *traffic, const struct process *server,
                             uint64_t settling_ms);
