/* Names that clients have joined: channels, patterns, tracked keys and so on.
 *
 * A topic exists for as long as it has a member. Joining, leaving and finding take constant time,
 * however many topics a client has and however many clients a topic has. */
#pragma once

#include "base/hash_index.h"
#include "base/list.h"

struct client;

struct topic {
    struct hash_link by_hash;
    struct link in_order; /* among all topics, oldest first */
    struct link members;  /* memberships, by `in_topic` */
    size_t member_count, length;
    char name[];
};

/* One client's side of one set of topics. */
struct member {
    struct client *client;
    struct link memberships; /* by `in_member`, oldest first */
    size_t count;
    size_t bytes; /* that its memberships would take if it shared no topic */
};

struct membership {
    struct hash_link by_pair;
    struct link in_topic, in_member;
    struct topic *topic;
    struct member *member;
};

struct topics {
    struct hash_index by_hash, by_pair;
    struct link all;
    size_t bytes;
};

/* A name, with a hash that clients cannot predict. */
struct topic_name {
    struct slice text;
    uint64_t hash;
};

void topics_init(struct topics *topics);
void topics_release(struct topics *topics); /* once all members have left */
void member_init(struct member *member, struct client *client);

static inline struct slice topic_text(const struct topic *topic) {
    return (struct slice){topic->name, topic->length};
}

static inline size_t topics_count(const struct topics *topics) {
    return topics->by_hash.count;
}

static inline size_t topics_membership_count(const struct topics *topics) {
    return topics->by_pair.count;
}

/* These return NULL if there is none. topics_find_hash() gives any topic with that hash. */
struct topic *topics_find(const struct topics *topics, struct topic_name name);
struct topic *topics_find_hash(const struct topics *topics, uint64_t hash);
struct membership *topics_find_membership(const struct topics *topics, const struct topic *topic,
                                          const struct member *member);

/* It does nothing for a member that has joined already. False when out of memory. */
bool topics_join(struct topics *topics, struct topic_name name, struct member *member);

/* Frees the membership, and its topic if that was the last member. */
void topics_leave(struct topics *topics, struct membership *membership);
void topics_leave_all(struct topics *topics, struct member *member);

/* Walks, in which nobody may join or leave. Each starts with NULL and ends with NULL. */
struct topic *topics_next(const struct topics *topics, const struct topic *topic);
struct membership *topic_next_member(const struct topic *topic, const struct membership *last);
struct membership *member_next_topic(const struct member *member, const struct membership *last);
