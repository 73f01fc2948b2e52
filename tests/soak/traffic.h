/* Several connections that keep deep pipelines full, with every reply checked. */
#pragma once

#include "tests/soak/script.h"

enum { CONNECTIONS = 6 };

struct connection {
    redisContext *redis;
    unsigned depth; /* of steps in flight */
    struct script script;
    struct ledger ledger;
};

struct traffic {
    struct connection connections[CONNECTIONS];
    uint64_t steps; /* acknowledged so far */
    /* It runs only while replies flow. So it is never ahead of real time, and leaves out the times
     * when the machine or its disk held the server up. */
    uint64_t clock_ms;
    uint64_t last_reply_ms;
};

/* Values of about `bytes` in all, under some of `keys` names. Release it with traffic_free(). */
struct traffic *traffic_new(uint64_t seed, unsigned keys, uint64_t bytes);
void traffic_free(struct traffic *traffic);

void traffic_set_lengths(struct traffic *traffic, size_t shortest, size_t longest);

/* Makes most keys hold collections, of up to about so many items. */
void traffic_add_collections(struct traffic *traffic, size_t most_items);

void traffic_connect(struct traffic *traffic, const struct process *server);

/* Runs until at least so many more steps are acknowledged, and leaves the pipelines full. */
void traffic_run(struct traffic *traffic, uint64_t steps);

/* Runs until the values amount to what was asked for. */
void traffic_fill(struct traffic *traffic);

/* Waits for every reply, and disconnects. */
void traffic_finish(struct traffic *traffic);

/* After the server has gone: takes the replies that it had sent, and disconnects. Returns the
 * number of steps that remain in flight. */
uint64_t traffic_abandon(struct traffic *traffic);

uint64_t steady_ms(void);
