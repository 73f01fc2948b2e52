/* The scripts that have been compiled, found by their digest or by their text.
 *
 * The cache has a size limit. Scripts that came with EVAL leave when it is reached, least recently
 * used first: a client that gets NOSCRIPT sends the text again. Those that came with SCRIPT LOAD
 * stay until SCRIPT FLUSH. */
#pragma once

#include "base/hash_index.h"
#include "base/list.h"

enum { DIGEST_LENGTH = 40 };

struct server;

struct script {
    struct hash_link by_digest, by_text;
    struct link in_order;
    int function;   /* its reference in Lua's registry */
    unsigned flags; /* script_flags */
    bool loaded;
    size_t bytes;          /* that it counts for, compiled form included */
    uint64_t last_written; /* the size of the write commands of its last run */
    char digest[DIGEST_LENGTH + 1];
    size_t length;
    char text[];
};

struct script_cache {
    struct hash_index by_digest, by_text;
    struct link evictable, loaded;
    struct script *last_used; /* or NULL */
    uint64_t seed;
    size_t bytes, loaded_bytes;
    size_t bytes_outside_lua;
};

/* The SHA-1 of a text, in lower-case hexadecimal. */
void script_digest(struct slice text, char digest[DIGEST_LENGTH + 1]);

void script_cache_init(struct script_cache *cache, const struct server *server);
void script_cache_release(struct script_cache *cache);

/* NULL if there is none. A digest may be in either case. */
struct script *script_cache_find_digest(const struct script_cache *cache, struct slice digest);
struct script *script_cache_find_text(const struct script_cache *cache, struct slice text);

/* The script counts as having come with EVAL. NULL when out of memory. */
struct script *script_cache_add(struct script_cache *cache, struct slice text,
                                size_t compiled_bytes);

void script_cache_note_use(struct script_cache *cache, struct script *script);
void script_cache_keep(struct script_cache *cache, struct script *script);

/* The script to remove next, if the cache is larger than `limit`; or NULL. */
struct script *script_cache_surplus(const struct script_cache *cache, size_t limit);
void script_cache_remove(struct script_cache *cache, struct script *script);
