/* An object in frames:
 *
 *   | policy node 16 | place, database and kind 8 | key length 2 | value length 2 | key | value |
 *
 * If either length needs more than two bytes, both take four. The header is contiguous; the key and
 * value may be scattered over several runs. An object is named by its first frame. */
#pragma once

#include "base/streaming.h"
#include "core/frames/frames.h"
#include "core/policy/policy.h"
#include "core/store/store.h"

enum object_flag {
    OBJECT_SCATTERED = 1,
    OBJECT_VICTIM = 2,   /* the policy has let go of it, and it waits in the reserve */
    OBJECT_FOLLOWED = 4, /* the forecast may be following its key; this spares a hit the look-up */
    OBJECT_LONG = 8,     /* its lengths take four bytes each */
    OBJECT_MARKED = 16,  /* a copy of its mark in the pool, which a write then need not touch */
};

struct object {
    /* `host_flags` holds object_flags, and `size` is its frames. Without a disk, the policy holds
     * no pages, and a root's `size` includes the frames of its pages. */
    struct policy_node node;
    uint64_t place : PLACE_BITS; /* of its live record; 0 while it has none */
    uint64_t database : 4;       /* for a page, the database that its frames are charged to */
    uint64_t form : 2, type : 3;
    union {
        struct {
            uint16_t key, value;
        } short_lengths;
        struct {
            uint32_t key, value;
        } long_lengths;
    };
};

_Static_assert(sizeof(struct object) == LONG_HEADER_BYTES, "layout");
_Static_assert(offsetof(struct object, long_lengths.value) == SHORT_HEADER_BYTES, "layout");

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

static inline uint32_t object_key_length(const struct object *object) {
    return UNLIKELY(object_is(object, OBJECT_LONG)) ? object->long_lengths.key
                                                    : object->short_lengths.key;
}

static inline uint32_t object_value_length(const struct object *object) {
    return UNLIKELY(object_is(object, OBJECT_LONG)) ? object->long_lengths.value
                                                    : object->short_lengths.value;
}

/* Changing between short and long lengths moves the place of the key. */
static inline void object_set_lengths(struct object *object, size_t key, size_t value) {
    bool is_long = (key | value) > SHORT_LENGTH_MAX;
    if (UNLIKELY(is_long != object_is(object, OBJECT_LONG)))
        object_set(object, OBJECT_LONG, is_long);
    if (UNLIKELY(is_long)) {
        object->long_lengths.key = (uint32_t)key;
        object->long_lengths.value = (uint32_t)value;
    } else {
        object->short_lengths.key = (uint16_t)key;
        object->short_lengths.value = (uint16_t)value;
    }
}

static inline size_t object_header_bytes(const struct object *object) {
    return UNLIKELY(object_is(object, OBJECT_LONG)) ? LONG_HEADER_BYTES : SHORT_HEADER_BYTES;
}

/* Where its key starts. Unless it is scattered, all of the key and value follow. */
static inline char *object_start(const struct object *object) {
    return (char *)object + object_header_bytes(object);
}

static inline uint64_t object_bytes(const struct object *object) {
    return (uint64_t)object_key_length(object) + object_value_length(object);
}

static inline uint64_t object_record_size(const struct object *object) {
    return record_size(object_key_length(object), object_value_length(object));
}

/* The database that its entry is in. */
static inline unsigned object_database(const struct object *object) {
    return UNLIKELY(object->form == FORM_PAGE) ? PAGE_DATABASE : object->database;
}

/* The frames that it takes itself. */
static inline uint32_t object_frames(const struct frames *pool, const struct object *object) {
    if (LIKELY(object->form != FORM_ROOT)) return object->node.size;
    return (uint32_t)object_frames_for(pool, object_key_length(object), ROOT_BYTES);
}

static inline struct allocation object_allocation(const struct frames *pool,
                                                  const struct object *object) {
    return (struct allocation){object_id(pool, object), object_frames(pool, object),
                               object_is(object, OBJECT_SCATTERED)};
}

/* A cursor at the object's key, which its value follows. */
static inline struct frame_cursor object_cursor(const struct frames *pool,
                                                const struct object *object) {
    struct frame_cursor cursor = frames_cursor(pool, object_allocation(pool, object));
    cursor.at += object_header_bytes(object);
    cursor.left -= object_header_bytes(object);
    return cursor;
}

static inline struct frame_cursor object_value_cursor(const struct frames *pool,
                                                      const struct object *object) {
    struct frame_cursor cursor = object_cursor(pool, object);
    frame_cursor_skip(&cursor, object_key_length(object));
    return cursor;
}

static inline bool object_has_key(const struct frames *pool, const struct object *object,
                                  struct slice key) {
    if (object_key_length(object) != key.length) return false;
    if (LIKELY(!object_is(object, OBJECT_SCATTERED)))
        return memcmp(object_start(object), key.data, key.length) == 0;
    struct frame_cursor cursor = object_cursor(pool, object);
    return frame_cursor_matches(&cursor, key);
}

/* The object must have the frames for them. */
static inline void object_fill(const struct frames *pool, struct object *object, struct slice key,
                               struct slice value) {
    object_set_lengths(object, key.length, value.length);
    if (LIKELY(!object_is(object, OBJECT_SCATTERED))) {
        char *start = object_start(object);
        memcpy(start, key.data, key.length);
        copy_streaming(start + key.length, value.data, value.length);
        return;
    }
    struct frame_cursor cursor = object_cursor(pool, object);
    frame_cursor_write(&cursor, key);
    frame_cursor_write(&cursor, value);
}

struct fingerprint object_fingerprint(const struct frames *pool, const struct secret *secret,
                                      const struct object *object);
