#include "tests/support/process.h"

#include <arpa/inet.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { PATIENCE_SECONDS = 120, MOST_WORDS = 64 };

/* --- Sockets ---------------------------------------------------------------------------------- */

static struct sockaddr_in loopback(int port) {
    return (struct sockaddr_in){.sin_family = AF_INET,
                                .sin_port = htons((uint16_t)port),
                                .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
}

static int new_socket(void) {
    const struct timeval patience = {PATIENCE_SECONDS, 0};
    const int on = 1, fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    REQUIRE(fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) == 0 &&
            setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience) == 0 &&
            setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0 &&
            setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) == 0);
    return fd;
}

int socket_connect(int port) {
    return socket_connect_at("127.0.0.1", port);
}

int socket_connect_at(const char *host, int port) {
    int fd = new_socket();
    struct sockaddr_in address = loopback(port);
    REQUIRE(inet_pton(AF_INET, host, &address.sin_addr) == 1);
    if (connect(fd, (struct sockaddr *)&address, sizeof address) == 0) return fd;
    REQUIRE(close(fd) == 0);
    return -1;
}

/* While this stays open the kernel gives the port to nobody else, yet a server may listen on it. */
static int reserve_port(int *port) {
    int fd = new_socket();
    struct sockaddr_in address = loopback(0);
    socklen_t length = sizeof address;
    REQUIRE(bind(fd, (struct sockaddr *)&address, length) == 0 &&
            getsockname(fd, (struct sockaddr *)&address, &length) == 0);
    *port = ntohs(address.sin_port);
    return fd;
}

int socket_listen(int *port) {
    int fd = reserve_port(port);
    REQUIRE(listen(fd, 1) == 0);
    return fd;
}

void socket_send(int fd, struct slice bytes) {
    for (size_t at = 0; at < bytes.length;) {
        ssize_t sent = send(fd, bytes.data + at, bytes.length - at, MSG_NOSIGNAL);
        REQUIRE_THAT(sent > 0, "cannot send: %s", strerror(errno));
        at += (size_t)sent;
    }
}

size_t socket_flood(int fd, struct slice bytes, size_t most) {
    size_t total = 0;
    for (ssize_t sent = 0; sent >= 0 && total<most; total += sent> 0 ? (size_t)sent : 0) {
        size_t at = total % bytes.length;
        sent = send(fd, bytes.data + at, min_u64(bytes.length - at, most - total), MSG_NOSIGNAL);
        REQUIRE_THAT(sent >= 0 || errno != EAGAIN, "it neither reads nor closes");
    }
    return total;
}

void socket_abort(int fd) {
    const struct linger none = {1, 0};
    REQUIRE(setsockopt(fd, SOL_SOCKET, SO_LINGER, &none, sizeof none) == 0 && close(fd) == 0);
}

char *socket_receive(int fd, size_t most, size_t *length) {
    char *bytes = allocate(most);
    size_t at = 0;
    for (ssize_t got = 1; got > 0 && at<most; at += got> 0 ? (size_t)got : 0) {
        got = recv(fd, bytes + at, most - at, 0);
        REQUIRE_THAT(got >= 0 || errno == ECONNRESET, "no reply after '%.200s': %s", bytes,
                     strerror(errno));
    }
    if (length) *length = at;
    return bytes;
}

void socket_expect(int fd, const char *request, const char *reply) {
    socket_send(fd, slice_of(request));
    char *got = socket_receive(fd, strlen(reply), NULL);
    assert_string_equal(got, reply);
    free(got);
}

void socket_expect_end(int fd) {
    char *rest = socket_receive(fd, 200, NULL);
    assert_string_equal(rest, "");
    free(rest);
    REQUIRE(close(fd) == 0);
}

/* --- Processes -------------------------------------------------------------------------------- */

struct process process_prepare(void) {
    struct process process = {.home = scratch_directory()};
    REQUIRE(symlink(PROGRAM_DIRECTORY, text_of("%s/bin", process.home.data).data) == 0);
    process.reservations[0] = reserve_port(&process.port);
    process.reservations[1] = reserve_port(&process.stats_port);
    return process;
}

void process_spawn(struct process *process, const char *command) {
    char *copy = strdup(command), *rest = copy, *words[MOST_WORDS] = {0};
    size_t count = 0;
    for (char *word; (word = strsep(&rest, " "));)
        if (*word && count < MOST_WORDS - 1) words[count++] = strcmp(word, "\"\"") ? word : "";
    REQUIRE(count > 0 && signal(SIGPIPE, SIG_IGN) != SIG_ERR);
    int log = open(text_of("%s/log", process->home.data).data,
                   O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    REQUIRE(log >= 0 && (process->pid = fork()) >= 0);
    if (process->pid == 0) {
        if (prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && chdir(process->home.data) == 0 &&
            dup2(log, STDOUT_FILENO) >= 0 && dup2(log, STDERR_FILENO) >= 0)
            execvp(words[0], words);
        perror(words[0]);
        _exit(127);
    }
    REQUIRE(close(log) == 0);
    free(copy);
}

void process_spawn_server(struct process *process, const char *flags) {
    const char *first_flag = strstr(flags, "--");
    int file_length = (int)(first_flag ? (size_t)(first_flag - flags) : strlen(flags));
    process_spawn(process,
                  text_of("bin/framecache-server %.*s --port %d --stats-port %d %s", file_length,
                          flags, process->port, process->stats_port, flags + file_length)
                      .data);
}

static int exit_status(int status) {
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

bool process_await(struct process *process, int *status) {
    for (unsigned waited = 0; waited < PATIENCE_SECONDS * 200; waited++) {
        if (waitpid(process->pid, status, WNOHANG) != 0) {
            process->pid = 0;
            *status = exit_status(*status);
            return false;
        }
        int fd = socket_connect(process->port);
        char reply;
        bool answered =
            fd >= 0 && send(fd, "PING\r\n", 6, MSG_NOSIGNAL) == 6 && recv(fd, &reply, 1, 0) == 1;
        if (fd >= 0) REQUIRE(close(fd) == 0);
        if (answered) return true;
        sleep_ms(5);
    }
    STOP("it does not answer:\n%s", process_log(process));
}

static void await_answer(struct process *process) {
    int status = 0;
    REQUIRE_THAT(process_await(process, &status), "it ended:\n%s", process_log(process));
}

void process_start(struct process *process, const char *flags) {
    process_spawn_server(process, flags);
    await_answer(process);
}

struct process process_new(const char *flags) {
    struct process process = process_prepare();
    process_start(&process, flags);
    return process;
}

struct process process_new_redis(const char *flags) {
    struct process process = process_prepare();
    process_spawn(&process, text_of("redis-server --bind 127.0.0.1 --port %d --save \"\" %s",
                                    process.port, flags)
                                .data);
    await_answer(&process);
    return process;
}

int process_wait(struct process *process) {
    int status = 0;
    for (unsigned waited = 0; waitpid(process->pid, &status, WNOHANG) == 0; waited++) {
        REQUIRE_THAT(waited < PATIENCE_SECONDS * 500, "it does not end:\n%s", process_log(process));
        sleep_ms(2);
    }
    process->pid = 0;
    return exit_status(status);
}

void process_stop(struct process *process) {
    REQUIRE(process->pid > 0 && kill(process->pid, SIGTERM) == 0);
    REQUIRE_THAT(process_wait(process) == 0, "it failed:\n%s", process_log(process));
}

void process_kill(struct process *process) {
    REQUIRE(process->pid > 0 && kill(process->pid, SIGKILL) == 0);
    REQUIRE_THAT(process_wait(process) == 128 + SIGKILL, "it had failed:\n%s",
                 process_log(process));
}

void process_finish(struct process *process) {
    if (process->pid) process_stop(process);
    REQUIRE(close(process->reservations[0]) == 0 && close(process->reservations[1]) == 0);
    remove_directory(process->home.data);
}

struct text process_store(const struct process *process) {
    return text_of("%s/framecache-data", process->home.data);
}

unsigned process_spoil(const struct process *process, struct slice bytes) {
    DIR *listing = opendir(process_store(process).data);
    REQUIRE(listing);
    unsigned spoiled = 0;
    for (const struct dirent *entry; (entry = readdir(listing));) {
        if (!strstr(entry->d_name, ".seg")) continue;
        struct text path = text_of("%s/%s", process_store(process).data, entry->d_name);
        size_t length;
        char *file = read_file(path.data, &length);
        char *found = memmem(file, length, bytes.data, bytes.length);
        if (found) {
            *found ^= 1;
            write_file(path.data, file, length);
            spoiled++;
        }
        free(file);
    }
    REQUIRE(closedir(listing) == 0);
    return spoiled;
}

char *process_log(const struct process *process) {
    return read_file(text_of("%s/log", process->home.data).data, NULL);
}

void process_require_logged(const struct process *process, const char *words) {
    char *log = process_log(process);
    REQUIRE_CONTAINS(log, words);
    free(log);
}

static uint64_t status_bytes(const struct process *process, const char *field) {
    char *status = read_file(text_of("/proc/%d/status", process->pid).data, NULL);
    const char *line = strstr(status, field);
    REQUIRE(line);
    uint64_t kilobytes = strtoull(line + strlen(field), NULL, 10);
    free(status);
    return kilobytes * KIB;
}

uint64_t process_peak_rss(const struct process *process) {
    return status_bytes(process, "VmHWM:");
}

uint64_t process_mapped(const struct process *process) {
    return status_bytes(process, "VmSize:");
}

uint64_t process_cpu_ms(const struct process *process) {
    clockid_t clock;
    struct timespec used;
    REQUIRE(clock_getcpuclockid(process->pid, &clock) == 0 && clock_gettime(clock, &used) == 0);
    return (uint64_t)used.tv_sec * 1000 + (uint64_t)used.tv_nsec / 1000000;
}

uint64_t process_page_faults(const struct process *process) {
    enum { FIELDS_AFTER_NAME = 8 };
    char *status = read_file(text_of("/proc/%d/stat", process->pid).data, NULL);
    const char *field = strrchr(status, ')');
    for (unsigned i = 0; field && i < FIELDS_AFTER_NAME; i++) field = strchr(field + 1, ' ');
    REQUIRE(field);
    uint64_t faults = strtoull(field, NULL, 10);
    free(status);
    return faults;
}

uint64_t process_limit(const struct process *process, unsigned resource, uint64_t most) {
    struct rlimit old;
    REQUIRE(prlimit(process->pid, resource, NULL, &old) == 0 &&
            prlimit(process->pid, resource, &(struct rlimit){most, old.rlim_max}, NULL) == 0);
    return old.rlim_cur;
}
