#include "server/settings/config_file.h"

#include <ctype.h>
#include <glob.h>
#include <stdlib.h>

#include "protocol/text.h"
#include "server/settings/redis_conf.h"
#include "server/settings/text_file.h"

enum { QUOTED_BYTES = 100, DEEPEST_INCLUDE = 4 };

/* For "%.*s". */
#define QUOTED(slice) (int)min_u64((slice).length, QUOTED_BYTES), (slice).data

static bool apply_setting(const struct setting *setting, struct settings *settings,
                          const struct slice *words, size_t count, struct failure *failure) {
    if (count == 1) return fail(failure, "%s needs a value", setting->name);
    if (count > 2 && setting->secret)
        return fail(failure, "%s takes one value; quote it if it has spaces", setting->name);
    if (count > 2 && setting->type != SETTING_WORDS)
        return fail(failure, "%s takes one value, but '%.*s' follows '%.*s'", setting->name,
                    QUOTED(words[2]), QUOTED(words[1]));

    struct buffer value = {0};
    for (size_t i = 1; i < count; i++) {
        if (i > 1) buffer_append_text(&value, " ");
        buffer_append(&value, words[i].data, words[i].length);
    }
    struct failure why = {"out of memory"};
    bool applied = !value.failed && setting_apply(setting, settings, buffer_bytes(&value), &why);
    struct slice shown = setting->secret ? slice_of("...") : buffer_bytes(&value);
    if (!applied)
        failure_set(failure, "%s cannot be '%.*s': %s", setting->name, QUOTED(shown), why.text);
    buffer_release(&value);
    return applied;
}

static void ignore(struct config *config, struct slice name) {
    struct slice rest = buffer_bytes(&config->ignored);
    for (const char *at = rest.data, *end = at + rest.length; at < end;) {
        const char *next = memchr(at + 1, ' ', (size_t)(end - at - 1));
        next = next ? next : end;
        if (slices_equal_ignoring_case((struct slice){at + 1, (size_t)(next - at - 1)}, name))
            return;
        at = next;
    }
    buffer_append_text(&config->ignored, " ");
    for (size_t i = 0; i < name.length; i++)
        buffer_printf(&config->ignored, "%c", tolower((unsigned char)name.data[i]));
}

/* Someone who had Redis log every write must not silently get less. */
static void follow_append_only(struct config *config, struct slice name, struct slice value) {
    config->durability_given |= text_is(name, "durability");
    if (text_is(name, "appendonly"))
        config->appendonly = text_is(value, "yes");
    else if (text_is(name, "appendfsync"))
        config->appendfsync_always = text_is(value, "always");
    else
        return;
    if (config->durability_given) return;
    enum durability logged = config->appendfsync_always ? DURABILITY_ALWAYS : DURABILITY_EVERYSEC;
    config->settings->durability = config->appendonly ? logged : DURABILITY_WRITEBACK;
}

/* Other settings of Redis's are ignored whatever they say, but a slip in these would lose a
 * safeguard. Redis refuses the same words. */
static bool check_redis_choice(struct slice name, struct slice value, struct failure *failure) {
    if (text_is(name, "appendfsync"))
        return text_is(value, "always") || text_is(value, "everysec") || text_is(value, "no") ||
               fail(failure, "appendfsync cannot be '%.*s': it must be one of always|everysec|no",
                    QUOTED(value));
    if (text_is(name, "appendonly") || text_is(name, "cluster-enabled"))
        return text_is(value, "yes") || text_is(value, "no") ||
               fail(failure, "%.*s cannot be '%.*s': it must be one of no|yes", QUOTED(name),
                    QUOTED(value));
    return true;
}

/* What follows the '=' is not quoted, as it may be a password. */
static bool refuse_name(struct slice name, struct failure *failure) {
    const char *equals = memchr(name.data, '=', name.length);
    if (!equals)
        return fail(failure, "unknown setting '%.*s'; --help lists the settings", QUOTED(name));
    name.length = (size_t)(equals - name.data);
    return fail(failure, "'%.*s' is followed by '='; put a space between a name and its value",
                QUOTED(name));
}

/* NOLINTBEGIN(misc-no-recursion): files include files, to a limited depth */

static bool include(struct config *config, struct slice pattern, struct failure *failure) {
    if (config->depth > DEEPEST_INCLUDE)
        return fail(failure, "files include each other too deeply");
    if (memchr(pattern.data, '\0', pattern.length))
        return fail(failure, "include's path must not hold a NUL byte");
    char *path = strndup(pattern.data, pattern.length);
    if (!path) return fail(failure, "out of memory");
    glob_t found = {0};
    int result = glob(path, GLOB_NOMAGIC, NULL, &found);
    bool loaded = result == 0 || result == GLOB_NOMATCH || fail(failure, "cannot list '%s'", path);
    /* Only a wildcard may match nothing. glob() also lets off an empty path, or a backslash. */
    if (result == GLOB_NOMATCH && !strpbrk(path, "*?["))
        loaded = config_load(config, path, failure);
    for (size_t i = 0; loaded && i < found.gl_pathc; i++)
        loaded = config_load(config, found.gl_pathv[i], failure);
    globfree(&found);
    free(path);
    return loaded;
}

bool config_apply(struct config *config, const struct slice *words, size_t count,
                  struct failure *failure) {
    struct slice name = words[0], value = count > 1 ? words[1] : slice_of("");
    const char *danger = redis_conf_danger(name, value);
    bool is_policy = text_is(name, "maxmemory-policy");
    if (danger)
        return fail(failure, "%.*s%s%.*s is not supported: %s", QUOTED(name), is_policy ? " " : "",
                    is_policy ? (int)min_u64(value.length, QUOTED_BYTES) : 0, value.data, danger);
    if (text_is(name, "include"))
        return count == 2 ? include(config, value, failure)
                          : fail(failure, "include takes one path");
    if (!check_redis_choice(name, value, failure)) return false;
    config->frame_size_given |= text_is(name, "frame-size");
    follow_append_only(config, name, value);

    /* In a redis.conf, maxmemory 0 means no limit. The default stands in for that. */
    bool unlimited =
        config->depth && text_is(name, "maxmemory") && text_is(value, "0") && count == 2;
    const struct setting *setting = setting_find(name);
    if (setting && !unlimited)
        return apply_setting(setting, config->settings, words, count, failure);
    if (!unlimited && !redis_conf_knows(name)) return refuse_name(name, failure);
    ignore(config, name);
    return true;
}

/* `space` has room for the line. */
static bool apply_line(struct config *config, struct slice line, char *space,
                       struct failure *failure) {
    /* Files that were joined keep their byte-order marks. */
    if (slice_starts_with(line, slice_of("\xEF\xBB\xBF")))
        line = (struct slice){line.data + 3, line.length - 3};
    while (line.length && isspace((unsigned char)line.data[0]))
        line = (struct slice){line.data + 1, line.length - 1};
    if (!line.length || line.data[0] == '#') return true;
    /* A password or a path in a legacy code page would silently be another one. */
    if (!text_is_utf8(line))
        return fail(failure, "it is not UTF-8; save the file as that, or write bytes as \"\\xHH\"");

    struct slice words[MOST_WORDS];
    size_t count = 0, length = 0;
    for (enum word_result found; (found = text_next_word(&line, space, &length)) != WORD_NONE;) {
        if (found == WORD_UNBALANCED) return fail(failure, "unbalanced quotes");
        if (count == MOST_WORDS) return fail(failure, "more than %d words", MOST_WORDS);
        words[count++] = (struct slice){space, length};
        space += length;
    }
    return !count || config_apply(config, words, count, failure);
}

static bool apply_text(struct config *config, const char *path, struct slice text,
                       struct failure *failure) {
    char *space = malloc(text.length + 1);
    if (!space) return fail(failure, "out of memory");
    bool applied = true;
    for (size_t at = 0, number = 1; applied && at < text.length; number++) {
        const char *newline = memchr(text.data + at, '\n', text.length - at);
        size_t end = newline ? (size_t)(newline - text.data) : text.length;
        struct failure why;
        applied = apply_line(config, (struct slice){text.data + at, end - at}, space, &why);
        if (!applied) failure_set(failure, "%s, line %zu: %s", path, number, why.text);
        at = end + 1;
    }
    free(space);
    return applied;
}

bool config_load(struct config *config, const char *path, struct failure *failure) {
    struct buffer text;
    struct failure why;
    config->depth++;
    bool loaded = text_file_read(path, &text, &why)
                      ? apply_text(config, path, buffer_bytes(&text), failure)
                      : fail(failure, "cannot read the config file '%s': %s", path, why.text);
    config->depth--;
    buffer_release(&text);
    return loaded;
}

/* NOLINTEND(misc-no-recursion) */
