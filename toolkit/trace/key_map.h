/* A table from hashed keys, which are never 0, to numbers. A zeroed struct is an empty one. */
#pragma once

#include "base/bytes.h"

struct key_slot {
    uint64_t key; /* 0 while it is vacant */
    uint64_t value;
};

struct key_map {
    struct key_slot *slots; /* linear probing */
    size_t mask, count;
};

/* Makes room for one more key, and may move every slot. It comes before any other call. */
bool key_map_reserve(struct key_map *map);
void key_map_release(struct key_map *map);

/* The key's slot, or the vacant one that it would take. */
static inline struct key_slot *key_map_slot(const struct key_map *map, uint64_t key) {
    size_t at = key & map->mask;
    while (map->slots[at].key != key && map->slots[at].key) at = (at + 1) & map->mask;
    return &map->slots[at];
}

static inline void key_map_prefetch(const struct key_map *map, uint64_t key) {
    prefetch(&map->slots[key & map->mask]);
}

/* Adds or replaces. False when out of memory. */
bool key_map_put(struct key_map *map, uint64_t key, uint64_t value);

/* The slot is in use. Others may move. */
void key_map_remove(struct key_map *map, struct key_slot *slot);
