/* Commands. Each is one handler and one row of the table in table.c.
 *
 * A handler is plain synchronous code. Its row says which arguments are keys and whether their
 * values are needed, and by the time that it runs they can be had without waiting. */
#pragma once

#include "protocol/glob.h"
#include "server/client.h"

/* One command, as sent by one client. */
struct call {
    struct server *server;
    struct pager *pager;
    struct client *client;
    struct reply *reply;
    const struct command *command; /* NULL if it is unknown, or has the wrong arity */
    const struct slice *argv;      /* the first is the command's name */
    size_t argc;
    size_t size; /* in the input */
    struct pager_key *keys;
    size_t key_count;
    size_t read_count; /* it needs the values of this many of its first keys */
    bool atomic;       /* it is part of an EXEC, so it must block rather than ask to run again */
    bool again;        /* set by a handler that has to wait, or that has more to do than is fair */
};

/* Which arguments are keys. A negative `last` counts from the end. */
struct key_range {
    int first, last, step;
};

enum command_flag {
    COMMAND_WRITES = 1 << 0,  /* it may need room, and waits for the disk to keep up */
    COMMAND_DELETES = 1 << 1, /* it changes keys only by removing them */
    COMMAND_GROWS = 1 << 2,   /* when-full refuse may refuse it */
    COMMAND_READS = 1 << 3,   /* it looks at keys and changes none */
    COMMAND_FAST = 1 << 4,
    COMMAND_ADMIN = 1 << 5,    /* MONITOR does not show it */
    COMMAND_NO_AUTH = 1 << 6,  /* it is allowed before AUTH */
    COMMAND_NO_MULTI = 1 << 7, /* it cannot be part of a transaction */
    COMMAND_UNQUEUED = 1 << 8, /* it runs at once even inside MULTI */
    COMMAND_SECRET = 1 << 9,   /* its arguments may hold a password */
};

struct command {
    const char *name; /* in lower case; a subcommand's is "parent|name" */
    void (*handler)(struct call *);
    int arity; /* counts the name; negative means at least so many */
    unsigned flags;
    struct key_range keys;
    size_t (*read_count)(const struct call *); /* NULL if it needs no values */
    const char *group, *syntax, *summary;      /* for COMMAND DOCS and HELP */
    const struct command *subcommands;         /* ends with a NULL name */
};

/* Builds the index of the table. Call it once, before any look-up. */
void command_table_init(void);

/* NULL if there is no such command, or past the end of the table. */
const struct command *command_find(struct slice name);
const struct command *command_find_sub(const struct command *parent, struct slice name);
const struct command *command_at(size_t index);

/* The command or subcommand that arguments name, whatever their number; or NULL. */
const struct command *command_named_by(const struct slice *argv, size_t argc);

static inline bool command_takes(const struct command *command, size_t argc) {
    return command->arity >= 0 ? argc == (size_t)command->arity : argc >= (size_t)-command->arity;
}

static inline size_t command_last_key(const struct command *command, size_t argc) {
    int last = command->keys.last;
    return last < 0 ? argc - (size_t)-last : (size_t)last;
}

/* --- For handlers ----------------------------------------------------------------------------- */

/* For quoting a client's argument with "%.*s". */
#define ARGUMENT(slice) (int)min_u64((slice).length, 128), (slice).data

#define NO_MEMORY_ERROR                                                                            \
    "OOM the command needs more memory than the system or 'maxmemory-clients' allows"

/* A handler has this much room for its reply, so a short one cannot fail after a change is made. */
enum { SHORT_REPLY_BYTES = 256 };

const char *call_failure_text(const struct call *call, enum pager_status status);

/* Unless `status` is OK or ABSENT, replies with its error and returns true. */
static inline bool call_failed(struct call *call, enum pager_status status) {
    if (LIKELY(status == PAGER_OK || status == PAGER_ABSENT)) return false;
    reply_error(call->reply, "%s", call_failure_text(call, status));
    return true;
}

/* The length of the replies so far. */
static inline size_t call_mark(const struct call *call) {
    return buffer_length(&call->reply->buffer);
}

/* call_failed(), whose error replaces what has been replied since `mark`. */
static inline bool call_failed_since(struct call *call, size_t mark, enum pager_status status) {
    if (status != PAGER_OK && status != PAGER_ABSENT) buffer_rewind(&call->reply->buffer, mark);
    return call_failed(call, status);
}

static inline void call_reply_value(struct call *call, const struct pager_value *value) {
    char *to = reply_bulk_space(call->reply, value->length);
    if (to) pager_value_copy(value, to);
}

/* The same for a large value that ends the command's reply. It copies only what the client cannot
 * take at once, straight from the frames. */
#define LARGE_VALUE (128 * KIB)
void call_end_with_value(struct call *call, struct pager_value *value);

/* An empty buffer that is limited as the reply is. */
static inline struct buffer call_text(const struct call *call) {
    return (struct buffer){.limit = call->reply->buffer.limit};
}

/* Replies with text that was built up in a buffer, and releases that. */
void call_reply_text(struct call *call, struct buffer *text);

void call_syntax_error(struct call *call);
void call_arity_error(struct call *call);
void call_expire_time_error(struct call *call);

/* Each of these replies with an error and returns false if the text or result is wrong. */
bool call_integer(struct call *call, struct slice text, int64_t *value);
bool call_database(struct call *call, struct slice text, unsigned *database);
bool call_pattern(struct call *call, struct slice text, bool ignore_case, struct glob *glob);
/* `time` x `unit` + `base`, in milliseconds. */
bool call_deadline(struct call *call, int64_t time, int64_t unit, int64_t base, int64_t *deadline);

/* Sets bit i of `flags` for each argument from `first` on that is names[i]. Returns the index of
 * the first argument that is none of them, or `argc`. */
size_t call_flags(const struct call *call, size_t first, const char *const *names, size_t count,
                  unsigned *flags);

static inline bool call_key_exists(const struct call *call, struct pager_key *key) {
    struct pager_key_info info;
    return pager_peek(call->pager, key, &info);
}

/* 0 if the key has no expiry, or is absent. */
static inline int64_t call_expiry(const struct call *call, struct pager_key *key) {
    struct pager_key_info info;
    return pager_peek(call->pager, key, &info) ? info.expiry : 0;
}
