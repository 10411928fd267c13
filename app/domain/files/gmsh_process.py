"""Runs Gmsh, or a mesh's reader, within limits of time and memory, and ends it with the job."""

import importlib.util
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from stokesmix.common import MeshingStopped
from stokesmix.inputs.refusals import Refusal, brief, printable

ALLOWANCE_VARIABLE = "STOKESMIX_MESHING_ALLOWANCE"
"""A factor on both limits."""

# Each with its share for a cell that the mesh size calls for.
_SECONDS, _SECONDS_PER_CELL = 30.0, 3e-4
_BYTES, _BYTES_PER_CELL = 3e9, 3e3
_WALL_OVER_PROCESSOR_TIME = 10
# Gmsh's Python interface turns a failed allocation into an exception with no message.
_OUT_OF_MEMORY = re.compile(
    r"bad_alloc|MemoryError|[Oo]ut of memory|[Aa]llocate memory|\nException\s*$"
)


class CannotMesh(Refusal):
    """Gmsh is missing or has passed a limit, so another try would not help."""


class PassedLimit(Exception):
    """Its arguments are the limit, and the setting that would raise it."""


def run_limited(
    command: Sequence[str], expected_cells: float, environment: Mapping[str, str] | None = None
) -> tuple[int, str]:
    """The exit code of a program, and what it prints."""
    allowance = _allowance()
    seconds = round(allowance * (_SECONDS + _SECONDS_PER_CELL * expected_cells))
    memory = allowance * (_BYTES + _BYTES_PER_CELL * expected_cells)
    # In a session of its own, it can be ended with all that it has started.
    process = subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        env=environment,
        start_new_session=True,
    )
    said, is_late = "", False
    with process, _ended_with_us(process):
        _limit(process, resource.RLIMIT_CORE, 0)
        _limit(process, resource.RLIMIT_CPU, max(1, seconds))
        memory = _limit(process, resource.RLIMIT_AS, round(memory))
        try:
            said = process.communicate(timeout=_WALL_OVER_PROCESSOR_TIME * max(1, seconds))[0]
        except subprocess.TimeoutExpired:
            is_late = True
    said = re.sub(r"\x1b\[[0-9;]*m", "", said)

    is_late |= process.returncode == -signal.SIGXCPU
    if is_late or _OUT_OF_MEMORY.search(said):
        limit = f"{seconds} s of processor time" if is_late else f"{memory / 1e9:.2g} GB"
        raise PassedLimit(limit, f"{ALLOWANCE_VARIABLE}={10 * allowance:g}")
    return process.returncode, said


def run_gmsh(arguments: Sequence[str], expected_cells: float, hint: str = "") -> str:
    """What it prints. An error among that is refused, and a passed limit with the `hint`."""
    command = [*_gmsh_command(), "-v", "3", *arguments, "-parse_and_exit"]
    try:
        code, said = run_limited(command, expected_cells)
    except PassedLimit as passed:
        limit, setting = passed.args
        raise CannotMesh(
            f"Gmsh passed its limit of {limit}, so the script asks for far more cells than the "
            "mesh size does. Check its sizes against its units. If they are meant, set "
            f"{setting} in the environment.{hint}"
        ) from None
    # Gmsh only warns of a file that it cannot find, and goes on with another domain.
    if error := re.search(r"^(?:Error|Warning(?=\s*: Unable to open))\s*:\s*(.*)", said, re.M):
        raise Refusal(f"Gmsh could not mesh it: {printable(brief(error[1], 300))}")
    if code:
        last = printable(brief(said.strip().rpartition("\n")[2], 300))
        raise Refusal(f"Gmsh ended with the code {code}. {last}")
    return said


def _allowance() -> float:
    text = os.environ.get(ALLOWANCE_VARIABLE) or "1"
    with suppress(ValueError):
        if 0 < float(text) <= 1e4:
            return float(text)
    raise CannotMesh(f"{ALLOWANCE_VARIABLE} needs a factor such as 10, not '{brief(text)}'.")


def _limit(process: subprocess.Popen[str], kind: int, value: int) -> int:
    """Lowers a limit of the process, and returns what it then is. Only Linux can."""
    with suppress(AttributeError, OSError):
        soft, hard = resource.prlimit(process.pid, kind)
        value = value if soft == resource.RLIM_INFINITY else min(value, soft)
        resource.prlimit(process.pid, kind, (value, hard))
    return value


@contextmanager
def _ended_with_us(process: subprocess.Popen[str]) -> Iterator[None]:
    """Kills it on the way out, and on Ctrl-C or SIGTERM, which then have their usual effect."""
    received: list[int] = []

    def end(number: int = 0, frame: object = None) -> None:
        received.extend([number] * bool(number))
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)

    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) * is_main
    before = {
        n: signal.getsignal(n) for n in numbers if signal.getsignal(n) not in (None, signal.SIG_IGN)
    }
    for number in before:
        signal.signal(number, end)
    try:
        yield
    finally:
        if process.poll() is None:
            end()
        for number, handler in before.items():
            signal.signal(number, handler)
    if received:
        signal.raise_signal(received[0])
        raise MeshingStopped


def _gmsh_command() -> list[str]:
    # Gmsh gets a process of its own because its library carries a second copy of PETSc.
    if importlib.util.find_spec("gmsh"):
        script = (
            "import sys; sys.modules['numpy'] = None; import gmsh; "  # It starts sooner without.
            "gmsh.initialize(sys.argv, readConfigFiles=False, run=True)"
        )
        return [sys.executable, "-P", "-c", script]
    if program := shutil.which("gmsh"):
        return [program]
    raise CannotMesh(
        "this mesh has to be made by Gmsh, which is not installed. Run `pip install gmsh`, or use "
        "a .msh. The disk is stored at the sizes 0.1, 0.05 and 0.025."
    )
