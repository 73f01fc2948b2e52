"""The rows of versus.py. Adding one is a file here, and an entry below."""

from rows import (always, amplification, collection_memory, collection_speed, disk, edits, everysec,
                  large, memory, paged_out, paged_sorted_set, pauses, pipelined, scale, scripts,
                  startup, tail, unpipelined, writeback)

ROWS = [pipelined.ROW, writeback.ROW, unpipelined.ROW, large.ROW, edits.ROW, pauses.ROW,
        everysec.ROW, always.ROW, disk.ROW, tail.ROW, memory.ROW, paged_out.ROW, amplification.ROW,
        startup.ROW, scale.ROW, collection_speed.ROW, collection_memory.ROW, paged_sorted_set.ROW,
        scripts.ROW]
