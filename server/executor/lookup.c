#include "server/executor/lookup.h"

#include <assert.h>

#include "protocol/text.h"

enum { WORD_BYTES = sizeof(uint64_t) };

/* A name's last bytes, in lower case. */
static uint64_t word_of(struct slice name) {
    const unsigned char *bytes = (const unsigned char *)name.data;
    if (LIKELY(name.length == 3)) /* GET, SET, DEL and TTL */
        return (uint64_t)(bytes[0] << 16 | bytes[1] << 8 | bytes[2]) | 0x202020U;
    uint64_t word = 0;
    if (name.length >= 4 && name.length < WORD_BYTES) { /* two loads that overlap, and no loop */
        word = (uint64_t)__builtin_bswap32((uint32_t)load_le(bytes, 4)) << 8 * (name.length - 4) |
               __builtin_bswap32((uint32_t)load_le(bytes + name.length - 4, 4));
        return word | 0x2020202020202020U >> 8 * (WORD_BYTES - name.length);
    }
    for (size_t i = excess_u64(name.length, WORD_BYTES); i < name.length; i++)
        word = word << 8 | bytes[i] | 0x20U;
    return word;
}

static size_t home_bucket(uint64_t word) {
    return word * 0x9E3779B97F4A7C15U >> (64 - COMMAND_INDEX_BITS);
}

static void add_row(struct command_index *index, const struct command *row) {
    assert(index->count < MOST_COMMANDS);
    index->rows[index->count++] = row;
    uint64_t word = word_of(slice_of(row->name));
    size_t at = home_bucket(word);
    while (index->buckets[at].command) at = (at + 1) % COMMAND_BUCKETS;
    /* Only a letter folds to a letter, but DEL folds to the same byte as an underscore. */
    bool word_is_name = strlen(row->name) < WORD_BYTES && !strchr(row->name, '_');
    index->buckets[at] = (struct command_bucket){word, row, word_is_name};
}

void command_index_init(struct command_index *index, const struct command *const *table) {
    *index = (struct command_index){0};
    for (; *table; table++)
        for (const struct command *row = *table; row->name; row++) add_row(index, row);
}

const struct command *command_find(const struct command_index *index, struct slice name) {
    uint64_t word = word_of(name);
    for (size_t at = home_bucket(word);; at = (at + 1) % COMMAND_BUCKETS) {
        const struct command_bucket *bucket = &index->buckets[at];
        if (!bucket->command || (bucket->word == word &&
                                 (bucket->word_is_name || text_is(name, bucket->command->name))))
            return bucket->command;
    }
}

const struct command *command_find_sub(const struct command *parent, struct slice name) {
    size_t prefix = strlen(parent->name) + 1;
    for (const struct command *sub = parent->subcommands; sub->name; sub++)
        if (text_is(name, sub->name + prefix)) return sub;
    return NULL;
}

const struct command *command_named_by(const struct command_index *index, const struct slice *argv,
                                       size_t argc) {
    const struct command *command = command_find(index, argv[0]);
    return command && command->subcommands && argc > 1 ? command_find_sub(command, argv[1])
                                                       : command;
}
