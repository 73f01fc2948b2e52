"""A connection that speaks RESP3, which Debian's redis-py does not."""

import socket

from support import PATIENCE


class Resp3:
    """Pushes are kept in `pushes` as they are met among the replies."""

    def __init__(self, test, port):
        self.socket = socket.create_connection(("127.0.0.1", port), PATIENCE)
        self.input = self.socket.makefile("rb")
        test.addCleanup(self.socket.close)
        test.addCleanup(self.input.close)
        self.pushes = []

    def ask(self, *commands):
        """Sends inline commands as one pipeline, and returns their replies."""
        self.socket.sendall("".join(f"{command}\r\n" for command in commands).encode())
        replies = []
        while len(replies) < len(commands):
            (self.pushes if self.input.peek(1).startswith(b">") else replies).append(self.read())
        return replies

    def take_pushes(self):
        """All that the server has sent up to now."""
        self.ask("PING")
        pushes, self.pushes = self.pushes, []
        return pushes

    def read(self):
        line = self.input.readline().decode()
        kind, text = line[:1], line[1:-2]
        if kind == "+":
            return text
        if kind == ":":
            return int(text)
        if kind == "_":
            return None
        if kind == "$":
            return self.input.read(int(text) + 2)[:-2].decode()
        if kind in ("*", ">"):
            return [self.read() for _ in range(int(text))]
        if kind == "%":
            return dict((self.read(), self.read()) for _ in range(int(text)))
        raise AssertionError(f"the server sent {line!r}")
