/* A model of what a hash, set, sorted set or list holds.
 *
 * A number stands for each string. Its text is six digits and then padding, so texts sort as their
 * numbers do, and a reply that is torn or shifted cannot be read back as numbers. */
#pragma once

#include <hiredis/hiredis.h>

#include "core/value.h"
#include "tests/support/test.h"

enum {
    NAME_LIMIT = 900000,
    INTEGER_NAMES = 48, /* those below have no padding, so they can form a set of integers */
    LONGEST_TEXT = 2600,
    USUAL_ITEM_BYTES = 40, /* about the average length of a text */
};

struct item {
    uint32_t name;  /* a field, a member or an element of a list */
    uint32_t value; /* of a field, or a score; otherwise 0 */
};

/* A hash's or a set's items are ordered by name, and a sorted set's by score and then name. Without
 * items the key is absent, whatever the type. A string is TYPE_STRING with a count of 1. */
struct contents {
    enum value_type type;
    size_t count;
    struct item *items;
};

/* `to` has room for LONGEST_TEXT bytes. Returns the length. Most texts have under 30 bytes, one in
 * sixteen is too long to be packed, and one in 64 is long enough to get pages of its own. */
size_t item_text(uint32_t number, char *to);

struct contents contents_copy(const struct contents *contents);
void contents_release(struct contents *contents);

void contents_insert(struct contents *contents, size_t index, struct item item);
void contents_erase(struct contents *contents, size_t index, size_t count);

/* The index of the first item with this name, or the count. */
size_t contents_find(const struct contents *contents, uint32_t name);

/* Puts the items in the order of the type. */
void contents_sort(struct contents *contents);

uint64_t contents_digest(const struct contents *contents);

/* Reads nil, one string or an array, which for a hash or a sorted set holds pairs. It stops the
 * test if a string is no number's text. */
struct contents contents_of_reply(enum value_type type, const redisReply *reply);

/* What TYPE calls it, and the reverse, where "none" counts as a string. */
const char *contents_type_name(enum value_type type);
enum value_type contents_type_named(const redisReply *reply);
