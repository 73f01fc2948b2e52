/* One running server: the state that commands, connections and statistics share. */
#pragma once

#include "core/keyspace/keyspace.h"
#include "core/types/collection/workspace.h"
#include "server/blocking.h"
#include "server/error_counts.h"
#include "server/executor/lookup.h"
#include "server/grants.h"
#include "server/messages/state.h"
#include "server/settings/settings.h"
#include "server/slowlog.h"
#include "server/spares.h"
#include "server/timing.h"

/* The Redis release whose replies are matched. Clients choose features by it. */
#define REDIS_VERSION "7.0.15"
#define REDIS_VERSION_NUMBER 0x07000F

struct server_counters {
    uint64_t connections, rejected_connections, evicted_clients, slow_subscribers;
    uint64_t commands, bytes_in, bytes_out;
    uint64_t script_reads; /* commands of scripts that held up the server to read a key */
};

/* What PFCOUNT gave for a string with this fingerprint. */
struct known_count {
    struct fingerprint string;
    int64_t count;
};

/* What the rest of the server knows of scripts. server/scripting/ has the interpreter. */
struct scripts {
    struct script_run *running; /* or NULL */
    struct client *caller;      /* who sent that one */
    bool busy;                  /* it has run for so long that others are being answered */
    bool forbidden;             /* the server was started with `scripting no` */
    struct interpreter *interpreter;
    uint64_t memory, cached; /* the interpreter's bytes, and the scripts that it has compiled */
    /* Optional. Takes one turn of the event loop from within a busy script. */
    void (*serve_others)(struct server *);
};

struct server {
    struct settings settings;
    struct keyspace *keyspace;
    struct pager *pager; /* the keyspace's */
    struct server_counters counters;
    struct slowlog slowlog;
    struct timing timing;
    struct link clients, monitors;
    uint64_t client_count, client_bytes, client_peak_bytes, last_client_id;
    struct spares spares;
    struct grants grants;
    struct blocking blocking;
    struct workspace workspace;
    struct scripts scripts;
    struct messages messages;
    uint64_t descriptor_room; /* the most clients that the limit on open files allows */
    uint64_t commands_per_second, peak_memory;
    struct server_counters second_ago;
    struct pager_time started, now;
    uint64_t next_http_warning_ms; /* about HTTP requests on the RESP port */
    char run_id[41];
    bool stopping;
    struct command_index commands;
    struct error_counts errors;
    struct known_count known_counts[1024]; /* each fingerprint has one place here */
};

/* `commands` is as for command_index_init(). The caller then opens `pager`. */
void server_init(struct server *server, const struct settings *settings,
                 const struct command *const *commands);

/* Frees what it has kept, once its clients are gone. */
void server_release(struct server *server);

/* Call once a second. */
void server_sample(struct server *server);

/* Makes `settings` the server's, or else changes nothing. Only those that may change differ. */
bool server_reconfigure(struct server *server, const struct settings *settings,
                        struct failure *failure);

void server_reset_stats(struct server *server);

/* Reads the clocks, and tells the pager. For keys, time stands still during a script. */
void server_update_time(struct server *server);

/* Saves, unless told not to, and ends the event loop. False if saving fails and `force` is not
 * set; the server then runs on. While a script is busy, `save` must be false. */
bool server_shut_down(struct server *server, bool save, bool force);
