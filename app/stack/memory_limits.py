"""The memory that this process may use, by the machine, its control groups and its own limit."""

import os
import re
import resource
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath


@dataclass(frozen=True)
class Limit:
    size: float
    """In bytes."""
    source: str
    is_per_process: bool = False
    """If not, the ranks on a node share it."""


def memory_limits(process: Path = Path("/proc/self")) -> list[Limit]:
    """All that can be read. What others use just now is left out, since it may soon be free."""
    limits = [Limit(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), "this machine")]
    for file in _limit_files(process):
        with suppress(OSError, ValueError):  # A group with no limit has no file, or says "max".
            limits.append(Limit(int(file.read_bytes()), f"the control group's {file}"))
    if (size := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        limits.append(Limit(size, "ulimit -v", is_per_process=True))
    return limits


def _limit_files(process: Path) -> Iterator[Path]:
    """Those of the process's control groups and their ancestors, in both versions.

    SLURM limits the job and its step, above the task's own group. In a container the mount may
    begin at the container's group, which hides all above it.
    """
    try:
        groups, mounts = (os.fsdecode((process / n).read_bytes()) for n in ("cgroup", "mountinfo"))
    except OSError:
        return
    for controllers, group in re.findall(r"^\d+:([^:\n]*):(.*)$", groups, re.MULTILINE):
        if controllers and "memory" not in controllers.split(","):
            continue
        kind = r"cgroup \S+ \S*\bmemory\b" if controllers else "cgroup2 "
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        for places in re.findall(rf"^(?:\S+ ){{3}}(\S+) (\S+) .* - {kind}", mounts, re.MULTILINE):
            root, mount = map(_unescaped, places)
            if (path := PurePosixPath(group)).is_relative_to(root) and ".." not in path.parts:
                own = path.relative_to(root)
                yield from (Path(mount, each, name) for each in (own, *own.parents))


def _unescaped(place: str) -> str:
    """The table of mounts writes a space as a backslash and three octal digits."""
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), place)
