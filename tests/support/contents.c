#include "tests/support/contents.h"

#include "base/scramble.h"

enum { DIGITS = 6, FIRST_TEXT = 100000 };

static size_t padding_of(uint32_t number, uint64_t dice) {
    if (number < INTEGER_NAMES) return 0;
    if (dice % 64 == 0) return 400 + (dice >> 8) % (LONGEST_TEXT - DIGITS - 400);
    return dice % 16 == 0 ? 60 + (dice >> 8) % 100 : (dice >> 8) % 20;
}

size_t item_text(uint32_t number, char *to) {
    REQUIRE_THAT(number < NAME_LIMIT, "%u has no text", number);
    uint64_t seed = number;
    size_t padding = padding_of(number, random_next(&seed));
    for (uint32_t left = FIRST_TEXT + number, i = DIGITS; i-- > 0; left /= 10)
        to[i] = (char)('0' + left % 10);
    random_bytes(to + DIGITS, padding, seed);
    return DIGITS + padding;
}

/* An array always has room for the next power of two of its count. */
static struct item *with_room_for(struct item *items, size_t count) {
    size_t room = 1;
    while (room < count) room *= 2;
    struct item *larger = allocate(room * sizeof *larger);
    if (items) memcpy(larger, items, count * sizeof *items);
    return larger;
}

struct contents contents_copy(const struct contents *contents) {
    struct contents copy = *contents;
    copy.items = contents->count ? with_room_for(contents->items, contents->count) : NULL;
    return copy;
}

void contents_release(struct contents *contents) {
    free(contents->items);
    *contents = (struct contents){0};
}

void contents_insert(struct contents *contents, size_t index, struct item item) {
    size_t count = contents->count++;
    if (!(count & (count - 1))) {
        struct item *larger = with_room_for(NULL, count + 1);
        if (count) memcpy(larger, contents->items, count * sizeof item);
        free(contents->items);
        contents->items = larger;
    }
    memmove(contents->items + index + 1, contents->items + index, (count - index) * sizeof item);
    contents->items[index] = item;
}

void contents_erase(struct contents *contents, size_t index, size_t count) {
    if (!count) return;
    contents->count -= count;
    memmove(contents->items + index, contents->items + index + count,
            (contents->count - index) * sizeof *contents->items);
}

size_t contents_find(const struct contents *contents, uint32_t name) {
    size_t index = 0;
    while (index < contents->count && contents->items[index].name != name) index++;
    return index;
}

static int by_name(const void *one, const void *other) {
    return (int)((const struct item *)one)->name - (int)((const struct item *)other)->name;
}

static int by_score(const void *one, const void *other) {
    int order = (int)((const struct item *)one)->value - (int)((const struct item *)other)->value;
    return order ? order : by_name(one, other);
}

void contents_sort(struct contents *contents) {
    if (contents->count && contents->type != TYPE_LIST)
        qsort(contents->items, contents->count, sizeof *contents->items,
              contents->type == TYPE_SORTED_SET ? by_score : by_name);
}

uint64_t contents_digest(const struct contents *contents) {
    uint64_t digest = 0;
    for (size_t i = 0; i < contents->count; i++) {
        digest ^= (uint64_t)contents->items[i].name << 32 | contents->items[i].value;
        digest = scramble_next(&digest);
    }
    return digest;
}

static uint32_t number_of(const redisReply *reply) {
    REQUIRE_THAT(reply->type == REDIS_REPLY_STRING, "an element has reply type %d", reply->type);
    char digits[DIGITS + 1] = "", text[LONGEST_TEXT];
    memcpy(digits, reply->str, min_u64(DIGITS, (size_t)reply->len));
    uint32_t number = (uint32_t)strtoul(digits, NULL, 10) - FIRST_TEXT;
    REQUIRE_THAT(number < NAME_LIMIT &&
                     slices_equal((struct slice){text, item_text(number, text)},
                                  (struct slice){reply->str, (size_t)reply->len}),
                 "an element of %zu bytes that starts with '%s' was never written",
                 (size_t)reply->len, digits);
    return number;
}

static uint32_t score_of(const redisReply *reply) {
    REQUIRE_THAT(reply->type == REDIS_REPLY_STRING, "a score has reply type %d", reply->type);
    char *end;
    uint32_t score = (uint32_t)strtoul(reply->str, &end, 10);
    REQUIRE_THAT(!*end, "the score %s was never written", reply->str);
    return score;
}

struct contents contents_of_reply(enum value_type type, const redisReply *reply) {
    struct contents contents = {.type = type};
    if (reply->type == REDIS_REPLY_NIL) return contents;
    if (reply->type == REDIS_REPLY_STRING) {
        contents_insert(&contents, 0, (struct item){number_of(reply), 0});
        return contents;
    }
    REQUIRE_THAT(reply->type == REDIS_REPLY_ARRAY, "a %s cannot be read: %s",
                 contents_type_name(type), reply->str);
    size_t width = type == TYPE_HASH || type == TYPE_SORTED_SET ? 2 : 1;
    assert_int_equal(reply->elements % width, 0);
    for (size_t i = 0; i < reply->elements; i += width) {
        struct item item = {number_of(reply->element[i]), 0};
        if (type == TYPE_HASH) item.value = number_of(reply->element[i + 1]);
        if (type == TYPE_SORTED_SET) item.value = score_of(reply->element[i + 1]);
        contents_insert(&contents, contents.count, item);
    }
    /* The others' order is the server's to get right. */
    if (type == TYPE_HASH || type == TYPE_SET) contents_sort(&contents);
    return contents;
}

const char *contents_type_name(enum value_type type) {
    static const char *const names[] = {"string", "hash", "set", "zset", "list"};
    return names[type];
}

enum value_type contents_type_named(const redisReply *reply) {
    REQUIRE_THAT(reply->type == REDIS_REPLY_STATUS, "TYPE gave %s", reply->str);
    enum value_type type = TYPE_LIST;
    while (type != TYPE_STRING && strcmp(reply->str, contents_type_name(type)) != 0) type--;
    return type;
}
