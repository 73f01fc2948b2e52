#include "server/scripting/libraries/key_order.h"

enum {
    HASHED_BYTES = 256, /* Redis hashes more, but the time to order a key should be bounded */
    FEW_KEYS = 16,      /* up to here, insertion sort is the quicker */
};

/* The hash of a string in Lua 5.1. */
static uint32_t hash_of(struct slice text) {
    uint32_t hash = (uint32_t)text.length;
    size_t stop = excess_u64(text.length, HASHED_BYTES);
    for (size_t i = text.length; i > stop; i--)
        hash ^= (hash << 5) + (hash >> 2) + (uint8_t)text.data[i - 1];
    return hash;
}

/* An integer that sorts as the number does. */
static uint64_t rank_of(double number) {
    uint64_t bits = real_to_bits(number, sizeof number), sign = UINT64_C(1) << 63;
    return bits & sign ? ~bits : bits | sign;
}

struct map_key key_order_describe(lua_State *lua, int index, int place) {
    struct map_key key = {.kind = KEY_OTHER, .place = place, .text = {"", 0}};
    int type = lua_type(lua, index);
    if (type == LUA_TSTRING) {
        key.kind = KEY_STRING;
        key.text = string_at(lua, index);
        key.rank = hash_of(key.text);
    } else if (type == LUA_TNUMBER) {
        key.kind = KEY_NUMBER;
        key.rank = rank_of(lua_tonumber(lua, index));
    } else if (type == LUA_TBOOLEAN) {
        key.kind = KEY_BOOLEAN;
        key.rank = (uint64_t)lua_toboolean(lua, index);
    }
    return key;
}

/* Puts each string's slot in its rank, above its hash. Lua 5.1 has a power of two of slots, and
 * usually keeps the numbers elsewhere. */
static void rank_strings_by_slot(struct map_key *keys, size_t count) {
    size_t hashed = 0, slots = 1;
    for (size_t i = 0; i < count; i++) hashed += keys[i].kind != KEY_NUMBER;
    while (slots < hashed) slots *= 2;
    for (size_t i = 0; i < count; i++)
        if (keys[i].kind == KEY_STRING) keys[i].rank |= (keys[i].rank & (slots - 1)) << 32;
}

static inline bool comes_before(const struct map_key *a, const struct map_key *b) {
    if (a->kind != b->kind) return a->kind < b->kind;
    if (a->rank != b->rank) return a->rank < b->rank;
    if (a->text.length != b->text.length) return a->text.length < b->text.length;
    return memcmp(a->text.data, b->text.data, a->text.length) < 0;
}

static void insertion_sort(struct map_key *keys, size_t count) {
    for (size_t i = 1; i < count; i++) {
        struct map_key key = keys[i];
        size_t at = i;
        for (; at > 0 && comes_before(&key, &keys[at - 1]); at--) keys[at] = keys[at - 1];
        keys[at] = key;
    }
}

/* Puts `key` in the heap at `at` or below it. */
static void sift_down(struct map_key *heap, size_t count, size_t at, struct map_key key) {
    for (size_t child = 2 * at + 1; child < count; at = child, child = 2 * at + 1) {
        if (child + 1 < count && comes_before(&heap[child], &heap[child + 1])) child++;
        if (!comes_before(&key, &heap[child])) break;
        heap[at] = heap[child];
    }
    heap[at] = key;
}

/* qsort() would take memory from malloc(), outside the script's limit. */
static void heap_sort(struct map_key *keys, size_t count) {
    for (size_t i = count / 2; i-- > 0;) sift_down(keys, count, i, keys[i]);
    for (size_t last = count - 1; last > 0; last--) {
        struct map_key displaced = keys[last];
        keys[last] = keys[0];
        sift_down(keys, last, 0, displaced);
    }
}

void key_order_sort(struct map_key *keys, size_t count) {
    rank_strings_by_slot(keys, count);
    if (count <= FEW_KEYS)
        insertion_sort(keys, count);
    else
        heap_sort(keys, count);
}
