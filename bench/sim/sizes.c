#include "bench/sim/sizes.h"

#include <inttypes.h>
#include <stdlib.h>

/* Direct-mapped, so that memory is bounded. A key that was displaced is given the mean size. */
#define KNOWN_SIZES ((size_t)1 << 22)

enum { MOST_SAMPLED_KEYS = 16000 };
enum { KEY_SEEN = 1, KEY_READ = 2, KEY_SIZED = 4 };

struct known_size {
    uint32_t tag, value_size;
};

bool sizes_open(struct sizes *sizes, uint64_t fallback) {
    *sizes = (struct sizes){fallback, calloc(KNOWN_SIZES, sizeof *sizes->known),
                            .keys.most_keys = MOST_SAMPLED_KEYS};
    return sizes->known != NULL;
}

void sizes_close(struct sizes *sizes) {
    free(sizes->known);
    key_sample_release(&sizes->keys);
    *sizes = (struct sizes){0};
}

static void count_key(struct sizes *sizes, uint64_t key, const struct trace_request *request) {
    bool read = request->action == TRACE_READ, sized = request->value_size != TRACE_NO_SIZE;
    sizes->requests++;
    sizes->reads += read;
    if (!key_sample_covers(&sizes->keys, key)) return;
    uint64_t before = key_sample_get(&sizes->keys, key);
    uint64_t after = before | KEY_SEEN | (read ? KEY_READ : 0) | (sized ? KEY_SIZED : 0);
    if (after != before && !key_sample_put(&sizes->keys, key, after)) sizes->out_of_memory = true;
}

bool sizes_find(struct sizes *sizes, uint64_t key, const struct trace_request *request,
                uint64_t *size) {
    struct known_size *known = &sizes->known[key % KNOWN_SIZES];
    uint32_t tag = (uint32_t)(key >> 32) | 1;
    if (request->action != TRACE_DELETE) count_key(sizes, key, request);
    if (request->value_size != TRACE_NO_SIZE) {
        *known = (struct known_size){tag, request->value_size};
        sizes->given++;
        sizes->sum += request->value_size;
        *size = request->value_size;
        return true;
    }
    bool found = sizes->given && known->tag == tag;
    *size = found ? known->value_size : sizes->fallback;
    if (*size == TRACE_NO_SIZE && sizes->given) *size = sizes->sum / sizes->given;
    return found;
}

struct coverage {
    uint64_t keys, unsized;
};

/* Of the keys that were read, or of all keys. Empty if the mean was never used. */
static struct coverage coverage_of(const struct sizes *sizes, bool only_read) {
    struct coverage coverage = {0};
    if (!sizes->given || sizes->fallback != TRACE_NO_SIZE) return coverage;
    for (uint64_t flags = 0; flags <= (KEY_SEEN | KEY_READ | KEY_SIZED); flags++) {
        uint64_t count =
            only_read && !(flags & KEY_READ) ? 0 : key_sample_count(&sizes->keys, flags);
        coverage.keys += count;
        if (!(flags & KEY_SIZED)) coverage.unsized += count;
    }
    return coverage;
}

static uint64_t percent_unsized(struct coverage coverage) {
    return clamp_u64(100 * coverage.unsized / coverage.keys, 1, 100);
}

bool sizes_check(const struct sizes *sizes, struct failure *failure) {
    if (sizes->out_of_memory) return fail(failure, "out of memory");
    struct coverage coverage = coverage_of(sizes, false);
    /* Keys that are only written, such as locks and counters, say nothing of those that are read.
     */
    bool only_read = 2 * coverage.unsized <= coverage.keys && 2 * sizes->reads > sizes->requests;
    if (only_read) coverage = coverage_of(sizes, true);
    return 2 * coverage.unsized <= coverage.keys ||
           fail(failure,
                "it gives no size for %" PRIu64
                "%% of the keys%s. Give --value-size for those (the "
                "sizes that it has average %" PRIu64 " bytes), or --ignore-sizes to count objects",
                percent_unsized(coverage), only_read ? " that are read" : "",
                sizes->sum / sizes->given);
}

void sizes_note(const struct sizes *sizes, struct buffer *notes) {
    struct coverage coverage = coverage_of(sizes, false);
    if (!coverage.unsized) return;
    buffer_printf(notes,
                  "%" PRIu64
                  "%% of the keys have no size, and were given the mean of about %" PRIu64
                  " bytes; --value-size sets another.\n",
                  percent_unsized(coverage), sizes->sum / sizes->given);
}
