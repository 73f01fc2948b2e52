/* One run of a script, as the server sees it. It knows nothing of Lua.
 *
 * The script's commands are run by a client of its own, which has no connection. They are atomic
 * calls, so each blocks for what it needs, and together they are one group (see reservation.h).
 * A script is never run again from its start.
 *
 * After busy-reply-threshold the run is *busy*: between its commands it takes turns of the event
 * loop, in which other clients are refused with BUSY. Those turns commit nothing, do no background
 * work, and leave the keys' clock where it is. */
#pragma once

#include "server/executor/call.h"

struct script_run {
    /* The caller sets these before script_run_begin(). */
    struct call *eval;
    struct client *client; /* from script_client_init() */
    const char *digest;
    bool read_only;
    bool lacks_room; /* so that it is refused if it adds data before it has changed anything */

    uint64_t written; /* the bytes of its commands that may have changed keys */
    bool killed;
    int64_t started_ns;
    uint64_t due_ms; /* from its start, when others are next served; 0 for never */
};

void script_client_init(struct client *client, const struct server *server);
void script_client_release(struct client *client);

/* `reply_limit` bounds the reply of each of its commands. */
void script_run_begin(struct script_run *run, size_t reply_limit);
void script_run_end(struct script_run *run);

/* Runs one command, and returns its whole reply, which is valid until the next. `keys` has room for
 * one for each argument. */
struct slice script_run_command(struct script_run *run, const struct slice *argv, size_t argc,
                                struct pager_key *keys);

/* Call before each command, and every few microseconds between them. False if the script has to end
 * now. */
bool script_run_check_in(struct script_run *run);

/* Ends the running script at its next check. Returns the error if it cannot, or else NULL. */
const char *script_run_kill(struct server *server);
