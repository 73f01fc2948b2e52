"""The page cache, and the kernel's own counts of what reaches a disk."""

import os
from pathlib import Path

from servers import Server


def uncache(path: Path, sync: bool = True) -> None:
    """Takes a file out of the page cache. Dirty pages stay, unless it is synced."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        if sync:
            os.fdatasync(descriptor)
        os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
    finally:
        os.close(descriptor)


def uncache_all(directory: Path) -> None:
    for path in directory.rglob("*"):
        if path.is_file():
            uncache(path)


def device_of(directory: Path) -> Path:
    """Its folder in /sys. Some file systems, such as tmpfs and overlays, have none."""
    number = directory.stat().st_dev
    return Path(f"/sys/dev/block/{os.major(number)}:{os.minor(number)}").resolve()


def device_reads(directory: Path) -> int:
    """Requests that the device has served, for any process, counted before they were merged."""
    completed, merged = (device_of(directory) / "stat").read_text().split()[:2]
    return int(completed) + int(merged)


def sector_bytes(directory: Path) -> int:
    device = device_of(directory)
    disk = device.parent if (device / "partition").exists() else device
    return int((disk / "queue/logical_block_size").read_text())


def bytes_written_by(server: Server) -> int:
    lines = Path(f"/proc/{server.process.pid}/io").read_text().splitlines()
    return int(dict(line.split(": ") for line in lines)["write_bytes"])
