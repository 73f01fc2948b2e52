"""The rows of versus.py. Adding one is a file here, and an entry below."""

from rows import (always, amplification, disk, edits, everysec, large, memory, paged_out, pauses,
                  pipelined, scale, startup, tail, unpipelined, writeback)

ROWS = [pipelined.ROW, writeback.ROW, unpipelined.ROW, large.ROW, edits.ROW, pauses.ROW,
        everysec.ROW, always.ROW, disk.ROW, tail.ROW, memory.ROW, paged_out.ROW, amplification.ROW,
        startup.ROW, scale.ROW]
