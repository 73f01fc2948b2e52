/* One command as one client sent it, and the helpers that its handler uses.
 *
 * By the time that a handler runs, the values that its row asks for can be had without waiting. */
#pragma once

#include "protocol/glob.h"
#include "server/client.h"
#include "server/errors.h"

struct call {
    struct server *server;
    struct keyspace *keyspace;
    struct pager *pager;
    struct client *client;
    struct reply *reply;
    const struct command *command; /* NULL if it is unknown, or has the wrong arity */
    const struct slice *argv;      /* the first is the command's name */
    size_t argc;
    size_t size;            /* its bytes in the input */
    struct pager_key *keys; /* those of the row's first key spec, then those of its second */
    size_t key_count;
    size_t first_count;   /* the keys of the first spec */
    uint8_t database;     /* that is selected when it runs */
    uint8_t first_access; /* to those keys, given these arguments */
    uint8_t access;       /* all that it may do, to any key */
    bool atomic; /* nothing may run before it, as in an EXEC, so it blocks rather than waits */
    bool again;  /* set by a handler that has to wait, or has more to do than is fair */
    struct command_events events; /* the row's, which a handler may change; set only if wanted */
};

/* Fills in the rest of a call that has `argv`, `argc` and `size`: finds its row, and hashes its
 * keys into `keys`, which has room for one for each argument. */
void call_resolve(struct call *call, struct server *server, struct client *client,
                  unsigned database, struct pager_key *keys);

/* What the call may do to keys[index]. */
static inline unsigned call_key_access(const struct call *call, size_t index) {
    return index < call->first_count ? call->first_access : call->command->keys[1].access;
}

/* Whether the key has a value of a type that the call reads, which must be in memory first. */
static inline bool call_needs_value(const struct call *call, size_t index) {
    if (!(call_key_access(call, index) & KEY_READ)) return false;
    const struct entry *entry = pager_find(call->pager, &call->keys[index]);
    return entry && (LIKELY(call->command->types >> entry->type & 1) || !call->command->types);
}

/* How many of the first arguments may be shown to others. The rest may hold a password. */
size_t call_public_arguments(const struct call *call);

/* --- For handlers ----------------------------------------------------------------------------- */

/* For quoting a client's argument with "%.*s". */
#define ARGUMENT(slice) (int)min_u64((slice).length, 128), (slice).data

/* A handler has this much room for its reply, so a short one cannot fail after a change is made. */
enum { SHORT_REPLY_BYTES = 256 };

const char *call_failure_text(const struct call *call, enum pager_status status);

/* Unless `status` is OK or ABSENT, replies with its error and returns true. */
static inline bool call_failed(struct call *call, enum pager_status status) {
    if (LIKELY(status == PAGER_OK || status == PAGER_ABSENT)) return false;
    reply_error(call->reply, "%s", call_failure_text(call, status));
    return true;
}

/* For an atomic call that has been told to WAIT. False if the room cannot be made. */
bool call_block_for_room(const struct call *call);

/* The length of the replies so far. */
static inline size_t call_mark(const struct call *call) {
    return buffer_length(&call->reply->buffer);
}

/* Takes back what has been replied since then. */
static inline void call_rewind(struct call *call, size_t mark) {
    stream_rewind(&call->client->stream, call->reply, mark);
}

/* call_failed(), whose error replaces what has been replied since `mark`. */
static inline bool call_failed_since(struct call *call, size_t mark, enum pager_status status) {
    if (status != PAGER_OK && status != PAGER_ABSENT) call_rewind(call, mark);
    return call_failed(call, status);
}

/* Replaces what has been replied since `mark`, which did not fit, with an error. */
void call_refuse_reply(struct call *call, size_t mark);

/* An empty buffer that is limited as the reply is. */
static inline struct buffer call_text(const struct call *call) {
    return (struct buffer){.limit = call->reply->buffer.limit};
}

/* Replies with text that was built up in a buffer, and releases that. */
void call_reply_text(struct call *call, struct buffer *text);

void call_syntax_error(struct call *call);
void call_subcommand_syntax_error(struct call *call);
void call_arity_error(struct call *call);
void call_expire_time_error(struct call *call);

/* False if the text is not a database's number. The second then replies with the reason. */
bool text_to_database(struct slice text, unsigned *database);
void call_database_error(struct call *call, struct slice text);

/* The condition of a change that the call makes whatever the key holds. In a transaction, another
 * command may look at the key first. */
static inline enum plan_condition call_certainty(const struct call *call) {
    return call->atomic ? PLAN_SURELY : PLAN_BLINDLY;
}

/* Each of these replies with an error and returns false if the text or result is wrong. */
bool call_integer(struct call *call, struct slice text, int64_t *value);
/* An integer of at least `least`. `error` may be NULL, for the usual texts. */
bool call_integer_from(struct call *call, struct slice text, int64_t least, const char *error,
                       int64_t *value);
bool call_pattern(struct call *call, struct slice text, bool ignore_case, struct glob *glob);
/* `time` x `unit` + `base`, in milliseconds. */
bool call_deadline(struct call *call, int64_t time, int64_t unit, int64_t base, int64_t *deadline);

/* Sets bit i of `flags` for each argument from `first` on that is names[i]. Returns the index of
 * the first argument that is none of them, or `argc`. */
size_t call_flags(const struct call *call, size_t first, const char *const *names, size_t count,
                  unsigned *flags);

static inline bool call_key_exists(const struct call *call, struct pager_key *key) {
    struct pager_key_info info;
    return keyspace_peek(call->keyspace, key, &info);
}
