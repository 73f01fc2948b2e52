/* COMMAND and HELP: the command table, described to clients. */
#include "server/commands/rows.h"

static const struct command_index *index_of(const struct call *call) {
    return &call->server->commands;
}

static size_t count_subcommands(const struct command *command) {
    size_t count = 0;
    while (command->subcommands && command->subcommands[count].name) count++;
    return count;
}

/* A name such as "get" or "config|get". */
static const struct command *find_by_full_name(const struct call *call, struct slice name) {
    const char *bar = memchr(name.data, '|', name.length);
    if (!bar) return command_find(index_of(call), name);
    size_t length = (size_t)(bar - name.data);
    const struct command *parent = command_find(index_of(call), (struct slice){name.data, length});
    return parent && parent->subcommands
               ? command_find_sub(parent, (struct slice){bar + 1, name.length - length - 1})
               : NULL;
}

void command_help(struct call *call) {
    const struct command *parent = command_find(index_of(call), call->argv[0]);
    struct buffer *to = &call->reply->buffer;
    reply_array(call->reply, 1 + 2 * count_subcommands(parent));
    buffer_append_text(to, "+");
    text_append_upper(to, parent->name);
    buffer_append_text(to, " <subcommand> [<argument> ...], where:\r\n");
    for (const struct command *sub = parent->subcommands; sub->name; sub++) {
        buffer_append_text(to, "+");
        text_append_upper(to, sub->name + strlen(parent->name) + 1);
        buffer_printf(to, "%s%s\r\n+    %s.\r\n", *sub->docs.syntax ? " " : "", sub->docs.syntax,
                      sub->docs.summary);
    }
}

static void command_command_count(struct call *call) {
    reply_integer(call->reply, (int64_t)index_of(call)->count);
}

static void command_command_list(struct call *call) {
    size_t count = 0;
    for (size_t i = 0; i < index_of(call)->count; i++)
        count += 1 + count_subcommands(index_of(call)->rows[i]);
    reply_array(call->reply, count);
    for (size_t i = 0; i < index_of(call)->count; i++) {
        const struct command *command = index_of(call)->rows[i];
        reply_text(call->reply, command->name);
        for (size_t j = 0; j < count_subcommands(command); j++)
            reply_text(call->reply, command->subcommands[j].name);
    }
}

/* How many of its key specs name arguments. */
static size_t count_specs(const struct command *command) {
    size_t count = 0;
    while (count < KEY_SPECS && command->keys[count].first) count++;
    return count;
}

static void reply_keys(struct reply *reply, const struct command *command, const struct slice *argv,
                       size_t argc) {
    const struct key_spec *end = command->keys + count_specs(command);
    size_t count = 0, start = buffer_length(&reply->buffer);
    for (const struct key_spec *spec = command->keys; spec < end; spec++)
        for (size_t i = (size_t)spec->first; i <= key_spec_last(spec, argv, argc);
             i += (size_t)spec->step, count++)
            reply_bulk(reply, argv[i]);
    size_t optional = command->optional_key ? command->optional_key(argv, argc) : 0;
    if (optional) reply_bulk(reply, argv[optional]);
    reply_wrap_in_array(reply, start, count + (optional > 0));
}

/* The spec whose keys are counted by an argument, which is then the last; or NULL. */
static const struct key_spec *counted_spec(const struct command *command) {
    size_t specs = count_specs(command);
    return specs && command->keys[specs - 1].counted ? &command->keys[specs - 1] : NULL;
}

/* Only a script may have no keys at all. */
static bool has_wrong_key_count(const struct command *command, const struct slice *argv,
                                size_t argc) {
    const struct key_spec *spec = counted_spec(command);
    return spec && !(command->flags & COMMAND_SCRIPTS) &&
           key_spec_last(spec, argv, argc) < (size_t)spec->first;
}

static void command_command_getkeys(struct call *call) {
    const struct slice *argv = call->argv + 2;
    size_t argc = call->argc - 2;
    const struct command *command = command_named_by(index_of(call), argv, argc);
    if (!command) {
        reply_error(call->reply, "ERR Invalid command specified");
    } else if (!command->keys[0].first) {
        reply_error(call->reply, "ERR The command has no key arguments");
    } else if (!command_takes(command, argc)) {
        reply_error(call->reply, "ERR Invalid number of arguments specified for command");
    } else if (has_wrong_key_count(command, argv, argc)) {
        reply_error(call->reply, "ERR Invalid arguments specified for command");
    } else {
        reply_keys(call->reply, command, argv, argc);
    }
}

/* --- COMMAND INFO ----------------------------------------------------------------------------- */

static void reply_words(struct reply *reply, const char *const *words, size_t count) {
    size_t present = 0;
    for (size_t i = 0; i < count; i++) present += words[i] != NULL;
    reply_set(reply, present);
    for (size_t i = 0; i < count; i++)
        if (words[i]) reply_status(reply, words[i]);
}

static const char *word_if(const struct command *command, unsigned flags, const char *word) {
    return command->flags & flags ? word : NULL;
}

static const char *category_of_group(const struct command *command) {
    static const struct {
        const char *group, *category;
    } known[] = {{"string", "@string"},
                 {"bitmap", "@bitmap"},
                 {"hyperloglog", "@hyperloglog"},
                 {"hash", "@hash"},
                 {"set", "@set"},
                 {"sorted-set", "@sortedset"},
                 {"list", "@list"},
                 {"generic", "@keyspace"},
                 {"scripting", "@scripting"},
                 {"pubsub", "@pubsub"},
                 {"transactions", "@transaction"},
                 {"connection", "@connection"}};
    /* SORT is generic, but is not about keys as such. */
    bool is_sort = command->flags & COMMAND_STAGED && strcmp(command->docs.group, "generic") == 0;
    for (size_t i = 0; command->handler && !is_sort && i < COUNT_OF(known); i++)
        if (strcmp(command->docs.group, known[i].group) == 0) return known[i].category;
    return NULL;
}

static void reply_flags(struct reply *reply, const struct command *command) {
    const char *const words[] = {command_changes_keys(command) ? "write" : NULL,
                                 command_only_reads(command) ? "readonly" : NULL,
                                 word_if(command, COMMAND_GROWS, "denyoom"),
                                 word_if(command, COMMAND_ADMIN, "admin"),
                                 word_if(command, COMMAND_NO_SCRIPT, "noscript"),
                                 word_if(command, COMMAND_FAST, "fast"),
                                 word_if(command, COMMAND_NO_AUTH, "no_auth"),
                                 word_if(command, COMMAND_NO_MULTI, "no_multi"),
                                 word_if(command, COMMAND_WHILE_BUSY, "allow_busy"),
                                 word_if(command, COMMAND_BLOCKS, "blocking"),
                                 counted_spec(command) ? "movablekeys" : NULL};
    reply_words(reply, words, COUNT_OF(words));
}

static void reply_categories(struct reply *reply, const struct command *command) {
    bool reads = command_only_reads(command) && !(command->flags & COMMAND_SCRIPTS);
    const char *const words[] = {reads ? "@read" : NULL,
                                 command_changes_keys(command) ? "@write" : NULL,
                                 category_of_group(command),
                                 word_if(command, COMMAND_ADMIN, "@admin"),
                                 command->flags & COMMAND_FAST ? "@fast" : "@slow",
                                 word_if(command, COMMAND_BLOCKS, "@blocking")};
    reply_words(reply, words, COUNT_OF(words));
}

/* {name: {type: `type`, spec: {...}}}, whose `pairs` pairs the caller adds. */
static void begin_key_search(struct reply *reply, const char *name, const char *type,
                             size_t pairs) {
    reply_text(reply, name);
    reply_map(reply, 2);
    reply_text(reply, "type");
    reply_text(reply, type);
    reply_text(reply, "spec");
    reply_map(reply, pairs);
}

static void reply_number_pair(struct reply *reply, const char *name, int value) {
    reply_text(reply, name);
    reply_integer(reply, value);
}

/* Redis's words: read only, read and write, overwrite, and remove. */
static const char *access_word(const struct command *command, const struct key_spec *spec) {
    if (!(spec->access & (KEY_WRITE | KEY_DELETE))) return "RO";
    if (spec->access & (KEY_READ | KEY_KEEP) || (spec == command->keys && command->more_access))
        return "RW";
    return spec->access & KEY_WRITE ? "OW" : "RM";
}

static void reply_key_spec(struct reply *reply, const struct command *command,
                           const struct key_spec *spec) {
    reply_map(reply, 3);
    reply_text(reply, "flags");
    reply_set(reply, 1);
    reply_status(reply, access_word(command, spec));
    begin_key_search(reply, "begin_search", "index", 1);
    reply_number_pair(reply, "index", spec->first - spec->counted);
    if (spec->counted) {
        begin_key_search(reply, "find_keys", "keynum", 3);
        reply_number_pair(reply, "keynumidx", 0);
        reply_number_pair(reply, "firstkey", 1);
        reply_number_pair(reply, "keystep", spec->step);
        return;
    }
    begin_key_search(reply, "find_keys", "range", 3);
    reply_number_pair(reply, "lastkey", spec->last < 0 ? spec->last : spec->last - spec->first);
    reply_number_pair(reply, "keystep", spec->step);
    reply_number_pair(reply, "limit", 0);
}

/* Ends with the header of its subcommands. */
static void reply_own_info(struct reply *reply, const struct command *command) {
    reply_array(reply, 10);
    reply_text(reply, command->name);
    reply_integer(reply, command->arity);
    reply_flags(reply, command);
    /* For older clients, one range that covers all the specs whose keys are in fixed places. */
    size_t specs = count_specs(command), fixed = specs - (counted_spec(command) != NULL);
    reply_integer(reply, fixed ? command->keys[0].first : 0);
    reply_integer(reply, fixed ? command->keys[fixed - 1].last : 0);
    reply_integer(reply, fixed ? command->keys[0].step : 0);
    reply_categories(reply, command);
    reply_set(reply, 0); /* tips for clusters */
    reply_set(reply, specs);
    for (size_t i = 0; i < specs; i++) reply_key_spec(reply, command, &command->keys[i]);
    reply_array(reply, count_subcommands(command));
}

static void reply_info(struct reply *reply, const struct command *command) {
    reply_own_info(reply, command);
    for (size_t i = 0; i < count_subcommands(command); i++)
        reply_own_info(reply, &command->subcommands[i]);
}

static void command_command(struct call *call) {
    reply_array(call->reply, index_of(call)->count);
    for (size_t i = 0; i < index_of(call)->count; i++)
        reply_info(call->reply, index_of(call)->rows[i]);
}

static void command_command_info(struct call *call) {
    if (call->argc == 2) {
        command_command(call);
        return;
    }
    reply_array(call->reply, call->argc - 2);
    for (size_t i = 2; i < call->argc; i++) {
        const struct command *command = find_by_full_name(call, call->argv[i]);
        if (command)
            reply_info(call->reply, command);
        else
            reply_null(call->reply);
    }
}

/* --- COMMAND DOCS ----------------------------------------------------------------------------- */

/* Takes the next word, or the next part in brackets, off a syntax line. Empty at its end. */
static struct slice next_argument(const char **syntax) {
    const char *start = *syntax, *end = start;
    for (int depth = 0; *end && (depth || *end != ' '); end++)
        depth += (*end == '[') - (*end == ']');
    *syntax = end + (*end == ' ');
    return (struct slice){start, (size_t)(end - start)};
}

static void reply_text_pair(struct reply *reply, const char *name, const char *value) {
    reply_text(reply, name);
    reply_text(reply, value);
}

static void reply_arguments(struct reply *reply, const char *syntax) {
    size_t count = 0;
    for (const char *rest = syntax; next_argument(&rest).length;) count++;
    reply_text(reply, "arguments");
    reply_array(reply, count);
    for (struct slice argument; (argument = next_argument(&syntax)).length;) {
        bool optional = argument.data[0] == '[';
        reply_map(reply, 2 + (size_t)optional);
        reply_text(reply, "name");
        reply_bulk(reply,
                   optional ? (struct slice){argument.data + 1, argument.length - 2} : argument);
        reply_text_pair(reply, "type",
                        text_is(argument, "key") || text_is(argument, "newkey") ? "key" : "string");
        if (!optional) continue;
        reply_text(reply, "flags");
        reply_set(reply, 1);
        reply_status(reply, "optional");
    }
}

/* Ends with the header of its subcommands, if it has any. */
static void reply_own_docs(struct reply *reply, const struct command *command) {
    reply_text(reply, command->name);
    reply_map(reply, 3U + (*command->docs.syntax != '\0') + (command->subcommands != NULL));
    reply_text_pair(reply, "summary", command->docs.summary);
    reply_text_pair(reply, "since", "0.1.0");
    reply_text_pair(reply, "group", command->docs.group);
    if (*command->docs.syntax) reply_arguments(reply, command->docs.syntax);
    if (!command->subcommands) return;
    reply_text(reply, "subcommands");
    reply_map(reply, count_subcommands(command));
}

static const struct command *asked_for(const struct call *call, size_t index) {
    return call->argc == 2 ? index_of(call)->rows[index]
                           : find_by_full_name(call, call->argv[2 + index]);
}

static void command_command_docs(struct call *call) {
    size_t asked = call->argc == 2 ? index_of(call)->count : call->argc - 2, found = 0;
    for (size_t i = 0; i < asked; i++) found += asked_for(call, i) != NULL;
    reply_map(call->reply, found);
    for (size_t i = 0; i < asked; i++) {
        const struct command *command = asked_for(call, i);
        if (!command) continue;
        reply_own_docs(call->reply, command);
        for (size_t j = 0; j < count_subcommands(command); j++)
            reply_own_docs(call->reply, &command->subcommands[j]);
    }
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
static const struct command command_subcommands[] = {
    {.name = "command|count", .handler = command_command_count, .arity = 2,
     .docs = {"server", "", "Counts the commands"}},
    {.name = "command|list", .handler = command_command_list, .arity = 2,
     .docs = {"server", "", "Names the commands"}},
    {.name = "command|info", .handler = command_command_info, .arity = -2,
     .docs = {"server", "[name ...]", "Returns commands' arity, flags and keys"}},
    {.name = "command|docs", .handler = command_command_docs, .arity = -2,
     .docs = {"server", "[name ...]", "Returns commands' syntax and summaries"}},
    {.name = "command|getkeys", .handler = command_command_getkeys, .arity = -4,
     .docs = {"server", "name argument [argument ...]", "Picks out a command's keys"}},
    HELP("command", "server"),
    {0},
};

const struct command introspection_commands[] = {
    {.name = "command", .handler = command_command, .arity = -1, .subcommands = command_subcommands,
     .docs = {"server", "", "Describes every command"}},
    {0},
};
/* clang-format on */
