/* The protocol is one datagram, and systemd documents it as stable. libsystemd would bring five
 * more shared libraries into the server, and many systems lack it. */
#include "server/notify.h"

#include <errno.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "server/log.h"

/* A manager that does not read must not hang the server. */
static const struct timeval patience = {.tv_sec = 5};

/* `name` is a path, or an abstract name after '@'. */
static bool send_datagram(const char *name, const char *text, struct failure *failure) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t length = strlen(name);
    if (*name != '/' && *name != '@') return fail(failure, "it must start with '/' or '@'");
    if (length >= sizeof address.sun_path) return fail(failure, "it is too long");
    memcpy(address.sun_path, name, length);
    if (*name == '@') address.sun_path[0] = '\0';
    socklen_t size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + length);

    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0) return fail(failure, "%s", strerror(errno));
    ssize_t sent = -1;
    if (setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience) == 0) {
        do sent = sendto(fd, text, strlen(text), MSG_NOSIGNAL, (struct sockaddr *)&address, size);
        while (sent < 0 && errno == EINTR);
    }
    if (sent < 0) failure_set(failure, "%s", strerror(errno));
    (void)close(fd); /* nothing is buffered */
    return sent >= 0;
}

static void notify(const char *state) {
    const char *name = getenv("NOTIFY_SOCKET");
    struct failure why;
    if (name && *name && !send_datagram(name, state, &why))
        log_warning("cannot send %s to NOTIFY_SOCKET '%s': %s", state, name, why.text);
}

void notify_ready(void) {
    notify("READY=1");
}

void notify_stopping(void) {
    notify("STOPPING=1");
}
