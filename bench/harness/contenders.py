"""The servers that can be compared, and the command line of each."""

import os
import pwd
import shlex
from dataclasses import dataclass
from pathlib import Path

MIB = 1 << 20
KEY_BYTES = 16
RECORD_FRAMING = 32  # a record's header and checksum


@dataclass(frozen=True)
class Contender:
    name: str
    command: list[str]  # see servers.spell_out()
    protocol: str = "resp"


def room_for(keys: int, value_bytes: int) -> int:
    """A maxmemory under which framecache keeps them all resident: the default, if that will do."""
    return max(256 * MIB, int(keys * (1.2 * value_bytes + 140)))


def disk_for(keys: int, value_bytes: int, live_share: float) -> int:
    """A maxdisk of which they take this share."""
    return int(keys * (KEY_BYTES + value_bytes + 40) / live_share)


def roomy_disk(keys: int, value_bytes: int) -> int:
    """The default maxdisk, or more if they would crowd it."""
    return max(4096 * MIB, disk_for(keys, value_bytes, 0.4))


def framecache(name: str, program: Path, flags: list[str]) -> Contender:
    return Contender(name, [str(program), "--stats-port", "0", *flags])


def redis(appendfsync: str = "") -> Contender:
    """It never forks: a child's CPU time would not be counted."""
    log = ["yes", "--appendfsync", appendfsync, "--auto-aof-rewrite-percentage", "0"]
    return Contender("redis", ["redis-server", "--save", "", "--appendonly",
                               *(log if appendfsync else ["no"])])


def memcached(memory: int, *flags: str) -> Contender:
    """One worker thread, which takes a whole pipeline at a turn."""
    return Contender("memcached", [
        "memcached", "--listen=127.0.0.1", "--port={port}", "--udp-port=0", "--threads=1",
        "--max-reqs-per-event=1000", "--max-item-size=2m", f"--memory-limit={memory // MIB}",
        f"--user={pwd.getpwuid(os.getuid()).pw_name}", *flags], "memcached")


def other(name: str, command: str) -> Contender:
    program, *arguments = shlex.split(command)
    # It will run in a directory of its own.
    return Contender(name, [os.path.abspath(program) if "/" in program else program, *arguments])
