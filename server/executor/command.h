/* A row of the command table: all that the server knows about a command without running it.
 *
 * The row says which arguments are keys and what the command does to each. From that the
 * executor prefetches the keys, reads paged-out values and reserves room, and COMMAND describes the
 * command to clients. The handler is then plain synchronous code; see call.h. */
#pragma once

#include "core/types/string/bytes.h"
#include "protocol/text.h"

struct call;

/* What a command may do to a key. With none of these it looks only at the key's entry in the page
 * table, as EXISTS and TTL do. */
enum key_access {
    KEY_READ = 1 << 0,   /* the value, or the row's `part` of it, must be in memory first */
    KEY_WRITE = 1 << 1,  /* it may store a value or an expiry, so it needs room */
    KEY_DELETE = 1 << 2, /* it may remove the key */
    KEY_KEEP = 1 << 3,   /* it keeps the value without reading it, as EXPIRE does */
};

/* Arguments `first`, `first + step` and so on up to `last` are keys. A negative `last` counts from
 * the end. If `first` is 0, the access is to something that no argument names: every key for
 * FLUSHALL, or the key in the other database for MOVE. Such a spec comes last. */
struct key_spec {
    int first, last, step;
    unsigned access;
    bool counted; /* the argument before `first` is the number of keys, and `last` is unused */
};

enum { KEY_SPECS = 2 };

enum command_flag {
    COMMAND_GROWS = 1 << 0,       /* it may add data, so when-full refuse may refuse it */
    COMMAND_SCANS = 1 << 1,       /* it looks at a whole database, and changes nothing */
    COMMAND_FAST = 1 << 2,        /* Redis calls it so */
    COMMAND_ADMIN = 1 << 3,       /* MONITOR does not show it */
    COMMAND_NO_AUTH = 1 << 4,     /* it is allowed before AUTH */
    COMMAND_NO_MULTI = 1 << 5,    /* it cannot be part of a transaction */
    COMMAND_UNQUEUED = 1 << 6,    /* it controls the connection, and runs at once inside MULTI */
    COMMAND_EXECUTES = 1 << 7,    /* it runs the transaction, which ends if it is refused */
    COMMAND_SELECTS = 1 << 8,     /* its first argument is the database for later commands */
    COMMAND_SOME_SECRET = 1 << 9, /* what follows AUTH or requirepass in it is a password */
    COMMAND_ALL_SECRET = 1 << 10, /* any of its arguments may be a password */
    COMMAND_RETURNS = 1 << 11,    /* it replies with what it reads */
    COMMAND_COPIES = 1 << 12,     /* it stores a copy of its first key's value */
    COMMAND_STAGED = 1 << 13,     /* it works on collections, and needs no `plan`; see staged.h */
    COMMAND_BLOCKS = 1 << 14,     /* it may wait for a key to get elements; see blocking.h */
    COMMAND_TOUCHES = 1 << 15,    /* it is STAGED, and counts as a change even if there is none */
    COMMAND_SCRIPTS = 1 << 16,    /* it runs a script, and needs no `plan`; see script_run.h */
    COMMAND_NO_SCRIPT = 1 << 17,  /* a script may not call it */
    COMMAND_WHILE_BUSY = 1 << 18, /* it is allowed while another client's script is running */
    COMMAND_WHILE_SUBSCRIBED = 1 << 19, /* it is allowed while a RESP2 client is subscribed */
    COMMAND_PUBLISHES = 1 << 20,        /* a read-only script may not call it */
};

/* What keyspace notifications call a command's changes; see messages/events.h. Deletions and
 * changes of expiry have names of their own. */
struct command_events {
    const char *name;   /* NULL in a row stands for the command's own name */
    const char *source; /* if it moves something out of its first key: the event for that key */
    bool sets_expiry;   /* along with the value */
};

struct command {
    const char *name; /* in lower case; a subcommand's is "parent|name" */
    void (*handler)(struct call *);
    /* Needed if any key spec writes or deletes, unless it is STAGED or SCRIPTS: tells the
     * reservation what the handler may change, and by how much. It must not reply, and plans
     * nothing for arguments that will be refused. */
    void (*plan)(const struct call *);
    int arity; /* counts the name; negative means at least so many */
    unsigned flags;
    unsigned types; /* whose values it reads, such as STRINGS; 0 for any */
    struct key_spec keys[KEY_SPECS];
    /* Optional: what arguments beyond those that `arity` requires add to the access of keys[0], as
     * GET does in SET. */
    unsigned (*more_access)(const struct call *);
    /* The bytes that it reads or patches in a value of this length. Of a paged value, only those
     * are read from the disk. Without it, none are. */
    struct byte_range (*part)(const struct call *, uint64_t length);
    /* Optional, for COMMAND GETKEYS: the index of a key that an option names, or 0 for none. */
    size_t (*optional_key)(const struct slice *argv, size_t argc);
    int value_offset; /* if it stores an argument as a key's value: how far after the key that is */
    struct command_events events;
    struct {
        const char *group, *syntax, *summary;
    } docs;                            /* for COMMAND DOCS and HELP */
    const struct command *subcommands; /* ends with a NULL name */
};

static inline bool command_takes(const struct command *command, size_t argc) {
    return command->arity >= 0 ? argc == (size_t)command->arity : argc >= (size_t)-command->arity;
}

/* Redis calls such a command a write. It does not count a script as one. */
static inline bool command_changes_keys(const struct command *command) {
    return (command->keys[0].access | command->keys[1].access) & (KEY_WRITE | KEY_DELETE) &&
           !(command->flags & COMMAND_SCRIPTS);
}

/* WATCH names keys, but like the other commands that control a connection it reads none. */
static inline bool command_only_reads(const struct command *command) {
    bool changes = (command->keys[0].access | command->keys[1].access) & (KEY_WRITE | KEY_DELETE);
    return command->flags & COMMAND_SCANS ||
           (command->keys[0].first && !changes && !(command->flags & COMMAND_UNQUEUED));
}

/* The index of the last argument that the spec may cover. It is below `first` if the number of keys
 * is wrong. */
static inline size_t key_spec_last(const struct key_spec *spec, const struct slice *argv,
                                   size_t argc) {
    if (!spec->counted) return spec->last < 0 ? argc - (size_t)-spec->last : (size_t)spec->last;
    int64_t count;
    size_t before = (size_t)spec->first - 1;
    bool valid = text_to_integer(argv[before], &count) && (uint64_t)count < argc - before;
    return before + (valid ? (size_t)count : 0);
}
