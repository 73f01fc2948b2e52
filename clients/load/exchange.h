/* One request on the wire: the commands that it becomes, and the checking of their replies.
 *
 *                read                  write, for each key
 *   strings      GET, or MGET          SET, with PX for a time to live
 *   hashes       HGETALL, or HGET      HSET of all fields, and then PEXPIRE for a time to live
 */
#pragma once

#include "clients/load/tokens.h"
#include "clients/load/workload.h"
#include "protocol/reply.h"
#include "toolkit/latency/latency.h"

/* Hits, misses, writes and deletes count keys. */
struct tally {
    uint64_t requests, commands, nanoseconds;
    uint64_t hits, misses, writes, deletes;
    uint64_t errors, wrong_values;
    struct failure first_fault; /* the first error reply or wrong value */
    struct latencies latencies;
};

/* Adds all but the time. */
void tally_merge(struct tally *into, const struct tally *from);

struct exchange {
    struct request request;
    uint64_t since;
    size_t replies_left;
    size_t elements, elements_seen; /* of the array that is being read; both 0 outside one */
    uint64_t field_seed;            /* of the hash field whose value comes next */
    bool hash_is_wrong, missed;
};

/* Appends the commands, which have the form of an array reply. A fill writes only the keys that the
 * read before it missed. Lack of memory shows in `to`. */
void exchange_send(struct exchange *exchange, const struct options *options, struct reply *to);

/* Takes the next token of its replies; all have come when `replies_left` is 0. False if no correct
 * server could have sent that token here. Error replies and wrong values are only counted. */
bool exchange_receive(struct exchange *exchange, const struct workload *workload,
                      const struct token *token, struct tally *tally);
