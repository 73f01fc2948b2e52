/* Who is at the other end of a socket. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Whether it came through a Unix socket or from a loopback address. */
bool peer_is_local(int fd);

/* Whether it has closed the connection or its own half, whatever is still to be read. */
bool peer_has_hung_up(int fd);

/* Writes both ends as Redis does: "ip:port", "[ipv6]:port" or "path:0". */
void peer_describe(int fd, char *remote, char *local, size_t size);
