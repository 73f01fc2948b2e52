#include "toolkit/trace/key_map.h"

#include <stdlib.h>

/* A small table is kept sparser, because its probes cost branches rather than cache misses. */
enum { FEWEST_SLOTS = 64, SPARSE_UP_TO = 1 << 15 };

bool key_map_reserve(struct key_map *map) {
    if (LIKELY(map->count < map->mask / (map->mask < SPARSE_UP_TO ? 4 : 2))) return true;
    size_t slots = map->slots ? 2 * (map->mask + 1) : FEWEST_SLOTS;
    struct key_map grown = {calloc(slots, sizeof *grown.slots), slots - 1, map->count};
    if (!grown.slots) return false;
    for (size_t i = 0; map->slots && i <= map->mask; i++)
        if (map->slots[i].key) *key_map_slot(&grown, map->slots[i].key) = map->slots[i];
    free(map->slots);
    *map = grown;
    return true;
}

void key_map_release(struct key_map *map) {
    free(map->slots);
    *map = (struct key_map){0};
}

bool key_map_put(struct key_map *map, uint64_t key, uint64_t value) {
    if (!key_map_reserve(map)) return false;
    struct key_slot *slot = key_map_slot(map, key);
    map->count += !slot->key;
    *slot = (struct key_slot){key, value};
    return true;
}

/* Later keys of the run step back into the gap, so there are no tombstones. */
void key_map_remove(struct key_map *map, struct key_slot *slot) {
    size_t gap = (size_t)(slot - map->slots), mask = map->mask;
    for (size_t at = (gap + 1) & mask; map->slots[at].key; at = (at + 1) & mask) {
        if (((at - map->slots[at].key) & mask) < ((at - gap) & mask)) continue;
        map->slots[gap] = map->slots[at];
        gap = at;
    }
    map->slots[gap].key = 0;
    map->count--;
}
