"""Names the hardware and the software that the figures come from."""

import os
import platform
import shlex
import subprocess
from pathlib import Path

from harness.control import ask
from harness.lab import TROUBLE, Lab

UNKNOWN = "unknown"


def first_line_of(*command: str) -> str:
    try:
        output = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True,
                                check=True, timeout=10).stdout
    except TROUBLE:
        return UNKNOWN
    return " ".join(output.partition("\n")[0].split()) or UNKNOWN


def field_in(text: str, name: str) -> str:
    pairs = (line.partition(":") for line in text.splitlines())
    return next((value.strip() for key, _, value in pairs if key.strip() == name), UNKNOWN)


def other_versions(lab: Lab) -> dict[str, str]:
    """From INFO, or else from --version. A server may answer neither."""
    versions = {}
    for contender in lab.others:
        try:
            with lab.serving(contender) as server:
                info = ask(server, "INFO server").decode()
        except TROUBLE:
            info = ""
        version = ", ".join(line for line in info.splitlines()
                            if "_version:" in line and not line.startswith("gcc"))
        versions[contender.name] = (f"{version or first_line_of(contender.command[0], '--version')}"
                                    f" (`{shlex.join(contender.command)}`)")
    return versions


def describe(lab: Lab) -> dict[str, str]:
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    processor = field_in(Path("/proc/cpuinfo").read_text(), "model name")
    return {
        "Processor": f"{processor} ({platform.machine()}), {os.cpu_count()} cores",
        "Memory": f"{memory / (1 << 30):.1f} GiB",
        "Kernel": f"{platform.system()} {platform.release()}",
        "Stores": first_line_of("findmnt", "--noheadings", "--output", "FSTYPE,SOURCE",
                                "--target", str(lab.directory)),
        **{name: " ".join([first_line_of(str(program), "--version"), *lab.flags])
           for name, program in lab.builds.items()},
        **{program: first_line_of(program, "--version")
           for program in ("redis-server", "memcached", "fio")},
        **other_versions(lab),
    }
