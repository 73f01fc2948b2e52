"""One connection, for commands that framecache-drive does not send."""

from typing import Union

from harness.control import Refusal, connect
from servers import Server

Command = tuple[Union[bytes, str, int], ...]

CHUNK = 1 << 20


class Session:
    def __init__(self, server: Server) -> None:
        self.name = server.name
        self.link = connect(server)
        self.replies = self.link.makefile("rb")

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *_: object) -> None:
        self.replies.close()
        self.link.close()

    def run(self, *commands: Command) -> None:
        """Sends them as one pipeline, and discards their replies. None may be nil or an array."""
        self.send(commands)
        for _ in commands:
            self.skip_reply()

    def send(self, commands: tuple[Command, ...]) -> None:
        """A long argument is not copied, which would hold up this program's other threads."""
        pending = bytearray()
        for command in commands:
            pending += b"*%d\r\n" % len(command)
            for word in command:
                data = word if isinstance(word, bytes) else str(word).encode()
                pending += b"$%d\r\n" % len(data)
                if len(data) > CHUNK:
                    self.link.sendall(pending)
                    self.link.sendall(data)
                    pending.clear()
                else:
                    pending += data
                pending += b"\r\n"
        self.link.sendall(pending)

    def skip_reply(self) -> None:
        line = self.replies.readline()
        if not line:
            raise ConnectionError(f"{self.name} hung up")
        if line.startswith((b"-", b"$-")):
            raise Refusal(f"{self.name} answered {line.decode().rstrip()}")
        left = int(line[1:]) + 2 if line.startswith(b"$") else 0
        while left:
            if not (got := len(self.replies.read(min(left, CHUNK)))):
                raise ConnectionError(f"{self.name} hung up within a reply")
            left -= got
