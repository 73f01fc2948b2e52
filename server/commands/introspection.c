/* COMMAND and HELP: the command table, described to clients. */
#include "server/commands/handlers.h"

static size_t count_commands(void) {
    size_t count = 0;
    while (command_at(count)) count++;
    return count;
}

static size_t count_subcommands(const struct command *command) {
    size_t count = 0;
    while (command->subcommands && command->subcommands[count].name) count++;
    return count;
}

/* A name such as "get" or "config|get". */
static const struct command *find_by_full_name(struct slice name) {
    const char *bar = memchr(name.data, '|', name.length);
    if (!bar) return command_find(name);
    size_t length = (size_t)(bar - name.data);
    const struct command *parent = command_find((struct slice){name.data, length});
    return parent && parent->subcommands
               ? command_find_sub(parent, (struct slice){bar + 1, name.length - length - 1})
               : NULL;
}

void command_help(struct call *call) {
    const struct command *parent = command_find(call->argv[0]);
    struct buffer *to = &call->reply->buffer;
    reply_array(call->reply, 1 + 2 * count_subcommands(parent));
    buffer_append_text(to, "+");
    text_append_upper(to, parent->name);
    buffer_append_text(to, " <subcommand> [<argument> ...], where:\r\n");
    for (const struct command *sub = parent->subcommands; sub->name; sub++) {
        buffer_append_text(to, "+");
        text_append_upper(to, sub->name + strlen(parent->name) + 1);
        buffer_printf(to, "%s%s\r\n+    %s.\r\n", *sub->syntax ? " " : "", sub->syntax,
                      sub->summary);
    }
}

void command_command_count(struct call *call) {
    reply_integer(call->reply, (int64_t)count_commands());
}

void command_command_list(struct call *call) {
    size_t count = 0;
    for (size_t i = 0; command_at(i); i++) count += 1 + count_subcommands(command_at(i));
    reply_array(call->reply, count);
    for (size_t i = 0; command_at(i); i++) {
        const struct command *command = command_at(i);
        reply_text(call->reply, command->name);
        for (size_t j = 0; j < count_subcommands(command); j++)
            reply_text(call->reply, command->subcommands[j].name);
    }
}

void command_command_getkeys(struct call *call) {
    const struct slice *argv = call->argv + 2;
    size_t argc = call->argc - 2;
    const struct command *command = command_named_by(argv, argc);
    if (!command) {
        reply_error(call->reply, "ERR Invalid command specified");
    } else if (!command->keys.first) {
        reply_error(call->reply, "ERR The command has no key arguments");
    } else if (!command_takes(command, argc)) {
        reply_error(call->reply, "ERR Invalid number of arguments specified for command");
    } else {
        size_t first = (size_t)command->keys.first, step = (size_t)command->keys.step;
        size_t last = command_last_key(command, argc);
        reply_array(call->reply, (last - first) / step + 1);
        for (size_t i = first; i <= last; i += step) reply_bulk(call->reply, argv[i]);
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

static void reply_flags(struct reply *reply, const struct command *command) {
    const char *const words[] = {word_if(command, COMMAND_WRITES | COMMAND_DELETES, "write"),
                                 word_if(command, COMMAND_READS, "readonly"),
                                 word_if(command, COMMAND_GROWS, "denyoom"),
                                 word_if(command, COMMAND_ADMIN, "admin"),
                                 word_if(command, COMMAND_FAST, "fast"),
                                 word_if(command, COMMAND_NO_AUTH, "no_auth"),
                                 word_if(command, COMMAND_NO_MULTI, "no_multi")};
    reply_words(reply, words, COUNT_OF(words));
}

static void reply_categories(struct reply *reply, const struct command *command) {
    const char *const words[] = {word_if(command, COMMAND_READS, "@read"),
                                 word_if(command, COMMAND_WRITES | COMMAND_DELETES, "@write"),
                                 word_if(command, COMMAND_ADMIN, "@admin"),
                                 command->flags & COMMAND_FAST ? "@fast" : "@slow"};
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

static void reply_key_specs(struct reply *reply, const struct command *command) {
    struct key_range keys = command->keys;
    reply_set(reply, keys.first != 0);
    if (!keys.first) return;
    reply_map(reply, 3);
    reply_text(reply, "flags");
    reply_set(reply, 1);
    reply_status(reply, command->flags & (COMMAND_WRITES | COMMAND_DELETES) ? "RW" : "RO");
    begin_key_search(reply, "begin_search", "index", 1);
    reply_number_pair(reply, "index", keys.first);
    begin_key_search(reply, "find_keys", "range", 3);
    reply_number_pair(reply, "lastkey", keys.last < 0 ? keys.last : keys.last - keys.first);
    reply_number_pair(reply, "keystep", keys.step);
    reply_number_pair(reply, "limit", 0);
}

/* Ends with the header of its subcommands. */
static void reply_own_info(struct reply *reply, const struct command *command) {
    reply_array(reply, 10);
    reply_text(reply, command->name);
    reply_integer(reply, command->arity);
    reply_flags(reply, command);
    reply_integer(reply, command->keys.first);
    reply_integer(reply, command->keys.last);
    reply_integer(reply, command->keys.step);
    reply_categories(reply, command);
    reply_set(reply, 0); /* tips for clusters */
    reply_key_specs(reply, command);
    reply_array(reply, count_subcommands(command));
}

static void reply_info(struct reply *reply, const struct command *command) {
    reply_own_info(reply, command);
    for (size_t i = 0; i < count_subcommands(command); i++)
        reply_own_info(reply, &command->subcommands[i]);
}

void command_command(struct call *call) {
    reply_array(call->reply, count_commands());
    for (size_t i = 0; command_at(i); i++) reply_info(call->reply, command_at(i));
}

void command_command_info(struct call *call) {
    if (call->argc == 2) {
        command_command(call);
        return;
    }
    reply_array(call->reply, call->argc - 2);
    for (size_t i = 2; i < call->argc; i++) {
        const struct command *command = find_by_full_name(call->argv[i]);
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
    reply_map(reply, 3U + (*command->syntax != '\0') + (command->subcommands != NULL));
    reply_text_pair(reply, "summary", command->summary);
    reply_text_pair(reply, "since", "0.1.0");
    reply_text_pair(reply, "group", command->group);
    if (*command->syntax) reply_arguments(reply, command->syntax);
    if (!command->subcommands) return;
    reply_text(reply, "subcommands");
    reply_map(reply, count_subcommands(command));
}

static const struct command *asked_for(const struct call *call, size_t index) {
    return call->argc == 2 ? command_at(index) : find_by_full_name(call->argv[2 + index]);
}

void command_command_docs(struct call *call) {
    size_t asked = call->argc == 2 ? count_commands() : call->argc - 2, found = 0;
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
