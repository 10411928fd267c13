"""Whether a person is watching the output, and how to write to it safely."""

import os
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from rich.console import Console


def open_terminal(stream: TextIO) -> Console | None:
    """A console if `stream` ends on a terminal that can redraw, and None if it ends in a log."""
    if not stream.isatty() or os.environ.get("TERM") in ("dumb", "unknown"):
        return None
    try:
        under_mpiexec = "OMPI_COMM_WORLD_SIZE" in os.environ
        size = _launcher_size(stream) if under_mpiexec else os.get_terminal_size(stream.fileno())
    except OSError:
        return None
    return Console(
        file=stream,
        force_terminal=True,
        # Left to itself, rich follows the window as it is resized, but it cannot see mpiexec's.
        width=(size.columns or 80) if under_mpiexec else None,
        height=(size.lines or 24) if under_mpiexec else None,
        markup=False,
        emoji=False,
        highlight=False,
    )


def printable(text: str, stream: TextIO) -> str:
    """Batch jobs often run in a locale that knows only ASCII."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, errors="backslashreplace").decode(encoding)


def write_line(text: str, stream: TextIO) -> None:
    # A closed pipe or a full log is no reason to lose a search.
    with suppress(OSError):
        stream.write(printable(text, stream) + "\n")
        stream.flush()


def _launcher_size(stream: TextIO) -> os.terminal_size:
    """The size of the terminal that mpiexec writes to. Raises OSError if it writes elsewhere.

    Open MPI gives each rank a pseudo-terminal even when its own output goes to a file. It is the
    nearest ancestor whose output is not that pseudo-terminal: a wrapper script may stand between.
    """
    own = os.ttyname(stream.fileno())
    process = Path(f"/proc/{os.getppid()}")
    while (output := str((process / "fd/1").readlink())) == own:
        parent = (process / "stat").read_bytes().rpartition(b")")[2].split()[1]
        process = process.with_name(parent.decode())
    if not output.startswith(("/dev/pts/", "/dev/tty")):
        raise OSError(f"{output} is not a terminal")
    descriptor = os.open(output, os.O_WRONLY | os.O_NOCTTY | os.O_NONBLOCK)
    try:
        return os.get_terminal_size(descriptor)
    finally:
        os.close(descriptor)
