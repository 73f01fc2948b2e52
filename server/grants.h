/* Grants of client memory, by which large commands take turns instead of exceeding
 * maxmemory-clients together.
 *
 * A command is large if its request, its disk reads or its reply take over 64 KiB. It asks for that
 * memory before it takes it, and its client waits if that cannot be granted. Small commands
 * ask for nothing and never wait. Clients that hold or want a large amount form a line, oldest
 * first.
 *
 *  1. Grants stay within 3/4 of the limit, which leaves the rest for small commands.
 *  2. All but the first in line stay within half of it. A client may need more while it holds some,
 *     as in a transaction, so this leaves the first enough to finish.
 *  3. While the first in line waits, nobody passes it. If it does not fit, it goes ahead
 *     once no other client is making progress, because waiting would then free nothing.
 *  4. A client is stalled if for two seconds it has neither sent nor received 64 KiB. It loses the
 *     unused part of its grant, and nobody waits for it.
 *  5. The read of a value larger than half of the limit is oversize. It does not count against the
 *     limit, so that whatever was stored can be read. Only the first in line may make one. */
#pragma once

#include "base/bytes.h"
#include "base/list.h"

#define GRANT_THRESHOLD (64 * KIB)

struct client;
struct server;

/* One client's place in the line. Others may read it, and set only `ask_first`. */
struct grant {
    struct link link;
    size_t promised;       /* all that it may hold until its command ends, or 0 */
    size_t wanted;         /* the further bytes that it waits for, or 0 */
    size_t oversize;       /* the oversize read among those */
    size_t counted;        /* its part of the line's `bytes` */
    size_t progress_bytes; /* what it held at `progress_ms` */
    uint64_t progress_ms;
    bool awaited;   /* it holds memory for a large command, and so will soon give it back */
    bool ask_first; /* in this run, each of its commands is sized before it is readied */
};

struct grants {
    struct link line;
    size_t bytes; /* held by or promised to those in the line */
    size_t waiting;
    const struct client *exempt; /* it may hold an oversize read of `exempt_bytes` */
    size_t exempt_bytes;
};

/* Whether so much is held that commands have to be sized before they run. Until then, any one reply
 * fits, and is counted afterwards. */
bool grants_scarce(const struct server *server);

/* Asks for `bytes` beyond what the client holds. `largest_read` is the largest value that it is to
 * read from the disk. If the result is false the client is in AWAITS_MEMORY, and will be woken to
 * ask again. */
bool grants_ask(struct server *server, struct client *client, size_t bytes, size_t largest_read);

/* Stops waiting for memory. The client keeps its place. */
void grants_withdraw(struct server *server, struct client *client);

/* Call when some of a client's commands have finished: it goes to the end of the line. Its grant
 * ends too, unless it is for a command that is `unfinished`. */
void grants_end_commands(struct server *server, struct client *client, bool unfinished);

/* Counts what the client holds now, which may put it in the line or take it out. */
void grants_update(struct server *server, struct client *client);

void grants_leave(struct server *server, struct client *client);

/* Call at the end of each turn of the loop. Wakes the clients whose memory can now be granted. */
void grants_serve(struct server *server);

bool grants_stalled(const struct server *server, const struct client *client);

/* The bytes of reads that the client may hold beyond all limits. */
static inline size_t grants_exempt_bytes(const struct grants *grants, const struct client *client) {
    return grants->exempt == client ? grants->exempt_bytes : 0;
}
