#include "toolkit/trace/history.h"

#include "base/scramble.h"

enum { MOST_ENTRIES = 2000000 };

/* The time that an application is allowed for computing a value that it missed. */
enum { FILL_WINDOW_MS = 10000 };

void history_release(struct history *history) {
    key_map_release(&history->places);
    key_map_release(&history->members);
    region_free(&history->keys);
    *history = (struct history){0};
}

static void forget_value(struct key_history *key) {
    key->present = false;
    key->deadline_ms = key->member_bytes = 0;
    key->member_seed = scramble(key->member_seed + 1);
}

struct key_history *history_find(struct history *history, uint64_t key, uint64_t now_ms) {
    if (history->places.count + history->members.count >= MOST_ENTRIES) history_release(history);
    if (!key_map_reserve(&history->places)) return NULL;
    key = max_u64(key, 1);
    const struct key_slot slot = *key_map_slot(&history->places, key);
    size_t place = slot.key ? slot.value : history->places.count;
    if (!slot.key && (!region_resize(&history->keys, (place + 1) * sizeof(struct key_history)) ||
                      !key_map_put(&history->places, key, place)))
        return NULL;
    struct key_history *found = (struct key_history *)(void *)history->keys.base + place;
    if (!slot.key) *found = (struct key_history){.member_seed = key};
    if (found->deadline_ms && found->deadline_ms <= now_ms) forget_value(found);
    return found;
}

static bool was_read_lately(const struct key_history *key, uint64_t now_ms) {
    return now_ms - key->read_at_ms <= FILL_WINDOW_MS;
}

void history_note_read(struct history *history, struct key_history *key, uint32_t client,
                       uint64_t now_ms) {
    history->readers[client % HISTORY_READERS] = client;
    /* Several clients may miss at once, and then each of them writes the key. */
    if (key->filled || !was_read_lately(key, now_ms)) key->unanswered = 0;
    if (key->unanswered < UINT16_MAX) key->unanswered++;
    key->read_at_ms = now_ms;
    key->client = client;
    key->filled = key->deleted = false;
}

void history_note_delete(struct key_history *key) {
    forget_value(key);
    key->deleted = true;
}

bool history_note_write(struct history *history, struct key_history *key, uint32_t client,
                        bool adds_members, uint64_t now_ms) {
    /* With a pool of connections, the fill need not come on the one that read. But a client that
     * never reads, and overwrites a key that is there, is updating it. */
    bool updates = key->present && history->readers[client % HISTORY_READERS] != client;
    bool answers = key->unanswered && !updates;
    bool continues = adds_members && key->filled && key->client == client;
    bool is_fill = was_read_lately(key, now_ms) && (answers || continues);
    if (is_fill) {
        key->filled = true;
        key->client = client;
        if (answers) key->unanswered--;
    }
    key->present = true;
    key->deleted = false;
    return is_fill;
}

bool history_note_member(struct history *history, struct key_history *key, uint64_t member,
                         uint64_t bytes) {
    if (!key_map_reserve(&history->members)) return false;
    uint64_t name = max_u64(scramble(member ^ key->member_seed), 1);
    struct key_slot *slot = key_map_slot(&history->members, name);
    key->member_bytes = excess_u64(key->member_bytes, slot->key ? slot->value : 0) + bytes;
    if (bytes) return key_map_put(&history->members, name, bytes);
    if (slot->key) key_map_remove(&history->members, slot);
    return true;
}
