/* Config files in the style of redis.conf: a name and its value on each line. */
#pragma once

#include "server/settings/settings.h"

enum { MOST_WORDS = 64 }; /* in a line, or in a flag */

/* The state of reading files and flags into `settings`. Zero the rest, and release `ignored`. */
struct config {
    struct settings *settings;
    struct buffer ignored; /* the names of Redis's settings that do not apply, each after a space */
    unsigned depth;        /* of included files */
    bool appendonly, appendfsync_always, durability_given;
    bool frame_size_given;
};

/* One line of a file, or one flag: `words` is the name, then the value's words. */
bool config_apply(struct config *config, const struct slice *words, size_t count,
                  struct failure *failure);

/* A failure names the file and the line. */
bool config_load(struct config *config, const char *path, struct failure *failure);
