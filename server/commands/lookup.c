/* Finding commands by name. */
#include <assert.h>

#include "server/commands/command.h"

enum { INDEX_BITS = 9, INDEX_SLOTS = 1 << INDEX_BITS, WORD_BYTES = sizeof(uint64_t) };

/* Most names fit in the word, so that one comparison finds them. */
static struct slot {
    uint64_t word;
    const struct command *command;
} by_name[INDEX_SLOTS];

/* A name's last bytes, in lower case. Names are all letters, and only a letter folds to one. */
static uint64_t word_of(struct slice name) {
    const unsigned char *bytes = (const unsigned char *)name.data;
    if (LIKELY(name.length == 3)) /* GET, SET, DEL and TTL */
        return (uint64_t)(bytes[0] << 16 | bytes[1] << 8 | bytes[2]) | 0x202020U;
    uint64_t word = 0;
    for (size_t i = excess_u64(name.length, WORD_BYTES); i < name.length; i++)
        word = word << 8 | bytes[i] | 0x20U;
    return word;
}

static size_t home_slot(uint64_t word) {
    return word * 0x9E3779B97F4A7C15U >> (64 - INDEX_BITS);
}

void command_table_init(void) {
    for (size_t i = 0; command_at(i); i++) {
        assert(i < INDEX_SLOTS / 4);
        uint64_t word = word_of(slice_of(command_at(i)->name));
        size_t slot = home_slot(word);
        while (by_name[slot].command) slot = (slot + 1) % INDEX_SLOTS;
        by_name[slot] = (struct slot){word, command_at(i)};
    }
}

const struct command *command_find(struct slice name) {
    uint64_t word = word_of(name);
    for (size_t slot = home_slot(word); by_name[slot].command; slot = (slot + 1) % INDEX_SLOTS)
        if (by_name[slot].word == word &&
            (name.length < WORD_BYTES || text_is(name, by_name[slot].command->name)))
            return by_name[slot].command;
    return NULL;
}

const struct command *command_find_sub(const struct command *parent, struct slice name) {
    size_t prefix = strlen(parent->name) + 1;
    for (const struct command *sub = parent->subcommands; sub->name; sub++)
        if (text_is(name, sub->name + prefix)) return sub;
    return NULL;
}

const struct command *command_named_by(const struct slice *argv, size_t argc) {
    const struct command *command = command_find(argv[0]);
    return command && command->subcommands && argc > 1 ? command_find_sub(command, argv[1])
                                                       : command;
}
