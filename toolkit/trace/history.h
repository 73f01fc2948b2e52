/* What a MONITOR recording has shown of each key so far. MONITOR prints commands and no replies, so
 * three things must be inferred: which writes are fills, how large a collection has grown, and
 * whether a key has an expiry.
 *
 * Keys, members and clients are named by hashes. Memory is bounded: at two million keys and members
 * the history starts again, as if the recording began there. Zeroed, it is empty. */
#pragma once

#include "base/region.h"
#include "toolkit/trace/key_map.h"

enum { HISTORY_READERS = 4096 };

struct key_history {
    uint64_t read_at_ms;
    uint64_t deadline_ms; /* 0 if it is not known to expire */
    uint64_t member_bytes;
    uint64_t member_seed; /* a new seed forgets the members */
    uint32_t client;      /* of the latest read or fill */
    uint16_t unanswered;  /* recent reads that no write has answered */
    bool filled, deleted; /* since the latest read */
    bool present;         /* it was written, and has not been deleted or expired since */
};

struct history {
    struct key_map places;             /* key -> its place in `keys` */
    struct region keys;                /* of struct key_history */
    struct key_map members;            /* member and seed -> bytes */
    uint32_t readers[HISTORY_READERS]; /* clients that have read, direct-mapped */
};

void history_release(struct history *history);

/* Valid until the next call. NULL when out of memory. */
struct key_history *history_find(struct history *history, uint64_t key, uint64_t now_ms);

void history_note_read(struct history *history, struct key_history *key, uint32_t client,
                       uint64_t now_ms);
void history_note_delete(struct key_history *key);

/* For a write of a whole value, or one that adds to a collection. Returns whether it is a fill:
 * the write with which a cache-aside application answers a read that missed. */
bool history_note_write(struct history *history, struct key_history *key, uint32_t client,
                        bool adds_members, uint64_t now_ms);

/* Sets the bytes of one member, and so `member_bytes`; 0 removes it. False when out of memory. */
bool history_note_member(struct history *history, struct key_history *key, uint64_t member,
                         uint64_t bytes);
