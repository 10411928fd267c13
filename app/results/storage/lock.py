"""The lock that keeps a second job out of a results folder.

Its file also names its owner. That stands in for the lock where the file system has none, and
shows a lock that has outlived its node, as one can on NFSv3.
"""

import fcntl
import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from stokesmix.common import InputError


class _Owner(NamedTuple):
    host: str = ""
    process: str = ""
    slurm_job: str = ""
    attempt: str = ""

    def is_alive_here(self) -> bool:
        if self.host != socket.gethostname() or not self.process.isdecimal():
            return False
        try:
            os.kill(int(self.process), 0)
        except (ProcessLookupError, OverflowError):
            return False
        except PermissionError:
            pass  # it exists, under another user
        return True

    def was_requeued_as(self, other: "_Owner") -> bool:
        """SLURM starts a job again only once it has given up the attempt before."""
        counted = self.attempt.isdecimal() and other.attempt.isdecimal()
        return (
            counted and self.slurm_job == other.slurm_job and int(self.attempt) < int(other.attempt)
        )


class FolderLock:
    """Held from its making until `release`, or until the process ends."""

    def __init__(self, path: Path, wait_seconds: float, check: Callable[[], None]) -> None:
        """`check` may refuse the folder, once it is locked and before anything is written."""
        self._path = path
        self.warning: str | None = None
        self._open()
        try:
            self._take(time.monotonic() + wait_seconds)
            check()
            self._sign()
        except BaseException:
            self._file.close()
            raise

    def release(self) -> None:
        if not self._file.closed:
            with suppress(OSError):
                self._file.truncate(0)
        self._file.close()

    def _open(self) -> None:
        self._file = self._path.open("a+b", buffering=0)
        # A forked child would keep the lock alive after this process is killed.
        os.register_at_fork(after_in_child=self._file.close)

    def _take(self, deadline: float) -> None:
        ours = _this_process()
        while not self._is_free():
            if time.monotonic() < deadline:
                time.sleep(0.05)
            elif (owner := self._owner()).was_requeued_as(ours) and not owner.is_alive_here():
                # The lock belongs to the file, so a new file has none.
                self._file.close()
                self._path.unlink(missing_ok=True)
                self._open()
            else:
                where = f" on {owner.host}" if owner.host else ""
                raise InputError(
                    f"{self._path.parent} is in use by another job{where}. Wait for that job to "
                    "end, or choose another folder with --output. If it died with its node, "
                    f"delete {self._path}."
                )

    def _sign(self) -> None:
        self._file.truncate(0)
        self._file.write(" ".join(_this_process()).encode())
        with suppress(OSError):
            os.fsync(self._file.fileno())

    def _is_free(self) -> bool:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:
            self.warning = (
                f"The file system of {self._path.parent} has no locks, so a job on another node "
                "could write to this folder too. Make sure that none does."
            )
            return not self._owner().is_alive_here()
        return True

    def _owner(self) -> _Owner:
        self._file.seek(0)
        return _Owner(*self._file.read().decode(errors="replace").split()[: len(_Owner._fields)])


def _this_process() -> _Owner:
    here = socket.gethostname(), str(os.getpid())
    if "SLURM_JOB_ID" not in os.environ:
        return _Owner(*here)
    job = f"{os.environ.get('SLURM_CLUSTER_NAME', '')}:{os.environ['SLURM_JOB_ID']}"
    return _Owner(*here, job, os.environ.get("SLURM_RESTART_COUNT", "0"))
