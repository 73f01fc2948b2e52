"""What the rows about collections have in common."""

from harness.clients import Load
from harness.contenders import MIB
from harness.lab import Lab

ELEMENT_BYTES = 16  # of a hash's value or a list's element; fields and members have as many
ROOM_PER_ELEMENT = 400  # bytes of maxmemory, which is ample for any of these to stay resident

SMALL_HSET = "HSET key:{key} first {value} second {value}"
ZADD = "ZADD board {random} mem:{key}"


def element_load(lab: Lab) -> Load:
    return lab.load.but(value_size=str(ELEMENT_BYTES))


def room_for_elements(count: int) -> int:
    return max(256 * MIB, count * ROOM_PER_ELEMENT)
