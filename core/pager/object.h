/* An object in frames:
 *
 *   | policy node 16 | key length 4 | value length 4 | place and database 8 | key | value |
 *
 * The header is contiguous; the key and value may be scattered over several runs. An object is
 * named by its first frame. */
#pragma once

#include "base/streaming.h"
#include "core/frames/frames.h"
#include "core/policy/policy.h"
#include "core/store/store.h"

enum object_flag {
    OBJECT_SCATTERED = 1,
    OBJECT_VICTIM = 2,   /* the policy has let go of it, and it waits in the reserve */
    OBJECT_FOLLOWED = 4, /* the forecast may be following its key; this spares a hit the look-up */
};

struct object {
    struct policy_node node; /* `size` is its frames, and `host_flags` holds object_flags */
    uint32_t key_length, value_length;
    uint64_t place : PLACE_BITS; /* of its live record; 0 while it has none */
    uint64_t database : 4;
    char bytes[];
};

_Static_assert(sizeof(struct object) == OBJECT_HEADER_BYTES, "layout");

#define PLACE_MASK (((uint64_t)1 << PLACE_BITS) - 1)

static inline struct object *object_at(const struct frames *pool, uint32_t id) {
    return (struct object *)(void *)frame_at(pool, id);
}

static inline uint32_t object_id(const struct frames *pool, const struct object *object) {
    return frame_of(pool, object);
}

static inline bool object_is(const struct object *object, enum object_flag flag) {
    return object->node.host_flags & flag;
}

static inline void object_set(struct object *object, enum object_flag flag, bool value) {
    uint8_t flags = object->node.host_flags;
    object->node.host_flags = (uint8_t)(value ? flags | flag : flags & ~flag);
}

static inline uint64_t object_frames_for(const struct frames *pool, size_t key_length,
                                         size_t value_length) {
    return frames_for_object(frames_shift(pool), key_length, value_length);
}

static inline uint64_t object_bytes(const struct object *object) {
    return (uint64_t)object->key_length + object->value_length;
}

static inline uint64_t object_record_size(const struct object *object) {
    return record_size(object->key_length, object->value_length);
}

static inline struct allocation object_allocation(const struct frames *pool,
                                                  const struct object *object) {
    return (struct allocation){object_id(pool, object), object->node.size,
                               object_is(object, OBJECT_SCATTERED)};
}

/* A cursor at the object's key, which its value follows. */
static inline struct frame_cursor object_cursor(const struct frames *pool,
                                                const struct object *object) {
    struct frame_cursor cursor = frames_cursor(pool, object_allocation(pool, object));
    cursor.at += sizeof *object;
    cursor.left -= sizeof *object;
    return cursor;
}

static inline bool object_has_key(const struct frames *pool, const struct object *object,
                                  struct slice key) {
    if (object->key_length != key.length) return false;
    if (LIKELY(!object_is(object, OBJECT_SCATTERED)))
        return memcmp(object->bytes, key.data, key.length) == 0;
    struct frame_cursor cursor = object_cursor(pool, object);
    return frame_cursor_matches(&cursor, key);
}

/* The object must have the frames for them. */
static inline void object_fill(const struct frames *pool, struct object *object, struct slice key,
                               struct slice value) {
    object->key_length = (uint32_t)key.length;
    object->value_length = (uint32_t)value.length;
    if (LIKELY(!object_is(object, OBJECT_SCATTERED))) {
        memcpy(object->bytes, key.data, key.length);
        copy_streaming(object->bytes + key.length, value.data, value.length);
        return;
    }
    struct frame_cursor cursor = object_cursor(pool, object);
    frame_cursor_write(&cursor, key);
    frame_cursor_write(&cursor, value);
}

struct fingerprint object_fingerprint(const struct frames *pool, const struct secret *secret,
                                      const struct object *object);
