/* A client without a socket, which sends real commands through the executor to a rig's keyspace. */
#pragma once

#include <hiredis.h>

#include "server/executor/pipeline.h"
#include "tests/support/rig.h"

struct console {
    struct rig *rig;
    struct server server;
    struct pipeline pipeline;
    struct client client;
    redisReply *reply; /* the last */
    bool recording;
    struct buffer recorded;
};

/* The rig must be running, and the console must be closed before it stops. NULL may be closed. */
struct console *console_open(struct rig *rig);
void console_close(struct console *console);

/* Runs one command, in hiredis's format, and turns the loop while it waits for reads or for room.
 * It does not wait for the reply to be safe to send. The reply is valid until the next command. */
const redisReply *console_run(struct console *console, const char *format, ...);
const redisReply *console_run_argv(struct console *console, const struct slice *argv, size_t argc);
const redisReply *console_run_bytes(struct console *console, struct slice command); /* in RESP */

/* Between these two, commands are only recorded, and get the reply QUEUED. The second runs them in
 * one script, which replies as EXEC would. */
void console_begin_script(struct console *console);
const redisReply *console_run_script(struct console *console);

/* Hands over the last reply, for the caller to free. */
redisReply *console_keep_reply(struct console *console);

/* Turns the loop until the server would have sent all the replies so far. */
void console_acknowledge(struct console *console);

bool is_error(const redisReply *reply, const char *containing);
