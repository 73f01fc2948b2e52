/* Real servers on free loopback ports. Each is killed when the test program ends, at the latest. */
#pragma once

#include <sys/types.h>

#include "tests/support/test.h"

struct process {
    pid_t pid;
    int port, stats_port;
    int reservations[2]; /* sockets that keep the ports from being given to others */
    struct text home;    /* its working directory, which holds its log and its store */
};

/* Picks ports and a home, in which bin/ leads to the built programs. */
struct process process_prepare(void);

/* Runs a command line of words split at spaces, with its output going to the log. */
void process_spawn(struct process *process, const char *command);

/* framecache-server with these flags. The second and third wait until it answers. */
void process_spawn_server(struct process *process, const char *flags);
void process_start(struct process *process, const char *flags);
struct process process_new(const char *flags);

/* Waits until a server that has been spawned answers. False if it ends instead, with `status`. */
bool process_await(struct process *process, int *status);

/* Starts redis-server, without persistence. */
struct process process_new_redis(const char *flags);

/* The exit status, or 128 plus the signal. */
int process_wait(struct process *process);

/* SIGTERM, which must end it with status 0; and SIGKILL. */
void process_stop(struct process *process);
void process_kill(struct process *process);

/* Stops it, and removes its home. */
void process_finish(struct process *process);

struct text process_store(const struct process *process);

/* Changes a byte of `bytes` in each segment of a stopped server that has them. Returns how many. */
unsigned process_spoil(const struct process *process, struct slice bytes);

/* For the caller to free. */
char *process_log(const struct process *process);

void process_require_logged(const struct process *process, const char *words);

uint64_t process_peak_rss(const struct process *process);

/* The processor time that it has used. */
uint64_t process_cpu_ms(const struct process *process);

/* The pages that the kernel has had to map for it without reading a file. */
uint64_t process_page_faults(const struct process *process);

/* The address space that it has mapped. */
uint64_t process_mapped(const struct process *process);

/* Changes its soft limit on a resource, and returns the old one. */
uint64_t process_limit(const struct process *process, unsigned resource, uint64_t most);

/* A socket whose calls time out rather than hang, or -1 if nothing listens. */
int socket_connect(int port);
int socket_connect_at(const char *host, int port);

/* A socket listening on a free port. */
int socket_listen(int *port);

void socket_send(int fd, struct slice bytes);

/* Sends `bytes` over and over, until the other end closes or `most` have gone. Returns how many. */
size_t socket_flood(int fd, struct slice bytes, size_t most);

/* Closes with a reset, as the death of a client may. */
void socket_abort(int fd);

/* Reads until the end of the stream, or `most` bytes. Adds a NUL; the caller frees the result. */
char *socket_receive(int fd, size_t most, size_t *length);

/* Sends `request`, and requires exactly `reply` to follow. */
void socket_expect(int fd, const char *request, const char *reply);

/* Requires the other end to have closed, and closes this one. */
void socket_expect_end(int fd);
