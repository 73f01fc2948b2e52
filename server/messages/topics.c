#include "server/messages/topics.h"

#include <stdlib.h>

/* What the allocator and an index's buckets add to each structure. */
enum { OVERHEAD = 32 };

#define MEMBERSHIP_BYTES (sizeof(struct membership) + OVERHEAD)

static size_t bytes_of(const struct topic *topic) {
    return sizeof *topic + topic->length + OVERHEAD;
}

void topics_init(struct topics *topics) {
    *topics = (struct topics){0};
    list_init(&topics->all);
}

void member_init(struct member *member, struct client *client) {
    *member = (struct member){.client = client};
    list_init(&member->memberships);
}

/* --- Finding ---------------------------------------------------------------------------------- */

struct topic *topics_find(const struct topics *topics, struct topic_name name) {
    for (struct hash_link *link = hash_index_find(&topics->by_hash, name.hash); link;
         link = hash_index_next(link)) {
        struct topic *topic = CONTAINER_OF(link, struct topic, by_hash);
        if (slices_equal(topic_text(topic), name.text)) return topic;
    }
    return NULL;
}

struct topic *topics_find_hash(const struct topics *topics, uint64_t hash) {
    struct hash_link *link = hash_index_find(&topics->by_hash, hash);
    return link ? CONTAINER_OF(link, struct topic, by_hash) : NULL;
}

static uint64_t hash_of_pair(const struct topic *topic, const struct member *member) {
    return topic->by_hash.key ^ (uintptr_t)member;
}

struct membership *topics_find_membership(const struct topics *topics, const struct topic *topic,
                                          const struct member *member) {
    for (struct hash_link *link = hash_index_find(&topics->by_pair, hash_of_pair(topic, member));
         link; link = hash_index_next(link)) {
        struct membership *membership = CONTAINER_OF(link, struct membership, by_pair);
        if (membership->topic == topic && membership->member == member) return membership;
    }
    return NULL;
}

struct topic *topics_next(const struct topics *topics, const struct topic *topic) {
    struct link *link = topic ? topic->in_order.next : topics->all.next;
    return link == &topics->all ? NULL : CONTAINER_OF(link, struct topic, in_order);
}

struct membership *topic_next_member(const struct topic *topic, const struct membership *last) {
    struct link *link = last ? last->in_topic.next : topic->members.next;
    return link == &topic->members ? NULL : CONTAINER_OF(link, struct membership, in_topic);
}

struct membership *member_next_topic(const struct member *member, const struct membership *last) {
    struct link *link = last ? last->in_member.next : member->memberships.next;
    return link == &member->memberships ? NULL : CONTAINER_OF(link, struct membership, in_member);
}

/* --- Joining and leaving ---------------------------------------------------------------------- */

/* NULL when out of memory. */
static struct topic *add_topic(struct topics *topics, struct topic_name name) {
    struct topic *topic = malloc(sizeof *topic + name.text.length);
    if (!topic) return NULL;
    *topic = (struct topic){.length = name.text.length};
    if (!hash_index_add(&topics->by_hash, &topic->by_hash, name.hash)) {
        free(topic);
        return NULL;
    }
    memcpy(topic->name, name.text.data, name.text.length);
    list_init(&topic->members);
    list_append(&topics->all, &topic->in_order);
    topics->bytes += bytes_of(topic);
    return topic;
}

static void remove_if_empty(struct topics *topics, struct topic *topic) {
    if (topic->member_count) return;
    topics->bytes -= bytes_of(topic);
    hash_index_remove(&topics->by_hash, &topic->by_hash);
    list_remove(&topic->in_order);
    free(topic);
}

bool topics_join(struct topics *topics, struct topic_name name, struct member *member) {
    struct topic *topic = topics_find(topics, name);
    if (topic && topics_find_membership(topics, topic, member)) return true;
    if (!topic && !(topic = add_topic(topics, name))) return false;
    struct membership *membership = malloc(sizeof *membership);
    if (!membership ||
        !hash_index_add(&topics->by_pair, &membership->by_pair, hash_of_pair(topic, member))) {
        free(membership);
        remove_if_empty(topics, topic);
        return false;
    }
    membership->topic = topic;
    membership->member = member;
    list_append(&topic->members, &membership->in_topic);
    list_append(&member->memberships, &membership->in_member);
    topic->member_count++;
    member->count++;
    member->bytes += MEMBERSHIP_BYTES + bytes_of(topic);
    topics->bytes += MEMBERSHIP_BYTES;
    return true;
}

void topics_leave(struct topics *topics, struct membership *membership) {
    struct topic *topic = membership->topic;
    struct member *member = membership->member;
    hash_index_remove(&topics->by_pair, &membership->by_pair);
    list_remove(&membership->in_topic);
    list_remove(&membership->in_member);
    free(membership);
    topic->member_count--;
    member->count--;
    member->bytes -= MEMBERSHIP_BYTES + bytes_of(topic);
    topics->bytes -= MEMBERSHIP_BYTES;
    remove_if_empty(topics, topic);
}

void topics_leave_all(struct topics *topics, struct member *member) {
    for (struct link *link; (link = list_pop(&member->memberships));)
        topics_leave(topics, CONTAINER_OF(link, struct membership, in_member));
}

void topics_release(struct topics *topics) {
    hash_index_release(&topics->by_hash);
    hash_index_release(&topics->by_pair);
}
