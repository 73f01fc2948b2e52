"""Single commands to a server, without the delay of starting a client."""

import json
import socket
from typing import Any

from servers import RUN_TIMEOUT_SECONDS, Server


class Refusal(Exception):
    """An error reply."""


def connect(server: Server) -> socket.socket:
    return socket.create_connection(("127.0.0.1", server.port), RUN_TIMEOUT_SECONDS)


def ask(server: Server, command: str) -> bytes:
    """The reply to an inline command, which must not be an array. It is empty for nil."""
    with connect(server) as link, link.makefile("rb") as replies:
        link.sendall(command.encode() + b"\r\n")
        line = replies.readline().rstrip()
        if not line:
            raise ConnectionError(f"{server.name} hung up on {command}")
        if line.startswith(b"-"):
            raise Refusal(f"{server.name} answered {command} with {line.decode()}")
        return replies.read(max(int(line[1:]), 0)) if line.startswith(b"$") else line[1:]


def page_stats(server: Server) -> Any:
    return json.loads(ask(server, "PAGE STATS"))


def save(server: Server) -> None:
    """Has framecache finish its write-back, if it has a disk."""
    if page_stats(server)["disk"]["limit"]:
        ask(server, "SAVE")


def memcached_stats(server: Server) -> dict[str, str]:
    with connect(server) as link, link.makefile("r") as replies:
        link.sendall(b"stats\r\n")
        stats = {}
        while (line := replies.readline()).startswith("STAT "):
            _, name, value = line.split(maxsplit=2)
            stats[name] = value.strip()
        return stats
