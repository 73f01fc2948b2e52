/* Splits a client's bytes into commands: RESP arrays of bulk strings, and inline commands.
 *
 * Arguments point into the input, so nothing is copied. What is accepted, and the words of each
 * error, follow Redis 7.0. */
#pragma once

#include "base/bytes.h"

#define RESP_MAX_LINE (64 * KIB)
#define RESP_MAX_BULK (512 * MIB)
#define RESP_MAX_ARGUMENTS (4 * MIB)

/* What a budget counts for each argument past the first few: its slice, and its caller's key. */
enum { RESP_ARGUMENT_COST = 72, RESP_FREE_ARGUMENTS = 32768 };

/* The arguments of a batch of commands, end to end. Zeroed, it is empty. */
struct resp_arguments {
    struct slice *items;
    size_t count, capacity;
    char *words; /* inline commands' arguments, with their quotes resolved */
    size_t words_used;
    size_t budget; /* an array whose bytes and arguments cost more is skipped; 0 for no limit */
};

/* Forgets the arguments. Memory that only a huge command needed is freed. */
void resp_arguments_reset(struct resp_arguments *arguments);
void resp_arguments_release(struct resp_arguments *arguments);

/* How far an incomplete command has been checked, so that a long one is not scanned again after
 * every read. Zeroed, it is at the start of a command. */
struct resp_progress {
    size_t checked;
    size_t arguments_left;
    size_t bytes_to_skip;
    size_t room; /* the bytes that the budget leaves it */
    bool skipping, long_argument;
};

/* Skips the rest of an incomplete array, as if it were over the budget. False if there is none. */
bool resp_give_up(struct resp_progress *progress);

struct resp_limits {
    size_t largest_argument; /* a command with a longer one is skipped as it arrives */
    bool unauthenticated;    /* allows only what AUTH and HELLO need */
    bool offers_long;        /* a longer argument is first offered to the caller */
};

enum resp_status {
    RESP_COMMAND,    /* its arguments were appended; an empty command has none */
    RESP_INCOMPLETE, /* call again with more bytes, or after a reset of the arguments */
    RESP_SKIPPED,    /* the end of a command that was too large */
    RESP_OFFERED,    /* a long argument begins; take it out of the input, or parse without offers */
    RESP_ERROR,
};

enum resp_cause { RESP_MALFORMED, RESP_LONG_ARGUMENT, RESP_NO_ROOM };

/* An argument that is too long for the input. Its places count from the start of the command. */
struct resp_offer {
    struct slice command; /* the first argument */
    size_t index, length;
    size_t header, body; /* where its length starts, and where its bytes do */
};

struct resp_result {
    enum resp_status status;
    enum resp_cause cause; /* of an error or a skip */
    size_t consumed;       /* when incomplete, 0 unless it is skipping */
    union {
        char error[48]; /* what follows "Protocol error: " */
        struct resp_offer offer;
    };
};

/* Parses the command at the start of `input`. `progress` may be NULL for a look ahead, which is
 * then incomplete rather than skipped. */
void resp_parse(struct slice input, const struct resp_limits *limits,
                struct resp_progress *progress, struct resp_arguments *arguments,
                struct resp_result *result);
