#include "protocol/glob.h"

#include <assert.h>
#include <ctype.h>

/* --- Compiling -------------------------------------------------------------------------------- */

static unsigned fold(unsigned byte, bool ignore_case) {
    return ignore_case ? (unsigned)tolower((int)byte) : byte;
}

/* Lets the element that is being added take `byte`. */
static void allow(struct glob *glob, unsigned byte) {
    glob->takers[byte * glob->words + glob->count / 64] |= (uint64_t)1 << glob->count % 64;
}

/* `at` is just past a '['. An unclosed class runs to the end. Returns what follows. */
static const uint8_t *add_class(struct glob *glob, const uint8_t *at, const uint8_t *end,
                                bool ignore_case) {
    bool negated = at < end && *at == '^', listed[256] = {0};
    for (at += negated; at < end && *at != ']'; at++) {
        bool escaped = *at == '\\' && end - at >= 2;
        at += escaped;
        unsigned one = fold(*at, ignore_case);
        if (!escaped && end - at >= 3 && at[1] == '-') at += 2;
        unsigned other = fold(*at, ignore_case);
        size_t low = min_u64(one, other);
        memset(listed + low, true, max_u64(one, other) - low + 1);
    }
    for (unsigned byte = 0; byte < 256; byte++)
        if (listed[fold(byte, ignore_case)] != negated) allow(glob, byte);
    return at < end ? at + 1 : at;
}

/* Adds the element at `at`, which is not a star, and returns what follows. */
static const uint8_t *add_element(struct glob *glob, const uint8_t *at, const uint8_t *end,
                                  bool ignore_case) {
    if (*at == '[') return add_class(glob, at + 1, end, ignore_case);
    if (*at == '?') {
        for (unsigned byte = 0; byte < 256; byte++) allow(glob, byte);
        return at + 1;
    }
    at += *at == '\\' && end - at >= 2;
    allow(glob, fold(*at, ignore_case));
    if (ignore_case) allow(glob, (unsigned)toupper(*at));
    return at + 1;
}

void glob_compile(struct glob *glob, struct slice pattern, bool ignore_case) {
    assert(pattern.length <= GLOB_LONGEST);
    glob->count = glob->star_count = 0;
    glob->words = (pattern.length + 63) / 64;
    memset(glob->takers, 0, 256 * glob->words * sizeof *glob->takers);
    for (const uint8_t *at = (const uint8_t *)pattern.data, *end = at + pattern.length; at < end;) {
        if (*at != '*') {
            at = add_element(glob, at, end, ignore_case);
            glob->count++;
            continue;
        }
        while (at < end && *at == '*') at++;
        glob->stars[glob->star_count++] = (uint16_t)glob->count;
    }
}

/* --- Matching --------------------------------------------------------------------------------- */

static const uint64_t *takers_of(const struct glob *glob, char byte) {
    return &glob->takers[(uint8_t)byte * glob->words];
}

static bool has_bit(const uint64_t *words, size_t bit) {
    return words[bit / 64] >> bit % 64 & 1;
}

/* Whether the elements in [first, end) take the bytes at `text`. */
static bool run_matches(const struct glob *glob, size_t first, size_t end, const char *text) {
    while (first < end && has_bit(takers_of(glob, *text++), first)) first++;
    return first == end;
}

/* What follows the first place in [at, stop) where the elements in [first, end) match, or NULL. All
 * places are tried at once: a bit is set while the run matches up to that element. */
static const char *find_run(const struct glob *glob, size_t first, size_t end, const char *at,
                            const char *stop) {
    size_t low = first / 64, high = (end - 1) / 64;
    uint64_t matched[GLOB_WORDS];
    memset(matched + low, 0, (high - low + 1) * sizeof *matched);
    while (at < stop) {
        const uint64_t *takers = takers_of(glob, *at++);
        uint64_t carry = (uint64_t)1 << first % 64;
        for (size_t i = low; i <= high; i++) {
            uint64_t before = matched[i];
            matched[i] = (before << 1 | carry) & takers[i];
            carry = before >> 63;
        }
        if (has_bit(matched, end - 1)) return at;
    }
    return NULL;
}

bool glob_matches(const struct glob *glob, struct slice text) {
    if (!glob->star_count)
        return text.length == glob->count && run_matches(glob, 0, glob->count, text.data);
    if (text.length < glob->count) return false;
    size_t head = glob->stars[0], tail = glob->stars[glob->star_count - 1];
    const char *at = text.data + head, *stop = text.data + text.length - (glob->count - tail);
    if (!run_matches(glob, 0, head, text.data) || !run_matches(glob, tail, glob->count, stop))
        return false;
    /* The earliest place for a run leaves the most for those after it. */
    for (size_t i = 1; at && i < glob->star_count; i++)
        at = find_run(glob, glob->stars[i - 1], glob->stars[i], at, stop);
    return at != NULL;
}
