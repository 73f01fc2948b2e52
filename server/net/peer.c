#include "server/net/peer.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <poll.h>
#include <stdio.h>
#include <sys/un.h>

union address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
    struct sockaddr_un local;
};

/* Of the family AF_UNSPEC if the peer has already gone. */
static union address address_of(int fd, bool remote) {
    union address address = {.local = {0}};
    socklen_t length = sizeof address;
    int result =
        remote ? getpeername(fd, &address.any, &length) : getsockname(fd, &address.any, &length);
    if (result != 0) address.any.sa_family = AF_UNSPEC;
    return address;
}

bool peer_is_local(int fd) {
    union address peer = address_of(fd, true);
    if (peer.any.sa_family == AF_INET)
        return ntohl(peer.v4.sin_addr.s_addr) >> 24 == IN_LOOPBACKNET;
    if (peer.any.sa_family == AF_INET6) return IN6_IS_ADDR_LOOPBACK(&peer.v6.sin6_addr);
    return peer.any.sa_family == AF_UNIX;
}

static void describe(const union address *address, char *to, size_t size) {
    char host[INET6_ADDRSTRLEN];
    if (address->any.sa_family == AF_INET &&
        inet_ntop(AF_INET, &address->v4.sin_addr, host, sizeof host))
        (void)snprintf(to, size, "%s:%u", host, ntohs(address->v4.sin_port));
    else if (address->any.sa_family == AF_INET6 &&
             inet_ntop(AF_INET6, &address->v6.sin6_addr, host, sizeof host))
        (void)snprintf(to, size, "[%s]:%u", host, ntohs(address->v6.sin6_port));
    else
        (void)snprintf(to, size, "%.107s:0",
                       address->any.sa_family == AF_UNIX ? address->local.sun_path : "?");
    /* It is shown in lines whose fields are separated by spaces. */
    for (; *to; to++)
        if (!isgraph((unsigned char)*to)) *to = '?';
}

void peer_describe(int fd, char *remote, char *local, size_t size) {
    union address own = address_of(fd, false);
    union address peer = own.any.sa_family == AF_UNIX ? own : address_of(fd, true);
    describe(&peer, remote, size);
    describe(&own, local, size);
}

bool peer_has_hung_up(int fd) {
    return poll(&(struct pollfd){.fd = fd, .events = POLLRDHUP}, 1, 0) > 0;
}
