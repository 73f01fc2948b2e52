#include "core/pager/object.h"

/* Hashing in pieces gives what fingerprint_of() gives for the whole. */
static struct fingerprint scattered_fingerprint(struct frame_cursor cursor, size_t length,
                                                const struct secret *secret) {
    XXH3_state_t state;
    XXH3_INITSTATE(&state);
    (void)XXH3_128bits_reset_withSecret(&state, secret->bytes, SECRET_BYTES);
    for (size_t part; (part = length); length -= part) {
        const char *bytes = frame_cursor_next(&cursor, &part);
        (void)XXH3_128bits_update(&state, bytes, part);
    }
    return fingerprint_from(XXH3_128bits_digest(&state));
}

struct fingerprint object_fingerprint(const struct frames *pool, const struct secret *secret,
                                      const struct object *object) {
    struct slice key = {object_start(object), object_key_length(object)};
    char page_name[FINGERPRINT_BYTES];
    if (UNLIKELY(object_is(object, OBJECT_SCATTERED))) {
        struct frame_cursor cursor = object_cursor(pool, object);
        if (object->form == FORM_PAGE) {
            frame_cursor_read(&cursor, page_name, sizeof page_name);
            key.data = page_name;
        } else if (cursor.left < key.length) {
            return scattered_fingerprint(cursor, key.length, secret);
        }
    }
    return fingerprint_in(secret, object_database(object), key);
}
