#include "server/scripting/cache.h"

#include <sha1.h>
#include <stdlib.h>

#include "server/server.h"

void script_digest(struct slice text, char digest[DIGEST_LENGTH + 1]) {
    (void)SHA1Data((const uint8_t *)text.data, text.length, digest);
}

void script_cache_init(struct script_cache *cache, const struct server *server) {
    *cache = (struct script_cache){.seed = XXH3_64bits(pager_secret(server->pager), SECRET_BYTES)};
    list_init(&cache->evictable);
    list_init(&cache->loaded);
}

void script_cache_release(struct script_cache *cache) {
    list_append_all(&cache->loaded, &cache->evictable);
    for (struct link *link; (link = list_pop(&cache->loaded));)
        free(CONTAINER_OF(link, struct script, in_order));
    hash_index_release(&cache->by_digest);
    hash_index_release(&cache->by_text);
}

static uint64_t hash_of(const struct script_cache *cache, struct slice text) {
    return XXH3_64bits_withSeed(text.data, text.length, cache->seed);
}

struct script *script_cache_find_digest(const struct script_cache *cache, struct slice digest) {
    if (digest.length != DIGEST_LENGTH) return NULL;
    if (cache->last_used && memcmp(cache->last_used->digest, digest.data, DIGEST_LENGTH) == 0)
        return cache->last_used;
    uint64_t lower[DIGEST_LENGTH / sizeof(uint64_t)];
    memcpy(lower, digest.data, DIGEST_LENGTH);
    /* This makes each byte that is a letter lower case, and leaves digits as they are. */
    for (size_t i = 0; i < COUNT_OF(lower); i++) lower[i] |= lower[i] >> 1 & 0x2020202020202020U;
    uint64_t hash = hash_of(cache, (struct slice){(const char *)lower, DIGEST_LENGTH});
    for (struct hash_link *link = hash_index_find(&cache->by_digest, hash); link;
         link = hash_index_next(link)) {
        struct script *script = CONTAINER_OF(link, struct script, by_digest);
        if (memcmp(script->digest, lower, DIGEST_LENGTH) == 0) return script;
    }
    return NULL;
}

struct script *script_cache_find_text(const struct script_cache *cache, struct slice text) {
    for (struct hash_link *link = hash_index_find(&cache->by_text, hash_of(cache, text)); link;
         link = hash_index_next(link)) {
        struct script *script = CONTAINER_OF(link, struct script, by_text);
        if (slices_equal(text, (struct slice){script->text, script->length})) return script;
    }
    return NULL;
}

/* False when out of memory. */
static bool index_script(struct script_cache *cache, struct script *script) {
    if (!hash_index_add(&cache->by_digest, &script->by_digest,
                        hash_of(cache, slice_of(script->digest))))
        return false;
    if (hash_index_add(&cache->by_text, &script->by_text,
                       hash_of(cache, (struct slice){script->text, script->length})))
        return true;
    hash_index_remove(&cache->by_digest, &script->by_digest);
    return false;
}

struct script *script_cache_add(struct script_cache *cache, struct slice text,
                                size_t compiled_bytes) {
    size_t bytes = sizeof(struct script) + text.length;
    struct script *script = malloc(bytes);
    if (!script) return NULL;
    *script = (struct script){.bytes = bytes + compiled_bytes, .length = text.length};
    memcpy(script->text, text.data, text.length);
    script_digest(text, script->digest);
    if (!index_script(cache, script)) {
        free(script);
        return NULL;
    }
    list_append(&cache->evictable, &script->in_order);
    cache->bytes += script->bytes;
    cache->bytes_outside_lua += bytes;
    return script;
}

void script_cache_note_use(struct script_cache *cache, struct script *script) {
    cache->last_used = script;
    if (script->loaded) return;
    list_remove(&script->in_order);
    list_append(&cache->evictable, &script->in_order);
}

void script_cache_keep(struct script_cache *cache, struct script *script) {
    if (script->loaded) return;
    script->loaded = true;
    cache->loaded_bytes += script->bytes;
    list_remove(&script->in_order);
    list_append(&cache->loaded, &script->in_order);
}

struct script *script_cache_surplus(const struct script_cache *cache, size_t limit) {
    if (cache->bytes <= limit || list_empty(&cache->evictable)) return NULL;
    return CONTAINER_OF(cache->evictable.next, struct script, in_order);
}

void script_cache_remove(struct script_cache *cache, struct script *script) {
    hash_index_remove(&cache->by_digest, &script->by_digest);
    hash_index_remove(&cache->by_text, &script->by_text);
    list_remove(&script->in_order);
    if (cache->last_used == script) cache->last_used = NULL;
    cache->bytes -= script->bytes;
    cache->bytes_outside_lua -= sizeof *script + script->length;
    free(script);
}
