#include "toolkit/trace/headings.h"

#include <ctype.h>

#include "protocol/text.h"

#define NAMES(...) ((const char *const[]){__VA_ARGS__, NULL})

enum { LONGEST_NAME = 64 };

/* Best first. */
static const char *const *const usual_names[ROLES] = {
    [ROLE_KEY] = NAMES("key", "keys", "cachekey", "keyname", "anonymizedkey", "objid", "objectid",
                       "object", "itemid", "id", "url", "uri", "path", "requesturl", "requesturi",
                       "requestpath", "filename", "block", "page"),
    [ROLE_SIZE] = NAMES("valuesize", "size", "objsize", "objectsize", "sizebytes", "bytes"),
    [ROLE_OP] = NAMES("op", "operation", "command", "cmd"),
    [ROLE_TIME] =
        NAMES("timestamp", "time", "ts", "datetime", "clocktime", "unixtime", "epoch", "date", "t"),
    [ROLE_TTL] = NAMES("ttl", "timetolive", "maxage"),
};

static const struct unit {
    const char *const *names;
    bool of_size;
    double amount; /* bytes, or milliseconds */
} units[] = {
    {NAMES("b", "byte", "bytes", "octets"), true, 1},
    {NAMES("kb", "kib", "kbytes", "kilobytes"), true, KIB},
    {NAMES("mb", "mib", "mbytes", "megabytes"), true, MIB},
    {NAMES("gb", "gib", "gigabytes"), true, GIB},
    {NAMES("ns", "nanos", "nanoseconds"), false, 1e-6},
    {NAMES("us", "usec", "micros", "microseconds"), false, 1e-3},
    {NAMES("ms", "msec", "millis", "milliseconds"), false, 1},
    {NAMES("s", "sec", "secs", "seconds"), false, 1e3},
    {NAMES("min", "mins", "minutes"), false, 60e3},
    {NAMES("h", "hours"), false, 3600e3},
    {NAMES("days"), false, 86400e3},
};

/* A heading's letters and digits in lower case, apart from a unit at its end. */
struct parsed {
    char name[LONGEST_NAME];
    const struct unit *unit; /* or NULL */
};

/* 0 if `name` is not among them. */
static unsigned rank_among(const char *name, const char *const *names) {
    for (unsigned i = 0; names[i]; i++)
        if (strcmp(name, names[i]) == 0) return FIT_BEST - i;
    return 0;
}

static bool is_word_byte(char byte) {
    return isalnum((unsigned char)byte) || (signed char)byte < 0;
}

static struct parsed parse(struct slice heading) {
    struct parsed parsed = {0};
    size_t length = 0, last_word = 0, word_before = 0;
    for (size_t i = 0; i < heading.length && length + 1 < sizeof parsed.name; i++) {
        char byte = heading.data[i], before = (char)(i ? heading.data[i - 1] : ' ');
        if (!is_word_byte(byte)) continue;
        bool hump = isupper((unsigned char)byte) && islower((unsigned char)before) &&
                    length - last_word > 2; /* as in sizeKB, and not in kB or KiB */
        if (hump || !is_word_byte(before)) {
            word_before = last_word;
            last_word = length;
        }
        parsed.name[length++] = (char)tolower((unsigned char)byte);
    }
    /* One letter on its own is a name. */
    for (size_t i = 0; i < COUNT_OF(units) && length > 1; i++)
        if (rank_among(parsed.name + last_word, units[i].names)) parsed.unit = &units[i];
    if (!parsed.unit) return parsed;
    parsed.name[last_word] = '\0';
    if (strcmp(parsed.name + word_before, "in") == 0) parsed.name[word_before] = '\0';
    return parsed;
}

/* Whether `name` is nothing but some of `words`, end to end. */
static bool is_made_of(const char *name, const char *const *words) {
    for (size_t i = 0; words[i];) {
        bool starts = slice_starts_with(slice_of(name), slice_of(words[i]));
        if (starts) name += strlen(words[i]);
        i = starts ? 0 : i + 1;
    }
    return !*name;
}

/* For the likes of "response_size" and "content-length". A "batch size" may be anything. */
static unsigned fit_as_size(const struct parsed *parsed) {
    const char *name = parsed->name, *end = name + strlen(name);
    bool names_a_size = parsed->unit || strstr(name, "size") || strstr(name, "byte") ||
                        strstr(name, "length") ||
                        (end - name >= 3 && strcmp(end - 3, "len") == 0) ||
                        (end - name >= 2 && strcmp(end - 2, "sz") == 0);
    if (!names_a_size || strncmp(name, "key", 3) == 0) return FIT_NONE;
    /* Where one word starts another, the longer comes first. */
    bool plain = is_made_of(name, NAMES("size", "sz", "bytes", "length", "len", "value", "val",
                                        "object", "obj", "item", "entry", "response", "resp",
                                        "reply", "request", "req", "body", "content", "payload",
                                        "data", "file", "sent", "io", "num", "of"));
    return plain ? FIT_LIKELY : FIT_DOUBTFUL;
}

static bool measures(const struct unit *unit, enum role role) {
    return unit->of_size ? role == ROLE_SIZE : role == ROLE_TIME || role == ROLE_TTL;
}

unsigned heading_fit(struct slice heading, enum role role) {
    struct parsed parsed = parse(heading);
    if (parsed.unit && !measures(parsed.unit, role)) return FIT_NONE;
    if (role == ROLE_SIZE && parsed.unit && !*parsed.name) return FIT_LIKELY + 1;
    unsigned rank = rank_among(parsed.name, usual_names[role]);
    if (rank) return rank;
    if (role == ROLE_SIZE) return fit_as_size(&parsed);
    return role == ROLE_TIME && parsed.unit && !*parsed.name ? FIT_LIKELY : FIT_NONE;
}

bool heading_is(struct slice heading, const char *name) {
    for (size_t at = 0;; at++, name++) {
        while (at < heading.length && strchr(" _-#()", heading.data[at])) at++;
        name += strspn(name, " _-#()");
        if (at == heading.length || !*name) return at == heading.length && !*name;
        if (tolower((unsigned char)heading.data[at]) != tolower((unsigned char)*name)) return false;
    }
}

double heading_unit(struct slice heading, enum role role) {
    const struct unit *unit = parse(heading).unit;
    return unit && measures(unit, role) ? unit->amount : 0;
}

/* Takes the next run of letters and digits off `text`. It is empty at the end. */
static struct slice next_word(struct slice *text) {
    const char *at = text->data, *end = at + text->length;
    while (at < end && !is_word_byte(*at)) at++;
    const char *start = at;
    while (at < end && is_word_byte(*at)) at++;
    *text = (struct slice){at, (size_t)(end - at)};
    return (struct slice){start, (size_t)(at - start)};
}

bool heading_legend(struct slice heading, struct legend *legend) {
    const struct action *action = NULL;
    int digit = -1;
    size_t pairs = 0;
    *legend = (struct legend){0};
    /* A word and a digit that stand together are a pair, in either order. Any other word might be
     * an operation that is not known, so it takes the digit beside it out of play. */
    for (struct slice word; (word = next_word(&heading)).length;) {
        bool named = heading.length && strchr(":= ", *heading.data);
        if (word.length == 1 && isdigit((unsigned char)*word.data)) {
            digit = action || named ? *word.data - '0' : -1;
        } else {
            action = action_find(word);
            if (!action) digit = -1;
        }
        if (!action || digit < 0) continue;
        legend->actions[digit] = action;
        pairs++;
        action = NULL;
        digit = -1;
    }
    return pairs >= 2;
}
