/* What the server and each client keep for messages. messages.h is the guide to this folder. */
#pragma once

#include "core/keyspace/keyspace.h"
#include "protocol/reply.h"
#include "server/messages/topics.h"

enum topic_kind {
    CHANNELS,
    PATTERNS,
    SHARD_CHANNELS,
    TRACKED_KEYS,
    TRACKED_PREFIXES,
    TOPIC_KINDS,
    SUBSCRIPTION_KINDS = TRACKED_KEYS,
};

/* --- Of one client ---------------------------------------------------------------------------- */

/* Messages that have yet to join its replies; see pushes.h. */
struct pushes {
    struct reply queue;
    size_t counted_bytes; /* its part of the server's `queued_bytes` */
    size_t in_output;     /* at most so many of its unsent bytes are messages */
    bool due;             /* the queue has some, or has overflowed */
    bool overflowed;
};

enum tracking_flag {
    TRACKING_ON = 1 << 0,
    TRACKING_BCAST = 1 << 1,
    TRACKING_OPTIN = 1 << 2,
    TRACKING_OPTOUT = 1 << 3,
    TRACKING_NOLOOP = 1 << 4,
    TRACKING_CACHING = 1 << 5, /* CLIENT CACHING has made an exception for its next command */
    TRACKING_BROKEN = 1 << 6,  /* a message could not be redirected */
};

struct tracking {
    unsigned flags;
    uint64_t redirect_id;    /* or 0 */
    struct client *redirect; /* NULL if there is none, or it has gone */
    bool is_redirect;        /* of some other client, now or earlier */
    bool script_has_read;    /* in the run that is under way */
    struct link link;        /* in the server's list of tracking clients */
};

struct mailbox {
    bool subscribed; /* to a channel of either kind, or a pattern */
    struct pushes pushes;
    struct tracking tracking;
    struct member members[TOPIC_KINDS];
};

/* What the client's subscriptions and prefixes take. The table of tracked keys is shared. */
static inline size_t mailbox_topic_bytes(const struct mailbox *mailbox) {
    const struct member *members = mailbox->members;
    return members[CHANNELS].bytes + members[PATTERNS].bytes + members[SHARD_CHANNELS].bytes +
           members[TRACKED_PREFIXES].bytes;
}

/* --- Of the server ---------------------------------------------------------------------------- */

/* The names of changed keys that tracked prefixes match, until they are broadcast. */
struct broadcast {
    struct buffer changes;
    size_t last;     /* where the last of them starts */
    bool incomplete; /* some name is missing, so clients have to drop all that they have cached */
};

/* What a command that moves something between two keys has done so far. */
struct transfer_note {
    bool happened, created, emptied;
    unsigned writes;
    enum value_type type;
    unsigned database; /* of the destination */
};

struct messages {
    bool active; /* some client subscribes or tracks; until then, commands skip all of this */
    struct topics topics[TOPIC_KINDS];
    struct link trackers;
    uint64_t tracker_count;
    struct keyspace_listener listener;
    const struct call *call; /* that is running, or NULL */
    struct transfer_note transfer;
    struct broadcast broadcast;
    size_t queued_bytes; /* in all clients' queues of messages */
    bool congested;      /* so much has been pushed that the receivers should have a turn */
};
