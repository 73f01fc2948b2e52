/* CONFIG. */
#include <assert.h>

#include "server/commands/rows.h"
#include "server/settings/redis_conf.h"

/* Redis settings that tools ask for, with the values that are true of framecache. */
static const struct {
    const char *name, *value;
} fixed[] = {{"save", ""}, {"appendonly", "no"}, {"databases", "16"}};

_Static_assert(DATABASE_COUNT == 16, "as reported above");

enum { MOST_SETTINGS = 128, MOST_PATTERN_BYTES = 64 * KIB };

/* Some of the settings, by their places in the two tables. Zeroed, it is empty. */
struct selection {
    bool settings[MOST_SETTINGS], aliases[MOST_SETTINGS], fixed[COUNT_OF(fixed)];
    size_t count;
};

/* False if it was selected already. */
static bool select_one(struct selection *selection, bool *member) {
    if (*member) return false;
    selection->count++;
    return *member = true;
}

static bool select_setting(struct selection *selection, const struct setting *setting) {
    size_t index = (size_t)(setting - setting_at(0));
    assert(index < MOST_SETTINGS);
    return select_one(selection, &selection->settings[index]);
}

/* If the patterns are too long, replies so and returns false. */
static bool select_matching(struct call *call, struct selection *selection) {
    if (call->size > MOST_PATTERN_BYTES) {
        reply_error(call->reply, "ERR the patterns together are longer than %d bytes",
                    MOST_PATTERN_BYTES);
        return false;
    }
    struct glob glob;
    for (size_t at = 2; at < call->argc; at++) {
        if (!call_pattern(call, call->argv[at], true, &glob)) return false;
        for (size_t i = 0; setting_at(i); i++) {
            const struct setting *setting = setting_at(i);
            if (glob_matches(&glob, slice_of(setting->name)))
                (void)select_setting(selection, setting);
            if (setting->alias && glob_matches(&glob, slice_of(setting->alias)))
                (void)select_one(selection, &selection->aliases[i]);
        }
        for (size_t i = 0; i < COUNT_OF(fixed); i++)
            if (glob_matches(&glob, slice_of(fixed[i].name)))
                (void)select_one(selection, &selection->fixed[i]);
    }
    return true;
}

static void reply_setting(struct call *call, const struct setting *setting, const char *name) {
    struct buffer value = {0};
    setting_format(setting, &call->server->settings, &value);
    call->reply->buffer.failed |= value.failed;
    reply_text(call->reply, name);
    reply_bulk(call->reply, buffer_bytes(&value));
    buffer_release(&value);
}

static void command_config_get(struct call *call) {
    struct selection asked = {0};
    if (!select_matching(call, &asked)) return;
    reply_map(call->reply, asked.count);

    for (size_t i = 0; setting_at(i); i++) {
        if (asked.settings[i]) reply_setting(call, setting_at(i), setting_at(i)->name);
        if (asked.aliases[i]) reply_setting(call, setting_at(i), setting_at(i)->alias);
    }
    for (size_t i = 0; i < COUNT_OF(fixed); i++) {
        if (!asked.fixed[i]) continue;
        reply_text(call->reply, fixed[i].name);
        reply_text(call->reply, fixed[i].value);
    }
}

static void refuse_setting(struct call *call, struct slice name, const char *why) {
    reply_error(call->reply, "ERR CONFIG SET failed (possibly related to argument '%.*s') - %s",
                ARGUMENT(name), why);
}

/* Why a Redis setting cannot take this value, or NULL if it has it already. */
static const char *change_fixed(size_t index, struct slice value) {
    return text_is(value, fixed[index].value) ? NULL : "can't set immutable config";
}

/* Applies the pair at `index`. If it is refused, replies so and returns false. */
static bool change_one(struct call *call, size_t index, struct selection *changed,
                       struct settings *settings) {
    struct slice name = call->argv[index], value = call->argv[index + 1];
    const struct setting *setting = setting_find(name);
    size_t known = 0;
    while (known < COUNT_OF(fixed) && !text_is(name, fixed[known].name)) known++;
    if (!setting && known == COUNT_OF(fixed)) {
        reply_error(call->reply,
                    "ERR Unknown option or number of arguments for CONFIG SET - '%.*s'",
                    ARGUMENT(name));
        return false;
    }
    const char *why = setting ? redis_conf_danger(name, value) : change_fixed(known, value);
    if (setting && !select_setting(changed, setting)) why = "duplicate parameter";
    if (!why && setting && !setting->live) why = "can't set immutable config";
    struct failure failure;
    if (!why && setting && !setting_apply(setting, settings, value, &failure)) why = failure.text;
    if (why) refuse_setting(call, name, why);
    return !why;
}

static bool change_all(struct call *call) {
    if (call->argc % 2) {
        call_syntax_error(call);
        return false;
    }
    struct settings settings = call->server->settings;
    struct selection changed = {0};
    for (size_t i = 2; i < call->argc; i += 2)
        if (!change_one(call, i, &changed, &settings)) return false;
    struct failure failure;
    if (server_reconfigure(call->server, &settings, &failure)) return true;
    refuse_setting(call, call->argv[2], failure.text);
    return false;
}

static void command_config_set(struct call *call) {
    bool applied = call->client->command_begun && !call->atomic;
    if (!applied && !change_all(call)) return;
    /* OK means that the memory is given back and the policy is in charge. Others run meanwhile. */
    call->again = !call->atomic && pager_reconfiguring(call->pager);
    if (!call->again) reply_ok(call->reply);
}

static void command_config_resetstat(struct call *call) {
    server_reset_stats(call->server);
    reply_ok(call->reply);
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
static const struct command config_subcommands[] = {
    {.name = "config|get", .handler = command_config_get, .arity = -3, .flags = ADMIN | NO_SCRIPT,
     .docs = {"server", "pattern [pattern ...]", "Returns the settings that match"}},
    {.name = "config|set", .handler = command_config_set, .arity = -4,
     .flags = ADMIN | SOME_SECRET | NO_SCRIPT,
     .docs = {"server", "name value [name value ...]", "Changes settings, all or none"}},
    {.name = "config|resetstat", .handler = command_config_resetstat, .arity = 2,
     .flags = ADMIN | NO_SCRIPT,
     .docs = {"server", "", "Zeroes the counters"}},
    HELP("config", "server"),
    {0},
};

const struct command config_commands[] = {
    {.name = "config", .arity = -2, .subcommands = config_subcommands,
     .docs = {"server", "", "Commands about settings"}},
    {0},
};
/* clang-format on */
