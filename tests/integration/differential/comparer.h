/* One client's connections to framecache and to Redis. Both get the same commands, and the test
 * stops at the first replies that do not agree. */
#pragma once

#include "protocol/buffer.h"
#include "tests/integration/differential/patterns.h"
#include "tests/support/process.h"

enum { OURS, REDIS, SIDES };

struct comparer;

struct comparer *comparer_open(const struct process servers[SIDES], bool resp3);
void comparer_close(struct comparer *comparer);

/* Adds a command, in RESP, to the next pipeline. */
void comparer_add(struct comparer *comparer, struct slice request, enum likeness likeness);

/* Whether the comparer needs to send commands of its own to judge such a reply. The command must be
 * the last of its pipeline, and the comparer ends any open transaction with EXEC after it. */
bool comparer_asks_more(enum likeness likeness);

/* Sends the pipeline, and compares the replies, also each of those inside the reply to EXEC. */
void comparer_run(struct comparer *comparer);

/* Asks one server only, and releases the request. The caller releases the reply. */
struct buffer comparer_ask(struct comparer *comparer, size_t side, struct buffer request);
