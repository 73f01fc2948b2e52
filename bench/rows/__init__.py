"""The rows of versus.py. Adding one is a file here, and an entry below."""

from rows import (always, amplification, disk, large, paged_out, pipelined, scale, startup, tail,
                  unpipelined, writeback)

ROWS = [pipelined.ROW, writeback.ROW, unpipelined.ROW, large.ROW, always.ROW, disk.ROW, tail.ROW,
        paged_out.ROW, amplification.ROW, startup.ROW, scale.ROW]
