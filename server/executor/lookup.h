/* Finding a command's row by its name. */
#pragma once

#include "server/executor/command.h"

enum {
    COMMAND_INDEX_BITS = 10,
    COMMAND_BUCKETS = 1 << COMMAND_INDEX_BITS,
    MOST_COMMANDS = COMMAND_BUCKETS / 4,
};

/* A hash table over the rows. Most names fit in the word, so that one comparison finds them. */
struct command_index {
    const struct command *rows[MOST_COMMANDS];
    size_t count;
    struct command_bucket {
        uint64_t word;
        const struct command *command;
        bool word_is_name; /* no other name has this word */
    } buckets[COMMAND_BUCKETS];
};

/* `table` lists arrays of rows and ends with NULL. The rows must outlive the index. */
void command_index_init(struct command_index *index, const struct command *const *table);

/* These return NULL if there is no such command. */
const struct command *command_find(const struct command_index *index, struct slice name);
const struct command *command_find_sub(const struct command *parent, struct slice name);

/* The command or subcommand that arguments name, whatever their number. */
const struct command *command_named_by(const struct command_index *index, const struct slice *argv,
                                       size_t argc);
